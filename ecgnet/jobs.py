"""Which recordings a command was given, and a distinct output name for each."""

import hashlib
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError, InputWarning
from ecgnet.io.annotations import annotation_stem, read_annotations
from ecgnet.io.folders import recordings_in
from ecgnet.io.recording import Recording
from ecgnet.io.wfdb.header import record_stem
from ecgnet.io.wfdb.records import record_files
from ecgnet.results.manifest import InputFile, Manifest

_SAMPLED_BYTES = 1 << 16


@dataclass(frozen=True)
class Job:
    source: Path
    names: tuple[str, ...]  # for its outputs, best first: a later one is taken if another recording has the earlier
    shared_names: tuple[
        str, ...
    ] = ()  # which other inputs could have too, and so only an earlier run can have given it

    @property
    def name(self) -> str:
        return self.names[0]

    @property
    def stem(self) -> Path:
        return annotation_stem(self.source)

    def files(self) -> list[Path]:
        with suppress(InputError, OSError):  # reported when the recording is read
            if stem := record_stem(self.source):
                return record_files(stem)
        return [self.source]

    def input_file(self) -> InputFile:
        files, content = self.files()[:3], hashlib.sha256()
        with suppress(OSError):
            for path in filter(Path.is_file, files):
                size = path.stat().st_size
                content.update(str(size).encode())
                with path.open("rb") as file:
                    for start in (0, size // 2, max(0, size - _SAMPLED_BYTES)):
                        file.seek(start)
                        content.update(file.read(_SAMPLED_BYTES))
        return InputFile(hashlib.sha256(os.fsencode(files[0].resolve())).hexdigest(), content.hexdigest())

    def name_in(self, folder: Path, source: InputFile) -> str:
        """Its own name from an earlier run, or else its first that no other recording has."""
        owners = {name: Manifest(folder, name).input for name in (*self.shared_names, *self.names)}
        own = [name for name, owner in owners.items() if owner and owner.path == source.path]
        own += [name for name in self.names if (owner := owners[name]) and owner.is_same(source)]
        return [*own, *(name for name in self.names if owners[name] is None), self.names[-1]][0]

    def claim_name(self, folder: Path, source: InputFile) -> str:
        """Like ``name_in``, but safe against other processes that write to the folder."""
        name = self.name_in(folder, source)
        while (manifest := Manifest(folder, name)).input is None and not manifest.claim(source):
            name = self.name_in(folder, source)
        if manifest.input and not manifest.input.is_same(source) and name != self.names[-1]:
            return self.claim_name(folder, source)
        if name not in (self.name, *self.shared_names):
            message = f"the name {self.name} is another recording's in {folder}, so this one is {name}"
            warnings.warn(message, InputWarning, stacklevel=2)
        return name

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
        Job(
            path,
            (*(name for name in names[:-1] if uses[name.casefold()] == 1), names[-1]),
            tuple(name for name in names[:-1] if uses[name.casefold()] > 1),
        )
        for path, names in spellings.items()
    ]


def check_spares_inputs(targets: Iterable[Path], jobs: Sequence[Job], annotator: str | None = None) -> None:
    """Refuse to write over a recording or an annotation file that is read, or a record's reference."""
    existing = {target.resolve(): target for target in targets if target.exists()}
    if not existing:
        return
    for job in jobs:
        for file in (*job.files(), Path(f"{job.stem}.atr"), Path(f"{job.stem}.{annotator or 'atr'}")):
            if file.resolve() in existing:
                raise InputError(f"{existing[file.resolve()]}: the output would replace an input; choose another -o")
