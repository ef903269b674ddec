// Which of a day's rows are shown: by text, status, code and region.

import { byId, choicesOf, element, fillSelect } from "./dom.js";
import { showField, steerView } from "./fields.js";
import { textOfRow } from "./table.js";
import { WHOLE_LIST, changeView, currentView } from "./view.js";
import { count, fromGreenwich } from "./words.js";

const STATUSES = {
  all: { label: "all profiles", passes: () => true },
  ok: { label: "ok", passes: (row) => row.status === "ok" },
  clean: { label: "ok, no warning", passes: (row) => !row.notices.length },
  warned: { label: "ok, with warnings", passes: (row) => row.status === "ok" && row.notices.length > 0 },
  nominal: { label: "nominal", passes: (row) => row.verdict === "nominal" },
  "non-nominal": { label: "non-nominal", passes: (row) => row.verdict === "non-nominal" },
  rejected: { label: "rejected", passes: (row) => row.status !== "ok" },
  flagged: { label: "flagged by the provider", passes: (row) => row.isFlagged },
};
// Typed as a word, these mean the status. As mere text, "nominal" would find the non-nominal too.
const STATUS_WORDS = ["ok", "nominal", "non-nominal", "rejected"];
const FILTERS = ["search", "status", "code", "region"]; // parts of the view
const GRAVEST_FIRST = ["rejected", "non-nominal", "warning"];

const searchTexts = new WeakMap();

// A code may be one profile's reason and another's warning.
const keyOf = (notice) => `${notice.kind === "rejected" ? "reason" : "warning"}.${notice.code}`;

function noticeWithKey(key) {
  const [sort, code = ""] = key.split(".");
  return { key, code, kind: sort === "reason" ? "rejected" : "warning" };
}

function hasWord(row, word) {
  if (STATUS_WORDS.includes(word)) return STATUSES[word].passes(row);
  if (!searchTexts.has(row)) searchTexts.set(row, textOfRow(row).toLowerCase().replaceAll("−", "-"));
  return searchTexts.get(row).includes(word);
}

// The view has it as "west,east,south,north". This gives {lon: [west, east], lat: [south, north]}, or null.
export function currentRegion() {
  const bounds = currentView().region.split(",").map(Number);
  const [west, east, south, north] = bounds;
  const isRegion = bounds.every((bound) => Math.abs(bound) <= 180) && west < east && south < north;
  return isRegion ? { lon: [west, east], lat: [south, north] } : null;
}

export function setRegion(region) {
  const bounds = region ? [...region.lon, ...region.lat] : [];
  changeView({ region: bounds.map((bound) => Number(bound.toFixed(3))).join() });
}

function isInRegion({ lat, lon }, region) {
  const isWithin = (value, [low, high]) => low <= value && value <= high;
  return lat !== null && lon !== null && isWithin(lat, region.lat) && isWithin(fromGreenwich(lon), region.lon);
}

export function filtered(rows) {
  const { search, code } = currentView();
  const words = search.toLowerCase().replaceAll("−", "-").split(/\s+/).filter(Boolean);
  const region = currentRegion();
  return rows
    .filter(STATUSES[byId("status").value].passes)
    .filter((row) => !code || row.notices.some((notice) => keyOf(notice) === code))
    .filter((row) => !region || isInRegion(row, region))
    .filter((row) => words.every((word) => hasWord(row, word)));
}

// Sets the fields from the view, and gives the values of all the filters.
export function showFilters() {
  showField("search");
  showField("status");
  const view = currentView();
  byId("clear").hidden = FILTERS.every((name) => view[name] === WHOLE_LIST[name]);
  return FILTERS.map((name) => view[name]);
}

// Each code with the number of profiles that have it: the gravest first, then the most frequent.
function countCodes(rows, pressedKey) {
  const found = new Map();
  for (const row of rows) {
    for (const notice of row.notices.filter((one) => one.code)) {
      const key = keyOf(notice);
      if (!found.has(key)) found.set(key, { ...notice, key, rows: new Set() });
      found.get(key).rows.add(row);
      if (notice.kind === "warning") found.get(key).kind = "warning"; // it does not always make a profile non-nominal
    }
  }
  // The pressed chip stays when no profile has its code any more, since it still filters.
  if (pressedKey && !found.has(pressedKey)) found.set(pressedKey, { ...noticeWithKey(pressedKey), rows: new Set() });
  const rank = (notice) => GRAVEST_FIRST.indexOf(notice.kind);
  return [...found.values()].sort(
    (one, other) => rank(one) - rank(other) || other.rows.size - one.rows.size || one.code.localeCompare(other.code),
  );
}

function chipFor({ key }) {
  const onclick = () => changeView({ code: currentView().code === key ? "" : key });
  return element("button", { value: key, onclick });
}

// Chips are kept from one call to the next, so that one can be pressed while the rows still arrive.
export function showCodes(rows) {
  const pressedKey = currentView().code;
  const box = byId("codes");
  const before = [...box.children];
  const chips = countCodes(rows, pressedKey).map((notice) => {
    const chip = before.find(({ value }) => value === notice.key) ?? chipFor(notice);
    chip.textContent = `${notice.code} · ${count(notice.rows.size)}`;
    chip.title = notice.text ? `For example: ${notice.text}` : "";
    chip.className = notice.kind;
    chip.ariaPressed = notice.key === pressedKey;
    return chip;
  });
  const focused = document.activeElement;
  if (chips.length !== before.length || chips.some((chip, index) => chip !== before[index])) box.replaceChildren(...chips);
  if (chips.includes(focused)) focused.focus({ preventScroll: true });
}

fillSelect("status", choicesOf(STATUSES));
steerView(["status"]);
byId("search").oninput = ({ target }) => changeView({ search: target.value }, { series: "search" });
byId("clear").onclick = () => {
  changeView({ ...WHOLE_LIST, profile: currentView().profile });
  byId("search").focus();
};
