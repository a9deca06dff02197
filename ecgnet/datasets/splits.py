"""Named sets of records, and the rule that keeps patients apart."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import pooch

from ecgnet.errors import InputError
from ecgnet.io.wfdb_records import segment_names

# de Chazal et al. (2004). Records 201 (DS1) and 202 (DS2) are one person; the split is kept as published.
SPLITS = {
    "ds1": "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230".split(),
    "ds2": "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234".split(),
    "paced": "102 104 107 217".split(),
}


def data_root() -> Path:
    """The folder that holds ``mitdb/`` and the other databases."""
    return Path(os.environ.get("ECGNET_DATA") or pooch.os_cache("ecgnet"))


def _fetch_hint(folder: Path) -> str:
    return f"run `ecgnet download {folder.name}`, or set ECGNET_DATA to the folder that holds {folder.name}/"


def list_records(folder: Path, selection: str | Sequence[str] = "all") -> list[Path]:
    """The records of a folder that ``selection`` names: ``all``, splits or records, in any mix."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder; {_fetch_hint(folder)}")
    words = selection.replace(",", " ").split() if isinstance(selection, str) else selection
    names: list[str] = []
    for word in words:
        names += _all_names(folder) if word == "all" else SPLITS.get(word.lower(), [word])
    for name in names:
        if not (folder / f"{name}.hea").is_file():
            raise InputError(f"{folder}: record {name} is missing; name other records, or {_fetch_hint(folder)}")
    if not names:
        raise InputError(f"{folder}: there are no WFDB records here; {_fetch_hint(folder)}")
    return [folder / name for name in dict.fromkeys(names)]


def _all_names(folder: Path) -> list[str]:
    stems = sorted(header.with_suffix("") for header in folder.glob("*.hea"))
    segments = {name for stem in stems for name in segment_names(stem)}
    return [stem.name for stem in stems if stem.name not in segments]


def resolve(entries: Iterable[str]) -> list[Path]:
    """Records from entries such as ``mitdb: ds1`` or ``/data/holter: a b c``.

    A relative folder is looked for under the data root, unless it starts with a dot.
    """
    records = []
    for entry in entries:
        folder, colon, selection = entry.rpartition(":")
        if not colon:
            folder, selection = entry, "all"
        root = Path() if folder.startswith(".") else data_root()
        records += list_records(root / Path(folder).expanduser(), selection)
    return list(dict.fromkeys(records))


def record_id(record: Path) -> str:
    return f"{record.absolute().parent.name}/{record.name}"


def check_apart(train: Iterable[Path], held_out: Iterable[Path]) -> None:
    """Refuse a record on both sides, also under another path or name."""

    def identity(record: Path) -> Path:
        return Path(f"{record}.hea").resolve()

    seen = {identity(record) for record in train}
    shared = [record_id(record) for record in held_out if identity(record) in seen]
    if shared:
        raise InputError(f"{', '.join(shared)} would be both trained on and held out; keep each patient on one side")


def records_to_score(database: Path, split: str | None) -> list[Path]:
    """By default DS2 where the folder has it, so that MIT-BIH is not scored on training patients."""
    folder = database if database.is_dir() or len(database.parts) != 1 else data_root() / database
    has_ds2 = all((folder / f"{name}.hea").is_file() for name in SPLITS["ds2"])
    return list_records(folder, split or ("ds2" if has_ds2 else "all"))
