"""Prepared records laid end to end, cached on disk and memory-mapped."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.lib.stride_tricks import sliding_window_view

from ecgnet.classes import AAMI, LabelSet
from ecgnet.datasets.diagnoses import reference_table
from ecgnet.datasets.records import label_file
from ecgnet.datasets.splits import cache_folder
from ecgnet.errors import naming
from ecgnet.frames import RATE
from ecgnet.io.source import ReadOptions
from ecgnet.io.wfdb.header import record_stem
from ecgnet.io.wfdb.records import record_files
from ecgnet.nn.hybrid.frontend import SPAN, SPAN_PEAK
from ecgnet.progress import with_progress
from ecgnet.training.data.preparation import (
    InMemory,
    PreparedRecord,
    disturbed_copy,
    prepare_annotated,
    prepare_diagnosed,
)

# Each lead is padded by this many copies of its end samples, so that no span reads its neighbour.
PADDING = 128
_DIGITS = 24
# What a prepared record depends on, beside its own files.
_PREPARING_CODE = (
    "io/**/*.py",
    "dsp/*.py",
    "datasets/*.py",
    "training/data/corpus.py",
    "training/data/labels.py",
    "training/data/marks.py",
    "training/data/preparation.py",
    "inference/models/delineator.onnx",
    "inference/models/detector.onnx",
)


@dataclass
class Corpus:
    """Record ``i`` has the beats ``bounds[i]:bounds[i + 1]``. Its leads follow each other in ``signal``."""

    signal: np.ndarray
    peaks: np.ndarray  # in the record's first lead
    labels: np.ndarray
    rhythm: np.ndarray
    marks: np.ndarray
    bounds: np.ndarray
    n_leads: np.ndarray
    lead_lengths: np.ndarray
    origins: np.ndarray

    @cached_property
    def record_of(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.origins)), np.diff(self.bounds))

    @cached_property
    def intervals(self) -> np.ndarray:
        """Seconds since the previous beat; 0 for the first of a record."""
        same_record = np.diff(self.record_of, prepend=-1) == 0
        return (same_record * np.diff(self.peaks, prepend=0) / RATE).astype(np.float32)

    def cut(self, positions: np.ndarray) -> np.ndarray:
        """The span around each position in ``signal``."""
        return sliding_window_view(self.signal, SPAN)[positions - SPAN_PEAK]

    def __reduce__(self) -> tuple[Any, ...]:
        # A loader's worker maps the file again, instead of being sent a copy of it.
        if isinstance(self.signal, np.memmap):
            return _mapped, (Path(str(self.signal.filename)).parent,)
        return Corpus, tuple(getattr(self, each.name) for each in fields(self))


def _join(records: Iterable[PreparedRecord], store: Callable[[Any], object]) -> dict[str, np.ndarray]:
    per_beat = []
    per_record = []
    offset = 0
    for record in records:
        padded = np.ascontiguousarray(np.pad(record.leads, ((0, 0), (PADDING, PADDING)), mode="edge"))
        store(padded.ravel())
        per_beat.append((record.peaks + offset + PADDING, record.labels, record.rhythm, record.marks))
        per_record.append((len(record.peaks), *padded.shape, record.origin))
        offset += padded.size
    peaks, labels, rhythm, marks = map(np.concatenate, zip(*per_beat, strict=True))
    counts, n_leads, lead_lengths, origins = np.array(per_record).T
    index = {"peaks": peaks, "labels": labels, "rhythm": rhythm, "marks": marks, "bounds": np.r_[0, counts.cumsum()]}
    return index | {"n_leads": n_leads, "lead_lengths": lead_lengths, "origins": origins}


def corpus_in_memory(records: Iterable[PreparedRecord]) -> Corpus:
    signals: list[np.ndarray] = []
    index = _join(records, signals.append)
    return Corpus(np.concatenate(signals), **index)


def preparing_code() -> list[Path]:
    package = Path(__file__).parents[2]
    return [path for pattern in _PREPARING_CODE for path in sorted(package.glob(pattern))]


def source_files(record: Path, annotator: str) -> list[Path]:
    """Every file from which a record's samples or labels may come."""
    with naming(record):
        stem = record_stem(record)
        files = record_files(stem) if stem else [record]
    table = reference_table(record)
    return [*files, label_file(record, annotator), label_file(record, "qrs"), *([table] if table else [])]


def digest_of(files: Iterable[Path], settings: str = "") -> str:
    digest = hashlib.sha256(settings.encode())
    for path in filter(Path.is_file, dict.fromkeys(files)):
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:_DIGITS]


@dataclass(frozen=True)
class Sources:
    """What a corpus is made of. With ``noise``, each annotated record also gets a disturbed copy."""

    annotated: Sequence[Any]  # paths, or InMemory
    annotator: str = "atr"
    options: ReadOptions = field(default_factory=ReadOptions)
    diagnosed: Sequence[Path] = ()
    noise: np.ndarray | None = None
    classes: LabelSet = field(default_factory=AAMI.copy)  # whose names a table of labels may use

    def prepared(self) -> Iterator[PreparedRecord]:
        for record in with_progress(self.annotated, "preparing", True):
            clean = prepare_annotated(record, self.annotator, self.options, self.classes)
            yield clean
            if self.noise is not None:
                yield disturbed_copy(clean, self.noise)
        for record in with_progress(self.diagnosed, "detecting", True):
            yield prepare_diagnosed(record, self.options)

    def key(self) -> str:
        """Changes with the records' contents, the model's rate, and the code that prepares them."""
        files = preparing_code()
        files += [path for record in self.annotated for path in source_files(record, self.annotator)]
        files += [path for record in self.diagnosed for path in source_files(record, "atr")]
        noise = "" if self.noise is None else hashlib.sha256(self.noise.tobytes()).hexdigest()
        return digest_of(files, repr((RATE, len(self.annotated), self.options, self.classes, noise)))


def _mapped(folder: Path) -> Corpus:
    with np.load(folder / "index.npz") as index:
        return Corpus(np.memmap(folder / "signal.f32", np.float32, "r"), **index)


def cached(key: str, build: Callable[[Path], None]) -> Path:
    """The cache's folder for ``key``, which ``build`` fills if no job has yet."""
    cache = Path(os.environ.get("ECGNET_CACHE") or cache_folder() / "prepared")
    cache.mkdir(parents=True, exist_ok=True)
    folder = cache / key
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            scratch = folder.with_suffix(".partial")
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            build(scratch)
            scratch.rename(folder)
    return folder


def load_corpus(sources: Sources) -> Corpus:
    """Prepare the records, holding one in memory at a time, and map them. Recordings in memory are not cached."""
    if any(isinstance(record, InMemory) for record in sources.annotated):
        return corpus_in_memory(sources.prepared())

    def build(folder: Path) -> None:
        with (folder / "signal.f32").open("wb") as file:
            index: dict[str, Any] = _join(sources.prepared(), file.write)
            file.flush()
            os.fsync(file.fileno())
        np.savez(folder / "index.npz", **index)

    return _mapped(cached(sources.key(), build))
