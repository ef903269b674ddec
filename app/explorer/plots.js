// Plotly with the explorer's look. Plotly reads markup in its labels, so users' text is escaped or kept out.

import { byId } from "./dom.js";

export const INK = "#1b2430";
export const BLUE = "#14508c";
export const ORANGE = "#d9730d";
const CONFIG = { responsive: true, displayModeBar: false, showTips: false };
const AXIS = { gridcolor: "#e6eaef", zerolinecolor: "#8793a3", exponentformat: "power", ticklabelstandoff: 4 };
// On a touch screen, a drag must scroll the page.
const DRAG = matchMedia("(pointer: coarse)").matches ? false : "zoom";

export const isNarrow = () => matchMedia("(max-width: 44rem)").matches; // as in explorer.css

export const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
export const scaled = (values, factor) => values.map((value) => (value === null ? null : value * factor));
export const combined = (first, second, combine) =>
  first.map((value, index) => (value === null || second[index] === null ? null : combine(value, second[index])));
export const percentFrom = (value, base) => 100 * (value / base - 1);

// The size that a given share of the values stay within: a scale that a few outliers do not spoil.
export function sizeWithin(values, share) {
  const sizes = Float64Array.from(values.filter(Number.isFinite), Math.abs).sort();
  return sizes[Math.floor(share * (sizes.length - 1))] || 1;
}

export function line(x, y, name, color, style = {}) {
  const hovertemplate = "%{x:.4~g} at %{y:.1f} km<extra></extra>";
  return { x, y, name, mode: "lines", line: { color, width: 2, ...style }, hovertemplate };
}

export function band(x, spread, y, color) {
  const edge = (sign) => ({
    x: combined(x, spread, (value, size) => value + sign * size),
    y, mode: "lines", line: { width: 0 }, connectgaps: true, showlegend: false, hoverinfo: "skip",
  });
  return [edge(-1), { ...edge(1), fill: "tonextx", fillcolor: `${color}28` }];
}

export const colourBar = (title, more = {}) => ({
  title: { text: title, side: "top" }, thickness: 12, outlinewidth: 0, xpad: 4, ...more,
});

export function draw(id, traces, { x, y = "Impact altitude (km)", label, xaxis = {}, yaxis = {}, ...more }) {
  Object.assign(byId(id), { role: "img", ariaLabel: label ?? `Plot of ${x} against ${y}` });
  const layout = {
    margin: { l: 56, r: 14, t: 12, b: 50 },
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    legend: { x: 1, xanchor: "right", y: 1, bgcolor: "#ffffffd0" },
    dragmode: DRAG,
    xaxis: { ...AXIS, title: { text: x }, ...xaxis },
    yaxis: { ...AXIS, title: { text: y }, ...yaxis },
    ...more,
  };
  return Plotly.react(id, traces, layout, CONFIG);
}

// Replaces the handler that an earlier drawing gave the plot.
export function listen(plot, event, handler) {
  plot.removeAllListeners(event);
  plot.on(event, handler);
}

// Two straight lines in the Oklab space, from blue through a pale middle to red: equal steps look equal.
export function divergingColours(middleLightness = 0.98) {
  const pixel = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  return Array.from({ length: 21 }, (_, step) => {
    const strength = Math.abs(step - 10) / 10;
    const lightness = middleLightness - (middleLightness - 0.45) * strength;
    pixel.fillStyle = `oklch(${lightness} ${0.15 * strength} ${step < 10 ? 258 : 28})`;
    pixel.fillRect(0, 0, 1, 1);
    return [step / 20, `rgb(${pixel.getImageData(0, 0, 1, 1).data.slice(0, 3)})`];
  });
}
