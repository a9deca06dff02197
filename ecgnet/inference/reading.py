"""Opening a recording, with the detector deciding which channels hold an ECG."""

import itertools
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ecgnet.errors import InputError, collecting_doubts, naming
from ecgnet.frames import BLOCK, RATE
from ecgnet.inference.chunks import Excerpt, length_at_rate, read_excerpt
from ecgnet.inference.detection import find_beats
from ecgnet.io.channels import index_of_lead, recording_of, settle_rate
from ecgnet.io.formats import open_source
from ecgnet.io.names import is_standard_name
from ecgnet.io.recording import Recording, StoredRecording
from ecgnet.io.source import ReadOptions
from ecgnet.stretches import overlaps

Input = str | os.PathLike[str] | Recording | ArrayLike
_PROBES = 5
_PROBE_SAMPLES = 12 * BLOCK
_SLOWEST_HZ = 0.35  # readable beats a second
_LEAST_READABLE = 0.5
_COMPARED_PROBES = 3
_MOST_COMPARED_LEADS = 12
_FEWEST_COMPARED_BEATS = 6
_SAME_BEAT_S = 0.1
_LEAST_SHARED = 0.6  # of the beats of one heart, in two clean leads


def _probes(recording: Recording, count: int) -> Iterator[Excerpt]:
    length = length_at_rate(recording)
    count = min(count, -(-length // _PROBE_SAMPLES))
    for start in np.linspace(0, max(0, length - _PROBE_SAMPLES), count).astype(int).tolist():
        yield read_excerpt(recording, start, min(start + _PROBE_SAMPLES, length))


def looks_like_an_ecg(channel: Recording) -> bool:
    """Whether most of any of a few stretches is readable, with beats in it."""
    for excerpt in _probes(channel, _PROBES):
        found = find_beats(excerpt)
        time = excerpt.seconds(found.peaks)
        beats = np.count_nonzero(~overlaps(found.unreadable, time, time))
        has_beats = beats >= max(2, _SLOWEST_HZ * len(excerpt.signal) / RATE)
        if has_beats and (found.lead_noise < 0.5).mean() > _LEAST_READABLE:
            return True
    return False


def _clean_beats(excerpt: Excerpt) -> np.ndarray:
    """Their times; none unless all of it can be read."""
    found = find_beats(excerpt)
    is_clean = not found.unreadable and found.lead_noise.mean() < 0.05
    return excerpt.seconds(found.peaks) if is_clean else np.empty(0)


def check_one_heart(recording: Recording) -> None:
    """Refuse leads whose beats do not coincide. Those with standard names are one person's."""
    if len(recording.leads) < 2 or all(map(is_standard_name, recording.leads)):
        return
    leads = range(min(len(recording.leads), _MOST_COMPARED_LEADS))
    beats = [list(map(_clean_beats, _probes(recording.select([lead]), _COMPARED_PROBES))) for lead in leads]
    for first, second in itertools.combinations(leads, 2):
        pairs = [sorted(pair, key=len) for pair in zip(beats[first], beats[second], strict=True)]
        shared = [
            np.abs(fewer[:, None] - more).min(1) < _SAME_BEAT_S
            for fewer, more in pairs
            if len(fewer) >= _FEWEST_COMPARED_BEATS
        ]
        if shared and np.concatenate(shared).mean() < _LEAST_SHARED:
            raise InputError(
                f"the beats of {recording.leads[first]} and {recording.leads[second]} do not coincide, as if of two "
                f"people; choose --lead (lead= in Python) from: {', '.join(recording.leads)}"
            )


def naming_file(source: Input) -> AbstractContextManager[None]:
    return naming(Path(source)) if isinstance(source, str | os.PathLike) else nullcontext()


def open_recording(path: Path, options: ReadOptions) -> Recording:
    """Like ``read``, but the samples of a long file stay on disk until they are asked for."""
    with naming(path), collecting_doubts() as doubts:
        recording = recording_of(open_source(path, options.lead), options, looks_like_an_ecg)
        check_one_heart(recording)
    recording.doubts = tuple(dict.fromkeys(doubts))
    return recording


def as_recording(source: Input, fs: float | None, lead: str | None = None) -> Recording:
    """What the public functions take: a path, a Recording, or an array with its rate."""
    if isinstance(source, str | os.PathLike):
        return open_recording(Path(source), ReadOptions(lead=lead, fs=fs))
    recording = source if isinstance(source, Recording) else Recording(source, fs)  # type: ignore[arg-type]
    settle_rate(recording.fs, fs)
    if lead is not None:
        return recording.select([index_of_lead(recording.leads, lead)])
    if not isinstance(recording, StoredRecording):  # which was checked when it was opened
        check_one_heart(recording)
    return recording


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

    Examples:
        >>> recording = read("recording.csv")
        >>> recording.fs, recording.signal.ndim
        (360.0, 1)
    """
    recording = open_recording(Path(path), ReadOptions(lead, fs, units))
    with naming(path):
        loaded = Recording(recording.signals, recording.fs, recording.leads, recording.units, start=recording.start)
    loaded.doubts, loaded.is_rate_from_file = recording.doubts, recording.is_rate_from_file
    return loaded
