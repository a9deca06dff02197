"""The detector's and the delineator's training, from records to a checked ONNX file."""

import json

import numpy as np
import pytest
import torch
from scipy.signal import resample_poly

from ecgnet.frames import RATE, STATE_FRAME
from ecgnet.inference.models import open_session
from ecgnet.nn.detector.graph import _hidden_beats
from ecgnet.nn.detector.network import DetectorNet
from ecgnet.training.auxiliary import delineator, detector, fitting
from ecgnet.training.auxiliary.detector_records import load_for_detector
from ecgnet.training.auxiliary.detector_resting import resting_ecgs
from tests.synthetic import from_rhythms, steady, synthetic_ecg, write_record
from tests.twelve_leads import eight_leads, write_ptb_xl


@pytest.fixture
def losses(monkeypatch, database):
    """Of each step."""
    seen = []
    backward = torch.Tensor.backward
    monkeypatch.setattr(torch.Tensor, "backward", lambda loss: seen.append(loss.item()) or backward(loss))
    database("nstdb")
    yield seen
    torch.set_flush_denormal(False)


def test_the_detector_learns_and_exports(losses, database, tmp_path):
    records = [f"{database('mitdb')}: 106 119", f"{database('cudb')}: cu01", f"{database('ludb')}: 1 3"]
    detector.train_detector(fitting.AuxiliaryConfig(str(tmp_path), records, steps=60, batch_size=8))
    assert np.mean(losses[-10:]) < 0.7 * np.mean(losses[:5])
    metadata = open_session(tmp_path / "model.onnx").get_modelmeta().custom_metadata_map
    assert json.loads(metadata["trained_on"]) == ["mitdb/106", "mitdb/119", "cudb/cu01", "ludb/1", "ludb/3"]


def test_the_delineator_learns_and_leaves_out_what_is_held_out(losses, database, tmp_path):
    records, held_out = [f"{database('mitdb')}: 119", f"{database('ludb')}: 1 3 5"], [f"{database('ludb')}: 5"]
    delineator.train_delineator(fitting.AuxiliaryConfig(str(tmp_path), records, held_out, steps=80))
    assert np.mean(losses[-10:]) < 0.7 * np.mean(losses[:5])
    assert torch.load(tmp_path / "model.ckpt")["trained_on"] == ["mitdb/119", "ludb/1", "ludb/3"]
    assert open_session(tmp_path / "model.onnx").get_outputs()[0].name == "landmarks"


def alarm_record(folder, name, ecg, *comments):
    header = write_record(folder, name, ecg).with_suffix(".hea")
    header.write_text(header.read_text() + "".join(f"#{comment}\n" for comment in comments))
    return load_for_detector(header.with_suffix(""))


def test_a_true_asystole_is_found_within_the_seconds_of_its_verdict(tmp_path):
    ecg = from_rhythms(("N", steady(0.8, 90)), ("N", [4.5]), ("N", steady(0.8, 3)), fs=250)
    record = alarm_record(tmp_path, "a1s", ecg, "Asystole", "True alarm")
    before_alarm_s = (record.leads.shape[1] - np.flatnonzero(record.arrest == 1)) / RATE
    assert len(before_alarm_s) == 3 * RATE and 3 < before_alarm_s.min() < before_alarm_s.max() < 7.5


def test_a_false_alarm_rules_out_an_arrest_and_lends_its_artefact(tmp_path):
    ecg = from_rhythms(("N", steady(0.8, 120)), fs=250)
    ecg.signal[-36 * 250 : -32 * 250] += 2 * np.random.default_rng(0).standard_normal(1000)
    record = alarm_record(tmp_path, "v1l", ecg, "Ventricular_Tachycardia", "False alarm")
    assert not record.arrest.any() and not record.fibrillation.any() and len(record.artefacts) == 1
    assert np.flatnonzero(record.noisy[0] == 1)[[0, -1]] / RATE == pytest.approx([54, 58], abs=0.6)


def test_resting_ecgs_give_their_beats_unless_they_are_paced_flat_or_of_another_fold(tmp_path, monkeypatch):
    monkeypatch.setenv("ECGNET_DATA", str(tmp_path))
    signals = resample_poly(eight_leads(), 1, 5)
    left_out = [(signals, ["PACE"], 1), (0 * signals, ["NORM"], 1), (signals, ["NORM"], 10)]
    write_ptb_xl(tmp_path, [(signals, ["NORM"], 1), (signals, ["AFIB"], 1), *left_out])
    regular, irregular = resting_ecgs([1])
    assert regular.peaks / RATE == pytest.approx(synthetic_ecg(10, 500, 0, "N").peaks / 500, abs=0.02)
    assert regular.leads.shape == (4, 10 * RATE) and irregular.weight > regular.weight


@pytest.mark.parametrize(("arrest", "frames"), [(0.9, []), (0.1, list(range(6, 13)))])
def test_a_long_interval_is_noise_unless_the_heart_is_seen_to_stand_still(arrest, frames):
    peaks = STATE_FRAME * torch.tensor([0, 2, 4, 14, 18])
    assert _hidden_beats(peaks, torch.full((20,), arrest), 20)[0].nonzero()[:, 0].tolist() == frames


def test_a_detector_that_was_stored_without_the_arrest_output_keeps_its_pauses(tmp_path):
    weights = {name: own[:2] if "beats.2" in name else own for name, own in DetectorNet().state_dict().items()}
    torch.save({"format_version": 2, "trained_on": [], "weights": weights}, tmp_path / "model.ckpt")
    last = detector.load_detector(tmp_path / "model.ckpt").beats[2]
    assert torch.equal(last.weight[:2], weights["beats.2.weight"]) and not last.weight[2].any() and last.bias[2] > 0
