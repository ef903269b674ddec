// Download a whole day's results: the files are sent once more, and this time the arrays are asked for.

import { FORMATS, address, optimize } from "./api.js";
import { curlUpload } from "./curl.js";
import { byId, fillSelect, reporting, save } from "./dom.js";

let day = null;

const isOnGrid = () => ["altitude", "impact_altitude"].includes(byId("layout").value);
const fileName = () => `results.${FORMATS.find(({ format }) => format === byId("format").value).suffix}`;

function chosenQuery() {
  const query = { ...day.query, format: byId("format").value };
  if (byId("layout").value === "none") return { ...query, arrays: false };
  if (isOnGrid()) {
    query.levels = ["start", "stop", "step"].map((part) => byId(`levels-${part}`).value).join(":");
    query.coordinate = byId("layout").value;
  }
  if (byId("with-uncertainty").checked) query.uncertainty = true;
  if (byId("with-provider").checked) query.provider = true;
  return query;
}

function followFields() {
  byId("levels").hidden = !isOnGrid();
  byId("levels").disabled = !isOnGrid();
  for (const id of ["with-uncertainty", "with-provider"]) byId(id).parentElement.hidden = byId("layout").value === "none";
  const paths = day.files.map(({ path }) => path);
  const fetchFirst = day.files.filter((file) => file.route).map((file) => `curl -O ${address(file.route)}`);
  byId("retrieval-curl").textContent = [...fetchFirst, curlUpload(paths, chosenQuery(), fileName())].join("\n");
}

export function offerDownloads(newDay) {
  day = newDay;
  followFields();
}

async function download() {
  const controller = new AbortController();
  const name = fileName();
  // A file that the service has refused would have the whole request refused again.
  const refused = new Set(day.rows.filter((row) => row.unsent).map((row) => row.file));
  const parts = day.readable.filter((file) => !refused.has(file)).map(({ path, blob }) => [path, blob]);
  byId("cancel-download").onclick = () => controller.abort();
  byId("downloading").hidden = false;
  byId("start-download").disabled = true;
  try {
    const answer = await optimize(parts, chosenQuery(), { signal: controller.signal });
    save(await answer.blob(), name);
  } finally {
    byId("downloading").hidden = true;
    byId("start-download").disabled = false;
  }
}

fillSelect("format", FORMATS.map(({ format, label }) => [format, label]));
byId("download").oninput = followFields;
byId("download").onsubmit = (event) => {
  event.preventDefault();
  reporting(download)();
};
