// The chosen profile: its labels and notices at once, and its plots and diagnostics when its arrays have come.

import { PROVIDER_FLAG } from "./day.js";
import { byId, element, showText } from "./dom.js";
import { attempt } from "./failures.js";
import { fetchByMethod, fetchProfile } from "./one-profile.js";
import { drawResults } from "./result-plots.js";
import { noticeLine } from "./table.js";
import { MONTHS, latitude, minute, place, signed } from "./words.js";

const kilometres = (height) => `${height.toFixed(1)}\u00a0km`;
const span = ([low, high]) => `${low.toFixed(1)} to ${kilometres(high)}`;
const DIAGNOSTICS = {
  background_field: ["Forecast", String],
  forecast_weight: ["Weight of the forecast", (weight) => weight.toFixed(2)],
  background_month: ["Background month", (month) => MONTHS[month - 1]],
  background_lat: ["Background latitude", latitude],
  background_state: ["State of the background", String],
  disturbed_weight: ["Weight of the polar warming states", (weight) => weight.toFixed(2)],
  weather_weight: ["Weight of the day's weather", (weight) => weight.toFixed(2)],
  scale_factor: ["Scale factor of the background", (factor) => factor.toFixed(3)],
  observation_error: ["Observation error", (error) => `${(1e6 * error).toFixed(2)} µrad`],
  observation_correlation_length: ["Correlation length of that error", (length) => `${length.toFixed(2)} km`],
  noise_kind: ["Kind of noise", String],
  noise_offset: ["Constant part of the noise", (offset) => `${signed(1e6 * offset, 2)} µrad`],
  ionospheric_offset: ["Residual ionosphere taken out", (offset) => `${signed(1e6 * offset, 3)} µrad`],
  offset_evidence: ["What that rests on", (names) => names.replaceAll(" ", ", ").replaceAll("_", " ")],
  misfit: ["Chi-square per layer (about 1 is usual)", (misfit) => misfit.toFixed(2)],
  kappa: ["Kappa", (kappa) => `${kappa.toFixed(1)} per rad`],
  transition_altitude: ["Transition altitude", kilometres],
  provider_refractivity_difference: ["Refractivity minus the provider's, 15 to 25 km", (difference) => `${signed(difference, 2)} %`],
  noise_window: ["Noise estimated at", span],
  search_window: ["Background searched at", span],
  fit_window: ["Background fitted at", span],
};

let wanted = null; // {row, query, otherMethods}
let isFetching = false;
let latest = null; // {row, result, piece}

function diagnosticRows(results) {
  const titles = ["Diagnostics", ...results.map((one) => one.diagnostics.method)];
  const rows = [element("tr", {}, ...titles.map((title) => element("th", { scope: "col" }, title)))];
  for (const [name, [label, inWords]] of Object.entries(DIAGNOSTICS)) {
    const values = results.map((one) => one.diagnostics[name] ?? null);
    if (values.every((value) => value === null)) continue;
    const cells = values.map((value) => element("td", {}, value === null ? "–" : inWords(value)));
    rows.push(element("tr", {}, element("th", { scope: "row" }, label), ...cells));
  }
  return rows;
}

async function fetchResults({ row, query, otherMethods }) {
  if (row.unsent) return [];
  const whole = { ...query, uncertainty: true, provider: true };
  if (latest?.row !== row) latest = { row, ...(await fetchProfile(row, whole)) };
  const { result, piece } = latest;
  if (result.status !== "ok") return [result];
  return [result, ...(await Promise.all(otherMethods.map((method) => fetchByMethod(piece, whole, method))))];
}

// The first is the chosen method's.
async function showResults(all) {
  const refusals = all.slice(1).filter((other) => other.status !== "ok");
  const results = all.filter((one) => !refusals.includes(one));
  showText("other-methods", refusals.map((one) => `${one.diagnostics.method} rejects it: ${one.reason}.`).join(" "));
  const hasLevels = Boolean(results[0]?.bending_angle.some((angle) => angle !== null));
  byId("chosen-details").hidden = !hasLevels;
  if (!hasLevels) return;
  byId("about-retrieval").hidden = results[0].status !== "ok";
  byId("diagnostics").replaceChildren(...diagnosticRows(results));
  await drawResults(results);
}

// One request at a time, and then the latest wish: holding an arrow key must not queue a request for each row.
async function catchUp() {
  if (isFetching) return;
  isFetching = true;
  byId("result").ariaBusy = true;
  try {
    let asked;
    while (asked !== wanted) {
      asked = wanted;
      const results = await fetchResults(asked);
      if (asked === wanted) await showResults(results);
    }
  } catch (error) {
    byId("chosen-details").hidden = true; // the plots are another profile's
    throw error;
  } finally {
    isFetching = false;
    byId("result").ariaBusy = false;
  }
}

function showVerdicts(row) {
  const ours = element("strong", { className: row.verdict }, row.verdict);
  const theirs = row.isFlagged ? " The provider flagged it as bad." : " The provider did not flag it.";
  const codes = row.verdict === "non-nominal" ? ` (${row.own_quality_codes.join(", ")})` : "";
  byId("verdicts").replaceChildren("Our verdict: ", ours, `${codes}.`, row.isFlagged === null ? "" : theirs);
}

export function showProfile(row, query, otherMethods) {
  const labels = [row.time && `${minute(row.time)} UTC`, place(row.lat, row.lon), row.source, ...row.flags];
  byId("chosen").textContent = row.name;
  byId("chosen-labels").textContent = labels.filter(Boolean).join(" · ");
  showVerdicts(row);
  const notices = row.notices.filter((notice) => notice !== PROVIDER_FLAG); // which the verdicts have told
  byId("notices").replaceChildren(...notices.map((notice) => noticeLine("li", notice)));
  wanted = { row, query, otherMethods };
  attempt(catchUp);
}
