"""The one file that goes from raw leads to labels."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest

import ecgnet
from ecgnet.inference.models import PACKAGED
from tests.synthetic import from_rhythms, steady, synthetic_ecg

MODEL = PACKAGED / "default-end-to-end.onnx"
EXAMPLE = Path(__file__).parents[2] / "examples" / "deploy_end_to_end.py"
ECG = synthetic_ecg(60, 180)
OUTPUTS = ["peaks", "probabilities", "reliable", "rhythm"]


def outputs(signal, model=MODEL):
    return onnxruntime.InferenceSession(model).run(OUTPUTS, {"signal": signal.astype(np.float32)})


@pytest.mark.usefixtures("without_smoothing")
def test_the_exported_file_gives_what_annotate_gives(run, tmp_path):
    assert run("export", "default", "--end-to-end", "-o", tmp_path / "x.onnx").status == 0
    assert {node.domain for node in onnx.load(tmp_path / "x.onnx").graph.node} == {""}
    signal = np.stack([ECG.signal, 0.3 * ECG.signal], 1)
    signal[4000:5500] = np.random.default_rng(0).normal(0, 1.5, (1500, 2))
    peaks, probabilities, reliable, rhythm = outputs(signal, tmp_path / "x.onnx")
    beats = ecgnet.annotate(signal, 180, model=tmp_path / "x.onnx")
    assert peaks.dtype == np.int64
    np.testing.assert_array_equal(peaks[reliable], beats.sample[beats.reliable])
    np.testing.assert_allclose(probabilities[reliable], beats.probabilities[beats.reliable], atol=1e-3)
    np.testing.assert_allclose(rhythm[reliable, 0], beats.rhythm["atrial_fibrillation"][beats.reliable], atol=1e-3)


@pytest.mark.parametrize("length", [1, 100, 5000])
def test_a_signal_without_beats_gives_no_rows(length):
    assert [len(values) for values in outputs(np.zeros((length, 1)))] == [0] * len(OUTPUTS)


def test_the_example_carries_a_run_across_its_chunks(monkeypatch):
    ecg = from_rhythms(("N", steady(0.85, 60)), ("A", steady(0.42, 1400)), ("N", steady(0.85, 60)), fs=250)
    label = runpy.run_path(str(EXAMPLE))["label"]
    monkeypatch.setitem(label.__globals__, "CHUNK_BLOCKS", 100)
    found, beats = label(MODEL, ecg.signal, 250), ecgnet.annotate(ecg.signal, 250)
    np.testing.assert_allclose(found["time_s"], beats.time, atol=0.01)
    assert np.mean(found["label"] == beats.label) >= 0.99


# In a process of its own, with the usage statistics of OpenVINO's converter kept from loading.
_UNDER_OPENVINO = """
import json, runpy, sys
sys.modules["openvino_telemetry"] = sys.modules["openvino.tools"] = None
import numpy as np, openvino
model = openvino.Core().compile_model(sys.argv[1], "CPU", {"INFERENCE_PRECISION_HINT": "f32"})
for path in sys.argv[2:]:
    result = model(dict(np.load(path)))
    print(json.dumps({name: result[name].tolist() for name in ("peaks", "probabilities", "reliable", "rhythm")}))
"""


def test_a_second_runtime_agrees_also_with_given_peaks_and_memory(tmp_path):
    run = from_rhythms(("V", steady(0.42, 100)), fs=180)
    signal = np.stack([run.signal, -run.signal], 1).astype(np.float32)
    feeds = [
        {},
        {"memory": np.float32([0, 0, 1, 0, 0, 0])},
        {"memory": np.zeros(6, "f4"), "given_peaks": run.peaks[9:]},
    ]
    for index, feed in enumerate(feeds):
        np.savez(tmp_path / f"{index}.npz", signal=signal, **feed)
    command = [sys.executable, "-c", _UNDER_OPENVINO, MODEL, *sorted(tmp_path.glob("*.npz"))]
    lines = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    expected = [onnxruntime.InferenceSession(MODEL).run(OUTPUTS, {"signal": signal} | feed) for feed in feeds]
    assert not np.allclose(expected[0][1], expected[1][1], atol=1e-3)
    for line, ours in zip(lines, expected, strict=True):
        for theirs, values in zip(json.loads(line).values(), ours, strict=True):
            np.testing.assert_allclose(theirs, values, atol=1e-3)
