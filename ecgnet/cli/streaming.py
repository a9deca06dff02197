"""``ecgnet stream``: samples on standard input, beats on standard output."""

import json
import math
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict

import numpy as np

from ecgnet.cli.messages import say
from ecgnet.errors import InputError
from ecgnet.inference.stream import HOP_S, Stream
from ecgnet.io.recording import MOST_LEADS
from ecgnet.io.text.cells import is_missing
from ecgnet.results import writers
from ecgnet.results.beats import Beats
from ecgnet.results.live import Change, EventWatcher

_READ_BYTES, _LONGEST_LINE = 1 << 14, 1 << 12
_LINES_FOR_WIDTH = 20  # the first may be a header, or the tail of a line
_QUIET_LINES = 10_000  # after a warning about a bad line
_FEWEST_HALVES, _HALVES_SHARE = 3, 0.001  # fewer such lines are damage, and not the sender's way of writing
_HALF_A_NUMBER = re.compile(r"-0,\d+|-?\d+,0\d+")


def _line_blocks() -> Iterator[list[str]]:
    """Whatever whole lines have come, without waiting for more."""
    unfinished = b""
    while content := sys.stdin.buffer.read1(_READ_BYTES):  # type: ignore[union-attr]
        *lines, unfinished = (unfinished + content).split(b"\n")
        unfinished = unfinished[:_LONGEST_LINE]
        yield [line.decode("utf-8-sig", "replace").strip() for line in lines]
    yield [unfinished.decode("utf-8-sig", "replace").strip()] if unfinished.strip() else []


def _numbers(line: str) -> list[float] | None:
    cells = line.replace(",", ".").split(";") if ";" in line else line.split(",") if "," in line else line.split()
    try:
        values = [math.nan if is_missing(cell.strip()) else float(cell) for cell in cells]
    except ValueError:
        return None
    return None if len(values) > MOST_LEADS or any(abs(value) > 1e12 for value in values) else values


class _Samples:
    """A line that cannot be read is a missing sample, so that time stays right."""

    def __init__(self) -> None:
        self.width, self.count, self.bad = 0, 0, 0
        self._warned_at, self._halves = -_QUIET_LINES, 0

    def _row(self, line: str) -> list[float]:
        self.count += 1
        values = _numbers(line)
        if self.width == 2 and _HALF_A_NUMBER.fullmatch(line):
            values, self._halves = None, self._halves + 1
            if self._halves >= max(_FEWEST_HALVES, _HALVES_SHARE * self.count):
                raise InputError(f"line {self.count} and others have a decimal comma; send decimal points")
        if values is not None and len(values) == self.width:
            return values
        if not is_missing(line):
            self.bad += 1
            if self.count >= self._warned_at + _QUIET_LINES:
                say(f"warning: line {self.count} is not {self.width} number(s); it and others like it count as a gap")
                self._warned_at = self.count
        return [math.nan] * self.width

    def blocks(self) -> Iterator[np.ndarray]:
        waiting: list[str] = []
        widths: Counter[int] = Counter()
        for lines in _line_blocks():
            waiting += lines
            if not self.width:
                widths.update(len(values) for line in lines if not is_missing(line) and (values := _numbers(line)))
                self.width = widths.most_common(1)[0][0] if widths.total() >= _LINES_FOR_WIDTH else 0
                self.width = self.width or int(len(waiting) > 100 * _QUIET_LINES)
            if self.width:
                yield np.array([self._row(line) for line in waiting]).reshape(-1, self.width)
                waiting = []
        self.width = self.width or next(iter(widths), 1)
        yield np.array([self._row(line) for line in waiting]).reshape(-1, self.width)


class _Printer:
    def __init__(self, nothing: Beats, as_json: bool) -> None:
        self.as_json, self.watcher = as_json, EventWatcher()
        self._reasons: set[str] = set()
        self._until_s = 0.0
        if nothing.rhythm is None:
            say("warning: atrial fibrillation and pacing are not assessed by this model")
        if not as_json:
            self._print(next(writers.beats_csv(nothing)).decode().splitlines())

    @staticmethod
    def _print(lines: Iterable[str]) -> None:
        for line in lines:
            print(line, flush=True)

    def _report(self, kind: str, change: str, time_s: float, details: dict[str, object]) -> None:
        if self.as_json:
            self._print([json.dumps({"event": kind, "change": change, **details})])
        else:
            say(f"event: {kind} {change} at {time_s:.2f} s")

    def events(self, changes: Iterable[Change]) -> None:
        for change, event in changes:
            details = {key: value for key, value in asdict(event).items() if key != "kind"}
            self._report(event.kind, change, event.start_s if change == "begins" else event.stop_s, details)

    def _unreadable(self, beats: Beats) -> None:
        """Silence must not be taken for a quiet heart."""
        for start_s, stop_s, reason in beats.unreadable:
            if reason not in self._reasons:
                self._report("unreadable", "begins", start_s, {"start_s": start_s, "reason": reason})
            self._reasons.add(reason)
            self._until_s = stop_s
        if self._reasons and beats.duration_s > self._until_s + 1e-6:
            self._report("unreadable", "ends", self._until_s, {"stop_s": self._until_s})
            self._reasons.clear()

    def beats(self, beats: Beats) -> None:
        if self.as_json:
            self._print(json.dumps(row) for block in writers.beat_rows(beats) for row in block)
        else:
            self._print(b"".join(writers.beats_csv(beats)).decode().splitlines()[1:])
        self._unreadable(beats)
        self.events(self.watcher.update(beats))


def run_stream(live: Stream, as_json: bool) -> None:
    samples, printer = _Samples(), _Printer(live.push([]), as_json)
    hop = round(HOP_S * live.fs)
    try:
        for block in samples.blocks():
            # At most a hop at a time, so that the events do not depend on how the input was buffered.
            for start in range(0, len(block), hop):
                printer.beats(live.push(block[start : start + hop]))
    except KeyboardInterrupt:
        pass
    printer.beats(live.close())
    printer.events(printer.watcher.close())
    if samples.bad > 1:
        say(f"warning: {samples.bad} of {samples.count} lines could not be read")
