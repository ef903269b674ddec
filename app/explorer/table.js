// The table of profiles. Only one page of it is ever in the document, so it is as quick with 50,000 rows as with 50.

import { byId, element } from "./dom.js";
import { changeView, currentView } from "./view.js";
import { count, fromGreenwich, latitude, longitude, minute, signed } from "./words.js";

const PAGE = 50;
// `key` names a column in the address. `hint` is its tooltip, and the page's list of words says the same.
const COLUMNS = [
  { key: "number", title: "#", hint: "The order of the files", style: "number", value: (row) => row.number, text: String },
  { key: "name", title: "Profile", style: "name", value: (row) => row.name },
  { key: "time", title: "Time (UTC)", style: "wide-only", value: (row) => row.time, text: minute },
  { key: "lat", title: "Lat", style: "number", value: (row) => row.lat, text: latitude },
  { key: "lon", title: "Lon", style: "number wide-only", value: (row) => row.lon && fromGreenwich(row.lon), text: longitude },
  {
    key: "noise", title: "Noise", hint: "The observation error, in µrad", style: "number wide-only",
    value: (row) => row.diagnostics.observation_error, text: (error) => (1e6 * error).toFixed(2),
  },
  {
    key: "difference", title: "ΔN (%)", hint: "Our refractivity minus the provider's", style: "number wide-only",
    value: (row) => row.diagnostics.provider_refractivity_difference, text: (difference) => signed(difference, 2),
  },
  { key: "verdict", title: "Verdict", hint: "Our own quality check", value: (row) => row.verdict, text: String },
];
const KEY_STEPS = { ArrowUp: -1, ArrowDown: 1, PageUp: -PAGE, PageDown: PAGE, Home: -Infinity, End: Infinity };
const alphabetical = new Intl.Collator("en", { numeric: true });

let rows = []; // those that pass the filters, sorted
let page = 0;
let chosen = null;
let drawn = []; // the rows in the document
let onChoose;

// The view has the column's key, after a minus sign if the order is reversed.
function currentOrder() {
  const { sort } = currentView();
  const column = COLUMNS.find(({ key }) => key === sort.replace(/^-/, "")) ?? COLUMNS[0];
  return { column, direction: sort.startsWith("-") ? -1 : 1 };
}

// A row without a value comes last in either direction.
function sortRows() {
  const { column, direction } = currentOrder();
  const sortedAs = direction > 0 ? "ascending" : "descending";
  for (const [index, title] of [...byId("profiles").tHead.rows[0].cells].entries()) {
    title.ariaSort = COLUMNS[index] === column ? sortedAs : null;
  }
  rows.sort((one, other) => {
    const first = column.value(one) ?? null;
    const second = column.value(other) ?? null;
    if (first === second) return one.number - other.number;
    if (first === null || second === null) return first === null ? 1 : -1;
    return direction * (typeof first === "string" ? alphabetical.compare(first, second) : first - second);
  });
}

export function noticeLine(tag, { kind, code, text }) {
  return element(tag, { className: kind }, element("code", {}, code ?? kind), " ", text);
}

function textOfCell(column, row) {
  const value = column.value(row) ?? null;
  if (value === null) return "";
  return column.text ? column.text(value) : value;
}

// All that the table shows of a row.
export function textOfRow(row) {
  const cells = COLUMNS.map((column) => textOfCell(column, row));
  const notices = row.notices.map(({ code, text }) => `${code ?? ""} ${text}`);
  return [...cells, row.source, ...row.flags, ...notices].join("\n");
}

function cell(column, row) {
  const text = textOfCell(column, row);
  const className = column.style ?? text; // a verdict has its own colour
  return element("td", { className }, column.key === "name" ? element("button", {}, text) : text);
}

function rowGroup(row) {
  const source = element("div", {}, [row.source, ...row.flags].join(" · "));
  const notices = row.notices.flatMap((notice) => [" ", noticeLine("div", notice)]);
  const notes = element("td", { className: "notes", colSpan: COLUMNS.length - 1 }, source, ...notices);
  const numbers = element("tr", {}, ...COLUMNS.map((column) => cell(column, row)));
  return element("tbody", { onclick: () => onChoose(row) }, numbers, element("tr", {}, element("td"), notes));
}

const groups = () => [...byId("profiles").tBodies];

// The table is one stop for the Tab key, and the arrow keys move within it.
function markChosen() {
  const stop = drawn.includes(chosen) ? chosen : drawn[0];
  groups().forEach((group, index) => {
    const button = group.querySelector("button");
    button.ariaCurrent = drawn[index] === chosen;
    button.tabIndex = drawn[index] === stop ? 0 : -1;
  });
  const place = rows.indexOf(chosen);
  byId("previous-profile").disabled = place <= 0;
  byId("next-profile").disabled = place === rows.length - 1;
}

function drawPage() {
  const lastPage = Math.max(Math.ceil(rows.length / PAGE) - 1, 0);
  page = Math.min(page, lastPage);
  const wanted = rows.slice(page * PAGE, (page + 1) * PAGE);
  // Rows that stay are left alone, so that their focus and the scroll survive while more arrive.
  const firstChange = drawn.findIndex((row, index) => row !== wanted[index]);
  const kept = firstChange < 0 ? drawn.length : firstChange;
  for (const group of groups().slice(kept)) group.remove();
  byId("profiles").append(...wanted.slice(kept).map(rowGroup));
  drawn = wanted;
  markChosen();
  const span = `${count(page * PAGE + 1)} to ${count(page * PAGE + wanted.length)} of ${count(rows.length)}`;
  byId("pages").textContent = rows.length ? span : "";
  byId("no-rows").hidden = rows.length > 0;
  byId("previous-page").disabled = page === 0;
  byId("next-page").disabled = page === lastPage;
}

export function turnTo(newPage) {
  page = newPage;
  drawPage();
  byId("rows").scrollTop = 0;
}

export function showRows(newRows) {
  rows = [...newRows];
  sortRows();
  drawPage();
}

// Unlike scrollIntoView, this moves the table and never the page.
function scrollTo(group) {
  const box = byId("rows");
  const highest = group.offsetTop - byId("profiles").tHead.offsetHeight;
  const lowest = group.offsetTop + group.offsetHeight - box.clientHeight;
  box.scrollTop = Math.min(Math.max(box.scrollTop, lowest), highest);
}

export function markRow(row) {
  const hadFocus = groups().some((group) => group.contains(document.activeElement));
  chosen = row;
  const place = rows.indexOf(row);
  if (place >= 0) page = Math.floor(place / PAGE);
  drawPage();
  const group = groups()[drawn.indexOf(row)];
  if (!group) return;
  scrollTo(group);
  if (hadFocus) group.querySelector("button").focus({ preventScroll: true });
}

function chooseNear(row, step, series) {
  const place = Math.min(Math.max(rows.indexOf(row) + step, 0), rows.length - 1);
  if (rows[place]) onChoose(rows[place], series);
}

function heading(column) {
  const onclick = () => {
    const order = currentOrder();
    const reverses = order.column === column && order.direction > 0;
    changeView({ sort: reverses ? `-${column.key}` : column.key });
  };
  const button = element("button", { title: column.hint ?? "", onclick }, column.title);
  return element("th", { scope: "col", className: column.style ?? "" }, button);
}

// `whenChosen` gets a row. After a key it also gets the name of a series, so that a held key makes one step of history.
export function setUpTable(whenChosen) {
  onChoose = whenChosen;
  byId("profiles").tHead.rows[0].append(...COLUMNS.map(heading));
  byId("profiles").onkeydown = (event) => {
    const focused = drawn[groups().indexOf(event.target.closest("tbody"))];
    if (!focused || !(event.key in KEY_STEPS)) return;
    event.preventDefault();
    chooseNear(focused, KEY_STEPS[event.key], "keys");
  };
  byId("previous-page").onclick = () => turnTo(page - 1);
  byId("next-page").onclick = () => turnTo(page + 1);
  byId("previous-profile").onclick = () => chooseNear(chosen, -1);
  byId("next-profile").onclick = () => chooseNear(chosen, 1);
}
