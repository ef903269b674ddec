// Start the page, and show the view that the URL names.

import { getJson } from "./api.js";
import { showClimatology } from "./climatology.js";
import { byId, element } from "./dom.js";
import { attempt } from "./failures.js";
import { askForKey, hasKey } from "./key.js";
import { clearMessages } from "./messages.js";
import { knownModels, loadModels } from "./models.js";
import { showRetrieval } from "./retrieval.js";
import { changeView, currentView, dropFromView, dropUnknownParts, showField, steerView } from "./view.js";

const PAGES = new Map([["climatology", showClimatology], ["retrieval", showRetrieval]]);
const links = document.querySelectorAll("nav [data-view]");

async function connect() {
  const { needs_key: needsKey } = await getJson("healthz").finally(() => (byId("starting").hidden = true));
  if (needsKey && !hasKey()) await askForKey();
  await loadModels();
}

function source({ name, source, description, provenance }) {
  const credit = element("small", {}, ` ${provenance.acknowledgement ?? ""}`);
  return element("p", {}, element("strong", {}, `${name}, source: ${source}. `), description, credit);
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
  byId("sources").replaceChildren(...[model, ...other].map(source));
  byId("about-model").hidden = false;
  await PAGES.get(page)(model);
}

for (const link of links) {
  link.onclick = (event) => {
    event.preventDefault();
    changeView({ view: link.dataset.view });
  };
}
steerView(["model"]);
addEventListener("popstate", () => {
  clearMessages();
  attempt(show);
});
addEventListener("viewstale", () => attempt(show));
attempt(show);
