// What is shown. It lives in the URL, so a view can be bookmarked and sent.

import { byId, fillSelect } from "./dom.js";
import { note } from "./messages.js";
import { monthNumber } from "./words.js";

const DEFAULTS = {
  view: "climatology", model: "default",
  // The climatology
  month: "", quantity: "dry_temperature", coordinate: "impact_altitude", state: "mean", minus: "",
  lat: "5", lon: "", level: "30 km", h: "40",
  // The retrieval
  method: "adaptive", observation_error: "", kappa: "", file_lat: "", file_month: "", compare: "", example: "", profile: "",
};

const flag = (text) => (["", "0", "false", "no", "off"].includes(text.toLowerCase()) ? "" : "1");
// Other spellings, which people type into an address.
const SPELLINGS = { month: monthNumber, file_month: monthNumber, compare: flag, example: flag };

export function currentView() {
  const query = new URLSearchParams(location.search);
  const read = (name) => {
    const text = query.get(name) || DEFAULTS[name];
    return SPELLINGS[name]?.(text) ?? text;
  };
  return Object.fromEntries(Object.keys(DEFAULTS).map((name) => [name, read(name)]));
}

function urlOf(changes) {
  const changed = Object.entries({ ...currentView(), ...changes }).filter(([name, value]) => value !== DEFAULTS[name]);
  return `?${new URLSearchParams(changed)}`;
}

// What is not remembered gets no step of its own under the Back button. `state` stays with the step, and not in its URL.
export function changeView(changes, { remember = true, state = history.state } = {}) {
  if (remember) history.pushState(state, "", urlOf(changes));
  else history.replaceState(state, "", urlOf(changes));
  dispatchEvent(new PopStateEvent("popstate"));
}

export const showViewAgain = () => dispatchEvent(new Event("viewstale"));

// Takes a part that cannot be shown out of the URL, and says why.
export function dropFromView(name, why) {
  history.replaceState(history.state, "", urlOf({ [name]: DEFAULTS[name] }));
  note(why);
}

export function dropUnknownParts() {
  const unknown = [...new URLSearchParams(location.search).keys()].filter((name) => !Object.hasOwn(DEFAULTS, name));
  if (!unknown.length) return;
  history.replaceState(history.state, "", urlOf({}));
  note(`The explorer has no use for “${unknown.join("”, “")}” in its address.`);
}

function allowedInWords(field) {
  if (field.options) return "among the choices";
  return field.type === "number" ? `a number from ${field.min} to ${field.max}` : field.title;
}

// Puts a part of the view into the field that has its name for an id, and gives the value in use.
// A select gets `choices`, and shows `usual` where the view names none of them.
export function showField(id, choices, usual = DEFAULTS[id]) {
  const field = byId(id);
  const named = currentView()[id];
  const wanted = named === DEFAULTS[id] ? usual : named;
  if (choices) fillSelect(id, choices);
  field.value = wanted;
  if (field.value === wanted && field.checkValidity()) return wanted;
  field.value = usual;
  const label = field.labels[0].firstChild.textContent.trim();
  const used = field.selectedOptions?.[0].text ?? usual;
  const instead = used ? `“${used}” is used` : "it is left empty";
  dropFromView(id, `${label}: “${wanted}” is not ${allowedInWords(field)}, so ${instead}.`);
  return usual;
}

// Each of these fields sets the part of the view that has its id for a name, or else what `changesFor` its value says.
export function steerView(ids, changesFor = () => ({})) {
  for (const id of ids) {
    byId(id).addEventListener("change", ({ target }) => {
      if (target.reportValidity()) changeView({ [id]: target.value, ...changesFor(target.value) });
    });
  }
}
