"""The heart rate and its variability, after the Task Force of the ESC and NASPE (1996)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

RATE_INTERVALS = 8
_LARGE_CHANGE_MS = 50
_FEWEST_INTERVALS = 10
BANDS_HZ = {"lf": (0.04, 0.15), "hf": (0.15, 0.4)}
_WINDOW_S = 300
_SHORTEST_S = 270  # of intervals, so that a recording of five minutes has a spectrum
_RATE = 4
_LEAST_COVER = 0.8  # the share of a window that its intervals must fill
_LONGEST_CURVE_S = 4  # a spline would swing wide across a longer gap


def between_two(is_such: np.ndarray, rr: np.ndarray) -> np.ndarray:
    """``rr`` where the beats at both its ends are such beats, and NaN elsewhere."""
    return np.where(is_such & np.r_[False, is_such[:-1]][: len(rr)] & (rr > 0), rr, np.nan)


def heart_rate(rr: np.ndarray) -> np.ndarray:
    padded = np.r_[np.full(RATE_INTERVALS, np.nan), rr]
    return 60 / sliding_window_view(padded, RATE_INTERVALS)[1:].mean(1)


def mean_rate(rr: np.ndarray) -> float | None:
    known = rr[~np.isnan(rr)]
    return round(float(60 / known.mean()), 1) if len(known) else None


def variability(nn: np.ndarray) -> dict[str, float | int | None]:
    """The time-domain measures of the 1996 Task Force. ``nn`` is in seconds, NaN where not normal-to-normal."""
    known, changes = 1000 * nn[~np.isnan(nn)], 1000 * np.diff(nn)
    changes = changes[~np.isnan(changes)]
    if len(changes) < _FEWEST_INTERVALS:
        return {"intervals": len(known), "sdnn_ms": None, "rmssd_ms": None, "pnn50_percent": None}
    return {
        "intervals": len(known),
        "sdnn_ms": round(float(known.std(ddof=1)), 2),
        "rmssd_ms": round(float(np.sqrt(np.mean(changes**2))), 2),
        "pnn50_percent": round(100 * float(np.sum(np.abs(changes).round(6) > _LARGE_CHANGE_MS)) / len(known), 2),
    }


class Spectrum(NamedTuple):
    hertz: np.ndarray
    density: np.ndarray  # in ms² a hertz

    def power(self, band: str) -> float:
        low, high = BANDS_HZ[band]
        step = self.hertz[1]
        within = (np.minimum(self.hertz + step / 2, high) - np.maximum(self.hertz - step / 2, low)).clip(0)
        return float(self.density @ within)


def _evenly_sampled(times: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """By a cubic spline; straight lines would lose a third of the power of breathing."""
    from scipy.interpolate import CubicSpline

    at = at.clip(times[0], times[-1])
    after = np.searchsorted(times, at).clip(1)
    is_in_a_gap = times[after] - times[after - 1] > _LONGEST_CURVE_S
    return np.where(is_in_a_gap, np.interp(at, times, values), CubicSpline(times, values)(at))


def spectrum_of(times: np.ndarray, intervals: np.ndarray) -> Spectrum | None:
    """The mean of the Hann periodograms of windows of five minutes. None if no window is full enough."""
    span_s = times[-1] - times[0] if len(times) else 0
    if span_s < _SHORTEST_S:
        return None
    window_s = min(span_s, _WINDOW_S)
    # They overlap by half, or the taper would hide what happens at their ends.
    starts = np.linspace(times[0], times[-1] - window_s, math.ceil(2 * span_s / window_s) - 1)
    elapsed = np.r_[0, intervals.cumsum()]
    covered_s = elapsed[np.searchsorted(times, starts + window_s, "right")] - elapsed[np.searchsorted(times, starts)]
    starts = starts[covered_s >= _LEAST_COVER * window_s]
    if not len(starts):
        return None

    offsets = np.arange(int(window_s * _RATE)) / _RATE
    windows = _evenly_sampled(times, 1000 * intervals, starts[:, None] + offsets)
    slope, level = np.polyfit(offsets, windows.T, 1)
    taper = np.hanning(len(offsets))
    tapered = (windows - level[:, None] - slope[:, None] * offsets) * taper
    density = 2 * np.mean(np.abs(np.fft.rfft(tapered)) ** 2, 0) / (_RATE * taper @ taper)
    return Spectrum(np.fft.rfftfreq(len(offsets), 1 / _RATE), density)


def band_powers(spectrum: Spectrum | None) -> dict[str, float | None]:
    if spectrum is None:
        return dict.fromkeys(["lf_ms2", "hf_ms2", "lf_hf"])
    low = round(spectrum.power("lf"), 2)
    high = round(spectrum.power("hf"), 2)
    return {"lf_ms2": low, "hf_ms2": high, "lf_hf": round(low / high, 3) if high else None}
