/** @file What the page knows of the recording, and the one way in which it changes that. */

import { askJson, askState } from "./api.js";
import { byId } from "./dom.js";

const POLL_MS = 2000;
const NOTE_MS = 8000;

export const about = await askJson("about");
export const duration = about.samples / about.fs;

/** @type {import("./api.js").State} */
export let state = await askState("state");

/** @type {(() => void)[]} */
const listeners = [];
let queue = Promise.resolve();
let unsaved = 0;
let noteTimer = 0;

/** @param {() => void} listener called whenever the beats have changed */
export function onChange(listener) {
  listeners.push(listener);
}

/** @param {import("./api.js").State} next */
function adopt(next) {
  state = next;
  for (const listener of listeners) listener();
}

/**
 * @param {string} text none hides the note
 * @param {boolean} [hasFailed] a failure stays until an edit succeeds, or Escape is pressed
 */
export function tell(text, hasFailed = false) {
  const note = byId("alert");
  note.textContent = text;
  note.hidden = !text;
  note.classList.toggle("failed", hasFailed);
  clearTimeout(noteTimer);
  if (!hasFailed) noteTimer = setTimeout(() => tell("", true), NOTE_MS);
}

/** @type {(text: string, hasFailed?: boolean) => void} */
function showSaved(text, hasFailed = false) {
  byId("saved").textContent = text;
  byId("saved").classList.toggle("failed", hasFailed);
}

/** @param {string} staleExport */
function showExport(staleExport) {
  if (!staleExport) showSaved("Saved");
  else if (staleExport === "updating") showSaved("Saved; updating the export…");
  else showSaved(`Saved, but the export is out of date: ${staleExport}`, true);
}

/**
 * Requests go one at a time and in order. The page shows an edit only once the server has it on the disk.
 * @param {string} name
 * @param {() => object} request made when its turn comes
 * @returns {Promise<boolean>} whether it was saved
 */
export function send(name, request) {
  unsaved += 1;
  showSaved("Saving…");
  const sent = queue.then(async () => {
    try {
      adopt(await askState(name, request()));
      if (byId("alert").classList.contains("failed")) tell("");
      if (unsaved === 1) showExport(state.staleExport);
      return true;
    } catch (error) {
      showSaved("Not saved", true);
      tell(`Not saved: ${error.message}`, true);
      return false;
    } finally {
      unsaved -= 1;
    }
  });
  queue = sent.then(() => {});
  return sent;
}

/** @returns {Promise<void>} when every edit so far has been answered */
export const settled = () => queue;

/** Another tab or another server may have made an edit. */
async function poll() {
  if (unsaved || document.hidden) return;
  const seen = state;
  const latest = await askJson("version");
  if (!unsaved && byId("saved").textContent.startsWith("Saved")) showExport(latest.staleExport);
  if (latest.version === seen.version && latest.familyChanges === seen.familyChanges) return;
  const next = await askState("state");
  if (state === seen && !unsaved) adopt(next);
}

setInterval(() => poll().catch((error) => tell(error.message, true)), POLL_MS);
window.addEventListener("beforeunload", (event) => unsaved && event.preventDefault());

/** @type {(row: number) => number} in seconds */
export const timeOf = (row) => state.sample[row] / about.fs;

/** @type {(seconds: number) => number} */
export const sampleAt = (seconds) => Math.max(0, Math.min(about.samples - 1, Math.round(seconds * about.fs)));

/**
 * @param {number} sample
 * @returns {number} the first row at or after it; the number of beats if there is none
 */
export function rowFrom(sample) {
  let low = 0;
  let high = state.count;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (state.sample[middle] < sample) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** @type {(sample: number) => number} -1 if there is no beat */
export function nearestRow(sample) {
  const later = Math.min(rowFrom(sample), state.count - 1);
  return later > 0 && sample - state.sample[later - 1] < state.sample[later] - sample ? later - 1 : later;
}

/** @type {(start: number, stop: number) => number[]} the samples of the beats within these seconds */
export const samplesWithin = (start, stop) => [
  ...state.sample.subarray(rowFrom(sampleAt(start)), rowFrom(sampleAt(stop) + 1)),
];
