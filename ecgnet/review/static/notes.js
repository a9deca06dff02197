/** @file What a person types: comments on strips, and the details for the head of the report. */

import { askJson } from "./api.js";
import { byId } from "./dom.js";
import { edit } from "./edits.js";
import { inTurn } from "./keys.js";
import { about, sampleAt, state, tell } from "./store.js";

const TEXTS = ["subject", "reviewer", "conclusion"];
const form = byId("details").querySelector("form");
let commented = { start: 0, stop: 1 };

/** @type {(start: number, stop: number) => {start: number, stop: number}} in samples, and never empty */
function spanOf(start, stop) {
  const first = Math.min(sampleAt(start), about.samples - 2);
  return { start: first, stop: Math.max(first + 1, sampleAt(stop)) };
}

/** @type {(start: number, stop: number) => void} in seconds */
export function askForComment(start, stop) {
  commented = spanOf(start, stop);
  byId("comment-text").value = state.comments.find(([at]) => sampleAt(at) === commented.start)?.[2] ?? "";
  byId("comment").showModal();
}

/** @type {(start: number, stop: number) => Promise<boolean>} */
export const removeComments = (start, stop) =>
  edit("remove a comment", [{ type: "comment", ...spanOf(start, stop), text: null }]);

export function askForDetails() {
  for (const name of TEXTS) form.elements[name].value = state.details[name];
  form.elements.is_done.checked = state.details.is_done;
  byId("details").showModal();
}

export function exportFiles() {
  tell("Writing the labels and the report…");
  askJson("export").then(
    ({ folder, files }) => tell(`Wrote ${files.join(", ")} in ${folder}`),
    (error) => tell(`Not exported: ${error.message}`, true),
  );
}

async function saveDetails() {
  const values = Object.fromEntries(TEXTS.map((name) => [name, form.elements[name].value]));
  values.is_done = form.elements.is_done.checked;
  if ((await edit("set the details", [{ type: "details", values }])) && values.is_done) exportFiles();
}

form.addEventListener("submit", () => inTurn(saveDetails));
byId("comment").addEventListener("submit", () =>
  inTurn(() => edit("comment on a strip", [{ type: "comment", ...commented, text: byId("comment-text").value }])),
);
