"""Finding the table in the first lines of any text: its separator, its first row and its width."""

import re
from collections import Counter

from ecgnet.errors import InputError
from ecgnet.io.text.cells import WHITESPACE, is_comment, is_missing, is_value, split

_SAMPLE_LINES = 400
_MOST_TITLE_ROWS = 3


def middle_of(lines: list[str]) -> list[str]:
    """Lines that can only be data, since no header reaches so far."""
    filled = [line for line in lines if line.strip(' \t,;|"')]
    return filled[len(filled) // 2 :][:_SAMPLE_LINES]


def find_separator(lines: list[str]) -> str:
    sample = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in middle_of(lines) if line.strip()]
    if sum(bool(re.fullmatch(r"[+-]?\d+(,\d+)?( +[+-]?\d+(,\d+)?)+", line)) for line in sample) > len(sample) / 2:
        return WHITESPACE  # and any commas are decimals
    for separator in ";\t|,":
        if sum(separator in line for line in sample) > len(sample) / 2:
            padding_only = separator == "\t" and all("\t" not in line.strip().replace(",\t", ",") for line in sample)
            if not (padding_only and any(",\t" in line for line in sample)):
                return separator
    spaced = sum(" " in line and not is_value(line.replace(" ", "x", ":" not in line)) for line in sample)
    return WHITESPACE if spaced > len(sample) / 2 else ","


class _Rows:
    """Judges lines by the cells of those in the middle."""

    def __init__(self, lines: list[str], separator: str) -> None:
        self.separator = separator
        self.middle = [line for line in middle_of(lines) if self.has_value(line)]
        if not self.middle:
            raise InputError("there is no table of numbers in this file; export the ECG's samples as CSV")
        rows = [split(line, separator) for line in self.middle]
        wordy = Counter(index for line in self.middle for index, word in enumerate(self.words(line)) if word)
        valued = {index for row in rows for index, cell in enumerate(row) if is_value(cell)}
        self.numeric = {index for index in valued if wordy[index] < len(rows) / 2}
        self.fewest_values = min(sum(map(is_value, row)) for row in rows)
        if not self.numeric:
            raise InputError("no column of this file holds numbers; export the ECG's samples as CSV")

    def words(self, line: str) -> list[bool]:
        """Which cells hold words."""
        return [not is_value(cell) and not is_missing(cell) for cell in split(line, self.separator)]

    def has_value(self, line: str) -> bool:
        return not is_comment(line) and any(map(is_value, split(line, self.separator)))

    def is_data(self, line: str) -> bool:
        return self.has_value(line) and not any(word and i in self.numeric for i, word in enumerate(self.words(line)))

    def is_damaged_row(self, line: str, above: str) -> bool:
        """Numbers beside a word, right under the header, are a row with a bad cell and not more header."""
        if not self.has_value(line) or self.has_value(above):
            return False
        names = self.words(above)
        is_header = len(names) == len(self.words(line)) and all(names[i] for i in self.numeric if i < len(names))
        has_bad_cell = any(re.search(r"[\d#]", cell) for cell in split(line, self.separator) if not is_value(cell))
        return has_bad_cell and (is_header or is_comment(above))

    def is_header(self, line: str) -> bool:
        return bool(line.strip()) and not self.has_value(line) and sum(self.words(line)) >= self.fewest_values


def _is_a_missing_sample(line: str) -> bool:
    """Or a spreadsheet's error in its place, which the reader of the rows then names."""
    return line == '""' or bool(re.fullmatch(r"#[A-Z/0]+[!?]", line)) or (line.strip("- ") != "" and is_missing(line))


def find_data(lines: list[str], separator: str) -> int:
    """The index of the first line of numbers. Title and header lines above it may hold numbers too."""
    rows = _Rows(lines, separator)
    first = next(index for index, line in enumerate(lines) if rows.is_data(line) or line is rows.middle[-1])
    if first >= 2 and rows.is_damaged_row(lines[first - 1], lines[first - 2]):
        return first - 1
    # A title that is only a date or a number is followed by the real header.
    for index in range(first + 1, min(first + _MOST_TITLE_ROWS + 1, len(lines) // 2)):
        if rows.is_header(lines[index]):
            first = next(at for at in range(index, len(lines)) if rows.is_data(lines[at]))
            break
    while first and _is_a_missing_sample(lines[first - 1].strip()):
        first -= 1
    return first


def find_width(lines: list[str], first: int, separator: str) -> int:
    """The most cells that a row has, without empty ones at its end."""
    width = 1
    for line in (*lines[first:][:_SAMPLE_LINES], *middle_of(lines[first:])):
        row = split(line, separator) if not is_comment(line) else []
        if any(map(is_value, row)):
            width = max(width, *(index + 1 for index, cell in enumerate(row) if cell))
    return width
