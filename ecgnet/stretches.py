"""Stretches of time, and the reasons for which one cannot be read."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

import numpy as np

_TOUCHING_S = 1e-6


class Reason(StrEnum):
    """Why a stretch cannot be read. The outputs hold these words."""

    GAP = "gap"
    FLAT = "flat"
    SATURATION = "saturation"
    NOISE = "noise"
    FIBRILLATION = "fibrillation"

    def __repr__(self) -> str:
        return repr(self.value)


DEAD = (Reason.GAP, Reason.FLAT, Reason.SATURATION)  # there is no signal at all


class Stretch(NamedTuple):
    """``reason`` is a ``Reason`` for an unreadable stretch, and any name for another."""

    start_s: float
    stop_s: float
    reason: str = ""


def of_reason(stretches: Iterable[Stretch], *reasons: str) -> list[Stretch]:
    return [stretch for stretch in stretches if stretch.reason in reasons]


def of_other_reasons(stretches: Iterable[Stretch], *reasons: str) -> list[Stretch]:
    return [stretch for stretch in stretches if stretch.reason not in reasons]


def runs(mask: np.ndarray, shortest: float = 1) -> np.ndarray:
    """``(n, 2)``: the start and the stop of each run of True that is long enough."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return edges[edges[:, 1] - edges[:, 0] >= shortest]


def merged(stretches: Iterable[Stretch]) -> list[Stretch]:
    """In time order, with stretches of one reason joined where they all but touch."""
    joined: list[Stretch] = []
    for stretch in sorted(stretches, key=lambda stretch: (stretch.reason, stretch.start_s)):
        if joined and joined[-1].reason == stretch.reason and stretch.start_s <= joined[-1].stop_s + _TOUCHING_S:
            joined[-1] = joined[-1]._replace(stop_s=max(joined[-1].stop_s, stretch.stop_s))
        else:
            joined.append(stretch)
    return sorted(joined)


def overlaps(stretches: Iterable[Stretch], start_s: np.ndarray, stop_s: np.ndarray) -> np.ndarray:
    """Whether each interval touches any of the stretches."""
    bounds = np.array([stretch[:2] for stretch in stretches]).reshape(-1, 2)
    begun = np.searchsorted(np.sort(bounds[:, 0]), stop_s, "right")
    ended = np.searchsorted(np.sort(bounds[:, 1]), start_s, "right")
    return begun > ended


def interrupted(stretches: Iterable[Stretch], time: np.ndarray) -> np.ndarray:
    """Whether the interval before each beat touches a stretch."""
    return overlaps(stretches, np.r_[time[:1], time[:-1]], time)


def rr_intervals(stretches: Iterable[Stretch], time: np.ndarray) -> np.ndarray:
    """The seconds before each beat; NaN for the first, and across a stretch."""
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
    return [Stretch(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if stop > start]


def within(stretches: Iterable[Stretch], others: Iterable[Stretch]) -> list[Stretch]:
    """The parts of ``stretches`` that one of ``others`` covers too, with their own reasons."""
    covered = union(others)
    starts = [stretch.start_s for stretch in covered]
    stops = [stretch.stop_s for stretch in covered]
    return [
        Stretch(max(start, other.start_s), min(stop, other.stop_s), reason)
        for start, stop, reason in stretches
        for other in covered[bisect_right(stops, start) : bisect_left(starts, stop)]
    ]


def without(stretches: Iterable[Stretch], others: Iterable[Stretch]) -> list[Stretch]:
    """The parts of ``stretches`` that none of ``others`` covers."""
    return within(stretches, between(others, -np.inf, np.inf))
