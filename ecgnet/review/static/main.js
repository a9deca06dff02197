/** @file The review page: its head, and the keys that work everywhere. */

import { disclosure } from "./disclosure.js";
import { badge, byId, element } from "./dom.js";
import { families } from "./families.js";
import { family } from "./family.js";
import { findings } from "./findings.js";
import { intervals } from "./intervals.js";
import { activate, buttonOf, isTall, listen, panel } from "./keys.js";
import { askForDetails, exportFiles } from "./notes.js";
import { drawOverview, showExtreme } from "./overview.js";
import { about, duration, onChange, send, state, tell } from "./store.js";
import { navigation, show, strip } from "./strip.js";
import { grouped, moment, parseMoment } from "./words.js";

/** @param {"undo" | "redo"} direction */
async function step(direction) {
  const words = state[direction];
  if (!words) return tell(`There is nothing to ${direction}.`);
  if (await send(direction, () => ({ version: state.version })))
    tell(`${direction === "undo" ? "Undid" : "Redid"}: ${words}.`);
}

function askForTime() {
  byId("goto-time").value = "";
  byId("goto").showModal();
}

function goToTime() {
  const at = parseMoment(byId("goto-time").value);
  if (at >= 0 && at <= duration) show(at);
  else tell(`Give a time from ${moment(0)} to ${moment(duration)}.`);
}

function drawCounts() {
  const counts = about.classes.map(() => 0);
  for (let row = 0; row < state.count; row++) counts[state.label[row]] += state.reliable[row];
  const unreliable = state.count - counts.reduce((sum, count) => sum + count);
  const parts = about.classes.map((style, index) =>
    element("span", { title: style.meaning }, badge(style), grouped(counts[index])),
  );
  byId("counts").replaceChildren(...parts, element("small", {}, unreliable ? `${grouped(unreliable)} unreliable` : ""));
}

function drawAll() {
  drawCounts();
  if (!isTall()) panel.draw();
  drawOverview();
  strip.draw();
}

const TABS = [
  { keys: ["1"], words: "Families", run: () => activate(families), views: "families family" },
  { keys: ["2"], words: "Findings", run: () => activate(findings), views: "findings" },
  { keys: ["3"], words: "Intervals", run: () => activate(intervals), views: "intervals" },
  { keys: ["4"], words: "Strip", run: () => activate(strip), views: "strip" },
  { keys: ["5"], words: "Disclosure", run: () => activate(disclosure), views: "disclosure" },
];
const ACTIONS = [
  { keys: ["z", "Ctrl+z"], words: "Undo", run: () => step("undo") },
  { keys: ["y", "Ctrl+y", "Ctrl+Shift+z"], words: "Redo", run: () => step("redo") },
  { keys: ["r"], words: "Conclude", run: askForDetails },
  { keys: ["e"], words: "Export", run: exportFiles },
  { keys: ["?"], words: "Keys", run: () => byId("help").showModal() },
];
const JUMPS = [
  { keys: ["g"], words: "go to", run: askForTime },
  { keys: ["l"], words: "lowest rate", run: () => showExtreme(false) },
  { keys: ["h"], words: "highest rate", run: () => showExtreme(true) },
];

document.title = `${about.name}: ecgnet review`;
byId("name").textContent = about.name;
byId("back").hidden = location.pathname.split("/").length < 4;
byId("name").title = `Labelled by the model ${about.model}`;
for (const tab of TABS) byId("tabs").appendChild(buttonOf(tab)).dataset.views = tab.views;
byId("actions").append(...ACTIONS.map(buttonOf));
byId("goto").addEventListener("submit", goToTime);
byId("help").addEventListener("click", () => byId("help").close());
listen(
  [families, family, findings, intervals, strip, disclosure],
  [...TABS, ...ACTIONS, ...navigation, ...JUMPS],
  [...navigation, ...JUMPS],
);
onChange(drawAll);
window.addEventListener("resize", drawAll);
if (about.doubts.length) tell(`Warning: ${about.doubts.join(". ")}`, true);
show(0);
activate(families);
drawCounts();
