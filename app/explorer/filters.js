// Which of a day's rows are shown: by text, status, code and region.

import { byId, choicesOf, element, fillSelect } from "./dom.js";
import { count, fromGreenwich, minute } from "./words.js";

const STATUSES = {
  all: { label: "all profiles", passes: () => true },
  ok: { label: "ok", passes: (row) => row.status === "ok" },
  clean: { label: "ok, no warning", passes: (row) => !row.notices.length },
  warned: { label: "ok, with warnings", passes: (row) => row.status === "ok" && row.notices.length > 0 },
  nominal: { label: "our verdict: nominal", passes: (row) => row.verdict === "nominal" },
  doubted: { label: "our verdict: non-nominal", passes: (row) => row.verdict === "non-nominal" },
  rejected: { label: "rejected", passes: (row) => row.status !== "ok" },
  flagged: { label: "provider's flag: non-nominal", passes: (row) => row.quality_flag === "non-nominal" },
};
const GRAVEST_FIRST = ["rejected", "non-nominal", "warning"];

let pressed = null; // the notice of the pressed chip
let allRows = [];
let region = null; // {lon: [west, east], lat: [south, north]}
let onChange;
const searchTexts = new WeakMap();

// A code may be one profile's reason and another's warning.
const keyOf = (notice) => `${notice.kind === "rejected" ? "reason" : "warning"} ${notice.code}`;

function searchText(row) {
  if (!searchTexts.has(row)) {
    const notices = row.notices.map((notice) => `${notice.code} ${notice.text}`);
    searchTexts.set(row, [row.name, row.source, minute(row.time ?? ""), ...row.flags, ...notices].join("\n").toLowerCase());
  }
  return searchTexts.get(row);
}

function isInRegion({ lat, lon }) {
  if (!region) return true;
  const isWithin = (value, [low, high]) => low <= value && value <= high;
  return lat !== null && lon !== null && isWithin(lat, region.lat) && isWithin(fromGreenwich(lon), region.lon);
}

export function filtered(rows) {
  const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const status = STATUSES[byId("status").value];
  const hasWords = (row) => words.every((word) => searchText(row).includes(word));
  const hasCode = (row) => !pressed || row.notices.some((notice) => keyOf(notice) === pressed.key);
  return rows.filter((row) => status.passes(row) && hasCode(row) && isInRegion(row) && hasWords(row));
}

function changed() {
  byId("clear").hidden = !pressed && !region && !byId("search").value && byId("status").value === "all";
  showCodes(allRows);
  onChange();
}

export const currentRegion = () => region;

export function setRegion(bounds) {
  region = bounds;
  changed();
}

export function clearFilters() {
  pressed = null;
  region = null;
  byId("search").value = "";
  byId("status").value = "all";
  changed();
}

// Each code with the number of profiles that have it: the gravest first, then the most frequent.
function countCodes(rows) {
  // The pressed chip stays when no profile has its code any more, since it still filters.
  const found = new Map(pressed ? [[pressed.key, { ...pressed, rows: new Set() }]] : []);
  for (const row of rows) {
    for (const notice of row.notices.filter((one) => one.code)) {
      const key = keyOf(notice);
      if (!found.has(key)) found.set(key, { ...notice, key, rows: new Set() });
      found.get(key).rows.add(row);
      if (notice.kind === "warning") found.get(key).kind = "warning"; // it does not always make a profile non-nominal
    }
  }
  const rank = (notice) => GRAVEST_FIRST.indexOf(notice.kind);
  return [...found.values()].sort(
    (one, other) => rank(one) - rank(other) || other.rows.size - one.rows.size || one.code.localeCompare(other.code),
  );
}

function chipFor(notice) {
  const onclick = () => {
    pressed = pressed?.key === notice.key ? null : notice;
    changed();
  };
  return element("button", { value: notice.key, title: `For example: ${notice.text}`, onclick });
}

// Chips are kept from one call to the next, so that one can be pressed while the rows still arrive.
export function showCodes(rows) {
  allRows = rows;
  const box = byId("codes");
  const before = [...box.children];
  const chips = countCodes(rows).map((notice) => {
    const chip = before.find(({ value }) => value === notice.key) ?? chipFor(notice);
    const whose = notice.code === "non_nominal" ? " (the provider's flag)" : "";
    chip.textContent = `${notice.code}${whose} · ${count(notice.rows.size)}`;
    chip.className = notice.kind;
    chip.ariaPressed = notice.key === pressed?.key;
    return chip;
  });
  const focused = document.activeElement;
  if (chips.length !== before.length || chips.some((chip, index) => chip !== before[index])) box.replaceChildren(...chips);
  if (chips.includes(focused)) focused.focus({ preventScroll: true });
}

export function setUpFilters(whenChanged) {
  onChange = whenChanged;
  fillSelect("status", choicesOf(STATUSES));
  byId("search").oninput = changed;
  byId("status").onchange = changed;
  byId("clear").onclick = () => {
    clearFilters();
    byId("search").focus();
  };
}
