"""Reference labels: WFDB annotation files, and tables of beats."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgnet.classes import AAMI, BEAT_SYMBOLS, LabelSet
from ecgnet.errors import InputError, naming, parsing
from ecgnet.io.labels import is_label_table, labelled_rows
from ecgnet.io.wfdb.header import read_header, record_stem

_END_OF_FILE = b"\0\0"
_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'  # by their codes
_COMMENT, _SKIP, _SUBTYPE, _NOTE = 22, 59, 61, 63
_LONGEST_STEP = 0x3FF
_SIGN_BIT = 1 << 31
_RESOLUTION = re.compile(r"## time resolution: *(\d+\.?\d*)")


@dataclass(frozen=True)
class Annotations:
    """Every entry of an annotation file, in time order."""

    sample: np.ndarray
    symbol: np.ndarray
    note: np.ndarray
    subtype: np.ndarray

    def beats(self) -> "Annotations":
        keep = np.isin(self.symbol, list(BEAT_SYMBOLS))
        return Annotations(self.sample[keep], self.symbol[keep], self.note[keep], self.subtype[keep])

    def flutter(self, end: int) -> list[tuple[int, int]]:
        """The stretches between ``[`` and ``]``."""
        closings = self.sample[self.symbol == "]"]
        return [
            (int(start), int(min(closings[closings >= start], default=end)))
            for start in self.sample[self.symbol == "["]
        ]

    def rhythms(self, end: int) -> list[tuple[int, int, str]]:
        """``(start, stop, name)`` of each rhythm, such as ``AFIB``."""
        changes = np.flatnonzero(self.symbol == "+")
        edges = [*self.sample[changes].tolist(), end]
        return [(edges[i], edges[i + 1], str(self.note[at]).lstrip("(")) for i, at in enumerate(changes)]

    def noisy(self, end: int) -> list[tuple[int, int]]:
        """The stretches in which the annotators marked any lead as not clean."""
        changes = np.flatnonzero(self.symbol == "~")
        edges = [*self.sample[changes].tolist(), end]
        return [(edges[i], edges[i + 1]) for i, at in enumerate(changes) if self.subtype[at] != 0]


def annotation_stem(source: Path) -> Path:
    """The path to which an annotation file's extension is added."""
    unpacked = source.with_suffix("") if source.suffix.lower() == ".gz" else source
    return record_stem(source) or unpacked.with_name(unpacked.stem or "recording")


def _entries(content: bytes) -> Iterator[list]:
    """``[sample, code, note, subtype]`` of each annotation, after PhysioNet's annot(5)."""
    words = np.frombuffer(content, "<u2", len(content) // 2).tolist()
    at, time = 0, 0
    entry: list = []
    while word := words[at]:
        code, value, at = word >> 10, word & 0x3FF, at + 1
        if code == _SKIP:
            time += ((words[at] << 16 | words[at + 1]) ^ _SIGN_BIT) - _SIGN_BIT
            at += 2
        elif code == _NOTE:
            length = value & 0xFF
            entry[2] = content[2 * at : 2 * at + length].decode("latin-1").strip("\0 ")
            at += (length + 1) // 2
        elif code == _SUBTYPE:
            entry[3] = ((value & 0xFF) ^ 0x80) - 0x80
        elif code < _SKIP:
            if entry:
                yield entry
            time += value
            entry = [time, code, "", 0]
    if any(words[at:]):  # any bytes can be read as annotations until two of them are zero
        raise IndexError
    if entry:
        yield entry


def _read_wfdb(path: Path, stem: Path, fs: float) -> Annotations:
    try:
        entries = list(_entries(path.read_bytes()))
    except IndexError:
        raise InputError(f"{path.name} is truncated or is not a WFDB annotation file; copy it again") from None
    # Comments at time zero that start with ## describe the file.
    notes = [note for sample, code, note, _ in entries if sample == 0 and code == _COMMENT and note.startswith("##")]
    stated = next((match[1] for note in notes if (match := _RESOLUTION.match(note))), None)
    own_rate = float(stated or 0) or (read_header(stem).fs if record_stem(stem) else None) or fs
    entries = [entry for entry in entries if entry[1] and not (entry[0] == 0 and entry[2] in notes)]
    sample, code, note, subtype = (
        zip(*sorted(entries, key=lambda entry: entry[0]), strict=True) if entries else [()] * 4
    )
    return Annotations(
        np.round(np.array(sample, np.int64) * (fs / own_rate)).astype(np.int64),
        np.array([_SYMBOLS[each : each + 1].strip() for each in code], dtype=str),
        np.array(note, dtype=str),
        np.array(subtype, int),
    )


def read_annotation_file(path: Path, fs: float) -> Annotations:
    """WFDB annotations under any name."""
    return _read_wfdb(path, path.with_suffix(""), fs)


def read_annotations(stem: Path, extension: str, fs: float, classes: LabelSet = AAMI) -> Annotations:
    """Read ``stem.extension``, with positions counted at ``fs``. A table may also name one of ``classes``."""
    path = Path(f"{stem}.{extension}")
    if not path.is_file():
        raise InputError(f"there is no annotation file {path.name}; put it beside the recording")
    with parsing(f"the annotations in {path.name}"):
        if not is_label_table(path):
            return _read_wfdb(path, stem, fs)
        with naming(path.name):
            *_, sample, symbol = labelled_rows(path, fs, classes)
        return Annotations(sample, symbol, np.full(len(sample), ""), np.zeros(len(sample), int))


def _word(code: int, value: int) -> bytes:
    return (code << 10 | value).to_bytes(2, "little")


def _skip(samples: int) -> bytes:
    high, low = divmod(samples % (2 * _SIGN_BIT), 1 << 16)
    return _word(_SKIP, 0) + high.to_bytes(2, "little") + low.to_bytes(2, "little")


def _note(text: str) -> bytes:
    content = text.encode("latin-1")
    return _word(_NOTE, len(content)) + content + b"\0" * (len(content) % 2)


def encode_annotations(entries: Sequence[tuple[int, str, str, int]], fs: float) -> bytes:
    """The bytes of an annotation file with the rate and these ``(sample, symbol, note, subtype)``.

    They are those that wfdb would write. Its writer needs a file of its own, and hides a failure to fill that.
    """
    if not entries:
        return _END_OF_FILE
    rate = int(fs) if round(fs, 8) == int(fs) else fs
    pieces = [_word(_COMMENT, 0), _note(f"## time resolution: {rate}"), _skip(-1), _word(0, 1)]
    time = 0
    for sample, symbol, note, subtype in sorted(entries, key=lambda entry: entry[0]):
        step = int(sample) - time
        time += step
        while step > _LONGEST_STEP:
            skipped = min(step, _SIGN_BIT - 1)
            pieces.append(_skip(skipped))
            step -= skipped
        pieces.append(_word(_SYMBOLS.index(symbol), step))
        if subtype:
            pieces.append(_word(_SUBTYPE, subtype & 0xFF))
        if note:
            pieces.append(_note(note))
    return b"".join([*pieces, _END_OF_FILE])
