"""The detector's and the delineator's training, from records to a checked ONNX file."""

import json

import numpy as np
import pytest
import torch

from ecgnet.inference.models import open_session
from ecgnet.training.auxiliary import delineator, detector, fitting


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
