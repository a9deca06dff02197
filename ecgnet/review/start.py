"""Opening a review: the lead and the labels that it starts from are those of last time, unless others are given."""

import json
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path

from ecgnet.errors import InputError
from ecgnet.inference.models import Model
from ecgnet.inference.reading import open_recording
from ecgnet.io.recording import Recording
from ecgnet.io.source import ReadOptions
from ecgnet.jobs import Job
from ecgnet.results.beats import Beats
from ecgnet.results.manifest import Manifest
from ecgnet.results.origin import file_digest, fingerprint_of
from ecgnet.results.writers import beats_json
from ecgnet.review.journal import SUFFIX, Journal, Start
from ecgnet.review.labels import read_labels, starting_labels
from ecgnet.review.session import Session


def _start_from(labels: Path, beats: Beats, journal: Journal) -> Start:
    """The journal holds a copy, so the file may change or go. This review's own export has its edits already."""
    exported = Manifest.of(labels).latest(labels)
    is_own = journal.review_id and exported.get("review") == journal.review_id
    return journal.start._replace(
        labels=json.loads(b"".join(beats_json(beats))),
        digests=(*(journal.start.digests if is_own else ()), *beats.origin.labels, file_digest(labels)),
        absorbed=exported["edits"] if is_own else journal.start.absorbed,
        protocol=asdict(beats.protocol),
    )


def _begin(
    journal: Journal,
    recording: Recording,
    model: Model,
    labels: Path | None,
    lead: str | None,
    protocol: dict[str, float],
) -> Beats:
    """The starting labels, once the journal has recorded them, the lead and the protocol."""
    start = journal.start
    is_other_file = labels and labels.resolve() != journal.path.resolve()
    if labels and is_other_file and not (labels.is_file() and file_digest(labels) in start.digests):
        start = _start_from(labels, read_labels(labels, recording, model), journal)
    start = start._replace(lead=lead, protocol=(start.protocol or {}) | protocol or None)
    if start != journal.start:
        journal.add({"start": start._asdict()})
    return starting_labels(journal, recording, model)


def _stamps(job: Job) -> list[tuple[int, int] | None]:
    return [(path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None for path in job.files()]


def open_session(
    job: Job,
    options: ReadOptions,
    model: Model,
    folder: Path,
    labels: Path | None = None,
    protocol: Iterable[tuple[str, float]] = (),
) -> Session:
    source, stamps = job.input_file(), _stamps(job)
    name = job.name_in(folder, source)
    options = replace(options, lead=options.lead or Journal(folder / f"{name}{SUFFIX}", None).start.lead)
    recording = open_recording(job.source, options)
    fingerprint = fingerprint_of(recording)
    Journal(folder / f"{name}{SUFFIX}", fingerprint)  # another recording's is refused before its name is taken
    name = job.claim_name(folder, source)
    journal = Journal(folder / f"{name}{SUFFIX}", fingerprint)

    def check_recording() -> None:
        if (now := _stamps(job)) != stamps:
            if fingerprint_of(open_recording(job.source, options)) != fingerprint:
                raise InputError(f"{job.source} was replaced during this review; put it back, or start review again")
            stamps[:] = now

    beats = _begin(journal, recording, model, labels, options.lead, dict(protocol))
    return Session(recording, beats, folder, name, check_recording)
