// What is shown. It lives in the URL, so a view can be bookmarked and sent.

import { byId } from "./dom.js";

const DEFAULTS = {
  view: "climatology", model: "default",
  // The climatology
  month: "", quantity: "dry_temperature", state: "mean", minus: "", lat: "5", lon: "", h: "40",
  // The retrieval
  method: "adaptive", observation_error: "", kappa: "", file_lat: "", file_month: "", compare: "", example: "", profile: "",
};

export const currentView = () => ({ ...DEFAULTS, ...Object.fromEntries(new URLSearchParams(location.search)) });

// What is not remembered gets no step of its own under the Back button.
export function changeView(changes, { remember = true } = {}) {
  const changed = Object.entries({ ...currentView(), ...changes }).filter(([name, value]) => value !== DEFAULTS[name]);
  const url = `?${new URLSearchParams(changed)}`;
  if (remember) history.pushState(null, "", url);
  else history.replaceState(null, "", url);
  dispatchEvent(new PopStateEvent("popstate"));
}

// Each of these fields sets the part of the view that has its id for a name.
export function steerView(ids) {
  for (const id of ids) {
    byId(id).addEventListener("change", ({ target }) => {
      if (target.reportValidity()) changeView({ [id]: target.value });
    });
  }
}
