"""Beats in view of each other: doubtful labels, and the shapes of the ventricular ones."""

import json
from dataclasses import replace

import numpy as np
import pytest
import wfdb

import ecgnet
from ecgnet.inference.similarity import NeighbourSmoothing, with_shapes
from ecgnet.inference.waveforms import outlines_of, shapes_in
from ecgnet.results.finders.episodes import likeliest_course
from ecgnet.results.review import Review, Verdict
from tests.results.paper import beats_from
from tests.synthetic import SHAPES, drawn, synthetic_ecg

FORMS = SHAPES | {"W": [(0, 0.03, 1.6), (0.28, 0.07, -0.5)], "X": [(-0.04, 0.02, 1.2), (0.03, 0.02, -1.3)]}


def written(symbols, interval=0.8):
    """A recording and its beats, in which W and X are V beats of other shapes."""
    ecg = drawn(
        [(1 + interval * index, each) for index, each in enumerate(symbols)], 2 + interval * len(symbols), shapes=FORMS
    )
    beats = beats_from(symbols.replace("W", "V").replace("X", "V"), [np.nan] + [interval] * (len(symbols) - 1))
    recording = ecgnet.Recording(ecg.signal, ecg.fs)
    return recording, replace(beats, sample=ecg.peaks, fs=ecg.fs, duration_s=len(recording) / ecg.fs)


def doubting(beats, row, chance):
    probabilities = 0.998 * beats.probabilities + 0.0004
    probabilities[row] = [1 - chance - 0.003, 0.001, chance, 0.001, 0.001]
    return replace(beats, probabilities=probabilities)


@pytest.mark.parametrize("fs", [128, 360, 1000])
def test_an_outline_is_the_shape_before_it_is_aligned(monkeypatch, fs):
    monkeypatch.setattr("ecgnet.inference.waveforms._shift_to_centre", lambda around: 0)
    ecg = synthetic_ecg(20, fs)
    outlines = outlines_of(ecgnet.Recording(ecg.signal, fs), np.r_[0, ecg.peaks], [0])
    assert np.isnan(outlines[0]).all()
    np.testing.assert_allclose(outlines[1:], shapes_in(ecg.signal[:, None], fs, ecg.peaks), atol=1e-4)


@pytest.mark.parametrize(("row", "chance", "label"), [(202, 0.2, "V"), (200, 0.55, "N")])
@pytest.mark.parametrize("split", [0, 200])
def test_a_doubtful_beat_follows_those_that_it_looks_like(row, chance, label, split):
    recording, beats = written("NNVN" * 60)
    beats = doubting(beats, row, chance)
    outlines = outlines_of(recording, beats.sample, [0])
    if label == "N":  # a little unlike the usual beat, as many others are
        outlines[::4, :, 26] += 0.3
    memory = NeighbourSmoothing()
    memory.smoothed(beats.rows(np.arange(split)), outlines[:split])
    revised = memory.smoothed(beats.rows(np.arange(split, row + 1)), outlines[split : row + 1])
    assert revised.label[-1] == label != beats.label[row]
    np.testing.assert_allclose(revised.probabilities.sum(1), 1, atol=1e-6)


def test_a_shape_that_is_seen_once_keeps_its_label():
    recording, beats = written("N" * 100 + "V" + "N" * 100)
    revised = NeighbourSmoothing().smoothed(doubting(beats, 100, 0.55), outlines_of(recording, beats.sample, [0]))
    assert revised.label[100] == "V"


def test_what_is_remembered_does_not_grow():
    recording, beats = written("NNVN" * 250)
    outlines = outlines_of(recording, beats.sample, [0])
    memory = NeighbourSmoothing()
    for _ in range(30):
        memory.smoothed(beats, outlines)
    assert len(memory._probability) <= 2048
    assert memory._numbers[0] == 0


def test_shapes_are_counted_wherever_the_peak_was_placed():
    recording, beats = written("NNVNWNNVNXNV" * 5)
    moved = beats.sample + np.random.default_rng(0).integers(-20, 20, len(beats))
    summary = with_shapes(recording, replace(beats, sample=moved)).summary()
    assert [shape["beats"] for shape in summary["ventricular_shapes"]] == [15, 5, 5]


@pytest.mark.parametrize(("run", "count"), [("VVVVVV", 0), ("WVVVVV", 0), ("VWXVWX", 1), ("VWVWVW", 1)])
def test_a_tachycardia_has_one_shape_or_several(run, count):
    events = with_shapes(*written(f"NNN{run}NNN", 0.5)).summary()["events"]
    assert (events["ventricular_tachycardia"], events["polymorphic_ventricular_tachycardia"]) == (1, count)


def test_a_dismissed_tachycardia_takes_its_row_of_several_shapes_along():
    beats = with_shapes(*written("NNNVWXVWXNNN", 0.5))
    dismissed = Review(verdicts=(Verdict(0, beats.duration_s, "ventricular_tachycardia", False),))
    assert len(beats.events()) == 3
    assert replace(beats, review=dismissed).events() == []


def test_shapes_reach_every_output_and_follow_corrections(tmp_path, ecg):
    beats = ecgnet.annotate(ecg.signal, 360)
    count = int(np.sum(ecg.symbols == "V"))
    for name in ("a.beats.csv", "a.beats.json", "a.beats"):
        beats.save(tmp_path / name)
    assert (tmp_path / "a.shapes.csv").read_text().splitlines()[1].startswith(f"1,{count},")
    assert sum(row.get("shape", 0) for row in json.loads((tmp_path / "a.beats.json").read_text())["beats"]) == count
    assert wfdb.rdann(str(tmp_path / "a"), "beats").subtype.sum() == count
    assert ecgnet.Stream(360).push(ecg.signal).ventricular_shape.max() == 1

    beats.relabelled([1, 2], "V").relabelled([5], "N").save(tmp_path / "b.csv")
    shapes = ecgnet.read_beats(tmp_path / "b.csv", ecg.signal, 360).summary()["ventricular_shapes"]
    assert [shape["beats"] for shape in shapes] == [count - 1, 2]


def test_the_likeliest_course_is_the_best_of_all_courses():
    rng = np.random.default_rng(0)
    courses = (np.arange(1024)[:, None] >> np.arange(10)) % 2
    for _ in range(200):
        probability = rng.beta(0.4, 0.4, 10).clip(0.001, 0.999)
        cost = rng.uniform(0, 6)
        scores = courses @ np.log(probability / (1 - probability)) - cost * np.abs(np.diff(courses)).sum(1)
        np.testing.assert_array_equal(likeliest_course(probability, cost), courses[scores.argmax()])
