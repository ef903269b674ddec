// The climatology page: from its fields to the questions that it asks, and from the answers to its titles and numbers.

import { getJson, latestOnly } from "./api.js";
import { offerDownloads } from "./climatology-downloads.js";
import { drawGrid, drawProfile } from "./climatology-plots.js";
import { COORDINATES, levelWithUnit, limitsInWords, typedLevel, withUnit } from "./coordinates.js";
import { byId, choicesOf, reveal, showText } from "./dom.js";
import { setCheck, showField, steerView } from "./fields.js";
import { checkModel, knownModels } from "./models.js";
import { QUANTITIES, differenceOf, plainQuantity, valueInWords } from "./quantities.js";
import { changeView, currentView, dropFromView } from "./view.js";
import { showWeather } from "./weather.js";
import { MONTHS, MONTH_CHOICES, exactLatitude, exactLongitude, listed, minute, significant } from "./words.js";

const STATES = { mean: "mean", warming: "polar warming", recovery: "after a polar warming" };
const nextSignal = latestOnly();

// The weather is a departure from the mean state. A month means any year's, so it has none.
function showDateFields({ name, weather }, state) {
  const offersDay = Boolean(weather) && state === "mean";
  const { lon, month: namedMonth } = currentView();
  if (lon && !offersDay) {
    const why = weather ? `The state “${STATES[state]}” is shown without the weather` : `The model ${name} holds no weather`;
    dropFromView("lon", `${why}, so the longitude is not used.`);
  } else if (lon && namedMonth) {
    dropFromView("month", "A longitude asks for the weather, which has its own date, so the month is not used.");
  }
  const month = offersDay
    ? showField("month", [["", "the day's weather"], ...MONTH_CHOICES])
    : showField("month", MONTH_CHOICES, String(weather ? Number(weather.start.slice(5, 7)) : 1));
  byId("lon-field").hidden = Boolean(month);
  return { month, lon: showField("lon") };
}

// Sets the fields from the view, and gives what they then hold.
function showFields(model) {
  const state = showField("state", model.states.map((name) => [name, STATES[name]]));
  const coordinate = showField("coordinate", choicesOf(COORDINATES));
  byId("weather").hidden = !model.weather;
  return {
    state,
    ...showDateFields(model, state),
    coordinate,
    quantity: showField("quantity", choicesOf(QUANTITIES).filter(([name]) => name !== coordinate)),
    minus: showField("minus", [["", "none"], ...knownModels().map(({ name }) => [name, name])]),
    lat: showField("lat"),
    level: showField("level"),
    h: showField("h"),
  };
}

async function ask(route, query, signal) {
  const answer = await getJson(route, query, signal);
  checkModel(answer.model);
  if (query.minus) checkModel({ name: query.minus, checksum: answer.minus_checksum });
  return answer;
}

// The profile at the typed height: the model's own, and the difference if there is one.
async function askAtLevel(profileQuery, level, signal) {
  const query = { ...profileQuery, ...level };
  const own = await ask("profile", { ...query, minus: "" }, signal);
  return { own, shown: query.minus ? await ask("profile", query, signal) : own };
}

function showReading(quantity, level, { own, shown }) {
  const labelOf = (name) => COORDINATES[name].label.toLowerCase();
  const where = `${levelWithUnit(level.levels, level.coordinate)} ${labelOf(level.coordinate)}`;
  const isOwnAxis = quantity.key === `${level.coordinate}_difference`; // on a pressure level, all pressures are equal
  const value = isOwnAxis ? 0 : shown[quantity.key][0];
  byId("reading").textContent = `${value === null ? "No value" : valueInWords(quantity, value)} at ${where}`;
  if (value === null) return showText("reading-note", "That lies outside the model's atmosphere.");
  const others = Object.entries(COORDINATES).filter(([name]) => name !== level.coordinate && Number.isFinite(own[name]?.[0]));
  const inWords = ([name, { factor, unit }]) => `${significant(factor * own[name][0])} ${unit} ${labelOf(name)}`;
  const whose = quantity.isDifference ? `In the model ${own.model.name}, that` : "That";
  showText("reading-note", `${whose} level is at ${listed(others.map(inWords))}.`);
}

function showTitles({ quantity, month, state, minus, lat, lon }, model, time) {
  const meridian = lon ? exactLongitude(Number(lon)) : "zonal mean";
  const when = month ? ` in ${MONTHS[month - 1]}` : `, ${lon ? "along " : ""}${meridian}, ${minute(time)} UTC`;
  const traits = [state !== "mean" && STATES[state], model.weather && (month ? "without its weather" : "with its weather")];
  let what = traits.some(Boolean) ? `${model.name} (${traits.filter(Boolean).join(", ")})` : model.name;
  if (minus) what += ` minus ${lon ? "the zonal mean of " : ""}${minus}${state === "mean" ? "" : " (mean)"}`;
  byId("grid-title").textContent = `${QUANTITIES[quantity].label}${when}: model ${what}`;
  const place = month ? exactLatitude(Number(lat)) : `${exactLatitude(Number(lat))}, ${meridian}`;
  byId("profile-title").textContent = `${minus ? "Difference" : "Profile"} at ${place}`;
}

function pickOnGrid(changes) {
  changeView(changes);
  reveal("profile-card");
}

// The profile is beside the map or just beneath it, so the map can stay in sight.
function pickOnMap(place) {
  changeView({ ...place, month: "", state: "mean" });
  reveal("profile-card", "weather-map");
}

// Gives the queries and the models of what it has drawn.
async function fetchAndShow(fields, model, signal) {
  const { month, state, minus, lat, lon, coordinate } = fields;
  const weatherQuery = model.weather && { h: fields.h, model: model.name };
  const field = weatherQuery && (await ask("weather", weatherQuery, signal));
  const shared = { ...(month ? { month } : { time: field.time, lon }), model: model.name, state, minus };
  const axis = coordinate === "impact_altitude" ? {} : { coordinate, levels: COORDINATES[coordinate].levels };
  const queries = {
    grid: { ...shared, quantity: fields.quantity, lat_step: 2.5, ...axis },
    profile: { lat, ...shared, ...axis },
    weather: weatherQuery,
  };
  const level = typedLevel(fields.level, coordinate);
  const [grid, profile, reading] = await Promise.all([
    ask("grid", queries.grid, signal),
    ask("profile", queries.profile, signal),
    askAtLevel(queries.profile, level, signal),
  ]);
  signal.throwIfAborted();

  const quantity = minus ? differenceOf(fields.quantity) : plainQuantity(fields.quantity);
  const mark = { lat: Number(lat), level: reading.own[coordinate]?.[0] ?? null };
  showTitles(fields, model, field?.time);
  showReading(quantity, level, reading);
  const models = knownModels().filter(({ name }) => name === model.name || name === minus);
  await Promise.all([
    drawGrid(grid, quantity, coordinate, mark, pickOnGrid),
    drawProfile(profile, quantity, coordinate, mark),
    field && showWeather(field, model.weather, fields, pickOnMap),
  ]);
  return { queries, models };
}

export async function showClimatology(model) {
  const signal = nextSignal();
  const page = byId("climatology");
  page.ariaBusy = true;
  page.classList.remove("failed");
  try {
    const drawing = fetchAndShow(showFields(model), model, signal);
    offerDownloads(drawing);
    await drawing;
  } catch (error) {
    if (!signal.aborted) page.classList.add("failed"); // what is drawn answers an earlier question
    throw error;
  } finally {
    if (!signal.aborted) page.ariaBusy = false;
  }
}

setCheck("level", {
  allows: (text) => Boolean(typedLevel(text, currentView().coordinate)),
  inWords: `a height ${limitsInWords("altitude")} or a pressure ${limitsInWords("dry_pressure")}`,
});
steerView(["quantity", "coordinate", "state", "minus", "lat", "lon", "h"]);
steerView(["month"], () => ({ lon: "" }));
steerView(["level"], (text) => ({ level: withUnit(text, currentView().coordinate) }));
