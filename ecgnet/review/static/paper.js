/** @file Drawing the strip: ECG paper, every lead, and the labels above them. */

import { ACCENT, block, fresh, INK, SELECTED, text, trace } from "./canvas.js";
import { byId } from "./dom.js";
import { about, rowFrom, sampleAt, state, timeOf } from "./store.js";
import { moment } from "./words.js";

const SMALL_BOX_S = 0.04;
const SMALL_BOX_MV = 0.1;
const LEAST_BOX = 2.5; // pixels; a finer grid would be a wash of pink
const LEAST_ROW = 64;
const LEAST_LABEL_SPACE = 11;
const LEAST_INTERVAL_SPACE = 34;
const LEAST_NOTE_SPACE = 100;
const LABEL_Y = 11;
const INTERVAL_Y = 27;

/**
 * @typedef {object} Window what the strip shows
 * @property {number} start in seconds
 * @property {number} span
 * @property {number} gain times the usual 10 mm a millivolt
 * @property {number} cursor
 * @property {number | null} anchor the calipers' other leg
 * @property {[number, number] | null} finding
 */

/** @typedef {{start: number, leads: Float32Array[]}} Signal */

/** @type {(leads: Float32Array[]) => [number, number][]} the lowest and the highest value of each */
export function ranges(leads) {
  return leads.map((lead) => {
    const low = lead.reduce((least, value) => (value < least ? value : least), Number.POSITIVE_INFINITY);
    const high = lead.reduce((most, value) => (value > most ? value : most), Number.NEGATIVE_INFINITY);
    return low <= high ? [low, high] : [0, 0];
  });
}

/** @returns {number} the height of a lead's row; with many leads the paper scrolls */
export const rowHeight = () => Math.max(LEAST_ROW, byId("leads").clientHeight / about.leads.length);

/** @type {(view: Window) => number} pixels a millivolt, on paper whose boxes are square */
export const pixelsPerUnit = (view) =>
  (view.gain * (byId("trace").clientWidth / view.span) * SMALL_BOX_S) / SMALL_BOX_MV;

/** @type {(pen: CanvasRenderingContext2D, view: Window, width: number, height: number) => void} */
function drawGrid(pen, view, width, height) {
  const box = (width / view.span) * SMALL_BOX_S;
  for (const [boxes, colour] of [
    [1, "#fae6e6"],
    [5, "#eebcbc"],
    [25, "#e09a9a"],
  ]) {
    const step = box * boxes;
    if (step < LEAST_BOX) continue;
    for (let x = -(((view.start / SMALL_BOX_S) * box) % step); x < width; x += step) {
      block(pen, colour, Math.round(x), 0, 1, height);
    }
    for (let y = 0; y < height && boxes < 25; y += step) block(pen, colour, 0, Math.round(y), width, 1);
  }
}

/** @type {(view: Window, signal: Signal | null) => void} */
export function drawPaper(view, signal) {
  const row = rowHeight();
  byId("trace").style.height = `${Math.floor(row * about.leads.length)}px`;
  const { pen, width, height } = fresh(byId("trace"));
  const xOf = (seconds) => ((seconds - view.start) / view.span) * width;
  drawGrid(pen, view, width, height);

  for (const [start, stop, reason] of state.unreadable) {
    if (stop < view.start || start > view.start + view.span) continue;
    block(pen, "#5c667030", xOf(start), 0, xOf(stop) - xOf(start), height);
    const left = Math.max(0, xOf(start));
    const bottom = Math.min(height, byId("leads").clientHeight);
    if (xOf(stop) - left > LEAST_NOTE_SPACE) text(pen, `unreadable: ${reason}`, left + 4, bottom - 8, { colour: INK });
  }
  for (const [start, stop, words] of state.comments) {
    if (stop < view.start || start > view.start + view.span) continue;
    block(pen, "#ffe9a860", xOf(start), 0, xOf(stop) - xOf(start), height);
    text(pen, words.slice(0, 200) || "in the report", Math.max(60, xOf(start) + 4), 9, { colour: INK });
  }
  if (view.anchor !== null) block(pen, SELECTED, xOf(view.anchor), 0, xOf(view.cursor) - xOf(view.anchor), height);
  for (const leg of [view.anchor, view.cursor]) {
    if (leg !== null) block(pen, `${ACCENT}90`, Math.round(xOf(leg)), 0, 1, height);
  }

  const gain = pixelsPerUnit(view);
  const extremes = signal ? ranges(signal.leads) : [];
  about.leads.forEach((name, lead) => {
    if (signal) {
      // Centred, unless at a gain that a person set an artefact would push the beats out of their row.
      const [low, high] = extremes[lead].map((value) => Math.max(-row, Math.min(row, gain * value)));
      const middle = (lead + 0.5) * row + (low + high) / 2;
      const step = width / view.span / about.stripRate;
      trace(pen, signal.leads[lead], { left: xOf(signal.start), step, middle, gain, width: 1.2 });
    }
    text(pen, name.slice(0, 40), 4, lead * row + 9, { colour: INK, font: "600 11px" });
  });
}

/** @type {(view: Window, isSelected: (row: number) => boolean) => void} */
export function drawLabels(view, isSelected) {
  const { pen, width, height } = fresh(byId("labels"));
  const xOf = (seconds) => ((seconds - view.start) / view.span) * width;
  const end = view.start + view.span;
  for (const { kind, start, stop, isConfirmed } of state.findings) {
    const { lane, colour } = about.kinds[kind];
    if (!lane || isConfirmed === false || stop < view.start || start > end) continue;
    block(pen, colour, xOf(start), height - 2, xOf(stop) - xOf(start), 2);
  }
  if (view.finding)
    block(pen, "#ffe9a8", xOf(view.finding[0]) - 10, 0, xOf(view.finding[1]) - xOf(view.finding[0]) + 20, height - 2);

  const last = Math.min(state.count, rowFrom(sampleAt(end)) + 1);
  const first = rowFrom(sampleAt(view.start));
  const isCrowded = width / (last - first) < LEAST_LABEL_SPACE;
  for (let row = first; row < last; row++) {
    const x = xOf(timeOf(row));
    const { name, letter, colour } = about.classes[state.label[row]];
    const space = (state.rr[row] / view.span) * width;
    if (space >= LEAST_INTERVAL_SPACE)
      text(pen, `${Math.round(1000 * state.rr[row])}`, x - space / 2, INTERVAL_Y, { align: "center", font: "10px" });
    if (isCrowded && letter === "N" && !isSelected(row)) continue;
    const words = state.reliable[row] ? name : `(${name})`;
    const half = 4 + 4.5 * words.length;
    if (isSelected(row)) block(pen, ACCENT, x - half, LABEL_Y - 9, 2 * half, 18);
    const font = letter === "N" ? "13px" : "700 13px";
    text(pen, words, x, LABEL_Y + 1, { colour: isSelected(row) ? "white" : colour, align: "center", font });
    if (!state.corrected[row]) continue;
    pen.strokeStyle = INK;
    pen.lineWidth = 1.5;
    pen.strokeRect(x - half, LABEL_Y - 9, 2 * half, 18);
  }
  byId("strip-place").textContent = `${moment(view.start)}, ${view.span} s`;
}
