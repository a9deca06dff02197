import pytest
import torch

from ecgnet import nn
from ecgnet.nn import HybridCNN

BRANCHES = ["cnn", "dwt", "cumulant", "bispectrum", "teager"]


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (2, 33), (1, 187), (12, 1000), (3, 5001)], ids=str)
@pytest.mark.parametrize("batch", [1, 4])
def test_any_shape_trains_every_weight(shape, batch):
    net = HybridCNN(*shape, 3, learnable_wavelet=True, dropout=0)
    logits = net(torch.randn(batch, *shape))
    logits.square().sum().backward()
    assert logits.shape == (batch, 3)
    assert all(weight.grad.isfinite().all() for weight in net.parameters())


def test_a_long_window_needs_hardly_more_weights():
    short, long = (sum(weight.numel() for weight in HybridCNN(12, n, 5).parameters()) for n in (100, 5000))
    assert long < 2.5 * short


@pytest.mark.parametrize("branch", BRANCHES)
def test_each_branch_alone_passes_gradients_to_the_signal(branch):
    net = HybridCNN(2, 64, 3, **{name: name == branch for name in BRANCHES}).eval()
    x = torch.randn(4, 2, 64, requires_grad=True)
    net(x).sum().backward()
    assert list(net.branches) == [branch]
    assert x.grad.abs().sum() > 0


def test_printing_shows_the_public_layers():
    net = HybridCNN(1, 187, 5, wavelet="db2", max_lag=3)
    assert {nn.DWT, nn.Cumulant, nn.Bispectrum, nn.Teager} <= set(map(type, net.modules()))
    assert all(word in str(net) for word in ("DWT(wavelet='db2'", "Cumulant(max_lag=3", "Conv1d"))


@pytest.mark.parametrize("change", [lambda x: x / 1e6, lambda x: 200 * x + 1024])
def test_the_unit_of_the_training_data_does_not_matter(change):
    x = torch.randn(16, 2, 64)

    def logits(windows):
        torch.manual_seed(0)
        net = HybridCNN(2, 64, 3)
        net(windows[:8]), net(windows[8:])
        return net.eval()(windows)

    torch.testing.assert_close(logits(change(x)), logits(x), atol=1e-3, rtol=0)


def test_a_window_s_logits_depend_on_its_amplitude_and_not_on_its_batch():
    net, x = HybridCNN(2, 64, 3), torch.randn(8, 2, 64)
    net(x)
    torch.testing.assert_close(net.eval()(x[:1]), net(x)[:1])
    assert not torch.allclose(net(2 * x), net(x), atol=1e-3)


@pytest.mark.parametrize("level", [0.0, 7.0, 1e9])
def test_flat_windows_give_finite_gradients(level):
    x = torch.full((4, 2, 64), level, requires_grad=True)
    HybridCNN(2, 64, 3)(x).sum().backward()
    assert x.grad.isfinite().all()


def test_a_training_step_compiles_as_one_graph():
    torch.compiler.reset()
    net, x = HybridCNN(2, 64, 3, n_covariates=2), torch.randn(4, 2, 64)
    torch.compile(net, fullgraph=True, backend="aot_eager")(x, x[:, 0, :2]).sum().backward()
    assert net.scale.count == 1
    assert all(weight.grad is not None for weight in net.parameters())


def test_wrong_use_is_named():
    with pytest.raises(ValueError, match="every branch"):
        HybridCNN(1, 64, 3, **dict.fromkeys(BRANCHES, False))
    with pytest.raises(ValueError, match=r"\(batch, 2, 64\), got \(4, 64, 2\)"):
        HybridCNN(2, 64, 3)(torch.zeros(4, 64, 2))
    with pytest.raises(ValueError, match="2 covariates"):
        HybridCNN(2, 64, 3, n_covariates=2)(torch.zeros(4, 2, 64))
