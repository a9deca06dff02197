/** @file The findings, the worst kind first and the longest of each first; then the unreadable stretches. */

import { byId, clamp, element } from "./dom.js";
import { labelCommands, mark, relabel } from "./edits.js";
import { activate } from "./keys.js";
import { about, onChange, sampleAt, samplesWithin, send, state, tell } from "./store.js";
import { show, strip } from "./strip.js";
import { counted, grouped, length, moment } from "./words.js";

const ROW_HEIGHT = 24;
const UNREADABLE = "unreadable";
const OTHER_KINDS = {
  t: "ventricular_tachycardia",
  j: "supraventricular_tachycardia",
  a: "atrial_fibrillation",
  w: "atrial_flutter",
  b: "av_block",
  o: "ventricular_fibrillation",
};
const KINDS = {
  ...about.kinds,
  [UNREADABLE]: { title: "Unreadable", definition: "any finding could hide here", isRhythm: true },
};

/** @type {(import("./api.js").Finding & {reason?: string})[]} */
let rows = [];
let current = 0;

function gather() {
  const before = rows[current];
  const unreadable = state.unreadable
    .filter(([, , reason]) => reason !== "fibrillation")
    .map(([start, stop, reason]) => ({ kind: UNREADABLE, start, stop, reason, rate: null, isConfirmed: null }))
    .sort((a, b) => b.stop - b.start - (a.stop - a.start));
  rows = [...state.findings, ...unreadable];
  const same = rows.findIndex(({ kind, start }) => kind === before?.kind && Math.abs(start - before.start) < 0.05);
  current = same >= 0 ? same : clamp(current, 0, Math.max(0, rows.length - 1));
}

/** @type {(index: number) => () => void} */
const choosing = (index) => () => {
  activate(findings);
  choose(index);
};

/** @type {(kind: string) => HTMLElement} */
function kindRow(kind) {
  const own = rows.filter((row) => row.kind === kind);
  const dismissed = own.filter((row) => row.isConfirmed === false).length;
  const confirmed = own.filter((row) => row.isConfirmed).length;
  const said = [confirmed && `${confirmed} ✓`, dismissed && `${dismissed} ✗`].filter(Boolean).join(", ");
  const className = `${own[0].isSerious ? "serious" : ""} ${kind === rows[current].kind ? "current" : ""}`;
  const count = element("span", {}, element("small", {}, said ? `${said} of ` : ""), grouped(own.length));
  return element("li", { className, onclick: choosing(rows.indexOf(own[0])) }, KINDS[kind].title, count);
}

/** @type {(index: number) => HTMLElement} */
function findingRow(index) {
  const { kind, start, stop, beats, rate, reason, isConfirmed } = rows[index];
  const size = KINDS[kind].isRhythm || !beats ? (reason ?? "") : counted(beats, "beat");
  const verdict = { true: "✓ confirmed", false: "✗ dismissed" }[isConfirmed] ?? "";
  const cells = [moment(start), length(stop - start), size, rate ? `${Math.round(rate)} bpm` : "", verdict];
  const className = `${isConfirmed === false ? "dismissed" : ""} ${index === current ? "current" : ""}`;
  return element("li", { className, onclick: choosing(index) }, ...cells.map((cell) => element("span", {}, cell)));
}

function draw() {
  const shapes = state.shapes && ` ${state.shapes}`;
  const caveat = shapes + (state.notAssessed && ` This model cannot assess ${state.notAssessed}.`);
  byId("finding-kinds").replaceChildren(...[...new Set(rows.map((row) => row.kind))].map(kindRow));
  if (!rows.length) {
    byId("finding-note").textContent = `No finding.${caveat}`;
    byId("finding-rows").replaceChildren();
    return;
  }
  const { kind } = rows[current];
  const first = rows.findIndex((row) => row.kind === kind);
  const end = rows.findLastIndex((row) => row.kind === kind) + 1;
  const place = `${grouped(current - first + 1)} of ${grouped(end - first)}`;
  byId("finding-note").textContent = `${KINDS[kind].title}, ${place}: ${KINDS[kind].definition}.${caveat}`;
  // Only those that fit are made, since a day can have thousands.
  const fitting = Math.max(1, Math.floor(byId("finding-rows").clientHeight / ROW_HEIGHT));
  const top = clamp(current - (fitting >> 1), first, Math.max(first, end - fitting));
  byId("finding-rows").replaceChildren(
    ...Array.from({ length: Math.min(fitting, end - top) }, (_, step) => findingRow(top + step)),
  );
  byId("finding-kinds").querySelector(".current").scrollIntoView({ block: "nearest" });
}

/** @param {number} index */
function choose(index) {
  if (!rows.length) return;
  current = clamp(index, 0, rows.length - 1);
  show(rows[current].start, rows[current].stop);
  draw();
}

/** @param {string} key */
function stepKind(key) {
  const kinds = [...new Set(rows.map((row) => row.kind))];
  const wanted = kinds[kinds.indexOf(rows[current]?.kind) + (key === "ArrowRight" ? 1 : -1)];
  if (wanted) choose(rows.findIndex((row) => row.kind === wanted));
}

/** @param {(row: import("./api.js").Finding) => Promise<boolean>} act then go on to the finding that was next */
async function withCurrent(act) {
  const next = rows[current + 1];
  if (!rows.length) return tell("There is no finding.");
  if (!(await act(rows[current]))) return;
  const index = rows.findIndex(({ kind, start }) => kind === next?.kind && start === next.start);
  choose(index < 0 ? current : index);
}

/** @type {(isConfirmed: boolean) => () => unknown} */
const judging = (isConfirmed) => () =>
  withCurrent(({ kind, start, stop }) => {
    if (kind === UNREADABLE) return mark(start, stop, UNREADABLE, isConfirmed);
    const words = `${isConfirmed ? "confirm" : "dismiss"} a finding`;
    return send("verdict", () => ({ words, kind, start: sampleAt(start), stop: sampleAt(stop), isConfirmed }));
  });

/** @param {string} other */
function changeKind(other) {
  return withCurrent(({ kind, start, stop }) => {
    if (kind === UNREADABLE)
      return other.endsWith("tachycardia") ? tell("Label its beats in the strip.") : mark(start, stop, other, true);
    const words = `change a finding to ${about.kinds[other].lane}`;
    return send("other_kind", () => ({ words, kind, start: sampleAt(start), stop: sampleAt(stop), other }));
  });
}

/** @param {string | null} label */
function relabelFinding(label) {
  if (rows.length && /bigeminy|trigeminy/.test(rows[current].kind)) {
    return tell("Its beats are of two classes; relabel them in the strip.");
  }
  return withCurrent(({ start, stop }) => relabel(samplesWithin(start, stop), label));
}

/** @type {import("./keys.js").View} */
export const findings = {
  id: "findings",
  title: "Findings",
  draw,
  enter: () => choose(current),
  commands: [
    {
      keys: ["ArrowDown", "ArrowUp"],
      shown: "↓ ↑",
      words: "finding",
      run: (key) => choose(current + (key === "ArrowUp" ? -1 : 1)),
    },
    { keys: ["ArrowRight", "ArrowLeft"], shown: "← →", words: "kind", run: stepKind },
    { keys: ["c"], words: "confirm", run: judging(true) },
    { keys: ["d"], words: "dismiss", run: judging(false) },
    {
      keys: ["u"],
      words: "unreadable",
      run: () => withCurrent(({ start, stop }) => mark(start, stop, UNREADABLE, true)),
    },
    ...Object.entries(OTHER_KINDS).map(([key, other]) => ({
      keys: [key],
      words: `is ${about.kinds[other].lane}`,
      run: () => changeKind(other),
    })),
    ...labelCommands(relabelFinding),
    { keys: ["End"], words: "its end", run: () => rows.length && show(rows[current].stop) },
    { keys: ["Enter"], words: "strip", run: () => activate(strip) },
  ],
};

gather();
onChange(gather);
