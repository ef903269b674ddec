// The shell command that saves what a button saves.

import { address, optimizeQuery } from "./api.js";
import { hasKey } from "./key.js";

const MOST_ARGUMENTS = 20; // files; more go to curl's standard input, which has no limit

const forShell = (text) => (/^[\w@./:=+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);
const forCurl = (text) => `"${text.replace(/["\\]/g, "\\$&")}"`;

export const keyHint = () => (hasKey() ? "Set the variable KEY to your API key first." : "");

export function curl(route, query, output) {
  const header = hasKey() ? ['-H "X-API-Key: $KEY"'] : [];
  return ["curl --fail", ...header, "-o", forShell(output), forShell(address(route, query))].join(" ");
}

// A part of the form, named by its whole path as the page names it. On its own, curl leaves the folders out.
function formPart(path) {
  if (/^\w[\w.+-]*$/.test(path)) return `files=@${path}`;
  if (/^\w[\w./+-]*$/.test(path)) return `files=@${path};filename=${path}`;
  return `files=@${forCurl(`./${path}`)};filename=${forCurl(path)}`;
}

// It names each file, so that the same ones go in the same order as from the page.
export function curlUpload(paths, query, output) {
  const start = curl("optimize", optimizeQuery(query), output);
  const parts = paths.map(formPart);
  if (parts.length <= MOST_ARGUMENTS) return [start, ...parts.map((part) => `  -F ${forShell(part)}`)].join(" \\\n");
  const lines = parts.map((part) => `form = ${forCurl(part).replaceAll("\n", "\\n")}`);
  return [`${start} --config - <<'FILES'`, ...lines, "FILES"].join("\n");
}
