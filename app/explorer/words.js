// Numbers, places and times as a reader expects them.

export const MONTHS = Array.from({ length: 12 }, (_, index) => new Date(2001, index).toLocaleString("en", { month: "long" }));
export const MONTH_CHOICES = MONTHS.map((name, index) => [String(index + 1), name]);

// "Jul", "july" and "07" are "7". Other text stays as it is.
export function monthNumber(text) {
  const named = text.length < 3 ? -1 : MONTHS.findIndex((name) => name.toLowerCase().startsWith(text.toLowerCase()));
  return named < 0 ? text.replace(/^0(?=[1-9]$)/, "") : String(named + 1);
}

const FOUR_DIGITS = new Intl.NumberFormat("en", { minimumSignificantDigits: 4, maximumSignificantDigits: 4, useGrouping: false });

export const significant = (value) => FOUR_DIGITS.format(value).replace("-", "−");
export const count = (number) => number.toLocaleString("en");
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const listed = (parts) => new Intl.ListFormat("en-GB").format(parts);
export const minute = (time) => time.slice(0, 16).replace("T", " ");

export function signed(value, digits) {
  const size = Math.abs(value).toFixed(digits);
  if (Number(size) === 0) return size;
  return (value < 0 ? "−" : "+") + size;
}

// The space does not break, so that a hemisphere stays with its number.
function degrees(value, digits, positive, negative) {
  const size = Math.abs(value).toFixed(digits);
  if (Number(size) === 0) return `${size}°`;
  return `${size}°\u00a0${value < 0 ? negative : positive}`;
}

export const fromGreenwich = (lon) => (lon > 180 ? lon - 360 : lon);
export const latitude = (lat, digits = 1) => degrees(lat, digits, "N", "S");
export const longitude = (lon, digits = 1) => degrees(fromGreenwich(lon), digits, "E", "W");

// With all the decimals that were typed.
const decimalsOf = (value) => Math.min(Math.max(String(value).split(".")[1]?.length ?? 0, 1), 6);
export const exactLatitude = (lat) => latitude(lat, decimalsOf(lat));
export const exactLongitude = (lon) => longitude(lon, decimalsOf(lon));

export function place(lat, lon) {
  if (lat === null) return "";
  return lon === null ? latitude(lat) : `${latitude(lat)}, ${longitude(lon)}`;
}
