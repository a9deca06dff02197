"""The hourly table of a long recording."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecgnet.report.style import moment
from ecgnet.results import rates
from ecgnet.results.beats import Beats
from ecgnet.results.events import Event, stretches_of
from ecgnet.results.kinds import KINDS, Kind
from ecgnet.stretches import Stretch, clipped, covered_seconds

SHORTEST_S = 2 * 3600


class Hour(NamedTuple):
    start: str
    analysable_percent: float
    beats: int
    rates: tuple[float, float, float] | None  # lowest, mean and highest
    s_beats: int
    v_beats: int
    findings: dict[str, float]  # by the kind's name: a count, or a time in the unit of its column


def _amount(kind: Kind, events: list[Stretch], start_s: float, stop_s: float) -> float:
    unit_s = kind.hourly and kind.hourly[1]
    if unit_s is None:
        return sum(start_s <= event.start_s < stop_s for event in events)
    return covered_seconds(clipped(events, start_s, stop_s)) / unit_s


def hours(beats: Beats, events: list[Event]) -> Iterator[Hour]:
    line = beats.timeline()
    rr = rates.between_two(line.reliable, line.rr)
    rate = rates.heart_rate(rr)
    by_kind = {name: stretches_of(events, name) for name, kind in KINDS.items() if kind.hourly}
    for start, stop in itertools.pairwise(beats.hour_edges()):
        own = slice(*np.searchsorted(line.time, [start, stop]))
        labels = line.aami[own][line.reliable[own]]
        known = rate[own][np.isfinite(rate[own])]
        yield Hour(
            start=moment(beats, start),
            analysable_percent=100 * (1 - covered_seconds(clipped(beats.unreadable, start, stop)) / (stop - start)),
            beats=len(labels),
            rates=(known.min(), rates.mean_rate(rr[own]) or known.mean(), known.max()) if len(known) else None,
            s_beats=int(np.sum(labels == "S")),
            v_beats=int(np.sum(labels == "V")),
            findings={name: _amount(KINDS[name], found, start, stop) for name, found in by_kind.items()},
        )
