"""The files that one result becomes."""

from collections.abc import Iterable
from pathlib import Path

from ecgnet.errors import InputError
from ecgnet.io.atomic import write_together
from ecgnet.results import wfdb_marks, writers
from ecgnet.results.events import Event
from ecgnet.results.protection import check_spares_corrections
from ecgnet.results.shapes import shapes_in
from ecgnet.results.table import BeatTable

ENCODERS = {"csv": writers.beats_csv, "json": writers.beats_json, "wfdb": wfdb_marks.beats_wfdb}
_FORMAT_OF_SUFFIX = {".csv": "csv", ".json": "json", ".beats": "wfdb"}
Files = dict[Path, Iterable[bytes] | None]  # None for a file that has nothing to hold, and must go


def paths_beside(main: Path, format: str) -> list[Path]:
    return [
        writers.beside(main, ending) for ending in ("unreadable.csv", "events.csv", "shapes.csv") if format == "csv"
    ]


def files_of(beats: BeatTable, main: Path, format: str, found_events: list[Event] | None = None) -> Files:
    """The main file comes last, since its presence marks a job as finished."""
    files: Files = {}
    if format == "csv":
        unreadable, events, shapes = paths_beside(main, format)
        files[unreadable] = writers.unreadable_csv(beats) if beats.unreadable else None
        files[events] = writers.events_csv(beats, beats.events() if found_events is None else found_events)
        found = shapes_in(beats.timeline())
        files[shapes] = writers.shapes_csv(found) if found else None
    review = writers.beside(main, "review.json")
    if format != "json" and (beats.review or review.exists()):
        files[review] = writers.review_json(beats) if beats.review else None
    return files | {main: ENCODERS[format](beats)}


def save(beats: BeatTable, path: Path) -> None:
    format = _FORMAT_OF_SUFFIX.get(path.suffix.lower())
    if format is None:
        raise InputError(f"{path}: the name does not tell the format; end it in {', '.join(_FORMAT_OF_SUFFIX)}")
    check_spares_corrections(path, beats)
    write_together(files_of(beats, path, format))
