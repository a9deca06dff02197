"""Choosing the reader for a file, by its content."""

import gzip
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from ecgnet.errors import InputError, doubt, parsing
from ecgnet.io import (
    arrays,
    bids,
    biopac,
    brainvision,
    dicom,
    edf,
    eeglab,
    hdf5,
    ishne,
    kardia,
    movesense,
    scp,
    sheets,
    wav,
    xdf,
)
from ecgnet.io.limits import PIECE_BYTES, check_size
from ecgnet.io.source import Source
from ecgnet.io.text.decoding import encoding_of
from ecgnet.io.text.table import open_text
from ecgnet.io.wfdb.header import record_stem
from ecgnet.io.wfdb.records import open_wfdb
from ecgnet.io.xml_ecgs import open_xml

_HEAD_BYTES = 512
_GZIP_MAGIC = b"\x1f\x8b"
_UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")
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


def _open_textual(file: IO[bytes], path: Path, head: bytes, lead: str | None) -> Source:
    for pattern, what, cure in _NOT_READ:
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"this is {what}, which ecgnet does not read; {cure}")
    beginning = head.decode(encoding_of(head), "ignore").lstrip("\ufeff \t\r\n")
    is_xml = re.match(r"<[?!]|<[\w:.-]+(\s+[\w:.-]+\s*=|>\s*<|/>)", beginning)
    if re.match(r'\{\s*"', beginning):
        return movesense.open_json(file)
    return open_xml(file) if is_xml else open_text(file, lead, bids.bids_layout(path, beginning))


def _open_compressed(path: Path, lead: str | None) -> Source:
    with parsing("the compressed file"), gzip.open(path) as packed, tempfile.TemporaryFile() as salvaged:
        file: Any = packed
        try:
            while packed.read(PIECE_BYTES):  # unpacking is far quicker than parsing
                check_size(packed.tell(), "a compressed file")
        except EOFError:
            doubt("the compressed file is cut short, as after a crash; it is read as far as it goes")
            packed.seek(0)
            with suppress(EOFError):
                (file := salvaged).writelines(iter(packed.read1, b""))
        file.seek(0)
        head = file.read(_HEAD_BYTES)
        file.seek(0)
        return _open_textual(file, path, head, lead)


def _open_plain(path: Path, head: bytes, lead: str | None) -> Source:
    with parsing("the table", "save it as CSV with one sample a row"), path.open("rb") as file:
        check_size(path.stat().st_size, "text")
        return _open_textual(file, path, head, lead)


def _refuse_headless(path: Path) -> Source:
    raise InputError(
        "these are raw bytes, and nothing says what they mean; export the ECG from its recorder's software as EDF or "
        f"CSV, or for a WFDB record put {path.stem}.hea beside it"
    )


class File(NamedTuple):
    """What a format is recognised by, and opened with."""

    path: Path
    head: bytes
    lead: str | None  # matters where a file has several streams or sheets

    def begins(self, *magics: bytes, at: int = 0) -> bool:
        return self.head.startswith(magics, at)

    def is_named(self, *suffixes: str) -> bool:
        return self.path.suffix.lower() in suffixes


class Format(NamedTuple):
    suffixes: str  # those that a search of a folder takes for recordings
    fits: Callable[[File], bool]
    open: Callable[[File], Source]


def _is_edf(file: File) -> bool:
    # Its magic is a zero and spaces, with which a table can begin too.
    return file.is_named(".edf", ".bdf") or (file.begins(edf.EDF_MAGIC, edf.BDF_MAGIC) and b"\n" not in file.head[:256])


def _open_eeglab(file: File) -> Source:
    load = hdf5.matlab_variables if file.begins(hdf5.MATLAB_HDF5_MAGIC) else arrays.mat_variables
    return eeglab.source_of_dataset(file.path, load(file.path))


def _header_beside(file: File) -> Path | None:
    """That of BrainVision's or EEGLAB's samples."""
    suffixes = {".eeg": [".vhdr", ".ahdr"], ".dat": [".vhdr"], ".fdt": [".set"]}.get(file.path.suffix.lower(), [])
    return next(filter(Path.is_file, map(file.path.with_suffix, suffixes)), None)


# The first that fits opens the file.
FORMATS = (
    Format("", lambda file: bool(_header_beside(file)), lambda file: open_source(_header_beside(file) or Path())),
    Format(".gz", lambda file: file.begins(_GZIP_MAGIC), lambda file: _open_compressed(file.path, file.lead)),
    Format(".ecg", lambda file: file.begins(ishne.ISHNE_MAGIC), lambda file: ishne.open_ishne(file.path)),
    Format(
        ".dcm",
        lambda file: file.begins(dicom.DICOM_MAGIC, at=dicom.DICOM_MAGIC_AT) and b"\0" in file.head,
        lambda file: dicom.open_dicom(file.path),
    ),
    Format(".scp", lambda file: file.begins(scp.SCP_MAGIC, at=scp.SCP_MAGIC_AT), lambda file: scp.open_scp(file.path)),
    Format(".atc", lambda file: file.begins(kardia.KARDIA_MAGIC), lambda file: kardia.open_kardia(file.path)),
    Format(
        ".wav",
        lambda file: file.begins(wav.WAV_MAGIC, at=wav.WAV_MAGIC_AT) and file.begins(b"RIF", b"RF64"),
        lambda file: wav.open_wav(file.path),
    ),
    Format(".xdf", lambda file: file.begins(xdf.XDF_MAGIC), lambda file: xdf.open_xdf(file.path, file.lead)),
    Format(
        ".vhdr .ahdr",
        lambda file: bool(brainvision.BRAINVISION_HEADER.match(file.head)),
        lambda file: brainvision.open_brainvision(file.path),
    ),
    Format(".set", lambda file: file.is_named(".set") and file.begins(b"MATLAB"), _open_eeglab),
    Format(
        ".xlsx .ods",
        lambda file: sheets.is_workbook(file.path),
        lambda file: sheets.open_workbook(file.path, file.lead),
    ),
    Format(
        ".parquet",
        lambda file: file.begins(sheets.PARQUET_MAGIC) and b"\0" in file.head,
        lambda file: sheets.open_parquet(file.path, file.lead),
    ),
    Format(
        ".h5 .hdf5",
        lambda file: file.begins(hdf5.HDF5_MAGIC, hdf5.MATLAB_HDF5_MAGIC),
        lambda file: hdf5.open_hdf5(file.path, is_matlab=file.begins(hdf5.MATLAB_HDF5_MAGIC)),
    ),
    Format(
        ".npy",
        lambda file: file.begins(arrays.NPY_MAGIC) or file.is_named(".npy"),
        lambda file: arrays.open_npy(file.path),
    ),
    Format(
        ".mat",
        lambda file: file.begins(arrays.MATLAB_MAGIC) or file.is_named(".mat"),  # version 4 has no magic
        lambda file: arrays.open_mat(file.path),
    ),
    Format(".edf .bdf", _is_edf, lambda file: edf.open_edf(file.path)),
    Format(
        ".hea",  # a whole WFDB record is found by its header, before this table is asked
        lambda file: file.is_named(".dat") and b"\0" in file.head and not file.begins(*_UTF16_MARKS),
        lambda file: _refuse_headless(file.path),
    ),
    Format(
        ".acq",
        lambda file: biopac.is_biopac(file.head) or file.is_named(".acq"),
        lambda file: biopac.open_biopac(file.path),
    ),
    Format(".csv .tsv .txt .xml", lambda file: True, lambda file: _open_plain(*file)),
)
SUFFIXES = tuple(suffix for format in FORMATS for suffix in format.suffixes.split())


def open_source(path: Path, lead: str | None = None) -> Source:
    with parsing("the file", "check its path and permissions"):
        stem = record_stem(path)
        if stem is None and not path.is_file():
            raise InputError(f"{'this is a folder' if path.is_dir() else 'there is no such file'}; name a recording")
        with Path(path if stem is None else f"{stem}.hea").open("rb") as opened:
            file = File(path, opened.read(_HEAD_BYTES), lead)
    if not file.head:
        raise InputError("the file is empty; copy or export it again")
    if stem is not None:
        return open_wfdb(stem)
    return next(format for format in FORMATS if format.fits(file)).open(file)
