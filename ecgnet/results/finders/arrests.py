"""Events without beats: pauses, and ventricular fibrillation."""

import numpy as np

from ecgnet.results.events import Span, Timeline
from ecgnet.stretches import Reason, between, of_reason

_OPEN_PAUSE_S = 3.0  # for one that an end of the recording, or of its readable part, cuts short
_SHORTEST_FIBRILLATION_S = 2.5


def _open_pauses(line: Timeline) -> list[Span]:
    """The heart may also stand still until the recording ends, or from when its fibrillation does."""
    is_an_ecg = line.reliable.any() or bool(of_reason(line.unreadable, Reason.FIBRILLATION))
    if not (is_an_ecg and line.is_complete):
        return []
    ends = []
    for start_s, stop_s, _ in between(line.unreadable, line.start_s, line.stop_s):
        first, end = np.searchsorted(line.time, [start_s, stop_s])
        if end > first:
            ends.append(Span(float(start_s), float(line.time[first]), beats=1))
            ends.append(Span(float(line.time[end - 1]), float(stop_s), beats=1))
        else:
            ends.append(Span(float(start_s), float(stop_s), beats=0))
    return [span for span in ends if span.stop_s - span.start_s >= max(_OPEN_PAUSE_S, line.protocol.pause_s)]


def pauses(line: Timeline) -> list[Span]:
    late = np.flatnonzero(line.rr >= line.protocol.pause_s)
    closed = [Span(float(line.time[beat] - line.rr[beat]), float(line.time[beat]), beats=2) for beat in late]
    return closed + _open_pauses(line)


def ventricular_fibrillations(line: Timeline) -> list[Span]:
    marked = of_reason(line.unreadable, Reason.FIBRILLATION)
    return [Span(start, stop, beats=0) for start, stop, _ in marked if stop - start >= _SHORTEST_FIBRILLATION_S]
