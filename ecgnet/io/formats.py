"""Choosing the reader for a file, by its content."""

import gzip
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from ecgnet.errors import InputError, doubt, parsing
from ecgnet.io import arrays, biopac, brainvision, dicom, edf, eeglab, hdf5, ishne, kardia, scp, sheets, wav, xdf
from ecgnet.io.bids import bids_layout
from ecgnet.io.limits import PIECE_BYTES, check_size
from ecgnet.io.movesense import open_json
from ecgnet.io.source import Source
from ecgnet.io.text.decoding import encoding_of
from ecgnet.io.text.table import open_text
from ecgnet.io.wfdb.header import record_stem
from ecgnet.io.wfdb.records import open_wfdb
from ecgnet.io.xml_ecgs import open_xml

_HEAD_BYTES = 512
_UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")
_HEADERS_OF_SAMPLES = {".eeg": [".vhdr", ".ahdr"], ".dat": [".vhdr"], ".fdt": [".set"]}  # BrainVision's and EEGLAB's
_NEVER_TEXT = (".edf", ".bdf", ".npy", ".mat", ".acq")  # so the name will do where the first bytes say nothing
# Formats that are known and not read: a pattern for their first bytes, their name, and what to export instead.
_NOT_READ = [
    (rb"%PDF-", "a PDF, a picture of an ECG", "export the samples, as CSV or EDF"),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", "export the samples, as CSV or EDF"),
    (rb"PK\x03\x04|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY|.{257}ustar", "an archive", "unpack it"),
    (rb"\xd0\xcf\x11\xe0", "an old Excel workbook", "save it as .xlsx or CSV"),
    (rb"\W*Brain ?Vision .{0,20}Marker File", "a BrainVision marker file", "give the recording's .vhdr"),
    (rb"GDF \d\.\d", "a GDF file", "export it as EDF"),
    (rb"@ ?MFR ", "an MFER file", "export it as DICOM, HL7 aECG or CSV"),
    (rb".{344}n[i+]1\0|.{4}n[i+]2\0", "a NIfTI image", "give the recording of the ECG"),
    (rb"TDSm", "a LabVIEW TDMS file", "export it as CSV"),
    (rb".{8}\.FIT", "a FIT file", "export the ECG's samples as CSV"),
    (rb"SQLite format 3", "an SQLite database", "export the ECG's samples as CSV"),
    (rb"ANN  1\.0", "an ISHNE annotation file", "give the recording's .ecg file"),
]


def _open_textual(file: IO[bytes], path: Path, lead: str | None) -> Source:
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    for pattern, what, cure in _NOT_READ:
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"this is {what}, which ecgnet does not read; {cure}")
    beginning = head.decode(encoding_of(head), "ignore").lstrip("\ufeff \t\r\n")
    if re.match(r'\{\s*"', beginning):
        return open_json(file)
    is_xml = re.match(r"<[?!]|<[\w:.-]+(\s+[\w:.-]+\s*=|>\s*<|/>)", beginning)
    return open_xml(file) if is_xml else open_text(file, lead, bids_layout(path, beginning))


def _open_compressed(path: Path, lead: str | None) -> Source:
    with parsing("the compressed file"), gzip.open(path) as packed, tempfile.SpooledTemporaryFile(PIECE_BYTES) as part:
        file: Any = packed
        try:
            while packed.read(PIECE_BYTES):  # unpacking is far quicker than parsing
                check_size(packed.tell(), "a compressed file")
        except EOFError:
            doubt("the compressed file is cut short, as after a crash; it is read as far as it goes")
            file = part
            packed.seek(0)
            with suppress(EOFError):
                while piece := packed.read1():
                    part.write(piece)
        file.seek(0)
        return _open_textual(file, path, lead)


def _open_matlab(path: Path, lead: str | None) -> Source:
    return eeglab.open_eeglab(path) if path.suffix.lower() == ".set" else arrays.open_mat(path)


class Format(NamedTuple):
    suffixes: str  # those that a search of a folder takes for recordings
    first_bytes: bytes  # a regular expression
    open: Callable[[Path, str | None], Source]  # the lead matters where a file has several streams or sheets


# The first that fits opens the file. A short signature is followed by a check that no table passes.
FORMATS = (
    Format(".gz", rb"\x1f\x8b", _open_compressed),
    Format(".ecg", rb"ISHNE1\.0", lambda path, _: ishne.open_ishne(path)),
    Format(".dcm", rb"(?=.*\0).{128}DICM", lambda path, _: dicom.open_dicom(path)),
    Format(".scp", rb".{16}SCPECG", lambda path, _: scp.open_scp(path)),
    Format(".atc", rb"ALIVE\0", lambda path, _: kardia.open_kardia(path)),
    Format(".wav", rb"(RIF.|RF64).{4}WAVE", lambda path, _: wav.open_wav(path)),
    Format(".xdf", rb"XDF:", xdf.open_xdf),
    Format(".vhdr .ahdr", rb"\W*Brain ?Vision [^\n]*Header File", lambda path, _: brainvision.open_brainvision(path)),
    Format(".xlsx .ods", sheets.ZIP_SIGNATURE, sheets.open_workbook),
    Format(".parquet", rb"PAR1.*\0", sheets.open_parquet),
    Format(".h5 .hdf5", rb"\x89HDF\r\n\x1a\n", lambda path, _: hdf5.open_opensignals(path)),
    Format(".npy", rb"\x93NUMPY", lambda path, _: arrays.open_npy(path)),
    Format(".mat .set", rb"MATLAB (5\.0|7\.3)", _open_matlab),
    Format(".edf .bdf", rb"(0 {7}|\xffBIOSEMI)(?!.{0,247}\n)", lambda path, _: edf.open_edf(path)),
    Format(".acq", biopac.HEADER_START, lambda path, _: biopac.open_biopac(path)),
)
SUFFIXES = (
    *(suffix for format in FORMATS for suffix in format.suffixes.split()),
    ".hea",
    ".csv",
    ".tsv",
    ".txt",
    ".xml",
)


def open_source(path: Path, lead: str | None = None) -> Source:
    suffix = path.suffix.lower()
    with parsing("the file", "check its path and permissions"):
        stem = record_stem(path)
        if stem is None and not path.is_file():
            raise InputError(f"{'this is a folder' if path.is_dir() else 'there is no such file'}; name a recording")
        with Path(path if stem is None else f"{stem}.hea").open("rb") as file:
            head = file.read(_HEAD_BYTES)
    if not head:
        raise InputError("the file is empty; copy or export it again")
    if stem is not None:
        return open_wfdb(stem)
    if header := next(filter(Path.is_file, map(path.with_suffix, _HEADERS_OF_SAMPLES.get(suffix, []))), None):
        return open_source(header)
    fitting = [format for format in FORMATS if re.match(format.first_bytes, head, re.DOTALL)]
    fitting += [format for format in FORMATS if suffix in _NEVER_TEXT and suffix in format.suffixes.split()]
    if fitting:
        return fitting[0].open(path, lead)
    if suffix == ".dat" and b"\0" in head and not head.startswith(_UTF16_MARKS):
        raise InputError(
            "these are raw bytes, and nothing says what they mean; export the ECG from its recorder's software as EDF "
            f"or CSV, or for a WFDB record put {path.stem}.hea beside it"
        )
    with parsing("the table", "save it as CSV with one sample a row"), path.open("rb") as file:
        check_size(path.stat().st_size, "text")
        return _open_textual(file, path, lead)
