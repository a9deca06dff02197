"""Every term of the summary, on label sequences with known answers."""

import numpy as np
import pytest

from ecgnet.stretches import Stretch
from tests.results.paper import beats_from


@pytest.mark.parametrize(
    ("labels", "events"),
    [
        ("NVNNVVNVV", [("ventricular_couplet", 2)] * 2),
        ("NVVVNVVVVVN", [("ventricular_run", 3), ("ventricular_run", 5)]),
        ("NVNVNVNVNN", [("ventricular_bigeminy", 7)]),
        ("NVNVNNVNNV", [("ventricular_trigeminy", 7)]),
        ("NVNVNVVN", [("ventricular_couplet", 2)]),
        ("NSSNSSSN", [("supraventricular_run", 3)]),
        ("NVvVNSsSS", []),
        ("NVVvVVN", [("ventricular_run", 5)]),
    ],
)
def test_events(labels, events):
    assert [(event.kind, event.beats) for event in beats_from(labels).events()] == events


def test_a_pause_is_two_seconds_and_nothing_spans_an_unknown_interval():
    events = beats_from("NNNVV", [np.nan, 1.99, 2, 1, np.nan]).events()
    assert [(event.kind, event.start_s, event.stop_s) for event in events] == [("pause", 2.99, 4.99)]


def test_rates_burden_and_analysable_time():
    stretches = [Stretch(30, 40, "noise"), Stretch(35, 45, "gap")]
    summary = beats_from("NNNV" * 4 + "v", [np.nan] + [1.0] * 8 + [0.5] * 8, stretches).summary()
    assert summary["heart_rate_bpm"] == {"min": 60, "mean": 78.3, "max": 106.7}
    assert (summary["counts"]["V"], summary["burden_percent"]["V"]) == (4, 25)
    assert (summary["beats"], summary["reliable_beats"], summary["analysable_s"]) == (17, 16, 45)


def test_without_reliable_beats_there_is_no_rate():
    beats = beats_from("n" * 20)
    assert beats.summary()["heart_rate_bpm"] == {"min": None, "mean": None, "max": None}
    assert np.isnan(beats.heart_rate()).all()


def kinds_and_beats(beats, kind):
    return [(event.beats, event.rate_bpm) for event in beats.events() if event.kind == kind]


@pytest.mark.parametrize(
    ("labels", "interval", "tachycardias"),
    [
        ("VVV", 0.6, [(3, 100)]),
        ("VVV", 0.61, []),
        ("VV", 0.4, []),
        ("VVVVSVVVV", 0.4, [(9, 150)]),
        ("VVVVnnVVVV", 0.4, [(10, 150)]),
        ("VVVNNNNVVV", 0.4, [(3, 150)] * 2),
    ],
)
def test_ventricular_tachycardia(labels, interval, tachycardias):
    beats = beats_from(f"N{labels}N", [np.nan, *[interval] * len(labels), 1])
    assert kinds_and_beats(beats, "ventricular_tachycardia") == tachycardias


def test_the_fast_part_of_a_slow_ventricular_run_is_a_tachycardia():
    beats = beats_from("NVVVVVVVVN", [np.nan, 0.7, 0.75, 0.75, 0.75, 0.5, 0.5, 0.75, 0.75, 1])
    assert kinds_and_beats(beats, "ventricular_tachycardia") == [(3, 120)]


@pytest.mark.parametrize(("count", "interval", "expected"), [(20, 0.4, [(20, 150)]), (4, 0.4, []), (20, 0.7, [])])
def test_beats_that_are_as_likely_s_as_v_make_a_tachycardia_and_count_as_neither(count, interval, expected):
    beats = beats_from(f"NN{'s' * count}N", [np.nan, 1, *[interval] * count, 1])
    beats.probabilities[2:-1] = [0.1, 0.46, 0.44, 0, 0]
    assert kinds_and_beats(beats, "undetermined_tachycardia") == expected
    assert beats.summary()["counts"] == {"N": 3, "S": 0, "V": 0, "F": 0, "Q": 0}
    decided = beats.relabelled(np.arange(2, 2 + count), "V")
    assert kinds_and_beats(decided, "undetermined_tachycardia") == []


def test_a_sinus_beat_after_a_pause_parts_two_tachycardias():
    beats = beats_from("VVVNVVV", [np.nan, 0.4, 0.4, 1, 0.4, 0.4, 0.4])
    assert kinds_and_beats(beats, "ventricular_tachycardia") == [(3, 150)] * 2


@pytest.mark.parametrize(
    ("between", "sizes"), [("nnn", [9]), ("n" * 23, [29]), ("n" * 26, [3, 3]), ("nNn", [3, 3]), ("nVn", [9])]
)
def test_a_tachycardia_goes_on_through_ten_seconds_of_doubt(between, sizes):
    labels = f"{'N' * 30}VVV{between}VVV"
    beats = beats_from(labels, [np.nan, *[1] * 29, *[0.4] * (len(labels) - 30)])
    assert [count for count, _ in kinds_and_beats(beats, "ventricular_tachycardia")] == sizes


@pytest.mark.parametrize(("interval", "sizes"), [(np.nan, [6]), (3, [3, 3])])
def test_a_gap_does_not_part_a_tachycardia_and_a_known_wait_does(interval, sizes):
    beats = beats_from("NVVVVVV", [np.nan, 0.4, 0.4, 0.4, interval, 0.4, 0.4])
    assert [count for count, _ in kinds_and_beats(beats, "ventricular_tachycardia")] == sizes


def test_a_stray_is_mended_only_if_the_run_is_fast_on_both_sides():
    beats = beats_from("NVVNVVV", [np.nan, 0.7, 0.7, 0.4, 0.4, 0.4, 0.4])
    assert kinds_and_beats(beats, "ventricular_tachycardia") == [(3, 150)]


def test_a_standstill_until_the_end_is_a_pause_unless_the_positions_were_given():
    assert [(e.kind, e.start_s, e.stop_s) for e in beats_from("N" * 50, were_detected=True).events()] == [
        ("pause", 50, 60)
    ]
    assert beats_from("N" * 50).events() == []


def with_fibrillation(probability, duration_s, labels=None):
    rhythm = {"atrial_fibrillation": np.array(probability), "paced": np.zeros(len(probability))}
    return beats_from(labels or "N" * len(probability), rhythm=rhythm, duration_s=duration_s)


def test_a_run_of_s_within_atrial_fibrillation_is_no_second_rhythm():
    beats = with_fibrillation([0.999] * 30 + [0.001] * 30, 70, ("N" * 12 + "SSSS" + "N" * 14) * 2)
    assert [event.start_s for event in beats.events() if event.kind == "supraventricular_run"] == [43]


def test_episodes_of_atrial_fibrillation_and_their_burden():
    sure, none = [0.95], [0.0]
    beats = with_fibrillation(none * 20 + sure * 20 + none * 2 + sure * 19 + none * 50 + sure * 5 + none * 84, 200)
    assert beats.summary()["atrial_fibrillation"] == {
        "episodes": 1,
        "burden_percent": 20,
        "longest_s": 40,
        "rate_bpm": 60,
    }
    assert beats.summary()["hrv"]["intervals"] == 199 - 42


@pytest.mark.parametrize(
    ("probability", "episodes"),
    [
        ([0.6] * 9, [(0, 10)]),
        ([0.4] * 9, []),
        ([0.95] * 59, [(0, 60)]),
        ([0.4, 0.8] * 10, [(0, 21)]),  # doubtful throughout
        ([0.1] * 8 + [1.0] * 22, [(9, 30)]),  # with a clear onset
        ([0.0] * 70 + [1.0] * 10, [(71, 80)]),
        ([0.0] * 70 + [1.0] * 9, []),
    ],
)
def test_a_whole_clip_may_be_the_episode(probability, episodes):
    events = with_fibrillation(probability, len(probability) + 1).events()
    assert [(event.start_s, event.stop_s) for event in events] == episodes


@pytest.mark.parametrize(("doubtful", "episodes"), [(50, [(1, 90)]), (70, [(1, 20), (91, 110)])])
def test_an_episode_goes_on_through_a_minute_without_a_reliable_beat(doubtful, episodes):
    labels = "N" * 20 + "n" * doubtful + "N" * 20
    events = with_fibrillation([0.95] * len(labels), 200, labels).events()
    assert [(event.start_s, event.stop_s) for event in events] == episodes


def test_variability_on_paper_and_without_the_ectopic_beat():
    rr = [np.nan, *[0.8, 0.9] * 6, 0.5, 1.2]
    assert beats_from("N" * 13 + "VN", rr).summary()["hrv"] == {
        **dict.fromkeys(["sdann_ms", "vlf_ms2", "lf_ms2", "hf_ms2", "lf_hf"]),
        "is_valid": True,
        "sd1_ms": 73.85,
        "sd2_ms": 0,
        "intervals": 12,
        "sdnn_ms": 52.22,
        "rmssd_ms": 100,
        "pnn50_percent": 91.67,
    }
