"""From the bytes of a text file to its lines."""

import io
import re
import unicodedata
from collections.abc import Iterator
from typing import IO

from ecgnet.errors import InputError, doubt

BLOCK_CHARACTERS = 1 << 20
_LONGEST_LINE = 50_000_000
_SAMPLED_BYTES = 1 << 14
# Only names depend on a code page, so any other is read as a Western one, and no number suffers.
_NARROW = ("ascii", "utf_8", "cp1252", "latin_1")
_WIDE = ("utf_16", "utf_16_le", "utf_16_be", "utf_32")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_MOST_STRAY_SHARE = 0.001  # of control characters, as a glitch on a serial line leaves them
_RESPELT = str.maketrans({"\u2212": "-", "\u2013": "-", "\ufeff": "", "\x1a": ""})
_BREAK = "\n" * 100  # empty rows, which are a gap in a table that has no clock


def encoding_of(content: bytes, candidates: tuple[str, ...] = (*_NARROW, *_WIDE)) -> str:
    from charset_normalizer import from_bytes

    sample = content[:_SAMPLED_BYTES].rstrip(bytes(range(128, 256)))  # which would be half a character
    best = from_bytes(sample, cp_isolation=list(candidates), threshold=1, preemptive_behaviour=False).best()
    return "utf_8" if best is None or best.encoding == "ascii" else best.encoding


def decoded(content: bytes) -> str:
    """A header, or one of its fields."""
    return content.decode(encoding_of(content + b"\n", _NARROW), "replace").removeprefix("\ufeff")


def first_lines(file: IO[bytes]) -> list[str]:
    """To tell what kind of file this is. It may be binary, so nothing is refused or doubted."""
    start = file.read(_SAMPLED_BYTES)
    return start.decode(encoding_of(start), "replace").removeprefix("\ufeff").splitlines()


def _normalised(text: str) -> str:
    if _CONTROL.search(text):
        n_stray = len(_CONTROL.findall(text.replace("\0", "")))
        if n_stray > _MOST_STRAY_SHARE * len(text) or "\0" in text.rstrip("\0")[:100]:
            raise InputError("this is a binary file, or text with control characters; export it as WFDB, EDF or CSV")
        if "\0" in text:
            doubt("the file has zero bytes in place of some rows, as after a crash; those rows are missing")
        text = _CONTROL.sub("\ufffd", re.sub("\0+", _BREAK, text))
    return unicodedata.normalize("NFKC", text.translate(_RESPELT)) if "\x1a" in text or not text.isascii() else text


def blocks_of_lines(file: IO[bytes]) -> Iterator[list[str]]:
    encoding = encoding_of(file.read(_SAMPLED_BYTES))
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, "replace")
    try:
        while block := text.read(BLOCK_CHARACTERS):
            block += (rest := text.readline(_LONGEST_LINE))
            lines = _normalised(block).removesuffix("\n").split("\n")
            if len(rest) == _LONGEST_LINE and "\0" not in rest:
                raise InputError("a line is limited to 50 MB; save the recording with one sample a row")
            yield lines
    finally:
        if not file.closed:
            text.detach()  # or it would close the caller's file
