/** @file Full disclosure: minutes of one lead on a page, with a mark under each beat, so that a missed one shows. */

import { askBytes } from "./api.js";
import { block, fresh, INK, onPointer, text } from "./canvas.js";
import { byId, clamp } from "./dom.js";
import { activate } from "./keys.js";
import { about, duration, rowFrom, sampleAt, state, tell, timeOf } from "./store.js";
import { onMove, show, strip, view } from "./strip.js";
import { moment } from "./words.js";

const ROW_SPANS_S = [15, 30, 60];
const ROW_HEIGHT = 46;
const MOST_ROWS = 50;
const LEFT = 84;
const KEPT_PAGES = 8;
const TRACE_OPACITY = 230;

let rowSpan = 30;
let lead = 0;
let gain = 1;
/** @type {Map<string, Promise<Float32Array>>} */
const pages = new Map();
let wanted = "";

/** @returns {{rows: number, width: number, seconds: number, start: number}} of the page that holds the strip's cursor */
function layout() {
  const rows = clamp(Math.floor(byId("page").clientHeight / ROW_HEIGHT), 1, MOST_ROWS);
  const seconds = rows * rowSpan;
  const start = Math.floor(Math.min(view.cursor, duration - 1e-6) / seconds) * seconds;
  return { rows, width: byId("page").clientWidth - LEFT, seconds, start };
}

/** @type {(start: number) => [string, Promise<Float32Array>]} each column's lowest and highest value */
function fetched(start) {
  const { rows, width, seconds } = layout();
  const request = { start: sampleAt(start), seconds, columns: rows * width, lead };
  const key = Object.values(request).join(" ");
  if (!pages.has(key)) {
    const page = askBytes("envelope", request).then((bytes) => new Float32Array(bytes));
    page.catch(() => pages.delete(key));
    pages.set(key, page);
  }
  if (pages.size > KEPT_PAGES) pages.delete([...pages.keys()].find((other) => other !== key));
  return [key, pages.get(key)];
}

/** @type {(values: Float32Array, columnsPerSecond: number) => number} the usual height of two seconds of signal */
function usualHeight(values, columnsPerSecond) {
  const step = 2 * Math.ceil(2 * columnsPerSecond);
  const heights = [];
  for (let at = 0; at < values.length; at += step) {
    let [low, high] = [Infinity, -Infinity];
    for (let column = at; column < Math.min(at + step, values.length); column += 2) {
      low = Math.min(low, values[column]);
      high = Math.max(high, values[column + 1]);
    }
    heights.push(high - low);
  }
  const known = heights.filter((height) => height > 0).sort((a, b) => a - b);
  return known[known.length >> 1] ?? 1;
}

/**
 * A page has tens of thousands of columns, too many to draw as rectangles within a page turn.
 * @type {(image: ImageData, x: number, top: number, bottom: number) => void}
 */
function inkColumn({ data, width, height }, x, top, bottom) {
  for (let y = Math.max(0, Math.floor(top)); y < Math.min(height, bottom); y++) {
    data[4 * (y * width + x) + 3] += TRACE_OPACITY * (Math.min(bottom, y + 1) - Math.max(top, y));
  }
}

/** @param {Float32Array} values */
function drawPage(values) {
  const { rows, width, seconds, start } = layout();
  const { pen, height } = fresh(byId("page"));
  const rowHeight = height / rows;
  const scale = (0.55 * gain * rowHeight) / usualHeight(values, width / rowSpan);
  /** @type {(from: number, to: number, colour: string, top: number, size: number) => void} over every row that it reaches */
  const band = (from, to, colour, top, size) => {
    const last = Math.min(rows - 1, Math.floor((to - start) / rowSpan));
    for (let row = Math.max(0, Math.floor((from - start) / rowSpan)); row <= last; row++) {
      const [left, right] = [from, to].map((at) => clamp((at - start) / rowSpan - row, 0, 1) * width);
      block(pen, colour, LEFT + left, (row + top) * rowHeight, Math.max(1, right - left), size * rowHeight);
    }
  };
  for (const [from, to] of state.unreadable) band(from, to, "#5c667030", 0, 1);
  for (const { kind, start: from, stop: to, isConfirmed } of state.findings.toReversed()) {
    if (about.kinds[kind].lane && isConfirmed !== false) band(from, to, `${about.kinds[kind].colour}24`, 0, 1);
  }
  for (let row = rowFrom(sampleAt(start)); row < state.count && timeOf(row) < start + seconds; row++) {
    const { letter, colour } = about.classes[state.label[row]];
    const reach = letter === "N" ? 0.03 : 0.12;
    if (letter !== "N") band(timeOf(row) - reach, timeOf(row) + reach, `${colour}38`, 0, 1);
    band(timeOf(row) - reach, timeOf(row) + reach, state.reliable[row] ? colour : "#b4bcc5", 0.93, 0.06);
  }
  band(view.cursor, view.cursor, "#0b57d0", 0, 1);
  const trace = new ImageData(width, height);
  for (let row = 0; row < rows && start + row * rowSpan < duration; row++) {
    const middle = (row + 0.55) * rowHeight;
    text(pen, moment(start + row * rowSpan), 4, middle, { font: "10px" });
    for (let x = 0; x < width; x++) {
      const at = 2 * (row * width + x);
      const top = Math.min(rowHeight, scale * values[at + 1]);
      const bottom = Math.max(-rowHeight, scale * values[at]);
      if (top >= bottom) inkColumn(trace, x, middle - top - 0.4, middle - bottom + 0.4);
    }
  }
  const layer = new OffscreenCanvas(trace.width, trace.height);
  layer.getContext("2d", { willReadFrequently: true }).putImageData(trace, 0, 0);
  pen.imageSmoothingEnabled = false;
  pen.drawImage(layer, LEFT, 0);
  text(pen, about.leads[lead].slice(0, 12), 4, 8, { colour: INK, font: "600 11px" });
}

async function draw() {
  if (!byId("page").clientHeight) return;
  const { start, seconds } = layout();
  const [key, page] = fetched(start);
  wanted = key;
  try {
    const values = await page;
    if (wanted !== key || !byId("page").clientHeight) return;
    if (start + seconds < duration) fetched(start + seconds);
    drawPage(values);
    byId("page").dataset.shown = key;
  } catch (error) {
    tell(error.message, true);
  }
}

/** @param {string} key */
function turn(key) {
  const { start, seconds } = layout();
  const next = start + (/Up|Left/.test(key) ? -seconds : seconds);
  if (next >= 0 && next < duration) show(next);
}

/** @type {(change: (key: string) => void) => (key: string) => unknown} */
const redrawing = (change) => (key) => {
  change(key);
  return draw();
};

/** @type {import("./keys.js").View} */
export const disclosure = {
  id: "disclosure",
  title: "Full disclosure",
  draw,
  commands: [
    { keys: ["ArrowDown", "ArrowUp", "PageDown", "PageUp"], shown: "↓ ↑", words: "page", run: turn },
    {
      keys: ["+", "=", "-"],
      shown: "+ −",
      words: "seconds a row",
      run: redrawing((key) => {
        rowSpan = ROW_SPANS_S[ROW_SPANS_S.indexOf(rowSpan) + (key === "-" ? 1 : -1)] ?? rowSpan;
      }),
    },
    {
      keys: ["]", "["],
      shown: "] [",
      words: "size",
      run: redrawing((key) => {
        gain *= key === "]" ? 1.5 : 1 / 1.5;
      }),
    },
    {
      keys: ["ArrowRight", "ArrowLeft"],
      shown: "← →",
      words: "lead",
      run: redrawing((key) => {
        lead = (lead + (key === "ArrowRight" ? 1 : about.leads.length - 1)) % about.leads.length;
      }),
    },
    { keys: ["Enter"], words: "strip", run: () => activate(strip) },
  ],
};

onMove(draw);
onPointer(byId("page"), {
  click: (x, y) => {
    const { rows, width, start } = layout();
    const row = Math.floor((y / byId("page").clientHeight) * rows);
    activate(strip);
    show(Math.min(duration, start + (row + Math.max(0, x - LEFT) / width) * rowSpan));
  },
});
