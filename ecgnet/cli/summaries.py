"""The line that says what was found in a recording."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ecgnet.results.beats import Beats
from ecgnet.results.diagnoses import NOTICE, Diagnoses, in_percent
from ecgnet.results.events import Event
from ecgnet.results.kinds import KINDS, in_words, not_assessed
from ecgnet.stretches import covered_seconds


def describe_leads(leads: Sequence[str], fs: float) -> str:
    return f"{'leads' if len(leads) > 1 else 'lead'} {', '.join(leads)} at {fs:g} Hz"


def describe(beats: Beats, events: Sequence[Event]) -> str:
    label = beats.label[beats.reliable]  # as the summary and the report count them
    found = Counter(event.kind for event in events)
    by_class = {name: np.sum(label == name) for name in beats.classes} | {"unreliable": len(beats) - len(label)}
    counts = ", ".join(f"{count} {name}" for name, count in by_class.items() if count)
    parts = [f"{len(beats)} beats" + (f" ({counts})" if counts else "")]
    parts += [f"{name.replace('_', ' ')} ({found[name]})" for name, kind in KINDS.items() if kind.lane and found[name]]
    if not beats.is_plausible:
        parts.append("findings not assessed")
    elif skipped := not_assessed(beats.rhythm):
        parts.append(f"{in_words(skipped)} not assessed by this model")
    if beats.unreadable:
        reasons = ", ".join(sorted({stretch.reason for stretch in beats.unreadable}))
        parts.append(f"{covered_seconds(beats.unreadable):.1f} of {beats.duration_s:.1f} s unreadable ({reasons})")
    return ", ".join(parts)


def describe_diagnoses(found: Diagnoses) -> str:
    likely = [
        f"{words} {in_percent(found.probabilities[code])}{' (too rare to trust)' if code in found.rare else ''}"
        for code, words in found.likely().items()
    ]
    return f"{found.start_s:g} to {found.stop_s:g} s: {', '.join(likely) or 'no statement is likely'}. {NOTICE}"
