// Upload files, and list their profiles.

import { FORMATS, call, curl, latestOnly } from "./api.js";
import { addDownload, byId, element, reporting } from "./dom.js";
import { nameOf, showResult } from "./result.js";
import { changeView } from "./view.js";

const EXAMPLE = "simulated_profiles.json";
const ROWS_AT_ONCE = 200;
const nextSignal = latestOnly();
let files = [];
let shown = null; // the question that the table answers, and its results

const post = (query, body, signal) => call("optimize", { ...query, strict: false }, { method: "POST", body, signal });

function formOf(sent) {
  const form = new FormData();
  for (const file of sent) form.append("files", file);
  return form;
}

function row(result, index) {
  const choose = element("button", { onclick: () => changeView({ profile: String(index + 1) }) }, nameOf(result, index));
  const count = result.warnings.length;
  const flags = [result.simulated && "simulated", result.quality_flag === "non-nominal" && "non-nominal"];
  const notes = [...flags, result.reason ?? (count && `${count} warning${count > 1 ? "s" : ""}`)].filter(Boolean);
  const cells = [result.time?.slice(0, 16).replace("T", " "), result.lat?.toFixed(1), result.lon?.toFixed(1), notes.join("; ")];
  const status = element("td", { className: result.status }, result.status);
  return element("tr", {}, element("td", {}, choose), status, ...cells.map((cell) => element("td", {}, cell ?? "")));
}

function addRows() {
  const body = byId("profiles").tBodies[0];
  const start = body.rows.length;
  body.append(...shown.results.slice(start, start + ROWS_AT_ONCE).map((result, index) => row(result, start + index)));
  byId("more").hidden = body.rows.length === shown.results.length;
}

async function optimizeFiles(query, sent, signal) {
  const names = sent.map((file) => file.name);
  const label = names.length > 3 ? `${names.length} files` : names.join(", ");
  [shown, byId("results").hidden, byId("summary").textContent] = [null, true, `Optimizing ${label}…`];
  const { results, summary } = await post(query, formOf(sent), signal).then((answer) => answer.json()).catch((error) => {
    if (!signal.aborted) byId("summary").textContent = "";
    throw error;
  });
  shown = { query, sent, results };
  const passedOver = Object.entries(summary.passed_over).map(([kind, count]) => ` Passed over: ${count} ${kind}.`);
  byId("summary").textContent = `${label}: ${summary.ok} ok, ${summary.rejected} rejected.${passedOver.join("")}`;
  byId("retrieval-curl").textContent = curl("optimize", query, names);
  if (sent[0].isExample) byId("retrieval-curl").prepend(`curl -O '${new URL(`static/${EXAMPLE}`, location.href)}'\n`);
  byId("profiles").tBodies[0].replaceChildren();
  addRows();
  byId("results").hidden = false;
}

// A result is valid input, so only the chosen profile is sent again.
function otherMethods(result, signal) {
  const methods = [...byId("method").options].map((option) => option.value).filter((name) => name !== shown.query.method);
  const again = (method) => post({ ...shown.query, method }, JSON.stringify(result), signal);
  return Promise.all(methods.map(async (method) => (await (await again(method)).json()).results[0]));
}

export async function showRetrieval(view, model) {
  const signal = nextSignal();
  [byId("method").value, byId("compare").checked] = [view.method, Boolean(view.compare)];
  if (view.example && !files[0]?.isExample) {
    const content = await (await call(`static/${EXAMPLE}`, {}, { signal })).blob();
    files = [Object.assign(new File([content], EXAMPLE), { isExample: true })];
  }
  if (!files.length) return;
  const query = { method: view.method, model: model.name, uncertainty: true };
  if (shown?.sent !== files || JSON.stringify(shown.query) !== JSON.stringify(query)) await optimizeFiles(query, files, signal);

  const firstOk = Math.max(shown.results.findIndex((one) => one.status === "ok"), 0);
  const index = shown.results[view.profile - 1] ? view.profile - 1 : firstOk;
  byId("profiles").querySelectorAll("button").forEach((button, place) => (button.ariaPressed = place === index));
  const result = shown.results[index];
  await showResult(result, index, []);
  if (!view.compare || result.status !== "ok") return;
  await showResult(result, index, (await otherMethods(result, signal)).filter((other) => other.status === "ok"));
}

function take(list) {
  if (!list.length) return;
  files = [...list];
  changeView({ view: "retrieval", example: "", profile: "" });
}

byId("choose").onclick = () => byId("files").click();
byId("files").onchange = ({ target }) => {
  take(target.files);
  target.value = ""; // so that the same file can be chosen again
};
byId("example").onclick = () => changeView({ example: "1", profile: "" });
byId("method").onchange = ({ target }) => changeView({ method: target.value });
byId("compare").onchange = ({ target }) => changeView({ compare: target.checked ? "1" : "" });
byId("more").onclick = reporting(addRows);
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type === "drop") take(event.dataTransfer.files);
  });
}
for (const [format, label, suffix] of FORMATS) {
  const fetchBlob = async () => (await post({ ...shown.query, format }, formOf(shown.sent))).blob();
  addDownload("retrieval-downloads", label, `results.${suffix}`, fetchBlob);
}
