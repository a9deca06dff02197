"""Beats from a file of labels or of corrections. What the file says stands, and the model adds what it lacks."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgnet import stretches
from ecgnet.errors import InputError, InputWarning, naming
from ecgnet.frames import BLOCK, RHYTHMS
from ecgnet.inference.bundle_branch import with_blocks
from ecgnet.inference.chunks import length_at_rate, read_excerpt
from ecgnet.inference.detection import find_beats
from ecgnet.inference.models import Model
from ecgnet.inference.pipeline import annotate_recording
from ecgnet.inference.similarity import with_shapes
from ecgnet.io.recording import Recording
from ecgnet.results.beats import Beats, joined
from ecgnet.results.events import INSTANT_S
from ecgnet.results.kinds import BLOCKS
from ecgnet.results.review import Mark
from ecgnet.results.stored import Stored, read_stored
from ecgnet.review.changes import SAME_BEAT_S, changed, check_change, nearest_rows
from ecgnet.review.journal import Journal, describe_recording

_PROBES = 4
_PROBE_SAMPLES = 12 * BLOCK
_FEWEST_PROBED = 8
_LEAST_AGREEMENT = 0.6  # by chance, a quarter of the labels would fall on a beat
_LONGEST_UNLABELLED_S = 10  # if a file leaves out more at an end, it is taken to cover a part of the recording


def _check_same_recording(stored: Stored, recording: Recording) -> None:
    """A table names no recording, so its positions are held against the beats in a few places."""
    if len(stored.sample) and not 0 <= stored.sample[0] <= stored.sample[-1] <= len(recording):
        raise InputError("it has beats outside the signal; give the recording that was annotated")
    time = stored.sample[stored.reliable != 0] / recording.fs
    length = length_at_rate(recording)
    agreeing = []
    for at_s in np.quantile(time, np.linspace(0, 1, 2 * _PROBES + 1)[1::2]) if len(time) else []:
        start = int(np.clip(at_s * length * recording.fs / len(recording), 0, max(0, length - _PROBE_SAMPLES)))
        excerpt = read_excerpt(recording, start, min(start + _PROBE_SAMPLES, length))
        found = find_beats(excerpt)
        own = time[
            (time > excerpt.start_s) & (time < excerpt.stop_s) & ~stretches.overlaps(found.unreadable, time, time)
        ]
        beats_s = np.r_[excerpt.seconds(found.peaks), np.inf]
        agreeing += (np.abs(beats_s[nearest_rows(beats_s, own)] - own) <= SAME_BEAT_S).tolist()
    if len(agreeing) >= _FEWEST_PROBED and np.mean(agreeing) < _LEAST_AGREEMENT:
        raise InputError("its positions do not fall on this recording's beats; give the recording that was annotated")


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
    )


def _with_the_rest(beats: Beats, ends: list[stretches.Stretch], by_model: Beats) -> Beats:
    rest = by_model.rows(stretches.overlaps(ends, by_model.time, by_model.time))
    if not len(rest):
        return beats
    message = f"the labels cover a part of the recording, so the model has added the {len(rest)} beats outside it"
    warnings.warn(message, InputWarning, stacklevel=2)
    rhythm = beats.rhythm and dict.fromkeys(beats.rhythm, np.zeros(len(rest), np.float32)) | (rest.rhythm or {})
    both = joined([replace(rest, rhythm=rhythm, unreadable=stretches.within(by_model.unreadable, ends)), beats])
    return both.rows(np.argsort(both.sample))


def read_labels(path: Path, recording: Recording, model: Model, *, detector: str = "learned") -> Beats:
    """In time order. The model runs only if the file lacks something."""
    labelled: list[Beats] = []

    def by_model() -> Beats:
        if not labelled:
            labelled.append(annotate_recording(recording, model, detector=detector, progress=True))
        return labelled[0]

    with naming(path):
        if path.suffix.lower() == ".jsonl" and path.is_file():
            changes = [change for edit in Journal(path, describe_recording(recording)).done for change in edit.changes]
            for change in changes:
                check_change(change, by_model())
            return with_shapes(recording, changed(by_model(), changes))
        stored = read_stored(path, recording.fs, model.classes)
        _check_same_recording(stored, recording)
    beats = _as_beats(stored, recording, model, by_model)
    if ends := _uncovered_ends(stored, recording):
        beats = _with_the_rest(beats, ends, by_model())
    if stored.unreadable is None:  # the model's stretches have taken the place of those that a person marked
        marks = [{"type": "stretch", **mark._asdict()} for mark in beats.review.marks]
        for mark in marks:
            mark |= {"start": round(mark.pop("start_s") * beats.fs), "stop": round(mark.pop("stop_s") * beats.fs)}
        beats = replace(beats, unreadable=changed(beats, marks).unreadable)
    beats = _with_stated_blocks(stored, beats) if stored.blocks else with_blocks(recording, beats)
    return with_shapes(recording, changed(beats, []))
