// The climatology's two plots: a quantity by latitude and height, and one place's profile.

import { COORDINATES, axisTitle, levelWithUnit, tidy } from "./coordinates.js";
import { isNarrow, showText } from "./dom.js";
import {
  BLUE, INK, beyondAxis, colourBar, differenceAxis, divergingColours, draw, line, listenForPicks, scaled, sizeWithin,
} from "./plots.js";
import { valueInWords } from "./quantities.js";
import { latitude } from "./words.js";

const MARK = { type: "line", line: { color: INK, width: 1.2, dash: "dot" } };
const POWERS = Array.from({ length: 16 }, (_, index) => index - 10);

const heightsOf = (answer, coordinate) => scaled(answer[coordinate], COORDINATES[coordinate].factor);
const verticalAxis = (coordinate) => ({ y: axisTitle(coordinate), yaxis: structuredClone(COORDINATES[coordinate].axis) });

function levelLine({ level }, coordinate) {
  if (level === null) return [];
  const y = level * COORDINATES[coordinate].factor;
  return [{ ...MARK, xref: "paper", x0: 0, x1: 1, y0: y, y1: y }];
}

// The z of a heatmap, and how it is coloured.
function colouring({ unit, log, range, isDifference }, rows) {
  if (isDifference) {
    const zmax = sizeWithin(rows.flat(), 0.99);
    return { z: rows, zmin: -zmax, zmax, colorscale: divergingColours(), colorbar: colourBar(unit) };
  }
  if (!log) return { z: rows, zmin: range?.[0], zmax: range?.[1], colorscale: "Viridis", colorbar: colourBar(unit) };
  return {
    z: rows.map((row) => row.map((value) => (value > 0 ? Math.log10(value) : null))),
    colorscale: "Viridis",
    colorbar: colourBar(unit, { tickvals: POWERS, ticktext: POWERS.map((power) => `10<sup>${power}</sup>`.replace("-", "−")) }),
  };
}

function heatmap(grid, quantity, coordinate) {
  // The answer has a row for each latitude, and a heatmap has one for each height.
  const rows = grid[coordinate].map((_, level) => grid[quantity.key].map((values) => values[level]));
  const describe = (value, lat, level) =>
    (value === null ? "" : `${valueInWords(quantity, value)} at ${latitude(lat)}, ${levelWithUnit(level, coordinate)}`);
  return {
    type: "heatmap",
    x: grid.lat,
    y: heightsOf(grid, coordinate),
    ...colouring(quantity, rows.map((row) => scaled(row, quantity.factor))),
    text: rows.map((row, level) => row.map((value, column) => describe(value, grid.lat[column], grid[coordinate][level]))),
    zsmooth: "best",
    hoverongaps: false,
    hovertemplate: "%{text}<extra></extra>",
  };
}

// `mark` is the {lat, level} of the profile and its reading. `onPick` gets those of a click, as parts of the view.
export async function drawGrid(grid, quantity, coordinate, mark, onPick) {
  const tickvals = isNarrow() ? [-60, 0, 60] : [-90, -60, -30, 0, 30, 60, 90];
  const plot = await draw("grid-plot", [heatmap(grid, quantity, coordinate)], {
    label: `${quantity.label} by latitude and ${COORDINATES[coordinate].label.toLowerCase()}`,
    x: "Latitude",
    xaxis: { range: [-90, 90], tickvals, ticktext: tickvals.map((value) => latitude(value, 0)), tickangle: 0 },
    ...verticalAxis(coordinate),
    shapes: [{ ...MARK, x0: mark.lat, x1: mark.lat, yref: "paper", y0: 0, y1: 1 }, ...levelLine(mark, coordinate)],
    dragmode: false,
  });
  const { unit } = COORDINATES[coordinate];
  listenForPicks(plot, ({ x, y }) => onPick({ lat: String(x), level: `${tidy(y)} ${unit}` }));
}

function valueAxis({ log, range, isDifference }, values) {
  if (isDifference) return differenceAxis([values]);
  if (log) return { type: "log", dtick: 2 };
  const known = values.filter(Number.isFinite);
  const [low, high] = range ?? [Math.min(...known), Math.max(...known)];
  return { type: "linear", range: [low - 0.04 * (high - low), high + 0.04 * (high - low)] };
}

export function drawProfile(profile, quantity, coordinate, mark) {
  const values = scaled(profile[quantity.key], quantity.factor);
  const xaxis = valueAxis(quantity, values);
  showText("profile-plot-remark", quantity.isDifference ? beyondAxis(values, xaxis, quantity.unit) : "");
  return draw("profile-plot", [line(values, heightsOf(profile, coordinate), "", BLUE)], {
    x: `${quantity.label} (${quantity.unit})`,
    xaxis,
    ...verticalAxis(coordinate),
    units: [quantity.unit, COORDINATES[coordinate].unit],
    shapes: levelLine(mark, coordinate),
    showlegend: false,
  });
}
