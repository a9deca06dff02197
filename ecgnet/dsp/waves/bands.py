"""The delineator's input: stationary wavelet bands of each beat and of its neighbours' mean."""

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view

DELINEATOR_RATE = 250
WINDOW, WINDOW_PEAK = 320, 120
LANDMARKS = ("p_onset", "p_peak", "p_offset", "qrs_onset", "qrs_offset", "t_onset", "t_peak", "t_offset")
N_CHANNELS = 15
NEIGHBOURS = 4

_LEVELS = 6
# The smoothing filter is the quadratic spline, whose details are the slope at each scale.
_WAVELET = "rbio3.1"
_BAND_GAINS = np.array([0.3, 0.3, 0.5, 0.8, 1.5, 3, 6], np.float32)[:, None]
_QRS = slice(WINDOW_PEAK - 20, WINDOW_PEAK + 20)


def _mean_with_neighbours(rows: np.ndarray) -> np.ndarray:
    if not len(rows):
        return rows
    padded = rows[np.pad(np.arange(len(rows)), NEIGHBOURS, "symmetric")]
    return sliding_window_view(padded, 2 * NEIGHBOURS + 1, 0).mean(-1)


def beat_windows(signal: np.ndarray, peaks: np.ndarray, margin: int = 0) -> np.ndarray:
    """``(beats, 2, time)``: each beat, and the mean of it and its neighbours. Fibrillation cancels there."""
    offsets = np.arange(-WINDOW_PEAK - margin, WINDOW - WINDOW_PEAK + margin)
    own = signal.take(peaks[:, None] + offsets, mode="clip")
    own = own - own.mean(1, keepdims=True)
    return np.stack([own, _mean_with_neighbours(own)], 1)


def beat_timing(peaks: np.ndarray) -> np.ndarray:
    """``(beats, 3)``: samples to the previous beat and to the next, and the rhythm's irregularity."""
    rr = np.diff(peaks).clip(1, 3 * DELINEATOR_RATE) if len(peaks) > 1 else np.array([DELINEATOR_RATE])
    before, after = np.r_[rr[0], rr][: len(peaks)], np.r_[rr, rr[-1]][: len(peaks)]
    change = np.tanh(10 * np.abs(np.log(after / before)))
    return np.stack([before, after, _mean_with_neighbours(change)], 1)


def wave_bands(windows: np.ndarray, timing: np.ndarray) -> np.ndarray:
    """``(beats, N_CHANNELS, WINDOW)``, the same for any gain and either polarity."""
    # Level the ends, which the periodic transform joins.
    ramp = np.linspace(0, 1, WINDOW)
    windows = windows - windows[..., :1] * (1 - ramp) - windows[..., -1:] * ramp
    qrs = windows[:, 0, _QRS] - np.median(windows[:, 0], axis=-1, keepdims=True)
    scale = np.where((qrs**3).sum(-1) < 0, -1, 1) * (np.ptp(qrs, axis=-1) + 1e-20)
    windows = (windows / scale[:, None, None]).astype(np.float32)
    bands = np.stack(pywt.swt(windows, _WAVELET, _LEVELS, trim_approx=True), 2)
    bands = np.arcsinh(4 * _BAND_GAINS * bands)
    position = np.arange(WINDOW) - WINDOW_PEAK
    before, after, irregularity = timing.T[..., None]
    cycle = np.where(position < 0, position / before, position / after).clip(-1.5, 1.5)
    guides = np.broadcast_arrays(2 * cycle, np.tanh(position / 40), 3 * irregularity - 1)
    return np.concatenate([bands[:, 0], bands[:, 1, 1:-1], np.stack(guides, 1)], 1, dtype=np.float32)
