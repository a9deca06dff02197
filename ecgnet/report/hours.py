"""The hourly table of a long recording."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecgnet.dsp.quality import Stretch, clipped, covered_seconds
from ecgnet.report.style import moment
from ecgnet.results import rates
from ecgnet.results.beats import Beats
from ecgnet.results.events import Event

_HOUR_S = 3600
SHORTEST_S = 2 * _HOUR_S


class Hour(NamedTuple):
    start: str
    analysable_percent: float
    beats: int
    rates: tuple[float, float, float] | None  # lowest, mean and highest
    s_beats: int
    v_beats: int
    tachycardias: int
    pauses: int
    atrial_fibrillation_minutes: float
    ventricular_fibrillation_seconds: float


def hours(beats: Beats, events: list[Event]) -> Iterator[Hour]:
    """By the clock's hours, if the file gives its start."""
    line = beats.timeline()
    rr = rates.between_two(line.reliable, line.rr)
    rate = rates.heart_rate(rr)
    past_the_hour = beats.start.minute * 60 + beats.start.second if beats.start else 0
    atrial, ventricular = (
        [Stretch(event.start_s, event.stop_s, "") for event in events if event.kind == kind]
        for kind in ("atrial_fibrillation", "ventricular_fibrillation")
    )
    for edge in np.arange(-past_the_hour, beats.duration_s - 1, _HOUR_S).tolist():
        start, stop = max(edge, 0), min(edge + _HOUR_S, beats.duration_s)
        own = slice(*np.searchsorted(line.time, [start, stop]))
        labels, known = line.aami[own][line.reliable[own]], rate[own][np.isfinite(rate[own])]
        kinds = [event.kind for event in events if start <= event.start_s < stop]
        yield Hour(
            moment(beats, start),
            100 * (1 - covered_seconds(clipped(beats.unreadable, start, stop)) / (stop - start)),
            len(labels),
            (known.min(), rates.mean_rate(rr[own]) or known.mean(), known.max()) if len(known) else None,
            int(np.sum(labels == "S")),
            int(np.sum(labels == "V")),
            kinds.count("ventricular_tachycardia"),
            kinds.count("pause"),
            covered_seconds(clipped(atrial, start, stop)) / 60,
            covered_seconds(clipped(ventricular, start, stop)),
        )
