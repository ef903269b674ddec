// Where a day's profiles are, coloured by our verdict or by a diagnostic.

import { byId, choicesOf, fillSelect, isNarrow, isTouchScreen } from "./dom.js";
import { steerView } from "./fields.js";
import { currentRegion, setRegion } from "./filters.js";
import { drawMap, ringAt } from "./map.js";
import { colourBar, divergingColours, escaped, listen, listenForPicks, sizeWithin } from "./plots.js";
import { counted, fromGreenwich, place } from "./words.js";

// The symbols differ too, for readers who cannot tell the colours apart.
const VERDICT_MARKERS = {
  nominal: { color: "#4a86c5", symbol: "circle", opacity: 0.8 },
  "non-nominal": { color: "#a23fba", symbol: "diamond", opacity: 0.8 },
  rejected: { color: "#c21f30", symbol: "x" },
};
const DIAGNOSTICS = {
  observation_error: { label: "noise", unit: "µrad", factor: 1e6 },
  transition_altitude: { label: "transition altitude", unit: "km", factor: 1 },
  provider_refractivity_difference: { label: "ΔN from the provider", unit: "%", factor: 1, signed: true },
};

let chosen = null;
let onChoose;

const ring = () => (chosen ? ringAt(chosen.lat, chosen.lon) : []);

function points(rows, marker) {
  return {
    x: rows.map((row) => fromGreenwich(row.lon)),
    y: rows.map((row) => row.lat),
    customdata: rows.map((row) => row.number),
    text: rows.map((row) => `${escaped(row.name)}<br>${place(row.lat, row.lon)}`),
    mode: "markers",
    cliponaxis: false,
    marker,
    hovertemplate: "%{text}<extra></extra>",
  };
}

function byVerdict(rows, size) {
  return Object.entries(VERDICT_MARKERS).map(([verdict, marker]) => {
    const own = rows.filter((row) => row.verdict === verdict);
    const trace = points(own, { ...marker, size: verdict === "rejected" ? size + 2 : size });
    return { ...trace, name: verdict };
  });
}

function byDiagnostic(rows, size, name) {
  const { unit, factor, signed } = DIAGNOSTICS[name];
  const known = rows.filter((row) => Number.isFinite(row.diagnostics[name]));
  const color = known.map((row) => factor * row.diagnostics[name]);
  const cmax = sizeWithin(color, 0.98);
  const scale = signed
    ? { cmin: -cmax, colorscale: divergingColours(0.85) }
    : { cmin: sizeWithin(color, 0.02), colorscale: "Viridis" };
  const trace = points(known, { size, color, cmax, ...scale, colorbar: colourBar(unit) });
  return [{ ...trace, hovertemplate: `%{text}<br>%{marker.color:.3~r} ${unit}<extra></extra>` }];
}

function dotSize(number) {
  if (number < 100) return 8;
  const size = number < 1000 ? 5.5 : 4;
  return isNarrow() ? size - 1.5 : size;
}

export async function showDayMap(rows) {
  const placed = rows.filter((row) => row.lat !== null && row.lon !== null);
  const colour = byId("colour").value;
  const size = dotSize(placed.length);
  const traces = colour === "verdict" ? byVerdict(placed, size) : byDiagnostic(placed, size, colour);
  const missing = rows.length - traces.reduce((sum, trace) => sum + trace.x.length, 0);
  const lack = colour === "verdict" ? "a place" : "a place or a value";
  const leftOut = missing ? ` The map leaves out ${counted(missing, "profile")} without ${lack}.` : "";
  const hint = isTouchScreen() ? "Tap a profile to see it." : "Click a profile to see it. Drag to list only a region.";
  byId("map-note").textContent = hint + leftOut;
  const plot = await drawMap("day-map", traces, {
    label: `Map of ${counted(rows.length - missing, "profile")}; the table lists the same`,
    region: currentRegion(),
    shapes: ring(),
    showlegend: colour === "verdict",
    legend: {
      orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", bgcolor: "#fff0", itemsizing: "constant",
      itemclick: false, itemdoubleclick: false,
    },
  });
  listenForPicks(plot, (point) => onChoose(point.customdata));
  listen(plot, "plotly_doubleclick", () => setRegion(null));
  listen(plot, "plotly_relayout", (changes) => {
    const wasDragged = "xaxis.range[0]" in changes || "yaxis.range[0]" in changes;
    if (wasDragged) setRegion({ lon: [...plot.layout.xaxis.range], lat: [...plot.layout.yaxis.range] });
  });
}

export function markPlace(row) {
  chosen = row;
  if (byId("day-map").layout) Plotly.relayout("day-map", { shapes: ring() });
}

// `whenChosen` gets the number of the row that was clicked.
export function setUpDayMap(whenChosen) {
  onChoose = whenChosen;
  fillSelect("colour", [["verdict", "our verdict"], ...choicesOf(DIAGNOSTICS)]);
  steerView(["colour"]);
}
