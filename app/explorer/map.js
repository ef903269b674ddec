// A map of the world by longitude and latitude. It needs no tiles, so it works offline.

import { getJson } from "./api.js";
import { isNarrow } from "./dom.js";
import { INK, draw } from "./plots.js";
import { fromGreenwich, latitude, longitude } from "./words.js";

const TICK_STEPS = [1, 2, 5, 10, 20, 30, 45, 60, 90]; // degrees
let coastlines;

// All shores as one line, in which null lifts the pen.
async function loadCoastlines() {
  const { lines } = await getJson("static/coastlines.json");
  const points = lines.flatMap((line) => [...line, [null, null]]);
  return { x: points.map(([lon]) => lon), y: points.map(([, lat]) => lat) };
}

// An axis within ±limit degrees, whose graticule grows finer as the range narrows.
function axis(limit, inWords, [low, high] = [-limit, limit]) {
  const step = TICK_STEPS.find((size) => (high - low) / size <= (isNarrow() ? 4 : 6));
  const tickvals = [];
  for (let value = step * (Math.floor(low / step) + 1); value < high; value += step) tickvals.push(value);
  return {
    range: [low, high], minallowed: -limit, maxallowed: limit,
    tickvals, ticktext: tickvals.map((value) => inWords(value, 0)), ticks: "", tickangle: 0, tickfont: { size: 11 },
    zeroline: false, showline: true, mirror: true, linecolor: "#d5dbe3",
  };
}

// A ring around a place, as a list of Plotly shapes: these move without the points being drawn again.
export function ringAt(lat, lon) {
  if (!Number.isFinite(lat) || !Number.isFinite(lon)) return [];
  const ring = (color, width) => ({
    type: "circle", xsizemode: "pixel", ysizemode: "pixel", xanchor: fromGreenwich(lon), yanchor: lat,
    x0: -8, x1: 8, y0: -8, y1: 8, line: { color, width },
  });
  return [ring("#fff", 5), ring(INK, 2.5)];
}

// `region` is {lon: [west, east], lat: [south, north]}.
export async function drawMap(id, traces, { region, ...layout }) {
  coastlines ??= await loadCoastlines();
  const coast = { ...coastlines, mode: "lines", line: { color: "#3d4856", width: 0.8 }, hoverinfo: "skip", showlegend: false };
  return draw(id, [...traces, coast], {
    x: "",
    y: "",
    xaxis: axis(180, longitude, region?.lon),
    yaxis: axis(90, latitude, region?.lat),
    margin: { l: 46, r: 4, t: 4, b: 24 },
    showlegend: false,
    hovermode: "closest",
    ...layout,
  });
}
