"""The signal files: from bytes to converter counts."""

import math
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgnet.errors import InputError, parsing
from ecgnet.io.wfdb.header import Signal


def _signed(values: np.ndarray, bits: int) -> np.ndarray:
    half = 1 << (bits - 1)
    return ((values & (2 * half - 1)) ^ half) - half


def _format_212(raw: np.ndarray) -> np.ndarray:
    """Two samples in three bytes. The middle one holds the upper four bits of each, and so their signs."""
    # Each three bytes as one word, in which both samples are moved to the top of a half.
    words = np.ndarray(len(raw) // 3, "<u4", np.append(raw, np.uint8(0)), strides=3).copy()
    halves = (words & 0xFF0FFF) << 4 | (words & 0xF000) << 16
    return halves.astype("<u4", copy=False).view("<i2") >> 4


def _format_310(raw: np.ndarray) -> np.ndarray:
    first, second = raw.view("<u2").reshape(-1, 2).astype(np.int32).T
    return _signed(np.stack([first >> 1, second >> 1, first >> 11 | (second >> 11) << 5], 1).ravel(), 10)


def _format_311(raw: np.ndarray) -> np.ndarray:
    return _signed((raw.view("<i4")[:, None] >> np.array([0, 10, 20])).ravel(), 10)


def three_byte_integers(raw: np.ndarray) -> np.ndarray:
    low, middle, high = raw.reshape(-1, 3).astype(np.int32).T
    return _signed(low | middle << 8 | high << 16, 24)


class _Format(NamedTuple):
    bytes_per_sample: Fraction
    bits: int  # its lowest value marks a missing sample
    decode: Callable[[np.ndarray], np.ndarray]


_FORMATS = {
    8: _Format(Fraction(1), 32, lambda raw: raw.view("i1")),
    16: _Format(Fraction(2), 16, lambda raw: raw.view("<i2")),
    24: _Format(Fraction(3), 24, three_byte_integers),
    32: _Format(Fraction(4), 32, lambda raw: raw.view("<i4")),
    61: _Format(Fraction(2), 16, lambda raw: raw.view(">i2")),
    80: _Format(Fraction(1), 8, lambda raw: raw.astype(np.int16) - 128),
    160: _Format(Fraction(2), 16, lambda raw: raw.view("<u2").astype(np.int32) - 32768),
    212: _Format(Fraction(3, 2), 12, _format_212),
    310: _Format(Fraction(4, 3), 10, _format_310),
    311: _Format(Fraction(4, 3), 10, _format_311),
}
_FLAC_BITS = {508: 8, 516: 16, 524: 24}
_DIFFERENCES = 8


class SignalFile:
    """The signals that share a file, frame by frame."""

    def __init__(self, path: Path, signals: list[Signal]) -> None:
        self.path, self.signals, self.format = path, signals, signals[0].format
        if self.format not in (*_FORMATS, *_FLAC_BITS) or any(signal.format != self.format for signal in signals):
            raise InputError(f"{path.name} has an unknown format, or several; correct the header")
        if not path.is_file():
            raise InputError(f"its signal file {path.name} is missing; put it beside the header")
        self.frame_samples = sum(signal.per_frame for signal in signals)
        self.missing = -(1 << (_FLAC_BITS.get(self.format) or _FORMATS[self.format].bits) - 1)
        self._sums: np.ndarray | None = None
        if self.format in _FLAC_BITS:
            import soundfile

            with parsing(f"the samples of {path.name}"):
                self.frames = (soundfile.info(str(path)).frames - signals[0].offset) // signals[0].per_frame
        else:
            samples = math.floor((path.stat().st_size - signals[0].offset) / _FORMATS[self.format].bytes_per_sample)
            self.frames = max(0, samples // self.frame_samples)

    def _stored(self, start: int, stop: int) -> np.ndarray:
        size, _, decode = _FORMATS[self.format]
        first, last = start * self.frame_samples, stop * self.frame_samples
        # Some formats pack a few samples into a few bytes, so whole groups are read.
        groups = range(first // size.denominator, math.ceil(last / size.denominator))
        raw = np.zeros(len(groups) * size.numerator, np.uint8)
        with self.path.open("rb") as file:
            file.seek(self.signals[0].offset + groups.start * size.numerator)
            file.readinto(raw.data)
        return decode(raw)[first % size.denominator :][: last - first].reshape(stop - start, -1)

    def _compressed(self, start: int, stop: int) -> np.ndarray:
        import soundfile

        per_frame, skipped = self.signals[0].per_frame, self.signals[0].offset
        bounds = {"start": skipped + start * per_frame, "stop": skipped + stop * per_frame}
        widened, _ = soundfile.read(str(self.path), dtype="int32", always_2d=True, **bounds)
        values = widened >> (32 - _FLAC_BITS[self.format])
        return values.reshape(stop - start, per_frame, len(self.signals)).transpose(0, 2, 1).reshape(stop - start, -1)

    def _summed(self) -> np.ndarray:
        """Format 8 stores differences, so it cannot be read from the middle."""
        if self._sums is None:
            parts = np.split(self._stored(0, self.frames), np.cumsum([s.per_frame for s in self.signals])[:-1], 1)
            sums = [
                (s.first_value + part.cumsum()).reshape(part.shape) for s, part in zip(self.signals, parts, strict=True)
            ]
            self._sums = np.concatenate(sums, 1)
        return self._sums

    def counts(self, start: int, stop: int) -> np.ndarray:
        """``(frames, samples of a frame)``."""
        with parsing(f"the samples of {self.path.name}"):
            if self.format == _DIFFERENCES:
                return self._summed()[start:stop]
            return (self._compressed if self.format in _FLAC_BITS else self._stored)(start, stop)
