// The retrieval page: take files, follow their progress, and keep the table, the map and the chosen profile in step.

import { tidy } from "./coordinates.js";
import { Day } from "./day.js";
import { markPlace, setUpDayMap, showDayMap } from "./day-map.js";
import { byId, coalesced, element, fillSelect, reveal } from "./dom.js";
import { offerDownloads } from "./downloads.js";
import { attempt } from "./failures.js";
import { showField, steerView } from "./fields.js";
import { chosenFiles, droppedFiles } from "./files.js";
import { filtered, showCodes, showFilters } from "./filters.js";
import { clearMessages, note } from "./messages.js";
import { knownFields } from "./models.js";
import { showProfile } from "./result.js";
import { bring, exampleSelection, hasOwnFiles, loadExample, ownSelection, stateWithFiles } from "./selections.js";
import { markRow, setUpTable, showRows, turnTo } from "./table.js";
import { WHOLE_LIST, changeView, currentView, dropFromView, showViewAgain } from "./view.js";
import { MONTH_CHOICES, count, counted } from "./words.js";

const FIELDS = ["method", "observation_error", "kappa", "file_lat", "file_month"];
let selection = null;
let day = null; // the selection's
let chosen = null;
let isComparing = false;
let arrangement = ""; // the filters, order and colours of the list as it is drawn
let isAwaited = false; // the selection is new, and its first rows have yet to come
let isMapBehind = false; // it cannot be drawn while it is out of sight

// search-fit finds its own background in the climatology.
const takesForecast = (method) => method !== "search-fit";

// Whether the service's forecast is the background. The choice is offered only by a service that has one.
function showBackground(method) {
  const fields = knownFields();
  byId("background-choice").hidden = !fields;
  byId("background").title = fields ? `${fields.name}: ${fields.description}` : "";
  const choices = fields && takesForecast(method) ? ["climatology", "forecast"] : ["climatology"];
  return showField("background", choices.map((choice) => [choice, choice])) === "forecast";
}

// Sets the fields from the view, and gives the query that they then make.
function showFields(model) {
  const [method, microradians, kappa, lat, month] = FIELDS.map((id) => showField(id));
  const error = microradians && tidy(1e-6 * microradians).toExponential();
  const query = { method, model: model.name, observation_error: error, kappa, lat, month };
  if (showBackground(method)) query.background = true;
  // These two fields say whom they are for, so the other profiles need no warning.
  return lat || month ? { ...query, warn_unused: false } : query;
}

function filesInWords() {
  if (day.files.length === 1) return day.files[0].path;
  const folders = new Set(day.files.map(({ path }) => path.split("/")[0]));
  const number = counted(day.files.length, "file");
  return folders.size === 1 && day.files[0].path.includes("/") ? `${[...folders][0]} (${number})` : number;
}

function countsInWords() {
  if (!day.rows.length) return { running: "sending…", cancelled: "cancelled.", failed: "no results." }[day.state];
  const ok = day.rows.filter((row) => row.status === "ok").length;
  const doubted = day.rows.filter((row) => row.verdict === "non-nominal").length;
  const ofThem = doubted ? ` (${count(doubted)} of them non-nominal)` : "";
  const counts = `${count(ok)} ok${ofThem}, ${count(day.rows.length - ok)} rejected`;
  const passedOver = [...day.passedOver].map(([kind, number]) => ` Passed over: ${count(number)} ${kind}.`).join("");
  return {
    running: `${counts} so far…`,
    done: `${counts}.${passedOver}`,
    cancelled: `cancelled after ${counts}.`,
    failed: `stopped by an error after ${counts}.`,
  }[day.state];
}

function showProgress() {
  const isRunning = day.state === "running";
  byId("summary").replaceChildren(element("strong", {}, `${filesInWords()}: `), countsInWords());
  // A screen reader hears the end, and not every step.
  byId("announcement").textContent = isRunning ? "Optimizing" : byId("summary").textContent;
  byId("progress").hidden = !isRunning;
  // One button for both, so that the keyboard's focus stays.
  byId("cancel").textContent = isRunning ? "Cancel" : "Start again";
  byId("cancel").hidden = day.state === "done";
  if (day.rows.length) byId("progress").value = day.fraction;
  else byId("progress").removeAttribute("value");
}

function drawMap() {
  isMapBehind = !byId("day-map").checkVisibility();
  if (!isMapBehind) attempt(() => showDayMap(filtered(day.rows)));
}

// Thousands of points take a moment to draw, so the map follows the table, and less often while rows arrive.
const drawMapSoon = coalesced(drawMap, 250);
const drawMapLater = coalesced(drawMap, 2500);

// Without a choice in the URL, the first usable profile is shown.
function rowInView(view) {
  const usual = day.rows.find((row) => row.status === "ok") ?? (day.state === "running" ? null : day.rows[0]);
  return day.rows[view.profile - 1] ?? usual ?? null;
}

function showChosen() {
  const view = currentView();
  chosen = rowInView(view);
  isComparing = Boolean(view.compare);
  byId("result").hidden = !chosen;
  markRow(chosen);
  markPlace(chosen);
  const methods = [...byId("method").options].map((option) => option.value);
  const canServe = (method) => !day.query.background || takesForecast(method);
  const others = isComparing ? methods.filter((method) => method !== day.query.method && canServe(method)) : [];
  if (chosen) showProfile(chosen, day.query, others);
}

// While the same files run again, the list and the plots keep their room, so that Download stays under the pointer.
function keepRoom(isKept) {
  for (const box of [byId("day"), byId("result-room")]) box.style.minHeight = isKept ? `${box.offsetHeight}px` : "";
}

function showDay() {
  if (day?.state !== "running") keepRoom(false);
  byId("day").hidden = !day;
  byId("download").hidden = !day;
  if (!day) {
    chosen = null;
    byId("result").hidden = true;
    return;
  }
  const isFirstSight = isAwaited || byId("browser").hidden;
  byId("browser").hidden = !day.rows.length;
  showProgress();
  showCodes(day.rows);
  showRows(filtered(day.rows));
  offerDownloads(day);
  if (isFirstSight) drawMap(); // or it would show the points of the files before
  else if (day.state === "running") drawMapLater();
  else drawMapSoon();
  const { view, profile } = currentView();
  if (view !== "retrieval") return;
  if (day.state === "done" && profile && !day.rows[profile - 1]) {
    dropFromView("profile", `There is no profile “${profile}” among these ${count(day.rows.length)}.`);
  }
  if (rowInView(currentView()) !== chosen) showChosen();
  if (isAwaited) reveal("day");
  if (day.rows.length) isAwaited = false;
}

const showDaySoon = coalesced(showDay, 200);

function start(query, model) {
  const runFor = selection;
  attempt(() => {
    if (runFor !== selection) return null; // another try, after the user has moved on
    keepRoom(Boolean(day));
    day?.cancel();
    day = selection.day = new Day(selection, query, model, showDaySoon);
    showDay();
    return day.run();
  });
}

// A finished run waits with its selection, and one that is under way starts afresh.
function select(wanted) {
  if (day?.state === "running") {
    day.cancel();
    selection.day = null;
  }
  selection = wanted;
  isAwaited = true;
  day = wanted?.day ?? null;
  showDay();
}

// The list goes back to its first page only if it is arranged anew.
function showArrangement() {
  const wanted = JSON.stringify([showFilters(), currentView().sort, showField("colour")]);
  if (wanted === arrangement) return;
  arrangement = wanted;
  if (!day) return;
  showCodes(day.rows);
  showRows(filtered(day.rows));
  turnTo(0);
  drawMapSoon();
}

export async function showRetrieval(model) {
  const query = showFields(model);
  const view = currentView();
  byId("compare").checked = Boolean(view.compare);
  showArrangement();
  byId("own-files").hidden = !hasOwnFiles() || Boolean(ownSelection() && !view.example);
  if (view.example && !exampleSelection()) return loadExample().then(showViewAgain);
  const wanted = view.example ? exampleSelection() : ownSelection();
  if (wanted !== selection) select(wanted);
  if (!selection) {
    if (view.profile) dropFromView("profile", "An address holds no files. Bring yours again to see their profiles.");
    return;
  }
  const isCurrent = day?.model.checksum === model.checksum && JSON.stringify(day.query) === JSON.stringify(query);
  if (!isCurrent) start(query, model);
  if (isMapBehind) drawMapSoon();
  if (rowInView(view) !== chosen || Boolean(view.compare) !== isComparing) showChosen();
}

function take(found) {
  if (found.length) bring(found);
  else note("There is no file in what you chose, apart from hidden ones.");
}

function choose(row, series) {
  if (row === chosen) showChosen(); // its plots may have failed to come
  else changeView({ profile: String(row.number) }, { series });
  if (!series) reveal("result"); // the keys' focus stays in the table, and so does the page
}

setUpTable(choose);
setUpDayMap((number) => choose(day.rows[number - 1]));
fillSelect("file_month", [["", "none"], ...MONTH_CHOICES]);
steerView([...FIELDS, "background"]);
for (const id of ["files", "folder"]) {
  byId(`choose-${id}`).onclick = () => byId(id).click();
  byId(id).onchange = ({ target }) => {
    const found = chosenFiles(target.files);
    target.value = ""; // so that the same file can be chosen again
    take(found);
  };
}
byId("example").onclick = () => changeView({ example: "1", ...WHOLE_LIST });
byId("own-files").onclick = () => changeView({ example: "", ...WHOLE_LIST }, { state: stateWithFiles() });
byId("compare").onchange = ({ target }) => changeView({ compare: target.checked ? "1" : "" });
byId("cancel").onclick = () => {
  clearMessages();
  if (day.state === "running") day.cancel();
  else start(day.query, day.model);
};
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type === "drop") droppedFiles(event.dataTransfer).then(take);
  });
}
