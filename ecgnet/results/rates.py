"""The heart rate and its variability, after the Task Force of the ESC and NASPE (1996)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

RATE_INTERVALS = 8
_LARGE_CHANGE_MS = 50
_FEWEST_INTERVALS = 10
BANDS_HZ = {"vlf": (0.0033, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4)}
_WINDOW_S = 300
_SHORTEST_S = 270  # of intervals, so that a recording of five minutes has a spectrum
_RATE = 4
_FEWEST_SEGMENTS = 3
_WINDOWS_AT_ONCE = 16  # all those of a day would take 30 MB
_SPLINE_ROUNDS = 16  # each at least halves the error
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
        return {
            "intervals": len(known),
            "sdnn_ms": None,
            **dict.fromkeys(["rmssd_ms", "pnn50_percent", "sd1_ms", "sd2_ms"]),
        }
    return {
        "intervals": len(known),
        "sdnn_ms": round(float(known.std(ddof=1)), 2),
        "rmssd_ms": round(float(np.sqrt(np.mean(changes**2))), 2),
        "pnn50_percent": round(100 * float(np.sum(np.abs(changes).round(6) > _LARGE_CHANGE_MS)) / len(known), 2),
        # The spread of the Poincaré plot across its diagonal, and along it.
        "sd1_ms": round(float(changes.std(ddof=1) / math.sqrt(2)), 2),
        "sd2_ms": round(float(np.nanstd(1000 * (nn[1:] + nn[:-1]), ddof=1) / math.sqrt(2)), 2),
    }


def sdann(times: np.ndarray, intervals: np.ndarray) -> float | None:
    """The standard deviation of the mean intervals of each five minutes that they fill to half or more."""
    segment = ((times - times[:1]) // _WINDOW_S).astype(int)
    seconds, counts = np.bincount(segment, intervals), np.bincount(segment)
    means = (seconds / counts.clip(1))[seconds >= _WINDOW_S / 2]
    return round(1000 * float(means.std(ddof=1)), 2) if len(means) >= _FEWEST_SEGMENTS else None


class Spectrum(NamedTuple):
    hertz: np.ndarray
    density: np.ndarray  # in ms² a hertz

    def power(self, band: str) -> float:
        low, high = BANDS_HZ[band]
        step = self.hertz[1]
        within = (np.minimum(self.hertz + step / 2, high) - np.maximum(self.hertz - step / 2, low)).clip(0)
        return float(self.density @ within)


def _spline(times: np.ndarray, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A natural cubic one; straight lines would lose a third of the power of breathing.

    SciPy has one, but importing it would add a tenth to the time that a day takes.
    """
    steps = np.diff(times)
    slopes, bends = np.diff(values) / steps, np.zeros(len(times))  # half of the second derivative
    for _ in range(_SPLINE_ROUNDS):
        pulls = 3 * np.diff(slopes) - steps[:-1] * bends[:-2] - steps[1:] * bends[2:]
        bends[1:-1] = pulls / (2 * (steps[:-1] + steps[1:]))
    rows, rises = np.arange(len(times), dtype=float), np.diff(values)
    scales = steps**2 / 3 * (steps <= _LONGEST_CURVE_S)

    def evaluated(at: np.ndarray) -> np.ndarray:
        place = np.interp(at, times, rows)
        row = place.astype(int).clip(max=len(steps) - 1)
        share = place - row
        curve = share * (share - 1) * scales[row] * ((2 - share) * bends[row] + (1 + share) * bends[row + 1])
        return values[row] + share * rises[row] + curve

    return evaluated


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

    spline, offsets = _spline(times, 1000 * intervals), np.arange(int(window_s * _RATE)) / _RATE
    centred, taper = offsets - offsets.mean(), np.hanning(len(offsets))
    firsts = times[0] + np.floor((starts - times[0]) * _RATE) / _RATE
    power = np.zeros(len(offsets) // 2 + 1)
    for batch in np.array_split(firsts, math.ceil(len(firsts) / _WINDOWS_AT_ONCE)):
        windows = spline(batch[:, None] + offsets)
        slope, level = windows @ centred / (centred @ centred), windows.mean(1)
        power += (np.abs(np.fft.rfft((windows - level[:, None] - slope[:, None] * centred) * taper)) ** 2).sum(0)
    density = 2 * power / (len(firsts) * _RATE * taper @ taper)
    return Spectrum(np.fft.rfftfreq(len(offsets), 1 / _RATE), density)


def band_powers(spectrum: Spectrum | None) -> dict[str, float | None]:
    if spectrum is None:
        return dict.fromkeys(["vlf_ms2", "lf_ms2", "hf_ms2", "lf_hf"])
    low = round(spectrum.power("lf"), 2)
    high = round(spectrum.power("hf"), 2)
    return {
        "vlf_ms2": round(spectrum.power("vlf"), 2),
        "lf_ms2": low,
        "hf_ms2": high,
        "lf_hf": round(low / high, 3) if high else None,
    }
