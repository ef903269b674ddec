// Download a whole day's results: the files are sent once more, and this time the arrays are asked for.

import { ChangedFiles, FORMATS, TOO_LARGE, address, optimize } from "./api.js";
import { COORDINATES } from "./coordinates.js";
import { curlUpload, keyHint } from "./curl.js";
import { byId, choicesOf, element, fillSelect, showText } from "./dom.js";
import { chosenLevels } from "./download-levels.js";
import { attempt } from "./failures.js";
import { clearError } from "./messages.js";
import { saveIfCurrent } from "./models.js";
import { count, counted } from "./words.js";

const LAYOUTS = [
  ["own", "each profile's own"],
  ...Object.entries(COORDINATES).map(([name, { label }]) => [name, `the same for all, in ${label.toLowerCase()}`]),
  ["none", "no levels: one row for each profile"],
];
const ARCHIVE = "results.zip";
const LIST_IN_ARCHIVE = "baroclim-not-given-back.json";

let day = null;
let shownScope = ""; // what the curl call was written for

const isOriginal = () => byId("format").value === "original";
const chosenLayout = () => (isOriginal() ? "none" : byId("layout").value);
const levelsOfLayout = () => (chosenLayout() in COORDINATES ? chosenLevels(chosenLayout()) : {});
const filesToSend = () => day.files.filter((file) => !day.leftOut.has(file));
const outermostNames = (files) => new Set(files.map(({ path }) => path.split("/")[0]));

// The curl call saves beside the user's files, so it must take none of their names. Some file systems ignore the case.
function freeName(wanted, files) {
  const taken = new Set([...outermostNames(files)].map((name) => name.toLowerCase()));
  let name = wanted;
  for (let copy = 2; taken.has(name.toLowerCase()); copy++) name = wanted.replace(/(\.[^.]*)?$/, `-${copy}$1`);
  return name;
}

// A file that comes back alone in its own format is unpacked. Several, or an archive's members, come in a zip archive.
function fileName() {
  if (!isOriginal()) return freeName(`results.${FORMATS[byId("format").value].suffix}`, day.files);
  const [file, ...others] = filesToSend();
  const isAlone = file && !others.length && !day.rows.some((row) => row.member);
  if (!isAlone) return freeName(ARCHIVE, day.files);
  const unpacked = file.path.split("/").at(-1).replace(/(\.(bz2|gz|lzma|xz|zst))+$/i, "");
  return freeName(`optimized-${unpacked}`, day.files);
}

function chosenQuery() {
  const layout = chosenLayout();
  const query = { ...day.query, format: byId("format").value };
  if (isOriginal()) return query;
  if (layout === "none") return { ...query, arrays: false };
  if (layout !== "own") Object.assign(query, { coordinate: layout, levels: levelsOfLayout().levels });
  if (byId("with-uncertainty").checked) query.uncertainty = true;
  if (byId("with-provider").checked) query.provider = true;
  return query;
}

function showCurl() {
  const files = filesToSend();
  const paths = files.map(({ path }) => path);
  const fetches = files.filter((file) => file.route).map((file) => `curl --fail -O ${address(file.route)}`);
  const outermost = outermostNames(files);
  const what = outermost.size === 1 ? `“${[...outermost][0]}”` : "your files";
  const where = fetches.length ? "" : `Run it in the folder that holds ${what}.`;
  byId("retrieval-curl-hint").textContent = `This curl call saves the same file. ${where} ${keyHint()}`;
  byId("retrieval-curl").textContent = [...fetches, curlUpload(paths, chosenQuery(), fileName())].join("\n");
}

function followFields() {
  const layout = chosenLayout();
  byId("layout").parentElement.hidden = isOriginal();
  byId("about-original").hidden = !isOriginal();
  byId("height-levels").hidden = !(layout in COORDINATES) || layout === "dry_pressure";
  byId("pressure-levels").hidden = layout !== "dry_pressure";
  byId("more-arrays").hidden = layout === "none";
  const { fieldId, problem = "" } = levelsOfLayout();
  for (const field of byId("download").querySelectorAll("input")) field.ariaInvalid = field.id === fieldId;
  showText("levels-problem", problem);
  byId("retrieval-call").hidden = Boolean(problem);
  if (!problem) showCurl();
}

// `id` names a box with a sentence and a list.
function showList(id, sentence, lines) {
  const [paragraph, list] = byId(id).children;
  byId(id).hidden = !lines.length;
  paragraph.textContent = sentence;
  list.replaceChildren(...lines.map((text) => element("li", {}, text)));
}

// Call this whenever the day changes.
export function offerDownloads(shownDay) {
  const isOtherDay = shownDay !== day;
  day = shownDay;
  if (isOtherDay) byId("not-given-back").hidden = true;
  showText("download-unfinished", day.state === "done" ? "" : "The list is not complete, but the download will be.");
  const scope = `${day.leftOut.size} ${fileName()}`;
  if (!isOtherDay && scope === shownScope) return;
  shownScope = scope;
  const unsent = [...day.leftOut].map(([{ path }, reason]) => `${path}: ${reason}`);
  showList("left-out", `The download leaves out ${counted(unsent.length, "file")} that cannot be sent:`, unsent);
  byId("download-fields").hidden = !filesToSend().length;
  followFields();
}

function addWayOn(error, sentDay) {
  if (error instanceof ChangedFiles) {
    for (const file of error.files) sentDay.leaveOut(file, ChangedFiles.REASON);
    error.message += " Or press Download again, for the rest.";
  }
  if (error.status === TOO_LARGE) error.message += " Download fewer files or levels at a time, or use baroclim optimize.";
}

// The headers name the first of the files that cannot be given back in their own format.
function showNotGivenBack({ headers }, savedName) {
  const number = Number(headers.get("X-Files-Left-Out"));
  const first = JSON.parse(decodeURIComponent(headers.get("X-Files-Left-Out-First") ?? "[]"));
  const lines = first.map(({ file, reason }) => `${file}: ${reason}`);
  if (number > first.length) lines.push(`${LIST_IN_ARCHIVE} in the archive names all ${count(number)}.`);
  showList("not-given-back", `${savedName} lacks ${counted(number, "file")} that cannot be given back:`, lines);
  if (number) byId("not-given-back").scrollIntoView({ block: "nearest" });
}

async function download() {
  const controller = new AbortController();
  const sentDay = day;
  const expectedName = fileName();
  byId("cancel-download").onclick = () => controller.abort();
  byId("downloading").hidden = false;
  byId("start-download").disabled = true;
  byId("not-given-back").hidden = true;
  try {
    const answer = await optimize(filesToSend(), chosenQuery(), { signal: controller.signal });
    // Before its first rows have come, the page cannot know that a file is an archive.
    const isZip = answer.headers.get("Content-Type") === "application/zip";
    const name = isZip ? freeName(ARCHIVE, sentDay.files) : expectedName;
    await saveIfCurrent(answer, name, [sentDay.model]);
    showNotGivenBack(answer, name);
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
  clearError();
  const { fieldId } = levelsOfLayout();
  if (fieldId) byId(fieldId).focus();
  else attempt(download);
};
