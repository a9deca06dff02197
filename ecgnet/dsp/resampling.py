"""Changing the sampling rate, and bridging missing samples."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy.signal import firwin, resample_poly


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
def _anti_alias(up: int, down: int) -> np.ndarray:
    longest = max(up, down)
    taps = firwin(16 * longest + 1, 1 / longest, window=("kaiser", 6.0))
    # Give each phase a DC gain of exactly one, or a large offset would come out as ripple.
    for phase in range(up):
        taps[phase::up] /= up * taps[phase::up].sum()
    return taps


def resample(signal: np.ndarray, ratio: Fraction) -> np.ndarray:
    """Polyphase resampling; sample ``i`` lands at ``i * ratio``. Missing samples are bridged."""
    signal = bridged(signal)
    if ratio == 1:
        return signal
    up, down = ratio.numerator, ratio.denominator
    return resample_poly(signal, up, down, window=_anti_alias(up, down), padtype="edge")


def rescaled(positions: np.ndarray, ratio: Fraction) -> np.ndarray:
    return np.round(positions * float(ratio)).astype(np.int64)
