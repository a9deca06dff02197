"""The ``.hea`` file."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from ecgnet.errors import InputError, parsing
from ecgnet.io.source import clock_time
from ecgnet.io.text.decoding import decoded

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_RECORD_LINE = re.compile(
    rf"\S+?(?:/(?P<segments>\d+))?\s+(?P<signals>\d+)"
    rf"(?:\s+(?P<fs>(?!-){_NUMBER})(?:/\S+)?(?:\s+(?P<frames>\d+)(?:\s+(?P<start>.*))?)?)?"
)
_FORMAT = re.compile(r"(?P<format>\d+)(?:x(?P<per_frame>\d+))?(?::(?P<skew>\d+))?(?:\+(?P<offset>\d+))?")
_GAIN = re.compile(rf"(?P<gain>{_NUMBER})(?:\((?P<baseline>[+-]?\d+)\))?(?:/(?P<unit>\S*))?")
_INTEGER_FIELDS = 5  # resolution, zero, first value, checksum and block size
_DEFAULT_GAIN, DEFAULT_RATE = 200.0, 250.0
_LARGEST_BYTES = 1 << 26


@dataclass(frozen=True)
class Signal:
    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    unit: str
    first_value: int
    name: str


@dataclass
class Header:
    stem: Path
    fs: float | None
    frames: int | None
    start: datetime | None
    comments: list[str]
    signals: list[Signal] = field(default_factory=list)
    segments: list[tuple[str, int]] = field(default_factory=list)  # the name and the frames of each


def record_stem(path: Path) -> Path | None:
    """The record that ``path`` names, with or without an extension, if it has a header."""
    stems = [path.with_suffix("")] if path.suffix.lower() in (".hea", ".dat", ".mat") else []
    if path.name and not path.is_file():
        stems.append(path)
    return next((stem for stem in stems if Path(f"{stem}.hea").is_file()), None)


def _signal(line: str, index: int) -> Signal | None:
    file, *fields = line.split()
    layout = _FORMAT.fullmatch(fields[0]) if fields else None
    scale = _GAIN.fullmatch(fields[1] if len(fields) > 1 else "0")
    if not layout or not scale:
        return None
    integers: list[int] = []
    for text in fields[2 : 2 + _INTEGER_FIELDS]:
        if not re.fullmatch(r"[+-]?\d+", text):
            break
        integers.append(int(text))
    zero = integers[1] if len(integers) > 1 else 0
    return Signal(
        file=file,
        format=int(layout["format"]),
        per_frame=int(layout["per_frame"] or 1) or 1,
        skew=int(layout["skew"] or 0),
        offset=int(layout["offset"] or 0),
        gain=float(scale["gain"]) or _DEFAULT_GAIN,
        baseline=int(scale["baseline"] or zero),
        unit=scale["unit"] or "mV",
        first_value=integers[2] if len(integers) > 2 else zero,
        name=" ".join(fields[2 + len(integers) :]) or f"signal {index}",
    )


def _lines(stem: Path) -> list[str]:
    with parsing(f"the header {stem.name}.hea"), Path(f"{stem}.hea").open("rb") as file:
        content = file.read(_LARGEST_BYTES)
    return [line.strip() for line in decoded(content).splitlines() if line.strip()]


def read_header(stem: Path) -> Header:
    """Lines past those that the record line announces are ignored, as PhysioNet's library ignores them."""
    everything = _lines(stem)
    lines = [line for line in everything if not line.startswith("#")]
    record = _RECORD_LINE.fullmatch(lines[0]) if lines else None
    if not record:
        raise InputError(f"{stem.name}.hea does not start with 'name signals rate length'; correct the header")
    start = clock_time(" ".join((record["start"] or "").split()), "%H:%M:%S %d/%m/%Y", "%H:%M:%S.%f %d/%m/%Y")
    comments = [line.lstrip("# ") for line in everything if line.startswith("#")]
    header = Header(stem, float(record["fs"] or 0) or None, int(record["frames"] or 0) or None, start, comments)
    count = int(record["segments"] or record["signals"])
    if record["segments"]:
        matches = [re.fullmatch(r"(\S+)\s+(\d+)", line) for line in lines[1 : count + 1]]
        header.segments = [(match[1], int(match[2])) for match in matches if match]
    else:
        signals = [_signal(line, index) for index, line in enumerate(lines[1 : count + 1])]
        header.signals = [signal for signal in signals if signal]
    if len(header.segments or header.signals) != count:
        raise InputError(f"{stem.name}.hea does not describe its signals; correct the header")
    return header
