// Start the page, and show the view that the URL names.

import { getJson, hasKey, setKey } from "./api.js";
import { showClimatology } from "./climatology.js";
import { byId, element, fillSelect, reporting } from "./dom.js";
import { redrawRetrieval, showRetrieval } from "./retrieval.js";
import { changeView, currentView, steerView } from "./view.js";

const links = document.querySelectorAll("nav [data-view]");
let models;

async function loadModels() {
  const { needs_key: needsKey } = await getJson("healthz");
  byId("key-form").hidden = !needsKey;
  if (needsKey && !hasKey()) return;
  ({ models } = await getJson("models"));
  byId("key-form").hidden = true;
}

function source({ name, source, description, provenance }) {
  const credit = element("small", {}, ` ${provenance.acknowledgement ?? ""}`);
  return element("p", {}, element("strong", {}, `${name}, source: ${source}. `), description, credit);
}

const show = reporting(async () => {
  if (!models) await loadModels();
  if (!models) return;
  const view = currentView();
  const page = view.view === "retrieval" ? "retrieval" : "climatology";
  if (page === "retrieval" && byId("retrieval").hidden) redrawRetrieval();
  for (const link of links) {
    link.ariaCurrent = link.dataset.view === page ? "page" : null;
    byId(link.dataset.view).hidden = link.dataset.view !== page;
  }
  const name = fillSelect("model", models.map((one) => [one.name, one.name]), view.model);
  const model = models.find((one) => one.name === name);
  const other = models.filter((one) => page === "climatology" && one.name === view.minus && one !== model);
  byId("sources").replaceChildren(...[model, ...other].map(source));
  byId("about-model").hidden = false;
  await (page === "retrieval" ? showRetrieval(view, model) : showClimatology(view, models, model));
  if (name !== view.model) throw new Error(`This service has no model ${view.model}, so ${name} is shown.`);
});

for (const link of links) {
  link.onclick = (event) => {
    event.preventDefault();
    changeView({ view: link.dataset.view });
  };
}
steerView(["model"]);
byId("key-form").onsubmit = (event) => {
  event.preventDefault();
  setKey(byId("key").value.trim());
  show();
};
addEventListener("popstate", show);
show();
