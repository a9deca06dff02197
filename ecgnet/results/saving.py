"""The files that one result becomes."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ecgnet.errors import InputError
from ecgnet.io.atomic import write_together
from ecgnet.results import wfdb_marks, writers

if TYPE_CHECKING:
    from ecgnet.results.beats import Beats

ENCODERS = {"csv": writers.beats_csv, "json": writers.beats_json, "wfdb": wfdb_marks.beats_wfdb}
LISTINGS = ("unreadable", "events")  # the tables that go beside a CSV of beats
_FORMAT_OF_SUFFIX = {".csv": "csv", ".json": "json", ".beats": "wfdb"}


def listing_path(main: Path, listing: str) -> Path:
    """``a.events.csv`` for ``a.beats.csv`` or ``a.csv``."""
    return main.with_name(f"{main.stem.removesuffix('.beats')}.{listing}.csv")


def listings(beats: "Beats") -> dict[str, Iterable[bytes] | None]:
    """None for a table that has no rows, and so no file."""
    return {
        "unreadable": writers.unreadable_csv(beats) if beats.unreadable else None,
        "events": writers.events_csv(beats, beats.events()),
    }


def save(beats: "Beats", path: Path) -> None:
    format = _FORMAT_OF_SUFFIX.get(path.suffix.lower())
    if format is None:
        raise InputError(f"{path}: the name does not tell the format; end it in {', '.join(_FORMAT_OF_SUFFIX)}")
    beside = listings(beats) if format == "csv" else {}
    files = {listing_path(path, name): content for name, content in beside.items()}
    write_together(files | {path: ENCODERS[format](beats)})
