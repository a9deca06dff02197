"""Finding the recordings in a folder."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ecgnet.errors import InputError
from ecgnet.io.formats import SUFFIXES
from ecgnet.io.wfdb.header import read_header, record_stem

_NOT_A_RECORDING = re.compile(
    r".*\.(beats|unreadable|review|events|shapes|waves|denoised|diagnoses|doubts|summary)\.\w+|.*\.(nii|tar|mgh)\.gz|"
    r"(readme|licen[cs]e|sha256sums|md5sums|reference(-\w+)?|participants)\..*|"
    r"sub-.*_(events|channels|electrodes|scans|sessions|stim|beh)\.tsv(\.gz)?",
    re.IGNORECASE,
)
_BIDS_RECORDING = re.compile(r"sub-.*_(physio|ecg|i?eeg)\..*")


def _refuse(error: OSError) -> None:
    raise InputError(f"{error.filename}: cannot list this folder ({error.strerror}); check its permissions")


def files_under(folder: Path, is_deep: bool = True) -> Iterator[Path]:
    """Without hidden ones. A BIDS dataset's names say which of its files are recordings."""
    datasets = [each for each in folder.absolute().parents if (each / "dataset_description.json").exists()]
    for parent, folders, names in os.walk(folder, onerror=_refuse):
        folders[:] = [name for name in folders if is_deep and not name.startswith(".")]
        datasets += [Path(parent).absolute()] * ("dataset_description.json" in names)
        own = Path(parent).absolute()
        is_bids = any(own.is_relative_to(each) and "sourcedata" not in own.relative_to(each).parts for each in datasets)
        yield from (
            Path(parent, name) for name in names if name[0] != "." and (not is_bids or _BIDS_RECORDING.match(name))
        )


def find_recordings(folder: Path, *, is_deep: bool = True) -> list[Path]:
    """Sorted, with a WFDB record as its header, and without the segments of a longer record."""
    files = [
        path
        for path in sorted(files_under(folder, is_deep))
        if path.suffix.lower() in SUFFIXES
        and path.is_file()
        and not _NOT_A_RECORDING.fullmatch(path.name)
        and (path.suffix == ".hea" or not record_stem(path))
    ]
    segments = set()
    for header in files:
        if header.suffix == ".hea":
            with suppress(InputError):  # reported when the record's turn comes
                segments |= {header.parent / f"{name}.hea" for name, _ in read_header(header.with_suffix("")).segments}
    return [path for path in files if path not in segments]


def recordings_in(folder: Path) -> list[Path]:
    """Like ``find_recordings``, but a folder with none is an error."""
    if found := find_recordings(folder):
        return found
    raise InputError(f"{folder}: there is no recording in this folder; it should hold {', '.join(SUFFIXES)} files")
