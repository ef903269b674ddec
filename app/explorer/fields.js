// The fields that steer the view. Each has the name of its part for an id, and only ever shows the value in use.

import { byId, fillSelect } from "./dom.js";
import { note } from "./messages.js";
import { afterPress } from "./presses.js";
import { changeView, currentView, defaultOf, dropFromView } from "./view.js";

const checks = new Map(); // by id, for the fields whose markup cannot say what they allow
const valuesInUse = new Map(); // by id

// `check` is {allows, inWords}: a test of the field's text, and what passes it.
export const setCheck = (id, check) => checks.set(id, check);

const isAllowed = (field) => field.checkValidity() && (checks.get(field.id)?.allows(field.value) ?? true);

function allowedInWords(field) {
  if (field.options) return "among the choices";
  return checks.get(field.id)?.inWords ?? `a number from ${field.min} to ${field.max}`;
}

// Call this once the field shows its value in use again. A browser does not tell what was typed if it is no number.
function refusalInWords(field, refused) {
  const label = field.ariaLabel ?? field.labels[0].firstChild.textContent.trim();
  const used = field.selectedOptions?.[0].text ?? field.value;
  const what = refused ? `“${refused}”` : "your entry";
  const instead = used ? `“${used}” is used` : "the field is left empty";
  return `${label}: ${what} is not ${allowedInWords(field)}, so ${instead}.`;
}

// Puts a part of the view into its field, and gives the value in use.
// A select gets `choices`, and shows `usual` where the view names none of them.
export function showField(id, choices, usual = defaultOf(id)) {
  const field = byId(id);
  const named = currentView()[id];
  const wanted = named === defaultOf(id) ? usual : named;
  if (choices) fillSelect(id, choices);
  field.value = wanted;
  if (field.value !== wanted || !isAllowed(field)) {
    field.value = usual;
    dropFromView(id, refusalInWords(field, wanted));
  }
  valuesInUse.set(id, field.value);
  return field.value;
}

function refuse(field) {
  const refused = field.value;
  field.value = valuesInUse.get(field.id);
  const refusal = refusalInWords(field, refused);
  afterPress(() => note(refusal));
}

// Each of these fields sets its own part of the view, and also what `changesFor` its value says.
export function steerView(ids, changesFor = () => ({})) {
  for (const field of ids.map(byId)) {
    field.addEventListener("change", () => {
      if (isAllowed(field)) changeView({ [field.id]: field.value, ...changesFor(field.value) });
      else refuse(field);
    });
    // Text that is no number has the value "", so in a field that was empty it raises no change.
    const refuseNoNumber = () => {
      if (field.validity.badInput) refuse(field);
    };
    field.addEventListener("blur", refuseNoNumber);
    field.addEventListener("keydown", ({ key }) => {
      if (key === "Enter") refuseNoNumber();
    });
  }
}
