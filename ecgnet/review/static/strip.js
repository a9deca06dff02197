/** @file The strip: where it stands, its cursor and calipers, and the edits of single beats. */

import { askBytes } from "./api.js";
import { onPointer } from "./canvas.js";
import { byId, clamp } from "./dom.js";
import { edit, labelCommands, mark, relabel } from "./edits.js";
import { activate, inTurn, isTall, panel, setTall } from "./keys.js";
import { askForComment, removeComments } from "./notes.js";
import { drawLabels, drawPaper, pixelsPerUnit, ranges, rowHeight } from "./paper.js";
import { about, duration, nearestRow, rowFrom, sampleAt, samplesWithin, state, tell, timeOf } from "./store.js";
import { length } from "./words.js";

const SPANS_S = [2, 4, 6, 10, 15, 30, 60, 120];
const ON_A_BEAT_S = 0.06;
const NEAR_A_LABEL = 14; // pixels
const CURSOR_STEPS_S = { ",": -0.04, ".": 0.04, "<": -0.005, ">": 0.005 };
const LONGEST_IN_MS_S = 10;
const MARKED = { w: "atrial_flutter", b: "av_block", o: "ventricular_fibrillation" };
const EDGE_SHARE = 0.05;

/** @type {import("./paper.js").Window} */
export const view = { start: 0, span: 10, gain: 0, cursor: 0, anchor: null, finding: null };
/** @type {import("./paper.js").Signal | null} */
let signal = null;
let loading = "";
/** 10 mm a millivolt; or without a unit, what suits the first beats. */
let usualGain = 0;
let isGainSet = false;
let measuredLead = 0;
/** @type {(() => void)[]} */
const followers = [];
/** @type {number | null} the sample of the beat that the cursor was last on, which M moves */
let held = null;

/** @param {() => void} follower called when the strip has moved */
export const onMove = (follower) => followers.push(follower);

/** @returns {[number, number]} the seconds between the calipers' legs */
const legs = () => [Math.min(view.anchor, view.cursor), Math.max(view.anchor, view.cursor)];

/** @returns {number[]} the samples of the beats between the calipers, or of the one under the cursor */
function selected() {
  if (view.anchor !== null) return samplesWithin(...legs());
  const row = nearestRow(sampleAt(view.cursor));
  return row >= 0 && Math.abs(timeOf(row) - view.cursor) <= ON_A_BEAT_S ? [state.sample[row]] : [];
}

/** @returns {string} how far the signal rises from the first leg to the second, in the lead that was last pointed at */
function rise() {
  const valueAt = (at) => signal?.leads[measuredLead][Math.round((at - signal.start) * about.stripRate)];
  const change = valueAt(view.cursor) - valueAt(view.anchor);
  return about.isCalibrated && Number.isFinite(change)
    ? `; ${change.toFixed(2)} mV in ${about.leads[measuredLead]}`
    : "";
}

/** @type {(samples: number[]) => string} the calipers' span, and the rate of the beats between their legs */
function measured(samples) {
  const span = view.anchor === null ? 0 : Math.abs(view.cursor - view.anchor);
  if (!span) return "";
  const size = span < LONGEST_IN_MS_S ? `${Math.round(1000 * span)} ms` : length(span);
  if (samples.length < 3) return `${size}, ${Math.round(60 / span)} bpm${rise()}`;
  const interval = (samples.at(-1) - samples[0]) / about.fs / (samples.length - 1);
  return `${size}; ${samples.length} beats at ${Math.round(60 / interval)} bpm${rise()}`;
}

function draw() {
  if (!byId("trace").clientWidth) return;
  if (signal && !isGainSet) fitGain();
  const chosen = selected();
  drawPaper(view, signal);
  drawLabels(view, (row) => state.sample[row] >= chosen[0] && state.sample[row] <= chosen.at(-1));
  byId("calipers").textContent = measured(chosen);
  const box = about.isCalibrated ? `${+(0.5 / (view.gain || 1)).toPrecision(2)} mV` : "uncalibrated";
  byId("strip-scale").textContent = `large box: 200 ms, ${box}`;
}

/** The gain stays, so that sizes can be compared, but is halved wherever the signal would not fit its row. */
function fitGain() {
  view.gain = 1;
  const tallest = Math.max(...ranges(signal.leads).map(([low, high]) => high - low));
  const fitting = tallest > 0 ? 2 ** Math.floor(Math.log2((0.98 * rowHeight()) / (tallest * pixelsPerUnit(view)))) : 0;
  usualGain ||= about.isCalibrated ? 1 : fitting;
  view.gain = Math.min(usualGain, fitting || usualGain) || 1;
}

async function load() {
  const start = sampleAt(view.start);
  const stop = Math.min(about.samples, start + Math.ceil(view.span * about.fs) + 1);
  const wanted = `${start} ${stop}`;
  if (wanted === loading) return;
  loading = wanted;
  const values = new Float32Array(await askBytes("signal", { start, stop }));
  if (wanted !== loading) return; // the strip has moved on
  const points = values.length / about.leads.length;
  const leads = about.leads.map((_, lead) => values.subarray(lead * points, (lead + 1) * points));
  signal = { start: start / about.fs, leads };
  draw();
  byId("strip").dataset.shown = wanted;
}

function drawAndLoad() {
  if (!byId("trace").clientWidth) return; // it is hidden, and its request would hold up the page that is shown
  draw();
  load().catch((error) => {
    loading = "";
    tell(error.message, true);
  });
}

/** @param {number} start in seconds */
function scrollTo(start) {
  view.start = clamp(start, 0, Math.max(0, duration - view.span));
  drawAndLoad();
  for (const follower of followers) follower();
}

/** @param {number} seconds */
function placeCursor(seconds) {
  view.cursor = clamp(seconds, 0, duration);
  const row = nearestRow(sampleAt(view.cursor));
  if (row >= 0 && state.sample[row] === sampleAt(view.cursor)) held = state.sample[row];
  const share = (view.cursor - view.start) / view.span;
  scrollTo(share < EDGE_SHARE || share > 1 - EDGE_SHARE ? view.cursor - view.span / 2 : view.start);
}

/**
 * Centre a moment or a finding; show the onset of one that does not fit.
 * @param {number} start in seconds
 * @param {number} [stop]
 */
export function show(start, stop) {
  view.finding = stop === undefined ? null : [start, stop];
  view.anchor = null;
  view.start = Math.min((start + (stop ?? start) - view.span) / 2, start - 0.15 * view.span);
  placeCursor(start);
}

/** @param {string} key */
function stepBeat(key) {
  view.anchor = key.startsWith("Shift") ? (view.anchor ?? view.cursor) : null;
  const at = sampleAt(view.cursor);
  const row = key.endsWith("Right") ? rowFrom(at + 1) : rowFrom(at) - 1;
  if (row >= 0 && row < state.count) placeCursor(timeOf(row));
}

/** @param {string} key */
function stepEctopic(key) {
  const step = key === "ArrowDown" ? 1 : -1;
  let row = step > 0 ? rowFrom(sampleAt(view.cursor) + 1) : rowFrom(sampleAt(view.cursor)) - 1;
  while (row >= 0 && row < state.count && about.classes[state.label[row]].letter === "N") row += step;
  if (row >= 0 && row < state.count) show(timeOf(row));
  else tell("There is no further ectopic beat that way.");
}

/** @param {number} steps */
function zoom(steps) {
  const share = clamp((view.cursor - view.start) / view.span, 0, 1);
  view.span = SPANS_S[clamp(SPANS_S.indexOf(view.span) + steps, 0, SPANS_S.length - 1)];
  scrollTo(view.cursor - share * view.span);
}

/** @param {number} pages */
function turn(pages) {
  view.cursor = clamp(view.cursor + pages * view.span, 0, duration);
  scrollTo(view.start + pages * view.span);
}

function addBeat() {
  if (view.anchor === null && selected().length) return tell("There is a beat here already; move the cursor first.");
  view.anchor = null;
  held = sampleAt(view.cursor);
  const label = (about.classes.find(({ letter }) => letter === "N") ?? about.classes[0]).name;
  return edit("add a beat", [{ type: "beats", samples: [held], label }]);
}

function moveBeat() {
  const row = held === null ? -1 : nearestRow(held);
  const to = sampleAt(view.cursor);
  if (row < 0 || state.sample[row] !== held || held === to) {
    return tell("Select a beat, move the cursor with , and . to where it belongs, and then press M.");
  }
  const changes = [
    { type: "no_beats", samples: [held] },
    { type: "beats", samples: [to], label: about.classes[state.label[row]].name },
  ];
  held = to;
  return edit("move a beat", changes);
}

/** @type {(name: string) => (key: string) => unknown} with Shift, the mark says that it does not hold */
const marking = (name) => (key) => {
  if (view.anchor === null || view.anchor === view.cursor) {
    return tell("Select a stretch first: drag over the strip, or press K at one end and go to the other.");
  }
  return mark(...legs(), name, !key.startsWith("Shift"));
};

/** @returns {[number, number]} the seconds between the calipers, or around the cursor */
const pointedAt = () => (view.anchor === null ? [view.cursor - 1, view.cursor + 1] : legs());

function toggleCalipers() {
  view.anchor = view.anchor === null ? view.cursor : null;
  draw();
}

/** These work whichever view has the keys. */
export const navigation = [
  {
    keys: ["PageDown", "PageUp"],
    shown: "PgDn PgUp",
    words: "page",
    run: (key) => turn(key === "PageUp" ? -1 : 1),
  },
  { keys: ["+", "=", "-"], shown: "+ −", words: "zoom", run: (key) => zoom(key === "-" ? 1 : -1) },
  {
    keys: ["]", "["],
    shown: "] [",
    words: "gain",
    run: (key) => {
      isGainSet = true;
      view.gain *= key === "]" ? 2 : 0.5;
      draw();
    },
  },
];

/** @type {import("./keys.js").View} */
export const strip = {
  id: "strip",
  title: "The strip",
  draw: drawAndLoad,
  commands: [
    { keys: ["ArrowRight", "ArrowLeft"], shown: "← →", words: "beat", run: stepBeat },
    { keys: ["Shift+ArrowRight", "Shift+ArrowLeft"], shown: "Shift ← →", words: "select", run: stepBeat },
    { keys: ["ArrowDown", "ArrowUp"], shown: "↓ ↑", words: "ectopic", run: stepEctopic },
    ...labelCommands((label) => relabel(selected(), label)),
    {
      keys: [".", ",", "<", ">"],
      shown: ", . < >",
      words: "cursor",
      run: (key) => placeCursor(view.cursor + CURSOR_STEPS_S[key]),
    },
    { keys: ["i", "Insert"], words: "add", run: addBeat },
    { keys: ["m"], words: "move here", run: moveBeat },
    { keys: ["k"], words: "calipers", run: toggleCalipers },
    { keys: ["a"], words: "AF", run: marking("atrial_fibrillation") },
    { keys: ["Shift+a"], words: "not AF", run: marking("atrial_fibrillation") },
    { keys: ["w"], words: "flutter", run: marking("atrial_flutter") },
    { keys: ["b"], words: "AV block", run: marking("av_block") },
    { keys: ["o"], words: "VF", run: marking("ventricular_fibrillation") },
    {
      keys: ["Shift+w", "Shift+b", "Shift+o"],
      shown: "Shift W B O",
      words: "not so",
      run: (key) => marking(MARKED[key.at(-1)])(key),
    },
    { keys: ["p"], words: "comment", run: () => askForComment(...pointedAt()) },
    { keys: ["Shift+p"], words: "no comment", run: () => removeComments(...pointedAt()) },
    { keys: ["u"], words: "unreadable", run: marking("unreadable") },
    { keys: ["Shift+u"], words: "readable", run: marking("unreadable") },
    { keys: ["t"], words: "tall", run: () => setTall(!isTall()) },
    {
      keys: ["Shift+ArrowDown", "Shift+ArrowUp"],
      shown: "Shift ↓ ↑",
      words: "leads",
      run: (key) => byId("leads").scrollBy(0, (key.endsWith("Up") ? -1 : 1) * rowHeight()),
    },
    {
      keys: ["Escape"],
      shown: "Esc",
      words: "back",
      run: () => (view.anchor === null ? activate(panel) : toggleCalipers()),
    },
  ],
};

/** @type {(x: number) => number} */
const secondsAt = (x) => view.start + (x / byId("trace").clientWidth) * view.span;

/** @type {(x: number) => number} those of a beat, if one is that near */
function snapped(x) {
  const row = nearestRow(sampleAt(secondsAt(x)));
  const isNear = row >= 0 && Math.abs(timeOf(row) - secondsAt(x)) <= secondsAt(NEAR_A_LABEL) - view.start;
  return isNear ? timeOf(row) : secondsAt(x);
}

/** @type {(seconds: number, anchor: number | null) => void} without scrolling under the pointer */
function pointAt(seconds, anchor) {
  activate(strip);
  view.anchor = anchor;
  view.cursor = clamp(seconds, 0, duration);
  if (anchor === null) held = selected()[0] ?? held;
  draw();
}

/** @type {(x: number, y: number, event: PointerEvent) => void} */
const click = (x, _y, event) => pointAt(snapped(x), event.shiftKey ? (view.anchor ?? view.cursor) : null);

onPointer(byId("trace"), {
  click,
  drag: (_box, _isOver, event, from) => {
    measuredLead = clamp(Math.floor(from.y / rowHeight()), 0, about.leads.length - 1);
    pointAt(secondsAt(event.offsetX), clamp(secondsAt(from.x), 0, duration));
  },
});
onPointer(byId("labels"), {
  click,
  drag: (_box, isOver, event, from) => {
    held = sampleAt(snapped(from.x));
    view.cursor = clamp(secondsAt(event.offsetX), 0, duration);
    view.anchor = null;
    activate(strip);
    draw();
    if (isOver) inTurn(moveBeat);
  },
});
byId("trace").addEventListener("dblclick", () => inTurn(addBeat));
byId("paper").addEventListener(
  "wheel",
  (event) => {
    const scrollsLeads = byId("leads").scrollHeight > byId("leads").clientHeight + 1;
    const amount = event.deltaX || (scrollsLeads ? 0 : event.deltaY);
    if (amount) scrollTo(view.start + (amount / 1000) * view.span);
  },
  { passive: true },
);
