"""Stretches of a recording that cannot be read."""

from bisect import bisect_left, bisect_right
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


def _constant_runs(signal: np.ndarray, shortest: float) -> np.ndarray:
    """Most signals have none, which a look at every few samples shows."""
    sparse = signal[:: max(1, int(shortest / 6))]
    same = sparse[1:] == sparse[:-1]
    may_have = (same[:-4] & same[1:-3] & same[2:-2] & same[3:-1] & same[4:]).any()
    return runs(signal[1:] == signal[:-1], shortest) if may_have else np.empty((0, 2), int)


def dead_stretches(signal: np.ndarray, fs: float) -> list[tuple[int, int, str]]:
    """Gaps, flat lines and saturation, as sample ranges."""
    missing = np.isnan(signal)
    found = []
    if missing.any():
        found += [(start, stop, "gap") for start, stop in runs(missing, _SHORTEST_GAP_S * fs + 1e-9)]
    reach = int(REACH_S * fs / 2)
    for start, stop in _constant_runs(signal, _SHORTEST_CLIP_S * fs):
        around = np.r_[signal[max(0, start - reach) : start], signal[stop : stop + reach]]
        low, high, level = np.nanmin(around), np.nanmax(around), signal[start]
        if level in (low, high) and abs(level - np.nanmedian(around)) > 0.25 * (high - low):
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


def clipped(stretches: Iterable[Stretch], start_s: float, stop_s: float) -> list[Stretch]:
    inside = (Stretch(max(start, start_s), min(stop, stop_s), reason) for start, stop, reason in stretches)
    return [stretch for stretch in inside if stretch.stop_s > stretch.start_s]


def between(stretches: Iterable[Stretch], start_s: float, stop_s: float) -> list[Stretch]:
    """The parts of a span of time that no stretch covers."""
    edges = [start_s, *(edge for stretch in union(clipped(stretches, start_s, stop_s)) for edge in stretch[:2]), stop_s]
    return [Stretch(start, stop, "") for start, stop in zip(edges[::2], edges[1::2], strict=True) if stop > start]


def within(stretches: Iterable[Stretch], others: Iterable[Stretch]) -> list[Stretch]:
    """The parts of ``stretches`` that one of ``others`` covers too, with their own reasons."""
    own, covered = list(stretches), union(others)
    starts, stops = ([stretch[side] for stretch in covered] for side in (0, 1))
    return [
        Stretch(max(start, other.start_s), min(stop, other.stop_s), reason)
        for start, stop, reason in own
        for other in covered[bisect_right(stops, start) : bisect_left(starts, stop)]
    ]


def without(stretches: Iterable[Stretch], others: Iterable[Stretch]) -> list[Stretch]:
    """The parts of ``stretches`` that none of ``others`` covers."""
    return within(stretches, between(others, -np.inf, np.inf))
