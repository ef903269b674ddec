// A day of files on its way through the service: one light row for each profile, without its arrays.
//
// A row is the service's result, and these:
//   number    its place in the day, from 1
//   file      the {path, blob} that it came from
//   member    its path inside that file, if the file is an archive
//   inFile    its place in the file, from 1
//   inMember  its place in the member, from 1
//   source    the file and the member, for a reader
//   name      its id, or else the name of its file
//   notices   its reason and its warnings, each as {kind, code, text}
//   verdict   ours: "nominal", "non-nominal" or "rejected"
//   isFlagged whether its provider marked it as bad, or null
//   flags     words for what its file says of it, such as "simulated"
//   unsent    true if its file never got through to the retrieval

import { ChangedFiles, CutOff, Refusal, TOO_LARGE, jsonLines, optimize } from "./api.js";
import { checkModel } from "./models.js";

// Files go in batches, so that a folder may be larger than one request, and the first rows come at once.
const BATCH_FILES = 250;
const BATCH_BYTES = 32 * 2 ** 20;

const sizeOf = (file) => file.blob?.size ?? 0;

function* batchesOf(files) {
  let batch = [];
  let bytes = 0;
  for (const file of files) {
    if (batch.length === BATCH_FILES || (batch.length && bytes + sizeOf(file) > BATCH_BYTES)) {
      yield batch;
      batch = [];
      bytes = 0;
    }
    batch.push(file);
    bytes += sizeOf(file);
  }
  if (batch.length) yield batch;
}

const bytesOf = (files) => files.reduce((sum, file) => sum + sizeOf(file), 0);

// On the page "non-nominal" is only ever our verdict, so the warning non_nominal goes by another name.
export const PROVIDER_FLAG = { kind: "warning", code: "flagged", text: "the provider's file marks this profile as bad" };

// Whether its provider marked it as bad, or null if that is not known. A profile with one signal gets the flag from us.
function isFlagged({ quality_flag: flag, warning_codes: codes }) {
  return flag && !codes.includes("single_frequency") ? flag === "non-nominal" : null;
}

function noticesOf(result) {
  const reasons = result.reason ? [{ kind: "rejected", code: result.reason_code, text: result.reason }] : [];
  const flags = isFlagged(result) ? [PROVIDER_FLAG] : [];
  const warnings = result.warnings.map((text, index) => {
    const code = result.warning_codes[index];
    return { kind: result.own_quality_codes.includes(code) ? "non-nominal" : "warning", code, text };
  });
  return [...reasons, ...flags, ...warnings.filter(({ code }) => code !== "non_nominal")];
}

function flagsOf(result) {
  const flags = { simulated: result.simulated, background: result.is_background };
  return Object.keys(flags).filter((name) => flags[name]);
}

export class Day {
  rows = [];
  passedOver = new Map(); // counts by kind
  state = "running"; // then "done", "cancelled" or "failed"
  fraction = 0; // of the work
  #controller = new AbortController();
  #onChange;
  #bytes;
  #bytesDone = 0;

  // `leftOut` passes from run to run, so that a download need not wait for the list.
  constructor({ files, leftOut }, query, model, onChange) {
    this.files = files;
    this.leftOut = leftOut;
    this.query = query;
    this.model = model;
    this.#onChange = onChange;
    this.#bytes = bytesOf(files) || 1;
  }

  async run() {
    try {
      for (const batch of batchesOf(this.files)) await this.#sendOrDivide(batch);
      this.state = "done";
    } catch (error) {
      this.state = this.#controller.signal.aborted ? "cancelled" : "failed";
      throw error;
    } finally {
      this.#onChange();
    }
  }

  // The rows so far stay. The service stops its work when the request goes.
  cancel() {
    this.#controller.abort();
  }

  leaveOut(file, reason) {
    this.leftOut.set(file, reason);
    this.#onChange();
  }

  // One file that is past a limit or cannot be read fails its whole request. Halving the batch spares its neighbours.
  async #sendOrDivide(batch) {
    const rowsBefore = this.rows.length;
    try {
      await this.#send(batch);
    } catch (error) {
      const isChanged = error instanceof ChangedFiles;
      if (!isChanged && error.status !== TOO_LARGE) throw error;
      if (batch.length > 1) {
        this.rows.length = rowsBefore;
        const half = Math.ceil(batch.length / 2);
        await this.#sendOrDivide(batch.slice(0, half));
        await this.#sendOrDivide(batch.slice(half));
        return;
      }
      this.#addUnsent(batch[0], isChanged ? ChangedFiles.REASON : error.detail);
    }
    this.#bytesDone += bytesOf(batch);
  }

  async #send(batch) {
    // A part is named by its place in the batch: paths may repeat, and a browser alters some of their characters.
    const nameOf = (_, index) => `file-${index}`;
    const options = { nameOf, headers: { Accept: "application/x-ndjson" }, signal: this.#controller.signal };
    const answer = await optimize(batch, { ...this.query, arrays: false }, options);
    const bytes = bytesOf(batch);
    let total = null;
    let received = 0;
    for await (const line of jsonLines(answer)) {
      if (line.problem) throw new Refusal(line.problem);
      if (line.summary) return this.#addPassedOver(line.summary.passed_over);
      if (!line.status) {
        checkModel(line.model);
        total = line.total;
        continue;
      }
      const [, index, member] = line.origin.match(/^file-(\d+)\/?(.*)$/s);
      this.leftOut.delete(batch[index]);
      this.#add(line, batch[index], member);
      received += 1;
      const share = total >= received ? received / total : Number(index) / batch.length;
      this.fraction = Math.max(this.fraction, (this.#bytesDone + share * bytes) / this.#bytes);
      this.#onChange();
    }
    throw new CutOff();
  }

  #add(result, file, member) {
    const previous = this.rows.at(-1);
    const sameFile = previous?.file === file;
    const source = member ? `${file.path}/${member}` : file.path;
    this.rows.push({
      ...result,
      number: this.rows.length + 1,
      file,
      member,
      inFile: sameFile ? previous.inFile + 1 : 1,
      inMember: sameFile && previous.member === member ? previous.inMember + 1 : 1,
      source,
      name: result.id ?? source.split("/").at(-1),
      notices: noticesOf(result),
      verdict: result.status === "ok" ? result.own_quality_flag : "rejected",
      isFlagged: isFlagged(result),
      flags: flagsOf(result),
    });
  }

  #addUnsent(file, reason) {
    this.leaveOut(file, reason);
    const unknown = { id: null, lat: null, lon: null, time: null, diagnostics: {}, warnings: [], reason_code: null };
    this.#add({ ...unknown, status: "rejected", reason, unsent: true }, file, "");
  }

  #addPassedOver(counts) {
    for (const [kind, number] of Object.entries(counts)) this.passedOver.set(kind, (this.passedOver.get(kind) ?? 0) + number);
  }
}
