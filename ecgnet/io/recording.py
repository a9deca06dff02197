"""One lead of an ECG, in memory or still on disk."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ecgnet.errors import InputError

LOWEST_RATE, HIGHEST_RATE = 50, 32_000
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
            "correct the rate in the file or in --fs"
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


def _as_samples(signal: ArrayLike) -> np.ndarray:
    try:
        if np.iscomplexobj(signal):
            raise TypeError
        samples = np.ma.filled(np.ma.asarray(signal, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError("the signal is not an array of real numbers; pass one lead's samples") from error
    if samples.ndim != 1:
        raise InputError(f"the signal has shape {samples.shape}; pass one lead, as a 1-D array")
    return np.where(np.isinf(samples), np.nan, samples) if np.isinf(samples).any() else samples


class Recording:
    """One lead of an ECG.

    Attributes:
        signal: 1-D samples, NaN where missing.
        fs: the sampling rate in Hz.
        lead: the lead's name.
        units: ``"mV"``, or ``"unknown"`` if the file gave no way to convert.
    """

    def __init__(self, signal: ArrayLike, fs: float, lead: str = "ECG", units: str = "mV") -> None:
        self.signal = _as_samples(signal)
        self.fs, self.lead, self.units = checked_rate(fs), lead, units
        check_length(len(self), self.fs)

    def __len__(self) -> int:
        return len(self.signal)

    def __repr__(self) -> str:
        return f"Recording(lead={self.lead!r}, fs={self.fs:g}, {len(self) / self.fs:g} s, units={self.units!r})"

    def piece(self, start: int, stop: int) -> np.ndarray:
        """``signal[start:stop]``, without loading the rest of a file."""
        return self.signal[start:stop]


class StoredRecording(Recording):
    """A recording that is read from its file piece by piece."""

    def __init__(
        self, read_piece: Callable[[int, int], np.ndarray], n_samples: int, fs: float, lead: str, units: str
    ) -> None:
        self._read_piece, self._n_samples = read_piece, n_samples
        self.fs, self.lead, self.units = checked_rate(fs), lead, units
        check_length(n_samples, self.fs)

    def __len__(self) -> int:
        return self._n_samples

    @cached_property
    def signal(self) -> np.ndarray:  # type: ignore[override]
        return self.piece(0, len(self))

    def piece(self, start: int, stop: int) -> np.ndarray:
        stop = min(stop, len(self))
        return _as_samples(self._read_piece(start, stop)) if start < stop else np.empty(0)
