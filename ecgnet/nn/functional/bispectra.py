"""The bispectrum, and Lanatá's six bispectral features."""

import math
from functools import lru_cache
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from ecgnet.nn.functional.common import (
    allows_own_backward,
    antidiagonal_sums,
    as_signal,
    centred,
    check_choice,
    check_count,
    constant,
    dft,
    full_precision,
    in_cache_blocks,
    is_eager,
    is_short,
    matmul,
    new_result,
    peak_normalised,
    rows_in_cache,
    shifts,
)
from ecgnet.nn.functional.cumulants import cumulant3

Parts = tuple[Tensor, Tensor]  # real and imaginary: graphs for ONNX cannot hold complex tensors

NEGLIGIBLE = 1e-12  # for inputs scaled to a peak of 1
_MATRIX_MAX_BINS = 16  # up to here, a matrix that gives every factor is quicker than picking them from the FFT


def _triangle(n_bins: int, length: int) -> tuple[list[int], list[int]]:
    """Bins ``1 <= b <= a`` with ``a + b`` up to the Nyquist bin, ordered by a, then b."""
    pairs = [(a, b) for a in range(1, n_bins) for b in range(1, min(a, length // 2 - a) + 1)]
    return [a for a, _ in pairs], [b for _, b in pairs]


def _pick(x: Tensor, index: Tensor) -> Tensor:
    return x.gather(-1, index.expand(*x.shape[:-1], -1))


def _pair(first: Parts, second: Parts) -> Parts:
    real = torch.addcmul(first[0] * second[0], first[1], second[1], value=-1)
    return real, torch.addcmul(first[0] * second[1], first[1], second[0])


def triples(real: Tensor, imag: Tensor, a: Tensor, b: Tensor) -> Parts:
    """``X[a] X[b] conj(X[a + b])``, with the bins on the first axis: picking one then copies a whole row."""
    first, second = ((real.index_select(0, bins), imag.index_select(0, bins)) for bins in (a, b))
    return _pair(_pair(first, second), (real.index_select(0, a + b), (-imag).index_select(0, a + b)))


def _square_factors(x: Tensor, n_bins: int) -> tuple[Parts, Parts]:
    """``X[a] X[b]`` and ``conj(X[a + b])`` on the square."""
    real, imag = dft(x, 2 * n_bins - 1)
    rows = real[..., :n_bins, None], imag[..., :n_bins, None]
    columns = real[..., None, :n_bins], imag[..., None, :n_bins]
    return _pair(rows, columns), (shifts(real, n_bins), shifts(-imag, n_bins))


def _direct_square(x: Tensor, n_bins: int) -> Tensor:
    if not is_eager(x):
        return torch.stack(_pair(*_square_factors(centred(x), n_bins)), -1)

    spectrum = torch.complex(*dft(centred(x), 2 * n_bins - 1))
    flat = spectrum.reshape(-1, spectrum.shape[-1])
    square = _Square.apply(flat) if allows_own_backward(x) else _square(flat)
    return torch.view_as_real(square).reshape(*x.shape[:-1], n_bins, n_bins, 2)


def _square(spectrum: Tensor, out: Tensor | None = None) -> Tensor:
    n_bins = (spectrum.shape[-1] + 1) // 2
    head = spectrum[..., :n_bins]
    product = torch.mul(head[..., None], head[..., None, :], out=out)
    return product.mul_(shifts(spectrum.conj_physical(), n_bins))


class _Square(torch.autograd.Function):
    """The square from rows of a spectrum, written in place block by block; backward keeps only the spectrum."""

    @staticmethod
    def forward(context: Any, spectrum: Tensor) -> Tensor:
        context.save_for_backward(spectrum)
        n_bins = (spectrum.shape[-1] + 1) // 2
        result = new_result(spectrum, len(spectrum), n_bins, n_bins)
        step = rows_in_cache(n_bins**2, spectrum)
        for rows, out in zip(spectrum.split(step), result.split(step), strict=True):
            _square(rows, out)
        return result

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:  # type: ignore[override]
        (spectrum,) = context.saved_tensors
        n_bins = gradient.shape[-1]
        step = rows_in_cache(2 * n_bins**2, spectrum)
        parts = []
        for rows, outer in zip(spectrum.split(step), gradient.split(step), strict=True):
            # The square is symmetric, so its two factors X[a] and X[b] share one gradient.
            head = rows[:, :n_bins].conj_physical()
            weighted = (outer + outer.mT) * head[..., None]
            of_head = torch.view_as_real(weighted * shifts(rows, n_bins)).sum(1)
            of_sum = antidiagonal_sums(weighted * head[:, None]).conj() / 2
            parts.append(F.pad(torch.view_as_complex(of_head), (0, n_bins - 1)) + of_sum)
        return torch.cat(parts)


def _triangle_factors(x: Tensor, n_bins: int) -> list[Tensor]:
    """The real and imaginary parts of ``X[a]``, ``X[b]`` and ``conj(X[a + b])``. Each is linear in ``x``."""
    a, b = (constant(bins, x) for bins in _triangle(n_bins, x.shape[-1]))
    real, imag = dft(centred(x), min(2 * n_bins - 1, x.shape[-1] // 2 + 1))
    return [_pick(real, a), _pick(imag, a), _pick(real, b), _pick(imag, b), _pick(real, a + b), -_pick(imag, a + b)]


def _factor_matrix(length: int, n_bins: int, dtype: torch.dtype, device: torch.device) -> Tensor:
    return torch.cat(_triangle_factors(torch.eye(length, dtype=dtype, device=device), n_bins), -1)


@lru_cache(maxsize=16)
def _cached_factor_matrix(*key: Any) -> Tensor:
    with torch.inference_mode(False):  # or it could never take part in a backward pass
        return _factor_matrix(*key)


def _direct_triangle(x: Tensor, n_bins: int) -> Tensor:
    if is_short(x) and n_bins <= _MATRIX_MAX_BINS:
        matrix = (_cached_factor_matrix if is_eager(x) else _factor_matrix)(x.shape[-1], n_bins, x.dtype, x.device)
        factors = list(matmul(centred(x), matrix).tensor_split(6, -1))
    else:
        factors = _triangle_factors(x, n_bins)
    first, second, third = zip(factors[::2], factors[1::2], strict=True)
    return torch.stack(_pair(_pair(first, second), third), -1)


def _indirect_square(x: Tensor, n_bins: int, max_lag: int) -> Parts:
    length = x.shape[-1]
    lags = torch.arange(-max_lag, max_lag + 1, device=x.device)
    turns = (lags[:, None] * torch.arange(n_bins, device=x.device) % length).to(x.dtype) / length
    cos = torch.cos(2 * math.pi * turns)
    sin = torch.sin(2 * math.pi * turns)
    cumulant = cumulant3(x, max_lag) * length
    by_cos = matmul(cumulant, cos)
    by_sin = matmul(cumulant, sin)
    return matmul(cos.T, by_cos) - matmul(sin.T, by_sin), -(matmul(sin.T, by_cos) + matmul(cos.T, by_sin))


def bispectrum_as_real(x: Tensor, n_bins: int, region: str, max_lag: int | None) -> Tensor:
    """``bispectrum`` with the real and imaginary parts on a last axis of 2."""
    x = as_signal(x)
    check_count("n_bins", n_bins, 1, x.shape[-1])
    check_choice("region", region, ("square", "triangle"))
    with full_precision(x):
        if max_lag is not None:
            check_count("max_lag", max_lag, 0)
            real, imag = _indirect_square(x, n_bins, max_lag)
            if region == "triangle":
                a, b = (constant(bins, x) for bins in _triangle(n_bins, x.shape[-1]))
                real = _pick(real.flatten(-2), a * n_bins + b)
                imag = _pick(imag.flatten(-2), a * n_bins + b)
            return torch.stack([real, imag], -1)
        if region == "triangle":
            return _direct_triangle(x, n_bins)
        return _direct_square(x, n_bins)


def bispectrum(x: Tensor, n_bins: int, *, region: str = "square", max_lag: int | None = None) -> Tensor:
    """``B[a, b] = X[a] X[b] conj(X[a + b])``, with X the plain DFT of ``x`` minus its mean.

    Args:
        x: ``(..., time)``.
        n_bins: K; a and b run from 0 to K - 1.
        region: ``"square"`` returns complex ``(..., K, K)``. ``"triangle"`` returns ``(..., points)``:
            the bins ``1 <= b <= a`` with ``a + b <= time // 2``, ordered by a, then b.
        max_lag: if given, the estimate is indirect: the 2-D transform of ``time * cumulant3(x, max_lag)``.
            With ``max_lag = time - 1`` that equals the direct estimate.

    Returns:
        A complex tensor.

    Examples:
        >>> bispectrum(torch.randn(8, 256), n_bins=32).shape
        torch.Size([8, 32, 32])
    """
    return torch.view_as_complex(bispectrum_as_real(x, n_bins, region, max_lag))


def _phase(real: Tensor, imag: Tensor, power: Tensor | None = None) -> Tensor:
    """The angle, taken as 0 where there is no magnitude to define it."""
    power = real.square() + imag.square() if power is None else power
    defined = (power.detach() - NEGLIGIBLE**1.5).sign().clamp(min=0)
    return torch.atan2(imag * defined, torch.addcmul(1 - defined, real, defined))


def _phase_histogram(phase: Tensor, n_bins: int, soft: bool) -> Tensor:
    """``(bins, rows)`` from ``(points, rows)``."""
    # Counted from the centre of the bin before the first, so that it is never negative.
    position = phase * (n_bins / (2 * math.pi)) + (n_bins + 1) / 2
    position = position if soft else (position - 0.5).floor() + 1
    below = position.detach().floor()
    index = below.nan_to_num().long()
    share = position - below
    zeros = phase.new_zeros(n_bins + 2, phase.shape[1])
    counts = zeros.scatter_add(0, index, torch.ones_like(share))
    passed_on = zeros.scatter_add(0, index, share)
    padded = counts - passed_on + passed_on.roll(1, 0)
    # The circle closes: what lies before the first bin is the last one's, and the other way round.
    return padded[1:-1] + F.pad(padded[:1], (0, 0, n_bins - 1, 0)) + F.pad(padded[-1:], (0, 0, 0, n_bins - 1))


def _magnitude_statistics(power: Tensor) -> tuple[Tensor, list[Tensor]]:
    """Down the first axis: the mean magnitude, and the entropies of it and of the power, from one logarithm."""
    floored = power.clamp(min=NEGLIGIBLE**3)
    magnitude = power * floored.rsqrt()
    log_power = floored.log()
    entropies = []
    for weights, exponent in ((magnitude, 0.5), (power, 1.0)):
        total = weights.sum(0)
        scale = total.clamp(min=NEGLIGIBLE)
        entropies.append((total * scale.log() - exponent * (weights * log_power).sum(0)) / scale)
    return magnitude.mean(0), entropies


def _entropy(weights: Tensor) -> Tensor:
    shares = weights / weights.sum(-1, keepdim=True).clamp(min=NEGLIGIBLE)
    return -(shares * shares.clamp(min=NEGLIGIBLE**2).log()).sum(-1)


def _radial_weights(n_bins: int, length: int, n_slopes: int) -> list[list[float]]:
    """``(points, slopes)``: sums along the lines ``b = slope * a``, interpolated between bins."""
    a_bins, b_bins = _triangle(n_bins, length)
    slopes = [(index + 1) / n_slopes for index in range(n_slopes)]
    return [
        [max(0.0, 1 - abs(slope * a - b)) if a * (1 + slope) <= length // 2 else 0.0 for slope in slopes]
        for a, b in zip(a_bins, b_bins, strict=True)
    ]


def bispectral_features(
    x: Tensor,
    n_bins: int,
    *,
    max_lag: int | None = None,
    n_slopes: int = 16,
    phase_bins: int = 16,
    soft: bool = True,
) -> Tensor:
    """Lanatá's six features of the principal triangle, ``(..., 6)``.

    In order: the mean and the variance of P(a), the phase of the bispectrum summed along ``n_slopes``
    radial lines; the mean magnitude; the entropy of the phase histogram; the entropies of the
    normalised magnitude and of its square.

    Departures from the paper: a line ends at ``f1 = 1 / (1 + a)``, where it leaves the triangle, and
    P(a) is the four-quadrant angle. With ``soft`` each phase is shared linearly between its two nearest
    bins, which has a gradient; without it, the histogram is the paper's.

    Args:
        x: ``(..., time)``.
        n_bins: the triangle's side.
        max_lag: selects the indirect estimate, which the paper uses.
        n_slopes, phase_bins, soft: see above.

    Returns:
        ``(..., 6)``.

    Examples:
        >>> bispectral_features(torch.randn(8, 256), n_bins=32).shape
        torch.Size([8, 6])
    """
    x = as_signal(x, min_length=4)
    check_count("n_bins", n_bins, 2, x.shape[-1])
    check_count("n_slopes", n_slopes, 1)
    check_count("phase_bins", phase_bins, 2)
    length = x.shape[-1]
    radial = constant(_radial_weights(n_bins, length, n_slopes), x, x.dtype)
    a, b = (constant(bins, x) for bins in _triangle(n_bins, length))

    def triangle(rows: Tensor) -> Parts:
        """``(points, rows)``: with the rows on the last axis, every step runs along contiguous memory."""
        if max_lag is not None:
            real, imag = bispectrum_as_real(rows, n_bins, "triangle", max_lag).permute(2, 1, 0).contiguous()
            return real, imag
        real, imag = (part.T.contiguous() for part in dft(rows, min(2 * n_bins - 1, length // 2 + 1)))
        return triples(real, imag, a, b)

    def features(block: Tensor) -> Tensor:
        rows, peak = peak_normalised(centred(block.reshape(-1, length)))
        real, imag = triangle(rows)
        power = torch.addcmul(real.square(), imag, imag)
        invariants = _phase(matmul(radial.T, real), matmul(radial.T, imag))
        mean_magnitude, entropies = _magnitude_statistics(power)
        histogram = _phase_histogram(_phase(real, imag, power), phase_bins, soft)
        spread = (invariants - invariants.mean(0)).square().mean(0)
        columns = [invariants.mean(0), spread, mean_magnitude * peak[:, 0] ** 3, _entropy(histogram.T), *entropies]
        return torch.stack(columns, -1).reshape(*block.shape[:-1], len(columns))

    with full_precision(x):
        return in_cache_blocks(features, x, 4 * radial.shape[0])
