"""Episodes and runs, worked out on paper."""

import json

import numpy as np
import pytest
import wfdb

from ecgnet.evaluation.ec57 import ec57_tallies
from ecgnet.evaluation.episodes import Side, episode_tally, run_tallies, tally_figures
from ecgnet.evaluation.findings import finding_figures, finding_tallies
from ecgnet.evaluation.recordings import recording_tally
from ecgnet.evaluation.rhythms import rhythm_tallies
from ecgnet.io.annotations import Annotations
from ecgnet.stretches import Stretch
from tests.results.paper import beats_from
from tests.synthetic import from_rhythms, irregular, steady, synthetic_ecg, write_record


def stretches(*bounds):
    return [Stretch(start, stop, "") for start, stop in bounds]


def test_episodes_count_by_overlap_and_by_duration():
    reference, found = stretches((0, 100), (200, 220)), stretches((10, 40), (50, 110), (300, 310))
    assert tally_figures(episode_tally(reference, found)) == {
        **{"reference": 2, "given": 3, "se": 50, "ppv": 66.67},
        "duration": {"reference_s": 120, "given_s": 100, "se": 66.67, "ppv": 80, "f1": 72.73},
    }


@pytest.mark.parametrize(
    ("reference", "found", "couplets", "short_runs", "long_runs"),
    [
        ("NVVNNNNN", "NVVNNNNN", [1, 1, 1, 1], [0, 0, 0, 0], [0, 0, 0, 0]),
        ("NVVNNNNN", "NVVVNNNN", [1, 1, 0, 0], [0, 0, 0, 1], [0, 0, 0, 0]),
        ("NVVVVVVN", "NVVVNVVN", [0, 0, 1, 1], [0, 0, 1, 1], [0, 1, 0, 0]),
        ("NVVVVVNN", "NNNVVVVN", [0, 0, 0, 0], [1, 1, 1, 1], [0, 0, 0, 0]),
        ("NVVNNNNN", "NNVVNNNN", [0, 1, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0]),
    ],
)
def test_runs(reference, found, couplets, short_runs, long_runs):
    sides = [Side(np.arange(8.0), np.array(list(labels)) == "V") for labels in (reference, found)]
    assert [tally.tolist() for tally in run_tallies(*sides).values()] == [couplets, short_runs, long_runs]


def annotations_of(entries):
    """``{second: symbol}``, where a symbol in round brackets is a rhythm."""
    words = np.array(list(entries.values()))
    symbols = np.where(np.char.startswith(words, "("), "+", words)
    return Annotations(100 * np.array(list(entries)), symbols, words, np.zeros(len(words), int))


def test_runs_count_reliable_beats_outside_fibrillation():
    reference = annotations_of(dict(enumerate("NVVNVFNN[VVVV]N", 1)))
    beats = beats_from("NVVNVvNNNNVVVNN", unreadable=[Stretch(10, 15, "fibrillation")])
    tallies = {kind: tally.tolist() for kind, tally in rhythm_tallies(reference, beats, 0).items()}
    assert tallies["ventricular_couplet"] == [1, 2, 1, 1]
    assert tallies["ventricular_short_run"] == [0, 0, 0, 0]
    assert tallies["ventricular_fibrillation"] == [1, 1, 1, 1, 4, 5, 4, 5]
    assert "atrial_fibrillation" not in tallies


def test_a_model_without_rhythm_is_not_scored_on_atrial_fibrillation():
    tallies = rhythm_tallies(annotations_of({0: "(AFIB", 30: "(VT"}), beats_from("NNN"), 0)
    assert list(tallies) == ["ventricular_fibrillation", "ventricular_tachycardia_or_fibrillation"]


@pytest.mark.parametrize(
    ("labels", "found"),
    [
        ("NNsv", set()),
        ("NNSN", {"with_ectopic", "with_s", "with_s_or_v"}),
        ("NNVN", {"with_ectopic", "with_v", "with_s_or_v"}),
        ("QQqN", {"with_ectopic"}),
        ("QQQN", {"with_ectopic", "mostly_q"}),
    ],
)
def test_a_recordings_findings_are_its_reliable_beats(labels, found):
    tally = recording_tally(beats_from(labels, unreadable=[Stretch(30, 45, "noise")]))
    assert {name for name, part_and_whole in tally.items() if part_and_whole == (1, 1)} == found
    assert tally["unreadable_time"] == (15, 60)
    assert tally["reliable_beats"] == (sum(map(str.isupper, labels)), 4)


def test_the_protocol_decides_what_is_scored(run, tmp_path):
    ecg = synthetic_ecg(60, 180)
    ecg.signal[ecg.peaks[30] - 200 : ecg.peaks[30] + 200] = 0
    write_record(tmp_path, "a", ecg._replace(peaks=np.r_[ecg.peaks[:-1], len(ecg.signal)]))
    given, detected = (
        json.loads(run("evaluate", tmp_path, "--peaks", how, "--json").out) for how in ("reference", "detect")
    )
    assert (given["peaks"], detected["peaks"]) == ("reference", "learned")
    assert detected["literature"]["detection"]["se"] < given["literature"]["detection"]["se"] == 100


def test_the_two_sets_of_rules_differ_by_the_first_five_minutes(run, tmp_path):
    ecg = synthetic_ecg(330, 180)
    write_record(tmp_path, "a", ecg)
    result = json.loads(run("evaluate", tmp_path, "--json").out)
    assert np.sum(result["literature"]["confusion"]) == len(ecg.peaks)
    assert np.sum(result["ec57"]["confusion"]) == np.sum(ecg.peaks >= 300 * 180)


def test_a_record_without_episodes_adds_up_with_one_that_has_some():
    total = episode_tally([], [])
    total += episode_tally([Stretch(0, 2.5, "")], [])
    assert tally_figures(total)["duration"]["reference_s"] == 2.5


def test_a_records_rhythm_marks_are_scored_and_one_without_labels_is_skipped(run, tmp_path):
    ecg = from_rhythms(("N", steady(0.85, 60)), ("f", irregular(150)))
    for name in "ab":
        write_record(tmp_path, name, ecg)
    (tmp_path / "b.atr").unlink()
    symbols, notes = ["N"] * 211, [""] * 211
    symbols[60], notes[60] = "+", "(AFL"
    samples = np.insert(ecg.peaks, 60, ecg.peaks[60] - 9)
    wfdb.wrann("a", "atr", samples, symbols, aux_note=notes, write_dir=str(tmp_path))
    outcome = run("evaluate", tmp_path, "--json")
    scores = json.loads(outcome.out)["literature"]["episodes"]["atrial_fibrillation"]
    assert (scores["reference"], scores["se"]) == (1, 100)
    assert scores["duration"]["f1"] > 90
    assert "skipped b" in outcome.err


def test_labels_of_whole_recordings_are_scored(run, tmp_path):
    for name, part in {"a": ("N", steady(0.85, 35)), "b": ("f", irregular(40)), "c": ("f", irregular(40))}.items():
        write_record(tmp_path, name, from_rhythms(part))
        (tmp_path / f"{name}.atr").unlink()
    (tmp_path / "REFERENCE.csv").write_text("a,N\nb,A\nc,O\n")
    scores = json.loads(run("evaluate", tmp_path, "--json").out)["recordings"]
    assert scores["atrial_fibrillation_f1"] == 66.67
    assert scores["by_diagnosis"]["normal"]["with_ectopic"] == 0


def test_a_detector_without_detection_is_refused(run, patients):
    assert run("evaluate", patients, "--detector", "hilbert").refused("--peaks detect")


def test_each_finding_is_missed_found_or_invented():
    reference = annotations_of(dict(enumerate("NVVNNNVVNNNNNAAANN[VVVV]N", 1)))
    beats = beats_from("NVVNNNNNNVVNNSSSNNNNVVNNN", duration_s=3605)
    figures = {kind: finding_figures(tally) for kind, tally in finding_tallies(reference, beats).items()}
    assert figures["ventricular_couplet"] == {"reference": 2, "given": 2, "se": 50, "ppv": 50, "false_a_day": 24}
    assert figures["supraventricular_run"] == {"reference": 1, "given": 1, "se": 100, "ppv": 100, "false_a_day": 0}
    assert (figures["ventricular_fibrillation"]["se"], figures["pause"]["reference"]) == (0, 0)
    assert not {"atrial_fibrillation", "paced"} & set(figures)


def test_under_ec57_fibrillation_is_a_long_run_and_s_beats_make_runs():
    reference = annotations_of(dict(enumerate(["N", "[", "]", "N", "A", "j", "N", "(AFIB", "N", "N", "(N", "N"], 1)))
    tallies = ec57_tallies(reference, beats_from("VVVNSSNSSSNN"), 0)
    assert {kind: tally.tolist() for kind, tally in tallies.items() if len(tally) == 4 and tally.any()} == {
        "ventricular_short_run": [0, 0, 1, 1],
        "ventricular_long_run": [0, 1, 0, 0],
        "supraventricular_couplet": [1, 1, 1, 1],
        "supraventricular_short_run": [0, 0, 1, 1],
        "supraventricular_long_run": [0, 1, 0, 0],
    }


@pytest.mark.parametrize(("subtype", "kind"), [(-1, "ventricular_couplet"), (3, "ventricular_short_run")])
def test_under_ec57_an_unreadable_stretch_ends_a_run_and_mere_noise_does_not(subtype, kind):
    samples, symbols = np.array([100, 200, 250, 300, 400, 500]), np.array(list("VV~VVN"))
    reference = Annotations(samples, symbols, np.full(6, ""), np.full(6, subtype))
    beats = beats_from("VVVVN", unreadable=[Stretch(2.4, 2.6, "gap")] * (subtype == -1))
    tallies = ec57_tallies(reference, beats, 0)
    assert {name: own.tolist() for name, own in tallies.items() if own.any()} == {kind: [1 + (subtype == -1)] * 4}


def test_under_ec57_flutter_is_left_out():
    reference = annotations_of({0: "(AFIB", 40: "(AFL", 100: "(N"})
    rhythm = {"atrial_fibrillation": 1.0 * (np.arange(1, 121) <= 110), "paced": np.zeros(120)}
    beats = beats_from("N" * 120, rhythm=rhythm, duration_s=121)
    assert ec57_tallies(reference, beats, 0)["atrial_fibrillation"].tolist() == [1, 1, 1, 1, 39, 40, 39, 49]
