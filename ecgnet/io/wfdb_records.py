"""WFDB records, read in pieces: multi-segment, multi-frequency, with missing samples."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from ecgnet.errors import InputError, parsing
from ecgnet.io.channels import ReadOptions, choose_lead, lead_rank, settle_rate, settle_units
from ecgnet.io.recording import Recording, StoredRecording

_BYTES_PER_SAMPLE = {
    **dict.fromkeys(["8", "80"], 1.0),
    **dict.fromkeys(["16", "61", "160"], 2.0),
    **dict.fromkeys(["310", "311"], 4 / 3),
    **{"212": 1.5, "24": 3.0, "32": 4.0},
}
# wfdb's own parser takes what it recognises of a line and fills in defaults for the rest.
_RECORD_LINE = re.compile(r"\S+\s+\d+\s+(\d+\.?\d*)(/\S+)?(\s+\d+(\s.*)?)?")


def record_stem(path: Path) -> Path | None:
    """The record that ``path`` names, with or without an extension, if it has a header."""
    stems = [path.with_suffix("")] if path.suffix.lower() in (".hea", ".dat", ".mat") else []
    if path.name and not path.is_file():
        stems.append(path)
    return next((stem for stem in stems if Path(f"{stem}.hea").is_file()), None)


def _header(stem: Path) -> Any:
    with parsing(f"the header {stem.name}.hea"):
        lines = Path(f"{stem}.hea").read_text(encoding="utf-8-sig", errors="replace").splitlines()
        lines = [line.strip() for line in lines if line.strip() and not line.lstrip().startswith("#")]
        if not lines or not (_RECORD_LINE.fullmatch(lines[0]) or re.fullmatch(r"\S+\s+\d+", lines[0])):
            raise InputError(f"{stem.name}.hea does not start with 'name signals rate length'; correct the header")
        # An absolute path, so that wfdb cannot take the name for a URL.
        header = wfdb.rdheader(str(stem.absolute()))
        if len(lines[0].split()) == 2:
            header.rate_is_stated = False
        if isinstance(header, wfdb.Record):
            if not header.n_sig or header.n_sig != len(header.file_name or []):
                raise InputError(f"{stem.name}.hea does not describe its signals; correct the header")
            header.sig_name = [name or f"signal {index}" for index, name in enumerate(header.sig_name)]
            # wfdb drops every non-ASCII character, which would turn µV into V.
            for index, line in enumerate(lines[1 : header.n_sig + 1]):
                if re.search(r"/[^\x00-\x7f]V\b", line):
                    header.units[index] = "uV"
    return header


def _frames_on_disk(stem: Path, header: Any, channel: int) -> int | None:
    """None for the compressed formats, whose size says nothing."""
    data = stem.parent / header.file_name[channel]
    if not data.is_file():
        raise InputError(f"its signal file {data.name} is missing; put it beside the header")
    if header.fmt[channel] not in _BYTES_PER_SAMPLE:
        return None
    sharing = [i for i, name in enumerate(header.file_name) if name == header.file_name[channel]]
    frame_bytes = _BYTES_PER_SAMPLE[header.fmt[channel]] * sum(header.samps_per_frame[i] for i in sharing)
    return int((data.stat().st_size - (header.byte_offset[channel] or 0)) / frame_bytes + 1e-6)


@dataclass
class _Segment:
    stem: Path
    header: Any
    first_frame: int


def _segments(stem: Path, header: Any) -> list[_Segment]:
    if isinstance(header, wfdb.Record):
        return [_Segment(stem, header, 0)]
    segments, first_frame = [], 0
    for name, length in zip(header.seg_name, header.seg_len, strict=True):
        if name != "~" and length:
            part = _header(stem.parent / name)
            if not isinstance(part, wfdb.Record) or part.sig_len != length or part.fs != header.fs:
                raise InputError(f"segment {name} does not match the main header; copy the record again")
            segments.append(_Segment(stem.parent / name, part, first_frame))
        first_frame += int(length)
    header.sig_len = first_frame
    return segments


def _channels(segments: list[_Segment]) -> dict[str, str]:
    """The unit of each channel, by name."""
    return {name: unit for segment in segments for name, unit in _named(segment.header).items()}


def _named(header: Any) -> dict[str, str]:
    channels: dict[str, str] = {}
    for index, (name, unit) in enumerate(zip(header.sig_name, header.units, strict=True)):
        channels[f"{name} {index + 1}" if name in channels else name] = unit or ""
    return channels


def ecg_leads(stem: Path) -> list[str]:
    """The names of the channels that may be ECG leads, best first."""
    ranks = {name: lead_rank(name, unit) for name, unit in _channels(_segments(stem, _header(stem))).items()}
    return sorted((name for name in ranks if ranks[name] is not None), key=lambda name: ranks[name] or 0)


def record_files(stem: Path) -> list[Path]:
    """Every header and signal file of a record."""
    files = [Path(f"{stem}.hea")]
    for segment in _segments(stem, _header(stem)):
        files += [Path(f"{segment.stem}.hea"), *(stem.parent / name for name in segment.header.file_name)]
    return list(dict.fromkeys(files))


def segment_names(stem: Path) -> list[str]:
    return list(getattr(_header(stem), "seg_name", None) or [])


def frame_rate(stem: Path) -> float:
    return float(_header(stem).fs)


def header_comments(stem: Path) -> list[str]:
    return list(_header(stem).comments or [])


class _SegmentLead:
    """One channel of one segment."""

    def __init__(self, segment: _Segment, lead: str, units: str | None) -> None:
        header = segment.header
        self.stem, self.first_frame = segment.stem, segment.first_frame
        self.channel = list(_named(header)).index(lead)
        self.per_frame = header.samps_per_frame[self.channel]
        self.factor, self.units = settle_units(header.units[self.channel], units)
        on_disk = _frames_on_disk(self.stem, header, self.channel)
        if header.sig_len and on_disk is not None and on_disk < header.sig_len:
            raise InputError(
                f"{header.file_name[self.channel]} is truncated: it has {max(on_disk, 0)} of the header's "
                f"{header.sig_len} frames; copy it again or correct the header"
            )
        self.n_frames = header.sig_len or on_disk or 0
        # wfdb cannot seek in a record without a length, nor in format 8, which stores differences.
        self.seekable = header.sig_len and header.fmt[self.channel] != "8"
        self._whole: np.ndarray | None = None

    def _read(self, start: int, stop: int | None) -> np.ndarray:
        with parsing(f"the samples of {self.stem.name}"):
            record = wfdb.rdrecord(str(self.stem.absolute()), start, stop, [self.channel], smooth_frames=False)
        return record.e_p_signal[0] * self.factor

    def frames(self, start: int, stop: int) -> np.ndarray:
        if self.seekable:
            return self._read(start, stop)
        if self._whole is None:
            self._whole = self._read(0, None)
        return self._whole[start * self.per_frame : stop * self.per_frame]


def open_wfdb(stem: Path, options: ReadOptions) -> Recording:
    header = _header(stem)
    segments = _segments(stem, header)
    channels = _channels(segments)
    names = list(channels)
    lead = names[choose_lead(names, list(channels.values()), options.lead, first_if_unnamed=True)]
    parts = [_SegmentLead(segment, lead, options.units) for segment in segments if lead in _named(segment.header)]
    per_frame = parts[0].per_frame
    if any(part.per_frame != per_frame for part in parts):
        raise InputError(f"the rate of lead {lead} changes between segments; annotate them one by one")
    fs = settle_rate(header.fs * per_frame if getattr(header, "rate_is_stated", True) else None, options.fs)

    def read_piece(start: int, stop: int) -> np.ndarray:
        first, last = start // per_frame, -(-stop // per_frame)
        samples = np.full((last - first) * per_frame, np.nan)
        for part in parts:
            low, high = max(first, part.first_frame), min(last, part.first_frame + part.n_frames)
            if low < high:
                found = part.frames(low - part.first_frame, high - part.first_frame)
                samples[(low - first) * per_frame : (high - first) * per_frame] = found
        return samples[start - first * per_frame : stop - first * per_frame]

    return StoredRecording(read_piece, (header.sig_len or parts[0].n_frames) * per_frame, fs, lead, parts[0].units)
