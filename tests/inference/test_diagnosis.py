import csv
import json

import numpy as np
import pytest
from scipy.signal import resample_poly
from sklearn.metrics import roc_auc_score

import ecgnet
from ecgnet.evaluation.diagnoses import aucs
from ecgnet.inference.usual_beat import LEADS
from ecgnet.io.names import standard_leads
from ecgnet.results.statements import OUTPUTS
from tests.twelve_leads import eight_leads, write_ecg, write_ptb_xl


def diagnosed(signals, fs=500, leads=LEADS, units="mV"):
    return ecgnet.diagnose(ecgnet.Recording(signals, fs, leads, units))


def as_vector(found):
    return np.array([*found.probabilities.values(), *found.superclasses.values()])


def test_the_rhythm_and_the_ectopic_beats_reach_the_statements():
    regular, ectopic = diagnosed(eight_leads()), diagnosed(eight_leads(pattern="NNNV"))
    assert (len(regular.probabilities), list(regular.superclasses)) == (71, ["NORM", "MI", "STTC", "CD", "HYP"])
    assert regular.likely()["SR"] == "Sinus rhythm"
    assert regular.probabilities["PVC"] < 0.1 < 0.5 < ectopic.probabilities["PVC"]
    assert np.abs(regular.usual_beat - ectopic.usual_beat).mean() < 0.03
    assert "3AVB" in regular.rare and "CLBBB" not in regular.rare


def test_real_bundle_branch_blocks_are_told_apart(database):
    records = sorted(database("ludb").glob("*[1357].hea"))
    for side, code, other in [("left", "CLBBB", "CRBBB"), ("right", "CRBBB", "CLBBB")]:
        blocks = [ecgnet.diagnose(each) for each in records if f"Complete {side} bundle" in each.read_text()]
        assert blocks and all(found.probabilities[code] > found.probabilities[other] for found in blocks)


def test_the_order_spelling_offset_and_rate_of_the_leads_do_not_matter():
    signals = eight_leads()
    expected = as_vector(diagnosed(signals))
    names = ["ECG v6", "Lead V5", "V4 (mV)", "MDC_ECG_LEAD_V3", "v2", "V1", "DII", "D1", "V4R"]
    reordered = np.c_[signals[:, ::-1] + 3, np.zeros(len(signals))]
    assert as_vector(diagnosed(reordered, leads=names)) == pytest.approx(expected, abs=1e-3)
    assert as_vector(diagnosed(resample_poly(signals, 2, 1, padtype="edge"), 1000)) == pytest.approx(expected, abs=0.03)


def test_other_leads_are_not_taken_for_the_standard_ones():
    assert standard_leads(["V4R", "V1-V2", "-aVR", "MLII", "V7", "ECG 1", "aVL"]) == [*[None] * 6, "AVL"]


def test_a_long_recording_is_read_in_its_first_clean_ten_seconds():
    signals = eight_leads(60)
    signals[:5000] = np.nan
    signals[5000:15000, 3] += np.random.default_rng(0).normal(0, 1, 10_000)
    found = diagnosed(signals)
    assert (found.start_s, found.stop_s) == (30, 40)
    assert as_vector(found) == pytest.approx(as_vector(diagnosed(signals[15_000:20_000])))


def with_v2(values):
    signals = eight_leads()
    signals[:, 3] = values(signals[:, 3])
    return {"signals": signals}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"signals": eight_leads()[:, :6], "leads": LEADS[:6]}, "V5, V6 are not among"),
        ({"signals": eight_leads(), "leads": "ECG"}, "by name"),
        ({"signals": eight_leads()[:, [*range(8), 0]], "leads": [*LEADS, "ECG I"]}, "several leads are named I"),
        ({"signals": eight_leads(), "units": "unknown"}, "the unit is not stated"),
        ({"signals": eight_leads() * 1000}, "correct the unit"),
        ({"signals": eight_leads() / 1000}, "correct the unit"),
        ({"signals": eight_leads(3)}, "lasts 3.0 s"),
        ({"signals": eight_leads() * [-1, *[1] * 7]}, "the arm electrodes are swapped"),
        (with_v2(lambda x: 0 * x), "lead V2 is flat"),
        (with_v2(lambda x: np.where(np.arange(len(x)) < 1250, x, 0)), "lead V2 is flat"),
        (with_v2(lambda x: np.where(np.arange(len(x)) < 1250, x, np.nan)), "lead V2 lacks many samples"),
        (
            with_v2(lambda x: x + np.random.default_rng(0).normal(0, 2, len(x))),
            "too noisy to read, above all in lead V2",
        ),
        ({"signals": eight_leads() + np.random.default_rng(0).normal(0, 0.35, (5000, 8))}, "too noisy"),
        ({"signals": np.random.default_rng(0).normal(0, 1, (5000, 8))}, "too noisy"),
    ],
)
def test_what_cannot_be_diagnosed_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(ecgnet.InputError, match=cause):
        diagnosed(**arguments)


def test_a_v6_that_points_down_is_no_sign_of_swapped_electrodes():
    assert "SR" in diagnosed(eight_leads() * [*[1] * 7, -1]).probabilities


def test_a_beat_classifier_gives_no_diagnoses():
    with pytest.raises(ecgnet.InputError, match="gives no diagnoses"):
        ecgnet.diagnose(ecgnet.Recording(eight_leads(), 500, LEADS), model="tests/fixtures/format2.onnx")


def test_the_command_writes_what_python_gives_and_goes_on_past_a_single_lead(tmp_path, run):
    record = write_ecg(tmp_path / "in" / "resting", eight_leads())
    write_ecg(tmp_path / "in" / "holter", eight_leads()[:, :1], leads=["II"])
    outcome = run("diagnose", tmp_path / "in", "-o", tmp_path / "out")
    assert outcome.status == 1 and "holter" in outcome.err and "research output" in outcome.err
    found = ecgnet.diagnose(record)
    stored = json.loads((tmp_path / "out" / "resting.diagnoses.json").read_text())
    assert {row["code"]: row["probability"] for row in stored["statements"]} == pytest.approx(
        found.probabilities, abs=1e-4
    )
    assert {row["code"] for row in stored["statements"] if row["rare"]} == found.rare

    found.save(tmp_path / "python.csv")
    assert run("diagnose", record, "-o", "-", "--format", "csv").out == (tmp_path / "python.csv").read_text()
    rows = list(csv.DictReader((tmp_path / "python.csv").read_text().splitlines()))
    assert len(rows) == 76 and {row["code"] for row in rows if row["rare"] == "1"} == found.rare


def test_the_report_shows_the_statements_or_why_there_are_none(tmp_path, run):
    def page(signals, leads=LEADS):
        assert run("report", write_ecg(tmp_path / "ecg", signals, leads=leads), "-o", tmp_path / "r.html").status == 0
        return (tmp_path / "r.html").read_text()

    whole = page(eight_leads())
    assert "Sinus rhythm" in whole and "The usual beat" in whole and "Not looked for" not in whole
    assert "lead V2 is flat" in page(with_v2(lambda x: 0 * x)["signals"])
    assert "12-lead ECG" not in page(eight_leads()[:, :2], LEADS[:2])


def test_the_auc_is_scikit_learns_also_with_ties():
    rng = np.random.default_rng(0)
    scores, labels = rng.integers(0, 5, (50, 4)), rng.random((50, 4)) < [0.3, 0.5, 0.8, 0]
    assert aucs(scores, labels)[:3] == pytest.approx(roc_auc_score(labels[:, :3], scores[:, :3], average=None))
    assert np.isnan(aucs(scores, labels)[3])


def test_a_model_trains_on_folds_exports_and_is_scored_on_other_folds_alone(tmp_path, run, monkeypatch):
    monkeypatch.setenv("ECGNET_DATA", str(tmp_path))
    ecgs = []
    for number in range(30):
        is_ill = number % 2
        signals = resample_poly(eight_leads(seed=number), 1, 5) * (-1 if is_ill else 1) * (number != 29)
        ecgs.append((signals, ["CLBBB" if is_ill else "NORM", "SR"], 1 if number < 20 else 10))
    write_ptb_xl(tmp_path, ecgs)
    overrides = ["--windows.ptb_xl=[1]", "--windows.validation=0.2", "--windows.batch_size=4", "--trainer.max_epochs=6"]
    overrides += [f"--model.{name}=false" for name in ("dwt", "cumulant", "bispectrum")]
    assert run("train", "--config", "configs/diagnosis.yaml", "--output", tmp_path / "run", *overrides).status == 0
    model = tmp_path / "own.onnx"
    assert run("export", tmp_path / "run" / "model.ckpt", "-o", model).status == 0

    result = ecgnet.evaluate("ptb-xl", model=model)
    assert (result["ecgs"], result["refused"], list(result["labels"])) == (10, 1, list(OUTPUTS))
    assert result["labels"]["superclass_CD"]["ecgs"] == 5 and result["macro_auc"]["superclasses"] > 0.9
    assert "macro AUC" in run("evaluate", "ptb-xl", "--model", model).out
    assert "trained on fold 1" in run("evaluate", "ptb-xl", "--model", model, "--split", "1").err
    assert "no ECG of fold 9" in run("evaluate", "ptb-xl", "--split", "9").err
    assert "give no options but" in run("evaluate", "ptb-xl", "--noise", "motion", "--snr", "6").err
