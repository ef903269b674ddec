// The climatology by latitude and height, and one latitude's profile.

import { FORMATS, call, curl, latestOnly } from "./api.js";
import { addDownload, byId, fillSelect } from "./dom.js";
import { combined, divergingColours, draw, escaped, line, percentFrom, scaled } from "./plots.js";
import { changeView } from "./view.js";

const QUANTITIES = {
  bending_angle: { label: "Bending angle", unit: "µrad", factor: 1e6, log: true },
  refractivity: { label: "Refractivity", unit: "N-units", log: true },
  dry_temperature: { label: "Dry temperature", unit: "K" },
  dry_pressure: { label: "Dry pressure", unit: "Pa", log: true },
  dry_density: { label: "Dry density", unit: "kg/m³", log: true },
  ro_share: { label: "RO share", unit: "%", factor: 100, range: [0, 100] },
};
const MONTHS = Array.from({ length: 12 }, (_, index) => new Date(2001, index).toLocaleString("en", { month: "long" }));
const HEIGHTS = { h_min: 2, h_max: 100, h_step: 0.5 };
const nextSignal = latestOnly();
let queries;

function fieldTrace(quantity, [grid, other], name) {
  const { unit, factor = 1, log, range } = quantity;
  const heatmap = { type: "heatmap", x: grid.lat, y: grid.impact_altitude, transpose: true, hoverongaps: false, zsmooth: "best" };
  const colours = (title, more) => ({
    colorbar: { title: { text: title, side: "right" }, thickness: 14, outlinewidth: 0, ...more },
    hovertemplate: `%{text} ${title} at %{x}°N, %{y} km<extra></extra>`,
  });
  const labels = (rows) => rows.map((row) => row.map((value) => value?.toPrecision(4)));
  if (other) {
    const minus = log ? percentFrom : (one, base) => factor * (one - base);
    const z = grid[name].map((row, index) => combined(row, other[name][index], minus));
    const sizes = Float64Array.from(z.flat(), Math.abs).sort();
    const zmax = sizes[Math.floor(0.99 * sizes.length)] || 1;
    return { ...heatmap, z, text: labels(z), zmin: -zmax, zmax, colorscale: divergingColours(), ...colours(log ? "%" : unit) };
  }
  const rows = grid[name].map((row) => scaled(row, factor));
  const trace = { ...heatmap, z: rows, text: labels(rows), colorscale: "Viridis", zmin: range?.[0], zmax: range?.[1] };
  if (!log) return { ...trace, ...colours(unit) };
  const tickvals = Array.from({ length: 14 }, (_, index) => index - 8);
  const z = rows.map((row) => row.map((value) => (value > 0 ? Math.log10(value) : null)));
  return { ...trace, z, ...colours(unit, { tickvals, ticktext: tickvals.map((power) => `10<sup>${power}</sup>`) }) };
}

async function drawGrid(quantity, grids, name, lat) {
  const marker = { type: "line", x0: lat, x1: lat, yref: "paper", y0: 0, y1: 1, line: { color: "#1b2430", width: 1.5, dash: "dot" } };
  const xaxis = { range: [-90, 90], dtick: 30, tickangle: 0, fixedrange: true };
  const layout = { x: "Latitude (°N)", xaxis, yaxis: { range: [0, 100], fixedrange: true }, shapes: [marker], dragmode: false };
  const plot = await draw("grid-plot", [fieldTrace(quantity, grids, name)], layout);
  plot.removeAllListeners("plotly_click");
  plot.on("plotly_click", ({ points }) => changeView({ lat: String(points[0].x) }));
}

function drawProfile({ label, unit, factor = 1, log, range }, profiles, name) {
  const traces = profiles.map((one, index) =>
    line(scaled(one[name], factor), one.impact_altitude, escaped(one.model.name), ["#14508c", "#d9730d"][index]));
  const xaxis = log ? { type: "log", dtick: 2 } : { type: "linear", range: range && [range[0] - 3, range[1] + 3] };
  return draw("profile-plot", traces, { x: `${label} (${unit})`, xaxis, yaxis: { range: [0, 100] }, showlegend: true });
}

export async function showClimatology(view, models, model) {
  const pairs = (names) => names.map((name) => [name, name]);
  const month = fillSelect("month", MONTHS.map((name, index) => [String(index + 1), name]), view.month);
  const name = fillSelect("quantity", Object.entries(QUANTITIES).map(([key, { label }]) => [key, label]), view.quantity);
  const state = fillSelect("state", pairs(model.states), view.state);
  const minus = fillSelect("minus", [["", "none"], ...pairs(models.map((one) => one.name))], view.minus);
  byId("lat").value = view.lat;

  // A state is shown against the other model's mean, which every model has.
  const sides = [{ model: model.name, state }, ...(minus ? [{ model: minus }] : [])];
  queries = {
    grid: sides.map((side) => ({ month, quantity: name, lat_step: 2.5, ...side })),
    profile: sides.map((side) => ({ lat: view.lat, month, ...HEIGHTS, ...side })),
  };
  const signal = nextSignal();
  const answers = (route) => Promise.all(queries[route].map(async (query) => (await call(route, query, { signal })).json()));
  const [grids, profiles] = await Promise.all([answers("grid"), answers("profile")]);

  const quantity = QUANTITIES[name];
  const what = `${model.name}${state === "mean" ? "" : ` (${state})`}${minus ? ` minus ${minus}` : ""}`;
  byId("grid-title").textContent = `${quantity.label} in ${MONTHS[month - 1]}: ${what}`;
  byId("profile-title").textContent = `Profile at ${Math.abs(view.lat)}° ${view.lat < 0 ? "S" : "N"}`;
  const calls = Object.entries(queries).flatMap(([route, list]) => list.map((query) => curl(route, query)));
  byId("climatology-curl").textContent = calls.join("\n");
  await Promise.all([drawGrid(quantity, grids, name, Number(view.lat)), drawProfile(quantity, profiles, name)]);
}

for (const id of ["month", "quantity", "state", "minus", "lat"]) {
  byId(id).onchange = ({ target }) => target.reportValidity() && changeView({ [id]: target.value });
}
for (const route of ["grid", "profile"]) {
  for (const [format, label, suffix] of FORMATS.slice(1)) {
    const fetchBlob = async () => (await call(route, { ...queries[route][0], format })).blob();
    addDownload("climatology-downloads", `${route} as ${label}`, `${route}.${suffix}`, fetchBlob);
  }
}
