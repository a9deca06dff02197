"""A recording together with its reference labels."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgnet.classes import AAMI, BEAT_SYMBOLS, LabelSet
from ecgnet.errors import InputError, naming
from ecgnet.inference.reading import open_recording
from ecgnet.io.annotations import Annotations, annotation_stem, read_annotations
from ecgnet.io.recording import Recording
from ecgnet.io.source import ReadOptions


@dataclass(frozen=True)
class AnnotatedRecord:
    recording: Recording
    annotations: Annotations


def label_file(record: Path, annotator: str) -> Path:
    return Path(f"{annotation_stem(record)}.{annotator}")


def load_record(
    record: Path, lead: str | ReadOptions | None = None, annotator: str = "atr", classes: LabelSet = AAMI
) -> AnnotatedRecord:
    """``record`` is any recording, with its labels beside it in ``NAME.annotator``."""
    with naming(record):
        recording = open_recording(record, lead if isinstance(lead, ReadOptions) else ReadOptions(lead=lead))
        annotations = read_annotations(annotation_stem(record), annotator, recording.fs, classes)
        beats = annotations.beats().sample
        if len(beats) and (beats[0] < 0 or beats[-1] > len(recording)):
            name = label_file(record, annotator).name
            raise InputError(f"{name} has beats outside the signal; use the recording's own file")
    return AnnotatedRecord(recording, annotations)


def reference_waves(annotations: Annotations) -> dict[str, np.ndarray]:
    """One value per annotated beat for each landmark, named as in ``Waves``; NaN where none is marked."""
    sample, symbol = annotations.sample, annotations.symbol
    beats = np.flatnonzero(np.isin(symbol, list(BEAT_SYMBOLS)))
    waves = {
        f"{wave}_{point}": np.full(len(beats), np.nan)
        for wave in ("p", "qrs", "t")
        for point in ("onset", "peak", "offset")
    }
    for at, mark in enumerate(symbol):
        wave = mark if mark in ("p", "t") else "qrs" if mark in BEAT_SYMBOLS else None
        # A P wave belongs to the next beat and a T wave to the previous one.
        beat = np.searchsorted(beats, at) - (wave == "t")
        if wave is None or not 0 <= beat < len(beats):
            continue
        opened, closed = at > 0 and symbol[at - 1] == "(", at + 1 < len(symbol) and symbol[at + 1] == ")"
        waves[f"{wave}_onset"][beat] = sample[at - 1] if opened else np.nan
        waves[f"{wave}_peak"][beat] = sample[at]
        waves[f"{wave}_offset"][beat] = sample[at + 1] if closed else np.nan
    waves["r_peak"] = waves.pop("qrs_peak")
    return waves
