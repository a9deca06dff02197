"""The files that one result becomes."""

import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError
from ecgnet.results import wfdb_marks, writers
from ecgnet.results.events import Event
from ecgnet.results.manifest import InputFile, Manifest
from ecgnet.results.shapes import shapes_in
from ecgnet.results.stored import read_stored
from ecgnet.results.table import BeatTable

ENCODERS = {"csv": writers.beats_csv, "json": writers.beats_json, "wfdb": wfdb_marks.beats_wfdb}
_FORMAT_OF_SUFFIX = {".csv": "csv", ".json": "json", ".beats": "wfdb"}
_SAME_BEAT_S = 0.15
Files = dict[Path, Iterable[bytes] | None]  # None for a file that has nothing to hold, and must go


def paths_beside(main: Path, format: str) -> list[Path]:
    endings = ("unreadable.csv", "events.csv", "shapes.csv") * (format == "csv")
    return [*(writers.beside(main, ending) for ending in endings), writers.summary_path(main)]


def files_of(beats: BeatTable, main: Path, format: str, found_events: list[Event] | None = None) -> Files:
    """The main file comes last, since its presence marks a job as finished. It is written first."""
    events, digest = beats.events() if found_events is None else found_events, hashlib.sha256()

    def digested(pieces: Iterable[bytes]) -> Iterator[bytes]:
        for piece in pieces:
            digest.update(piece)
            yield piece

    beside: dict[str, Iterable[bytes] | None] = {}
    if format == "csv":
        shapes = shapes_in(beats.timeline())
        beside["unreadable.csv"] = writers.unreadable_csv(beats) if beats.unreadable else None
        beside["events.csv"] = writers.events_csv(beats, events)
        beside["shapes.csv"] = writers.shapes_csv(shapes) if shapes else None
    if format != "json":
        beside["review.json"] = writers.review_json(beats) if beats.review else None
        beside["doubts.txt"] = writers.doubts_text(beats) if beats.doubts else None
    files = {writers.beside(main, ending): content for ending, content in beside.items()}
    files[writers.summary_path(main)] = writers.summary_json(beats, events, digest.hexdigest)
    return files | {main: digested(ENCODERS[format](beats))}


def _keeps_corrections(beats: BeatTable, path: Path) -> bool:
    """Whether a person has also had a say on every beat and stretch that the file's corrections concern."""
    try:
        stored = read_stored(path, beats.fs, beats.classes)
    except InputError:
        return False
    said = np.sort(np.r_[-np.inf, beats.sample[beats.is_corrected], beats.review.deleted, np.inf])
    wanted = np.r_[stored.sample[stored.corrected], stored.review.deleted]
    after = np.searchsorted(said, wanted)
    has_beats = (np.minimum(said[after] - wanted, wanted - said[after - 1]) <= _SAME_BEAT_S * beats.fs).all()
    theirs, ours = ({*each.marks, *each.verdicts, *each.comments} for each in (stored.review, beats.review))
    has_details = all(new for old, new in zip(stored.review.details, beats.review.details, strict=True) if old)
    return bool(has_beats and theirs <= ours and has_details)


def write_beats(beats: BeatTable, files: Files, source: InputFile | None = None) -> None:
    """``files`` end with one that holds these beats."""
    main = list(files)[-1]
    Manifest.of(main).write(
        files,
        beats.origin,
        source=source,
        is_corrected=bool(beats.is_corrected.any() or beats.review or beats.origin.labels),
        keeps_corrections=cache(lambda: _keeps_corrections(beats, main)),
    )


def save(beats: BeatTable, path: Path) -> None:
    format = _FORMAT_OF_SUFFIX.get(path.suffix.lower())
    if format is None:
        raise InputError(f"{path}: the name does not tell the format; end it in {', '.join(_FORMAT_OF_SUFFIX)}")
    write_beats(beats, files_of(beats, path, format))
