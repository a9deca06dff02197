"""Writing files so that a reader finds the old one or the new one, never a part."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ecgnet.errors import InputError


@contextmanager
def replacing(target: str | Path) -> Iterator[Path]:
    """Yield a scratch path beside ``target``; it becomes ``target`` if the block succeeds."""
    target = Path(target)
    scratch = target.parent / f".{uuid.uuid4().hex}.partial"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("r+b") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        if error.errno is None:
            raise
        raise InputError(f"{target}: cannot write ({error.strerror}); choose another place") from error


def write_pieces(target: str | Path, pieces: Iterable[bytes]) -> None:
    with replacing(target) as scratch, scratch.open("wb") as file:
        file.writelines(pieces)


def write_text(target: str | Path, text: str) -> None:
    write_pieces(target, [text.encode(errors="replace")])
