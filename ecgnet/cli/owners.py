"""Which recording each name in an output folder belongs to, so that one patient's result never stands for another's.

The folder's ``.ecgnet/`` has one small file a name, with digests of the recording's path and of its content.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ecgnet.cli.jobs import Job
from ecgnet.errors import InputError
from ecgnet.io.atomic import write_text
from ecgnet.io.wfdb.header import record_stem
from ecgnet.io.wfdb.records import record_files

_SAMPLED_BYTES = 1 << 16


class Owner(NamedTuple):
    path: str
    content: str

    def is_same(self, other: "Owner") -> bool:
        """Also if the file has moved, or has been written again."""
        return self.path == other.path or self.content == other.content


def owner_of(job: Job) -> Owner:
    files, content = [job.source], hashlib.sha256()
    with suppress(InputError, OSError):  # reported when the recording is read
        files = record_files(stem)[:3] if (stem := record_stem(job.source)) else files
        for path in filter(Path.is_file, files):
            size = path.stat().st_size
            content.update(str(size).encode())
            with path.open("rb") as file:
                for start in (0, size // 2, max(0, size - _SAMPLED_BYTES)):
                    file.seek(start)
                    content.update(file.read(_SAMPLED_BYTES))
    return Owner(hashlib.sha256(os.fsencode(files[0].resolve())).hexdigest(), content.hexdigest())


def _note(folder: Path, name: str) -> Path:
    return folder / ".ecgnet" / name.casefold()


def recorded_owner(folder: Path, name: str) -> Owner | None:
    """None if the name is free, or its results are older than these notes."""
    try:
        path, _, content = _note(folder, name).read_text(encoding="ascii").strip().partition(" ")
    except (OSError, ValueError):
        return None
    return Owner(path, content)


def name_in(folder: Path, job: Job, owner: Owner) -> str:
    """The job's own name from an earlier run, or else its first that no other recording has."""
    recorded = {name: recorded_owner(folder, name) for name in job.names}
    own = [name for name, other in recorded.items() if other and other.is_same(owner)]
    return [*own, *(name for name, other in recorded.items() if other is None), job.names[-1]][0]


def claim(folder: Path, job: Job, owner: Owner) -> str:
    """Like :func:`name_in`, but safe against other processes that write to the folder."""
    while True:
        name = name_in(folder, job, owner)
        if name == job.names[-1] or ((other := recorded_owner(folder, name)) and other.is_same(owner)):
            return name
        try:
            _note(folder, name).parent.mkdir(parents=True, exist_ok=True)
            with _note(folder, name).open("x", encoding="ascii") as note:
                note.write(f"{owner.path} unfinished\n")
            return name
        except FileExistsError as error:
            if recorded_owner(folder, name) is None:
                raise InputError(f"{error.filename}: this is in the way of the outputs; remove it") from error
        except OSError as error:
            raise InputError(f"{folder}: cannot write ({error.strerror}); choose another place") from error


def mark_finished(folder: Path, name: str, owner: Owner) -> None:
    write_text(_note(folder, name), f"{owner.path} {owner.content}\n")
