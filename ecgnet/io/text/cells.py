"""The cells of a line of text, and what kind of thing each holds."""

import csv
import re

_LONGEST_ROW = 100_000  # of those that a layout is learnt from
WHITESPACE = " "  # as a separator, any run of spaces and tabs
_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)?")
CLOCK = re.compile(
    r"\[?(?P<date>.*?)[T ]?(?P<clock>\d+:\d\d(:\d\d)?([.,]\d+)?) ?(?P<half>[AP]M)? ?(Z|[+-]\d\d:?\d\d)?( [\d/]+)?\]?",
    re.I,
)
_MISSING = {"", "-", "--", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "inf", "-inf", "+inf", "?"}
_MISSING.add("!")  # as the sketch of the AD8232 board prints a loose electrode
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A|NV)")  # not a spreadsheet's error value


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
    return cell.lower() in _MISSING
