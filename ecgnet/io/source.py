"""What every reader returns: all channels of a file, before any is chosen."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np


@dataclass(frozen=True)
class ReadOptions:
    """What the user said about a file."""

    lead: str | None = None
    fs: float | None = None
    units: str | None = None


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    fs: float | None  # None if the file does not say
    length: int
    is_ecg: bool = False  # whether the format itself says so, whatever the name
    fault: str | None = None  # why the channel cannot be used, should it be wanted


@dataclass(frozen=True)
class Source:
    """``read(start, stop, channels)`` gives ``(samples, channels)`` in their own units, for channels of one rate."""

    channels: Sequence[Channel]
    read: Callable[[int, int, Sequence[int]], np.ndarray]
    start: datetime | None = None
    first_will_do: bool = False  # whether the format's custom is to put the ECG first


def in_memory(channels: Sequence[Channel], samples: Sequence[np.ndarray], start: datetime | None = None) -> Source:
    def read(first: int, stop: int, wanted: Sequence[int]) -> np.ndarray:
        return np.stack([samples[index][first:stop] for index in wanted], 1).astype(np.float64)

    return Source(channels, read, start)


def clock_time(text: str, *forms: str) -> datetime | None:
    """The first of these ``strptime`` forms that fits. A bad date is no reason to refuse a recording."""
    for form in forms:
        try:
            return datetime.strptime(text.strip(), form)
        except ValueError:
            continue
    return None


def compact_time(text: str) -> datetime | None:
    """``YYYYMMDDHHMMSS.F`` as DICOM and HL7 write it, which may end after the hour or the minute. No zone is kept."""
    match = re.match(r"(\d{10}(?:\d\d){0,2})(?:\.(\d{1,6}))?", text.strip())
    return clock_time(f"{match[1]:0<14}.{match[2] or 0}", "%Y%m%d%H%M%S.%f") if match else None
