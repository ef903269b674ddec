// The service's models. Their files may be replaced at any time, so every answer is held against this list.

import { getJson } from "./api.js";
import { save } from "./dom.js";
import { showError } from "./messages.js";

let models = [];
let fields = null; // the weather-model fields that can be the background

export const knownModels = () => models;
export const knownFields = () => fields;

const checksumIn = (list, name) => list.find((model) => model.name === name)?.checksum;
export const isKnown = ({ name, checksum }) => checksumIn(models, name) === checksum;

export class ModelChanged extends Error {
  constructor(model) {
    super(`The service is changing its model ${model.name}.`);
    this.model = model;
  }
}

// `model` is an answer's {name, checksum}.
export function checkModel(model) {
  if (!isKnown(model)) throw new ModelChanged(model);
}

// Gives the names of the models that have changed or gone since the last call.
export async function loadModels() {
  const { models: served, background } = await getJson("models");
  fields = background;
  const changed = models.filter(({ name, checksum }) => checksumIn(served, name) !== checksum);
  models = served;
  return changed.map(({ name }) => name);
}

// Saves the body of an answer, unless one of the models on the screen has been replaced.
export async function saveIfCurrent(answer, fileName, shownModels) {
  const blob = await answer.blob();
  const { models: served } = await getJson("models");
  const replaced = shownModels.find(({ name, checksum }) => checksumIn(served, name) !== checksum);
  if (replaced) {
    showError("Nothing was saved, since it would have differed from what the page showed. Download it again.");
    throw new ModelChanged({ name: replaced.name, checksum: checksumIn(served, replaced.name) });
  }
  save(blob, fileName);
}
