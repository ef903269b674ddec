// Download what the climatology page shows, by a button or by the curl call beside it.

import { FORMATS, call } from "./api.js";
import { curl, keyHint } from "./curl.js";
import { byId, choicesOf, fillSelect } from "./dom.js";
import { attempt } from "./failures.js";
import { clearMessages } from "./messages.js";
import { saveIfCurrent } from "./models.js";

const ROUTES = ["grid", "profile", "weather"];
let queries = {}; // by route
let shownModels = [];

const queryOf = (route) => ({ ...queries[route], format: byId("table-format").value });

function fileName(route) {
  const { format, minus } = queryOf(route);
  return `${route}${minus ? "-difference" : ""}.${FORMATS[format].suffix}`;
}

function showCalls() {
  byId("climatology-curl-hint").textContent = `Each curl call saves the same file as its button. ${keyHint()}`;
  for (const route of ROUTES) {
    byId(`${route}-curl`).parentElement.hidden = !queries[route];
    byId(`${route}-curl`).textContent = queries[route] ? curl(route, queryOf(route), fileName(route)) : "";
  }
}

export function offerDownloads(newQueries, models) {
  queries = newQueries;
  shownModels = models;
  showCalls();
}

async function download(route) {
  const name = fileName(route);
  const models = shownModels;
  await saveIfCurrent(await call(route, queryOf(route)), name, models);
}

fillSelect("table-format", choicesOf(FORMATS));
byId("table-format").onchange = showCalls;
for (const route of ROUTES) {
  byId(`download-${route}`).onclick = () => {
    clearMessages();
    attempt(() => download(route));
  };
}
