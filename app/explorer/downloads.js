// Download a whole day's results: the files are sent once more, and this time the arrays are asked for.

import { ChangedFiles, FORMATS, TOO_LARGE, address, optimize } from "./api.js";
import { COORDINATES, tidy } from "./coordinates.js";
import { curlUpload, keyHint } from "./curl.js";
import { byId, choicesOf, element, fillSelect, showText } from "./dom.js";
import { attempt } from "./failures.js";
import { clearMessages, note } from "./messages.js";
import { saveIfCurrent } from "./models.js";
import { counted } from "./words.js";

const MOST_NAMED = 10; // of the files that are left out
const LAYOUTS = [
  ["own", "each profile's own"],
  ...Object.entries(COORDINATES).map(([name, { label }]) => [name, `common, in ${label.toLowerCase()}`]),
  ["none", "none: a row a profile"],
];

let day = null;
let leftOutBefore = 0; // files, when the curl call was written

const isOriginal = () => byId("format").value === "original";
const filesToSend = () => day.files.filter((file) => !day.leftOut.has(file));

// A file that comes back alone is unpacked, and gets another name, or curl would write over the one that it sent.
function fileName() {
  if (!isOriginal()) return `results.${FORMATS[byId("format").value].suffix}`;
  const [file, ...others] = filesToSend();
  if (!file || others.length || day.rows.some((row) => row.file === file && row.member)) return "results.zip";
  return `optimized-${file.path.split("/").at(-1).replace(/(\.(bz2|gz|lzma|xz|zst))+$/i, "")}`;
}

function chosenLevels(coordinate) {
  if (coordinate !== "dry_pressure") return ["start", "stop", "step"].map((part) => byId(`levels-${part}`).value).join(":");
  const typed = byId("pressures").value.split(/[\s,]+/).filter(Boolean);
  return typed.map((pressure) => tidy(pressure / COORDINATES.dry_pressure.factor)).join();
}

function chosenQuery() {
  const layout = byId("layout").value;
  const query = { ...day.query, format: byId("format").value };
  if (isOriginal()) return query;
  if (layout === "none") return { ...query, arrays: false };
  if (layout !== "own") Object.assign(query, { coordinate: layout, levels: chosenLevels(layout) });
  if (byId("with-uncertainty").checked) query.uncertainty = true;
  if (byId("with-provider").checked) query.provider = true;
  return query;
}

// A field that is disabled takes no part in the form's checks.
function offerField(id, isOffered) {
  Object.assign(byId(id), { hidden: !isOffered, disabled: !isOffered });
}

function showCurl() {
  const files = filesToSend();
  const paths = files.map(({ path }) => path);
  const fetches = files.filter((file) => file.route).map((file) => `curl --fail -O ${address(file.route)}`);
  const outermost = new Set(paths.map((path) => path.split("/")[0]));
  const what = outermost.size === 1 ? [...outermost][0] : "your files";
  const where = fetches.length ? "" : `Run it in the folder that holds ${what}.`;
  byId("retrieval-curl-hint").textContent = `This curl call saves the same file. ${where} ${keyHint()}`;
  byId("retrieval-curl").textContent = [...fetches, curlUpload(paths, chosenQuery(), fileName())].join("\n");
}

function followFields() {
  const layout = isOriginal() ? "none" : byId("layout").value;
  byId("layout").parentElement.hidden = isOriginal();
  byId("about-original").hidden = !isOriginal();
  offerField("height-levels", layout in COORDINATES && layout !== "dry_pressure");
  offerField("pressure-levels", layout === "dry_pressure");
  offerField("more-arrays", layout !== "none");
  showCurl();
}

// Where the download and the list differ.
function showScope() {
  const named = [...day.leftOut].slice(0, MOST_NAMED).map(([{ path }, reason]) => `${path}: ${reason}`);
  if (day.leftOut.size > MOST_NAMED) named.push(`and ${day.leftOut.size - MOST_NAMED} more, which the list has`);
  byId("left-out").hidden = !day.leftOut.size;
  byId("left-out-count").textContent = `The download leaves out ${counted(day.leftOut.size, "file")}:`;
  byId("left-out-files").replaceChildren(...named.map((text) => element("li", {}, text)));
  showText("download-unfinished", day.state === "done" ? "" : "The list is not finished, and the download holds the rest too.");
  offerField("download-fields", filesToSend().length > 0);
}

// Call this whenever a day that has rows changes.
export function offerDownloads(shownDay) {
  const hasOtherFiles = shownDay !== day || shownDay.leftOut.size !== leftOutBefore;
  day = shownDay;
  leftOutBefore = day.leftOut.size;
  showScope();
  if (hasOtherFiles) followFields();
}

function addWayOn(error, sentDay) {
  if (error instanceof ChangedFiles) {
    for (const file of error.files) sentDay.leaveOut(file, ChangedFiles.REASON);
    error.message += " Or press Download again, for the rest.";
  }
  if (error.status === TOO_LARGE) error.message += " Download fewer files or levels at a time, or use baroclim optimize.";
}

// A profile in a file that cannot be given back counts as rejected in that download.
function noteMissing(answer, sentDay) {
  const listed = sentDay.rows.filter((row) => row.status === "ok" && !sentDay.leftOut.has(row.file)).length;
  const missing = listed - Number(answer.headers.get("X-Profiles-Ok") ?? listed);
  if (missing > 0) note(`The download lacks ${counted(missing, "usable profile")}, whose files cannot be given back.`);
}

async function download() {
  const controller = new AbortController();
  const sentDay = day;
  const name = fileName();
  byId("cancel-download").onclick = () => controller.abort();
  byId("downloading").hidden = false;
  byId("start-download").disabled = true;
  try {
    const answer = await optimize(filesToSend(), chosenQuery(), { signal: controller.signal });
    await saveIfCurrent(answer, name, [sentDay.model]);
    noteMissing(answer, sentDay);
  } catch (error) {
    addWayOn(error, sentDay);
    throw error;
  } finally {
    byId("downloading").hidden = true;
    byId("start-download").disabled = false;
  }
}

fillSelect("format", [...choicesOf(FORMATS), ["original", "each file's own"]]);
fillSelect("layout", LAYOUTS);
byId("download").oninput = followFields;
byId("download").onsubmit = (event) => {
  event.preventDefault();
  clearMessages();
  attempt(download);
};
