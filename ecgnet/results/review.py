"""What a person has said of a recording beyond single beats, and how that changes its events."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ecgnet import stretches
from ecgnet.results.events import INSTANT_S, Event, Timeline, stretches_of
from ecgnet.results.kinds import ATRIAL_FIBRILLATION, ATRIAL_FLUTTER, KINDS
from ecgnet.stretches import Stretch

SAME_EVENT_S = 0.3  # by so much another model may move an event's ends
_ATRIAL = (ATRIAL_FIBRILLATION.name, ATRIAL_FLUTTER.name)
_FIBRILLATION = "ventricular_fibrillation"
_RUNS = (_FIBRILLATION, "ventricular_tachycardia", "ventricular_run", "supraventricular_run")


class Mark(NamedTuple):
    """That a rhythm, or being unreadable, does or does not hold for a stretch. A later mark overrules an earlier."""

    start_s: float
    stop_s: float
    name: str
    holds: bool


class Verdict(NamedTuple):
    start_s: float
    stop_s: float
    kind: str
    is_confirmed: bool  # or else dismissed


class Comment(NamedTuple):
    """The report shows a strip of this stretch, with the text if there is any."""

    start_s: float
    stop_s: float
    text: str


class Details(NamedTuple):
    """Of the whole review, for the head of the report."""

    subject: str = ""
    reviewer: str = ""
    conclusion: str = ""
    is_done: bool = False


@dataclass(frozen=True)
class Review:
    marks: tuple[Mark, ...] = ()
    verdicts: tuple[Verdict, ...] = ()
    deleted: tuple[int, ...] = ()  # the samples of detections that are no beats
    stored: tuple[Mark, ...] = ()  # the rhythms that a stored result states. They are a model's, not a person's.
    comments: tuple[Comment, ...] = ()
    details: Details = Details()  # noqa: RUF009, since it cannot change

    def __bool__(self) -> bool:
        return bool(self.marks or self.verdicts or self.deleted or self.comments or any(self.details))

    def plain(self) -> dict[str, Any]:
        return {
            "deleted_beats": list(self.deleted),
            "marks": [mark._asdict() for mark in self.marks],
            "verdicts": [verdict._asdict() for verdict in self.verdicts],
            "comments": [comment._asdict() for comment in self.comments],
            "details": self.details._asdict(),
        }

    @classmethod
    def from_plain(cls, values: dict[str, Any]) -> "Review":
        marks = (
            Mark(float(m["start_s"]), float(m["stop_s"]), str(m["name"]), bool(m["holds"])) for m in values["marks"]
        )
        verdicts = (
            Verdict(float(v["start_s"]), float(v["stop_s"]), str(v["kind"]), bool(v["is_confirmed"]))
            for v in values["verdicts"]
        )
        comments = (
            Comment(float(c["start_s"]), float(c["stop_s"]), str(c["text"])) for c in values.get("comments", [])
        )
        deleted, details = tuple(map(int, values["deleted_beats"])), Details(**values.get("details", {}))
        return cls(tuple(marks), tuple(verdicts), deleted, comments=tuple(comments), details=details)

    def is_confirmed(self, event: Event) -> bool | None:
        """None if nobody has judged it. A verdict does not reach an event that has since grown past it."""
        for start_s, stop_s, kind, is_confirmed in reversed(self.verdicts):
            is_within = start_s - SAME_EVENT_S <= event.start_s and event.stop_s <= stop_s + SAME_EVENT_S
            # A tachycardia is a run too, and may have several shapes. Those events go with it.
            if is_within and kind in (event.kind, KINDS[event.kind].part_of, KINDS[event.kind].form_of):
                return is_confirmed
        return None

    def _stands(self, event: Event) -> bool:
        return not self.verdicts or self.is_confirmed(event) is not False

    def _episodes(self, line: Timeline, kind: str, found: list[Event]) -> list[Stretch]:
        """The model's, as a stored result states them and as long as the protocol asks; and then a person's marks."""
        episodes = _marked(stretches_of(found, kind), [mark for mark in self.stored if mark.name == kind])
        if kind == ATRIAL_FIBRILLATION.name:
            episodes = [each for each in episodes if each.stop_s - each.start_s >= line.protocol.shortest_af_s]
        # A stretch that is marked as one atrial rhythm is not the other.
        rivals = _ATRIAL if kind in _ATRIAL else (kind,)
        marks = [
            m._replace(holds=m.name == kind and m.holds)
            for m in self.marks
            if m.name in rivals and (m.holds or m.name == kind)
        ]
        return _marked(episodes, marks)

    def _without_runs(self, line: Timeline, episodes: list[Stretch], found: list[Event]) -> list[Stretch]:
        """Where a person has set either of the two, the same beats are not an atrial rhythm and a run too."""
        if not (self.marks or line.corrected.any()):
            return episodes
        marked = [Stretch(*mark[:2]) for mark in self.marks if mark.holds and mark.name in (*_ATRIAL, _FIBRILLATION)]
        set_by_hand = [*marked, *(Stretch(at, at + INSTANT_S) for at in line.time[line.corrected & (line.aami != "N")])]
        others = stretches_of(list(filter(self._stands, found)), *_RUNS)
        start_s, stop_s = np.array([each[:2] for each in others]).reshape(-1, 2).T
        is_set = stretches.overlaps(set_by_hand, start_s, stop_s)
        margin = 3 * INSTANT_S
        return stretches.without(episodes, map(Stretch, start_s[is_set] - margin, stop_s[is_set] + margin))

    def applied(self, line: Timeline, found: list[Event]) -> list[Event]:
        """The events with the marked rhythms, and without the dismissed findings."""
        marked = {mark.name for mark in (*self.stored, *self.marks) if mark.name in KINDS} | {ATRIAL_FIBRILLATION.name}
        events = [event for event in found if event.kind not in marked]
        for kind in marked:
            episodes = self._episodes(line, kind, found)
            episodes = self._without_runs(line, episodes, found) if kind in _ATRIAL else episodes
            same = {(event.start_s, event.stop_s): event for event in found if event.kind == kind}
            long_enough = [each for each in episodes if each.stop_s - each.start_s > SAME_EVENT_S]
            events += [same.get(each[:2]) or _episode(line, kind, each) for each in long_enough]
        return _without_conducted_runs(sorted(filter(self._stands, events)))


def _without_conducted_runs(events: list[Event]) -> list[Event]:
    """Within atrial fibrillation or flutter, a run of quick conducted beats is no rhythm of its own."""
    if not (atrial := stretches_of(events, *_ATRIAL)):
        return events
    middles = np.array([(event.start_s + event.stop_s) / 2 for event in events])
    is_within = stretches.overlaps(atrial, middles, middles).tolist()
    return [
        event
        for event, within in zip(events, is_within, strict=True)
        if not (within and KINDS[event.kind].letter == "S")
    ]


def _marked(episodes: list[Stretch], marks: list[Mark]) -> list[Stretch]:
    for mark in marks:
        own = Stretch(mark.start_s, mark.stop_s)
        episodes = [*episodes, own] if mark.holds else stretches.without(episodes, [own])
    return stretches.union(episodes)


def _episode(line: Timeline, kind: str, stretch: Stretch) -> Event:
    first, end = np.searchsorted(line.time, [stretch.start_s - INSTANT_S, stretch.stop_s + INSTANT_S])
    rate_bpm = line.span(first, end - 1).rate_bpm if end > first else None
    return Event(float(stretch.start_s), float(stretch.stop_s), kind, int(end - first), rate_bpm)
