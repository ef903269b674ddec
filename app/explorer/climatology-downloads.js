// Download what the climatology page shows, by a button or by the curl call beside it.

import { FORMATS, call } from "./api.js";
import { curl, keyHint } from "./curl.js";
import { byId, choicesOf, fillSelect } from "./dom.js";
import { attempt } from "./failures.js";
import { clearError } from "./messages.js";
import { saveIfCurrent } from "./models.js";

// By route. The curl calls must not write over a user's profile.csv, or over a model in weather.nc.
const FILE_STEMS = { grid: "climatology-grid", profile: "climatology-profile", weather: "weather-map" };
let shown = { queries: {}, models: [] }; // the queries are by route
let coming = null; // the promise of what will be shown next

const queryOf = (route) => ({ ...shown.queries[route], format: byId("table-format").value });

function fileName(route) {
  const { format, minus } = queryOf(route);
  return `${FILE_STEMS[route]}${minus ? "-difference" : ""}.${FORMATS[format].suffix}`;
}

function showCalls() {
  byId("climatology-curl-hint").textContent = `Each curl call saves the same file as its button. ${keyHint()}`;
  for (const route of Object.keys(FILE_STEMS)) {
    const isOffered = Boolean(shown.queries[route]);
    byId(`${route}-curl`).parentElement.hidden = !isOffered;
    byId(`${route}-curl`).textContent = isOffered ? curl(route, queryOf(route), fileName(route)) : "";
  }
}

// `drawing` is the promise of the {queries, models} that the page is about to show. Its failure is reported elsewhere.
export function offerDownloads(drawing) {
  const take = (drawn) => {
    shown = drawn;
    showCalls();
    return true;
  };
  coming = drawing.then(take, () => false);
}

// Whether the page shows the answer to its latest question. A click just after typing must get the new numbers.
async function isDrawn() {
  const awaited = coming;
  const succeeded = await awaited;
  return awaited === coming ? succeeded : isDrawn();
}

async function download(route) {
  if (!(await isDrawn()) || !shown.queries[route]) return;
  const name = fileName(route);
  const { models } = shown;
  await saveIfCurrent(await call(route, queryOf(route)), name, models);
}

fillSelect("table-format", choicesOf(FORMATS));
byId("table-format").onchange = showCalls;
for (const route of Object.keys(FILE_STEMS)) {
  byId(`download-${route}`).onclick = () => {
    clearError();
    attempt(() => download(route));
  };
}
