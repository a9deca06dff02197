/** @file The heart rate of the whole recording, over its rhythms and its unreadable stretches. */

import { block, FAINT, fresh, INK, onPointer, rubberBand, text } from "./canvas.js";
import { byId } from "./dom.js";
import { about, duration, onChange, state, tell, timeOf } from "./store.js";
import { onMove, show, view } from "./strip.js";
import { moment, startOfDay } from "./words.js";

const RATE_INTERVALS = 8;
const TICK_STEPS_S = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400, 43200, 86400, 432000];
const TICK_SPACE = 95;
const LEFT = 30;
const LANE = 7;
const AXIS = 13;

/** @type {Float32Array} at each beat, over the eight intervals up to it; NaN unless all lie between reliable beats */
let rates;
/** @type {HTMLCanvasElement | OffscreenCanvas | null} all but the strip's place, which changes far more often */
let backdrop = null;

function measure() {
  rates = new Float32Array(state.count).fill(Number.NaN);
  let known = 0;
  for (let row = 1; row < state.count; row++) {
    known = state.rr[row] > 0 && state.reliable[row] && state.reliable[row - 1] ? known + 1 : 0;
    if (known >= RATE_INTERVALS) rates[row] = (60 * RATE_INTERVALS) / (timeOf(row) - timeOf(row - RATE_INTERVALS));
  }
  backdrop = null;
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {(seconds: number) => number} xOf
 * @param {number} bottom of the plot, under which the times go
 */
export function drawTimeAxis(pen, xOf, bottom) {
  const step = TICK_STEPS_S.find((each) => xOf(each) - xOf(0) >= TICK_SPACE) ?? TICK_STEPS_S.at(-1);
  for (let at = (step - (startOfDay % step)) % step; at < duration; at += step) {
    block(pen, FAINT, Math.round(xOf(at)), 0, 1, bottom);
    if (xOf(duration) - xOf(at) < TICK_SPACE / 2) break;
    text(pen, moment(at), xOf(at) + 2, bottom + AXIS / 2 + 1, { font: "10px" });
  }
}

/** @type {(pen: CanvasRenderingContext2D, xOf: (seconds: number) => number, height: number) => void} */
function drawBackdrop(pen, xOf, height) {
  const bottom = height - AXIS - LANE;
  drawTimeAxis(pen, xOf, height - AXIS);
  const known = rates.filter((rate) => rate > 0).sort();
  const lowest = Math.min(50, Math.floor(known[0] ?? 50));
  const highest = Math.max(100, Math.ceil(known.at(-1) ?? 100));
  const yOf = (rate) => bottom - 2 - ((rate - lowest) / (highest - lowest)) * (bottom - 5);
  text(pen, `${highest}`, LEFT - 3, 7, { align: "right", font: "10px" });
  text(pen, `${lowest}`, LEFT - 3, bottom - 4, { align: "right", font: "10px" });
  text(pen, "bpm", LEFT - 3, bottom / 2 + 1, { align: "right", font: "10px" });

  const bar = (colour, start, stop, top, size) =>
    block(pen, colour, xOf(start), top, Math.max(1.5, xOf(stop) - xOf(start)), size);
  for (const [start, stop] of state.unreadable) bar("#b4bcc5", start, stop, bottom, LANE);
  // The worst come last, and so lie on top.
  for (const { kind, start, stop, isConfirmed } of state.findings.toReversed()) {
    if (about.kinds[kind].lane && isConfirmed !== false) bar(about.kinds[kind].colour, start, stop, bottom, LANE);
  }

  // A stroke from the lowest to the highest rate in each column of pixels, joined to the next.
  const spans = new Map();
  for (let row = 1; row < state.count; row++) {
    if (!(rates[row] > 0)) continue;
    const rate = rates[row];
    const before = rates[row - 1] > 0 ? rates[row - 1] : rate;
    const x = Math.floor(xOf(timeOf(row)));
    const span = spans.get(x) ?? { left: Math.min(x, Math.floor(xOf(timeOf(row - 1))) + 1), low: rate, high: rate };
    spans.set(x, { left: span.left, low: Math.min(span.low, rate, before), high: Math.max(span.high, rate, before) });
  }
  for (const [x, { left, low, high }] of spans)
    block(pen, `${INK}b0`, left, yOf(high), x + 1 - left, yOf(low) - yOf(high) + 1);
}

export function drawOverview() {
  const canvas = byId("overview");
  const { pen, width, height } = fresh(canvas);
  const xOf = (seconds) => LEFT + (seconds / duration) * (width - LEFT);
  if (backdrop?.width === canvas.width && backdrop.height === canvas.height) {
    pen.drawImage(backdrop, 0, 0, width, height);
  } else {
    drawBackdrop(pen, xOf, height);
    backdrop = new OffscreenCanvas(canvas.width, canvas.height);
    backdrop.getContext("2d").drawImage(canvas, 0, 0);
  }
  const shownWidth = Math.max(1, xOf(Math.min(view.span, duration)) - LEFT);
  rubberBand(pen, { left: xOf(view.start), right: xOf(view.start) + shownWidth, top: 0, bottom: height - AXIS });
}

/** @param {boolean} isHighest */
export function showExtreme(isHighest) {
  let best = -1;
  for (let row = 0; row < state.count; row++) {
    if (rates[row] > 0 && (best < 0 || rates[row] > rates[best] === isHighest)) best = row;
  }
  if (best < 0) return tell("There are too few reliable beats in a row for a heart rate.");
  tell(`The ${isHighest ? "highest" : "lowest"} rate is ${Math.round(rates[best])} bpm.`);
  show(timeOf(best - RATE_INTERVALS), timeOf(best));
}

/** @param {number} x */
const jump = (x) => show(((x - LEFT) / (byId("overview").clientWidth - LEFT)) * duration);

measure();
onChange(measure);
onMove(drawOverview);
onPointer(byId("overview"), { click: jump, drag: (_box, _isOver, event) => jump(event.offsetX) });
