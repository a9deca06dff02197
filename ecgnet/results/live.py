"""Following the events of a live stream, as they begin and end."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from ecgnet.results.beats import Beats, joined
from ecgnet.results.events import CLIP_S, Event
from ecgnet.results.kinds import KINDS, find_events
from ecgnet.stretches import clipped

Change = tuple[Literal["begins", "ends"], Event]
_KEPT_S = 2 * CLIP_S


class EventWatcher:
    """Looks for events in the last two minutes, and remembers of earlier times only when each open one began."""

    def __init__(self) -> None:
        self._recent: Beats | None = None
        self._open: dict[str, Event] = {}
        self._ended_s: dict[str, float] = {}

    def _events(self, new: Beats) -> list[Event]:
        beats = joined([self._recent, new]) if self._recent is not None else new
        start_s = max(beats.duration_s - _KEPT_S, 1e-9)  # never 0, since a stream's start is no whole clip
        self._recent = replace(
            beats.rows(beats.time >= start_s - 1e-9), unreadable=clipped(beats.unreadable, start_s, beats.duration_s)
        )
        line = self._recent.timeline(start_s)
        return self._recent.review.applied(line, find_events(line))

    def _grown(self, known: Event, event: Event, new: Beats) -> Event:
        if event.start_s <= known.start_s:
            return event
        added = int(((new.time > known.stop_s) & (new.time <= event.stop_s)).sum())
        return replace(event, start_s=known.start_s, beats=known.beats + added)

    def _end(self, kind: str) -> Change:
        self._ended_s[kind] = self._open[kind].stop_s
        return "ends", self._open.pop(kind)

    def update(self, new: Beats) -> Iterator[Change]:
        """``new`` is what a Stream just returned."""
        if self._recent is not None and new.duration_s == self._recent.duration_s:
            return
        for event in self._events(new):
            kind = event.kind
            known = self._open.get(kind)
            is_undecided = KINDS[kind].is_exact and new.duration_s - event.stop_s < KINDS[kind].hold_s
            if is_undecided or event.stop_s <= (known.stop_s if known else self._ended_s.get(kind, -1)) + 1e-6:
                continue
            if known and event.start_s < known.stop_s:
                self._open[kind] = self._grown(known, event, new)
                continue
            if known:
                yield self._end(kind)
            self._open[kind] = replace(event, start_s=max(event.start_s, self._ended_s.get(kind, 0)))
            yield "begins", self._open[kind]
        for kind, event in list(self._open.items()):
            if new.duration_s - event.stop_s > KINDS[kind].hold_s:
                yield self._end(kind)

    def close(self) -> Iterator[Change]:
        for kind in list(self._open):
            yield self._end(kind)
