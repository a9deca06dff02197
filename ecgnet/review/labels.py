"""Beats from a file of labels or of corrections. What the file says stands, and the model adds what it lacks."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from ecgnet import stretches
from ecgnet.errors import InputWarning, naming, parsing
from ecgnet.inference.bundle_branch import with_blocks
from ecgnet.inference.landmarks import with_intervals
from ecgnet.inference.models import Model
from ecgnet.inference.pipeline import annotate_recording
from ecgnet.inference.similarity import with_shapes
from ecgnet.io.channels import index_of_lead
from ecgnet.io.recording import Recording
from ecgnet.results.beats import Beats, joined
from ecgnet.results.manifest import Manifest
from ecgnet.results.origin import Origin, file_digest, fingerprint_of
from ecgnet.results.protocol import Protocol
from ecgnet.results.restored import restored, with_stated_blocks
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


def _as_beats(stored: Stored, recording: Recording, model: Model, by_model: Callable[[], Beats]) -> Beats:
    beats = restored(
        stored,
        model.classes,
        fs=recording.fs,
        duration_s=len(recording) / recording.fs,
        lead=recording.lead,
        other_leads=recording.leads[1:],
        model=stored.model or model.name,
        start=recording.start,
    )
    if stored.episodes is None and (rhythm := by_model().rhythm):
        nearest = nearest_rows(by_model().sample, beats.sample)
        beats = replace(beats, rhythm={name: np.r_[values, 0][nearest] for name, values in rhythm.items()})
    unreadable = by_model().unreadable if stored.unreadable is None else stored.unreadable
    return replace(beats, unreadable=unreadable, doubts=tuple(dict.fromkeys([*stored.doubts, *recording.doubts])))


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
    beats = with_stated_blocks(stored, beats) if stored.blocks else with_blocks(recording, beats)
    return with_shapes(recording, changed(beats, []))


def starting_labels(journal: Journal, recording: Recording, model: Model, detector: str = "learned") -> Beats:
    """Those to which the journal's edits apply."""
    by_model = cache(partial(annotate_recording, recording, model, detector=detector, progress=True))
    protocol = Protocol(**journal.start.protocol or {})
    if journal.start.labels is None:
        return replace(by_model(), protocol=protocol)
    with naming(journal.path), parsing("its starting labels", "restore the file from a copy", quote=False):
        stored = from_json(journal.start.labels, recording.fs, model.classes)
    beats = _completed(stored, recording, model, by_model, coverage=1)
    return replace(beats, origin=Origin(fingerprint_of(recording), frozenset(journal.start.digests)), protocol=protocol)


def _reviewed(path: Path, recording: Recording, model: Model, detector: str) -> Beats:
    journal = Journal(path, fingerprint_of(recording))
    if journal.start.lead and len(recording.leads) > 1:
        recording = recording.select([index_of_lead(recording.leads, journal.start.lead)])
    beats = starting_labels(journal, recording, model, detector)
    changes = [change for edit in journal.done for change in edit.changes]
    for change in changes:
        check_change(change, beats)
    return with_intervals(recording, with_shapes(recording, changed(beats, changes)))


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
    return replace(with_intervals(recording, beats), origin=Origin(fingerprint, frozenset(digests)))
