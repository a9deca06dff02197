"""What each command does with one recording."""

import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from ecgnet.api import annotate
from ecgnet.cli.summaries import describe, describe_diagnoses, describe_leads
from ecgnet.errors import InputWarning
from ecgnet.inference.diagnosis import DiagnosisModel, diagnose
from ecgnet.inference.models import Model
from ecgnet.inference.reading import open_recording
from ecgnet.io.atomic import write_pieces
from ecgnet.io.recording import Recording
from ecgnet.io.signals import signal_csv, signal_npy
from ecgnet.io.source import ReadOptions
from ecgnet.jobs import Job
from ecgnet.loading import load_model
from ecgnet.results import saving, wfdb_marks, writers
from ecgnet.results.beats import Beats
from ecgnet.results.events import Event
from ecgnet.results.manifest import InputFile, Manifest
from ecgnet.results.protocol import Protocol
from ecgnet.results.review import Details


class Found(NamedTuple):
    description: str
    content: Iterable[bytes]
    beats: Beats | None = None  # which come with further files
    events: list[Event] | None = None  # theirs, to spare finding them again


@dataclass(frozen=True, kw_only=True)
class Task:
    """Results go to ``file``, or into ``folder``, or with neither to standard output."""

    kind: ClassVar[str]

    folder: Path | None
    file: Path | None
    format: str
    read_options: ReadOptions
    peaks: str | None = None

    def targets(self, name: str) -> list[Path]:
        """The main output first."""
        extension = "" if self.format == "wfdb" else f".{self.format}"
        main = self.file or (self.folder and self.folder / f"{name}.{self.kind}{extension}")
        return [main, *(saving.paths_beside(main, self.format) if self.kind == "beats" else [])] if main else []

    def is_finished(self, job: Job) -> bool:
        if self.folder is None:
            return bool(self.file and self.file.exists())
        source = job.input_file()
        name = job.name_in(self.folder, source)
        main, manifest = self.targets(name)[0], Manifest(self.folder, name)
        written = main.is_file() and (manifest.unedited(main) or manifest.latest(main) or {"input": None})
        return bool(written and written["input"] in (None, source.content))

    def process(self, job: Job, recording: Recording, progress: bool) -> Found:
        raise NotImplementedError

    def note_failure(self, job: Job, cause: str) -> None:
        """Beside the beats of the other recordings, from which the table of a study is made."""
        if self.folder and self.kind == "beats":
            Manifest.note_failure(self.folder, job.name, cause)

    def _write(self, name: str, found: Found, source: InputFile) -> Path:
        main = self.targets(name)[0]
        if found.beats is None:
            Manifest.of(main).write({main: found.content}, source=source)
        else:
            saving.write_beats(found.beats, saving.files_of(found.beats, main, self.format, found.events), source)
        return main

    def run(self, job: Job, progress: bool) -> str:
        """Returns a line that says what was found."""
        found = self.process(job, open_recording(job.source, self.read_options), progress)
        if self.file:
            return f"{found.description} -> {self._write(job.name, found, job.input_file())}"
        if self.folder is None:
            sys.stdout.buffer.writelines(found.content)
            sys.stdout.flush()
            return found.description
        source = job.input_file()
        return f"{found.description} -> {self._write(job.claim_name(self.folder, source), found, source)}"


@lru_cache(maxsize=1)
def _model(task: "AnnotateTask", _run: object) -> Model:
    return load_model(task.model, task.device, trust_code=task.trust_code)


@dataclass(frozen=True, kw_only=True)
class AnnotateTask(Task):
    kind = "beats"

    model: str
    trust_code: bool
    detector: str
    device: str
    protocol: tuple[tuple[str, float], ...] = ()

    def loaded_model(self) -> Model:
        """Once for each process, until its file changes."""
        path = Path(self.model)
        return _model(self, path.stat().st_mtime_ns if path.is_file() else None)

    def labelled(self, job: Job, recording: Recording, progress: bool) -> Beats:
        return annotate(
            recording,
            peaks=job.read_peaks(self.peaks, recording),
            model=self.loaded_model(),
            detector=self.detector,
            device=self.device,
            progress=progress,
            protocol=Protocol(**dict(self.protocol)),
        )

    def process(self, job: Job, recording: Recording, progress: bool) -> Found:
        beats = self.labelled(job, recording, progress)
        events = beats.events()
        description = f"{describe_leads(beats.leads, beats.fs)}, {describe(beats, events)}"
        return Found(description, saving.ENCODERS[self.format](beats), beats, events)


@dataclass(frozen=True, kw_only=True)
class ReportTask(AnnotateTask):
    kind = "report"

    labels: Path | None  # a file, or a folder of outputs; by default the corrections in the output folder
    details: Details

    def targets(self, name: str) -> list[Path]:
        return [self.file or Path(self.folder or "", f"{name}.html")]

    def _write(self, name: str, found: Found, source: InputFile) -> Path:
        write_pieces(main := self.targets(name)[0], found.content)
        return main

    def process(self, job: Job, recording: Recording, progress: bool) -> Found:
        from ecgnet.report.page import report_page
        from ecgnet.review.labels import read_labels
        from ecgnet.study.results import result_of

        labels, folder = self.labels, self.labels or self.folder
        if folder and folder.is_dir():
            result = result_of(job, folder)
            labels = result.file if result and (self.labels or result.is_corrected) else None
            if self.labels and not result:
                warnings.warn(f"{folder} has no labels for it, so the model's are used", InputWarning, stacklevel=2)
        if labels:
            beats = read_labels(labels, recording, self.loaded_model(), detector=self.detector)
            beats = replace(beats, protocol=replace(beats.protocol, **dict(self.protocol)))
        else:
            beats = self.labelled(job, recording, progress)
        page = report_page(recording, beats, job.source.name, self.details).encode(errors="replace")
        return Found(f"{describe_leads(beats.leads, beats.fs)}, {describe(beats, beats.events())}", [page])


@dataclass(frozen=True, kw_only=True)
class DelineateTask(Task):
    kind = "waves"

    method: str
    detector: str

    def process(self, job: Job, recording: Recording, progress: bool) -> Found:
        from ecgnet.inference.delineation import delineate_recording

        peaks = job.read_peaks(self.peaks, recording)
        waves = delineate_recording(recording, peaks, progress, self.method, self.detector)
        counts = f"{len(waves)} beats, {np.isfinite(waves.p_peak).sum()} with a P wave"
        content = (writers.waves_csv if self.format == "csv" else wfdb_marks.waves_wfdb)(waves)
        return Found(f"{describe_leads([recording.lead], recording.fs)}, {counts}", content)


@dataclass(frozen=True, kw_only=True)
class DiagnoseTask(Task):
    kind = "diagnoses"

    model: str

    def loaded_model(self) -> DiagnosisModel:
        return DiagnosisModel(self.model)

    def process(self, job: Job, recording: Recording, progress: bool) -> Found:
        found = diagnose(recording, model=self.model)
        return Found(describe_diagnoses(found), [found.encoded(self.format)])


@dataclass(frozen=True, kw_only=True)
class DenoiseTask(Task):
    kind = "denoised"

    method: str
    wavelet: str | None
    mains: int | None

    def process(self, job: Job, recording: Recording, progress: bool) -> Found:
        from ecgnet.dsp.denoising.pieces import denoised_pieces

        pieces = denoised_pieces(recording, self.method, self.wavelet, self.mains, progress)
        content = (signal_csv if self.format == "csv" else signal_npy)(recording, pieces)
        return Found(f"{describe_leads([recording.lead], recording.fs)}, denoised by {self.method}", content)
