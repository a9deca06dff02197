"""From the bytes of a text file to lines, and from lines to cells."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterator
from typing import IO

from ecgnet.errors import InputError

BLOCK_BYTES = 1 << 22
LARGEST_BYTES, _LONGEST_LINE = 2_000_000_000, 50_000_000
_LONGEST_ROW = 100_000  # of those that a layout is learnt from
WHITESPACE = " "  # as a separator, any run of spaces and tabs
_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)?")
CLOCK = re.compile(
    r"\[?(?P<date>.*?)[T ]?(?P<clock>\d+:\d\d(:\d\d)?([.,]\d+)?) ?(?P<half>[AP]M)? ?(Z|[+-]\d\d:?\d\d)?( [\d/]+)?\]?",
    re.I,
)
ELECTRODE_OFF = "!"  # as the sketch of the AD8232 board prints it
_MISSING = {"", "-", "--", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "inf", "-inf", "+inf", "?"}
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A|NV)")  # not a spreadsheet's error value
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
# "æV" is µV in the DOS code pages.
_RESPELT = {"\u2212": "-", "\u2013": "-", "\ufeff": "", "æV": "µV"}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("ecgnet-cp1252", _as_windows_1252)


def encoding_of(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.count(0) > len(head) // 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def _normalised(text: str) -> str:
    if _CONTROL.search(text):
        raise InputError("this is a binary file, or text with control characters; export it as WFDB, EDF, CSV or .npy")
    text = text.replace("\x1a", "").replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():
        return text
    for odd, usual in _RESPELT.items():
        text = text.replace(odd, usual)
    return unicodedata.normalize("NFKC", text)


def blocks_of_lines(file: IO[bytes]) -> Iterator[list[str]]:
    """Only names and units can depend on a code page, so a wrong one misreads no number."""
    content, total, unfinished = file.read(BLOCK_BYTES), 0, ""
    decoder = codecs.getincrementaldecoder(encoding_of(content[:4000]))("ecgnet-cp1252")
    while content:
        total += len(content)
        if total > LARGEST_BYTES or len(unfinished) > _LONGEST_LINE:
            raise InputError("text is limited to 2 GB, and a line to 50 MB; split it, or export it as EDF")
        following = file.read(BLOCK_BYTES)
        text, content = unfinished + decoder.decode(content, final=not following), following
        if content:
            # A closing carriage return may be half of a line break.
            end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
            text, unfinished = text[:end], text[end:]
            _normalised(unfinished[:BLOCK_BYTES])
        if text:
            text = _normalised(text)
            yield (text.removesuffix("\n") if content else text.rstrip("\n")).split("\n")


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def clean(cell: str) -> str:
    return cell.strip().strip("'\"").strip()


def split(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        return [clean(cell) for cell in re.findall(r"'[^']*'|\"[^\"]*\"|\S+", line)]
    return [
        clean(cell) for cell in next(csv.reader([line[:_LONGEST_ROW]], delimiter=separator, skipinitialspace=True), [])
    ]


def is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or (":" in cell and CLOCK.fullmatch(cell) and cell.lstrip("[")[:1].isdigit()))


def ungrouped(cell: str) -> str:
    """A whole number without the marks that group its thousands."""
    if cell.isdigit():
        return cell
    return re.sub(r"[.,' ]", "", cell) if re.fullmatch(r"[1-9]\d{0,2}([.,' ]\d{3})+", clean(cell)) else cell


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or cell == ELECTRODE_OFF


def columns_of(rows: list[str], separator: str, width: int) -> list[list[str]]:
    """The first ``width`` columns of ``rows``. Cells that a row lacks are empty."""
    text = "\n".join(rows)
    split_rows = None
    if separator == WHITESPACE:
        split_rows = [split(row, separator) if "'" in row or '"' in row else row.split() for row in rows]
    elif '"' in text:
        split_rows = list(csv.reader(rows, delimiter=separator, skipinitialspace=True))
        if len(split_rows) != len(rows):
            raise InputError("a quotation mark is never closed; correct the file")
    elif len(counts := {row.count(separator) + 1 for row in rows}) == 1:
        count = counts.pop()
        flat = text.replace("\n", separator).split(separator)
        return [flat[index::count] if index < count else [""] * len(rows) for index in range(width)]
    split_rows = split_rows or [row.split(separator) for row in rows]
    return [[row[index] if index < len(row) else "" for row in split_rows] for index in range(width)]
