"""From a column of timestamps to a sampling rate, and to the place of each row among evenly spaced samples."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgnet.errors import InputError, doubt
from ecgnet.io.recording import LOWEST_RATE, check_length
from ecgnet.io.spool import Sliceable
from ecgnet.stretches import runs

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
BLOCK_ROWS = 1 << 19
_TIMING_TOLERANCE_S = 0.01  # a clock that strays further from the rate is followed
_LARGEST_STEP_BACK_S, _MOST_STEPS_BACK = 0.1, 0.02  # a packet may be stamped a little early
_DRIFT_STAMPS = 51
_HIGHEST_INFERRED_RATE = 32_000
_MOST_STRAY_ROWS = 256  # in a row: a packet or two
_LEAST_PACE = 0.95  # of the usual time from row to row; stamps that come faster are catching up
_ARRIVAL_JITTER_S = 0.02
_BURST_CONTRAST, _FEWEST_BURSTS = 3, 8


@dataclass
class TimeGrid:
    """Unbroken runs of rows, each with the sample at which it starts."""

    fs: float | None
    rows: int
    first_rows: np.ndarray
    first_samples: np.ndarray
    # If the recorder's clock wanders: some samples of the even grid, and where the stamps put them.
    drift: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def length(self) -> int:
        nominal = int(self.first_samples[-1] + self.rows - self.first_rows[-1])
        return nominal if self.drift is None else int(self.drift[1][-1]) + 1

    def sample_of(self, rows: np.ndarray) -> np.ndarray:
        run = np.searchsorted(self.first_rows, rows, "right") - 1
        return self.first_samples[run] + rows - self.first_rows[run]

    def _with_gaps(self, read: Callable[[int, int], np.ndarray], start: int, stop: int) -> np.ndarray:
        samples, counts = np.full(stop - start, np.nan), np.diff(self.first_rows, append=self.rows)
        overlapping = (self.first_samples < stop) & (self.first_samples + counts > start)
        for row, sample, count in zip(
            self.first_rows[overlapping], self.first_samples[overlapping], counts[overlapping], strict=True
        ):
            low, high = max(start, sample), min(stop, sample + count)
            samples[low - start : high - start] = read(row + low - sample, row + high - sample)
        return samples

    def samples(self, read: Callable[[int, int], np.ndarray], start: int, stop: int) -> np.ndarray:
        """The samples from ``start`` to ``stop``, NaN in the gaps. ``read`` gives a range of rows."""
        if self.drift is None:
            return self._with_gaps(read, start, stop)
        at = np.interp(np.arange(start, stop), self.drift[1], self.drift[0])
        low, high = int(at[0]), int(np.ceil(at[-1])) + 1
        return np.interp(at, np.arange(low, high), self._with_gaps(read, low, high))


def _knots(times: np.ndarray) -> np.ndarray:
    """The rows at which the clock shows a later time than ever. Rows of one packet may share a stamp."""
    latest = np.fmax.accumulate(np.r_[-np.inf, times])
    return np.flatnonzero(times > latest[:-1])


def looks_like_time(values: np.ndarray) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return len(steps) > 2 and (steps > 0).sum() > 2 and (steps < 0).sum() <= 0.02 * (steps > 0).sum()


def infer_unit(times: np.ndarray) -> float | None:
    """The only unit that gives an ECG's rate; None if there is none, or if these may be row numbers."""
    knots = _knots(times)
    step = np.median(np.diff(times[knots]) / np.diff(knots))
    if step == 1:
        return None
    return next(
        (unit for unit in (1, 1e-3, 1e-6, 1e-9) if LOWEST_RATE * 0.99 <= 1 / (step * unit) <= _HIGHEST_INFERRED_RATE),
        None,
    )


def _longest_rise(times: np.ndarray) -> list[int]:
    """The rows of the longest subsequence that never falls, from the last one back."""
    ends: list[float] = []  # the least time at which a subsequence of each length ends
    lengths = []
    for row, time in zip(np.flatnonzero(~np.isnan(times)).tolist(), times[~np.isnan(times)].tolist(), strict=True):
        length = bisect_right(ends, time)
        ends[length : length + 1] = [time]
        lengths.append((row, length))
    rows: list[int] = []
    for row, length in reversed(lengths):
        if length == len(ends) - 1 - len(rows):
            rows.append(row)
    return rows


def _without_stray_stamps(times: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """NaN for a few stamps that lie far off while the clock goes on around them. Any other step back is an error."""
    too_many = np.count_nonzero(np.diff(times) < 0) > 1 + _MOST_STEPS_BACK * len(times)
    slack = 0 if too_many else _LARGEST_STEP_BACK_S
    if not (is_behind := np.fmax.accumulate(times) - times > slack).any():
        return times
    is_stray = ~np.isnan(times)
    is_stray[_longest_rise(times)] = False
    kept = _knots(np.where(is_stray, np.nan, times))
    steps = np.diff(times[kept]) / np.diff(rows[kept])
    around = np.searchsorted(kept[1:-1], np.flatnonzero(is_stray))
    goes_on = len(steps) > 0 and np.median(steps[around]) > _LEAST_PACE * np.median(steps)
    if too_many or not goes_on or len(runs(is_stray, _MOST_STRAY_ROWS)):
        raise InputError(
            f"time runs backwards at data row {rows[is_behind][0] + 1}; sort the rows or split the file there"
        )
    doubt("some time stamps are out of order while the clock goes on around them; they are ignored")
    return np.where(is_stray, np.nan, times)


def _jumps(steps: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Which steps of the clock are gaps, the seconds from row to row, and how far the other steps scatter."""
    period = float(np.median(steps / rows))
    for _ in range(2):
        # Rounded and packetised stamps scatter; a gap stands clear of that scatter.
        excess = steps - rows * period
        jumps = excess > max(0.75 * period, 2.5 * np.quantile(np.abs(excess), 0.9))
        # A stamp that is merely late is followed by a short step.
        jumps[:-1] &= excess[:-1] + excess[1:] > 0.5 * period
        period = float(steps[~jumps].sum() / rows[~jumps].sum())
    return jumps, period, float(np.abs(steps - rows * period)[~jumps].max())


def _on_time(rows: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The stamps that were not held up on their way. A delay is caught up with later, and a gap never is."""
    kept = np.arange(len(rows))
    steps = np.diff(times)
    is_wait = steps > _BURST_CONTRAST * np.median(steps / np.diff(rows)) * np.diff(rows)
    waits = np.flatnonzero(is_wait)
    if (
        len(waits) > _FEWEST_BURSTS
        and np.median(np.diff(rows[waits])) < _MOST_STRAY_ROWS
        and steps[waits].sum() > steps.sum() / 2
    ):
        kept = waits  # the rows come in bursts, so only each burst's last tells the time
    candidates = kept
    for _ in range(3):
        period = _jumps(np.diff(times[kept]), np.diff(rows[kept]))[1]
        lateness = times[candidates] - _LEAST_PACE * period * rows[candidates]
        is_on_time = lateness <= np.minimum.accumulate(lateness[::-1])[::-1] + _ARRIVAL_JITTER_S
        if is_on_time.all() or is_on_time.sum() < _FEWEST_BURSTS:
            break
        kept = candidates[is_on_time]
    return kept


def _stamps(values: Sliceable, factor: float) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """In blocks: the rows and the seconds of the trusted stamps, and for each step the row after its longest wait.

    A block begins with the last stamp of the one before, and is judged with some rows of the next.
    """
    last_row, last_time = np.empty(0, int), np.empty(0)
    for start in range(0, len(values), BLOCK_ROWS):
        block = np.asarray(values[start : start + BLOCK_ROWS * 9 // 8], np.float64) * factor
        rows = np.r_[last_row, start + np.arange(len(block))]
        times = _without_stray_stamps(np.r_[last_time, block], rows)
        knots = _knots(times)
        rows, times = rows[knots], times[knots]
        if len(knots) > 1:
            kept = np.union1d(_on_time(rows, times), np.arange(len(last_row)))
            kept = kept[rows[kept] < start + BLOCK_ROWS]
            if len(kept) > 1:
                yield rows[kept], times[kept], rows[1:][_longest_steps(times, kept)]
            last_row, last_time = rows[kept[-1:]], times[kept[-1:]]


def _longest_steps(times: np.ndarray, kept: np.ndarray) -> np.ndarray:
    steps = np.diff(times[kept[0] : kept[-1] + 1])
    longest = np.flatnonzero(steps == np.maximum.reduceat(steps, kept[:-1] - kept[0]).repeat(np.diff(kept))) + kept[0]
    return longest[np.searchsorted(longest, kept[:-1])]


def _roundest_rate(rate: float, uncertainty: float) -> float:
    """Stamps are rounded, so prefer the roundest rate that they cannot tell from the measured one."""
    slack = rate * np.clip(uncertainty, 1e-9, 1e-3)
    return next(rounded for digits in range(12) if abs((rounded := round(rate, digits)) - rate) <= slack)


def _drift(grid: TimeGrid, values: Sliceable, factor: float, scatter: float) -> tuple[np.ndarray, np.ndarray] | None:
    assert grid.fs is not None
    nominal, lateness = [], []
    for rows, times, _ in _stamps(values, factor):
        samples, width = grid.sample_of(rows), min(_DRIFT_STAMPS, len(rows) // 2 * 2 - 1)
        around = sliding_window_view(np.pad(times * grid.fs - samples, width // 2, mode="edge"), width)
        chosen = np.r_[np.arange(0, len(rows) - 1, width), len(rows) - 1]
        nominal.append(samples[chosen])
        lateness.append(np.median(around[chosen], 1))
    at, late = np.concatenate(nominal), np.concatenate(lateness)
    if np.ptp(late) <= max(_TIMING_TOLERANCE_S * grid.fs, 1 + 2 * scatter * grid.fs):
        return None
    at, late = np.r_[0, at, grid.length - 1], np.r_[0, late - late[0], late[-1] - late[0]]
    return at, np.maximum.accumulate(at + late)


def time_grid(values: Sliceable, factor: float) -> TimeGrid:
    """For a column of times, NaN where blank, that ``factor`` turns into seconds."""
    steady_seconds, steady_rows, scatter, gaps = 0.0, 0, 0.0, []
    for rows, times, rows_after in _stamps(values, factor):
        steps, counts = np.diff(times), np.diff(rows)
        jumps, _, block_scatter = _jumps(steps, counts)
        steady_seconds, steady_rows = steady_seconds + steps[~jumps].sum(), steady_rows + counts[~jumps].sum()
        scatter = max(scatter, block_scatter)
        gaps.append((rows_after[jumps], steps[jumps], counts[jumps]))
    if not steady_rows:
        raise InputError("the time column does not advance; remove it and give the rate with --fs")
    rows_after, seconds, counts = map(np.concatenate, zip(*gaps, strict=True))
    uncertainty = 1.5 * scatter * (1 + len(seconds)) ** 0.5 / steady_seconds
    fs = _roundest_rate(float(steady_rows / steady_seconds), uncertainty)
    check_length((steady_seconds + seconds.sum()) * fs, fs)

    missing = np.round(seconds * fs - counts).astype(np.int64).clip(0)
    grid = TimeGrid(fs, len(values), np.r_[0, rows_after], np.r_[0, rows_after + missing.cumsum()])
    grid.drift = _drift(grid, values, factor, scatter)
    return grid


def counter_grid(values: Sliceable, name: str, fs: float | None) -> TimeGrid:
    """For a column of sample numbers: those that it skips are gaps, also if it wraps around."""
    wrap, rows_after, missing = np.ptp(np.asarray(values[:BLOCK_ROWS], float)) + 1, [np.zeros(1, int)], [np.zeros(1)]
    for start in range(0, len(values), BLOCK_ROWS):
        steps = np.diff(np.asarray(values[start : start + BLOCK_ROWS + 1], float))
        steps = np.where(steps < 0, steps % wrap, steps)
        if not (steps >= 1).all() or steps.sum() > 100 * len(values):
            raise InputError(f"the sample numbers in {name} repeat or leap; correct or remove that column")
        rows_after.append(start + 1 + np.flatnonzero(steps > 1))
        missing.append(steps[steps > 1] - 1)
    first_rows = np.concatenate(rows_after)
    skipped = np.concatenate(missing).cumsum().astype(int)
    if (
        len(first_rows) > _FEWEST_BURSTS
        and skipped[-1] > len(values)
        and np.median(np.diff(first_rows)) < _MOST_STRAY_ROWS
    ):
        raise InputError(
            f"{name} counts by one and leaps every few rows, so it is no clock; remove that column, and give --fs"
        )
    return TimeGrid(fs, len(values), first_rows, first_rows + skipped)
