"""The waveform of each beat of a recording as a few numbers, in plain NumPy."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgnet.dsp.resampling import bridged
from ecgnet.inference.chunks import thread_count
from ecgnet.io.recording import Recording

SHAPE_RATE = 80
SHAPE_POINTS = 60
SHAPE_PEAK = 24  # 0.3 s before the QRS, and 0.45 s after
P_WAVE = slice(2, 18)
QRS = slice(17, 33)
T_WAVE = slice(33, 56)
MOST_LEADS = 3
_PIECE_VALUES = 1 << 19  # read at a time, over all leads
_ALIGN_POINTS = 11  # to either side
_ALIGN_SPREAD = 5
_MOST_SHIFT = 4
_END_POINTS = 6  # at each end of a shape, through which its baseline runs
_LARGEST_VALUE = 6  # in units of the QRS
_SIZED_BEATS = 256


def _bin_means(totals: np.ndarray, centres: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """``(beats, bins)``: the mean between each two ``edges`` around each centre, from a lead's running total."""
    at = (centres[:, None] + edges + 0.5).clip(0, len(totals) - 1.001)
    whole = at.astype(np.intp)
    below = totals[whole]
    return (np.diff(below + (at - whole) * (totals[whole + 1] - below)) / np.diff(edges)).astype(np.float32)


def _shift_to_centre(around: np.ndarray) -> np.ndarray:
    """In points, to the centre of the slopes' energy. An R and an S wave of like size then give one place."""
    slopes = np.diff(around, axis=-1) ** 2
    energy = (slopes / (slopes.sum(-1, keepdims=True) + 1e-30)).sum(1)
    offsets = np.arange(-_ALIGN_POINTS, _ALIGN_POINTS, dtype=np.float32) + 0.5
    shift = np.zeros(len(around), np.float32)
    for _ in range(2):
        weight = energy * np.exp(-0.5 * ((offsets - shift[:, None]) / _ALIGN_SPREAD) ** 2)
        shift = (weight @ offsets / (weight.sum(1) + 1e-30)).clip(-_MOST_SHIFT, _MOST_SHIFT)
    return shift


def windows_in(
    signal: np.ndarray, fs: float, centres: np.ndarray, before: int, after: int, *, is_aligned: bool = False
) -> np.ndarray:
    """``(beats, leads, before + after)`` at ``SHAPE_RATE`` from ``(samples, leads)``, each point a mean."""
    step = fs / SHAPE_RATE
    # Held past its ends, so that a beat there gets no step.
    margin = int(step * (max(before, after) + _MOST_SHIFT)) + 2
    leads = (bridged(lead) for lead in signal.T)
    totals = [np.cumsum(np.pad(lead - lead[0], (margin + 1, margin), "edge"), dtype=np.float64) for lead in leads]
    centres = centres + float(margin)

    def cut(first: int, end: int) -> np.ndarray:
        edges = step * (np.arange(first, end + 1) - 0.5)
        return np.stack([_bin_means(total, centres, edges) for total in totals], 1)

    if is_aligned:
        centres = centres + step * _shift_to_centre(cut(-_ALIGN_POINTS, _ALIGN_POINTS + 1))
    return cut(-before, after)


def _without_baseline(shapes: np.ndarray) -> np.ndarray:
    start = shapes[..., :_END_POINTS].mean(-1, keepdims=True)
    end = shapes[..., -_END_POINTS:].mean(-1, keepdims=True)
    return shapes - start - (end - start) * np.linspace(0, 1, SHAPE_POINTS, dtype=np.float32)


def shapes_in(signal: np.ndarray, fs: float, centres: np.ndarray) -> np.ndarray:
    """Aligned windows of ``SHAPE_POINTS``, without their baseline."""
    return _without_baseline(windows_in(signal, fs, centres, SHAPE_PEAK, SHAPE_POINTS - SHAPE_PEAK, is_aligned=True))


def _piece_by_piece(
    cut: Callable[[np.ndarray, float, np.ndarray], np.ndarray],
    recording: Recording,
    samples: np.ndarray,
    leads: Sequence[int],
) -> np.ndarray:
    """``cut(signal, fs, centres)`` for ascending samples of a whole recording, which is never in memory at once."""
    step = _PIECE_VALUES // len(leads)
    margin = round(recording.fs)
    shapes = np.empty((len(samples), len(leads), SHAPE_POINTS), np.float32)

    def fill(piece: int) -> None:
        rows = slice(*np.searchsorted(samples, [piece * step, (piece + 1) * step]))
        first = max(0, samples[rows][0] - margin)
        signal = recording.pieces(first, samples[rows][-1] + margin, leads)
        shapes[rows] = cut(signal, recording.fs, samples[rows] - first)

    with ThreadPoolExecutor(thread_count()) as pool:
        list(pool.map(fill, np.unique(samples // step)))
    return shapes


def beat_shapes(recording: Recording, samples: np.ndarray, leads: Sequence[int]) -> np.ndarray:
    return _piece_by_piece(shapes_in, recording, samples, leads)


@lru_cache(maxsize=4)
def _outline_matrix(fs: float) -> tuple[int, np.ndarray]:
    """How many samples an outline reaches before its peak, and ``(samples, SHAPE_POINTS)`` that makes it of them."""
    step = fs / SHAPE_RATE
    before = math.ceil(step * (SHAPE_PEAK + 0.5))
    edges = before + step * (np.arange(SHAPE_POINTS + 1) - SHAPE_PEAK - 0.5)
    # Each point is the mean over its bin, and a sample counts by the part of it that lies there.
    reached = (edges + 0.5 - np.arange(math.ceil(edges[-1] + 0.5))[:, None]).clip(0, 1)
    return before, _without_baseline(np.diff(reached) / step)


def outlines_in(signal: np.ndarray, fs: float, centres: np.ndarray) -> np.ndarray:
    """Like ``shapes_in`` but not aligned, which is far quicker. NaN where the signal is missing or ends."""
    before, matrix = _outline_matrix(fs)
    outlines = np.full((len(centres), signal.shape[1], SHAPE_POINTS), np.nan, np.float32)
    starts = centres - before
    is_whole = (starts >= 0) & (starts + len(matrix) <= len(signal))
    for index, lead in enumerate(signal.T if is_whole.any() else []):
        outlines[is_whole, index] = sliding_window_view(lead, len(matrix))[starts[is_whole]] @ matrix.astype(lead.dtype)
    return outlines


def outlines_of(recording: Recording, samples: np.ndarray, leads: Sequence[int]) -> np.ndarray:
    return _piece_by_piece(outlines_in, recording, samples, leads)


def at_unit_size(shapes: np.ndarray) -> np.ndarray:
    """In units of the QRS complexes around, which posture and the electrodes change over a day. It works in place."""
    sizes = np.ptp(shapes[..., QRS], axis=-1)
    blocks = np.array_split(np.arange(len(sizes)), 1 + len(sizes) // _SIZED_BEATS)
    typical = np.array([np.median(sizes[block], 0) for block in blocks])
    centres = [block.mean() for block in blocks]
    scale = np.stack([np.interp(np.arange(len(sizes)), centres, lead) for lead in typical.T], 1)
    # A dead lead's noise must not be blown up to the size of beats.
    scale = np.maximum(scale, 0.05 * scale.max(1, keepdims=True)) + 1e-30
    shapes /= scale[..., None].astype(np.float32)
    return shapes.clip(-_LARGEST_VALUE, _LARGEST_VALUE, out=shapes)


def running_mean(values: np.ndarray, weight: np.ndarray, reach: int, rows: np.ndarray | None = None) -> np.ndarray:
    """The weighted mean of the rows within ``reach`` of each, or of each of ``rows``."""
    rows = np.arange(len(values)) if rows is None else rows
    totals = np.zeros((values.shape[1] + 1, len(values) + 1))
    totals[:-1, 1:], totals[-1, 1:] = values.T * weight, weight
    totals = totals.cumsum(1).T
    sums = totals[(rows + reach + 1).clip(max=len(values))] - totals[(rows - reach).clip(0)]
    return (sums[:, :-1] / sums[:, -1:]).astype(np.float32)


def principal_parts(values: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    """The rows' coordinates along the ``count`` directions in which the weighted rows vary most."""
    centred = values - (weight @ values / weight.sum()).astype(values.dtype)
    _, directions = np.linalg.eigh((centred * weight[:, None].astype(values.dtype)).T @ centred)
    directions = directions[:, -count:]
    signs = np.sign(directions[np.abs(directions).argmax(0), np.arange(directions.shape[1])])  # the same on any machine
    return centred @ (directions * signs)


class Traits(NamedTuple):
    """``(beats, ...)`` each. Shapes are told against the usual beat nearby, so that a day's slow drift cancels."""

    qrs: np.ndarray
    p_wave: np.ndarray
    t_wave: np.ndarray
    timing: np.ndarray  # the intervals before and after against the usual one, and the first as it is; as logarithms


def traits_of(shapes: np.ndarray, rr: np.ndarray, normality: np.ndarray) -> Traits:
    """``shapes`` are at unit size, and ``normality`` is each beat's probability of being N."""
    usual_weight = normality**2 + 1e-3
    unusual_weight = 1.02 - normality

    def against_usual(wave: slice, count: int, *, is_level: bool) -> np.ndarray:
        points = shapes[..., wave]
        points = points - points.mean(-1, keepdims=True) if is_level else points
        parts = principal_parts(points.reshape(len(points), -1), unusual_weight, count)
        return parts - running_mean(parts, usual_weight, 60)

    is_known = rr > 0
    log_rr = np.log(np.where(is_known, rr, 1).clip(0.2, 3))
    between_usual = usual_weight * np.roll(usual_weight, 1) * is_known + 1e-6
    usual = running_mean(log_rr[:, None], between_usual, 8)[:, 0]
    log_rr = np.where(is_known, log_rr, usual)
    timing = np.stack([log_rr - usual, np.r_[log_rr[1:], usual[-1:]] - usual, log_rr], 1).astype(np.float32)
    return Traits(
        against_usual(QRS, 8, is_level=True),
        against_usual(P_WAVE, 4, is_level=True),
        against_usual(T_WAVE, 4, is_level=False),
        timing,
    )
