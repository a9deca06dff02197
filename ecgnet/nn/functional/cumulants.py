"""Sample cumulants: mean removed, zero outside the window, divided by the length."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from ecgnet.nn.functional.common import (
    allows_own_backward,
    as_signal,
    centred,
    check_choice,
    check_count,
    full_precision,
    in_cache_blocks,
    matmul,
    shifts,
    skewed_sums,
)
from ecgnet.nn.functional.correlation import correlate
from ecgnet.nn.functional.wavelets import dwt

_FEW_LAGS = 8


def cumulant2(x: Tensor, max_lag: int) -> Tensor:
    """Autocovariance ``mean_n x[n] x[n + i]``.

    Args:
        x: ``(..., time)``.
        max_lag: L.

    Returns:
        ``(..., 2L + 1)``; index i is lag ``i - L``.

    Examples:
        >>> cumulant2(torch.tensor([1.0, -1.0, 1.0, -1.0]), 1).round(decimals=2).tolist()
        [-0.75, 1.0, -0.75]
    """
    x = as_signal(x)
    check_count("max_lag", max_lag, 0)

    def covariance(rows: Tensor) -> Tensor:
        rows = centred(rows)
        return correlate(rows, rows, max_lag)

    return in_cache_blocks(covariance, x, 3 * (x.shape[-1] + max_lag))


def _quadrant(padded: Tensor, max_lag: int) -> Tensor:
    """The sums behind the quadrant of ``cumulant3``, from rows with ``max_lag`` zeros on each side."""
    if torch.compiler.is_exporting() and max_lag <= _FEW_LAGS:
        # ONNX Runtime is slow at many small matrix products, and quick along a last axis of all the rows.
        columns, length = padded.reshape(-1, padded.shape[-1]).T, padded.shape[-1] - 2 * max_lag
        lagged = [columns[start : start + length] for start in range(2 * max_lag + 1)]
        later = torch.stack(lagged[max_lag:])
        sums = torch.cat([(later * (earlier * lagged[max_lag])).sum(1) for earlier in lagged[: max_lag + 1]])
        return sums.T.reshape(*padded.shape[:-1], max_lag + 1, max_lag + 1)
    past, future = shifts(padded[..., : -max_lag or None], max_lag + 1), shifts(padded[..., max_lag:], max_lag + 1)
    # BLAS is twice as fast on these small matrices when neither is a transposed view.
    return matmul(past * past[..., -1:, :], future.transpose(-1, -2).contiguous())


def _quadrant_gradient(padded: Tensor, outer: Tensor, max_lag: int) -> Tensor:
    count, width = max_lag + 1, padded.shape[-1]
    padded = F.pad(padded, (0, count))  # so that each product below ends in the zeros that skewed_sums needs
    past, future = shifts(padded[:, : width + 1], count), shifts(padded[:, max_lag:], count)
    present, by_future = past[:, -1:], outer @ future.contiguous()
    of_past, of_future = skewed_sums(by_future * present), skewed_sums(outer.mT @ (past * present))
    of_present = (by_future * past).sum(1)[:, :-1]
    return F.pad(of_past, (0, max_lag)) + F.pad(of_present + of_future, (max_lag, 0))


class _Quadrant(torch.autograd.Function):
    """Backward keeps only the rows, and rebuilds their shifted products while they are in the cache."""

    @staticmethod
    def forward(context: Any, padded: Tensor, max_lag: int) -> Tensor:
        context.save_for_backward(padded)
        return _quadrant(padded, max_lag)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:  # type: ignore[override]
        (padded,), count = context.saved_tensors, gradient.shape[-1]
        rows, outer = padded.reshape(-1, padded.shape[-1]), gradient.reshape(-1, count, count)
        return _quadrant_gradient(rows, outer, count - 1).view_as(padded), None


def cumulant3(x: Tensor, max_lag: int, *, region: str = "square") -> Tensor:
    """Third-order cumulant ``mean_n x[n] x[n + i] x[n + j]`` (Lanatá's eq. 2 is misprinted).

    Args:
        x: ``(..., time)``.
        max_lag: L.
        region: ``"square"`` gives all lags from -L to L. ``"quadrant"`` gives those with ``i <= 0 <= j``. Any three
            instants can be counted from the middle one, so the quadrant holds every value of the square.

    Returns:
        ``(..., 2L + 1, 2L + 1)``, where ``[i, j]`` is the lags ``(i - L, j - L)``. The quadrant is
        ``(..., L + 1, L + 1)``, where ``[i, j]`` is the lags ``(i - L, j)``.

    Examples:
        >>> cumulant3(torch.randn(8, 256), max_lag=16).shape
        torch.Size([8, 33, 33])
    """
    x = as_signal(x)
    check_count("max_lag", max_lag, 0)
    check_choice("region", region, ("square", "quadrant"))
    length, sums = x.shape[-1], _Quadrant.apply if allows_own_backward(x) else _quadrant
    with full_precision(x):
        padded = F.pad(centred(x), (max_lag, max_lag))
        quadrant = in_cache_blocks(lambda rows: sums(rows, max_lag), padded, length * (max_lag // 2 + 1)) / length
    if region == "quadrant":
        return quadrant
    lags = torch.arange(-max_lag, max_lag + 1, device=x.device)
    first = torch.minimum(lags[:, None], lags).clamp(max=0)
    last = torch.maximum(lags[:, None], lags).clamp(min=0)
    middle = lags[:, None] + lags - first - last
    index = ((max_lag - middle + first) * (max_lag + 1) + last - middle).flatten()
    distinct = quadrant.flatten(-2)
    return distinct.gather(-1, index.expand(*distinct.shape[:-1], -1)).unflatten(-1, (2 * max_lag + 1,) * 2)


def cumulant4(x: Tensor, max_lag: int, lags: tuple[int, int] = (0, 0)) -> Tensor:
    """A slice of the fourth-order cumulant, with the lags ``(j, k)`` fixed.

    ``c4(i, j, k) = mean_n x[n] x[n+i] x[n+j] x[n+k] - c2(i) c2(j-k) - c2(j) c2(i-k) - c2(k) c2(i-j)``

    Args:
        x: ``(..., time)``.
        max_lag: L.
        lags: j and k, each within L.

    Returns:
        ``(..., 2L + 1)``; index i is lag ``i - L``.

    Examples:
        >>> cumulant4(torch.randn(8, 256), max_lag=16, lags=(1, 2)).shape
        torch.Size([8, 33])
    """
    x = as_signal(x)
    check_count("max_lag", max_lag, 0)
    if not isinstance(lags, tuple | list) or len(lags) != 2:
        raise ValueError(f"lags must be a pair of integers, got {lags!r}")
    for lag in lags:
        check_count("lags", lag, -max_lag, max_lag)
    j, k = lags
    length, width = x.shape[-1], 2 * max_lag + 1

    def cumulant(rows: Tensor) -> Tensor:
        rows = centred(rows)
        padded = F.pad(rows, (max_lag, max_lag))
        triple = rows * padded.narrow(-1, max_lag + j, length) * padded.narrow(-1, max_lag + k, length)
        covariance = correlate(rows, rows, 2 * max_lag)
        moment = correlate(triple, rows, max_lag)
        for fixed, offset in ((j - k, 0), (j, k), (k, j)):
            moving = covariance.narrow(-1, max_lag - offset, width)
            moment = moment - covariance.narrow(-1, 2 * max_lag + fixed, 1) * moving
        return moment

    return in_cache_blocks(cumulant, x, 4 * (length + width))


def subband_cumulants(
    x: Tensor, wavelet: str | Tensor, level: int, max_lag: int, *, order: int = 3, mode: str = "symmetric"
) -> Tensor:
    """The cumulant of order 2, 3 or 4 of each DWT band.

    Args:
        x, wavelet, level, mode: as for ``dwt``.
        max_lag: the cumulant's.
        order: 2, 3 or 4.

    Returns:
        ``(..., level + 1, *lags)``, coarsest first.

    Examples:
        >>> subband_cumulants(torch.randn(256), "db4", level=3, max_lag=4).shape
        torch.Size([4, 9, 9])
    """
    check_count("order", order, 2, 4)
    bands = dwt(x, wavelet, level, mode)
    if order == 4:
        return torch.stack([cumulant4(band, max_lag) for band in bands], x.ndim - 1)
    cumulant = cumulant2 if order == 2 else cumulant3
    return torch.stack([cumulant(band, max_lag) for band in bands], x.ndim - 1)
