"""Which recordings a command was given, and a distinct output name for each."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError
from ecgnet.io.annotations import annotation_stem, read_annotations
from ecgnet.io.folders import recordings_in
from ecgnet.io.recording import Recording
from ecgnet.io.wfdb.header import record_stem
from ecgnet.io.wfdb.records import record_files


@dataclass(frozen=True)
class Job:
    source: Path
    names: tuple[str, ...]  # for its outputs, best first: a later one is taken if another recording has the earlier

    @property
    def name(self) -> str:
        return self.names[0]

    @property
    def stem(self) -> Path:
        return annotation_stem(self.source)

    def read_peaks(self, annotator: str | None, recording: Recording) -> np.ndarray | None:
        if annotator is None:
            return None
        peaks = read_annotations(self.stem, annotator, recording.fs).beats().sample
        # Some public records have their last mark one sample past their end.
        return np.where(peaks == len(recording), peaks - 1, peaks)


def plan_jobs(inputs: Iterable[Path]) -> list[Job]:
    """Inputs that share a name get their folder in front of it, then their extension, then a hash."""
    sources: dict[Path, Path] = {}
    for given in inputs:
        for path in recordings_in(given) if given.is_dir() and not record_stem(given) else [given]:
            stem = record_stem(path)
            sources.setdefault(Path(f"{stem}.hea" if stem else path).resolve(), path)
    spellings = {}
    for real, path in sources.items():
        name, folder = annotation_stem(path).name, path.absolute().parent.name
        digest = hashlib.sha256(bytes(real)).hexdigest()[:8]
        spellings[path] = [name, f"{folder}_{name}", f"{name}_{real.suffix[1:]}", f"{name}_{digest}"]
    uses = Counter(name.casefold() for names in spellings.values() for name in names)
    return [
        Job(path, (*(name for name in names[:-1] if uses[name.casefold()] == 1), names[-1]))
        for path, names in spellings.items()
    ]


def check_spares_inputs(targets: Iterable[Path], jobs: Sequence[Job], annotator: str | None = None) -> None:
    """Refuse to write over a recording or an annotation file that is read, or a record's reference."""
    existing = {target.resolve(): target for target in targets if target.exists()}
    if not existing:
        return
    for job in jobs:
        files = [job.source, Path(f"{job.stem}.atr"), Path(f"{job.stem}.{annotator or 'atr'}")]
        if record_stem(job.source):
            with suppress(InputError):
                files += record_files(job.stem)
        for file in files:
            if file.resolve() in existing:
                raise InputError(f"{existing[file.resolve()]}: the output would replace an input; choose another -o")
