// What is shown. It lives in the URL, so a view can be bookmarked and sent, and Back undoes one change of it.

import { note } from "./messages.js";
import { afterPress } from "./presses.js";
import { monthNumber } from "./words.js";

// These parts pick among one set of files, and start afresh with the next.
export const WHOLE_LIST = { search: "", status: "all", code: "", region: "", profile: "" };

const DEFAULTS = {
  view: "climatology", model: "default",
  // The climatology
  month: "", quantity: "dry_temperature", coordinate: "impact_altitude", state: "mean", minus: "",
  lat: "5", lon: "", level: "30 km", h: "40",
  // The retrieval
  method: "adaptive", background: "climatology", observation_error: "", kappa: "", file_lat: "", file_month: "",
  compare: "", example: "", sort: "", colour: "verdict", ...WHOLE_LIST,
};

export const defaultOf = (name) => DEFAULTS[name];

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

let latestSeries = null;
addEventListener("popstate", () => (latestSeries = null));

// A change is one step under the Back button. Successive changes of one `series`, such as the letters of a word, share
// a step. `state` stays with the step, and not in its URL.
export function changeView(changes, { series = null, state = history.state } = {}) {
  const url = urlOf(changes);
  const isSame = url === urlOf({}) && JSON.stringify(state) === JSON.stringify(history.state);
  if (isSame || (series && series === latestSeries)) history.replaceState(state, "", url);
  else history.pushState(state, "", url);
  if (!isSame) latestSeries = series;
  afterPress(() => dispatchEvent(new Event("viewchange")));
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
