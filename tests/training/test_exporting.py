"""The file is the user's own object, or there is no file."""

import numpy as np
import onnxruntime
import pytest
import torch
from torch import nn

import ecgnet
from ecgnet import trust
from ecgnet.inference.models import PACKAGED, open_session
from ecgnet.nn import HybridConfig, HybridNet
from ecgnet.training import BeatClassifier, export
from tests.synthetic import synthetic_ecg

ECG = synthetic_ecg(30, 180)
INPUTS = {"signal": ECG.signal.astype(np.float32), "peaks": ECG.peaks}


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


def test_a_changed_rule_is_found_by_comparing_the_outputs(tmp_path, monkeypatch):
    monkeypatch.setattr(trust, "FEWEST_BEATS", 1000)
    with pytest.raises(ecgnet.InputError, match="in reliable"):
        export("default", tmp_path / "x.onnx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "options", "version"), [("default", [], "2"), ("default", ["--plain"], "1"), ("ds1", [], "1")]
)
def test_the_file_is_end_to_end_wherever_the_model_has_one(run, tmp_path, name, options, version):
    assert run("export", name, *options, "-o", tmp_path / "x.onnx").status == 0
    assert open_session(tmp_path / "x.onnx").get_modelmeta().custom_metadata_map["format_version"] == version


@pytest.mark.usefixtures("without_smoothing")
def test_a_bare_network_exports_and_its_untrained_rhythms_are_not_assessed(run, patients, tmp_path):
    torch.manual_seed(0)
    net = HybridNet(HybridConfig(width=8, cumulant=False, bispectrum=False, teager=False))
    net.loss(*map(torch.from_numpy, INPUTS.values()), torch.zeros(len(ECG.peaks), dtype=int)).backward()
    export(net, tmp_path / "x.onnx")
    found, expected = (ecgnet.annotate(ECG.signal, 180, peaks=ECG.peaks, model=m) for m in (tmp_path / "x.onnx", net))
    np.testing.assert_allclose(found.probabilities, expected.probabilities, atol=1e-4)
    assert found.summary()["not_assessed"] == expected.summary()["not_assessed"] == ["atrial_fibrillation", "paced"]
    feed = {"signal": INPUTS["signal"][:, None], "given_peaks": ECG.peaks}
    assert np.isnan(open_session(tmp_path / "x.onnx").run(["rhythm"], feed)).all()
    with pytest.raises(ecgnet.InputError, match="classes="):
        export(HybridNet(n_classes=2), tmp_path / "x.onnx")


def test_each_rhythm_is_assessed_only_if_it_was_learned(tmp_path):
    model = BeatClassifier.from_pretrained("default")
    model.net.examples_seen[1] = 3
    ecgnet.annotate(ECG.signal, 180, model=model).save(tmp_path / "x.csv")
    assert ecgnet.read_beats(tmp_path / "x.csv", ECG.signal, 180).summary()["not_assessed"] == ["paced"]


@pytest.mark.parametrize("peaks", [[900, 500], [-5, 500], [500, 99_999]])
def test_a_graph_gives_nan_for_misplaced_peaks(peaks):
    (probabilities,) = open_session(PACKAGED / "default.onnx").run(None, INPUTS | {"peaks": np.array(peaks)})
    assert np.isnan(probabilities).all()


def test_a_hook_that_an_end_to_end_file_would_miss_is_refused(tmp_path):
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
