"""The page, driven as a technician would."""

import errno
import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

import ecgnet
from ecgnet.review.session import Session
from tests.review.browser import chromium
from tests.synthetic import synthetic_ecg, write_csv, write_record

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser):
    """Open a tab. No script may fail, and no request may leave the server."""
    context = browser.new_context(viewport={"width": 1280, "height": 720})
    faults = []

    def open_tab(server, ready="#strip[data-shown]"):
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url.startswith(server.address) or faults.append(request.url))
        page.goto(server.address)
        page.wait_for_selector(ready)
        return page

    yield open_tab
    context.close()
    assert not faults


@pytest.fixture
def review(session):
    return session()


@pytest.fixture
def page(visit, serve, review):
    return visit(serve(review))


def press(page, keys):
    """Returns when the keys have had their effect."""
    for key in keys.split():
        page.keyboard.press(key)
    page.evaluate("import('./keys.js').then(({ inTurn }) => new Promise((done) => inTurn(done)))")


def go_to(page, time):
    press(page, "g")
    page.keyboard.type(time)
    press(page, "Enter")


def drag(page, selector, start, stop):
    """From one share of the element's width and height to another."""
    box = page.locator(selector).bounding_box()
    for (x, y), then in ((start, page.mouse.down), (stop, page.mouse.up)):
        page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"], steps=3)
        then()


def wait_until_shown(page, seconds):
    page.wait_for_function(
        "at => { const [a, b] = document.getElementById('strip').dataset.shown.split(' '); return a < at && at < b }",
        arg=360 * seconds,
    )


def kinds(review):
    return [event.kind for event in review.beats.events()]


def test_one_key_relabels_a_family_and_another_takes_it_back(page, review, session):
    expect(page.locator(".card canvas[data-drawn]")).to_have_count(20)
    is_first = review.family == 0
    press(page, "q")
    expect(page.locator("#saved")).to_have_text("Saved")
    np.testing.assert_array_equal(session().beats.label == "Q", is_first)
    expect(page.locator(".card").first).to_contain_text("✓ set")
    press(page, "z")
    assert not session().beats.is_corrected.any()
    press(page, "y")
    np.testing.assert_array_equal(session().beats.is_corrected, is_first)


def test_a_family_is_split_and_its_beats_are_selected_by_dragging(page, review):
    size = (review.family == 0).sum()
    press(page, "Enter")
    page.wait_for_selector("#overlay[data-drawn]")
    drag(page, "#overlay", (0.02, 0.02), (0.98, 0.98))
    expect(page.locator("#family-title")).to_contain_text(f"{size} selected")
    drag(page, "#grid", (0.02, 0.05), (0.3, 0.06))
    expect(page.locator("#family-title")).to_contain_text(", 2 selected")
    press(page, "f")
    assert sorted(review.rank[review.beats.label == "F"]) == [0, 1]
    press(page, "Escape x")
    expect(page.locator(".card")).to_have_count(22)


def test_findings_come_worst_first_with_their_strips(page, review, beats):
    press(page, "2")
    expect(page.locator("#finding-kinds li").first).to_contain_text("Ventricular tachycardia")
    wait_until_shown(page, next(e.start_s for e in beats.events() if e.kind == "ventricular_tachycardia"))
    press(page, "d")
    assert "ventricular_tachycardia" not in kinds(review)
    page.locator("#finding-kinds li", has_text="Pause").click()
    press(page, "c")
    assert [(verdict.kind, verdict.is_confirmed) for verdict in review.beats.review.verdicts] == [
        ("ventricular_tachycardia", False),
        ("pause", True),
    ]


def test_beats_are_edited_from_the_keyboard_and_the_zoom_stays(page, review, beats):
    go_to(page, "0:00:20")
    press(page, "4 + ArrowRight")
    expect(page.locator("#strip-place")).to_contain_text("6 s")
    place = page.text_content("#strip-place")
    row = np.searchsorted(beats.time, 20)
    look = "document.getElementById('labels').toDataURL()"
    before = page.evaluate(look)
    press(page, beats.label[row].lower())
    assert page.evaluate(look) != before
    press(page, "v")
    assert review.beats.label[row] == "V"
    press(page, ". . . m")
    assert review.beats.sample[row] == beats.sample[row] + round(0.12 * 360)
    press(page, ". . . . . i")
    assert len(review.beats) == len(beats) + 1
    press(page, "ArrowLeft Delete")
    assert len(review.beats) == len(beats)
    assert review.beats.label[review.beats.is_corrected].tolist() == ["N"]
    assert page.text_content("#strip-place") == place


def test_the_calipers_measure_a_stretch_which_can_be_marked(page, review):
    go_to(page, "0:00:20")
    press(page, "4 k . . . . .")
    expect(page.locator("#calipers")).to_have_text(re.compile(r"200 ms, 300 bpm; -?\d\.\d\d mV in MLII"))
    wait_until_shown(page, 20)
    drag(page, "#trace", (0.2, 0.5), (0.7, 0.5))
    press(page, "u")
    ((start_s, stop_s, _),) = review.beats.unreadable
    assert (start_s, stop_s) == pytest.approx((17, 22), abs=0.05)
    press(page, "z a")
    assert not review.beats.unreadable
    assert kinds(review).count("atrial_fibrillation") == 2


def test_each_plot_leads_to_the_strip_and_the_pause_is_on_it(page, beats):
    pause = next(event for event in beats.events() if event.kind == "pause")
    press(page, "3")
    for plot, x, y in [("#tachogram", pause.stop_s / beats.duration_s, 0.1), ("#poincare", 0.97, 0.5)]:
        for selector, shares, seconds in [
            ("#overview", (0.9, 0.5), 0.9 * beats.duration_s),
            (plot, (x, y), pause.stop_s),
        ]:
            drag(page, selector, shares, shares)
            wait_until_shown(page, seconds)
    press(page, "Home")
    expect(page.locator("#alert")).to_contain_text(re.compile(r"3,[34]\d\d ms"))


def test_the_strip_can_fill_the_window_and_still_be_edited(page, review):
    low = page.locator("#trace").bounding_box()["height"]
    press(page, "3 4 t ArrowRight v")
    assert page.locator("#trace").bounding_box()["height"] > 2 * low
    assert review.beats.is_corrected.sum() == 1
    press(page, "Escape")
    expect(page.locator("#tachogram")).to_be_visible()


def test_it_exports_the_labels_and_the_report(page, eventful, tmp_path):
    press(page, "q e")
    expect(page.locator("#alert")).to_contain_text("Wrote")
    assert "Labels set" in (tmp_path / "holter.reviewed.html").read_text()
    for name in ("holter.reviewed.beats.csv", "holter.reviewed.beats"):
        assert "Q" in ecgnet.read_beats(tmp_path / name, eventful).label


def test_an_edit_that_is_not_on_the_disk_is_not_shown(page, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    counts = page.text_content("#counts")
    monkeypatch.setattr(os, "fsync", full)
    press(page, "q")
    expect(page.locator("#saved")).to_have_text("Not saved")
    expect(page.locator("#alert")).to_contain_text("space")
    assert page.text_content("#counts") == counts


def test_two_tabs_see_each_others_edits(visit, serve, review):
    server = serve(review)
    first, second = visit(server), visit(server)
    press(first, "q")
    press(second, "ArrowRight f")
    assert {"Q", "F"} <= set(review.beats.label)
    expect(first.locator("#counts")).to_have_text(second.text_content("#counts"))


@pytest.mark.parametrize(("key", "kind"), [("j", "supraventricular_tachycardia"), ("w", "atrial_flutter")])
def test_one_key_changes_a_finding_to_another_kind(page, review, key, kind):
    press(page, f"2 {key}")
    assert kind in kinds(review) and "ventricular_tachycardia" not in kinds(review)
    assert review.beats.summary()["counts"]["V"] == 4


def test_a_stretch_is_marked_or_commented_and_the_report_has_it(page, review, tmp_path):
    go_to(page, "0:00:20")
    wait_until_shown(page, 20)
    drag(page, "#trace", (0.2, 0.5), (0.7, 0.5))
    for key, kind in {"b": "av_block", "w": "atrial_flutter", "o": "ventricular_fibrillation"}.items():
        press(page, key)
        assert kind in kinds(review)
    assert "atrial_flutter" not in kinds(review)
    press(page, "Shift+o Shift+b p")
    page.keyboard.type("Dizzy <here>")
    press(page, "Enter r")
    for name, words in {"subject": "S-17", "reviewer": "Lab 2", "conclusion": "Line one\nLine two"}.items():
        page.fill(f"[name={name}]", words)
    page.check("[name=is_done]")
    page.click("#details button")
    expect(page.locator("#alert")).to_contain_text("Wrote")
    report = (tmp_path / "holter.reviewed.html").read_text()
    assert all(words in report for words in ("Dizzy &lt;here&gt;, at 0:00:1", "S-17", "Lab 2", "Line one\nLine two"))
    assert not {"av_block", "ventricular_fibrillation"} & set(kinds(review))


def test_full_disclosure_fills_the_window_turns_and_leads_to_the_strip(page, beats):
    go_to(page, "0:00:01")
    press(page, "5 +")
    page.wait_for_selector("#page[data-shown^='0 ']")
    assert page.locator("#page").bounding_box()["height"] > 500
    seconds = int(page.get_attribute("#page", "data-shown").split()[1])
    assert 120 <= seconds < beats.duration_s
    press(page, "ArrowDown")
    page.wait_for_selector(f"#page[data-shown^='{360 * seconds} ']")
    press(page, "ArrowUp")
    page.wait_for_selector("#page[data-shown^='0 ']")
    drag(page, "#page", (0.99, 0.5), (0.99, 0.5))
    expect(page.locator("#trace")).to_be_visible()
    assert seconds * 0.4 < page.evaluate("import('./strip.js').then(({ view }) => view.cursor)") < seconds * 0.7


def test_tall_beats_fit_their_row(visit, serve, eventful, beats, tmp_path):
    signal = ecgnet.read(eventful).signal * np.where(np.arange(round(360 * beats.duration_s)) < 360 * 60, 1, 12)
    page = visit(serve(Session(ecgnet.Recording(signal, 360, "MLII"), beats, tmp_path, "a")))
    go_to(page, "0:01:40")
    wait_until_shown(page, 100)
    fit = "Promise.all([import('./paper.js'), import('./strip.js')])"
    fit += ".then(([paper, strip]) => paper.rowHeight() / paper.pixelsPerUnit(strip.view))"
    assert 1 <= page.evaluate(fit) / np.ptp(signal[360 * 96 : 360 * 104]) < 2.3


def test_a_folder_is_a_worklist_with_the_worst_first(visit, command, eventful, tmp_path):
    write_record(tmp_path / "in", "a", synthetic_ecg(20, pattern="N"))
    write_csv(tmp_path / "in/b<i>.csv", synthetic_ecg(20))
    (tmp_path / "in/broken.csv").write_text("no table")
    for path in eventful.parent.iterdir():
        shutil.copy(path, tmp_path / "in")
    page = visit(command(tmp_path / "in", tmp_path / "out"), "#items a")
    expect(page.locator("#items td:nth-child(2)")).to_have_text(["holter", "broken", "b<i>", "a"])
    expect(page.locator("#items tr").nth(1)).to_contain_text("no table of numbers")
    page.keyboard.press("Enter")
    page.wait_for_selector("#strip[data-shown]")
    press(page, "2 d")
    page.click("#back")
    expect(page.locator("#items tr").first).to_contain_text("in progress")
    expect(page.locator("#items tr").first.get_by_title("Ventricular tachycardia", exact=True)).to_have_count(0)
    page.locator("#items input").first.check()
    expect(page.locator("#progress")).to_contain_text("1 of 4 done")
    table = ecgnet.summarize(tmp_path / "out").set_index("recording")
    assert table.loc["holter", ["done", "ventricular_tachycardia_count"]].tolist() == [True, 0]


def test_names_stay_text(visit, serve, eventful, beats, tmp_path):
    name = "<img src=x onerror=alert(1)><b>"
    recording = ecgnet.Recording(ecgnet.read(eventful).signal, 360, lead=name)
    page = visit(serve(Session(recording, replace(beats, lead=name, model=name), tmp_path, name)))
    expect(page.locator("#name")).to_have_text(name)
    expect(page.locator("img")).to_have_count(0)


@pytest.mark.parametrize("count", [0, 1])
def test_every_key_is_harmless_in_a_recording_of_hardly_a_beat(visit, serve, session, beats, count):
    page = visit(serve(session(beats.rows(np.arange(count)))))
    for view in "12345":
        for key in "ArrowDown ArrowRight Space Home End l h c d m a . Enter Escape PageDown".split():
            press(page, f"{view} {key}")
            expect(page.locator("#alert.failed")).to_be_hidden()


def test_every_key_is_shown_within_the_window(page):
    for view in ["1", "1 Enter", "2", "3", "4", "5"]:
        press(page, view)
        expect(page.locator("#keys button").last).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.documentElement.scrollHeight") <= 720
    press(page, "?")
    expect(page.locator("#help")).to_contain_text("calipers")
