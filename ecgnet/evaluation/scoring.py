"""Scoring a model on labelled records."""

import warnings
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.classes import UNCLASSED, class_indices
from ecgnet.datasets.diagnoses import Diagnosis, diagnoses_of
from ecgnet.datasets.noise import add_noise
from ecgnet.datasets.patients import Patients, identify, listing
from ecgnet.datasets.records import AnnotatedRecord, label_file, load_record
from ecgnet.datasets.splits import record_name
from ecgnet.errors import InputError, InputWarning, naming
from ecgnet.evaluation.confusion import LEARNING_PERIOD_S, confusion
from ecgnet.evaluation.ec57 import ec57_tallies
from ecgnet.evaluation.episodes import tally_figures
from ecgnet.evaluation.findings import finding_figures, finding_tallies
from ecgnet.evaluation.matching import pair_beats
from ecgnet.evaluation.recordings import Tally, recording_figures, recording_tally
from ecgnet.evaluation.rhythms import rhythm_tallies
from ecgnet.evaluation.statistics import calibration_error, gross_figures
from ecgnet.inference.models import Model
from ecgnet.inference.pipeline import Labeller, annotate_recording, label_recording
from ecgnet.inference.reading import open_recording
from ecgnet.io.annotations import Annotations
from ecgnet.io.recording import Recording
from ecgnet.io.source import ReadOptions
from ecgnet.progress import with_progress
from ecgnet.results.beats import Beats
from ecgnet.results.kinds import KINDS

RULES = {"literature": 0, "ec57": LEARNING_PERIOD_S}  # and the second from which each scores


@dataclass(frozen=True)
class Noise:
    kinds: Sequence[str]
    snr_db: float
    in_band: bool = False  # whether the ratio is of the powers in the ECG's band

    def added_to(self, recording: Recording, stem: Path) -> Recording:
        """Each record and lead gets its own stretch of noise, the same in every run."""
        seed = zlib.crc32(stem.name.encode())
        beside = stem.absolute().parent.parent / "nstdb"
        settings: dict[str, Any] = {"folder": beside if beside.is_dir() else None, "in_band": self.in_band}
        leads = [
            add_noise(lead, recording.fs, self.kinds, self.snr_db, seed=seed + index, **settings)
            for index, lead in enumerate(recording.signals.T)
        ]
        return Recording(np.stack(leads, 1), recording.fs, recording.leads)


@dataclass(frozen=True)
class Protocol:
    """How the records are read and labelled."""

    detector: str | None = None  # None for the reference positions
    noise: Noise | None = None
    reading: ReadOptions = field(default_factory=ReadOptions)
    all_leads: bool = False
    reliable_only: bool = False  # whether an unreliable beat counts as missed
    annotator: str = "atr"
    keep_seen: bool = False  # whether patients that the model has seen are scored too


def reference_peaks(record: AnnotatedRecord) -> np.ndarray:
    return record.annotations.beats().sample.clip(max=len(record.recording) - 1)


def classify_at(model: Model, recording: Recording, samples: np.ndarray) -> np.ndarray:
    """The probabilities at these positions, from the first lead."""
    return annotate_recording(recording.select([0]), model, peaks=samples).probabilities


class _Scores:
    def __init__(self, model: Model, protocol: Protocol) -> None:
        self.model = model
        self.protocol = protocol
        self.matrices: dict[str, dict[str, np.ndarray]] = {rules: {} for rules in RULES}
        self.tallies: dict[str, dict[str, Any]] = {rules: defaultdict(int) for rules in RULES}
        self.findings: dict[str, Any] = defaultdict(int)
        self.confidence = [np.empty(0)]
        self.is_right = [np.empty(0, bool)]
        self.recordings: list[tuple[frozenset[Diagnosis], Tally]] = []

    def _beats(self, record: Path, recording: Recording, peaks: np.ndarray | None) -> Beats:
        protocol = self.protocol
        recording = recording if protocol.all_leads else recording.select([0])
        recording = protocol.noise.added_to(recording, record) if protocol.noise else recording
        if peaks is not None:
            return annotate_recording(recording, self.model, peaks=peaks)
        return label_recording(recording, Labeller(self.model, protocol.detector or "learned"))

    def _add_beats(self, name: str, annotations: Annotations, beats: Beats) -> None:
        beats = beats.rows(beats.reliable) if self.protocol.reliable_only else beats
        classes = self.model.classes
        labels = beats.probabilities.argmax(1)
        reference = annotations.beats()
        for rules, by_record in self.matrices.items():
            by_record[name] = confusion(annotations, beats.sample, labels, beats.fs, classes, ec57=rules == "ec57")
        in_reference, in_found = pair_beats(reference.sample, beats.sample, beats.fs)
        truth = class_indices(reference.symbol, classes)[in_reference]
        self.confidence.append(beats.probabilities.max(1)[in_found][truth != UNCLASSED])
        self.is_right.append((labels[in_found] == truth)[truth != UNCLASSED])

    def add(self, record: Path) -> bool:
        """False if the record has no labels of any kind."""
        protocol = self.protocol
        if not label_file(record, protocol.annotator).is_file():
            if diagnoses := diagnoses_of(record):
                beats = self._beats(record, open_recording(record, protocol.reading), None)
                self.recordings.append((diagnoses, recording_tally(beats)))
            return bool(diagnoses)
        loaded = load_record(record, protocol.reading, protocol.annotator, self.model.classes)
        peaks = reference_peaks(loaded)
        if not len(peaks) and not np.isin(loaded.annotations.symbol, ["+", "["]).any():
            return False
        beats = self._beats(record, loaded.recording, peaks if len(peaks) and not protocol.detector else None)
        if len(peaks):
            is_new = record_name(record) not in self.matrices["ec57"]
            self._add_beats(record_name(record) if is_new else str(record), loaded.annotations, beats)
        for rules, start_s in RULES.items():
            tallies_of = ec57_tallies if rules == "ec57" else rhythm_tallies
            for kind, tally in tallies_of(loaded.annotations, beats, start_s).items():
                self.tallies[rules][kind] += tally
        for kind, tally in finding_tallies(loaded.annotations, beats).items():
            self.findings[kind] += tally
        return True

    def figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {
            "calibration_error": calibration_error(np.concatenate(self.confidence), np.concatenate(self.is_right))
        }
        for rules, by_record in self.matrices.items():
            figures[rules] = gross_figures(by_record, list(self.model.classes), rules == "ec57") if by_record else {}
            figures[rules]["episodes"] = {kind: tally_figures(tally) for kind, tally in self.tallies[rules].items()}
        figures["findings"] = {kind: finding_figures(self.findings[kind]) for kind in KINDS if kind in self.findings}
        return figures | {"recordings": recording_figures(self.recordings) if self.recordings else None}


def _has_labels(record: Path, protocol: Protocol) -> bool:
    return label_file(record, protocol.annotator).is_file() or bool(diagnoses_of(record))


def evaluate(
    records: Sequence[Path], model: Model, protocol: Protocol | None = None, progress: bool = False
) -> dict[str, Any]:
    """Score beats under both sets of rules, episodes and runs, and labels of whole recordings.

    Patients that the model has seen are left out, and listed.
    """
    protocol = protocol or Protocol()
    scores = _Scores(model, protocol)
    known = Patients(model.seen_records, model.fingerprints)
    skipped = []
    seen = []
    unread: dict[str, InputError] = {}
    for record in with_progress(records, "scoring", progress):
        try:
            with naming(record):
                is_seen = _has_labels(record, protocol) and known.includes(identify(record, protocol.reading))
                if (protocol.keep_seen or not is_seen) and not scores.add(record):
                    skipped.append(record_name(record))
                elif is_seen:
                    seen.append(record_name(record))
        except InputError as error:
            unread[str(record)] = error
    if unread and len(unread) + len(skipped) == len(records):
        raise next(iter(unread.values()))
    for fault in unread.values():
        warnings.warn(f"skipped {fault}", InputWarning, stacklevel=2)
    if len(skipped) == len(records):
        example = label_file(records[0], protocol.annotator)
        raise InputError(f"no record has labels, such as {example.name} with beat labels; name theirs with --annotator")
    if not protocol.keep_seen and len(seen) + len(skipped) + len(unread) == len(records):
        raise InputError(f"the model has seen the patients of {listing(seen)}; score others, or add --keep-seen")
    noise = protocol.noise
    return {
        "model": model.name,
        "peaks": protocol.detector or "reference",
        "leads": "all" if protocol.all_leads else "first",
        "reliable_only": protocol.reliable_only,
        "noise": {"kinds": list(noise.kinds), "snr_db": noise.snr_db, "in_band": noise.in_band} if noise else None,
        "seen_in_training": seen,
        "keep_seen": protocol.keep_seen,
        "skipped": skipped,
        **({"unread": [record_name(Path(record)) for record in unread]} if unread else {}),
        **scores.figures(),
    }
