"""From a column of cells to numbers, block by block."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ecgnet.io.text import cells

MOST_BAD_CELLS = 1000
_GARBLED = re.compile("^[^#]*[\\d\ufffd]")  # a spreadsheet's #DIV/0! is a word
_SAMPLE_CELLS = 50
_DAY_S, _HOUR_S = 86_400, 3600
_LONG_INTEGER = re.compile(r"\d{15,19}")


def _float(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def _floats(text: Sequence[str]) -> np.ndarray:
    try:
        values = np.array(text, float)
    except ValueError:
        values = np.array([_float(cell) for cell in text])
    values[np.isinf(values)] = np.nan
    return values


def grouping_mark(joined: str) -> str | None:
    """The character that groups thousands in these lines; "" if they show that none does; None if they have no mark."""
    for mark in ".,":
        escaped = re.escape(mark)
        if re.search(rf"{escaped}\d{{3}}[,.]", joined):
            return mark
        could_be_decimal = rf"{escaped}(?!\d{{3}}$)|^[+-]?(0|\d{{4,}})?{escaped}"
        if mark in joined and not re.search(could_be_decimal, joined, re.MULTILINE):
            # Beside whole numbers such as 208, "1,736" is no fraction: it would lie far below them.
            lines = joined.split("\n")
            whole = np.abs(_floats([cell for cell in lines if mark not in cell]))
            fractions = np.abs(_floats([cell.replace(",", ".") for cell in lines if mark in cell]))
            if np.nanmax(whole, initial=0) > 2 * np.nanmax(fractions, initial=0) + 1:
                return mark
    return "" if "." in joined or "," in joined else None


class NumberParser:
    """A bad cell is neither a number nor a mark for a missing one. ``fault`` names the first."""

    expected = "a number"

    def __init__(self, from_first: bool = False) -> None:
        self.fault: str | None = None
        self.faulty_line = 0
        self.n_bad = 0
        self.has_words = False  # among the bad cells, and not only garbled numbers
        self._from_first = from_first
        self._first: Any = None
        self._grouping: str | None = None

    def _counted_from_first(self, text: list[str]) -> np.ndarray:
        """float64 cannot hold nanoseconds since 1970."""
        return np.array(
            [int(cell) - self._first if cell.isdecimal() else np.nan for cell in map(cells.clean, text)], float
        )

    def _values(self, text: list[str]) -> np.ndarray:
        if self._from_first and self._first is None:
            self._from_first = all(_LONG_INTEGER.fullmatch(cells.clean(cell)) for cell in text[:_SAMPLE_CELLS])
            self._first = int(cells.clean(text[0])) if self._from_first else None
        if self._from_first:
            return self._counted_from_first(text)
        joined = original = "\n".join(text)
        if any(mark in joined for mark in " \t'\""):
            joined = re.sub(r"(?<=\d)[ '](?=\d{3})", "", "\n".join(map(cells.clean, text)))
        if self._grouping is None:
            self._grouping = grouping_mark(joined)
        # Python would read 1_000 as a number.
        joined = (joined.replace(self._grouping, "") if self._grouping else joined).replace(",", ".").replace("_", "x")
        return _floats(text if joined == original else joined.split("\n"))

    def parse(self, column: np.ndarray, lines: Sequence[int]) -> np.ndarray:
        """``lines`` holds each cell's line number, for messages."""
        if column.dtype != object:
            return np.where(np.isinf(column), np.nan, column)
        text = column.tolist()
        values = self._values(text) if text else np.empty(0)
        if self.n_bad > MOST_BAD_CELLS:
            return values
        bad = [at for at in np.flatnonzero(np.isnan(values)).tolist() if not cells.is_missing(cells.clean(text[at]))]
        self.n_bad += len(bad)
        self.has_words |= not all(_GARBLED.search(text[at]) for at in bad)
        if bad and not self.fault:
            found = f"has {text[bad[0]][:30]!r} where {self.expected} should be"
            self.fault, self.faulty_line = f"line {lines[bad[0]]} {found}; correct or empty that cell", lines[bad[0]]
        return values


class ClockParser(NumberParser):
    """Clock times or ISO 8601 stamps, as seconds. ``start`` is the first stamp, if it has a date."""

    expected = "a time"

    def __init__(self, first_cell: str) -> None:
        super().__init__()
        self.start = self._stamp(first_cell)
        self._last: tuple[str, float] | None = None
        self._elapsed = 0.0

    @staticmethod
    def _stamp(cell: str) -> datetime | None:
        try:
            return datetime.fromisoformat(cells.clean(cell))
        except ValueError:
            return None

    def _since_start(self, cell: str) -> float:
        stamp, start = self._stamp(cell), self.start
        if stamp is None or start is None:
            return np.nan
        if (stamp.tzinfo is None) != (start.tzinfo is None):
            stamp, start = stamp.replace(tzinfo=UTC), start.replace(tzinfo=UTC)
        return (stamp - start).total_seconds()

    def _by_the_clock(self, cell: str) -> float:
        """Other dates are ambiguous, so follow the clock past midnight, or past the hour if it shows none."""
        match = cells.CLOCK.fullmatch(cells.clean(cell))
        if not match:
            return np.nan
        *hours, minutes, seconds = map(float, match["clock"].replace(",", ".").split(":"))
        hour = sum(hours) % 12 + 12 * (match["half"].upper() == "PM") if match["half"] else sum(hours)
        time, turn = hour * _HOUR_S + minutes * 60 + seconds, _DAY_S if hours else _HOUR_S
        if self._last and time - self._last[1] > turn - 1:  # the newest row comes first
            self._elapsed -= turn
        elif self._last and (time - self._last[1] < -turn / 2 or match["date"] != self._last[0]):
            self._elapsed += turn
        self._last = match["date"], time
        return time + self._elapsed

    def _values(self, text: list[str]) -> np.ndarray:
        return np.array(list(map(self._since_start if self.start else self._by_the_clock, text)))


def parser_for(column: np.ndarray, is_time: bool) -> NumberParser:
    """From a column's first cells."""
    sample = [cell for cell in map(cells.clean, map(str, column[:_SAMPLE_CELLS])) if cell]
    clocks = [cell for cell in sample if ":" in cell and cells.is_value(cell)]
    return ClockParser(clocks[0]) if len(clocks) > len(sample) / 2 else NumberParser(from_first=is_time)
