"""From the columns of a table or an array to channels: which is the clock, and which are signals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from ecgnet.errors import InputError, doubt
from ecgnet.io.names import Evidence, evidence, is_ecg_name, plain
from ecgnet.io.source import Channel, Source
from ecgnet.io.spool import Reversed, Sliceable, Spool
from ecgnet.io.text.packets import packet_columns
from ecgnet.io.text.timebase import SECONDS_PER, TimeGrid, counter_grid, infer_unit, looks_like_time, time_grid

_HEAD_ROWS = 200_000  # a column is judged by these
_COUNTING_SHARE = 0.85
_RATE_TOLERANCE = 0.02
_TIME_NAME = re.compile(r"time|zeit|temps|tiempo|tempo|tijd|czas|время|时间|時間|elapsed|^(t|ts|date|datum)\b")
_COUNTER_NAME = re.compile(r"^(#|n|i|no|nr|idx|row)$|index|seq|^samples?( ?(#|no|nr|number|interval))?$|counter")
_TIME_UNITS = {
    "s": "s sec secs second seconds sek sekunden",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us usec micros microsecond microseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "min": "min minutes",
    "h": "h hours",
}


@dataclass(eq=False)
class Column:
    name: str
    values: Sliceable
    unit: str = ""
    gain: float = 1.0  # with ``offset``, from the stored numbers to ``unit``
    offset: float = 0.0
    is_clock: bool = False  # read from clock times, so in seconds
    zero: datetime | None = None  # the time from which those count
    is_empty: bool = False
    fault: str | None = None  # why the column cannot be used, if it is needed

    def rows(self, start: int, stop: int) -> np.ndarray:
        return np.asarray(self.values[start:stop], np.float64) * self.gain + self.offset

    @cached_property
    def head(self) -> np.ndarray:
        return np.asarray(self.values[:_HEAD_ROWS], np.float64)


def time_unit(word: str) -> str | None:
    return next((unit for unit, spellings in _TIME_UNITS.items() if plain(word) in spellings.split()), None)


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.search(plain(name).replace("_", " ")) or time_unit(name))


def _is_time(column: Column) -> bool:
    """ "ECG time" and "ECG realtime" are told apart by their numbers."""
    if column.is_clock or (is_time_name(column.name) and not is_ecg_name(column.name)):
        return True
    return bool(is_time_name(column.name) or time_unit(column.unit)) and looks_like_time(column.head)


def _runs_backwards(column: Column, *, is_first: bool) -> bool:
    """Whether it shows that the newest row comes first. The falling row numbers of a sorted table do too."""
    is_unnamed = is_first and (column.name.isdecimal() or _COUNTER_NAME.search(plain(column.name)))
    return bool(column.is_clock or is_time_name(column.name) or is_unnamed) and looks_like_time(-column.head)


def _is_counter(column: Column) -> bool:
    steps = np.diff(column.head[:10_000])
    named = _COUNTER_NAME.search(plain(column.name)) and looks_like_time(column.head)
    return bool(named) or (len(steps) > 8 and (steps == 1).mean() > _COUNTING_SHARE)


def _seconds_per_unit(column: Column) -> float | None:
    if column.fault:
        raise InputError(column.fault)
    unit = "s" if column.is_clock else time_unit(column.unit) or time_unit(column.name)
    if unit:
        return SECONDS_PER[unit]
    return infer_unit(column.head) if looks_like_time(column.head) else None


def _grid(clocks: list[Column], counters: list[Column], rows: int, stated_fs: float | None) -> TimeGrid:
    # The finest clock first: a phone's stamp repeats for every sample of a packet.
    clocks = sorted(clocks, key=lambda column: -np.count_nonzero(np.diff(column.head) > 0))
    for clock in clocks:
        if factor := _seconds_per_unit(clock):
            grid = time_grid(clock.values, factor)
            if stated_fs and grid.fs and abs(grid.fs / stated_fs - 1) > _RATE_TOLERANCE:
                raise InputError(
                    f"the header says {stated_fs:g} Hz but the time column {grid.fs:.6g} Hz; correct one of them"
                )
            return grid
    for counter in (*counters, *clocks)[:1]:
        steps = np.diff(counter.head)
        if len(steps) and not np.isnan(steps).any() and (steps == 1).mean() >= _COUNTING_SHARE:
            return counter_grid(counter.values, counter.name, stated_fs)
    if unordered := [clock.name for clock in clocks if (np.diff(clock.head) < 0).any()]:
        doubt(f"the times in {unordered[0]} do not rise; the rows are taken in their order, as evenly spaced")
    return TimeGrid(stated_fs, rows, np.zeros(1, int), np.zeros(1, int))


def _fault(column: Column) -> str | None:
    if column.fault or column.is_empty:
        return column.fault or f"the column {column.name} has no numbers; choose another --lead"
    if len(column.head) > 100 and looks_like_time(column.head) and (np.diff(column.head) > 0).mean() > 0.5:
        return f"the column {column.name} only rises, so it is no ECG; export the ECG's samples"
    return None


def _unpacked(stem: str, packet: list[Column]) -> Column:
    """One column, from those of the samples of a packet."""
    samples = Spool()
    for start in range(0, len(packet[0].values), _HEAD_ROWS):
        samples.append(np.stack([column.rows(start, start + _HEAD_ROWS) for column in packet], 1).ravel())
    fault = next((column.fault for column in packet if column.fault), None)
    return Column(stem if is_ecg_name(stem) else "ECG", samples, packet[0].unit, fault=fault)


def _for_each_sample(column: Column, size: int) -> Column:
    """A packet's number becomes those of its samples, and its stamp that of its first."""
    values = np.asarray(column.values[:], np.float64)[:, None]
    is_counting = (np.diff(column.head) == 1).mean() > _COUNTING_SHARE and not (column.unit or column.is_clock)
    spread = values * size + np.arange(size) if is_counting else np.where(np.arange(size), np.nan, values)
    return replace(column, values=spread.ravel())


def source_of_columns(columns: list[Column], stated_fs: float | None = None, start: datetime | None = None) -> Source:
    """``stated_fs`` is a rate that the file gives in words, apart from any time column."""
    if any(_runs_backwards(column, is_first=column is columns[0]) for column in columns if len(columns) > 1):
        columns = [replace(column, values=Reversed(column.values)) for column in columns]
    clocks = [column for column in columns if _is_time(column)]
    stamps = (
        clock.zero + timedelta(seconds=clock.head[np.isfinite(clock.head).argmax()]) for clock in clocks if clock.zero
    )
    start = start or next(stamps, None)
    others = [column for column in columns if column not in clocks]
    counters = [column for column in others if len(others) > 1 and _is_counter(column)]
    signals = [column for column in others if column not in counters]
    is_unnamed = len(signals) > 1 and evidence(signals[0].name) == Evidence.SILENT
    if not clocks and is_unnamed and looks_like_time(signals[0].head):
        clocks.append(signals.pop(0))
    signals = [column for column in signals if not column.is_empty] or signals
    if not signals:
        raise InputError("there is no column with a signal; export the ECG's samples")
    stem, packet = packet_columns([column.name for column in signals], [column.head for column in signals])
    if packet:
        doubt(f"each row is taken for a packet of {len(packet)} samples of one lead")
        signals = [_unpacked(stem, [signals[index] for index in packet])]
        clocks = [_for_each_sample(clock, len(packet)) for clock in clocks]
        counters = [_for_each_sample(counter, len(packet)) for counter in counters]
    grid = _grid(clocks, counters, len(signals[0].values), stated_fs)

    def read(first: int, stop: int, wanted: Sequence[int]) -> np.ndarray:
        return np.stack([grid.samples(signals[index].rows, first, stop) for index in wanted]).T

    return Source([Channel(c.name, c.unit, grid.fs, grid.length, fault=_fault(c)) for c in signals], read, start)
