// The retrieval page: take files, follow their progress, and keep the table, the map and the chosen profile in step.

import { call } from "./api.js";
import { Day } from "./day.js";
import { markPlace, setUpDayMap, showDayMap } from "./day-map.js";
import { byId, coalesced, element, fillSelect, reporting } from "./dom.js";
import { offerDownloads } from "./downloads.js";
import { chosenFiles, droppedFiles } from "./files.js";
import { clearFilters, filtered, setUpFilters, showCodes } from "./filters.js";
import { showProfile } from "./result.js";
import { markRow, setUpTable, showRows, turnTo } from "./table.js";
import { changeView, currentView, steerView } from "./view.js";
import { MONTH_CHOICES, count, counted } from "./words.js";

const EXAMPLE = "simulated_profiles.json";
const FIELDS = ["method", "observation_error", "kappa", "file_lat", "file_month"];
let files = [];
let day = null;
let chosen = null;

function queryOf(view, model) {
  const { method, kappa, file_lat: lat, file_month: month } = view;
  const error = view.observation_error && Number((1e-6 * view.observation_error).toPrecision(12)).toExponential();
  return { method, model: model.name, observation_error: error, kappa, lat, month };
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
  const counts = `${count(ok)} ok, ${count(day.rows.length - ok)} rejected`;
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

// Thousands of points take a moment to draw, so the map follows the table, and less often while rows arrive.
const drawMap = () => byId("day-map").checkVisibility() && showDayMap(filtered(day.rows));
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
  byId("result").hidden = !chosen;
  markRow(chosen);
  markPlace(chosen);
  const methods = [...byId("method").options].map((option) => option.value);
  const others = view.compare ? methods.filter((method) => method !== day.query.method) : [];
  if (chosen) showProfile(chosen, day.query, others);
}

function showDay() {
  const isFirstSight = byId("browser").hidden;
  byId("day").hidden = false;
  byId("browser").hidden = !day.rows.length;
  byId("download").hidden = !day.rows.length;
  showProgress();
  showCodes(day.rows);
  showRows(filtered(day.rows));
  if (day.state === "running" && !isFirstSight) drawMapLater();
  else drawMapSoon();
  if (rowInView(currentView()) !== chosen && !byId("retrieval").hidden) showChosen();
}

const showDaySoon = coalesced(showDay, 200);

function start(query) {
  day?.cancel();
  day = new Day(files, query, showDaySoon);
  offerDownloads(day);
  showDay();
  reporting(() => day.run())();
}

export async function showRetrieval(view, model) {
  for (const id of FIELDS) byId(id).value = view[id];
  byId("compare").checked = Boolean(view.compare);
  if (view.example && !files[0]?.route) {
    const route = `static/${EXAMPLE}`;
    files = [{ path: EXAMPLE, blob: await (await call(route)).blob(), route }];
  }
  if (!files.length) return;
  const query = queryOf(view, model);
  const isNewFiles = day?.files !== files;
  if (isNewFiles || JSON.stringify(day.query) !== JSON.stringify(query)) start(query);
  if (isNewFiles) clearFilters();
  showChosen();
}

// What happened while the page was out of sight could not be drawn.
export function redrawRetrieval() {
  if (day) drawMapSoon();
}

function take(found) {
  if (!found.length) throw new Error("There is no file in what you chose, apart from hidden ones.");
  files = found;
  changeView({ view: "retrieval", example: "", profile: "" });
}

const choose = (number) => changeView({ profile: String(number) }, { remember: false });

setUpTable((row) => choose(row.number));
setUpDayMap(choose, drawMap);
setUpFilters(() => {
  showRows(filtered(day.rows));
  turnTo(0);
  drawMapSoon();
});
fillSelect("file_month", [["", ""], ...MONTH_CHOICES]);
steerView(FIELDS);
for (const id of ["files", "folder"]) {
  byId(`choose-${id}`).onclick = () => byId(id).click();
  byId(id).onchange = reporting(({ target }) => {
    const found = chosenFiles(target.files);
    target.value = ""; // so that the same file can be chosen again
    take(found);
  });
}
byId("example").onclick = () => changeView({ example: "1", profile: "" });
byId("compare").onchange = ({ target }) => changeView({ compare: target.checked ? "1" : "" });
byId("cancel").onclick = () => (day.state === "running" ? day.cancel() : start(day.query));
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type === "drop") reporting(async () => take(await droppedFiles(event.dataTransfer)))();
  });
}
