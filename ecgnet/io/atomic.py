"""Writing files so that a reader finds the old ones or the new ones, never a part."""

import errno
import os
import socket
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from ecgnet.errors import InputError

_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_HOST = f"{zlib.crc32(socket.gethostname().encode()):08x}"
_ABANDONED_S = 86_400  # for another machine's scratch file, whose process cannot be asked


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


def _is_abandoned(scratch: Path) -> bool:
    host, _, rest = scratch.name[1:].partition("-")
    if host == _HOST and os.name == "posix":
        try:
            os.kill(int(rest.partition("-")[0]), 0)
        except ProcessLookupError:
            return True
    return time.time() - scratch.stat().st_mtime > _ABANDONED_S


@cache
def _sweep(folder: Path) -> None:
    """Remove what killed processes have left. Once is enough, and a folder may hold very many files."""
    for scratch in folder.glob(f".*{'[0-9a-f]' * 32}.partial"):
        with suppress(OSError, ValueError):
            if _is_abandoned(scratch):
                scratch.unlink()


@contextmanager
def _scratch_beside(target: Path) -> Iterator[Path]:
    """A free name, of which nothing is left afterwards."""
    scratch = target.parent / f".{_HOST}-{os.getpid()}-{uuid.uuid4().hex}.partial"
    target.parent.mkdir(parents=True, exist_ok=True)
    _sweep(target.parent.absolute())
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


def write_together(
    files: Mapping[Path, Iterable[bytes] | None], when_ready: Callable[[Mapping[Path, Path]], None] | None = None
) -> None:
    """No file changes until all are whole on the disk. They then change in order; one with no content is removed.

    ``when_ready`` gets each target's scratch file before that, and may raise.
    """
    with ExitStack() as scratches:
        ready = {}
        for target, pieces in reversed(list(files.items())):  # so that one may describe a later one
            if pieces is None:
                continue
            with writing(target):
                if target.is_dir():  # found now, since it would stop the renaming half way
                    raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
                ready[target] = scratches.enter_context(_scratch_beside(target))
                with ready[target].open("wb") as file:
                    file.writelines(pieces)
                _flush(ready[target])
        if when_ready:
            when_ready(ready)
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


def write_if_absent(target: Path, text: str) -> bool:
    """Whether this process was the one to make the file."""
    with writing(target), _scratch_beside(target) as scratch:
        scratch.write_text(text, "utf-8")
        try:
            target.hardlink_to(scratch)
        except FileExistsError:
            return False
        except OSError:  # a memory card's file system has no links
            scratch.replace(target)
    return True
