/** @file The worklist: a row for each recording of a folder. */

import { askBytes, askJson } from "./api.js";
import { byId, element } from "./dom.js";

/** @param {Error} error */
function complain(error) {
  byId("alert").textContent = error.message;
  byId("alert").hidden = false;
}

/** @type {(index: number, isDone: boolean) => Promise<void>} */
async function setDone(index, isDone) {
  const changes = [{ type: "details", values: { is_done: isDone } }];
  await askBytes(`${index}/edit`, { words: isDone ? "mark as done" : "mark as not done", changes });
  if (isDone) await askJson(`${index}/export`);
}

/** @type {(finding: {lane: string, title: string, colour: string, count: number}) => HTMLElement} */
function findingBadge({ lane, title, colour, count }) {
  const badge = element("b", { title }, `${lane} ${count}`);
  badge.style.background = colour;
  return badge;
}

/** @type {(item: any) => HTMLElement} */
function rowOf(item) {
  const done = element("input", { type: "checkbox", checked: item.done, disabled: Boolean(item.error) });
  done.ariaLabel = `${item.recording} is done`;
  done.onchange = () => setDone(item.index, done.checked).catch(complain).then(load);
  const name = [item.recording, item.subject].filter(Boolean).join(" · ");
  const minutes = item.duration_s / 60;
  const figures = [
    ...[item.v_burden_percent, item.s_burden_percent, item.af_burden_percent].map((value) => value?.toFixed(1) ?? "–"),
    item.error ? "–" : minutes < 120 ? `${minutes.toFixed(1)} min` : `${(minutes / 60).toFixed(1)} h`,
    item.error ? "–" : ((100 * item.analysable_s) / item.duration_s).toFixed(0),
  ];
  const note = item.error || item.doubts || (item.reviewed && !item.done ? "in progress" : "");
  return element(
    "tr",
    { className: item.done ? "done" : "" },
    element("td", {}, done),
    element("td", {}, item.error ? name : element("a", { href: `${item.index}/` }, name)),
    element("td", {}, ...item.findings.map(findingBadge)),
    ...figures.map((figure) => element("td", {}, figure)),
    element("td", { className: item.error ? "failed" : "" }, note),
  );
}

async function load() {
  const { folder, items } = await askJson("list");
  byId("items").replaceChildren(...items.map(rowOf));
  const done = items.filter((item) => item.done).length;
  byId("progress").textContent = `${done} of ${items.length} done. Corrections and exports are in ${folder}`;
  document.querySelector("tr:not(.done) a")?.focus({ preventScroll: true });
}

document.addEventListener("keydown", (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step) return;
  event.preventDefault();
  const links = [...document.querySelectorAll("#items a")];
  links[links.indexOf(document.activeElement) + step]?.focus();
});
// Also when the browser's Back shows the page from its cache.
window.addEventListener("pageshow", () => load().catch(complain));
