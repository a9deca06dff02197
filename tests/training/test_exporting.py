"""The file is the user's own object, or there is no file."""

import numpy as np
import onnx
import onnxruntime
import pytest
import torch
from torch import nn

import ecgnet
from ecgnet import trust
from ecgnet.inference.sessions import END_TO_END, PACKAGED
from ecgnet.nn import HybridConfig
from ecgnet.training import BeatClassifier, export
from ecgnet.training.exporting import classifiers
from tests.synthetic import synthetic_ecg

ECG = synthetic_ecg(30, 180)
INPUTS = {"signal": ECG.signal.astype(np.float32), "peaks": ECG.peaks}


class TracedError(Exception):
    pass


@pytest.fixture
def without_tracing(monkeypatch):
    def refuse(*_):
        raise TracedError

    monkeypatch.setattr(classifiers, "to_onnx", refuse)


def swap_a_layer(model):
    model.net.fusion[0] = nn.Tanh()


def hook_a_layer(model):
    model.net.fusion.register_forward_hook(lambda _layer, _inputs, output: 2 * output)


def change_a_setting(model):
    model.net.head[0].eps = 0.5


CHANGES = [swap_a_layer, hook_a_layer, change_a_setting]


def said(model):
    with torch.no_grad():
        return model(*map(torch.from_numpy, INPUTS.values())).numpy()


def test_a_swapped_layer_and_an_overridden_forward_reach_the_file_and_annotate(tmp_path):
    class Sharpened(BeatClassifier):
        def forward(self, signal, peaks):
            return (2 * super().forward(signal, peaks).log()).softmax(-1)

    model = Sharpened(HybridConfig(width=8, cnn=False, dwt=False, cumulant=False, bispectrum=False, generation=1))
    swap_a_layer(model)
    export(model, tmp_path / "x.onnx")
    np.testing.assert_allclose(
        onnxruntime.InferenceSession(tmp_path / "x.onnx").run(None, INPUTS)[0], said(model), atol=1e-4
    )
    found = ecgnet.annotate(ECG.signal, 180, peaks=ECG.peaks, model=model)
    np.testing.assert_allclose(found.probabilities, said(model), atol=1e-4)


@pytest.mark.parametrize("end_to_end", [False, True])
def test_a_shipped_graph_serves_the_shipped_code_alone(tmp_path, without_tracing, end_to_end):
    assert export("default", tmp_path / "x.onnx", end_to_end=end_to_end) < 1e-4
    for change in CHANGES:
        model = BeatClassifier.from_pretrained("default")
        change(model)
        with pytest.raises(TracedError):
            export(model, tmp_path / "x.onnx", end_to_end=end_to_end)


def test_a_changed_rule_is_traced_again_and_its_output_is_compared(tmp_path, monkeypatch, without_tracing):
    monkeypatch.setattr(trust, "FEWEST_BEATS", 1000)
    with pytest.raises(TracedError):
        export("default", tmp_path / "x.onnx", end_to_end=True)
    monkeypatch.setattr(classifiers, "_packaged_graph", lambda *_: onnx.load(PACKAGED / f"default{END_TO_END}.onnx"))
    with pytest.raises(ecgnet.InputError, match="in reliable"):
        export("default", tmp_path / "x.onnx", end_to_end=True)
    assert not list(tmp_path.iterdir())


def test_a_hook_that_the_reader_would_miss_is_refused(tmp_path):
    model = BeatClassifier.from_pretrained("default")
    model.net.register_forward_hook(lambda _net, _inputs, output: output.flip(-1))
    with pytest.raises(ecgnet.InputError, match="hooked"):
        export(model, tmp_path / "x.onnx", end_to_end=True)


@pytest.mark.parametrize("change", CHANGES)
def test_a_checkpoint_does_not_drop_a_change_in_silence(tmp_path, change):
    model = BeatClassifier.from_pretrained("default")
    change(model)
    with pytest.warns(ecgnet.InputWarning, match="cannot hold"):
        model.save(tmp_path / "x.ckpt")
    with pytest.raises(ecgnet.InputError, match="make the same change"):
        BeatClassifier.load_from_checkpoint(tmp_path / "x.ckpt")
    again = BeatClassifier()
    change(again)
    again.net.load_state_dict(torch.load(tmp_path / "x.ckpt")["weights"])
    np.testing.assert_allclose(said(again), said(model), atol=1e-6)
