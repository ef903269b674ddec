// One profile's arrays. The service keeps no uploads, so the profile is sent again.
//
// To spare the upload of a whole day, it is cut out of its gzip, tar or BUFR file here. The cut is only a guess: if the
// answer is not the row's profile, the whole file goes, and the service finds the profile itself.

import { Refusal, optimize } from "./api.js";
import { checkModel } from "./models.js";

const WORTH_CUTTING = 2 ** 18; // bytes
const TAR_BLOCK = 512;
const TAR_WINDOW = 2 ** 18;
const OCCULTATION_TEMPLATES = [0xca1a, 0xcae2]; // the BUFR descriptors 3 10 026 and 3 10 226

const bytesOf = async (blob) => new Uint8Array(await blob.arrayBuffer());
const textAt = (bytes, start, length) => new TextDecoder().decode(bytes.subarray(start, start + length)).split("\0")[0];

// Works each blob out once, for as long as the blob is in use.
function remembering(workOut) {
  const known = new WeakMap();
  return (blob) => {
    if (!known.has(blob)) known.set(blob, workOut(blob));
    return known.get(blob);
  };
}

const gunzipped = remembering(async (blob) => {
  const [first, second] = await bytesOf(blob.slice(0, 2));
  if (first !== 0x1f || second !== 0x8b) return blob;
  return new Response(blob.stream().pipeThrough(new DecompressionStream("gzip"))).blob();
});

// A map from each member's name to its [start, end], from the POSIX ustar headers. It is empty for any other file.
const tarMembers = remembering(async (blob) => {
  const members = new Map();
  let window = new Uint8Array();
  let windowStart = 0;
  let position = 0;
  while (position + TAR_BLOCK <= blob.size) {
    if (position + TAR_BLOCK > windowStart + window.length) {
      windowStart = position;
      window = await bytesOf(blob.slice(position, position + TAR_WINDOW));
    }
    const header = window.subarray(position - windowStart);
    const size = parseInt(textAt(header, 124, 12), 8);
    if (textAt(header, 257, 5) !== "ustar" || !(size >= 0)) break;
    const name = [textAt(header, 345, 155), textAt(header, 0, 100)].filter(Boolean).join("/");
    position += TAR_BLOCK;
    members.set(name.replace(/^\.\//, ""), [position, position + size]);
    position += Math.ceil(size / TAR_BLOCK) * TAR_BLOCK;
  }
  return members;
});

const bufrLength = (bytes, at) => (bytes[at] << 16) + (bytes[at + 1] << 8) + bytes[at + 2];

function isOccultation(message) {
  const hasSection2 = message[message[7] === 4 ? 17 : 15] >= 0x80;
  let section = 8 + bufrLength(message, 8);
  if (hasSection2) section += bufrLength(message, section);
  const descriptors = message.subarray(section + 7, section + bufrLength(message, section));
  for (let at = 0; at < descriptors.length; at += 2) {
    if (OCCULTATION_TEMPLATES.includes((descriptors[at] << 8) + descriptors[at + 1])) return true;
  }
  return false;
}

// The [start, end] of each BUFR message that gives a row: an occultation, or a damaged message.
const bufrMessages = remembering(async (blob) => {
  const head = new TextDecoder("latin1").decode(await bytesOf(blob.slice(0, 2 ** 16)));
  if (!head.includes("BUFR")) return [];
  const bytes = await bytesOf(blob);
  const messages = [];
  const letterB = "B".charCodeAt(0);
  let start = bytes.indexOf(letterB);
  while (start >= 0) {
    let next = start + 1;
    if (textAt(bytes, start, 4) === "BUFR") {
      const end = start + bufrLength(bytes, start + 4);
      const isWhole = end > start + 8 && textAt(bytes, end - 4, 4) === "7777";
      if (!isWhole || isOccultation(bytes.subarray(start, end))) messages.push([start, end]);
      if (isWhole) next = end;
    }
    start = bytes.indexOf(letterB, next);
  }
  return messages;
});

// The smallest piece of the row's file that should hold it, and its place in that piece; or null.
async function cutOut(row) {
  let blob = await gunzipped(row.file.blob);
  if (row.member) {
    const span = (await tarMembers(blob)).get(row.member);
    if (!span) return null;
    blob = await gunzipped(blob.slice(...span));
  }
  const message = (await bufrMessages(blob))[row.inMember - 1];
  if (message) return { file: { path: row.source, blob: blob.slice(...message) }, profile: 1 };
  return row.member ? { file: { path: row.source, blob }, profile: row.inMember } : null;
}

async function resultOf({ file, profile }, query) {
  const answer = await optimize([file], { ...query, profile });
  const { model, results } = await answer.json();
  checkModel(model);
  return results[0];
}

function isSame(result, row) {
  const labelsAgree = ["id", "time", "lat", "lon", "reason"].every((name) => result[name] === row[name]);
  return labelsAgree && result.diagnostics.observation_error === row.diagnostics.observation_error;
}

// The row's whole result, and the piece that gives it, for asking again with other options.
export async function fetchProfile(row, query) {
  // What the browser cannot unpack, the service may.
  const cut = row.file.blob.size > WORTH_CUTTING ? await cutOut(row).catch(() => null) : null;
  if (cut) {
    try {
      const result = await resultOf(cut, query);
      if (isSame(result, row)) return { result, piece: cut };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    }
  }
  const piece = { file: row.file, profile: row.inFile };
  return { result: await resultOf(piece, query), piece };
}

export const fetchByMethod = (piece, query, method) => resultOf(piece, { ...query, method });
