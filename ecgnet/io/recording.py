"""The leads of an ECG, in memory or still on disk."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ecgnet.errors import InputError
from ecgnet.frames import MOST_LEADS

LOWEST_RATE, HIGHEST_RATE = 50, 48_000
LONGEST_DAYS = 60


def checked_rate(fs: float | None) -> float:
    if fs is None:
        raise InputError("the sampling rate is not stated; give it with --fs (fs= in Python)")
    try:
        rate = float(fs)
    except (TypeError, ValueError):
        rate = math.nan
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"a sampling rate of {fs} Hz is outside {LOWEST_RATE} to {HIGHEST_RATE} Hz; "
            "correct the rate in the file or in --fs, or if it is right, resample the signal"
        )
    return rate


def check_length(n_samples: float, fs: float) -> None:
    if n_samples <= 0:
        raise InputError("there are no samples; record or export it again")
    if n_samples / fs > LONGEST_DAYS * 86_400:
        raise InputError(
            f"it claims {n_samples / fs / 86_400:.3g} days and the limit is {LONGEST_DAYS}; "
            "correct the header or split the recording"
        )


def as_samples(signal: ArrayLike) -> np.ndarray:
    """``(samples, leads)``, with NaN for what is masked or infinite."""
    try:
        if np.iscomplexobj(signal):
            raise TypeError
        is_masked = isinstance(signal, np.ndarray) and hasattr(signal, "mask")  # without importing numpy.ma
        samples = (
            np.ma.filled(np.ma.asarray(signal, np.float64), np.nan) if is_masked else np.asarray(signal, np.float64)
        )
    except (TypeError, ValueError) as error:
        raise InputError("the signal is not an array of real numbers; pass the ECG's samples") from error
    if samples.ndim == 1:
        samples = samples[:, None]
    if samples.ndim != 2 or not 1 <= samples.shape[1] <= MOST_LEADS:
        raise InputError(
            f"the signal has shape {samples.shape}; pass one lead as a 1-D array, or several as (samples, leads)"
        )
    return np.where(np.isinf(samples), np.nan, samples) if np.isinf(samples).any() else samples


def lead_names(lead: str | Sequence[str], count: int) -> tuple[str, ...]:
    if isinstance(lead, str):
        return (lead,) if count == 1 else tuple(f"{lead} {number + 1}" for number in range(count))
    if len(lead) != count:
        raise InputError(f"there are {len(lead)} names for {count} leads; give one name for each column")
    return tuple(lead)


class Recording:
    """One or more leads of an ECG.

    Args:
        signal: ``(samples,)`` or ``(samples, leads)``, NaN where missing.
        fs: the sampling rate in Hz.
        lead: the lead's name, or a name for each lead.
        units: ``"mV"``, or ``"unknown"`` if the file gave no way to convert.
        start: the clock time of the first sample, if it is known.

    Attributes:
        signal, lead: the first lead's 1-D samples and its name.
        signals, leads: all leads as ``(samples, leads)``, and their names.
        doubts: the warnings that reading its file gave.

    Examples:
        >>> Recording(np.zeros((3600, 2)), 360, lead=["II", "V1"]).signal.shape
        (3600,)
    """

    doubts: tuple[str, ...] = ()
    is_rate_from_file = False

    def __init__(
        self,
        signal: ArrayLike,
        fs: float,
        lead: str | Sequence[str] = "ECG",
        units: str = "mV",
        *,
        start: datetime | None = None,
    ) -> None:
        self.signals = as_samples(signal)
        self.leads = lead_names(lead, self.signals.shape[1])
        self.fs, self.units, self.start = checked_rate(fs), units, start
        check_length(len(self), self.fs)

    @property
    def lead(self) -> str:
        return self.leads[0]

    @lead.setter
    def lead(self, name: str) -> None:
        self.leads = (name, *self.leads[1:])

    @property
    def signal(self) -> np.ndarray:
        return self.signals[:, 0]

    @signal.setter
    def signal(self, samples: ArrayLike) -> None:
        # The other leads would no longer belong with a lead that was cut or filtered.
        self.signals, self.leads = as_samples(samples)[:, :1], self.leads[:1]

    def __len__(self) -> int:
        return len(self.signals)

    def __repr__(self) -> str:
        leads = f"lead={self.lead!r}" if len(self.leads) == 1 else f"leads={self.leads!r}"
        return f"Recording({leads}, fs={self.fs:g}, {len(self) / self.fs:g} s, units={self.units!r})"

    def piece(self, start: int, stop: int) -> np.ndarray:
        """``signal[start:stop]``, without loading the rest of a file."""
        return self.pieces(start, stop, [0])[:, 0]

    def pieces(self, start: int, stop: int, leads: Sequence[int] | None = None) -> np.ndarray:
        """``signals[start:stop, leads]``, without loading the rest of a file."""
        return self.signals[start:stop] if leads is None else self.signals[start:stop, list(leads)]

    def select(self, leads: Sequence[int]) -> "Recording":
        """A recording of these leads alone. What is on disk stays there."""

        def read(start: int, stop: int, wanted: Sequence[int]) -> np.ndarray:
            return self.pieces(start, stop, [leads[index] for index in wanted])

        names = [self.leads[index] for index in leads]
        selected = StoredRecording(read, len(self), self.fs, names, self.units, self.start)
        selected.doubts, selected.is_rate_from_file = self.doubts, self.is_rate_from_file
        return selected


class StoredRecording(Recording):
    """A recording that is read piece by piece. ``read(start, stop, leads)`` gives ``(samples, leads)``."""

    def __init__(
        self,
        read: Callable[[int, int, Sequence[int]], np.ndarray],
        n_samples: int,
        fs: float,
        leads: Sequence[str],
        units: str,
        start: datetime | None = None,
    ) -> None:
        self._read, self._n_samples = read, n_samples
        self.fs, self.leads, self.units, self.start = checked_rate(fs), tuple(leads), units, start
        check_length(n_samples, self.fs)

    def __len__(self) -> int:
        return self._n_samples

    @cached_property
    def signals(self) -> np.ndarray:  # type: ignore[override]
        return self.pieces(0, len(self))

    def pieces(self, start: int, stop: int, leads: Sequence[int] | None = None) -> np.ndarray:
        leads = range(len(self.leads)) if leads is None else leads
        stop = min(stop, len(self))
        return as_samples(self._read(start, stop, leads)) if start < stop else np.empty((0, len(leads)))
