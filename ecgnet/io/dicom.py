"""DICOM waveforms. Needs the ``formats`` extra."""

import re
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.errors import InputError, needing, parsing
from ecgnet.io.limits import PIECE_BYTES, check_size
from ecgnet.io.names import LEAD_NAMES
from ecgnet.io.parts import Part, in_time_order
from ecgnet.io.source import Channel, Source, compact_time

_META_AT = 144  # after the element that holds the length of the others
_LEAD_CODE = re.compile(r"(?:2:|5\.6\.3-9-)(\d+)")  # in ISO 11073's scheme, and in SCP-ECG's
_SOUND = ("MB", "AB")


def _name(definition: Any, number: int) -> tuple[str, bool]:
    """ "Lead II (Einthoven)" is II. Also returns whether the file calls it an ECG lead."""
    source = (definition.get("ChannelSourceSequence") or [{}])[0]
    code = _LEAD_CODE.fullmatch(str(source.get("CodeValue") or ""))
    meaning = str(source.get("CodeMeaning") or definition.get("ChannelLabel") or number)
    name = re.sub(r"(?i)^lead |\s*\(.*\)$", "", meaning)
    return LEAD_NAMES.get(int(code[1]), name) if code else name, bool(code) or meaning.lower().startswith("lead ")


def _samples(counts: np.ndarray, definition: Any, padding: np.ndarray) -> tuple[np.ndarray, str]:
    sensitivity = definition.get("ChannelSensitivity")
    gain = float(sensitivity or 1) * float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
    values = np.where(np.isin(counts, padding), np.nan, counts * gain + float(definition.get("ChannelBaseline") or 0))
    units = definition.get("ChannelSensitivityUnitsSequence")
    return values, str(units[0].CodeValue) if sensitivity and units else ""


def _check_deflated(path: Path, meta: Any) -> None:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    total = 0
    with path.open("rb") as file:
        file.seek(_META_AT + meta.FileMetaInformationGroupLength)
        while not inflater.eof and (packed := inflater.unconsumed_tail or file.read(PIECE_BYTES)):
            total += len(inflater.decompress(packed, PIECE_BYTES))
            check_size(total, "DICOM")


def _part(group: Any, counts: np.ndarray, is_big_endian: bool) -> Part:
    padding = np.frombuffer(group.get("WaveformPaddingValue") or b"", counts.dtype)[:1]
    if is_big_endian:  # pydicom reads the words in this machine's order
        counts = counts.byteswap()
        padding = padding.byteswap()
    channels = []
    for number, definition in enumerate(group.ChannelDefinitionSequence):
        values, unit = _samples(counts[:, number], definition, padding)
        name, is_ecg = _name(definition, number + 1)
        channels.append((Channel(name, unit, float(group.SamplingFrequency), len(values), is_ecg), values))
    offset_ms = group.get("MultiplexGroupTimeOffset")
    return Part(None if offset_ms in (None, "") else float(offset_ms) / 1000, channels)


def open_dicom(path: Path) -> Source:
    with needing("formats", "DICOM"):
        import pydicom
        from pydicom.filereader import read_file_meta_info
        from pydicom.waveforms import multiplex_array

    # pydicom's warnings quote the values that they are about, and those may name the patient.
    with parsing("the DICOM file", quote=False), warnings.catch_warnings(action="ignore"):
        meta = read_file_meta_info(path)
        if meta.get("TransferSyntaxUID") == pydicom.uid.DeflatedExplicitVRLittleEndian:
            _check_deflated(path, meta)
        dataset = pydicom.dcmread(path)
        groups = dict(enumerate(dataset.get("WaveformSequence") or []))
        if not groups:
            raise InputError("this DICOM file holds no waveform, perhaps a picture of one; export the ECG's samples")
        groups = {at: group for at, group in groups.items() if group.WaveformSampleInterpretation not in _SOUND}
        if not groups:
            raise InputError("this DICOM waveform is companded sound; export an ECG")
        # The rhythm strips, and not the median beats derived from them.
        strips = [at for at, group in groups.items() if group.get("WaveformOriginality") != "DERIVED"]
        longest = max(groups, key=lambda at: groups[at].NumberOfWaveformSamples / float(groups[at].SamplingFrequency))
        is_big_endian = meta.get("TransferSyntaxUID") == pydicom.uid.ExplicitVRBigEndian
        parts = [_part(groups[at], multiplex_array(dataset, at, True), is_big_endian) for at in strips or [longest]]
        start = compact_time(str(dataset.get("AcquisitionDateTime") or ""))
    with parsing("the DICOM file", quote=False):
        return in_time_order(parts, start)
