"""Named sets of records, and the entries by which a config selects them."""

import os
import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from platformdirs import user_cache_path

from ecgnet.datasets.databases import DATABASES, UNFINISHED
from ecgnet.errors import InputError
from ecgnet.io.annotations import annotation_stem
from ecgnet.io.folders import find_recordings

# de Chazal et al. (2004). Records 201 (DS1) and 202 (DS2) are one person; the split is kept as published.
SPLITS = {
    "ds1": "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230".split(),
    "ds2": "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234".split(),
    "paced": "102 104 107 217".split(),
}


def cache_folder() -> Path:
    return user_cache_path("ecgnet")


def data_root() -> Path:
    """The folder that holds ``mitdb/`` and the other databases."""
    return Path(os.environ.get("ECGNET_DATA") or cache_folder())


def record_name(record: Path) -> str:
    return annotation_stem(record).name


def _cure(folder: Path, otherwise: str) -> str:
    """Only a public database can be downloaded; a user's own folder gets ``otherwise``."""
    if folder.name in DATABASES:
        return f"run `ecgnet download {folder.name}`, or set ECGNET_DATA to the folder that holds {folder.name}/"
    return otherwise


def _records_by_name(folder: Path) -> dict[str, Path]:
    """The folder's own WFDB records, or else the recordings at any depth. A WFDB record is its stem."""
    inner = folder / DATABASES[folder.name].records_in if folder.name in DATABASES else folder
    folder = inner if inner.is_dir() else folder
    files = find_recordings(folder, is_deep=not any(folder.glob("*.hea"))) if folder.is_dir() else []
    records: dict[str, Path] = {}
    for file in sorted(files, key=lambda file: file.suffix != ".hea"):
        record = file.with_suffix("") if file.suffix == ".hea" else file
        name = record_name(record)
        records[record.relative_to(folder).as_posix() if name in records else name] = record
    return records


def check_finished(folder: Path) -> None:
    for each in (folder.absolute(), *folder.absolute().parents):
        if (each / UNFINISHED).is_file():
            raise InputError(
                f"{each}: its download was interrupted; run `ecgnet download {each.name}` again, "
                f"or delete {UNFINISHED} in it to use the part that is there"
            )


def list_records(folder: Path, selection: str | Sequence[str] = "all") -> list[Path]:
    """The records of a folder that ``selection`` names: ``all``, splits, names or patterns, in any mix."""
    if not folder.is_dir():
        cure = "correct the path: one that starts with neither / nor a dot is looked for in ECGNET_DATA"
        raise InputError(f"{folder}: there is no such folder; {_cure(folder, cure)}")
    check_finished(folder)
    records = _records_by_name(folder)
    if not records:
        raise InputError(f"{folder}: there are no recordings here; {_cure(folder, 'name the folder that holds them')}")
    names: list[str] = []
    for word in selection.replace(",", " ").split() if isinstance(selection, str) else selection:
        if word == "all" or re.search(r"[*?\[]", word):
            names += [name for name in records if word == "all" or fnmatchcase(name, word)] or [word]
        else:
            names += SPLITS.get(word.lower(), [word])
    for name in names:
        if name not in records and (folder / f"{name}.hea").is_file():
            records[name] = folder / name
        if name not in records:
            cure = f"choose from {', '.join(list(records)[:20])}"
            raise InputError(f"{folder}: record {name} is missing; {_cure(folder, cure)}")
    return [records[name] for name in dict.fromkeys(names)]


def split_entry(entry: str) -> tuple[str, str]:
    """The folder and the selection of ``FOLDER`` or ``FOLDER: RECORDS``. A drive's colon is the folder's."""
    drive = entry[:2] if re.match(r"[A-Za-z]:[\\/]", entry) else ""
    folder, colon, selection = entry.removeprefix(drive).rpartition(":")
    return (drive + folder, selection) if colon and not Path(entry).is_dir() else (entry, "all")


def resolve(entries: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Records from entries such as ``mitdb: ds1`` or ``/data/holter: a b c``.

    A relative folder is looked for under the data root first, unless it starts with a dot.
    """
    records = []
    for entry in [entries] if isinstance(entries, str | os.PathLike) else entries:
        written, selection = split_entry(os.fspath(entry))
        folder = Path(written).expanduser()
        is_local = written.startswith(".") or (folder.is_dir() and not (data_root() / folder).is_dir())
        records += list_records(folder if is_local or written[1:2] == ":" else data_root() / folder, selection)
    return list(dict.fromkeys(records))


def folder_and_split(database: Path, split: str | None) -> tuple[Path, str | None]:
    """Of a folder, of the name of one under the data root, or of an entry."""
    if (entry := split_entry(str(database)))[0] != str(database):
        database, split = Path(entry[0]), split or entry[1]
    return (database if database.is_dir() or len(database.parts) != 1 else data_root() / database), split


def records_to_score(database: Path, split: str | None) -> list[Path]:
    """By default DS2 where the folder has it, so that MIT-BIH is not scored on training patients."""
    folder, split = folder_and_split(database, split)
    has_ds2 = all((folder / f"{name}.hea").is_file() for name in SPLITS["ds2"])
    return list_records(folder, split or ("ds2" if has_ds2 else "all"))
