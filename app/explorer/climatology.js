// The climatology by latitude and height, and one place's profile.

import { FORMATS, call, getJson, latestOnly } from "./api.js";
import { curl } from "./curl.js";
import { byId, element, fillSelect, reporting, save } from "./dom.js";
import {
  BLUE, INK, colourBar, combined, divergingColours, draw, isNarrow, line, listen, percentFrom, scaled, sizeWithin,
} from "./plots.js";
import { changeView, steerView } from "./view.js";
import { fetchWeather, showWeather, weatherQuery } from "./weather.js";
import { MONTHS, MONTH_CHOICES, latitude, longitude, minute, place } from "./words.js";

const QUANTITIES = {
  dry_temperature: { label: "Dry temperature", unit: "K", factor: 1 },
  bending_angle: { label: "Bending angle", unit: "µrad", factor: 1e6, log: true },
  refractivity: { label: "Refractivity", unit: "N-units", factor: 1, log: true },
  dry_pressure: { label: "Dry pressure", unit: "Pa", factor: 1, log: true },
  dry_density: { label: "Dry density", unit: "kg/m³", factor: 1, log: true },
  ro_share: { label: "RO share", unit: "%", factor: 100, range: [0, 100] },
};
const HEIGHT_AXIS = { range: [0, 100] };
const nextSignal = latestOnly();
let queries; // by route: the model's, then that of the model that is subtracted

// Quantities that fall off exponentially are compared in percent.
const differenceUnit = ({ log, unit }) => (log ? "%" : unit);
const difference = ({ log, factor }, values, base) =>
  combined(values, base, log ? percentFrom : (value, other) => factor * (value - other));

function heatmap(grid, rows, unit) {
  const describe = (row, index) => row.map((value) => `${value?.toPrecision(4)} ${unit} at ${latitude(grid.lat[index])}`);
  return {
    type: "heatmap", x: grid.lat, y: grid.impact_altitude, z: rows, transpose: true, zsmooth: "best",
    colorscale: "Viridis", colorbar: colourBar(unit),
    text: rows.map(describe), hoverongaps: false, hovertemplate: "%{text}, %{y} km<extra></extra>",
  };
}

function fieldTrace(name, [grid, other]) {
  const quantity = QUANTITIES[name];
  if (other) {
    const rows = grid[name].map((row, index) => difference(quantity, row, other[name][index]));
    const zmax = sizeWithin(rows.flat(), 0.99);
    return { ...heatmap(grid, rows, differenceUnit(quantity)), zmin: -zmax, zmax, colorscale: divergingColours() };
  }
  const rows = grid[name].map((row) => scaled(row, quantity.factor));
  const trace = heatmap(grid, rows, quantity.unit);
  if (!quantity.log) return { ...trace, zmin: quantity.range?.[0], zmax: quantity.range?.[1] };
  const powers = Array.from({ length: 14 }, (_, index) => index - 8);
  return {
    ...trace,
    z: rows.map((row) => row.map((value) => (value > 0 ? Math.log10(value) : null))),
    colorbar: colourBar(quantity.unit, { tickvals: powers, ticktext: powers.map((power) => `10<sup>${power}</sup>`) }),
  };
}

async function drawGrid(name, grids, lat) {
  const tickvals = isNarrow() ? [-60, 0, 60] : [-90, -60, -30, 0, 30, 60, 90];
  const plot = await draw("grid-plot", [fieldTrace(name, grids)], {
    x: "Latitude",
    xaxis: { range: [-90, 90], tickvals, ticktext: tickvals.map((value) => latitude(value, 0)), tickangle: 0 },
    yaxis: { ...HEIGHT_AXIS },
    shapes: [{ type: "line", x0: lat, x1: lat, yref: "paper", y0: 0, y1: 1, line: { color: INK, width: 1.5, dash: "dot" } }],
    dragmode: false,
  });
  listen(plot, "plotly_click", ({ points }) => changeView({ lat: String(points[0].x) }));
}

function drawProfile(name, [profile, other]) {
  const quantity = QUANTITIES[name];
  const heights = profile.impact_altitude;
  const plot = (values, x, xaxis) =>
    draw("profile-plot", [line(values, heights, name, BLUE)], { x, xaxis, yaxis: { ...HEIGHT_AXIS }, showlegend: false });
  if (other) {
    // Each model starts at its own surface ray.
    const otherByHeight = new Map(other.impact_altitude.map((height, index) => [height, other[name][index]]));
    const values = difference(quantity, profile[name], heights.map((height) => otherByHeight.get(height) ?? null));
    const reach = 1.1 * sizeWithin(values, 1);
    return plot(values, `Difference (${differenceUnit(quantity)})`, { type: "linear", range: [-reach, reach] });
  }
  const { label, unit, factor, log, range } = quantity;
  const xaxis = log ? { type: "log", dtick: 2 } : { type: "linear", range: range && [range[0] - 3, range[1] + 3] };
  return plot(scaled(profile[name], factor), `${label} (${unit})`, xaxis);
}

// Sets the fields from the view, and gives what they then hold: a URL may name what this model does not have.
function fillControls(view, models, model) {
  const pairs = (names) => names.map((name) => [name, name]);
  const usualMonth = model.weather ? String(Number(model.weather.start.slice(5, 7))) : "1";
  const lon = model.weather ? view.lon : "";
  byId("lat").value = view.lat;
  byId("lon").value = lon;
  byId("h").value = view.h;
  byId("lon-field").hidden = !model.weather;
  byId("weather").hidden = !model.weather;
  // A longitude asks for the weather, and that has its own date.
  byId("month").disabled = Boolean(lon);
  return {
    lon,
    month: fillSelect("month", MONTH_CHOICES, lon || !view.month ? usualMonth : view.month),
    name: fillSelect("quantity", Object.entries(QUANTITIES).map(([key, { label }]) => [key, label]), view.quantity),
    state: fillSelect("state", pairs(model.states), view.state),
    minus: fillSelect("minus", [["", "none"], ...pairs(models.map((one) => one.name))], view.minus),
  };
}

export async function showClimatology(view, models, model) {
  const signal = nextSignal();
  const { lon, month, name, state, minus } = fillControls(view, models, model);
  const field = model.weather ? await fetchWeather(view, model, signal) : null;
  const when = lon ? { time: field.time } : { month };
  // What is subtracted is the zonal mean of the mean state, which every model has.
  const sides = [{ lon, model: model.name, state }];
  if (minus) sides.push({ model: minus });
  queries = {
    grid: sides.map((side) => ({ ...when, quantity: name, lat_step: 2.5, ...side })),
    profile: sides.map((side) => ({ lat: view.lat, ...when, ...side })),
  };
  const answers = (route) => Promise.all(queries[route].map((query) => getJson(route, query, signal)));
  const [grids, profiles] = await Promise.all([answers("grid"), answers("profile")]);

  const lat = Number(view.lat);
  const where = lon ? `along ${longitude(Number(lon))}, ${minute(field.time)} UTC` : `in ${MONTHS[month - 1]}`;
  let what = state === "mean" ? model.name : `${model.name} (${state})`;
  if (minus) what += lon ? ` minus the zonal mean of ${minus}` : ` minus ${minus}`;
  byId("grid-title").textContent = `${QUANTITIES[name].label} ${where}: ${what}`;
  byId("profile-title").textContent = `${minus ? "Difference" : "Profile"} at ${place(lat, lon ? Number(lon) : null)}`;
  const calls = [curl("grid", queries.grid[0]), curl("profile", queries.profile[0])];
  if (field) calls.push(curl("weather", weatherQuery(view, model)));
  byId("climatology-curl").textContent = calls.join("\n");
  await Promise.all([drawGrid(name, grids, lat), drawProfile(name, profiles), field && showWeather(view, model, field)]);
}

steerView(["month", "quantity", "state", "minus", "lat", "lon", "h"]);
for (const route of ["grid", "profile"]) {
  for (const { format, label, suffix } of FORMATS) {
    const onclick = reporting(async () => {
      const answer = await call(route, { ...queries[route][0], format });
      save(await answer.blob(), `${route}.${suffix}`);
    });
    byId(`${route}-downloads`).append(element("button", { onclick, ariaLabel: `${route} as ${label}` }, label));
  }
}
