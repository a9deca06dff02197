"""Stretches of a recording that cannot be read."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

REACH_S = 10.0  # a verdict depends on no sample further off
_SHORTEST_GAP_S = 0.02  # shorter ones are bridged
_SHORTEST_FLAT_S = 1.5
_SHORTEST_CLIP_S = 0.15  # longer than a clipped R wave


class Stretch(NamedTuple):
    """``reason`` is gap, flat, saturation, noise or fibrillation."""

    start_s: float
    stop_s: float
    reason: str


def runs(mask: np.ndarray, shortest: float = 1) -> np.ndarray:
    """``(n, 2)``: the start and the stop of each run of True that is long enough."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return edges[edges[:, 1] - edges[:, 0] >= shortest]


def dead_stretches(signal: np.ndarray, fs: float) -> list[tuple[int, int, str]]:
    """Gaps, flat lines and saturation, as sample ranges."""
    found = [(start, stop, "gap") for start, stop in runs(np.isnan(signal), _SHORTEST_GAP_S * fs + 1e-9)]
    reach = int(REACH_S * fs / 2)
    for start, stop in runs(signal[1:] == signal[:-1], _SHORTEST_CLIP_S * fs):
        around = np.r_[signal[max(0, start - reach) : start], signal[stop : stop + reach]]
        low, middle, high = np.nanpercentile(around, [0, 50, 100])
        level = signal[start]
        if level in (low, high) and abs(level - middle) > 0.25 * (high - low):
            found.append((start, stop + 1, "saturation"))
        elif stop - start >= _SHORTEST_FLAT_S * fs:
            found.append((start, stop + 1, "flat"))
    return found


def merged(stretches: Iterable[Stretch]) -> list[Stretch]:
    """In time order, with stretches of one reason joined where they all but touch."""
    joined: list[Stretch] = []
    for stretch in sorted(stretches, key=lambda stretch: (stretch.reason, stretch.start_s)):
        if joined and joined[-1].reason == stretch.reason and stretch.start_s <= joined[-1].stop_s + 1e-6:
            joined[-1] = joined[-1]._replace(stop_s=max(joined[-1].stop_s, stretch.stop_s))
        else:
            joined.append(stretch)
    return sorted(joined)


def overlaps(stretches: Iterable[Stretch], start_s: np.ndarray, stop_s: np.ndarray) -> np.ndarray:
    """Whether each interval touches any of the stretches."""
    bounds = np.array([stretch[:2] for stretch in stretches]).reshape(-1, 2)
    begun = np.searchsorted(np.sort(bounds[:, 0]), stop_s, "right")
    return begun > np.searchsorted(np.sort(bounds[:, 1]), start_s, "right")


def interrupted(stretches: Iterable[Stretch], time: np.ndarray) -> np.ndarray:
    """Whether the interval before each beat touches a stretch."""
    return overlaps(stretches, np.r_[time[:1], time[:-1]], time)


def rr_intervals(stretches: Iterable[Stretch], time: np.ndarray) -> np.ndarray:
    return np.where(interrupted(stretches, time), np.nan, np.diff(time, prepend=np.nan))


def union(stretches: Iterable[Stretch]) -> list[Stretch]:
    """Merged whatever their reasons."""
    return merged(stretch._replace(reason="") for stretch in stretches)


def covered_seconds(stretches: Iterable[Stretch]) -> float:
    return sum(stop - start for start, stop, _ in union(stretches))
