// Plotly with the explorer's look. Plotly reads markup in its labels, so users' text is escaped or kept out.

import { byId, isTouchScreen } from "./dom.js";
import { counted, signed } from "./words.js";

export const INK = "#1b2430";
export const BLUE = "#14508c";
export const ORANGE = "#d9730d";
const CONFIG = { displayModeBar: false, showTips: false };
// A touch screen has no zoom for a double tap to undo, so the second of two quick taps counts like the first.
const TOUCH_CONFIG = { ...CONFIG, doubleClickDelay: 0 };
const TAP_WOBBLE = 10; // px
const STRETCHES = 25;
const FEWEST_IN_STRETCH = 11; // levels
const AXIS = { gridcolor: "#e6eaef", zerolinecolor: "#8793a3", exponentformat: "power", ticklabelstandoff: 4 };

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

// The size of a curve without its spikes: the largest of its medians over short stretches.
function sizeWithoutSpikes(curve) {
  const sizes = curve.filter(Number.isFinite).map(Math.abs);
  const stretch = Math.max(FEWEST_IN_STRETCH, Math.ceil(sizes.length / STRETCHES));
  const medians = [];
  for (let end = sizes.length; end > 0; end -= stretch) {
    const start = Math.max(end - stretch, 0);
    medians.push(sizes.slice(start, start + stretch).sort((one, other) => one - other).at(stretch / 2) ?? 0);
  }
  return Math.max(...medians, 0);
}

// An axis about zero that holds all of the curves, unless a few wild levels would flatten the rest.
export function differenceAxis(curves) {
  const largest = sizeWithin(curves.flat(), 1);
  const usual = Math.max(...curves.map(sizeWithoutSpikes)) || largest;
  const reach = largest > 4 * usual ? 2 * usual : 1.15 * largest;
  return { type: "linear", range: [-reach, reach] };
}

// What a reader cannot see of a curve on a linear axis.
export function beyondAxis(curve, { range: [low, high] }, unit) {
  const beyond = curve.filter((value) => value !== null && (value < low || value > high));
  if (!beyond.length) return "";
  const furthest = beyond.reduce((one, other) => (Math.abs(other) > Math.abs(one) ? other : one));
  return `Beyond the axis: ${counted(beyond.length, "level")}, as far as ${signed(furthest, 2)} ${unit}.`;
}

export function line(x, y, name, color, style = {}) {
  return { x, y, name, mode: "lines", line: { color, width: 2, ...style } };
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

const sizeOf = (plot) => ({ width: plot.clientWidth, height: plot.clientHeight });

// Plotly keeps a tooltip until the pointer moves, and after a tap it never does. Its number would be the old plot's.
function dropTooltip(plot) {
  Plotly.Fx.unhover(plot);
  return plot;
}

// A browser follows a tap with the events of a mouse. They would take the tap's tooltip away again, or click whatever
// the tap has scrolled under the finger.
function keepTap(event) {
  if (event.cancelable) event.preventDefault();
}

// A plot's box changes with the window, and also when a neighbour comes or goes.
const fitToBox = new ResizeObserver((entries) => {
  for (const { target: plot } of entries) {
    const { width, height } = sizeOf(plot);
    if (!width || (width === plot.layout.width && height === plot.layout.height)) continue;
    Plotly.relayout(plot, { width, height }).then(dropTooltip);
  }
});

function withTooltip(trace, [xUnit, yUnit]) {
  const name = trace.name ? `${trace.name}: ` : "";
  return trace.hoverinfo ? trace : { ...trace, hovertemplate: `${name}%{x:.4~r} ${xUnit} at %{y:.4~r} ${yUnit}<extra></extra>` };
}

// `x` and `y` are the titles of the axes. With their `units`, each line gets a tooltip.
export function draw(id, traces, { x, y, units, label, xaxis = {}, yaxis = {}, ...more }) {
  Object.assign(byId(id), { role: "img", ariaLabel: label ?? `Plot of ${x} against ${y}` });
  const layout = {
    ...sizeOf(byId(id)),
    margin: { l: 56, r: 14, t: 12, b: 50 },
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    legend: { x: 1, xanchor: "right", y: 1, bgcolor: "#ffffffd0" },
    dragmode: isTouchScreen() ? false : "zoom", // on a touch screen, a drag must scroll the page
    xaxis: { ...AXIS, title: { text: x }, ...xaxis },
    yaxis: { ...AXIS, title: { text: y }, ...yaxis },
    ...more,
  };
  fitToBox.observe(byId(id));
  byId(id).ontouchend = keepTap;
  const data = units ? traces.map((trace) => withTooltip(trace, units)) : traces;
  return Plotly.react(id, data, layout, isTouchScreen() ? TOUCH_CONFIG : CONFIG).then(dropTooltip);
}

// Replaces the handler that an earlier drawing gave the plot.
export function listen(plot, event, handler) {
  plot.removeAllListeners(event);
  plot.on(event, handler);
}

// `onPick` gets the Plotly point of a click or a tap.
export function listenForPicks(plot, onPick) {
  let start = null; // of a press
  let wasSwiped = false;
  plot.onpointerdown = (event) => {
    start = event;
    wasSwiped = false;
  };
  plot.ontouchmove = ({ touches: [touch] }) => {
    wasSwiped ||= Math.hypot(touch.clientX - start.clientX, touch.clientY - start.clientY) > TAP_WOBBLE;
  };
  listen(plot, "plotly_click", ({ points: [point] }) => {
    if (wasSwiped) return; // Plotly takes the end of a scroll for a click
    document.activeElement.blur(); // so that a number that was being typed counts too
    onPick(point);
  });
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
