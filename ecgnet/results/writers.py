"""Beats, events and waves as CSV and JSON. No CSV cell holds text from an input."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.results.events import Event
from ecgnet.results.kinds import not_assessed
from ecgnet.results.shapes import Shape
from ecgnet.results.table import BeatTable
from ecgnet.results.waves import Waves

JSON_FORMAT = 1
ALL_FINDINGS = "findings"
NO_FINDINGS = "No findings are stated, since the rate or the signal is implausible."
_NEARLY_SURE = 0.99999
_BLOCK_ROWS = 5_000


def beside(main: Path, ending: str) -> Path:
    """``a.events.csv`` for ``a.beats.csv``, ``a.csv`` or ``a.beats``."""
    return main.with_name(f"{main.stem.removesuffix('.beats')}.{ending}")


def summary_path(main: Path) -> Path:
    """A JSON output has its summary inside, so there the copy that is quick to read lies out of sight."""
    is_json = main.suffix.lower() == ".json"
    return main.parent / ".ecgnet" / beside(main, "summary").name if is_json else beside(main, "summary.json")


def _blocks(columns: Mapping[str, np.ndarray]) -> Iterator[dict[str, np.ndarray]]:
    """Rows as text take fifty times the memory of the arrays, so a long table goes in blocks."""
    for start in range(0, len(next(iter(columns.values()))), _BLOCK_ROWS):
        yield {name: values[start : start + _BLOCK_ROWS] for name, values in columns.items()}


def _csv(columns: Mapping[str, tuple[np.ndarray, int | None]]) -> Iterator[bytes]:
    """Each column comes with its number of decimals, or None for text. NaN is an empty cell."""
    yield f"{','.join(columns)}\n".encode()
    for block in _blocks({name: values for name, (values, _) in columns.items()}):
        count = len(next(iter(block.values())))
        commas = np.full((count, 1), ord(","), np.uint8)
        rows = np.hstack([part for name in block for part in (_cells(block[name], columns[name][1]), commas)])
        rows[:, -1] = ord("\n")
        yield rows[rows > 0].tobytes()


def _cells(values: np.ndarray, decimals: int | None) -> np.ndarray:
    """A row of characters for each value, padded with zeros. A day has a million, for which ``%`` is too slow."""
    if decimals is None:
        return values.astype("S")[:, None].view(np.uint8)
    is_known = np.isfinite(values)
    rest = np.rint(np.abs(np.where(is_known, values, 0), dtype=float) * 10**decimals).astype(np.int64)
    sign, characters = (values < 0) * (rest > 0) * ord("-"), list[Any]()
    while len(characters) <= decimals + bool(decimals) or rest.any():
        if decimals and len(characters) == decimals:
            characters.append(np.full(len(values), ord(".")))
        is_shown = (rest > 0) | (len(characters) <= decimals + bool(decimals))
        characters.append((rest - rest // 10 * 10 + ord("0")) * is_shown)
        rest //= 10
    return np.array([sign, *characters[::-1]], np.uint8).T * is_known[:, None]


def beat_columns(beats: BeatTable) -> dict[str, tuple[np.ndarray, int | None]]:
    """The columns of the table of beats, each with its number of decimals."""
    probabilities = {f"p_{name}": (p, 5) for name, p in zip(beats.classes, beats.probabilities.T, strict=True)}
    leading = {"sample": (beats.sample, 0), "time_s": (beats.time, 4), "label": (beats.label, None)}
    return {**leading, **probabilities, "rr_s": (beats.rr, 4), "reliable": (beats.reliable, 0)}


def beats_csv(beats: BeatTable) -> Iterator[bytes]:
    # Certainty marks a person's label, so a model's stops one digit short of it.
    capped = np.where(beats.is_corrected[:, None], beats.probabilities, beats.probabilities.clip(max=_NEARLY_SURE))
    return _csv(beat_columns(replace(beats, probabilities=capped)))


def unreadable_csv(beats: BeatTable) -> Iterator[bytes]:
    start, stop, reason = map(np.array, zip(*beats.unreadable, strict=True))
    return _csv({"start_s": (start, 3), "stop_s": (stop, 3), "reason": (reason, None)})


def shapes_csv(shapes: list[Shape]) -> Iterator[bytes]:
    number, beats, first_s = np.array(shapes).T
    return _csv({"shape": (number, 0), "beats": (beats, 0), "first_s": (first_s, 3)})


def events_csv(beats: BeatTable, events: list[Event]) -> Iterator[bytes]:
    """A rhythm that the model has not learned gets a row that says so, lest its absence be read as a finding."""
    skipped = not_assessed(beats.rhythm) if beats.is_plausible else [ALL_FINDINGS]
    unknown = [Event(0, beats.duration_s, f"{kind}_not_assessed", 0) for kind in skipped]
    events = unknown + events
    numbers = [(event.start_s, event.stop_s, event.beats, event.rate_bpm) for event in events]
    start, stop, count, rate = np.array(numbers, float).reshape(-1, 4).T
    timing = {"start_s": (start, 3), "stop_s": (stop, 3), "kind": (np.array([event.kind for event in events]), None)}
    return _csv({**timing, "beats": (count, 0), "rate_bpm": (rate, 1)})


def doubts_text(beats: BeatTable) -> Iterator[bytes]:
    for line in (*beats.doubts, *[NO_FINDINGS] * (not beats.is_plausible)):
        yield f"{' '.join(line.split())}\n".encode(errors="replace")


def beat_rows(beats: BeatTable) -> Iterator[list[dict[str, object]]]:
    """Plain values, in blocks."""
    columns = {
        "sample": beats.sample,
        "time_s": beats.time.round(4),
        "label": beats.label,
        "symbol": beats.symbol,
        "probabilities": beats.probabilities.astype(float).round(5),
        "rr_s": np.where(np.isnan(beats.rr), np.array(None), beats.rr.round(4)),
        "reliable": beats.reliable,
        "shape": beats.ventricular_shape,
    }
    if beats.corrected is not None:
        columns["corrected"] = beats.corrected
    for block in _blocks(columns):
        rows = zip(*(values.tolist() for values in block.values()), strict=True)
        plain = [dict(zip(block, row, strict=True)) for row in rows]
        for row in plain:
            if not row["shape"]:
                del row["shape"]
        yield plain


def _review(beats: BeatTable) -> dict[str, Any] | None:
    """What a person set; None if nothing."""
    corrected = int(beats.is_corrected.sum())
    return {"corrected_beats": corrected, **beats.review.plain()} if corrected or beats.review else None


def review_json(beats: BeatTable) -> Iterator[bytes]:
    """What a person set, for the formats that cannot hold all of it."""
    yield json.dumps({"format_version": JSON_FORMAT, **(_review(beats) or {})}).encode()


def _about(beats: BeatTable, events: list[Event]) -> dict[str, Any]:
    return {
        "format_version": JSON_FORMAT,
        "model": beats.model,
        "lead": beats.lead,
        "leads": beats.leads,
        "fs": beats.fs,
        "start": beats.start and beats.start.isoformat(),
        "classes": list(beats.classes),
        "class_symbols": list(beats.classes.values()),
        "recording": beats.origin.recording and beats.origin.recording._asdict(),
        "summary": next(beats.summaries([0.0, beats.duration_s], events)),
        "intervals": [each._asdict() for each in beats.intervals],
    }


def summaries_of(beats: BeatTable, events: list[Event], *, hourly: bool = True) -> dict[str, Any]:
    """All that the table of a study needs: the whole recording's summary, and each hour's."""
    about = _about(beats, events)
    if hourly:
        edges = beats.hour_edges()
        summaries = beats.summaries(edges, events) if len(edges) > 2 else [about["summary"]]
        about["hours"] = [{"start_s": start_s, "summary": own} for start_s, own in zip(edges, summaries, strict=False)]
    return about | {"details": beats.review.details._asdict()}


def summary_json(beats: BeatTable, events: list[Event], digest: Callable[[], str]) -> Iterator[bytes]:
    """``digest`` gives that of the file of beats, so that a reader can tell whether that has been edited since."""
    yield f"{json.dumps(summaries_of(beats, events) | {'beats_sha256': digest()}, allow_nan=False)}\n".encode()


def beats_json(beats: BeatTable) -> Iterator[bytes]:
    events = beats.events()
    about = {
        **_about(beats, events),
        "unreadable": [stretch._asdict() for stretch in beats.unreadable],
        "events": [asdict(event) for event in events],
        "review": _review(beats),
    }
    yield f'{json.dumps(about, allow_nan=False)[:-1]}, "beats": ['.encode()
    for index, rows in enumerate(beat_rows(beats)):
        yield ((", " if index else "") + json.dumps(rows)[1:-1]).encode()
    yield b"]}\n"


def waves_csv(waves: Waves) -> Iterator[bytes]:
    positions = {name: (values, 0) for name, values in waves.positions().items()}
    return _csv({**positions, **{name: (values, 3) for name, values in waves.measurements.items()}})
