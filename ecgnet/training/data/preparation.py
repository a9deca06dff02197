"""From a labelled recording to the leads, positions and labels that training draws from."""

import zlib
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter

from ecgnet.classes import AAMI, BEAT_SYMBOLS, LabelSet, symbol_of
from ecgnet.datasets.diagnoses import RHYTHMS, Diagnosis, diagnoses_of
from ecgnet.datasets.records import label_file, load_record
from ecgnet.datasets.splits import resolve
from ecgnet.dsp import resampling
from ecgnet.dsp.complexes import around, qrs_size
from ecgnet.errors import InputError, naming
from ecgnet.evaluation.matching import pair_beats
from ecgnet.frames import RATE
from ecgnet.inference.pipeline import checked_peaks, detect
from ecgnet.inference.reading import open_recording
from ecgnet.io.annotations import Annotations
from ecgnet.io.recording import Recording
from ecgnet.io.source import ReadOptions
from ecgnet.nn.hybrid.outputs import MARKS
from ecgnet.results.beats import Beats
from ecgnet.training.data.labels import IGNORED, INDEX, NO_BEAT, mask_of
from ecgnet.training.data.marks import marks_of
from ecgnet.training.draws import episodes, log_uniform

_QRS_REACH = 14
_NEAR_BEATS = 11
_STEADY_CHANGE = 0.06  # intervals that typically change by less are no fibrillation
# Of several diagnoses, the first that applies labels the beats.
_PRECEDENCE = (
    Diagnosis.NOISY,
    Diagnosis.VENTRICULAR_FIBRILLATION,
    Diagnosis.VENTRICULAR_TACHYCARDIA,
    Diagnosis.PACED,
    Diagnosis.ATRIAL_FLUTTER,
    Diagnosis.ATRIAL_FIBRILLATION,
    Diagnosis.UNKNOWN,
    Diagnosis.OTHER,
    Diagnosis.VENTRICULAR_ECTOPY,
    Diagnosis.SUPRAVENTRICULAR_ECTOPY,
    Diagnosis.SINUS,
    Diagnosis.NORMAL,
)


class Origin(IntEnum):
    """Where a record's positions and labels come from."""

    ANNOTATED = 0  # both from the reference
    DIAGNOSED = 1  # detected beats, under a label for the recording or the rhythm
    DISTURBED = 2  # what the detector finds in a noisy copy, labelled by the reference


@dataclass(frozen=True)
class PreparedRecord:
    leads: np.ndarray  # (leads, time) at the model's rate, each with a QRS of about unit size
    peaks: np.ndarray
    labels: np.ndarray  # indices into LABELS
    rhythm: np.ndarray  # (beats, 2): atrial fibrillation and pacing, as 1, 0, or NaN for unknown
    marks: np.ndarray  # (beats, MARKS), NaN for unknown
    origin: Origin = Origin.ANNOTATED


@dataclass(frozen=True, eq=False)
class InMemory:
    """A recording with its beats in time order. A label is a class's name or a WFDB symbol."""

    recording: Recording
    peaks: np.ndarray
    labels: np.ndarray
    is_taught: np.ndarray  # the other beats only give context

    @classmethod
    def of(cls, entry: tuple[Any, ...]) -> "InMemory":
        """From ``(recording, peaks, labels)``, or from ``(recording, beats)``, of which the reliable ones teach."""
        match entry:
            case (Recording() as recording, Beats() as beats):
                peaks, is_taught = beats.sample, beats.reliable
                labels = np.array([symbol_of(label, beats.classes[label]) for label in beats.label])
            case (Recording() as recording, peaks, labels):
                labels = np.asarray(labels, str)
                is_taught = np.ones(labels.shape, bool)
            case _:
                raise InputError("a recording in memory is (Recording, Beats) or (Recording, peaks, labels)")
        peaks = checked_peaks(peaks, len(recording))
        if peaks.shape != labels.shape or not len(peaks):
            raise InputError(f"there are {labels.size} labels for {len(peaks)} peaks; give one for each, and some")
        order = np.argsort(peaks)
        return cls(recording, peaks[order], labels[order], is_taught[order])

    def annotations(self, classes: LabelSet) -> Annotations:
        symbols = np.array([symbol_of(label, classes[label]) if label in classes else label for label in self.labels])
        if unknown := sorted(set(symbols.tolist()) - set(BEAT_SYMBOLS)):
            raise InputError(f"the label {unknown[0]!r} is unknown; use {', '.join(classes)}, or WFDB's beat symbols")
        return Annotations(self.peaks, symbols, np.full(len(symbols), ""), np.zeros(len(symbols), int))


def records_of(entries: Any) -> list[Path | InMemory]:
    """From entries such as ``"mitdb: ds1"``, and recordings in memory."""
    if not isinstance(entries, list | tuple):
        return [*resolve(entries)]
    in_memory = [InMemory.of(entry) for entry in entries if not isinstance(entry, str | Path)]
    return [*resolve(entry for entry in entries if isinstance(entry, str | Path)), *in_memory]


def _at_model_rate(recording: Recording, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ratio = resampling.rate_ratio(recording.fs, RATE)
    leads = np.stack([resampling.resample(lead, ratio) for lead in recording.signals.T])
    peaks = resampling.rescaled(samples, ratio).clip(0, leads.shape[1] - 1)
    leads -= np.median(leads, 1, keepdims=True)
    if len(peaks):
        sizes = qrs_size(around(leads.T, peaks, _QRS_REACH))[:, None]
        leads /= np.maximum(sizes, 0.05 * sizes.max() + 1e-12)
    return leads.astype(np.float32), peaks


def _rhythm_names(annotations: Annotations, samples: np.ndarray) -> np.ndarray:
    """The diagnosis of the rhythm at each sample, or IGNORED."""
    names = np.full(len(samples), IGNORED, object)
    for start, stop, name in annotations.rhythms(np.iinfo(np.int64).max):
        names[(samples >= start) & (samples < stop)] = RHYTHMS.get(name, IGNORED)
    for start, stop in annotations.flutter(np.iinfo(np.int64).max):
        names[(samples >= start) & (samples < stop)] = Diagnosis.VENTRICULAR_FIBRILLATION
    return names


def _conditions(names: np.ndarray) -> np.ndarray:
    """Atrial fibrillation and pacing, from each beat's diagnosis. Pacing may hide fibrillation."""
    unknown = np.isin(names, [IGNORED, Diagnosis.NOISY, Diagnosis.UNKNOWN])
    paced = names == Diagnosis.PACED
    fibrillation = np.where(
        unknown | paced, np.nan, np.isin(names, [Diagnosis.ATRIAL_FIBRILLATION, Diagnosis.ATRIAL_FLUTTER])
    )
    return np.stack([fibrillation, np.where(unknown, np.nan, paced)], 1).astype(np.float32)


def _conditions_from_beats(peaks: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Without rhythm labels: steady intervals rule fibrillation out, and so do premature atrial beats."""
    log_rr = np.log(np.diff(peaks, prepend=peaks[0] - RATE).clip(1))
    steady = median_filter(np.abs(np.diff(log_rr, prepend=0)), _NEAR_BEATS, mode="nearest") < _STEADY_CHANGE
    ruled_out = steady | maximum_filter1d(mask_of(*AAMI["S"])[labels], _NEAR_BEATS)
    return np.stack([np.where(ruled_out, 0, np.nan), mask_of(*"/f")[labels]], 1).astype(np.float32)


def prepare(recording: Recording, annotations: Annotations) -> PreparedRecord:
    """For a recording whose beats are labelled."""
    beats = annotations.beats()
    leads, peaks = _at_model_rate(recording, beats.sample)
    labels = np.array([INDEX[symbol] for symbol in beats.symbol])
    stated = _conditions(_rhythm_names(annotations, beats.sample))
    rhythm = np.where(np.isnan(stated), _conditions_from_beats(peaks, labels), stated)
    rhythm[mask_of(*"/f")[labels], 1] = 1
    return PreparedRecord(leads, peaks, labels, rhythm, np.full((len(peaks), len(MARKS)), np.nan, np.float32))


def _with_marks(record: Path | None, recording: Recording, annotations: Annotations) -> PreparedRecord:
    prepared = prepare(recording, annotations)
    marks = marks_of(record, recording, annotations.beats().sample, prepared.labels, prepared.rhythm[:, 0])
    return replace(prepared, marks=marks)


def prepare_annotated(
    record: Path | InMemory, annotator: str, options: ReadOptions, classes: LabelSet
) -> PreparedRecord:
    if isinstance(record, InMemory):
        prepared = _with_marks(None, record.recording, record.annotations(classes))
        return replace(prepared, labels=np.where(record.is_taught, prepared.labels, INDEX[IGNORED]))
    loaded = load_record(record, options, annotator, classes)
    with naming(record):
        if not len(loaded.annotations.beats().sample):
            raise InputError(f"{label_file(record, annotator).name} has no beat labels; leave this record out")
        return _with_marks(record, loaded.recording, loaded.annotations)


def prepare_diagnosed(record: Path, options: ReadOptions) -> PreparedRecord:
    """For a recording with a diagnosis, or with labelled rhythms. The detector finds the beats."""
    diagnoses = diagnoses_of(record)
    recording = open_recording(record, options)
    with naming(record):
        samples = detect(recording.select(range(min(2, len(recording.leads)))))
        if diagnoses:
            both_kinds = {Diagnosis.VENTRICULAR_ECTOPY, Diagnosis.SUPRAVENTRICULAR_ECTOPY} <= diagnoses
            if both_kinds:
                diagnoses |= {Diagnosis.OTHER}
            names = np.full(len(samples), next(name for name in _PRECEDENCE if name in diagnoses), object)
        elif label_file(record, "atr").is_file():
            names = _rhythm_names(load_record(record, options).annotations, samples)
        else:
            raise InputError("it has no diagnosis; list it in a REFERENCE.csv as NAME,LABEL, or leave it out")
        labels = np.array([INDEX[name] for name in names], int)
        rhythm = _conditions(names)
        marks = marks_of(record, recording, samples, labels, rhythm[:, 0])
        return PreparedRecord(*_at_model_rate(recording, samples), labels, rhythm, marks, Origin.DIAGNOSED)


def disturbed_copy(clean: PreparedRecord, noise: np.ndarray) -> PreparedRecord:
    """The record with bursts of artefact, and with the false and missed beats that they cause."""
    rng = np.random.default_rng(zlib.crc32(clean.peaks.tobytes()))
    leads = clean.leads[:2].copy()
    seconds = clean.leads.shape[1] // RATE + 1
    stretch = 30 * RATE
    for lead in leads:
        bursts = gaussian_filter1d(episodes(rng, seconds, 3, 5).repeat(RATE).astype(np.float32), 10)
        for start in range(0, len(lead), stretch):
            part = lead[start : start + stretch]
            artefact = noise[rng.integers(len(noise)), rng.integers(noise.shape[1] - stretch) :][: len(part)]
            part += log_uniform(rng, 0.1, 0.6) * bursts[start : start + len(part)] * artefact
    found = detect(leads[0], RATE)
    in_reference, in_found = pair_beats(clean.peaks, found, RATE)
    labels = np.full(len(found), INDEX[NO_BEAT])
    labels[in_found] = clean.labels[in_reference]
    nearest = np.searchsorted(clean.peaks, found).clip(max=len(clean.peaks) - 1)
    marks = np.full((len(found), len(MARKS)), np.nan, np.float32)
    marks[in_found] = clean.marks[in_reference]
    return PreparedRecord(leads, found, labels, clean.rhythm[nearest], marks, Origin.DISTURBED)
