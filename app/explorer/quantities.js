// The climatology's quantities, as the page shows them.

import { signed, significant } from "./words.js";

// `factor` turns the service's unit into the page's.
export const QUANTITIES = {
  dry_temperature: { label: "Dry temperature", unit: "K", factor: 1 },
  bending_angle: { label: "Bending angle", unit: "µrad", factor: 1e6, log: true },
  refractivity: { label: "Refractivity", unit: "N-units", factor: 1, log: true },
  dry_pressure: { label: "Dry pressure", unit: "hPa", factor: 0.01, log: true },
  dry_density: { label: "Dry density", unit: "kg/m³", factor: 1, log: true },
  ro_share: { label: "Share of occultation data", unit: "%", factor: 100, range: [0, 100] },
};

export const plainQuantity = (name) => ({ ...QUANTITIES[name], key: name });

// The service compares what falls off exponentially in percent.
export function differenceOf(name) {
  const { label, unit, factor, log } = QUANTITIES[name];
  const scale = log ? { unit: "%", factor: 1 } : { unit: unit === "%" ? "% points" : unit, factor };
  return { key: `${name}_difference`, label: `${label} difference`, isDifference: true, ...scale };
}

// `value` is in the service's unit.
export function valueInWords({ unit, factor, isDifference }, value) {
  return `${isDifference ? signed(factor * value, 2) : significant(factor * value)} ${unit}`;
}
