import numpy as np
import pytest
import pywt
import torch

from ecgnet.nn import DWT, IDWT
from ecgnet.nn import functional as EF

MODES = ["zero", "symmetric", "reflect", "periodic", "periodization"]
pytestmark = pytest.mark.filterwarnings("ignore:Level value")


def assert_same(ours, theirs):
    for mine, reference in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(mine.detach(), reference, atol=1e-9, rtol=0)


@pytest.mark.parametrize("mode", MODES)
def test_every_wavelet_agrees_with_pywavelets(mode):
    rng = np.random.default_rng(0)
    for wavelet in pywt.wavelist(kind="discrete"):
        for length in (rng.integers(9, 70), rng.integers(513, 600)):  # the matrix and the convolution
            x, level = rng.standard_normal((2, length)), int(rng.integers(1, 4))
            expected = pywt.wavedec(x, wavelet, mode, level)
            bands = EF.dwt(torch.from_numpy(x), wavelet, level, mode)
            assert_same(bands, expected)
            assert_same([EF.idwt(bands, wavelet, mode)], [pywt.waverec(expected, wavelet, mode)])


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("length", [2, 3, 5])
def test_signals_shorter_than_the_filter(mode, length):
    x = np.random.default_rng(length).standard_normal(length)
    assert_same(EF.dwt(torch.from_numpy(x), "db6", 1, mode), pywt.wavedec(x, "db6", mode, 1))


@pytest.mark.parametrize("wavelet", ["haar", "db4", "dmey"])
@pytest.mark.parametrize("mode", ["symmetric", "periodization"])
def test_large_batches_take_the_banded_path_to_the_same_result(wavelet, mode):
    x = np.random.default_rng(1).standard_normal((3, 400, 256))
    assert_same(EF.dwt(torch.from_numpy(x), wavelet, 4, mode), pywt.wavedec(x, wavelet, mode, 4))


def test_stationary_transform_agrees_for_every_wavelet():
    x = np.random.default_rng(2).standard_normal((2, 40))
    for wavelet in pywt.wavelist(kind="discrete"):
        assert_same(EF.swt(torch.from_numpy(x), wavelet, 3), pywt.swt(x, wavelet, 3, trim_approx=True))


@pytest.mark.parametrize(
    ("mode", "padding"), [("zero", "constant"), ("symmetric",) * 2, ("reflect",) * 2, ("periodic", "wrap")]
)
def test_stationary_transform_at_an_odd_length(mode, padding):
    x = np.random.default_rng(3).standard_normal(37)
    expected = [band[20:57] for band in pywt.swt(np.pad(x, (20, 21), padding), "db3", 1, trim_approx=True)]
    assert_same(EF.swt(torch.from_numpy(x), "db3", 1, mode), expected)


def test_a_million_samples():
    x = torch.randn(1_000_001, generator=torch.Generator().manual_seed(0))
    torch.testing.assert_close(EF.idwt(EF.dwt(x, "db4", 5), "db4")[:-1], x, atol=1e-4, rtol=0)


def test_learnable_filters_start_as_the_wavelet_and_learn():
    x = torch.randn(3, 50, generator=torch.Generator().manual_seed(0))
    forward, inverse = DWT("sym4", 2, learnable=True), IDWT("sym4", learnable=True)
    torch.testing.assert_close(forward(x), DWT("sym4", 2)(x))
    inverse(forward(x)).square().sum().backward()
    assert forward.filters.grad[:2].abs().min() > 0
    assert inverse.filters.grad[2:].abs().min() > 0


def test_a_matrix_cached_in_inference_mode_still_trains():
    with torch.inference_mode():
        EF.dwt(torch.ones(41), "coif1", 2)
    x = torch.ones(41, requires_grad=True)
    EF.dwt(x, "coif1", 2)[0].sum().backward()
    assert x.grad.abs().sum() > 0
