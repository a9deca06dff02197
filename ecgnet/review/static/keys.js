/** @file One table of commands for each view gives its keys, the buttons at the foot of the page, and the help. */

import { byId, element } from "./dom.js";
import { settled, tell } from "./store.js";

/**
 * @typedef {object} Command
 * @property {string[]} keys as `nameOf` writes them
 * @property {string} [shown] how the keys are written on the page; by default the first
 * @property {string} words
 * @property {(key: string) => unknown} run
 */

/**
 * @typedef {object} View
 * @property {string} id of its element
 * @property {string} title
 * @property {Command[]} commands
 * @property {() => void} draw
 * @property {() => void} [enter] when it takes the keys
 */

/** @type {View} the one in the upper half */
export let panel;
/** @type {View} the one that has the keys */
export let active;
/** @type {Command[]} */
let everywhere = [];
/** @type {Command[]} */
let atTheFoot = [];
let turn = Promise.resolve();

/** @type {(event: KeyboardEvent) => string} such as `n`, `Shift+a`, `Ctrl+z` or `?` */
function nameOf(event) {
  const isLetter = /^[a-z]$/i.test(event.key);
  const key = isLetter ? event.key.toLowerCase() : event.key;
  const shift = event.shiftKey && (isLetter || key.length > 1) ? "Shift+" : "";
  return `${event.ctrlKey || event.metaKey ? "Ctrl+" : ""}${event.altKey ? "Alt+" : ""}${shift}${key}`;
}

/**
 * A key waits for the edits before it, so that a quick typist acts on what they lead to.
 * @param {() => unknown} action
 */
export function inTurn(action) {
  turn = turn
    .then(settled)
    .then(action)
    .catch((error) => tell(error.message, true));
}

/** @type {(command: Command) => HTMLElement} */
export function buttonOf(command) {
  const [key] = command.keys;
  const shown = command.shown ?? key.replace(/\b[a-z]$/, (letter) => letter.toUpperCase());
  const onclick = () => inTurn(() => command.run(key));
  return element("button", { type: "button", tabIndex: -1, onclick }, element("kbd", {}, shown), command.words);
}

/** @returns {boolean} whether the strip has the upper half too */
export const isTall = () => document.body.classList.contains("tall");

/** @param {boolean} isWanted */
export function setTall(isWanted) {
  if (isWanted === isTall()) return;
  document.body.classList.toggle("tall", isWanted);
  window.dispatchEvent(new Event("resize"));
}

/** @param {View} view takes the keys; and the upper half too, unless it is the strip */
export function activate(view) {
  if (view === active) return;
  active = view;
  if (view.id !== "strip") panel = view;
  for (const section of byId("panel").children) section.hidden = section.id !== panel.id;
  if (view === panel) setTall(false);
  if (document.body.classList.contains("disclosing") !== (view.id === "disclosure")) {
    document.body.classList.toggle("disclosing");
    window.dispatchEvent(new Event("resize"));
  }
  byId("panel").classList.toggle("active", view === panel);
  byId("strip").classList.toggle("active", view !== panel);
  for (const tab of byId("tabs").children)
    tab.classList.toggle("current", tab.dataset.views.split(" ").includes(view.id));
  const taken = view.commands.flatMap((command) => command.keys);
  const shared = atTheFoot.filter((command) => !taken.includes(command.keys[0]));
  byId("keys").replaceChildren(...[...view.commands, ...shared].map(buttonOf));
  view.enter?.();
  view.draw();
}

/**
 * @param {View[]} views
 * @param {Command[]} shared those that work in every view
 * @param {Command[]} footed those of them that have no button in the head
 */
export function listen(views, shared, footed) {
  atTheFoot = footed;
  everywhere = shared;
  const columns = [{ title: "Everywhere", commands: shared }, ...views].map(({ title, commands }) =>
    element("div", { inert: true }, element("h2", {}, title), ...commands.map(buttonOf)),
  );
  byId("help-keys").append(...columns);
  const known = new Set([...views.flatMap((view) => view.commands), ...shared].flatMap((command) => command.keys));

  document.addEventListener("keydown", (event) => {
    const key = nameOf(event);
    if (document.querySelector("dialog[open]") || !known.has(key)) return;
    event.preventDefault();
    if (key === "Escape") tell("");
    // A held key may move on, but must not label family after family.
    if (event.repeat && !/Arrow|Page|^[,.<>]$/.test(key)) return;
    inTurn(() => [...active.commands, ...everywhere].find((command) => command.keys.includes(key))?.run(key));
  });
}

/** @type {(key: string, columns: number) => number} how far an arrow key moves through a grid */
export function arrowStep(key, columns) {
  return { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[key.replace("Shift+", "")];
}

export const ARROWS = ["ArrowRight", "ArrowLeft", "ArrowUp", "ArrowDown"];
