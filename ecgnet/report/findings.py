"""The findings with which the report opens, most serious first."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ecgnet.report.strips import Strip, showing
from ecgnet.report.style import length, moment
from ecgnet.results import kinds
from ecgnet.results.beats import Beats
from ecgnet.results.events import Event, Timeline, stretches_of
from ecgnet.results.finders.bradycardia import slow_stretches
from ecgnet.results.kinds import ATRIAL_FIBRILLATION, BRADYCARDIA, KINDS, PAUSE, VENTRICULAR_TACHYCARDIA, Kind
from ecgnet.results.shapes import has_several_shapes
from ecgnet.results.writers import NO_FINDINGS
from ecgnet.stretches import DEAD, Reason, covered_seconds, of_reason, overlaps, within

_MOST_SERIOUS_STRIPS = 4
_MOST_OTHER_STRIPS = 1
_LONG_RUN_S = 10  # a longer run is described by its time too
_SUSTAINED_S = 30
_SHORTEST_DEAD_S = 1  # no pause could hide in less
_SHORTEST_BREAK_S = 1
_INSTANT_S = 1e-6


class Finding(NamedTuple):
    kind: Kind
    overview: str
    examples: list[tuple[str, Strip]]  # the longest, each in words and as a strip of its onset
    others: int
    is_serious: bool


def _size(event: Event) -> str:
    seconds = event.stop_s - event.start_s
    if event.kind == PAUSE.name and event.beats < 2:  # it is open at one end
        return f"at least {length(seconds)}"
    if KINDS[event.kind].sized_in == "time":
        return length(seconds)
    return f"{event.beats:,} beats" + (f" in {length(seconds)}" if seconds >= _LONG_RUN_S else "")


def _rate(kind: Kind, event: Event) -> str:
    if not event.rate_bpm or not kind.shows_rate:
        return ""
    is_slowest = kind.serious_below_bpm > 0
    return f", {'down to ' if is_slowest else ''}{event.rate_bpm:.0f} bpm"


def _course_and_form(line: Timeline, event: Event) -> str:
    are_several = has_several_shapes(line, event.start_s, event.stop_s)
    form = {True: ", polymorphic", False: ", monomorphic", None: ""}[are_several]
    return f", {'sustained' if event.stop_s - event.start_s >= _SUSTAINED_S else 'nonsustained'}{form}"


def _without_breaks(line: Timeline, kind: Kind, events: list[Event]) -> str:
    """A bradycardia's length includes its breaks, and alone would overstate it."""
    if kind is not BRADYCARDIA:
        return ""
    episodes = stretches_of(events, kind.name)
    slow_s = covered_seconds(within(slow_stretches(line), episodes))
    has_breaks = covered_seconds(episodes) - slow_s >= _SHORTEST_BREAK_S
    return f" (slow for {length(slow_s)} of it)" if has_breaks else ""


def _overview(line: Timeline, kind: Kind, events: list[Event], summary: dict[str, Any]) -> str:
    are_several = len(events) > 1
    parts = [f"{len(events):,} times" if are_several else "once"]
    if are_several and kind.lane and kind is not PAUSE:
        seconds = sum(event.stop_s - event.start_s for event in events)
        parts.append(f"{length(seconds)} in all{_without_breaks(line, kind, events)}")
    if kind is ATRIAL_FIBRILLATION:
        parts.append(f"{summary[kind.name]['burden_percent']:.1f} % of the analysable time")
    if are_several and kind.lane and kind.sized_in == "beats":
        parts.append(f"at up to {max(event.rate_bpm or 0 for event in events):.0f} bpm")
    if are_several and kind.serious_below_bpm:
        parts.append(f"down to {min(event.rate_bpm or 0 for event in events):.0f} bpm")
    return ", ".join(parts)


def own_events(kind: Kind, events: list[Event]) -> list[Event]:
    """The longest first, and without those that a more serious kind reports."""
    own = sorted((event for event in events if event.kind == kind.name), key=lambda event: event.start_s - event.stop_s)
    if kind.part_of is None:
        return own
    start_s, stop_s = np.array([(event.start_s, event.stop_s) for event in own]).reshape(-1, 2).T
    is_covered = overlaps(stretches_of(events, kind.part_of), start_s - _INSTANT_S, stop_s)
    return [event for event, covered in zip(own, is_covered, strict=True) if not covered]


def findings(beats: Beats, events: list[Event], summary: dict[str, Any]) -> Iterator[Finding]:
    line = beats.timeline()
    for kind in KINDS.values():
        own = own_events(kind, events)
        serious = [event for event in own if kind.is_serious_at(event.rate_bpm)]
        examples = []
        for event in serious[:_MOST_SERIOUS_STRIPS] or own[:_MOST_OTHER_STRIPS]:
            words = _size(event) + _without_breaks(line, kind, [event])
            words += f"{_rate(kind, event)}, at {moment(beats, event.start_s)}"
            words += _course_and_form(line, event) if kind is VENTRICULAR_TACHYCARDIA else ""
            words += ", confirmed by a person" if beats.review.is_confirmed(event) else ""
            start_s = showing(beats, event.start_s, event.stop_s)
            examples.append((words, Strip(kind.name, f"{kind.title}, {words}", start_s, event.start_s)))
        if own:
            yield Finding(kind, _overview(line, kind, own, summary), examples, len(own) - len(examples), bool(serious))


def caveats(beats: Beats, summary: dict[str, Any]) -> Iterator[str]:
    """What the findings cannot show, lest their absence reassure."""
    if not summary["reliable_beats"]:
        yield "No beats could be labelled reliably. Check the lead and the signal below."
    for doubt in beats.doubts:
        yield f"Warning: {doubt}."
    if not beats.is_plausible:
        yield f"{NO_FINDINGS} The rates and counts below may be wrong too."
    elif summary["not_assessed"]:
        yield f"This model cannot assess {kinds.in_words(summary['not_assessed'])}, and so cannot rule that out."
    dead = [each for each in of_reason(beats.unreadable, *DEAD) if each.stop_s - each.start_s >= _SHORTEST_DEAD_S]
    if dead:
        yield f"For {length(covered_seconds(dead))} the signal is flat, saturated or missing. A pause could hide there."
    if noise := of_reason(beats.unreadable, Reason.NOISE):
        yield f"For {length(covered_seconds(noise))} the signal is too noisy to read. Any finding could hide there."
