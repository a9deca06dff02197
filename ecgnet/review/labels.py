"""Beats from a file of labels or of corrections. What the file says stands, and the model adds what it lacks."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from ecgnet import stretches
from ecgnet.errors import InputWarning, naming, parsing
from ecgnet.frames import RHYTHMS
from ecgnet.inference.bundle_branch import with_blocks
from ecgnet.inference.models import Model
from ecgnet.inference.pipeline import annotate_recording
from ecgnet.inference.similarity import with_shapes
from ecgnet.io.channels import index_of_lead
from ecgnet.io.recording import Recording
from ecgnet.results.beats import Beats, joined
from ecgnet.results.events import INSTANT_S
from ecgnet.results.kinds import BLOCKS
from ecgnet.results.manifest import Manifest
from ecgnet.results.origin import Origin, file_digest, fingerprint_of
from ecgnet.results.review import Mark
from ecgnet.results.stored import Stored, from_json, read_stored
from ecgnet.review.changes import SAME_BEAT_S, changed, check_change, nearest_rows
from ecgnet.review.journal import Journal
from ecgnet.review.positions import checked_coverage

_LONGEST_UNLABELLED_S = 10  # if a file leaves out more at an end, it is taken to cover a part of the recording
_LEAST_COVERAGE = 0.5  # a table with a smaller share of the beats lists single ones, such as those that were corrected


def _uncovered_ends(stored: Stored, recording: Recording) -> list[stretches.Stretch]:
    if stored.is_complete:
        return []
    duration_s = len(recording) / recording.fs
    known = np.r_[stored.sample, stored.review.deleted] / recording.fs
    ends = (
        [(0, known.min() - SAME_BEAT_S), (known.max() + SAME_BEAT_S, duration_s)] if len(known) else [(0, duration_s)]
    )
    readable = [stretches.between(stored.unreadable or [], *end) for end in ends]
    return [
        stretches.Stretch(*end)
        for end, parts in zip(ends, readable, strict=True)
        if stretches.covered_seconds(parts) > _LONGEST_UNLABELLED_S
    ]


def _stated_rhythm(stored: Stored, time: np.ndarray) -> dict[str, np.ndarray] | None:
    by_name = {name: [stretches.Stretch(*m[:2]) for m in stored.episodes or [] if m.name == name] for name in RHYTHMS}
    return {
        name: stretches.overlaps(own, time - INSTANT_S, time + INSTANT_S).astype(np.float32)
        for name, own in by_name.items()
        if name not in stored.not_assessed
    } or None


def _with_stated_blocks(stored: Stored, beats: Beats) -> Beats:
    blocks = np.zeros(len(beats), np.uint8)
    for block, kind in BLOCKS.items():
        episodes = [stretches.Stretch(*mark[:2]) for mark in stored.blocks if mark.name == kind.name]
        blocks[stretches.overlaps(episodes, beats.time - INSTANT_S, beats.time + INSTANT_S)] = block
    return replace(beats, block=blocks)


def _as_beats(stored: Stored, recording: Recording, model: Model, by_model: Callable[[], Beats]) -> Beats:
    sample = stored.sample.clip(max=len(recording) - 1)
    duration_s = len(recording) / recording.fs
    review = stored.review
    if stored.episodes is None:
        own = by_model()
        nearest = nearest_rows(own.sample, sample)
        rhythm = own.rhythm and {name: np.r_[values, 0][nearest] for name, values in own.rhythm.items()}
    else:
        rhythm = _stated_rhythm(stored, sample / recording.fs)
        review = replace(review, stored=(*(Mark(0, duration_s, name, False) for name in RHYTHMS), *stored.episodes))
    unreadable = by_model().unreadable if stored.unreadable is None else stored.unreadable
    is_sure = stored.corrected | np.isnan(stored.probabilities).any(1)
    probabilities = np.where(is_sure[:, None], np.eye(len(model.classes))[stored.label], stored.probabilities)
    # Rounding must not hand a near tie to another class.
    probabilities[np.arange(len(sample)), stored.label] = probabilities.max(1, initial=0) + 1e-7 * ~is_sure
    # A person who changes a label has looked at the beat. One that was exported as sure keeps its flag.
    was_changed = stored.corrected & ~(stored.probabilities[np.arange(len(sample)), stored.label] == 1)
    was_changed &= ~np.isnan(stored.probabilities).any(1)
    return Beats(
        sample=sample,
        probabilities=probabilities.astype(np.float32),
        reliable=(stored.reliable != 0) | was_changed,
        rr=np.full(len(sample), np.nan),
        classes=dict(model.classes),
        unreadable=unreadable,
        fs=recording.fs,
        duration_s=duration_s,
        lead=recording.lead,
        other_leads=recording.leads[1:],
        model=stored.model or model.name,
        rhythm=rhythm,
        start=recording.start,
        were_detected=True,
        corrected=stored.corrected if stored.corrected.any() else None,
        review=review,
        doubts=tuple(dict.fromkeys([*stored.doubts, *recording.doubts])),
        is_plausible=stored.is_plausible,
    )


def _with_the_rest(beats: Beats, ends: list[stretches.Stretch], by_model: Beats) -> Beats:
    rest = by_model.rows(stretches.overlaps(ends, by_model.time, by_model.time))
    if not len(rest):
        return beats
    message = f"the labels cover a part of the recording, so the model has added the {len(rest)} other beats"
    warnings.warn(message, InputWarning, stacklevel=2)
    rhythm = beats.rhythm and dict.fromkeys(beats.rhythm, np.zeros(len(rest), np.float32)) | (rest.rhythm or {})
    both = joined([replace(rest, rhythm=rhythm, unreadable=stretches.within(by_model.unreadable, ends)), beats])
    return both.rows(np.argsort(both.sample))


def _completed(
    stored: Stored, recording: Recording, model: Model, by_model: Callable[[], Beats], coverage: float
) -> Beats:
    if coverage < _LEAST_COVERAGE and not stored.is_complete:
        time = stored.sample / recording.fs
        listed = map(stretches.Stretch, time - SAME_BEAT_S, time + SAME_BEAT_S)
        unlisted = stretches.between(listed, 0, len(recording) / recording.fs)
        # The beats that its intervals point at were left out, and not deleted.
        stored = replace(stored, review=replace(stored.review, deleted=stored.stated_deletions))
        unlisted = stretches.without(
            unlisted,
            [
                stretches.Stretch(at / recording.fs - SAME_BEAT_S, at / recording.fs + SAME_BEAT_S)
                for at in stored.review.deleted
            ],
        )
    else:
        unlisted = _uncovered_ends(stored, recording)
    beats = _as_beats(stored, recording, model, by_model)
    if unlisted:
        beats = _with_the_rest(beats, unlisted, by_model())
    if stored.unreadable is None:  # the model's stretches have taken the place of those that a person marked
        marks = [{"type": "stretch", **mark._asdict()} for mark in beats.review.marks]
        for mark in marks:
            mark |= {"start": round(mark.pop("start_s") * beats.fs), "stop": round(mark.pop("stop_s") * beats.fs)}
        beats = replace(beats, unreadable=changed(beats, marks).unreadable)
    beats = _with_stated_blocks(stored, beats) if stored.blocks else with_blocks(recording, beats)
    return with_shapes(recording, changed(beats, []))


def starting_labels(journal: Journal, recording: Recording, model: Model, detector: str = "learned") -> Beats:
    """Those to which the journal's edits apply."""
    by_model = cache(partial(annotate_recording, recording, model, detector=detector, progress=True))
    if journal.start.labels is None:
        return by_model()
    with naming(journal.path), parsing("its starting labels", "restore the file from a copy", quote=False):
        stored = from_json(journal.start.labels, recording.fs, model.classes)
    beats = _completed(stored, recording, model, by_model, coverage=1)
    return replace(beats, origin=Origin(fingerprint_of(recording), frozenset(journal.start.digests)))


def _reviewed(path: Path, recording: Recording, model: Model, detector: str) -> Beats:
    journal = Journal(path, fingerprint_of(recording))
    if journal.start.lead and len(recording.leads) > 1:
        recording = recording.select([index_of_lead(recording.leads, journal.start.lead)])
    beats = starting_labels(journal, recording, model, detector)
    changes = [change for edit in journal.done for change in edit.changes]
    for change in changes:
        check_change(change, beats)
    return with_shapes(recording, changed(beats, changes))


def read_labels(path: Path, recording: Recording, model: Model, *, detector: str = "learned") -> Beats:
    """In time order. The model runs only if the file lacks something."""
    with naming(path):
        if path.suffix.lower() == ".jsonl" and path.is_file():
            return _reviewed(path, recording, model, detector)
        stored, manifest, fingerprint = (
            read_stored(path, recording.fs, model.classes),
            Manifest.of(path),
            fingerprint_of(recording),
        )
        stated = stored.recording or manifest.recording_of(path)
        coverage = checked_coverage(stored, recording, is_same=stated and stated.matches(fingerprint))
    by_model = cache(partial(annotate_recording, recording, model, detector=detector, progress=True))
    beats = _completed(stored, recording, model, by_model, coverage)
    # What is saved from these beats may replace this file, and the files that it was made from.
    digests = {file_digest(path), *manifest.latest(path).get("labels", [])} if manifest.holds_corrections(path) else ()
    return replace(beats, origin=Origin(fingerprint, frozenset(digests)))
