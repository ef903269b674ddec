// Calls to the service. Addresses are relative, so the page works behind a path prefix.

export const FORMATS = [["json", "JSON", "json"], ["csv", "CSV", "csv"], ["netcdf", "netCDF", "nc"]];

let key = sessionStorage.getItem("baroclim-key");
export const hasKey = () => Boolean(key);

export function setKey(value) {
  key = value;
  sessionStorage.setItem("baroclim-key", value);
}

const address = (route, query = {}) => new URL(`${route}?${new URLSearchParams(query)}`, location.href).href;

export async function call(route, query, options = {}) {
  const headers = key ? { "X-API-Key": key } : {};
  const answer = await fetch(address(route, query), { headers, ...options }).catch((error) => {
    throw error.name === "AbortError" ? error : new Error("The request did not reach the service, or was cut off.");
  });
  if (answer.ok) return answer;
  const problem = await answer.json().catch(() => ({}));
  const detail = problem.detail ?? `it answered with the status ${answer.status}`;
  throw new Error(`The service declined: ${detail}.`);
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

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function curl(route, query, fileNames = []) {
  const one = (name) => `--data-binary ${quoted(`@./${name}`)}`;
  const several = (name) => `-F ${quoted(`files=@"${name.replace(/["\\]/g, "\\$&")}"`)}`;
  const header = key ? ['-H "X-API-Key: $KEY"'] : [];
  return ["curl", ...header, ...fileNames.map(fileNames.length > 1 ? several : one), quoted(address(route, query))].join(" ");
}
