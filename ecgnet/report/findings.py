"""The findings with which the report opens, most serious first."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ecgnet.dsp.quality import covered_seconds
from ecgnet.report.strips import Strip, showing
from ecgnet.report.style import length, moment
from ecgnet.results.beats import Beats
from ecgnet.results.events import PAUSE_S, TACHYCARDIA_BPM, Event


class Kind(NamedTuple):
    title: str
    definition: str
    is_serious: bool = False
    colour: str = "#5c6670"


KINDS = {
    "ventricular_fibrillation": Kind(
        "Ventricular fibrillation or flutter", "no distinct beats; artefact can look the same", True, "#a3001b"
    ),
    "ventricular_tachycardia": Kind(
        "Ventricular tachycardia", f"three or more V beats at {TACHYCARDIA_BPM} a minute or more", True, "#c24a00"
    ),
    "pause": Kind("Pause", f"{PAUSE_S:g} s or more without a beat", True, "#1b1f24"),
    "atrial_fibrillation": Kind(
        "Atrial fibrillation or flutter", "by the intervals and the atrial waves", True, "#0072b2"
    ),
    "ventricular_run": Kind("Slower ventricular run", f"three or more V beats at under {TACHYCARDIA_BPM} a minute"),
    "supraventricular_run": Kind("Supraventricular run", "three or more S beats in a row"),
    "ventricular_couplet": Kind("Ventricular couplet", "exactly two V beats in a row"),
    "ventricular_bigeminy": Kind("Ventricular bigeminy", "three or more single V beats, with one N between each two"),
    "paced": Kind("Paced rhythm", "three or more paced beats", colour="#a04a86"),
}
_MOST_SERIOUS_STRIPS, _MOST_OTHER_STRIPS = 4, 1


class Finding(NamedTuple):
    kind: Kind
    overview: str
    examples: list[tuple[str, Strip]]  # the longest, each in words and as a strip of its onset
    others: int


def _size(event: Event) -> str:
    duration = length(event.stop_s - event.start_s)
    if event.kind == "pause":
        return duration if event.beats == 2 else f"at least {duration}"
    if event.kind in ("ventricular_fibrillation", *Event.RHYTHM_KINDS):
        return duration
    return f"{event.beats:,} beats" + (f" in {duration}" if event.stop_s - event.start_s >= 10 else "")


def _overview(kind: str, events: list[Event], summary: dict[str, Any]) -> str:
    parts = ["once" if len(events) == 1 else f"{len(events):,} times"]
    if len(events) > 1 and (KINDS[kind].is_serious or kind == "paced") and kind != "pause":
        parts.append(f"{length(sum(event.stop_s - event.start_s for event in events))} in all")
    if kind == "atrial_fibrillation":
        parts.append(f"{summary[kind]['burden_percent']:.1f} % of the analysable time")
    if kind == "ventricular_tachycardia" and len(events) > 1:
        parts.append(f"at up to {max(event.rate_bpm or 0 for event in events):.0f} a minute")
    return ", ".join(parts)


def findings(beats: Beats, events: list[Event], summary: dict[str, Any]) -> Iterator[Finding]:
    fast = [event for event in events if event.kind == "ventricular_tachycardia"]
    fast_starts = {event.start_s for event in fast}

    def is_fast(run: Event) -> bool:
        return run.start_s in fast_starts or any(f.start_s <= run.stop_s and run.start_s <= f.stop_s for f in fast)

    for name, kind in KINDS.items():
        own = sorted((event for event in events if event.kind == name), key=lambda event: event.start_s - event.stop_s)
        if name == "ventricular_run":  # a tachycardia is a run too, and must not be counted twice
            own = [run for run in own if not is_fast(run)]
        examples = []
        for event in own[: _MOST_SERIOUS_STRIPS if kind.is_serious else _MOST_OTHER_STRIPS]:
            rate = f", {event.rate_bpm:.0f} a minute" if event.rate_bpm and name != "ventricular_couplet" else ""
            words = f"{_size(event)}{rate}, at {moment(beats, event.start_s)}"
            start_s = showing(beats, event.start_s, event.stop_s)
            examples.append((words, Strip(name, f"{kind.title}, {words}", start_s, event.start_s)))
        if own:
            yield Finding(kind, _overview(name, own, summary), examples, len(own) - len(examples))


def caveats(beats: Beats, summary: dict[str, Any]) -> Iterator[str]:
    """What the findings cannot show, lest their absence reassure."""
    if not summary["reliable_beats"]:
        yield "No beats could be labelled reliably. Check the lead and the signal below."
    if summary["not_assessed"]:
        yield "This model cannot judge atrial fibrillation or pacing, so neither was looked for."
    dead = [s for s in beats.unreadable if s.reason in ("gap", "flat", "saturation") and s.stop_s - s.start_s >= 1]
    if dead:
        yield f"For {length(covered_seconds(dead))} the signal is flat, saturated or missing. A pause could hide there."
    if noise := [s for s in beats.unreadable if s.reason == "noise"]:
        yield f"For {length(covered_seconds(noise))} the signal is too noisy to read. Any finding could hide there."
