// The shell command that asks the service what the page has asked.

import { address, hasKey } from "./api.js";

const MOST_NAMES = 3;

const quoted = (text) => (/^[\w@./:=+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

export function curl(route, query, ...more) {
  const header = hasKey() ? ['-H "X-API-Key: $KEY"'] : [];
  return ["curl", ...header, ...more, quoted(address(route, query))].join(" ");
}

// One line however many files there are: several go as a tar stream.
export function curlUpload(paths, query, output) {
  if (paths.length === 1) return curl("optimize", query, "--data-binary", quoted(`@./${paths[0]}`), "-o", output);
  const outermost = [...new Set(paths.map((path) => path.split("/")[0]))];
  const send = curl("optimize", query, "--data-binary @- -o", output);
  if (outermost.length > MOST_NAMES) return `tar -cf - FOLDER_OF_THE_FILES | ${send}`;
  return `tar -cf - ${outermost.map((name) => quoted(`./${name}`)).join(" ")} | ${send}`;
}
