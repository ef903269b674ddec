// The vertical coordinates, and a height as people type it.

// From 1000 to 0.001 hPa, in Pa: round numbers, about evenly spread in the logarithm.
const PRESSURES = [1e5, ...[4, 3, 2, 1, 0, -1].flatMap((power) =>
  [8.5, 7, 6, 5, 4, 3, 2.5, 2, 1.5, 1.2, 1].map((digits) => Number(`${digits}e${power}`)))];

// This and each coordinate's `limits`, which are in the service's unit, are as in baroclim_core/levels.py.
export const MOST_LEVELS = 20001;

const HEIGHT = { unit: "km", factor: 1, limits: [-10, 1000], axis: { type: "linear", range: [0, 100] } };

// `factor` turns the service's unit into the page's. Without `levels`, the service's own are drawn.
export const COORDINATES = {
  impact_altitude: { ...HEIGHT, label: "Impact altitude" },
  altitude: { ...HEIGHT, label: "Altitude" },
  geopotential_height: { ...HEIGHT, label: "Geopotential height" },
  dry_pressure: {
    label: "Dry pressure", unit: "hPa", factor: 0.01, limits: [1e-12, 150000], levels: PRESSURES.join(),
    axis: { type: "log", range: [3, -3], dtick: 1, tickformat: "~r" },
  },
};

// `size` is in the service's unit, which is km or Pa.
const TYPED_UNITS = {
  km: { size: 1 },
  m: { size: 0.001 },
  hpa: { size: 100, isPressure: true },
  mbar: { size: 100, isPressure: true },
  mb: { size: 100, isPressure: true },
  pa: { size: 1, isPressure: true },
};

// Without the noise that a product of decimal fractions has.
export const tidy = (number) => Number(number.toPrecision(12));

export function isWithinLimits(value, coordinate) {
  const [least, most] = COORDINATES[coordinate].limits;
  return least <= value && value <= most;
}

export function limitsInWords(coordinate) {
  const { limits: [least, most], factor, unit } = COORDINATES[coordinate];
  const from = coordinate === "dry_pressure" ? "above 0 and up" : `from ${factor * least}`;
  return `${from} to ${tidy(factor * most)} ${unit}`;
}

// A bare number is in the unit of the plots' coordinate.
export const withUnit = (text, coordinate) =>
  (/[a-z]$/i.test(text.trim()) ? text.trim() : `${text.trim()} ${COORDINATES[coordinate].unit}`);

// The {coordinate, levels} that ask for text such as "10 hPa", or null if the service would refuse it.
// Kilometres beside a pressure axis are an altitude.
export function typedLevel(text, plotted) {
  const [, number, unit] = withUnit(text, plotted).match(/^(.*?)\s*([a-z]+)$/is);
  if (!number.trim() || !Object.hasOwn(TYPED_UNITS, unit.toLowerCase())) return null;
  const { size, isPressure } = TYPED_UNITS[unit.toLowerCase()];
  const heightCoordinate = plotted === "dry_pressure" ? "altitude" : plotted;
  const coordinate = isPressure ? "dry_pressure" : heightCoordinate;
  const levels = tidy(size * number);
  return isWithinLimits(levels, coordinate) ? { coordinate, levels } : null;
}

// `value` is in the service's unit.
export function levelWithUnit(value, coordinate) {
  const { factor, unit } = COORDINATES[coordinate];
  return `${tidy(factor * value)} ${unit}`;
}

export const axisTitle = (coordinate) => `${COORDINATES[coordinate].label} (${COORDINATES[coordinate].unit})`;
