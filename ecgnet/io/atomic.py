"""Writing files so that a reader finds the old ones or the new ones, never a part."""

import errno
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ecgnet.errors import InputError

_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def writing(target: str | Path) -> Iterator[None]:
    """Turn the system's refusal into an InputError."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        cure = "make room, or choose another place" if error.errno in _OUT_OF_ROOM else "choose another place"
        raise InputError(f"{target}: cannot write ({error.strerror}); {cure}") from error


@contextmanager
def _scratch_beside(target: Path) -> Iterator[Path]:
    """A free name, of which nothing is left afterwards."""
    scratch = target.parent / f".{uuid.uuid4().hex}.partial"
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield scratch
    finally:
        scratch.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    with path.open("r+b") as written:
        os.fsync(written.fileno())


@contextmanager
def replacing(target: str | Path) -> Iterator[Path]:
    """Yield a scratch path beside ``target``; it becomes ``target`` if the block succeeds."""
    with writing(target), _scratch_beside(Path(target)) as scratch:
        yield scratch
        _flush(scratch)
        scratch.replace(target)


def write_together(files: Mapping[Path, Iterable[bytes] | None]) -> None:
    """No file changes until all are whole on the disk. They then change in order; one with no content is removed."""
    with ExitStack() as scratches:
        ready = {}
        for target, pieces in files.items():
            if pieces is None:
                continue
            with writing(target):
                if target.is_dir():  # found now, since it would stop the renaming half way
                    raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
                ready[target] = scratches.enter_context(_scratch_beside(target))
                with ready[target].open("wb") as file:
                    file.writelines(pieces)
                _flush(ready[target])
        for target in files:
            with writing(target):
                if target in ready:
                    ready[target].replace(target)
                elif target.is_file():
                    target.unlink()


def write_pieces(target: str | Path, pieces: Iterable[bytes]) -> None:
    write_together({Path(target): pieces})


def write_text(target: str | Path, text: str) -> None:
    write_pieces(target, [text.encode(errors="replace")])
