"""Opening a recording, with the detector deciding which channels hold an ECG."""

import os
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ecgnet.errors import naming
from ecgnet.frames import BLOCK, RATE
from ecgnet.inference.chunks import length_at_rate, read_excerpt
from ecgnet.inference.detection import find_beats
from ecgnet.io.channels import index_of_lead, recording_of, settle_rate
from ecgnet.io.formats import open_source
from ecgnet.io.recording import Recording
from ecgnet.io.source import ReadOptions
from ecgnet.stretches import overlaps

Input = str | os.PathLike[str] | Recording | ArrayLike
_PROBES = 5
_PROBE_SAMPLES = 12 * BLOCK
_SLOWEST_HZ = 0.35  # readable beats a second
_LEAST_READABLE = 0.5


def looks_like_an_ecg(channel: Recording) -> bool:
    """Whether most of any of a few stretches is readable, with beats in it."""
    length = length_at_rate(channel)
    for start in np.unique(np.linspace(0, max(0, length - _PROBE_SAMPLES), _PROBES).astype(int)).tolist():
        excerpt = read_excerpt(channel, start, min(start + _PROBE_SAMPLES, length))
        found = find_beats(excerpt)
        time = excerpt.seconds(found.peaks)
        beats = np.count_nonzero(~overlaps(found.unreadable, time, time))
        has_beats = beats >= max(2, _SLOWEST_HZ * len(excerpt.signal) / RATE)
        if has_beats and (found.lead_noise < 0.5).mean() > _LEAST_READABLE:
            return True
    return False


def naming_file(source: Input) -> AbstractContextManager[None]:
    return naming(Path(source)) if isinstance(source, str | os.PathLike) else nullcontext()


def open_recording(path: Path, options: ReadOptions) -> Recording:
    """Like :func:`read`, but the samples of a long file stay on disk until they are asked for."""
    with naming(path):
        return recording_of(open_source(path, options.lead), options, looks_like_an_ecg)


def as_recording(source: Input, fs: float | None, lead: str | None = None) -> Recording:
    """What the public functions take: a path, a Recording, or an array with its rate."""
    if isinstance(source, str | os.PathLike):
        return open_recording(Path(source), ReadOptions(lead=lead, fs=fs))
    recording = source if isinstance(source, Recording) else Recording(source, fs)  # type: ignore[arg-type]
    settle_rate(recording.fs, fs)
    return recording if lead is None else recording.select([index_of_lead(recording.leads, lead)])


def read(
    path: str | os.PathLike[str], *, lead: str | None = None, fs: float | None = None, units: str | None = None
) -> Recording:
    """Read the ECG leads of a file, whose format is recognised by its content.

    Args:
        path: the file; a WFDB record may be named with or without ``.hea`` or ``.dat``.
        lead: the name of the one channel to read. By default all ECG leads, with lead II first.
        fs: the sampling rate in Hz, for a file that states none.
        units: V, mV, uV or nV, for a file that states none.

    Returns:
        The recording, in memory.

    Raises:
        InputError: with the cause and the cure.

    Example:
        >>> recording = read("recording.csv")
        >>> recording.fs, recording.signal.ndim
        (360.0, 1)
    """
    recording = open_recording(Path(path), ReadOptions(lead, fs, units))
    with naming(path):
        return Recording(recording.signals, recording.fs, recording.leads, recording.units, start=recording.start)
