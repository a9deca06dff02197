"""The changes that a person can make, as docs/review.md lists them. Each counts in samples, to outlive the model."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ecgnet import stretches
from ecgnet.errors import InputError
from ecgnet.frames import RHYTHMS
from ecgnet.results import kinds
from ecgnet.results.beats import Beats, joined
from ecgnet.results.review import Mark, Verdict
from ecgnet.stretches import Reason, Stretch

Change = dict[str, Any]
SAME_BEAT_S = 0.1  # another model may place a beat this far off; no two beats are as near
UNREADABLE = "unreadable"
STANDSTILL = "standstill"
STRETCHES = (*RHYTHMS, UNREADABLE, kinds.VENTRICULAR_FIBRILLATION.name, STANDSTILL)
_KEYS = {
    "beats": {"samples", "label"},
    "no_beats": {"samples"},
    "stretch": {"start", "stop", "name", "holds"},
    "verdict": {"start", "stop", "kind", "is_confirmed"},
}


def checked_samples(values: Any, n_samples: int) -> np.ndarray:
    if not (isinstance(values, list) and values and set(map(type, values)) == {int}):
        raise InputError("positions must be a list of whole samples; send at least one")
    if not 0 <= min(values) <= max(values) <= n_samples:
        raise InputError(f"a position lies outside the recording's {n_samples} samples; choose one within it")
    return np.array(values, np.int64)


def check_change(change: Any, beats: Beats) -> None:
    n_samples = round(beats.duration_s * beats.fs)
    if not isinstance(change, dict) or set(change) - {"type"} != _KEYS.get(str(change.get("type"))):
        raise InputError(
            f"a change must be one of {', '.join(_KEYS)}, with its own keys; upgrade ecgnet if it is newer"
        )
    if "samples" in change:
        checked_samples(change["samples"], n_samples - 1)
    elif np.diff(checked_samples([change["start"], change["stop"]], n_samples))[0] <= 0:
        raise InputError("the stretch is empty; select one that ends after it starts")
    choices = {"label": list(beats.classes), "name": STRETCHES, "kind": list(kinds.KINDS)}
    for key, known in choices.items():
        if key in change and change[key] not in known:
            raise InputError(f"the {key} {str(change[key])[:30]!r} is unknown here; use one of {', '.join(known)}")
    if not all(isinstance(change.get(key, True), bool) for key in ("holds", "is_confirmed")):
        raise InputError("holds and is_confirmed must be true or false; correct the change")


def nearest_rows(ascending: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each wanted value, the index of the nearest; there must be one."""
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, wanted)


def _is_near(samples: np.ndarray, others: np.ndarray, fs: float) -> np.ndarray:
    if not len(others):
        return np.zeros(len(samples), bool)
    return np.abs(others[nearest_rows(others, samples)] - samples) <= SAME_BEAT_S * fs


def _standing_for(beats: Beats, samples: np.ndarray) -> np.ndarray:
    """The rows that these samples mean: each one's nearest, if that is near."""
    if not len(beats):
        return np.empty(0, int)
    return nearest_rows(beats.sample, samples)[_is_near(samples, beats.sample, beats.fs)]


def _without(beats: Beats, rows: np.ndarray) -> Beats:
    is_kept = np.ones(len(beats), bool)
    is_kept[rows] = False
    return beats.rows(is_kept)


def new_rows(beats: Beats, samples: np.ndarray) -> Beats:
    """Beats of no class yet at these samples, in the rhythm of their neighbours, and of the shape found there."""
    count = len(samples)
    rhythm = beats.rhythm and {
        name: values[nearest_rows(beats.sample, samples)] if len(beats) else np.zeros(count, np.float32)
        for name, values in beats.rhythm.items()
    }
    shape = np.zeros(count, np.uint8)
    if beats.shape is not None:
        shape[_is_near(samples, beats.sample, beats.fs)] = beats.shape[_standing_for(beats, samples)]
    return replace(
        beats,
        sample=samples,
        probabilities=np.zeros((count, len(beats.classes)), np.float32),
        reliable=np.ones(count, bool),
        rr=np.full(count, np.nan),
        corrected=None,
        rhythm=rhythm,
        shape=shape,
        block=beats.block[nearest_rows(beats.sample, samples)] if beats.block is not None and len(beats) else None,
    )


def _set_beats(beats: Beats, change: Change) -> Beats:
    samples = np.unique(change["samples"])
    added = new_rows(beats, samples).relabelled(np.arange(len(samples)), change["label"])
    both = joined([_without(beats, _standing_for(beats, samples)), added])
    deleted = np.array(beats.review.deleted, np.int64)
    review = replace(beats.review, deleted=tuple(deleted[~_is_near(deleted, samples, beats.fs)].tolist()))
    return replace(both.rows(np.argsort(both.sample, kind="stable")), review=review)


def _delete_beats(beats: Beats, change: Change) -> Beats:
    samples = np.unique(change["samples"])
    review = replace(beats.review, deleted=tuple(sorted({*beats.review.deleted, *samples.tolist()})))
    return replace(_without(beats, _standing_for(beats, samples)), review=review)


def _mark_rhythm(beats: Beats, mark: Mark, is_inside: np.ndarray) -> Beats:
    if beats.rhythm and mark.name in beats.rhythm:
        own = np.where(is_inside, np.float32(mark.holds), beats.rhythm[mark.name])
        beats = replace(beats, rhythm=beats.rhythm | {mark.name: own})
    letters = np.array(beats.aami_classes)
    if not (mark.holds and mark.name == kinds.ATRIAL_FIBRILLATION.name and "N" in letters):
        return beats
    # No beat is S in atrial fibrillation, unless a person says so.
    is_atrial = is_inside & (letters[beats.probabilities.argmax(1)] == "S") & ~beats.is_corrected
    relabelled = beats.relabelled(is_atrial, list(beats.classes)[beats.aami_classes.index("N")])
    return replace(relabelled, reliable=beats.reliable)


def _mark_readability(beats: Beats, mark: Mark, is_inside: np.ndarray) -> Beats:
    own = Stretch(mark.start_s, mark.stop_s)
    # Where there is no signal at all, no word of a person's brings one.
    dead = stretches.of_reason(beats.unreadable, *stretches.DEAD)
    others = stretches.without(stretches.of_other_reasons(beats.unreadable, *stretches.DEAD), [own])
    is_fibrillation = mark.name == kinds.VENTRICULAR_FIBRILLATION.name
    if mark.name == STANDSTILL:
        is_between = (beats.time > mark.start_s + SAME_BEAT_S) & (beats.time < mark.stop_s - SAME_BEAT_S)
        return replace(beats.rows(~is_between), unreadable=stretches.merged(dead + others))
    if not (mark.holds or is_fibrillation):
        return replace(beats, unreadable=stretches.merged(dead + others), reliable=beats.reliable | is_inside)
    reason = Reason.FIBRILLATION if is_fibrillation and mark.holds else Reason.NOISE
    marked = stretches.without([own._replace(reason=reason)], dead)
    return replace(beats, unreadable=stretches.merged(dead + others + marked), reliable=beats.reliable & ~is_inside)


def _mark(beats: Beats, change: Change) -> Beats:
    mark = Mark(change["start"] / beats.fs, change["stop"] / beats.fs, change["name"], change["holds"])
    is_inside = (beats.sample >= change["start"]) & (beats.sample <= change["stop"])
    beats = (_mark_rhythm if mark.name in RHYTHMS else _mark_readability)(beats, mark, is_inside)
    # It overrules what was said of this kind of finding before.
    verdicts = tuple(
        verdict
        for verdict in beats.review.verdicts
        if not (verdict.kind == mark.name and verdict.start_s < mark.stop_s and mark.start_s < verdict.stop_s)
    )
    return replace(beats, review=replace(beats.review, marks=(*beats.review.marks, mark), verdicts=verdicts))


def _judge(beats: Beats, change: Change) -> Beats:
    verdict = Verdict(change["start"] / beats.fs, change["stop"] / beats.fs, change["kind"], change["is_confirmed"])
    others = tuple(each for each in beats.review.verdicts if each[:3] != verdict[:3])
    return replace(beats, review=replace(beats.review, verdicts=(*others, verdict)))


_APPLY: dict[str, Callable[[Beats, Change], Beats]] = {
    "beats": _set_beats,
    "no_beats": _delete_beats,
    "stretch": _mark,
    "verdict": _judge,
}


def changed(beats: Beats, changes: Iterable[Change]) -> Beats:
    """``beats`` must be in time order."""
    for change in changes:
        beats = _APPLY[change["type"]](beats, change)
    return replace(beats, rr=stretches.rr_intervals(beats.unreadable, beats.time))


def verdict_changes(beats: Beats, kind: str, start: int, stop: int, is_confirmed: bool) -> list[Change]:
    """A verdict, after the changes that make the figures agree with it and let it outlive the model."""
    span = {"start": start, "stop": stop}
    verdict = {"type": "verdict", **span, "kind": kind, "is_confirmed": is_confirmed}
    check_change(verdict, beats)
    if kind in STRETCHES:
        return [{"type": "stretch", **span, "name": kind, "holds": is_confirmed}, verdict]
    if kind == kinds.PAUSE.name and not is_confirmed:  # beats were missed there, so the interval is unknown
        return [{"type": "stretch", "start": start + 1, "stop": stop - 1, "name": UNREADABLE, "holds": True}, verdict]
    if not is_confirmed:
        return [verdict]
    own = beats.rows((beats.sample >= start) & (beats.sample <= stop) & beats.reliable)
    pinned = [
        {"type": "beats", "samples": own.sample[own.label == label].tolist(), "label": label}
        for label in np.unique(own.label).tolist()
    ]
    standstill = [{"type": "stretch", **span, "name": STANDSTILL, "holds": True}] * (kind == kinds.PAUSE.name)
    return [*pinned, *standstill, verdict]
