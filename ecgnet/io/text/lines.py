"""Samples that arrive as lines of text: one line a sample, one column a lead."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from io import BufferedIOBase

import numpy as np

from ecgnet.errors import InputError
from ecgnet.io.recording import MOST_LEADS
from ecgnet.io.text.cells import is_missing

_READ_BYTES = 1 << 14
_LONGEST_LINE = 1 << 16
_LARGEST_VALUE = 1e12
_LINES_FOR_WIDTH = 20  # the first may be a header, or the tail of a line
_MOST_WAITING_LINES = 1_000_000  # if so many hold no number, the stream is taken to have one lead
_QUIET_LINES = 10_000  # after a warning about a bad line
# A decimal comma cuts a number in two. Fewer such lines than this are damage, and not the sender's way of writing.
_HALF_A_NUMBER = re.compile(r"-0,\d+|-?\d+,0\d+")
_FEWEST_HALVES = 3
_HALVES_SHARE = 0.001


def _decoded(line: bytes) -> str:
    return line.decode("utf-8-sig", "replace").strip()


def _line_blocks(source: BufferedIOBase) -> Iterator[list[str]]:
    """Whatever whole lines have come, without waiting for more."""
    unfinished = b""
    while content := source.read1(_READ_BYTES):
        *lines, unfinished = (unfinished + content).split(b"\n")
        unfinished = unfinished[:_LONGEST_LINE]
        yield [_decoded(line) for line in lines]
    yield [_decoded(unfinished)] if unfinished.strip() else []


def _cells(line: str) -> list[str]:
    if ";" in line:
        return line.replace(",", ".").split(";")
    return line.split(",") if "," in line else line.split()


def _numbers(line: str) -> list[float] | None:
    try:
        values = [math.nan if is_missing(cell.strip()) else float(cell) for cell in _cells(line)]
    except ValueError:
        return None
    return None if any(abs(value) > _LARGEST_VALUE for value in values) else values


class SampleLines:
    """A line that cannot be read is a missing sample, so that time stays right."""

    def __init__(self, source: BufferedIOBase, warn: Callable[[str], None]) -> None:
        self.count = 0
        self.bad = 0
        self._source = source
        self._warn = warn
        self._width = 0
        self._halves = 0
        self._warned_at = -_QUIET_LINES

    def _row(self, line: str) -> list[float]:
        self.count += 1
        values = _numbers(line)
        if self._width == 2 and _HALF_A_NUMBER.fullmatch(line):
            values = None
            self._halves += 1
            if self._halves >= max(_FEWEST_HALVES, _HALVES_SHARE * self.count):
                raise InputError(f"line {self.count} and others have a decimal comma; send decimal points")
        if values is not None and len(values) == self._width:
            return values
        if not is_missing(line):
            self.bad += 1
            if self.count >= self._warned_at + _QUIET_LINES:
                self._warn(f"line {self.count} is not {self._width} number(s); it and others like it count as a gap")
                self._warned_at = self.count
        return [math.nan] * self._width

    def _rows(self, lines: list[str]) -> np.ndarray:
        if self._width > MOST_LEADS:
            raise InputError(
                f"the lines have {self._width} columns and the limit is {MOST_LEADS}; send the ECG's alone"
            )
        return np.array([self._row(line) for line in lines]).reshape(-1, self._width)

    def blocks(self) -> Iterator[np.ndarray]:
        """``(samples, leads)``. The commonest number of columns in the first lines is the number of leads."""
        waiting: list[str] = []
        widths: Counter[int] = Counter()
        for lines in _line_blocks(self._source):
            waiting += lines
            if not self._width:
                widths.update(len(values) for line in lines if not is_missing(line) and (values := _numbers(line)))
                if widths.total() >= _LINES_FOR_WIDTH:
                    self._width = widths.most_common(1)[0][0]
                elif len(waiting) > _MOST_WAITING_LINES:
                    self._width = 1
            if self._width:
                yield self._rows(waiting)
                waiting = []
        self._width = self._width or next(iter(widths), 1)
        yield self._rows(waiting)
