// The day's weather of a model that has one: its departure from the climatology at one height, on a map.

import { getJson } from "./api.js";
import { byId } from "./dom.js";
import { drawMap, ringAt } from "./map.js";
import { INK, colourBar, divergingColours, isNarrow, listen, sizeWithin } from "./plots.js";
import { changeView } from "./view.js";
import { counted, fromGreenwich, minute, place, signed } from "./words.js";

let latest = null; // a click on the map changes the profile, and should not fetch the map again

export const weatherQuery = (view, model) => ({ h: view.h, model: model.name });

export async function fetchWeather(view, model, signal) {
  const question = JSON.stringify(weatherQuery(view, model));
  if (latest?.question !== question) latest = { question, field: await getJson("weather", weatherQuery(view, model), signal) };
  return latest.field;
}

// The field's columns from west to east, with one more at each end, so that the map has no seam at the date line.
function columnsOf(lons) {
  const indexByLon = new Map(lons.map((lon, index) => [fromGreenwich(lon) === 180 ? -180 : fromGreenwich(lon), index]));
  const columns = [...indexByLon].map(([lon, index]) => ({ lon, index })).sort((one, other) => one.lon - other.lon);
  const first = columns[0];
  const last = columns.at(-1);
  return [{ ...last, lon: last.lon - 360 }, ...columns, { ...first, lon: first.lon + 360 }];
}

function departureTrace(field) {
  const columns = columnsOf(field.lon);
  const describe = (row, { lon, index }) => {
    const departure = field.weather_departure[row][index];
    if (departure === null) return "";
    const weight = field.weather_weight[row][index];
    return `${signed(departure, 2)} % at ${place(field.lat[row], lon)}<br>weight ${weight.toFixed(2)}`;
  };
  const zmax = sizeWithin(field.weather_departure.flat(), 0.995);
  return {
    type: "heatmap",
    x: columns.map(({ lon }) => lon),
    y: field.lat,
    z: field.weather_departure.map((values) => columns.map(({ index }) => values[index])),
    text: field.lat.map((_, row) => columns.map((column) => describe(row, column))),
    zmin: -zmax,
    zmax,
    zsmooth: "best",
    colorscale: divergingColours(),
    colorbar: colourBar("%"),
    hoverongaps: false,
    hovertemplate: "%{text}<extra></extra>",
  };
}

function placesTrace(field) {
  const marker = { color: INK, size: isNarrow() ? 1.5 : 2.5, opacity: 0.55 };
  return { x: field.profile_lon.map(fromGreenwich), y: field.profile_lat, mode: "markers", marker, hoverinfo: "skip" };
}

export async function showWeather(view, { weather }, field) {
  byId("weather-title").textContent = `Bending angle at ${field.impact_altitude} km: the day's departure from the climatology`;
  byId("weather-period").textContent =
    `Fitted to ${counted(weather.profiles, "profile")} (dots), ${minute(weather.start)} to ${minute(weather.end)} UTC.`;
  const plot = await drawMap("weather-map", [departureTrace(field), placesTrace(field)], {
    label: "Map of the departure from the climatology, with the places of the profiles",
    shapes: view.lon ? ringAt(Number(view.lat), Number(view.lon)) : [],
    dragmode: false,
  });
  const rounded = (degrees) => String(Math.round(10 * degrees) / 10);
  listen(plot, "plotly_click", ({ points: [{ x, y }] }) => changeView({ lat: rounded(y), lon: rounded(Math.max(x, -180)) }));
}
