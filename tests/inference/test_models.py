"""The shipped models, and files of every released format."""

import json
from pathlib import Path

import numpy as np
import onnx
import pytest
import torch

import ecgnet
from ecgnet.datasets.splits import SPLITS
from ecgnet.inference.classifier import MODELS
from ecgnet.inference.sessions import PACKAGED, open_session
from ecgnet.training.checkpoints import load_classifier
from tests.synthetic import synthetic_ecg

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures"
ECG = synthetic_ecg(15, 180)


def from_torch(checkpoint):
    with torch.no_grad():
        return load_classifier(checkpoint).net(torch.from_numpy(ECG.signal), torch.from_numpy(ECG.peaks)).numpy()


def from_onnx(model):
    return ecgnet.annotate(ECG.signal, 180, peaks=ECG.peaks, model=model).probabilities


@pytest.mark.parametrize("name", MODELS)
def test_a_packaged_model_is_its_checkpoint(name):
    np.testing.assert_allclose(from_onnx(name), from_torch(name), atol=1e-4)
    assert (PACKAGED / f"{name}.onnx").stat().st_size < 2_000_000


@pytest.mark.parametrize("name", [*MODELS, "detector", "delineator"])
def test_no_shipped_model_has_seen_ds2(name):
    metadata = open_session(PACKAGED / f"{name}.onnx").get_modelmeta().custom_metadata_map
    seen = {*json.loads(metadata["trained_on"]), *json.loads(metadata.get("validated_on", "[]"))}
    assert "mitdb/101" in seen
    assert not seen & {f"mitdb/{record}" for record in SPLITS["ds2"]}


@pytest.mark.parametrize("name", MODELS)
def test_the_stored_scores_are_those_of_the_packaged_model(name, run, database):
    stored = json.loads((ROOT / "checkpoints" / name / "scores.json").read_text())["literature"]["records"]["200"]
    found = json.loads(run("evaluate", database("mitdb"), "--split", "200", "--model", name, "--json").out)
    np.testing.assert_allclose(found["literature"]["confusion"], stored["confusion"], atol=1)


def test_files_of_format_1_give_what_they_gave():
    expected = np.loadtxt(FIXTURES / "format1.txt")
    np.testing.assert_allclose(from_onnx(FIXTURES / "format1.onnx"), expected, atol=1e-4)
    np.testing.assert_allclose(from_torch(FIXTURES / "format1.ckpt"), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("metadata", "words"),
    [({}, "not an ecgnet model"), ({"format_version": "2"}, "upgrade"), ({"format_version": "1"}, "beat classifier")],
)
def test_foreign_and_newer_models_are_refused(run, patients, tmp_path, metadata, words):
    model = onnx.load(FIXTURES / "format1.onnx")
    onnx.helper.set_model_props(model, metadata)
    onnx.save(model, tmp_path / "x.onnx")
    assert run("annotate", patients / "a", "-o", "-", "--model", tmp_path / "x.onnx").refused(words)


def test_a_damaged_model_is_refused(run, patients, tmp_path):
    (tmp_path / "x.onnx").write_bytes((FIXTURES / "format1.onnx").read_bytes()[:5000])
    assert run("annotate", patients, "-o", tmp_path, "--model", tmp_path / "x.onnx").refused("x.onnx", "export")
