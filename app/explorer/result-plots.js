// The plots of one profile. The first result is the chosen method's, and any others are drawn beside it.

import { byId, element, isTouchScreen, showText } from "./dom.js";
import { BLUE, INK, ORANGE, band, beyondAxis, combined, differenceAxis, draw, line, percentFrom, scaled } from "./plots.js";

const METHOD_COLOURS = { adaptive: BLUE, "search-fit": ORANGE, colocated: "#1a8a5a" };
const RAW = { name: "raw", color: "#9aa4b1", style: { width: 1 } };
const BACKGROUND = { name: "background", color: INK, style: { dash: "dot", width: 1.5 } };
const FORECAST = { name: "forecast", color: "#7a4fd1", style: { dash: "dash", width: 1.5 } };
const PROVIDER = { name: "the provider's", color: "#c2339a", style: { dash: "dash", width: 1.5 } };
const POSITIVE = { name: "raw", color: INK, style: { width: 1.5 } };
const NEGATIVE = { name: "its size, where it is negative", color: "#c21f30", style: { width: 1.5 } };
const HIGHEST = 100; // km
const BACKGROUND_FROM = 50; // km; above it two centres differ by their backgrounds, which would hide the rest
const ANGLE = { title: "Bending angle", unit: "µrad" };
const IMPACT_ALTITUDE = "Impact altitude (km)";
const ALTITUDE = "Altitude (km)";

const micro = (values) => scaled(values, 1e6);
const hasValues = (values) => Boolean(values?.some((value) => value !== null));
const lineOf = ({ name, color, style }, x, y) => line(x, y, name, color, style);
const positive = (values) => values.map((value) => (value > 0 ? value : null));
const methodOf = ({ diagnostics: { method } }) => ({ name: method, color: METHOD_COLOURS[method], style: {} });

// Results keep the order of the input, and a line needs the levels sorted.
function rising(result) {
  const height = result.impact_altitude;
  const order = [...height.keys()].filter((index) => height[index] !== null && height[index] <= HIGHEST);
  order.sort((one, other) => height[one] - height[other]);
  const sorted = { ...result };
  for (const [name, values] of Object.entries(result)) {
    if (Array.isArray(values) && !name.startsWith("warning")) sorted[name] = order.map((index) => values[index]);
  }
  return sorted;
}

// A line for each method, with the first on top and in a band of `spread`.
function byMethod(results, valuesOf, spread, coordinate) {
  const lines = results.map((one) => lineOf(methodOf(one), valuesOf(one), one[coordinate]));
  return [...band(lines[0].x, spread, lines[0].y, lines[0].line.color), ...lines.toReversed()];
}

// Noise near zero would stretch a logarithmic axis, so a smooth curve sets its range.
function logAxisAround(values) {
  const powers = values.filter((value) => value > 0).map(Math.log10);
  const lowest = powers.reduce((one, other) => Math.min(one, other), Infinity);
  const highest = powers.reduce((one, other) => Math.max(one, other), -Infinity);
  const dtick = highest - lowest > 4 ? 2 : 1;
  return { type: "log", dtick, tickangle: 0, range: [lowest - 0.6, highest + 0.4] };
}

// The forecast's line, if the result had one. `shown` turns its angles into the plot's values.
function forecastLines({ forecast_bending_angle: angle, impact_altitude: height }, shown) {
  return hasValues(angle) ? [lineOf(FORECAST, shown(angle), height)] : [];
}

function anglePlot(results) {
  const [chosen] = results;
  const raw = lineOf(RAW, positive(micro(chosen.bending_angle)), chosen.impact_altitude);
  const background = lineOf(BACKGROUND, micro(chosen.background_bending_angle), chosen.impact_altitude);
  const optimized = (one) => micro(one.optimized_bending_angle);
  const methods = byMethod(results, optimized, micro(chosen.bending_angle_uncertainty), "impact_altitude");
  const traces = [raw, background, ...forecastLines(chosen, micro), ...methods];
  return { traces, ...ANGLE, y: IMPACT_ALTITUDE, xaxis: logAxisAround(background.x) };
}

// Negative angles are often why a profile was rejected, and a logarithmic axis would hide them.
function rejectedPlot({ bending_angle: angle, impact_altitude: height }) {
  const traces = [lineOf(POSITIVE, positive(micro(angle)), height), lineOf(NEGATIVE, positive(scaled(angle, -1e6)), height)];
  const { range: [low, high], ...axis } = logAxisAround(traces.flatMap(({ x }) => x));
  const xaxis = { ...axis, range: [Math.floor(low), Math.ceil(high)] }; // so that even a short curve has two ticks
  return { traces, ...ANGLE, y: IMPACT_ALTITUDE, xaxis };
}

function departurePlot(results) {
  const [chosen] = results;
  const background = chosen.background_bending_angle;
  const departure = (values) => combined(values, background, percentFrom);
  const spread = combined(chosen.bending_angle_uncertainty, background, (error, angle) => (100 * error) / angle);
  const raw = lineOf(RAW, departure(chosen.bending_angle), chosen.impact_altitude);
  const methods = byMethod(results, (one) => departure(one.optimized_bending_angle), spread, "impact_altitude");
  const traces = [raw, ...forecastLines(chosen, departure), ...methods];
  return { traces, title: "Departure", unit: "%", y: IMPACT_ALTITUDE, xaxis: { range: [-30, 30] } };
}

// Our values of a quantity, and the provider's where the file has them.
function withProvider(results, name) {
  const [chosen] = results;
  const traces = byMethod(results, (one) => one[name], chosen[`${name}_uncertainty`], "altitude");
  const theirs = chosen[`provider_${name}`];
  if (hasValues(theirs)) traces.push(lineOf(PROVIDER, theirs, chosen.altitude));
  return traces;
}

function refractivityPlot(results) {
  const xaxis = logAxisAround(results[0].refractivity);
  return { traces: withProvider(results, "refractivity"), title: "Refractivity", unit: "N-units", y: ALTITUDE, xaxis };
}

function temperaturePlot(results) {
  const coldest = results[0].dry_temperature.reduce((least, value) => Math.min(least, value ?? least), Infinity);
  const xaxis = { range: [coldest < 155 ? 100 : 150, 320] };
  return { traces: withProvider(results, "dry_temperature"), title: "Dry temperature", unit: "K", y: ALTITUDE, xaxis };
}

function remarkOn(lines, xaxis, unit) {
  const remarks = lines.map(({ x, name }) => [name, beyondAxis(x, xaxis, unit)]).filter(([, remark]) => remark);
  return remarks.map(([name, remark]) => (lines.length > 1 ? `${name}: ${remark}` : remark)).join("\n");
}

// Far up, where the background holds the density, it falls to several times -1.
function responsePlot(results) {
  const lines = results.map((one) => lineOf(methodOf(one), one.dry_temperature_response, one.altitude));
  const xaxis = { range: [-0.5, 1.25] };
  const unit = "K per K";
  return { traces: lines.toReversed(), title: "Response", unit, y: ALTITUDE, xaxis, remark: remarkOn(lines, xaxis, unit) };
}

// Ours minus the provider's, inside a band of our uncertainty around zero.
function providerPlot(results, name, unit) {
  const [chosen] = results;
  const theirs = chosen[`provider_${name}`];
  if (!hasValues(theirs)) return null;
  const inUnit = (values) => (unit === "%" ? combined(values, theirs, (value, base) => (100 * value) / base) : values);
  const difference = (one) => inUnit(combined(one[name], one[`provider_${name}`], (ours, other) => ours - other));
  const lines = results.map((one) => lineOf(methodOf(one), difference(one), one.altitude));
  const zeros = scaled(theirs, 0);
  const uncertainty = band(zeros, inUnit(chosen[`${name}_uncertainty`]), chosen.altitude, lines[0].line.color);
  const xaxis = differenceAxis(lines.map(({ x, y }) => x.filter((_, index) => y[index] < BACKGROUND_FROM)));
  const remark = remarkOn(lines, xaxis, unit);
  const traces = [...uncertainty, ...lines.toReversed()];
  return { traces, title: "Difference", unit, y: ALTITUDE, xaxis, remark };
}

function legendEntry({ name, color, style }) {
  const sample = element("i");
  Object.assign(sample.style, { color, borderTopStyle: { dot: "dotted", dash: "dashed" }[style.dash] ?? "solid" });
  return element("span", {}, sample, name);
}

function showLegend(results) {
  const [chosen] = results;
  if (chosen.status !== "ok") return byId("legend").replaceChildren(legendEntry(POSITIVE), legendEntry(NEGATIVE));
  const curves = [RAW, BACKGROUND, ...results.map(methodOf)];
  if (hasValues(chosen.forecast_bending_angle)) curves.splice(2, 0, FORECAST);
  if (hasValues(chosen.provider_refractivity) || hasValues(chosen.provider_dry_temperature)) curves.push(PROVIDER);
  const handling = isTouchScreen() ? "Tap a line for its value." : "Drag to zoom; double-click to go back.";
  const hint = element("small", {}, `Shading is one standard uncertainty. ${handling}`);
  byId("legend").replaceChildren(...curves.map(legendEntry), hint);
}

export function drawResults(unsorted) {
  const results = unsorted.map(rising);
  const isOk = results[0].status === "ok";
  const plots = Object.entries({
    "angle-plot": isOk ? anglePlot(results) : rejectedPlot(results[0]),
    "departure-plot": isOk && departurePlot(results),
    "refractivity-plot": isOk && refractivityPlot(results),
    "temperature-plot": isOk && temperaturePlot(results),
    "response-plot": isOk && responsePlot(results),
    "provider-refractivity-plot": isOk && providerPlot(results, "refractivity", "%"),
    "provider-temperature-plot": isOk && providerPlot(results, "dry_temperature", "K"),
  });
  showLegend(results);
  for (const [id, plot] of plots) byId(id).parentElement.hidden = !plot;
  byId("about-response").hidden = !isOk;
  const top = results[0].impact_altitude.at(-1);
  const drawOne = ([id, { traces, title, unit, remark, ...layout }]) => {
    if (remark !== undefined) showText(`${id}-remark`, remark);
    const yaxis = { range: [0, top] };
    return draw(id, traces, { ...layout, x: `${title} (${unit})`, units: [unit, "km"], yaxis, showlegend: false });
  };
  return Promise.all(plots.filter(([, plot]) => plot).map(drawOne));
}
