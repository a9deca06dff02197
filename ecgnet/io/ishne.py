"""The ISHNE Holter format (Badilini 1998), read in pieces."""

import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError, doubt, parsing
from ecgnet.io.source import Channel, Source, clock_time

_HEADER_BYTES, _MOST_LEADS, _MISSING = 522, 12, -32768
_LEAD_NAMES = dict(enumerate("X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI".split(), 2))
# The offset and the layout of each field that is read. Those that name the patient are not.
_FIELDS = {
    "samples": (14, "i"),
    "data_offset": (22, "i"),
    "date": (138, "3h"),
    "time": (150, "3h"),
    "leads": (156, "h"),
    "lead_codes": (158, "12h"),
    "nanovolts": (206, "12h"),
    "rate": (272, "h"),
}


def open_ishne(path: Path) -> Source:
    with parsing("the ISHNE header"), path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
        fields = {name: struct.unpack_from(f"<{layout}", head, at) for name, (at, layout) in _FIELDS.items()}
    (claimed,), (offset,), (count,), (fs,) = (fields[name] for name in ("samples", "data_offset", "leads", "rate"))
    if not 1 <= count <= _MOST_LEADS or offset < _HEADER_BYTES:
        raise InputError("the ISHNE header describes no signal; export the recording again")
    length = max(0, path.stat().st_size - offset) // (2 * count)
    # Writers disagree on whether the header counts the samples of one lead or of all.
    if length and length < claimed != length * count:
        doubt(f"the file is cut short: it has {length} of the {claimed} samples that its header counts")
    nanovolts = np.array(fields["nanovolts"][:count])
    millivolts = np.where(nanovolts > 0, nanovolts / 1e6, 1)
    names = [_LEAD_NAMES.get(code, f"ECG {index + 1}") for index, code in enumerate(fields["lead_codes"][:count])]
    units = ["mV" if step > 0 else "" for step in nanovolts]
    channels = [Channel(name, unit, fs, length, is_ecg=True) for name, unit in zip(names, units, strict=True)]

    def read(start: int, stop: int, wanted: Sequence[int]) -> np.ndarray:
        with parsing("the ISHNE samples"):
            counts = np.fromfile(path, "<i2", (stop - start) * count, offset=offset + 2 * start * count)
            counts = counts.reshape(stop - start, count)[:, list(wanted)]
        return np.where(counts == _MISSING, np.nan, counts * millivolts[list(wanted)])

    return Source(channels, read, clock_time(" ".join(map(str, fields["date"] + fields["time"])), "%d %m %Y %H %M %S"))
