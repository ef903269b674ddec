// Calls to the service. Addresses are relative, so the page works behind a path prefix.

import { keyHeader } from "./key.js";

export const FORMATS = {
  netcdf: { label: "netCDF", suffix: "nc" },
  csv: { label: "CSV", suffix: "csv" },
  json: { label: "JSON", suffix: "json" },
};
export const NEEDS_KEY = 401;
export const TOO_LARGE = 413;
export const INVALID = 422;
const BUSY = 503;
const TRIES_WHEN_BUSY = 10;
// What the service assumes anyway, and so a curl call can leave out.
const ASSUMED = { model: "default", method: "adaptive", state: "mean" };

// The service's own "no", with its RFC 9457 problem document. An error that `isLasting` is not worth another try.
export class Refusal extends Error {
  constructor({ status, detail = `it answered with the status ${status}` }) {
    super(`The service declined: ${detail}.`);
    this.status = status;
    this.detail = detail;
    this.isLasting = status === TOO_LARGE || status === INVALID;
  }
}

export class CutOff extends Error {
  constructor() {
    super("The request did not reach the service, or was cut off.");
  }
}

// A browser refuses to read a file that is no longer as it was when it was chosen.
export class ChangedFiles extends Error {
  static REASON = "it has changed or gone since it was chosen, or may not be read";
  isLasting = true;

  constructor(files) {
    super(`${files[0].path} was not sent: ${ChangedFiles.REASON}. Choose your files again.`);
    this.files = files;
  }
}

export function address(route, query = {}) {
  const url = new URL(route, location.href);
  for (const [name, value] of Object.entries(query)) {
    if (value !== "" && value !== undefined && value !== ASSUMED[name]) url.searchParams.set(name, value);
  }
  return url.href.replaceAll("%3A", ":").replaceAll("%2C", ",");
}

function inWords(error) {
  throw error.name === "AbortError" ? error : new CutOff();
}

export async function call(route, query, { headers = {}, ...options } = {}) {
  for (let tries = 1; ; tries++) {
    const answer = await fetch(address(route, query), { headers: { ...headers, ...keyHeader() }, ...options }).catch(inWords);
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
  return answer.json().catch(inWords);
}

// Rejected profiles are results like any other.
export const optimizeQuery = (query) => ({ ...query, strict: false });

async function unreadable(files) {
  const tries = await Promise.allSettled(files.map(({ blob }) => blob.slice(0, 1).arrayBuffer()));
  return files.filter((_, index) => tries[index].status === "rejected");
}

// Each of `files` is {path, blob}, without a blob if it could not be opened. `nameOf` gives the name of its part.
export async function optimize(files, query, { nameOf = (file) => file.path, ...options } = {}) {
  const unopened = files.filter((file) => !file.blob);
  if (unopened.length) throw new ChangedFiles(unopened);
  const body = new FormData();
  // A file that was empty goes as it was. If it has been written since, the upload would fail and no reading of it would.
  files.forEach((file, index) => body.append("files", file.blob.size ? file.blob : new Blob(), nameOf(file, index)));
  try {
    return await call("optimize", optimizeQuery(query), { method: "POST", body, ...options });
  } catch (error) {
    // To a page, a file that cannot be read looks like a broken connection.
    const changed = error instanceof CutOff ? await unreadable(files) : [];
    throw changed.length ? new ChangedFiles(changed) : error;
  }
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
