"""Stretches of a slow heart rate."""

from collections.abc import Iterator

import numpy as np

from ecgnet.results.events import Span, Timeline
from ecgnet.results.rates import between_two
from ecgnet.stretches import Stretch, runs

EXTREME_BPM = 35
SHORTEST_S = 15
MERGED_S = 300  # so that a night just around the limit is one episode, and not hundreds


def _windows(time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last beat of each stretch that is just long enough."""
    lasts = np.searchsorted(time, time + SHORTEST_S - 1e-6)
    firsts = np.flatnonzero(lasts < len(time))
    return firsts, lasts[firsts]


def _slowest_rate(time: np.ndarray) -> float:
    """Infinite if these beats span too little."""
    firsts, lasts = _windows(time)
    return float((60 * (lasts - firsts) / (time[lasts] - time[firsts])).min(initial=np.inf))


def _each_window(reduce: np.ufunc, rr: np.ndarray, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    """``reduce`` of the intervals in each window; NaN if any is unknown."""
    bounds = np.c_[firsts + 1, lasts + 1].ravel()
    return reduce.reduceat(np.r_[rr, 0], bounds)[::2]


def _is_slow(time: np.ndarray, rr: np.ndarray, firsts: np.ndarray, lasts: np.ndarray, slow_s: float) -> np.ndarray:
    """For each window. Its longest interval is left out, since one pause is no rhythm."""
    longest = _each_window(np.maximum, rr, firsts, lasts)
    others = lasts - firsts - 1
    return (others > 0) & (time[lasts] - time[firsts] - longest > others * slow_s)


def _in_a_slow_window(time: np.ndarray, rr: np.ndarray, slow_s: float) -> np.ndarray:
    """For the interval before each beat."""
    firsts, lasts = _windows(time)
    is_slow = _is_slow(time, rr, firsts, lasts, slow_s)
    begun = np.bincount(firsts[is_slow] + 1, minlength=len(time) + 1)
    ended = np.bincount(lasts[is_slow] + 1, minlength=len(time) + 1)
    return (begun - ended).cumsum()[:-1] > 0


def _unbroken(line: Timeline) -> Iterator[tuple[int, int, float]]:
    """The first beat, the last beat and the slowest rate of each stretch that is slow throughout."""
    rr = between_two(line.reliable, line.rr)
    slow_s = 60 / line.protocol.slow_bpm + 1e-6
    for start, stop in runs(_in_a_slow_window(line.time, rr, slow_s)).tolist():
        # From the beat before the first slow interval to that after the last.
        is_slow = rr[start:stop] > slow_s
        first = start + int(is_slow.argmax()) - 1
        last = stop - int(is_slow[::-1].argmax()) - 1
        rate = _slowest_rate(line.time[first : last + 1])
        if rate < line.protocol.slow_bpm:
            yield first, last, rate


def slow_stretches(line: Timeline) -> list[Stretch]:
    """The episodes without their breaks."""
    return [Stretch(float(line.time[first]), float(line.time[last])) for first, last, _ in _unbroken(line)]


def bradycardias(line: Timeline) -> list[Span]:
    """The rate of each is that of its slowest 15 s."""
    found: list[tuple[int, int, float]] = []
    for first, last, rate in _unbroken(line):
        if found and line.time[first] - line.time[found[-1][1]] <= MERGED_S:
            first, _, earlier_rate = found.pop()
            rate = min(rate, earlier_rate)
        found.append((first, last, rate))
    return [line.span(first, last)._replace(rate_bpm=round(rate, 1)) for first, last, rate in found]
