"""AliveCor Kardia's ``.atc`` files: blocks of a name, a length, content and a checksum."""

import struct
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError, parsing
from ecgnet.io.limits import check_size
from ecgnet.io.source import Channel, Source, clock_time, in_memory

_FIRST_BLOCK_AT = 12
_SIGNED_16_BITS = 1
_DATE_BYTES = 32
_LEADS = {b"ecg ": "I", b"ecg2": "II", b"ecg3": "III", b"ecg4": "aVR", b"ecg5": "aVL", b"ecg6": "aVF"}


def _blocks(content: bytes) -> dict[bytes, bytes]:
    blocks = {}
    at = _FIRST_BLOCK_AT
    while at < len(content):
        name, size = struct.unpack_from("<4sI", content, at)
        end = at + 8 + size
        (checksum,) = struct.unpack_from("<I", content, end)
        # Some writers add the bytes up as signed ones.
        sums = [int(np.frombuffer(content[at:end], kind).sum()) % 2**32 for kind in ("u1", "i1")]
        if name in _LEADS and checksum not in sums:
            raise InputError("a lead of the Kardia file fails its checksum; copy or export it again")
        blocks[name] = content[at + 8 : end]
        at = end + 4
    return blocks


def open_kardia(path: Path) -> Source:
    with parsing("the Kardia file", quote=False):
        check_size(path.stat().st_size, "a Kardia file")
        blocks = _blocks(path.read_bytes())
        kind, fs, nanovolts = struct.unpack_from("<BHH", blocks[b"fmt "])
        if kind != _SIGNED_16_BITS:
            raise InputError("this Kardia file does not hold 16-bit samples; convert it to EDF or CSV")
        leads = {lead: np.frombuffer(blocks[name], "<i2") for name, lead in _LEADS.items() if name in blocks}
        date = blocks.get(b"info", b"")[:_DATE_BYTES].decode("latin-1").strip("\0 ")
    channels = [Channel(lead, "nV", fs, len(counts), is_ecg=True) for lead, counts in leads.items()]
    start = clock_time(date, "%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%dT%H:%M:%S.%f%z")
    return in_memory(channels, [counts * float(nanovolts) for counts in leads.values()], start)
