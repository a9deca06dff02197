"""Discrete and stationary wavelet transforms, with PyWavelets' conventions."""

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce

import pywt
import torch
from torch import Tensor
from torch.nn import functional as F

from ecgnet.nn.functional.banded import BandedMatrix
from ecgnet.nn.functional.common import (
    MATRIX_MAX_LENGTH,
    as_signal,
    check_choice,
    check_count,
    constant,
    full_precision,
    is_eager,
    is_short,
    matmul,
)

MODES = ("zero", "symmetric", "reflect", "periodic", "periodization")


@torch.compiler.assume_constant_result
def _taps(name: str) -> tuple[tuple[float, ...], ...]:
    if name not in _DISCRETE:
        raise ValueError(f"wavelet must be a name from pywt.wavelist(kind='discrete'), got {name!r}")
    return tuple(tuple(taps) for taps in pywt.Wavelet(name).filter_bank)


_DISCRETE = frozenset(pywt.wavelist(kind="discrete"))


def filter_bank(wavelet: str | Tensor, like: Tensor) -> Tensor:
    """``(4, taps)``: decomposition low and high pass, then reconstruction low and high pass."""
    if isinstance(wavelet, str):
        return constant(_taps(wavelet), like, like.dtype)
    if not isinstance(wavelet, Tensor):
        raise TypeError(f"wavelet must be a name or a (4, taps) tensor, got {type(wavelet).__name__}")
    if wavelet.ndim != 2 or wavelet.shape[0] != 4 or wavelet.shape[1] % 2:
        raise ValueError(f"wavelet must have shape (4, taps) with even taps, got {tuple(wavelet.shape)}")
    return wavelet.to(like.dtype)


def _extend(x: Tensor, before: int, after: int, mode: str) -> Tensor:
    """Pad by any amount, also by more than the signal's own length."""
    if mode == "zero" or before == after == 0:
        return F.pad(x, (before, after))
    n = x.shape[-1]
    outside = torch.cat([torch.arange(-before, 0, device=x.device), torch.arange(n, n + after, device=x.device)])
    if mode == "symmetric":
        outside = outside % (2 * n)
        source = torch.minimum(outside, 2 * n - 1 - outside)
    elif mode == "reflect":
        outside = outside % max(2 * n - 2, 1)
        source = torch.minimum(outside, 2 * n - 2 - outside)
    else:
        source = outside % n
    edges = x.index_select(-1, source)
    return torch.cat([edges[..., :before], x, edges[..., before:]], -1)


def _split(x: Tensor, bank: Tensor, stride: int = 1, dilation: int = 1) -> tuple[Tensor, Tensor]:
    bands = F.conv1d(x.reshape(-1, 1, x.shape[-1]), bank[:2, None].flip(-1), stride=stride, dilation=dilation)
    bands = bands.reshape(*x.shape[:-1], 2, bands.shape[-1])
    return bands[..., 0, :], bands[..., 1, :]


def _cascade(x: Tensor, bank: Tensor, level: int, mode: str) -> list[Tensor]:
    taps = bank.shape[1]
    details = []
    for _ in range(level):
        odd = x.shape[-1] % 2
        if mode == "periodization":
            x = torch.cat([x, x[..., -1:]], -1) if odd else x
            x = _extend(x, taps // 2 - 1, taps // 2 - 1, mode)
        else:
            x = _extend(x, taps - 2, taps - 2 + odd, mode)
        x, detail = _split(x, bank, stride=2)
        details.append(detail)
    return [x, *details[::-1]]


def _stationary(x: Tensor, bank: Tensor, level: int, mode: str) -> list[Tensor]:
    half = bank.shape[1] // 2
    details = []
    for depth in range(level):
        step = 2**depth
        x, detail = _split(_extend(x, step * (half - 1), step * half, mode), bank, dilation=step)
        details.append(detail)
    return [x, *details[::-1]]


def _merged(bands: Sequence[Tensor], bank: Tensor, mode: str) -> Tensor:
    (x, *details) = bands
    taps = bank.shape[1]
    for index, detail in enumerate(details, 1):
        n = detail.shape[-1]
        if (mode != "periodization" and n < taps // 2) or x.shape[-1] not in (n, n + 1):
            raise ValueError(
                f"coefficients[{index}] has length {n}, which does not fit the approximation's {x.shape[-1]}; "
                "pass the wavelet and mode that dwt was given"
            )
        pair = torch.stack([x[..., :n], detail], -2).reshape(-1, 2, n)
        start = taps - 2
        length = 2 * n - taps + 2
        if mode == "periodization":
            pair = _extend(pair, taps // 2, taps // 2, mode)
            start = taps + taps // 2 - 1
            length = 2 * n
        merged = F.conv_transpose1d(pair, bank[2:, None], stride=2)
        x = merged[:, 0, start : start + length].reshape(*detail.shape[:-1], length)
    return x


_Analysis = Callable[[Tensor, Tensor, int, str], list[Tensor]]


@lru_cache(maxsize=32)
def _analysis_matrix(
    analyse: _Analysis, wavelet: str, length: int, level: int, mode: str, dtype: torch.dtype, device: torch.device
) -> BandedMatrix:
    # A tensor cached under inference mode could never take part in a backward pass.
    with torch.inference_mode(False):
        impulses = torch.eye(length, dtype=torch.float64, device="cpu")
        bands = analyse(impulses, filter_bank(wavelet, impulses), level, mode)
        return BandedMatrix.from_responses(bands, [length], dtype, device)


@lru_cache(maxsize=32)
def _synthesis_matrix(
    wavelet: str, sizes: tuple[int, ...], mode: str, dtype: torch.dtype, device: torch.device
) -> BandedMatrix:
    with torch.inference_mode(False):
        impulses = torch.eye(sum(sizes), dtype=torch.float64, device="cpu")
        responses = _merged(impulses.split(list(sizes), -1), filter_bank(wavelet, impulses), mode)
        return BandedMatrix.from_responses([responses], sizes, dtype, device)


def _analysed(analyse: _Analysis, x: Tensor, wavelet: str | Tensor, level: int, mode: str) -> list[Tensor]:
    x = as_signal(x)
    check_count("level", level, 0)
    check_choice("mode", mode, MODES)
    length = x.shape[-1]
    with full_precision(x):
        if isinstance(wavelet, str) and is_eager(x) and is_short(x):
            return _analysis_matrix(analyse, wavelet, length, level, mode, x.dtype, x.device)(x)
        bank = filter_bank(wavelet, x)
        if torch.compiler.is_compiling() and is_short(x):
            # An export folds these into constant matrices.
            impulses = torch.eye(length, dtype=x.dtype, device=x.device)
            return [matmul(x, band) for band in analyse(impulses, bank, level, mode)]
        return analyse(x, bank, level, mode)


def dwt(x: Tensor, wavelet: str | Tensor, level: int, mode: str = "symmetric") -> list[Tensor]:
    """Multilevel discrete wavelet transform, as ``pywt.wavedec``.

    Each level computes ``a[k] = sum_j low[j] x[2k + 1 - j]``, and the same with the high pass.

    Args:
        x: ``(..., time)``.
        wavelet: a discrete PyWavelets name, or a ``(4, taps)`` filter bank in PyWavelets' order.
        level: the number of detail bands.
        mode: zero, symmetric, reflect, periodic or periodization.

    Returns:
        ``[cA_level, cD_level, ..., cD_1]``, each ``(..., coefficients)``.

    Examples:
        >>> [band.shape[-1] for band in dwt(torch.randn(8, 256), "db4", level=2)]
        [69, 69, 131]
    """
    return _analysed(_cascade, x, wavelet, level, mode)


def idwt(coefficients: Sequence[Tensor], wavelet: str | Tensor, mode: str = "symmetric") -> Tensor:
    """Inverse of ``dwt``, as ``pywt.waverec``.

    Args:
        coefficients: ``[cA_level, cD_level, ..., cD_1]``.
        wavelet, mode: those that ``dwt`` was given.

    Returns:
        ``(..., time)``. An odd-length signal comes back one sample longer.

    Examples:
        >>> x = torch.randn(256)
        >>> torch.allclose(idwt(dwt(x, "db4", 3), "db4"), x, atol=1e-5)
        True
    """
    if not isinstance(coefficients, list | tuple) or not coefficients:
        raise TypeError("coefficients must be a list [cA_level, cD_level, ..., cD_1], as dwt returns")
    check_choice("mode", mode, MODES)
    bands = [as_signal(band, name="coefficients") for band in coefficients]
    x = bands[0]
    sizes = tuple(band.shape[-1] for band in bands)
    for index, band in enumerate(bands):
        if band.shape[:-1] != x.shape[:-1]:
            raise ValueError(
                f"coefficients[{index}] has shape {tuple(band.shape)}, which does not fit {tuple(x.shape)}"
            )
    with full_precision(x):
        if isinstance(wavelet, str) and is_eager(x) and sum(sizes) <= 2 * MATRIX_MAX_LENGTH:
            dtype = reduce(torch.promote_types, (band.dtype for band in bands))
            return _synthesis_matrix(wavelet, sizes, mode, dtype, x.device)(*bands)[0]
        return _merged(bands, filter_bank(wavelet, x), mode)


def swt(x: Tensor, wavelet: str | Tensor, level: int, mode: str = "periodic") -> list[Tensor]:
    """Stationary wavelet transform, as ``pywt.swt(..., trim_approx=True)``, but at any length.

    Args:
        x, wavelet, level: as for ``dwt``.
        mode: as for ``dwt``. PyWavelets has only the periodic one, which periodization equals here.

    Returns:
        ``[cA_level, cD_level, ..., cD_1]``, each shaped like ``x``.

    Examples:
        >>> [band.shape[-1] for band in swt(torch.randn(100), "haar", level=2)]
        [100, 100, 100]
    """
    return _analysed(_stationary, x, wavelet, level, mode)
