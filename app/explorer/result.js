// One retrieved profile: its plots, diagnostics and warnings.

import { byId, element } from "./dom.js";
import { band, combined, draw, line, percentFrom, scaled } from "./plots.js";

const COLOURS = { adaptive: "#14508c", "search-fit": "#d9730d", colocated: "#1a8a5a" };
const RAW = "#9aa4b1";
const HIGHEST = 100; // km
const span = (window) => `${window[0].toFixed(1)} to ${window[1].toFixed(1)} km`;
const DIAGNOSTICS = {
  background_month: ["Background month", String],
  background_lat: ["Background latitude", (lat) => `${lat.toFixed(1)}° N`],
  background_state: ["Background state", String],
  disturbed_weight: ["Weight of disturbed states", (weight) => weight.toFixed(2)],
  scale_factor: ["Scale factor", (factor) => factor.toFixed(3)],
  observation_error: ["Observation error", (error) => `${(error * 1e6).toFixed(2)} µrad`],
  transition_altitude: ["Transition altitude", (height) => `${height.toFixed(1)} km`],
  noise_window: ["Noise window", span],
  search_window: ["Search window", span],
  fit_window: ["Fit window", span],
};

export const nameOf = (result, index) => result.id ?? result.origin ?? `Profile ${index + 1}`;

// Results keep the order of the input, and a line needs the levels sorted.
function rising(result) {
  const height = result.impact_altitude;
  const order = [...height.keys()].filter((i) => height[i] !== null && height[i] <= HIGHEST).sort((a, b) => height[a] - height[b]);
  const isLevels = ([name, values]) => Array.isArray(values) && name !== "warnings";
  const arrays = Object.entries(result).filter(isLevels).map(([name, values]) => [name, order.map((i) => values[i])]);
  return { ...result, ...Object.fromEntries(arrays) };
}

function byMethod(results, values, spread, height) {
  const curves = results.map((one) => line(values(one), height(one), one.diagnostics.method, COLOURS[one.diagnostics.method]));
  return [...band(values(results[0]), spread, height(results[0]), curves[0].line.color), ...curves];
}

function drawPlots(results) {
  const { impact_altitude: height, bending_angle: raw, background_bending_angle: background, ...chosen } = results[0];
  const yaxis = { range: [0, height.at(-1)] };
  const micro = (values) => scaled(values, 1e6);
  const angles = [
    line(micro(raw).map((angle) => (angle > 0 ? angle : null)), height, "raw", RAW, { width: 1 }),
    line(micro(background), height, "background", "#1b2430", { dash: "dot", width: 1.5 }),
    ...byMethod(results, (one) => micro(one.optimized_bending_angle), micro(chosen.bending_angle_uncertainty), () => height),
  ];
  const departure = (values) => combined(values, background, percentFrom);
  const spread = combined(chosen.bending_angle_uncertainty, background, (error, angle) => (100 * error) / angle);
  const departures = [
    line(departure(raw), height, "raw", RAW, { width: 1 }),
    ...byMethod(results, (one) => departure(one.optimized_bending_angle), spread, () => height),
  ];
  const temperatures = byMethod(results, (one) => one.dry_temperature, chosen.dry_temperature_uncertainty, (one) => one.altitude);
  const lowest = Math.log10(Math.min(...micro(background.slice(-200)).filter((angle) => angle > 0), 10)) - 0.5;
  return Promise.all([
    draw("angle-plot", angles, { x: "Bending angle (µrad)", xaxis: { type: "log", dtick: 1, range: [lowest, 4.7] }, yaxis }),
    draw("departure-plot", departures, { x: "Departure (%)", xaxis: { range: [-30, 30] }, yaxis, showlegend: false }),
    draw("temperature-plot", temperatures, { x: "Dry temperature (K)", y: "Altitude (km)", xaxis: { range: [150, 320] }, yaxis, showlegend: false }),
  ]);
}

function diagnosticRows(results) {
  const head = results.map((one) => element("th", { scope: "col" }, one.diagnostics.method));
  const rows = Object.entries(DIAGNOSTICS).flatMap(([name, [label, format]]) => {
    const values = results.map((one) => one.diagnostics[name]);
    const cells = values.map((value) => element("td", {}, value === null ? "–" : format(value)));
    return values.some((value) => value !== null) ? [element("tr", {}, element("th", { scope: "row" }, label), ...cells)] : [];
  });
  return [element("tr", {}, element("th", { scope: "col" }, "Diagnostics"), ...head), ...rows];
}

export async function showResult(result, index, others) {
  byId("chosen").textContent = nameOf(result, index) + (result.simulated ? " (simulated)" : "");
  const reason = result.reason ? [element("li", { className: "rejected" }, `Rejected: ${result.reason}`)] : [];
  byId("warnings").replaceChildren(...reason, ...result.warnings.map((text) => element("li", {}, `Warning: ${text}`)));
  byId("chosen-details").hidden = Boolean(result.reason);
  if (result.reason) return;
  byId("diagnostics").replaceChildren(...diagnosticRows([result, ...others]));
  await drawPlots([result, ...others].map(rising));
}
