"""SCP-ECG (EN 1064), the resting ECG of many European carts."""

import binascii
import re
import struct
from datetime import datetime
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError, parsing
from ecgnet.io.limits import check_size
from ecgnet.io.names import LEAD_NAMES
from ecgnet.io.source import Channel, Source, clock_time, in_memory

_FILE_HEADER_BYTES = 6
_SECTION_HEADER_BYTES = 16
_LARGEST_BYTES = 20_000_000  # a lead has at most 64 kB
_PATIENT, _HUFFMAN, _LEADS, _RHYTHM = 1, 2, 3, 6  # the sections' numbers
_DATE_TAG, _TIME_TAG, _LAST_TAG = 25, 26, 255
_DEFAULT_TABLE = 19999
# The default Huffman table: 0; n ones, a zero and a sign, for n up to 8; or an escape and a whole 8 or 16 bits.
_CODE = re.compile(r"0|(1{1,8})0([01])|1{9}0([01]{8})|1{10}([01]{16})")
_EXPORT = "export it uncompressed, or as DICOM or HL7 aECG"


def _sections(content: bytes) -> dict[int, bytes]:
    """The content of each, without its header."""
    checksum, length = struct.unpack_from("<HI", content)
    if binascii.crc_hqx(content[2:length], 0xFFFF) != checksum:
        raise InputError("the SCP-ECG file is cut short or fails its checksum; copy or export it again")
    (index_bytes,) = struct.unpack_from("<I", content, _FILE_HEADER_BYTES + 4)
    index = content[_FILE_HEADER_BYTES + _SECTION_HEADER_BYTES : _FILE_HEADER_BYTES + index_bytes]
    return {
        number: content[place - 1 + _SECTION_HEADER_BYTES : place - 1 + size]  # places count from one
        for number, size, place in struct.iter_unpack("<HII", index)
        if size and number in (_PATIENT, _HUFFMAN, _LEADS, _RHYTHM)
    }


def _start(section: bytes) -> datetime | None:
    tags = {}
    at = 0
    while at + 3 <= len(section) and section[at] != _LAST_TAG:
        tag, size = struct.unpack_from("<BH", section, at)
        tags[tag] = section[at + 3 : at + 3 + size]
        at += 3 + size
    stamp = tags.get(_DATE_TAG, b"")[:4] + tags.get(_TIME_TAG, b"")[:3]
    if len(stamp) != struct.calcsize("<H5B"):
        return None
    return clock_time(" ".join(map(str, struct.unpack("<H5B", stamp))), "%Y %m %d %H %M %S")


def _huffman_decoded(packed: bytes) -> np.ndarray:
    bits = f"{int.from_bytes(packed):0{8 * len(packed)}b}"
    values = []
    for ones, sign, byte, word in _CODE.findall(bits):
        if whole := byte or word:
            values.append(int(whole, 2) - (int(whole[0]) << len(whole)))
        else:
            values.append(-len(ones) if sign == "1" else len(ones))
    return np.array(values, np.int64)


def _summed(values: np.ndarray, order: int) -> np.ndarray:
    """From differences of this order. The first ``order`` values are samples themselves."""
    values = values.astype(np.int64)
    if order == 2 and len(values) > 1:
        values[1] -= 2 * values[0]
    for _ in range(order):
        values = values.cumsum()
    return values


def _leads(sections: dict[int, bytes]) -> tuple[list[Channel], list[np.ndarray]]:
    if _RHYTHM not in sections:
        raise InputError("this SCP-ECG file holds no rhythm strip; export the ECG with its waveforms")
    count, flags = sections[_LEADS][:2]
    rhythm = sections[_RHYTHM]
    nanovolts, interval_us, order, is_bimodal = struct.unpack_from("<HHBB", rhythm)
    if flags & 1 or is_bimodal or order > 2:
        raise InputError(f"this SCP-ECG file has lossy compression, which ecgnet does not read; {_EXPORT}")
    if _HUFFMAN in sections and struct.unpack_from("<H", sections[_HUFFMAN])[0] != _DEFAULT_TABLE:
        raise InputError(f"this SCP-ECG file has its own Huffman tables, which ecgnet does not read; {_EXPORT}")

    described = list(struct.iter_unpack("<IIB", sections[_LEADS][2 : 2 + 9 * count]))
    # Samples count from one. A cart that counts from zero still gives their number as the last.
    described = [(max(first, 1), last, code) for first, last, code in described]
    earliest = min(first for first, _, _ in described)
    length = max(last for _, last, _ in described) - earliest + 1
    check_size(8 * length * count, "SCP-ECG", 10 * _LARGEST_BYTES)
    channels = []
    samples = []
    at = 6 + 2 * count
    for (first, last, code), size in zip(described, struct.unpack_from(f"<{count}H", rhythm, 6), strict=True):
        packed = rhythm[at : at + size]
        at += size
        stored = _huffman_decoded(packed) if _HUFFMAN in sections else np.frombuffer(packed, "<i2")
        if not 0 < last - first + 1 <= len(stored):
            raise InputError("a lead does not have the samples that the file counts; export the ECG again")
        lead = np.full(length, np.nan)  # the leads need not be simultaneous
        lead[first - earliest : last - earliest + 1] = nanovolts * _summed(stored[: last - first + 1], order)
        channels.append(Channel(LEAD_NAMES.get(code, f"lead {code}"), "nV", 1e6 / interval_us, length, is_ecg=True))
        samples.append(lead)
    return channels, samples


def open_scp(path: Path) -> Source:
    with parsing("the SCP-ECG file", quote=False):
        check_size(path.stat().st_size, "SCP-ECG", _LARGEST_BYTES)
        sections = _sections(path.read_bytes())
        return in_memory(*_leads(sections), _start(sections.get(_PATIENT, b"")))
