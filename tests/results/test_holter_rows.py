"""Tachycardias, bradycardia, trigeminy, and the spectrum of the intervals."""

from dataclasses import replace

import numpy as np
import pytest

from ecgnet.report.findings import findings
from ecgnet.results.live import EventWatcher
from tests.results.paper import beats_from


def timed(*parts):
    """Each part is its labels, and their interval."""
    rr = [interval for labels, interval in parts for _ in labels]
    return beats_from("".join(labels for labels, _ in parts), [np.nan, *rr[1:]], duration_s=sum(rr) + 2)


def found(beats, kind):
    return [(event.beats, event.rate_bpm) for event in beats.events() if event.kind == kind]


@pytest.mark.parametrize(
    ("run", "interval", "expected"), [("SSS", 0.6, [(3, 100)]), ("SSS", 0.62, []), ("SS", 0.4, [])]
)
def test_supraventricular_tachycardia(run, interval, expected):
    assert found(timed(("NN", 1), (run, interval), ("NN", 1)), "supraventricular_tachycardia") == expected


@pytest.mark.parametrize(("labels", "count"), [("NVNNVNNVN", 1), ("NVNNVNN", 0), ("NVNNVVNNVN", 0), ("VNVNVNV", 0)])
def test_trigeminy(labels, count):
    assert len(found(beats_from(labels), "ventricular_trigeminy")) == count


@pytest.mark.parametrize(
    ("middle", "expected"),
    [
        ([("N" * 10, 1.5)], [(11, 40)]),
        ([("N" * 9, 1.5)], []),
        ([("N" * 30, 1.2)], []),
        ([("N", 16)], []),
        ([("NNNNNnNNNNNN", 1.5)], []),
        ([("N" * 6, 1.5), ("V", 0.9), ("N", 2.1), ("N" * 6, 1.5)], [(15, pytest.approx(40, abs=2))]),
        ([("N", 3), ("SS", 0.75)] * 6, [(17, pytest.approx(36, abs=2))]),
        ([("N" * 20, 1.25), ("N" * 100, 1), ("N" * 10, 1.5)], [(131, 40)]),
        ([("N" * 20, 1.25), ("N" * 400, 1), ("N" * 10, 1.5)], [(21, 48), (11, 40)]),
    ],
    ids=["15 s", "too short", "at 50", "a pause", "a doubtful beat", "an early beat", "uneven", "merged", "apart"],
)
def test_bradycardia(middle, expected):
    assert found(timed(("N" * 9, 0.8), *middle, ("N" * 9, 0.8)), "bradycardia") == expected


@pytest.mark.parametrize(("interval", "is_serious"), [(1.4, False), (1.9, True)])
def test_only_an_extreme_bradycardia_is_serious(interval, is_serious):
    beats = timed(("N" * 30, interval))
    assert [finding.is_serious for finding in findings(beats, beats.events(), beats.summary())] == [is_serious]


def test_the_report_sets_a_bradycardia_apart_from_its_breaks():
    broken = [("N" * 21, 1.5), ("N" * 100, 1), ("N" * 10, 1.5)]
    beats = timed(*broken, ("N" * 400, 1), ("N" * 10, 1.5))
    (finding,) = findings(beats, beats.events(), beats.summary())
    assert "2.7 min in all (slow for 1.0 min of it)" in finding.overview
    assert finding.examples[0][0].startswith("2.4 min (slow for 45.0 s of it)")
    unbroken = timed(("N" * 30, 1.5))
    (finding,) = findings(unbroken, unbroken.events(), unbroken.summary())
    assert "slow for" not in finding.examples[0][0]


def test_a_stream_tells_of_each_once():
    beats = timed(("N" * 9, 1), ("SSSS", 0.4), ("NNV" * 4, 1), ("N" * 120, 1.5), ("N" * 9, 1))
    watcher = EventWatcher()
    changes = [
        change
        for row in range(len(beats))
        for change in watcher.update(replace(beats.rows([row]), duration_s=beats.time[row] + 0.1))
    ]
    ended = [(event.kind, event.beats) for change, event in [*changes, *watcher.close()] if change == "ends"]
    assert sorted(ended) == sorted((event.kind, event.beats) for event in beats.events())
    assert len(ended) == 4


def swinging(seconds, low_ms=40, high_ms=20):
    times = [0.0]
    while times[-1] < seconds:
        swing = low_ms * np.sin(2 * np.pi * 0.1 * times[-1]) + high_ms * np.sin(2 * np.pi * 0.27 * times[-1])
        times.append(times[-1] + 0.85 + swing / 1000)
    beats = beats_from("N" * len(times), [np.nan, *np.diff(times)], duration_s=seconds + 2)
    return replace(beats, sample=np.round(1000 * np.array(times)).astype(int), fs=1000)


@pytest.mark.parametrize("seconds", [299, 450, 3600])
def test_sines_of_known_power(seconds):
    hrv = swinging(seconds).summary()["hrv"]
    assert (hrv["lf_ms2"], hrv["hf_ms2"], hrv["lf_hf"]) == pytest.approx((40**2 / 2, 20**2 / 2, 4), rel=0.05)


def test_ectopic_beats_leave_the_intervals_and_hardly_the_spectrum():
    beats = swinging(900)
    beats = beats.relabelled(np.arange(20, len(beats) - 1, 50), "V")
    times, intervals = beats.nn_intervals()
    assert len(times) == len(intervals) == len(beats) - 1 - 2 * beats.is_corrected.sum()
    assert beats.summary()["hrv"]["lf_ms2"] == pytest.approx(800, rel=0.1)


def test_too_few_intervals_give_no_spectrum():
    beats = swinging(900)
    for few in (swinging(200), beats.relabelled(np.arange(0, len(beats), 4), "V"), beats.rows([])):
        assert [few.summary()["hrv"][key] for key in ("lf_ms2", "hf_ms2", "lf_hf")] == [None] * 3


def test_noise_is_no_clean_bill_of_health(run, tmp_path):
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).standard_normal(6000))
    run("report", tmp_path / "noise.npy", "--fs", 200, "-o", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert "could not be assessed" in page
    assert "Not found" not in page
