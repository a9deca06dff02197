"""What a person says of a finding, as the changes that make the figures agree with it and let it outlive the model."""

import numpy as np

from ecgnet.errors import InputError
from ecgnet.results import kinds
from ecgnet.results.beats import Beats
from ecgnet.review.changes import (
    STANDSTILL,
    STRETCHES,
    UNREADABLE,
    Change,
    check_change,
    label_of,
    verdict_of,
    was_dismissed,
)

_TACHYCARDIAS = (kinds.VENTRICULAR_TACHYCARDIA.name, "supraventricular_tachycardia")
OTHER_KINDS = (*_TACHYCARDIAS, "ventricular_fibrillation", "atrial_fibrillation", "atrial_flutter", "av_block")


def verdict_changes(beats: Beats, kind: str, start: int, stop: int, is_confirmed: bool) -> list[Change]:
    span = {"start": start, "stop": stop}
    verdict = {"type": "verdict", **span, "kind": kind, "is_confirmed": is_confirmed}
    check_change(verdict, beats)
    if kind in STRETCHES:
        return [{"type": "stretch", **span, "name": kind, "holds": is_confirmed}, verdict]
    if kind == kinds.PAUSE.name and not is_confirmed:  # beats were missed there, so the interval is unknown
        return [{"type": "stretch", "start": start + 1, "stop": stop - 1, "name": UNREADABLE, "holds": True}, verdict]
    if not is_confirmed or was_dismissed(beats, verdict_of(beats, verdict)):
        return [verdict]
    own = beats.rows((beats.sample >= start) & (beats.sample <= stop) & beats.reliable)
    pinned = [
        {"type": "beats", "samples": own.sample[own.label == label].tolist(), "label": label}
        for label in np.unique(own.label).tolist()
    ]
    standstill = [{"type": "stretch", **span, "name": STANDSTILL, "holds": True}] * (kind == kinds.PAUSE.name)
    return [*pinned, *standstill, verdict]


def other_kind_changes(beats: Beats, kind: str, start: int, stop: int, other: str) -> list[Change]:
    """The finding is dismissed, and its stretch becomes one of the ``other`` kind."""
    if other not in OTHER_KINDS:
        raise InputError(f"a finding can become one of {', '.join(OTHER_KINDS)}; choose one of those")
    if other == kind:
        return verdict_changes(beats, kind, start, stop, True)
    changes = verdict_changes(beats, kind, start, stop, False)
    # A block explains a pause or a slow rate, which did happen.
    if other == kinds.AV_BLOCK.name and kind in (kinds.PAUSE.name, kinds.BRADYCARDIA.name):
        changes = []
    elif kind == kinds.VENTRICULAR_FIBRILLATION.name:
        changes.insert(1, {"type": "stretch", "start": start, "stop": stop, "name": UNREADABLE, "holds": False})
    if other in STRETCHES:
        return [*changes, {"type": "stretch", "start": start, "stop": stop, "name": other, "holds": True}]
    samples = beats.sample[(beats.sample >= start) & (beats.sample <= stop)].tolist()
    if len(samples) < 3:
        raise InputError("a tachycardia needs three beats or more; add its beats in the strip first")
    return [*changes, {"type": "beats", "samples": samples, "label": label_of(beats, kinds.KINDS[other].letter)}]
