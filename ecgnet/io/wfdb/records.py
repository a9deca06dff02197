"""Whole records, read in pieces: multi-segment, multi-frequency, with missing samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import numpy as np

from ecgnet.errors import InputError
from ecgnet.io.names import Evidence, distinct, evidence, millivolts_per
from ecgnet.io.source import Channel, Source
from ecgnet.io.wfdb.header import Header, Signal, read_header
from ecgnet.io.wfdb.samples import SignalFile

_NULL_NAME, _NULL_FORMAT = "~", 0


def _distinct_names(header: Header) -> list[str]:
    return distinct([signal.name for signal in header.signals])


def _segment_headers(header: Header) -> list[tuple[Header, int, int | None]]:
    """Each with its first frame and its length. A plain record is its own only segment."""
    if not header.segments:
        return [(header, 0, header.frames)]
    found: list[tuple[Header, int, int | None]] = []
    first_frame, known = 0, dict[str, Header]()
    for name, frames in header.segments:
        if name != _NULL_NAME and frames:
            part = known[name] = known.get(name) or read_header(header.stem.parent / name)
            if part.segments or part.frames not in (frames, None) or part.fs != header.fs:
                raise InputError(f"segment {name} does not match the main header; copy the record again")
            found.append((part, first_frame, frames))
        first_frame += frames
    return found


def _signal_path(header: Header, signal: Signal) -> Path:
    """Some writers give the path from where they ran, although the file lies beside the header."""
    stated = header.stem.parent / signal.file
    return stated if stated.is_file() else header.stem.with_name(PureWindowsPath(signal.file).name or "~")


def record_files(stem: Path) -> list[Path]:
    """Every header and signal file of a record."""
    files = [Path(f"{stem}.hea")]
    for part, _, _ in _segment_headers(read_header(stem)):
        files += [Path(f"{part.stem}.hea"), *(_signal_path(part, signal) for signal in part.signals)]
    return list(dict.fromkeys(files))


@dataclass
class _Part:
    """One channel of one segment."""

    signal: Signal
    file: SignalFile
    column: int
    first_frame: int
    frames: int

    def values(self, counts: np.ndarray, unit: str) -> np.ndarray:
        values = counts[:, self.column : self.column + self.signal.per_frame].astype(float).ravel()
        if counts.min() <= self.file.missing:
            values[values == self.file.missing] = np.nan
        values -= self.signal.baseline
        values /= self.signal.gain
        own_unit, wanted_unit = millivolts_per(self.signal.unit), millivolts_per(unit)
        return values * (own_unit / wanted_unit) if own_unit and wanted_unit and own_unit != wanted_unit else values


def _parts(header: Header, first_frame: int, frames: int | None) -> list[_Part | str | None]:
    """For each signal: where it lies; or why it cannot be read; or None if the segment has no samples of it."""
    parts: list[_Part | str | None] = []
    files: dict[str, SignalFile] = {}
    for index, signal in enumerate(header.signals):
        if signal.format == _NULL_FORMAT:
            parts.append(None)
            continue
        try:
            sharing = [other for other in header.signals if other.file == signal.file]
            file = files[signal.file] = files.get(signal.file) or SignalFile(_signal_path(header, signal), sharing)
        except InputError as error:
            parts.append(str(error))
            continue
        if frames and file.frames < frames:
            parts.append(
                f"{signal.file} is truncated: it has {file.frames} of the header's {frames} frames; "
                "copy it again or correct the header"
            )
            continue
        column = sum(other.per_frame for other in header.signals[:index] if other.file == signal.file)
        # A skewed signal's sample i is stored in frame i + skew.
        stored = min((frames or file.frames) + signal.skew, file.frames)
        parts.append(_Part(signal, file, column, first_frame - signal.skew, stored))
    return parts


def _by_channel(header: Header) -> dict[str, tuple[Signal, list[_Part | str]]]:
    """A layout segment means that signals go by name. Without one they go by position, unless names say more."""
    segments = _segment_headers(header)
    has_layout = bool(header.segments) and header.segments[0][1] == 0
    names = _distinct_names(segments[0][0]) if segments else []
    channels: dict[str, tuple[Signal, list[_Part | str]]] = {}
    for part_header, first_frame, frames in segments:
        own_names = _distinct_names(part_header)
        for index, part in enumerate(_parts(part_header, first_frame, frames)):
            name = own_names[index]
            if not has_layout and len(own_names) == len(names) and _may_be_one(name, names[index], names):
                name = names[index]
            _, parts = channels.setdefault(name, (part_header.signals[index], []))
            if part:
                parts.append(part)
    return channels


def _may_be_one(name: str, first_name: str, first_names: list[str]) -> bool:
    """A pulse wave in an ECG's place is still no ECG, and two leads may have changed places."""
    return name not in first_names and (evidence(name) == Evidence.OTHER) == (evidence(first_name) == Evidence.OTHER)


def open_wfdb(stem: Path) -> Source:
    header = read_header(stem)
    if not header.signals and not header.segments:
        raise InputError(f"{stem.name}.hea does not describe any signal; name a record that has one")
    channels, usable = [], []
    for name, (signal, found) in _by_channel(header).items():
        parts = [part for part in found if isinstance(part, _Part)]
        faults = [part for part in found if isinstance(part, str)]
        if any(part.signal.per_frame != signal.per_frame for part in parts):
            faults.append(f"the rate of lead {name} changes between segments; annotate them one by one")
        frames = sum(frames for _, frames in header.segments) or header.frames or (parts[0].frames if parts else 0)
        fs = header.fs and header.fs * signal.per_frame
        channels.append(Channel(name, signal.unit, fs, frames * signal.per_frame, fault=next(iter(faults), None)))
        usable.append((signal.per_frame, parts))

    def read(start: int, stop: int, wanted: Sequence[int]) -> np.ndarray:
        per_frame = usable[wanted[0]][0]
        first, last = start // per_frame, -(-stop // per_frame)
        samples = np.full((len(wanted), (last - first) * per_frame), np.nan)
        decoded: dict[tuple[SignalFile, int, int], np.ndarray] = {}
        for row, index in zip(samples, wanted, strict=True):
            for part in usable[index][1]:
                low = max(first, part.first_frame + part.signal.skew)
                high = min(last, part.first_frame + part.frames)
                if low < high:
                    key = (part.file, low - part.first_frame, high - part.first_frame)
                    if key not in decoded:
                        decoded[key] = part.file.counts(*key[1:])
                    values = part.values(decoded[key], channels[index].unit)
                    row[(low - first) * per_frame : (high - first) * per_frame] = values
        return samples.T[start - first * per_frame : stop - first * per_frame]

    return Source(channels, read, header.start, first_will_do=True)
