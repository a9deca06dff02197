"""The bicoherence."""

import math

import torch
from torch import Tensor

from ecgnet.nn.functional.bispectra import NEGLIGIBLE, Parts, triples
from ecgnet.nn.functional.common import (
    as_signal,
    centred,
    check_count,
    constant,
    dft_waves,
    full_precision,
    in_cache_blocks,
    is_eager,
    matmul,
    peak_normalised,
    safe_sqrt,
)


def _half_square(n_bins: int) -> list[tuple[int, int]]:
    return [(a, b) for a in range(n_bins) for b in range(a + 1)]


def _sums_by_picks(real: Tensor, imag: Tensor, n_bins: int) -> tuple[Parts, Tensor]:
    """From ``(bins, segments, rows)``: the triple products summed over the segments, and their largest power."""
    a, b = (constant(list(bins), real) for bins in zip(*_half_square(n_bins), strict=True))
    power, triple = real.square() + imag.square(), triples(real, imag, a, b)
    possible = (power.index_select(0, a) * power.index_select(0, b)).sum(1) * power.sum(1).index_select(0, a + b)
    return (triple[0].sum(1), triple[1].sum(1)), possible


def _sums_by_slices(real: Tensor, imag: Tensor, n_bins: int) -> tuple[Parts, Tensor]:
    """The same for a CPU, where many small steps cost less than the copies that picking makes."""
    power = torch.addcmul(real.square(), imag, imag)
    head, head_power = torch.complex(real[:n_bins], imag[:n_bins]), power[:n_bins]
    conjugate, total = torch.complex(real, -imag), power.sum(1)
    triple = torch.cat([(own * head[: a + 1] * conjugate[a : 2 * a + 1]).sum(1) for a, own in enumerate(head.unbind())])
    possible = torch.cat(
        [(own * head_power[: a + 1]).sum(1) * total[a : 2 * a + 1] for a, own in enumerate(head_power.unbind())]
    )
    return (triple.real, triple.imag), possible


def bicoherence(x: Tensor, n_bins: int, segment_length: int, *, hop: int | None = None) -> Tensor:
    """Phase coupling from 0 to 1, averaged over Hann-windowed segments.

    ``|mean X[a] X[b] conj(X[a+b])| / sqrt(mean |X[a] X[b]|² mean |X[a+b]|²)``

    Martis's eq. 26 has no average and is 1 everywhere, so at least two segments are required.

    Args:
        x: ``(..., time)``.
        n_bins: K.
        segment_length: in samples.
        hop: the step between segments, by default their length.

    Returns:
        ``(..., K, K)``.

    Examples:
        >>> bicoherence(torch.randn(8, 256), n_bins=16, segment_length=64).shape
        torch.Size([8, 16, 16])
    """
    x = as_signal(x)
    check_count("segment_length", segment_length, 2)
    check_count("n_bins", n_bins, 1, segment_length)
    hop = segment_length if hop is None else hop
    check_count("hop", hop, 1)
    if x.shape[-1] < segment_length + hop:
        raise ValueError(f"x has {x.shape[-1]} samples, fewer than two segments; lower segment_length or hop")
    ticks = torch.arange(segment_length, device=x.device, dtype=x.dtype)
    window = torch.sin(math.pi * ticks / segment_length).square()
    # Centring a segment, the window and the DFT are together one matrix.
    analysis = centred(torch.cat(dft_waves(segment_length, 2 * n_bins - 1, x), 1).T * window)

    # The square is symmetric, so only the half with b <= a is computed.
    place = {pair: index for index, pair in enumerate(_half_square(n_bins))}
    mirrored = constant([place[max(i, j), min(i, j)] for i in range(n_bins) for j in range(n_bins)], x)
    sums = _sums_by_slices if is_eager(x) and x.device.type == "cpu" else _sums_by_picks

    def coherence(rows: Tensor) -> Tensor:
        segments = peak_normalised(centred(rows.reshape(-1, x.shape[-1])))[0].unfold(-1, segment_length, hop)
        # (bins, segments, rows): with the rows on the last axis, every step runs along contiguous memory.
        spectra = matmul(analysis, segments.transpose(0, 1).flatten(0, 1).T)
        real, imag = spectra.unflatten(1, (segments.shape[1], segments.shape[0])).chunk(2)
        (triple_real, triple_imag), possible = sums(real, imag, n_bins)
        coupled = torch.addcmul(triple_real.square(), triple_imag, triple_imag)
        values = safe_sqrt(coupled / possible.clamp(min=NEGLIGIBLE**1.5 * real.shape[1] ** 2))
        return values.index_select(0, mirrored).T.reshape(*rows.shape[:-1], n_bins, n_bins)

    with full_precision(x):
        return in_cache_blocks(coherence, x, x.shape[-1] // hop * n_bins * 3)
