"""Changing the sampling rate, and bridging missing samples."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

FILTER_REACH = 8  # samples of the lower rate, to either side
_BLOCK_SAMPLES, _BLOCKS_AT_ONCE = 48, 1024


def rate_ratio(fs: float, target: float) -> Fraction:
    """``target / fs`` as a small fraction, within 0.1 %. Map positions with it, not with the rates."""
    return Fraction(target / fs).limit_denominator(max(1000, int(20 * fs / target)))


def bridged(signal: np.ndarray) -> np.ndarray:
    """``signal`` with straight lines through its NaN stretches."""
    missing = np.isnan(signal)
    if not missing.any():
        return signal
    if missing.all():
        return np.zeros_like(signal)
    filled = signal.copy()
    filled[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), signal[~missing])
    return filled


@lru_cache(maxsize=8)
def _polyphase(up: int, down: int) -> tuple[np.ndarray, int, int]:
    """The matrix that gives a block of output; the input's step between blocks, and its reach before each."""
    half = FILTER_REACH * max(up, down)
    taps = np.sinc(np.arange(-half, half + 1) / max(up, down)) * np.kaiser(2 * half + 1, 6.0)
    repeats, reach = -(-_BLOCK_SAMPLES // max(up, down)), half // up + 1
    distance = np.arange(repeats * up) * down - np.arange(-reach, repeats * down + reach)[:, None] * up
    matrix = np.where(np.abs(distance) <= half, taps.take(distance + half, mode="clip"), 0)
    # Give each phase a DC gain of exactly one, or a large offset would come out as ripple.
    return matrix / matrix.sum(0), repeats * down, reach


def resample(signal: np.ndarray, ratio: Fraction) -> np.ndarray:
    """Polyphase resampling; sample ``i`` lands at ``i * ratio``. Missing samples are bridged.

    It gives what ``scipy.signal.resample_poly`` would, as a matrix product: that is several times as fast,
    and importing SciPy takes longer than labelling a short recording.
    """
    signal = bridged(signal)
    if ratio == 1:
        return signal
    matrix, step, reach = _polyphase(ratio.numerator, ratio.denominator)
    padded = np.pad(signal, (reach, reach + -len(signal) % step), mode="edge")
    windows = sliding_window_view(padded, len(matrix))[::step]
    matrix = matrix.astype(np.result_type(signal.dtype, np.float32))
    blocks = [
        np.ascontiguousarray(windows[at : at + _BLOCKS_AT_ONCE]) @ matrix
        for at in range(0, len(windows), _BLOCKS_AT_ONCE)
    ]
    return np.concatenate(blocks).ravel()[: math.ceil(len(signal) * ratio)]


def rescaled(positions: np.ndarray, ratio: Fraction) -> np.ndarray:
    return np.round(positions * float(ratio)).astype(np.int64)
