"""A record together with its reference annotations."""

from dataclasses import dataclass
from pathlib import Path

from ecgnet.errors import InputError, naming
from ecgnet.io.annotations import Annotations, read_annotations
from ecgnet.io.channels import ReadOptions
from ecgnet.io.recording import Recording
from ecgnet.io.wfdb_records import open_wfdb


@dataclass(frozen=True)
class AnnotatedRecord:
    recording: Recording
    annotations: Annotations


def load_record(stem: Path, lead: str | None = None, annotator: str = "atr") -> AnnotatedRecord:
    with naming(stem):
        recording = open_wfdb(stem, ReadOptions(lead=lead))
        annotations = read_annotations(stem, annotator, recording.fs)
        beats = annotations.beats().sample
        if len(beats) and (beats[0] < 0 or beats[-1] > len(recording)):
            raise InputError(f"{stem.name}.{annotator} has beats outside the signal; use the record's own file")
    return AnnotatedRecord(recording, annotations)
