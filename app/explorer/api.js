// Calls to the service. Addresses are relative, so the page works behind a path prefix.

export const FORMATS = [
  { format: "netcdf", label: "netCDF", suffix: "nc" },
  { format: "csv", label: "CSV", suffix: "csv" },
  { format: "json", label: "JSON", suffix: "json" },
];
// What the service assumes anyway, and so a curl call can leave out.
const ASSUMED = { model: "default", method: "adaptive", state: "mean", coordinate: "altitude" };
const CUT_OFF = "The request did not reach the service, or was cut off.";
const BUSY = 503;
const TRIES_WHEN_BUSY = 10;

let key = sessionStorage.getItem("baroclim-key");
export const hasKey = () => Boolean(key);

export function setKey(value) {
  key = value;
  sessionStorage.setItem("baroclim-key", value);
}

// The service's own "no", with its RFC 9457 problem document.
export class Refusal extends Error {
  constructor({ status, detail = `it answered with the status ${status}` }) {
    super(`The service declined: ${detail}.`);
    this.status = status;
    this.detail = detail;
  }
}

export function address(route, query = {}) {
  const url = new URL(route, location.href);
  for (const [name, value] of Object.entries(query)) {
    if (value !== "" && value !== undefined && value !== ASSUMED[name]) url.searchParams.set(name, value);
  }
  return url.href.replaceAll("%3A", ":");
}

function inWords(error) {
  throw error.name === "AbortError" ? error : new Error(CUT_OFF);
}

export async function call(route, query, { headers = {}, ...options } = {}) {
  if (key) headers = { ...headers, "X-API-Key": key };
  for (let tries = 1; ; tries++) {
    const answer = await fetch(address(route, query), { headers, ...options }).catch(inWords);
    if (answer.ok) return answer;
    const problem = await answer.json().catch(() => ({}));
    const seconds = Number(answer.headers.get("Retry-After"));
    const worthWaiting = answer.status === BUSY && seconds > 0 && tries < TRIES_WHEN_BUSY;
    if (!worthWaiting) throw new Refusal({ status: answer.status, detail: problem.detail });
    await new Promise((resume) => setTimeout(resume, 1000 * seconds));
  }
}

export async function getJson(route, query, signal) {
  const answer = await call(route, query, { signal });
  return answer.json();
}

// `parts` are [name, blob] pairs. Rejected profiles are results like any other, hence strict=false.
export function optimize(parts, query, options = {}) {
  const body = new FormData();
  for (const [name, blob] of parts) body.append("files", blob, name);
  return call("optimize", { ...query, strict: false }, { method: "POST", body, ...options });
}

// The objects of an NDJSON answer, as they arrive.
export async function* jsonLines(answer) {
  const reader = answer.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (;;) {
    const { done, value } = await reader.read().catch(inWords);
    if (done) return;
    const lines = (unfinished + value).split("\n");
    unfinished = lines.pop();
    for (const line of lines) {
      if (line) yield JSON.parse(line);
    }
  }
}

// Each signal that this gives cancels the one before, so a slow answer never replaces a newer one.
export function latestOnly() {
  let controller;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}
