import json

import numpy as np
import pytest

import ecgnet
import ecgnet.report
from ecgnet.inference.bundle_branch import input_leads
from ecgnet.results.statements import OUTPUTS
from ecgnet.review.changes import changed
from ecgnet.training.data import bundle_branch
from tests.synthetic import SHAPES, SINUS, drawn

P_WAVE = SINUS[0]
LEADS = {
    "II": SHAPES
    | {
        "L": [P_WAVE, (-0.02, 0.022, 0.8), (0.025, 0.024, 0.85), (0.3, 0.06, -0.35)],
        "R": [P_WAVE, (-0.025, 0.008, -0.1), (0, 0.011, 1.0), (0.06, 0.024, -0.45), (0.29, 0.05, 0.3)],
    },
    "V1": SHAPES
    | {
        "N": [(-0.16, 0.022, 0.05), (-0.02, 0.007, 0.2), (0.008, 0.011, -1.0), (0.26, 0.05, 0.1)],
        "L": [(-0.16, 0.022, 0.05), (0, 0.024, -1.5), (0.04, 0.022, -0.7), (0.28, 0.07, 0.6)],
        "R": [(-0.16, 0.022, 0.05), (-0.015, 0.008, 0.3), (0.012, 0.01, -0.4), (0.06, 0.021, 1), (0.29, 0.05, -0.3)],
    },
}


def recording_of(symbols, names=("II", "V1")):
    times = 0.5 + np.cumsum([0.55 if symbol == "V" else 0.85 for symbol in symbols])
    beats = list(zip(times, symbols, strict=True))
    leads = [drawn(beats, times[-1] + 0.8, shapes=shapes).signal for shapes in LEADS.values()]
    return ecgnet.Recording(np.stack(leads, 1), 360, names)


def blocks_of(beats):
    return [(event.kind, event.beats) for event in beats.events() if "bundle" in event.kind]


@pytest.mark.parametrize("side", "NLR")
def test_the_side_is_told_from_named_leads_in_any_order_and_gain(side):
    recording = recording_of(side * 30)
    for each in (recording, ecgnet.Recording(recording.signals[:, ::-1] * [900, 70], 360, ["MCL1", "ECG MLII"])):
        beats = ecgnet.annotate(each)
        assert ("".join(beats.symbol), set(beats.label)) == (side * 30, {"N"})


@pytest.mark.parametrize("side", "LR")
def test_unnamed_leads_and_a_stream_give_a_block_of_unknown_side(side):
    signals = recording_of(side * 40).signals
    beats = ecgnet.annotate(-signals, 360)
    assert (set(beats.symbol), blocks_of(beats)) == ({"B"}, [("bundle_branch_block", 40)])
    live = ecgnet.Stream(360)
    assert set(live.push(signals).symbol[10:]) == {"B"}


def test_which_leads_the_network_reads():
    assert input_leads(["II", "I", "aVR", "V2", "V1", "V5"]) == {0: 1, 1: 0, 2: 4, 3: 5}
    assert input_leads(["Lead I"]) == {4: 0}
    assert input_leads(["ECG1", "CM5"]) == {3: 1, 4: 0}
    assert input_leads(["a", "b", "c"], preferred=[2]) == {4: 2, 5: 0}


def test_a_dead_lead_tells_no_side():
    signals = recording_of("L" * 30).signals
    signals[:, 1] = np.random.default_rng(0).normal(0, 0.01, len(signals))
    assert "R" not in ecgnet.annotate(ecgnet.Recording(signals, 360, ["ECG", "V1"])).symbol
    assert "L" not in ecgnet.annotate(ecgnet.Recording(signals, 360, ["ECG", "V1"])).symbol


def test_a_block_that_comes_and_goes_reaches_every_output_and_comes_back(tmp_path):
    symbols = "N" * 60 + "R" * 20 + "V" + "R" * 20 + "N" * 300 + "R" * 12 + "N" * 30
    recording = recording_of(symbols)
    beats = ecgnet.annotate(recording)
    assert "".join(beats.symbol) == symbols
    assert blocks_of(beats) == [("right_bundle_branch_block", 41), ("right_bundle_branch_block", 12)]
    assert beats.summary()["symbols"] == {"N": 390, "R": 52, "V": 1}
    for name in ("a.json", "b.csv", "c.beats"):
        beats.save(tmp_path / name)
        assert "".join(ecgnet.read_beats(tmp_path / name, recording).symbol) == symbols
    assert "".join(row["symbol"] for row in json.loads((tmp_path / "a.json").read_text())["beats"]) == symbols
    ecgnet.report.write_report(recording, beats, tmp_path / "r.html")
    assert "Right bundle branch block" in (tmp_path / "r.html").read_text()


def test_symbols_follow_a_persons_labels_and_verdicts():
    beats = ecgnet.annotate(recording_of("L" * 15 + "V" + "L" * 15))
    assert "".join(beats.relabelled([15], "N").relabelled([0], "S").relabelled([1], "Q").symbol) == "A/" + "L" * 29
    span = {"start": int(beats.sample[0]), "stop": int(beats.sample[-1])}
    dismissed = changed(beats, [{"type": "verdict", **span, "kind": "left_bundle_branch_block", "is_confirmed": False}])
    assert (set(dismissed.symbol), blocks_of(dismissed)) == ({"N", "V"}, [])


def test_real_blocks_of_holter_patients(database):
    for name, symbol in {"109": "L", "118": "R", "101": "N"}.items():
        beats = ecgnet.annotate(database("mitdb") / name)
        assert (beats.symbol[beats.label == "N"] == symbol).mean() > 0.95


def test_the_training_windows_keep_each_ecgs_label_and_patient(monkeypatch):
    labels = np.zeros((3, len(OUTPUTS)), bool)
    labels[[0, 1, 2], [OUTPUTS.index(code) for code in ("IRBBB", "CLBBB", "CRBBB")]] = True
    beats = np.random.default_rng(0).normal(size=(3, 8, 96)).astype("f4")
    monkeypatch.setattr(bundle_branch, "ptb_xl_arrays", lambda _: {"x": beats, "y": labels, "groups": np.arange(3)})
    arrays = bundle_branch.bundle_branch_arrays([1], seed=0)
    assert (arrays["y"] == arrays["groups"]).all() and np.isfinite(arrays["x"]).all()
    assert {1, 2, 4} <= set(arrays["x"].any(2).sum(1))
