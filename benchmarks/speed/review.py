"""The review page on a day of two leads, in Chromium, beside `ecgnet annotate`. It reads memory from Linux's /proc.

python -m benchmarks.speed.review
"""

import re
import tempfile
import time
from pathlib import Path

import numpy as np

import ecgnet
from benchmarks.speed.inference import python, write_days
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.tables import table
from ecgnet.review.answers import undo
from ecgnet.review.session import Session
from tests.review.browser import chromium
from tests.review.serving import Served, labelling

JUMPS = 40
RELABELLED = 50_000
EDITS, UNDOS = 3000, 45
# Each is timed in the page, from the act to the frame that shows it.
JUMP = """async (at) => {
  const { show } = await import("./strip.js");
  const drawn = new Promise((done) => new MutationObserver(done).observe(strip, { attributeFilter: ["data-shown"] }));
  const start = performance.now();
  show(at);
  await drawn;
  await new Promise(requestAnimationFrame);
  return (performance.now() - start) / 1000;
}"""
RELABEL = """async ([count, label]) => {
  const { relabel } = await import("./edits.js");
  const { state } = await import("./store.js");
  const start = performance.now();
  if (!(await relabel([...state.sample.subarray(0, count)], label))) throw new Error("not saved");
  await new Promise(requestAnimationFrame);
  return (performance.now() - start) / 1000;
}"""
TURN = """async () => {
  const drawn = new Promise((done) => new MutationObserver(done).observe(page, { attributeFilter: ["data-shown"] }));
  const start = performance.now();
  document.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowDown" }));
  await drawn;
  await new Promise(requestAnimationFrame);
  return (performance.now() - start) / 1000;
}"""
IS_USABLE = "() => strip.dataset.shown && !document.querySelector('.card canvas:not([data-drawn])')"


def peak_megabytes(pid):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def page_rows(browser, record, folder, duration_s):
    labelling_s, megabytes = python("-m", "ecgnet", "annotate", record, "-o", folder)
    yield ["annotate, for comparison", labelling_s, megabytes]
    for name, options in {"labelling first": [], "from a CSV": ["--labels", folder / "long.beats.csv"]}.items():
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        start = time.perf_counter()
        server = Served(record, folder / name, *options)
        try:
            page.goto(server.address)
            page.wait_for_function(IS_USABLE)
            yield [f"{name}: from the command to a usable page", time.perf_counter() - start, None]
            jumps = [page.evaluate(JUMP, at) for at in np.random.default_rng(0).uniform(0, duration_s, JUMPS).tolist()]
            yield [f"{name}: the slowest of {JUMPS} jumps", f"{max(jumps):.3f}", None]
            page.evaluate("import('./strip.js').then(({ show }) => show(0))")
            page.keyboard.press("5")
            page.wait_for_selector("#page[data-shown]")
            turns = [page.evaluate(TURN) for _ in range(JUMPS)]
            yield [f"{name}: the slowest of {JUMPS} pages of full disclosure", f"{max(turns):.3f}", None]
            page.keyboard.press("1")
            edits = [page.evaluate(RELABEL, [RELABELLED, label]) for label in "VSN"]
            yield [f"{name}: the slowest of 3 relabellings of {RELABELLED:,} beats", f"{max(edits):.2f}", None]
            yield [f"{name}: the server", None, peak_megabytes(server.process.pid)]
            yield [f"{name}: the page's heap", None, page.evaluate("performance.memory.totalJSHeapSize") / 2**20]
        finally:
            server.kill()
            page.close()


def slowest_undo(record, beats, folder):
    session = Session(ecgnet.read(record), beats, folder, "long")
    for sample in beats.sample[:: len(beats) // EDITS][:EDITS].tolist():
        session.edit(**labelling([sample], "V"))
    seconds = []
    for _ in range(UNDOS):
        start = time.perf_counter()
        undo(session, {"version": session.journal.version})
        seconds.append(time.perf_counter() - start)
    return max(seconds)


def rows(folder):
    record = write_days(folder, resolve(["mitdb"]), 1)
    beats = ecgnet.annotate(record)
    start = time.perf_counter()
    ecgnet.families(record, beats)
    yield [f"families of {len(beats):,} beats", time.perf_counter() - start, None]
    yield [f"the slowest of {UNDOS} undos after {EDITS:,} edits", f"{slowest_undo(record, beats, folder):.2f}", None]
    with chromium() as browser:
        yield from page_rows(browser, record, folder, beats.duration_s)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(table([["task", "s", "MB"], *rows(Path(scratch))]))
