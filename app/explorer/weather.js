// The day's weather of a model that has one: its departure from the climatology at one height, on a map.

import { byId, isNarrow, showText } from "./dom.js";
import { drawMap, ringAt } from "./map.js";
import { INK, colourBar, divergingColours, listenForPicks, sizeWithin } from "./plots.js";
import { counted, fromGreenwich, minute, place, signed } from "./words.js";

// km; as in baroclim_core/climatology/weather.py
const FITTED_FROM = 20;
const NONE_BELOW = 10;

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

function nearestIndex(values, wanted) {
  const distances = values.map((value) => Math.abs(value - wanted));
  return distances.indexOf(Math.min(...distances));
}

// The tooltip of the cell that holds a place. A touch screen has no other way to read it.
function readingAt({ x, y, text }, lat, lon) {
  return text[nearestIndex(y, lat)][nearestIndex(x, fromGreenwich(lon))].replace("<br>", ", ");
}

function whyFaint({ impact_altitude: height, weather_departure: rows }) {
  const fitted = `The weather is fitted from ${FITTED_FROM} km up`;
  if (height <= NONE_BELOW) return `${fitted}, and there is none at ${NONE_BELOW} km or below. Type a greater height.`;
  if (height < FITTED_FROM) return `${fitted}. This is that level's field, which fades to nothing at ${NONE_BELOW} km.`;
  return rows.flat().some(Boolean) ? "" : "The fit found no departure at this height.";
}

// `weather` is the model's summary of it, and `lat` and `lon` are the profile's. `onPick` gets those of a click.
export async function showWeather(field, weather, { lat, lon }, onPick) {
  const background = weather.background ? "forecast" : "climatology";
  byId("weather-title").textContent =
    `The day's weather: bending angle minus the ${background}'s at ${field.impact_altitude} km, ${minute(field.time)} UTC`;
  byId("weather-period").textContent =
    `It is fitted to ${counted(weather.profiles, "profile")} (the dots) from ${minute(weather.start)} to ${minute(weather.end)} UTC.`;
  showText("weather-remark", whyFaint(field));
  const departures = departureTrace(field);
  byId("weather-reading").textContent = lon ? readingAt(departures, Number(lat), Number(lon)) : "";
  const plot = await drawMap("weather-map", [departures, placesTrace(field)], {
    label: `Map of the departure from the ${background}, with the places of the profiles`,
    shapes: lon ? ringAt(Number(lat), Number(lon)) : [],
    dragmode: false,
  });
  listenForPicks(plot, ({ x, y }) => onPick({ lat: String(y), lon: String(Math.max(x, -180)) }));
}
