// Start the page, and show the view that the URL names.

import { getJson } from "./api.js";
import { showClimatology } from "./climatology.js";
import { byId, element } from "./dom.js";
import { attempt } from "./failures.js";
import { showField, steerView } from "./fields.js";
import { askForKey, hasKey } from "./key.js";
import { clearMessages } from "./messages.js";
import { knownModels, loadModels } from "./models.js";
import { showRetrieval } from "./retrieval.js";
import { stateWithFiles } from "./selections.js";
import { changeView, currentView, dropFromView, dropUnknownParts } from "./view.js";

const PAGES = new Map([["climatology", showClimatology], ["retrieval", showRetrieval]]);
const links = document.querySelectorAll("nav [data-view]");

async function connect() {
  const { needs_key: needsKey } = await getJson("healthz").finally(() => (byId("starting").hidden = true));
  if (needsKey && !hasKey()) await askForKey();
  await loadModels();
}

function showSources(models) {
  const paragraph = ({ name, source, description }) =>
    element("p", {}, element("strong", {}, `Model ${name}, source: ${source}. `), description);
  const credits = new Set(models.map(({ provenance }) => provenance.acknowledgement ?? ""));
  byId("sources").replaceChildren(...models.map(paragraph));
  byId("credits").textContent = [...credits].join(" ");
  byId("about-weather").hidden = !models.some(({ weather }) => weather);
  byId("about-model").hidden = false;
}

function showPage() {
  const { view } = currentView();
  if (!PAGES.has(view)) dropFromView("view", `There is no view “${view}”, so the climatology is shown.`);
  const page = currentView().view;
  for (const link of links) {
    link.ariaCurrent = link.dataset.view === page ? "page" : null;
    byId(link.dataset.view).hidden = link.dataset.view !== page;
  }
  return page;
}

async function show() {
  if (!knownModels().length) await connect();
  dropUnknownParts();
  const page = showPage();
  const models = knownModels();
  const name = showField("model", models.map((one) => [one.name, one.name]));
  const model = models.find((one) => one.name === name);
  const other = models.filter((one) => page === "climatology" && one.name === currentView().minus && one !== model);
  showSources([model, ...other]);
  await PAGES.get(page)(model);
}

for (const link of links) {
  link.onclick = (event) => {
    event.preventDefault();
    if (link.dataset.view !== currentView().view) changeView({ view: link.dataset.view }, { state: stateWithFiles() });
  };
}
steerView(["model"]);
for (const type of ["popstate", "viewchange"]) {
  addEventListener(type, () => {
    clearMessages();
    attempt(show);
  });
}
addEventListener("viewstale", () => attempt(show));
attempt(show);
