// The common levels of a download, from their fields. They are checked here, so that a refusal is in the page's units.

import { COORDINATES, MOST_LEVELS, isWithinLimits, limitsInWords, tidy } from "./coordinates.js";
import { byId } from "./dom.js";
import { count } from "./words.js";

const refusal = (fieldId, problem) => ({ fieldId, problem });

function pressureLevels() {
  const typed = byId("pressures").value.split(/[\s,;]+/).filter(Boolean);
  const pascals = typed.map((text) => tidy(text / COORDINATES.dry_pressure.factor));
  if (!typed.length) return refusal("pressures", "Type the pressures in hPa, with commas between them.");
  const wrong = typed.find((_, index) => !isWithinLimits(pascals[index], "dry_pressure"));
  if (wrong) return refusal("pressures", `“${wrong}” is not a pressure ${limitsInWords("dry_pressure")}.`);
  const directions = new Set(pascals.slice(1).map((pressure, index) => Math.sign(pressure - pascals[index])));
  if (directions.size > 1 || directions.has(0)) {
    return refusal("pressures", "The pressures must all fall or all rise, and none may come twice.");
  }
  return { levels: pascals.join() };
}

function heightLevels(coordinate) {
  const [start, stop, step] = ["start", "stop", "step"].map((part) => byId(`levels-${part}`).valueAsNumber);
  const limits = limitsInWords(coordinate);
  if (!isWithinLimits(start, coordinate)) return refusal("levels-start", `The lowest level must be a height ${limits}.`);
  if (!isWithinLimits(stop, coordinate)) return refusal("levels-stop", `The highest level must be a height ${limits}.`);
  if (stop < start) return refusal("levels-stop", "The highest level must not lie below the lowest.");
  if (!(step > 0)) return refusal("levels-step", "The step must be more than 0 km.");
  const steps = (stop - start) / step;
  if (Math.round(steps) >= MOST_LEVELS) {
    return refusal("levels-step", `That step gives more than ${count(MOST_LEVELS)} levels.`);
  }
  if (Math.abs(steps - Math.round(steps)) > 1e-6) {
    const reached = tidy(start + Math.floor(steps) * step);
    return refusal("levels-stop", `Steps of ${step} km from ${start} km reach ${reached} km, and miss ${stop} km.`);
  }
  return { levels: `${start}:${stop}:${step}` };
}

// Gives {levels} for the query, or else {fieldId, problem}.
export const chosenLevels = (coordinate) => (coordinate === "dry_pressure" ? pressureLevels() : heightLevels(coordinate));
