"""The shipped models, and files of every released format."""

import json
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
import torch

import ecgnet
from ecgnet.cli import batch
from ecgnet.datasets.patients import from_ds2
from ecgnet.inference.models import MODELS, PACKAGED, open_session
from ecgnet.nn.detector.graph import Detector
from ecgnet.training import BeatClassifier, export
from ecgnet.training.auxiliary.detector import load_detector
from tests.synthetic import synthetic_ecg

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures"
ECG = synthetic_ecg(15, 180)


def from_torch(checkpoint):
    with torch.no_grad():
        return BeatClassifier.load_from_checkpoint(checkpoint)(
            torch.from_numpy(ECG.signal), torch.from_numpy(ECG.peaks)
        ).numpy()


def from_onnx(model):
    return ecgnet.annotate(ECG.signal, 180, peaks=ECG.peaks, model=model).probabilities


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.usefixtures("without_smoothing")
def test_a_packaged_model_is_its_checkpoint(name):
    np.testing.assert_allclose(from_onnx(name), from_torch(name), atol=1e-4)
    np.testing.assert_allclose(from_onnx(PACKAGED / f"{name}.onnx"), from_torch(name), atol=1e-4)


def test_the_packaged_detectors_are_their_checkpoint():
    net, signal = (
        load_detector(ROOT / "checkpoints" / "detector" / "model.ckpt"),
        ECG.signal[:, None].astype(np.float32),
    )
    with torch.no_grad():
        peaks, *_, noise = Detector(net)(torch.from_numpy(signal))
    found = open_session(PACKAGED / "detector.onnx").run(["peaks", "lead_noise"], {"signal": signal})
    np.testing.assert_array_equal(found[0], peaks)
    np.testing.assert_allclose(found[1], noise, atol=1e-5, rtol=1e-2)
    copied = {each.name: each.raw_data for each in onnx.load(PACKAGED / "default-end-to-end.onnx").graph.initializer}
    assert all(
        copied[f"detector/{x.name}"] == x.raw_data for x in onnx.load(PACKAGED / "detector.onnx").graph.initializer
    )


@pytest.mark.parametrize("name", [*MODELS, "detector", "delineator"])
def test_no_shipped_model_has_seen_ds2(name):
    metadata = open_session(PACKAGED / f"{name}.onnx").get_modelmeta().custom_metadata_map
    seen = {*json.loads(metadata["trained_on"]), *json.loads(metadata.get("validated_on", "[]"))}
    assert "mitdb/101" in seen
    assert from_ds2(seen) == []


@pytest.mark.parametrize("name", MODELS)
def test_the_stored_scores_are_those_of_the_packaged_model(name, run, database):
    stored = json.loads((ROOT / "checkpoints" / name / "scores.json").read_text())["literature"]["records"]["200"]
    found = json.loads(run("evaluate", database("mitdb"), "--split", "200", "--model", name, "--json").out)
    np.testing.assert_allclose(found["literature"]["confusion"], stored["confusion"], atol=1)


@pytest.mark.parametrize("name", ["format1", "format2", "generation3"])
@pytest.mark.usefixtures("without_smoothing")
def test_files_of_each_format_give_what_they_gave(name):
    expected = np.loadtxt(FIXTURES / f"{name}.txt")
    np.testing.assert_allclose(from_torch(FIXTURES / f"{name}.ckpt"), expected, atol=1e-4)
    for suffix in ("onnx", "ckpt"):
        np.testing.assert_allclose(from_onnx(FIXTURES / f"{name}.{suffix}"), expected, atol=1e-4)


def test_a_model_without_rhythm_does_not_read_as_no_fibrillation(run, patients, tmp_path):
    outcome = run("annotate", patients / "a", "-o", "-", "--format", "json", "--model", "ds1")
    summary = json.loads(outcome.out)["summary"]
    assert summary["not_assessed"] == ["atrial_fibrillation", "paced"]
    assert "atrial_fibrillation" not in summary["events"]
    assert "not assessed" in outcome.err
    run("annotate", patients / "a", "-o", tmp_path, "--model", "ds1")
    assert "not_assessed" in (tmp_path / "a.events.csv").read_text()


def test_a_first_generation_model_has_no_end_to_end_file(tmp_path):
    with pytest.raises(ecgnet.InputError, match="without --end-to-end"):
        export("ds1", tmp_path / "x.onnx", end_to_end=True)


@pytest.mark.parametrize(
    ("metadata", "words"),
    [({}, "not an ecgnet model"), ({"format_version": "3"}, "upgrade"), ({"format_version": "1"}, "beat classifier")],
)
def test_foreign_and_newer_models_are_refused(run, patients, tmp_path, metadata, words):
    model = onnx.load(FIXTURES / "format1.onnx")
    onnx.helper.set_model_props(model, metadata)
    onnx.save(model, tmp_path / "x.onnx")
    assert run("annotate", patients / "a", "-o", "-", "--model", tmp_path / "x.onnx").refused(words)


def test_a_cuda_session_keeps_float32_and_searches_no_convolutions(monkeypatch):
    asked = []

    def refuse(*_, providers, **__):
        asked.extend(providers)
        raise RuntimeError

    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CUDAExecutionProvider"])
    monkeypatch.setattr(onnxruntime, "preload_dlls", lambda: None)
    monkeypatch.setattr(onnxruntime, "InferenceSession", refuse)
    with pytest.raises(ecgnet.InputError):
        open_session(PACKAGED / "detector.onnx", "cuda")
    ((_, options),) = asked
    assert (options["use_tf32"], options["cudnn_conv_algo_search"]) == ("0", "HEURISTIC")


@pytest.mark.parametrize(("device", "options", "workers"), [("cpu", [], 4), ("cuda", [], 1), ("cuda", ["--jobs=3"], 3)])
def test_a_gpu_gets_one_process_by_default(run, monkeypatch, tmp_path, device, options, workers):
    started, outcomes = [], batch._outcomes
    monkeypatch.setattr("ecgnet.workers.usable_cores", lambda: 4)
    monkeypatch.setattr(batch, "_outcomes", lambda task, jobs, count: started.append(count) or outcomes(task, jobs, 1))
    monkeypatch.setattr("ecgnet.cli.tasks.AnnotateTask.loaded_model", lambda _: None)
    run("annotate", *(tmp_path / f"{n}.csv" for n in range(40)), "-o", tmp_path, "--device", device, *options)
    assert started == [workers]


def test_a_damaged_model_is_refused(run, patients, tmp_path):
    (tmp_path / "x.onnx").write_bytes((FIXTURES / "format1.onnx").read_bytes()[:5000])
    assert run("annotate", patients, "-o", tmp_path, "--model", tmp_path / "x.onnx").refused("x.onnx", "export")
