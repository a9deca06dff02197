"""Opening a review: the lead and the labels that it starts from are those of last time, unless others are given."""

import json
from pathlib import Path

from ecgnet.inference.models import Model
from ecgnet.io.recording import Recording
from ecgnet.results.beats import Beats
from ecgnet.results.manifest import Manifest
from ecgnet.results.origin import file_digest
from ecgnet.results.writers import beats_json
from ecgnet.review.journal import Journal, Start
from ecgnet.review.labels import read_labels, starting_labels


def _start_from(labels: Path, beats: Beats, journal: Journal) -> Start:
    """The journal holds a copy, so the file may change or go. This review's own export has its edits already."""
    exported = Manifest.of(labels).latest(labels)
    is_own = journal.review_id and exported.get("review") == journal.review_id
    return journal.start._replace(
        labels=json.loads(b"".join(beats_json(beats))),
        digests=(*(journal.start.digests if is_own else ()), *beats.origin.labels, file_digest(labels)),
        absorbed=exported["edits"] if is_own else journal.start.absorbed,
    )


def begin(journal: Journal, recording: Recording, model: Model, labels: Path | None, lead: str | None) -> Beats:
    """The starting labels, once the journal has recorded them and the lead."""
    start = journal.start._replace(lead=lead)
    is_other_file = labels and labels.resolve() != journal.path.resolve()
    if labels and is_other_file and not (labels.is_file() and file_digest(labels) in start.digests):
        start = _start_from(labels, read_labels(labels, recording, model), journal)._replace(lead=lead)
    if start != journal.start:
        journal.add({"start": start._asdict()})
    return starting_labels(journal, recording, model)
