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
from ecgnet.results.review import Comment, Details, Mark, Verdict
from ecgnet.stretches import Reason, Stretch

Change = dict[str, Any]
SAME_BEAT_S = 0.1  # another model may place a beat this far off; no two beats are as near
UNREADABLE = "unreadable"
STANDSTILL = "standstill"
_RHYTHMS = (*RHYTHMS, kinds.ATRIAL_FLUTTER.name, kinds.AV_BLOCK.name)
_ATRIAL = (kinds.ATRIAL_FIBRILLATION.name, kinds.ATRIAL_FLUTTER.name)
_LONGEST_TEXT = 5000
STRETCHES = (*_RHYTHMS, UNREADABLE, kinds.VENTRICULAR_FIBRILLATION.name, STANDSTILL)
_KEYS = {
    "beats": {"samples", "label"},
    "no_beats": {"samples"},
    "stretch": {"start", "stop", "name", "holds"},
    "verdict": {"start", "stop", "kind", "is_confirmed"},
    "comment": {"start", "stop", "text"},
    "details": {"values"},
}


def checked_samples(values: Any, n_samples: int) -> np.ndarray:
    if not (isinstance(values, list) and values and set(map(type, values)) == {int}):
        raise InputError("positions must be a list of whole samples; send at least one")
    if not 0 <= min(values) <= max(values) <= n_samples:
        raise InputError(f"a position lies outside the recording's {n_samples} samples; choose one within it")
    return np.array(values, np.int64)


def _check_details(values: Any) -> None:
    kinds_of = {name: type(default) for name, default in Details()._asdict().items()}
    if not isinstance(values, dict) or any(type(value) is not kinds_of.get(name) for name, value in values.items()):
        raise InputError(f"details must be some of {', '.join(kinds_of)}; upgrade ecgnet if they are newer")
    if any(len(str(value)) > _LONGEST_TEXT for value in values.values()):
        raise InputError(f"a text may have up to {_LONGEST_TEXT:,} characters; shorten it")


def check_change(change: Any, beats: Beats) -> None:
    n_samples = round(beats.duration_s * beats.fs)
    if not isinstance(change, dict) or set(change) - {"type"} != _KEYS.get(str(change.get("type"))):
        raise InputError(
            f"a change must be one of {', '.join(_KEYS)}, with its own keys; upgrade ecgnet if it is newer"
        )
    if "samples" in change:
        checked_samples(change["samples"], n_samples - 1)
    elif "values" in change:
        _check_details(change["values"])
    elif np.diff(checked_samples([change["start"], change["stop"]], n_samples))[0] <= 0:
        raise InputError("the stretch is empty; select one that ends after it starts")
    choices = {"label": list(beats.classes), "name": STRETCHES, "kind": list(kinds.KINDS)}
    for key, known in choices.items():
        if key in change and change[key] not in known:
            raise InputError(f"the {key} {str(change[key])[:30]!r} is unknown here; use one of {', '.join(known)}")
    if not all(isinstance(change.get(key, True), bool) for key in ("holds", "is_confirmed")):
        raise InputError("holds and is_confirmed must be true or false; correct the change")
    if (text := change.get("text")) is not None and not (isinstance(text, str) and len(text) <= _LONGEST_TEXT):
        raise InputError(f"a comment must be text of up to {_LONGEST_TEXT:,} characters; shorten it")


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


def _within(verdict: Verdict, time: np.ndarray) -> np.ndarray:
    return (time >= verdict.start_s - SAME_BEAT_S) & (time <= verdict.stop_s + SAME_BEAT_S)


def label_of(beats: Beats, letter: str) -> str:
    if letter not in beats.aami_classes:
        raise InputError(f"this model has no class of {letter} beats; review with a model that has one")
    return list(beats.classes)[beats.aami_classes.index(letter)]


def _set_beats(beats: Beats, change: Change) -> Beats:
    samples = np.unique(change["samples"])
    added = new_rows(beats, samples).relabelled(np.arange(len(samples)), change["label"])
    both = joined([_without(beats, _standing_for(beats, samples)), added])
    deleted = np.array(beats.review.deleted, np.int64)
    # A dismissed finding counts again once its beats are given its class.
    letter, time = beats.aami_classes[list(beats.classes).index(change["label"])], samples / beats.fs
    verdicts = tuple(
        verdict
        for verdict in beats.review.verdicts
        if verdict.is_confirmed or kinds.KINDS[verdict.kind].letter != letter or not _within(verdict, time).any()
    )
    deleted = deleted[~_is_near(deleted, samples, beats.fs)]
    review = replace(beats.review, deleted=tuple(deleted.tolist()), verdicts=verdicts)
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
    if not (mark.holds and mark.name in _ATRIAL and "N" in letters):
        return beats
    # No beat is S in atrial fibrillation or flutter, unless a person says so afterwards.
    is_atrial = is_inside & (letters[beats.probabilities.argmax(1)] == "S")
    relabelled = beats.relabelled(is_atrial, label_of(beats, "N"))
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
    beats = (_mark_rhythm if mark.name in _RHYTHMS else _mark_readability)(beats, mark, is_inside)
    # It overrules what was said of this kind of finding before.
    verdicts = tuple(
        verdict
        for verdict in beats.review.verdicts
        if not (verdict.kind == mark.name and verdict.start_s < mark.stop_s and mark.start_s < verdict.stop_s)
    )
    return replace(beats, review=replace(beats.review, marks=(*beats.review.marks, mark), verdicts=verdicts))


def verdict_of(beats: Beats, change: Change) -> Verdict:
    return Verdict(change["start"] / beats.fs, change["stop"] / beats.fs, change["kind"], change["is_confirmed"])


def was_dismissed(beats: Beats, verdict: Verdict) -> bool:
    return bool(kinds.KINDS[verdict.kind].letter) and verdict._replace(is_confirmed=False) in beats.review.verdicts


def _judge(beats: Beats, change: Change) -> Beats:
    """The ectopic beats of a dismissed finding become N, and get their class back if it is confirmed after all."""
    verdict = verdict_of(beats, change)
    letter = kinds.KINDS[verdict.kind].letter
    if letter in beats.aami_classes and "N" in beats.aami_classes:
        is_inside = _within(verdict, beats.time)
        if not verdict.is_confirmed:
            beats = beats.relabelled(is_inside & beats.is_reliably(letter), label_of(beats, "N"))
        elif was_dismissed(beats, verdict):
            beats = beats.relabelled(is_inside & beats.is_corrected & beats.is_reliably("N"), label_of(beats, letter))
    others = tuple(each for each in beats.review.verdicts if each[:3] != verdict[:3])
    return replace(beats, review=replace(beats.review, verdicts=(*others, verdict)))


def _comment(beats: Beats, change: Change) -> Beats:
    """With no text, it takes away the comments that the stretch touches."""
    start_s, stop_s, comments = change["start"] / beats.fs, change["stop"] / beats.fs, beats.review.comments
    if change["text"] is None:
        comments = tuple(each for each in comments if each.stop_s < start_s or stop_s < each.start_s)
    else:
        comments = (
            *(each for each in comments if each[:2] != (start_s, stop_s)),
            Comment(start_s, stop_s, change["text"]),
        )
    return replace(beats, review=replace(beats.review, comments=tuple(sorted(comments))))


def _set_details(beats: Beats, change: Change) -> Beats:
    return replace(beats, review=replace(beats.review, details=beats.review.details._replace(**change["values"])))


_APPLY: dict[str, Callable[[Beats, Change], Beats]] = {
    "beats": _set_beats,
    "no_beats": _delete_beats,
    "stretch": _mark,
    "verdict": _judge,
    "comment": _comment,
    "details": _set_details,
}


def changed(beats: Beats, changes: Iterable[Change]) -> Beats:
    """``beats`` must be in time order."""
    for change in changes:
        beats = _APPLY[change["type"]](beats, change)
    return replace(beats, rr=stretches.rr_intervals(beats.unreadable, beats.time))
