// The sets of files that a user has brought, and the example. Each step under the Back button remembers its own.
//
// A selection is {files, day}, where `day` is the latest run of its files.

import { call } from "./api.js";
import { changeView } from "./view.js";

const EXAMPLE = "simulated_profiles.json";
const brought = new Map(); // by the moment at which each came, which no step from before a reload can share
let example = null;

export function bring(files) {
  const moment = performance.timeOrigin + performance.now();
  brought.set(moment, { files, day: null });
  changeView({ view: "retrieval", example: "", profile: "" }, { state: { moment } });
}

// A step from before the first files shows the latest, so that going back never loses them.
export const ownSelection = () => brought.get(history.state?.moment) ?? [...brought.values()].at(-1) ?? null;
export const exampleSelection = () => example;

export async function loadExample() {
  const route = `static/${EXAMPLE}`;
  const blob = await (await call(route)).blob();
  example ??= { files: [{ path: EXAMPLE, blob, route }], day: null };
}
