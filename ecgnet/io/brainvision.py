"""BrainVision: a header that names a file of samples and one of markers."""

import re
from collections.abc import Sequence
from configparser import ConfigParser
from pathlib import Path, PureWindowsPath

import numpy as np

from ecgnet.errors import InputError, doubt, parsing
from ecgnet.io.parts import with_breaks, with_waits
from ecgnet.io.source import Channel, Source, compact_time
from ecgnet.io.text.decoding import decoded

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_CUT_SHORT = "its file of samples is cut short; it is read as far as it goes"
_MARK = re.compile(r"(?m)^Mk\d+=([^,]*),[^,]*,(\d+)(?:,\d*,\d*,(\d+))?")


def _sections(path: Path) -> dict[str, dict[str, str]]:
    """With names and keys in lower case. The comment at the end is free text."""
    text = decoded(path.read_bytes())
    parser = ConfigParser(interpolation=None, delimiters="=", strict=False)
    parser.read_string(text[text.index("[") :].partition("[Comment]")[0])
    return {name.lower(): dict(parser[name]) for name in parser.sections()}


def _beside(header: Path, name: str, suffix: str) -> Path:
    """Only ever in the header's folder. Files are often renamed without the header being told."""
    named = header.with_name(PureWindowsPath(name.replace("$b", header.stem)).name or header.stem + suffix)
    return named if named.is_file() else header.with_suffix(named.suffix)


def _samples(path: Path, sections: dict[str, dict[str, str]], n_channels: int) -> np.ndarray:
    """``(samples, channels)``, mapped and not loaded."""
    common = sections["common infos"]
    if common.get("dataformat", "").upper() != "BINARY" or common.get("datatype", "TIMEDOMAIN") != "TIMEDOMAIN":
        raise InputError("this BrainVision export is not of binary samples in time; export it as binary, or as EDF")
    if common.get("segmentationtype", "NOTSEGMENTED") != "NOTSEGMENTED":
        raise InputError("this BrainVision export is cut into epochs; export the continuous recording")
    binary = sections["binary infos"]
    order = ">" if binary.get("usebigendianorder", "").upper() == "YES" else "<"
    kind = np.dtype(order + _TYPES[binary["binaryformat"].upper()])
    data = _beside(path, common["datafile"], ".eeg")
    if not data.is_file():
        raise InputError(f"its samples, {data.name}, are missing; put that file beside the header")
    length, surplus = divmod(data.stat().st_size, n_channels * kind.itemsize)
    is_vectorized = common.get("dataorientation", "").upper() == "VECTORIZED"
    if is_vectorized and (surplus or length != int(common.get("datapoints", length))):
        raise InputError(f"{data.name} does not have the size that its header gives; copy it again")
    if surplus or length < int(common.get("datapoints", 0)):
        doubt(_CUT_SHORT)
    return np.memmap(data, kind, "r", shape=(length, n_channels), order="F" if is_vectorized else "C")


def open_brainvision(path: Path) -> Source:
    with parsing("the BrainVision header", quote=False):
        sections = _sections(path)
        common = sections["common infos"]
        fs = 1e6 / float(common["samplinginterval"])
        n_channels = int(common["numberofchannels"])
        # Under this suffix, V-Amp's recorder writes one channel more than it names.
        counts = _samples(path, sections, n_channels + (path.suffix.lower() == ".ahdr"))
        channels = []
        gains = []
        for index in range(n_channels):
            name, _, gain, unit = [*sections["channel infos"][f"ch{index + 1}"].split(","), "", "", ""][:4]
            channels.append(Channel(name.replace("\\1", ","), unit or "uV", fs, len(counts)))
            gains.append(float(gain or 1))
        markers = _beside(path, common.get("markerfile", ""), ".amrk" if path.suffix.lower() == ".ahdr" else ".vmrk")
        marks = _MARK.findall(decoded(markers.read_bytes())) if markers.is_file() else []
        if any(int(place) > len(counts) + 1 for _, place, _ in marks):
            doubt(_CUT_SHORT)
        segments = [
            (int(place) - 1, compact_time(f"{date[:14]}.{date[14:]}"))
            for kind, place, date in marks
            if kind == "New Segment"
        ]

    def read(start: int, stop: int, wanted: Sequence[int]) -> np.ndarray:
        return counts[start:stop][:, wanted] * np.take(gains, wanted)

    began = segments[0][1] if segments and segments[0][0] <= 0 else None
    source = with_breaks(Source(channels, read, began), [place for place, _ in segments])
    starts = {place / fs: (date - began).total_seconds() for place, date in segments if date and began}
    return with_waits(source, {stored_s: start_s - stored_s for stored_s, start_s in starts.items()})
