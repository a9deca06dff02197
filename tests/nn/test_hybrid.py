from pathlib import Path

import pytest
import torch

from ecgnet import nn
from ecgnet.classes import AAMI
from ecgnet.nn import HybridConfig, HybridNet
from ecgnet.nn.hybrid.frontend import cut_spans
from ecgnet.nn.hybrid.neighbours import PackedSections, WholeRecording
from ecgnet.training import BeatClassifier
from tests.synthetic import synthetic_ecg

BRANCHES = ["cnn", "dwt", "cumulant", "bispectrum", "teager", "rhythm"]


def inputs(seconds=30):
    ecg = synthetic_ecg(seconds, HybridNet.sampling_rate)
    return torch.from_numpy(ecg.signal).float(), torch.from_numpy(ecg.peaks)


@pytest.fixture
def net():
    torch.manual_seed(0)
    return HybridNet().eval()


@pytest.mark.parametrize("change", [lambda x: -x, lambda x: 1000 * x, lambda x: x / 1000, lambda x: x + 5])
def test_polarity_gain_and_offset_change_nothing(net, change):
    signal, peaks = inputs()
    torch.testing.assert_close(net(change(signal), peaks), net(signal, peaks), atol=1e-3, rtol=0)


def test_a_beat_depends_on_its_stated_context_only(net):
    signal, peaks = inputs(620)
    signal.requires_grad_()
    middle, reach = len(peaks) // 2, net.context_beats
    part = net.double()(signal, peaks[middle - reach : middle + reach + 1])[reach]
    torch.testing.assert_close(part, net(signal, peaks)[middle], atol=1e-14, rtol=0)
    assert not torch.allclose(part, net(signal, peaks[middle - 5 : middle + 6])[5])


@pytest.mark.parametrize("branch", BRANCHES)
def test_each_branch_alone_passes_gradients_to_the_signal(branch):
    net = HybridNet(HybridConfig(**{name: name == branch for name in BRANCHES}))
    signal, peaks = inputs()
    net(signal.requires_grad_(), peaks)[:, 0].sum().backward()
    assert list(net.branches) == {"cnn": ["cnn", "similarity"], "rhythm": []}.get(branch, [branch])
    assert signal.grad.isfinite().all()
    assert signal.grad.abs().sum() > 0


@pytest.mark.parametrize("level", [0.0, 1e12])
@pytest.mark.parametrize("peaks", [[0], [5, 5, 999], [100, 300, 500]])
def test_flat_signals_and_few_beats_give_probabilities(net, level, peaks):
    signal = torch.full((1000,), level, requires_grad=True)
    result = net(signal, torch.tensor(peaks))
    result[:, 0].sum().backward()
    torch.testing.assert_close(result.sum(1), torch.ones(len(peaks)))
    assert signal.grad.isfinite().all()


def test_the_public_loss_trains_every_weight(net):
    signal, peaks = inputs()
    net.loss(torch.stack([signal, signal.roll(2)], 1), peaks, torch.arange(len(peaks)) % 4 - 1).backward()
    assert [name for name, weight in net.named_parameters() if weight.grad is None] == []
    assert net.front_end.usualness[0].weight.grad.abs().sum() > 0


def test_sections_of_one_sequence_do_not_see_each_other(net):
    signal, peaks = inputs()
    spans, intervals = cut_spans(signal[:, None], peaks)
    intervals[20] = 0
    packed = net.classify(net.encode(spans[None], intervals[None], (torch.arange(len(peaks)) >= 20).long()[None]))
    alone = net.classify(net.encode(spans[None, :20], intervals[None, :20]))
    torch.testing.assert_close(packed.classes[0, :20], alone.classes[0], atol=1e-4, rtol=0)
    torch.testing.assert_close(
        packed.embedding[0, :20], net.classify(net.encode(*net.cut(signal, peaks[:20]))).embedding[0], atol=1e-4, rtol=0
    )


def test_it_holds_the_public_layers(net):
    assert {nn.DWT, nn.Cumulant, nn.Bispectrum, nn.Teager} <= set(map(type, net.modules()))


@pytest.mark.parametrize("classes", [None, {"V": "V", "L": "L", "N": "N", "A": "A", "P": "/"}])
def test_a_state_dict_brings_its_classes(classes):
    trained, bare = BeatClassifier.from_pretrained(classes=classes).net.eval(), HybridNet().eval()
    bare.load_state_dict(trained.state_dict())
    torch.testing.assert_close(bare(*inputs()), trained(*inputs()), atol=0, rtol=0)
    assert (bare.classes, bare.learned_rhythms()) == (trained.classes, ["atrial_fibrillation", "paced"])


def test_weights_of_other_or_unknown_classes_are_refused():
    turned = {name: AAMI[name] for name in "VQNFS"}
    with pytest.raises(ValueError, match="from_pretrained"):
        HybridNet(classes=turned).load_state_dict(HybridNet().state_dict())
    stored = torch.load(Path(__file__).parents[1] / "fixtures" / "generation3.ckpt")
    config = HybridConfig(**stored["model"])
    with pytest.raises(ValueError, match="without their classes"):
        HybridNet(config).load_state_dict(stored["weights"])
    assert not HybridNet(config, classes=AAMI).load_state_dict(stored["weights"]).missing_keys


@pytest.mark.parametrize(
    ("shape", "peaks", "words"),
    [
        ((8, 1800), [2, 5], "HybridCNN"),
        ((300, 200), [90], "HybridCNN"),
        ((4, 2, 1800), [2], "HybridCNN"),
        ((1800,), [900, 500], "ascending"),
        ((1800,), [-1, 500], "from 0 to 1799"),
        ((1800,), [500, 1800], "from 0 to 1799"),
    ],
)
def test_a_batch_and_misplaced_peaks_are_refused(net, shape, peaks, words):
    for call in (net, lambda signal, at: net.loss(signal, at, 0 * at)):
        with pytest.raises(ValueError, match=words):
            call(torch.randn(shape), torch.tensor(peaks))


def test_wrong_use_is_named(net):
    with pytest.raises(ValueError, match="every branch"):
        HybridNet(HybridConfig(**dict.fromkeys(BRANCHES, False)))
    with pytest.raises(ValueError, match="peaks must be integers"):
        net(torch.zeros(100), torch.zeros(3))


@pytest.mark.parametrize("near", [WholeRecording(), PackedSections(torch.zeros(1, 20))], ids=type)
def test_a_mean_is_over_the_beats_that_exist(near):
    x = torch.arange(20.0)[None, :, None]
    expected = [x[0, max(0, at - 4) : at + 5].mean() for at in range(20)]
    torch.testing.assert_close(near.mean(x, 9).flatten(), torch.stack(expected))
