// The sets of files that a user has brought, and the example. Each step under the Back button remembers its own.
//
// A selection is {files, leftOut, day}. `leftOut` says why, by each file that cannot be sent, and `day` is the latest run.

import { call } from "./api.js";
import { WHOLE_LIST, changeView } from "./view.js";

const EXAMPLE = "simulated_profiles.json";
const brought = new Map(); // by the moment at which each came, which no step from before a reload can share
let example = null;

export function bring(files) {
  const moment = performance.timeOrigin + performance.now();
  brought.set(moment, { files, leftOut: new Map(), day: null });
  changeView({ view: "retrieval", example: "", ...WHOLE_LIST }, { state: { moment } });
}

export const ownSelection = () => brought.get(history.state?.moment) ?? null;
export const hasOwnFiles = () => brought.size > 0;

// The state for a new step: this step's files, or else the latest, so that going back never loses them.
export function stateWithFiles() {
  if (ownSelection() || !hasOwnFiles()) return history.state;
  return { moment: [...brought.keys()].at(-1) };
}

export const exampleSelection = () => example;

export async function loadExample() {
  const route = `static/${EXAMPLE}`;
  const blob = await (await call(route)).blob();
  example ??= { files: [{ path: EXAMPLE, blob, route }], leftOut: new Map(), day: null };
}
