// What is shown. It lives in the URL, so a view can be bookmarked and sent.

const DEFAULTS = {
  view: "climatology", model: "default", month: "1", quantity: "bending_angle", state: "mean", minus: "", lat: "5",
  method: "adaptive", compare: "", example: "", profile: "",
};

export const currentView = () => ({ ...DEFAULTS, ...Object.fromEntries(new URLSearchParams(location.search)) });

export function changeView(changes) {
  const changed = Object.entries({ ...currentView(), ...changes }).filter(([name, value]) => value !== DEFAULTS[name]);
  history.pushState(null, "", `?${new URLSearchParams(changed)}`);
  dispatchEvent(new PopStateEvent("popstate"));
}
