// What follows when a call to the service fails. Each failure leaves a way on.

import { INVALID, NEEDS_KEY } from "./api.js";
import { askForKey } from "./key.js";
import { note, showError } from "./messages.js";
import { ModelChanged, isKnown, loadModels } from "./models.js";
import { showViewAgain } from "./view.js";

// Whether the failure came of a replaced model, which the page then shows.
async function followModels(error) {
  const isOtherModel = error instanceof ModelChanged;
  if (!isOtherModel && error.status !== INVALID) return false;
  const changed = await loadModels().catch(() => []);
  if (!changed.length) return isOtherModel && isKnown(error.model); // another failure has led here first
  note(`The service has taken up a new model file (${changed.join(", ")}), and the page has followed it.`);
  showViewAgain();
  return true;
}

export async function attempt(action) {
  try {
    await action();
  } catch (error) {
    if (error.name === "AbortError") return;
    if (error.status === NEEDS_KEY) return askForKey().then(() => attempt(action));
    if (await followModels(error)) return;
    showError(error.message, error.isLasting ? null : () => attempt(action));
  }
}
