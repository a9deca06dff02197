"""An event, and the beats in which events are looked for. ``kinds`` lists the kinds."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ecgnet.results.protocol import Protocol
from ecgnet.stretches import Stretch, clipped

CLIP_S = 60  # a recording of up to this length is a clip
LONGEST_CLIP_S = CLIP_S + 1  # recorders run a little over
INSTANT_S = 1e-3  # the files round an event's ends to this, and it must still hold its first and its last beat


@dataclass(frozen=True, order=True)
class Event:
    """From the time of its first beat to that of its last. ``rate_bpm`` is None where there is no rate."""

    start_s: float
    stop_s: float
    kind: str
    beats: int
    rate_bpm: float | None = field(default=None, compare=False)


class Span(NamedTuple):
    """What a finder gives: an event without its kind."""

    start_s: float
    stop_s: float
    beats: int
    rate_bpm: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Timeline:
    """Beats in time order, within the span of time that they were found in."""

    time: np.ndarray
    aami: np.ndarray  # one letter a beat
    reliable: np.ndarray
    undetermined: np.ndarray  # whether the beat is as likely S as V
    corrected: np.ndarray  # whether a person set the label
    shape: np.ndarray  # the number of a reliable V beat's shape; else 0
    block: np.ndarray  # the bundle branch block in force at each beat; 0 for none
    rr: np.ndarray
    rhythm: dict[str, np.ndarray]
    unreadable: list[Stretch]
    start_s: float
    stop_s: float
    is_complete: bool  # whether beats were looked for in all of that span
    is_plausible: bool = True
    protocol: Protocol = field(default_factory=Protocol)

    def window(self, start_s: float, stop_s: float) -> "Timeline":
        """The beats from ``start_s`` to before ``stop_s``. Their first interval still reaches back."""
        rows = slice(*np.searchsorted(self.time, [start_s, stop_s if stop_s < self.stop_s else np.inf]))
        arrays: dict[str, Any] = {name: own[rows] for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        rhythm = {name: own[rows] for name, own in self.rhythm.items()}
        unreadable = clipped(self.unreadable, start_s, stop_s)
        return replace(self, rhythm=rhythm, unreadable=unreadable, start_s=start_s, stop_s=stop_s, **arrays)

    def span(self, first: int, last: int) -> Span:
        """From one beat to another, both included."""
        rr = self.rr[first + 1 : last + 1]
        known = rr[rr > 0]
        rate = round(float(60 / known.mean()), 1) if len(known) else None
        return Span(float(self.time[first]), float(self.time[last]), int(last - first + 1), rate)


def stretches_of(events: list[Event], *kinds: str) -> list[Stretch]:
    """The times of the events of these kinds."""
    return [Stretch(event.start_s, event.stop_s, event.kind) for event in events if event.kind in kinds]
