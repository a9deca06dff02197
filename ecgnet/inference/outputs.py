"""Beats and waves as CSV, JSON and WFDB annotations. No CSV cell holds text from an input."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict

import numpy as np

from ecgnet.inference.beats import Beats
from ecgnet.inference.delineation import Waves
from ecgnet.io.annotations import encode_annotations

_JSON_FORMAT = 1
_UNREADABLE, _CLEAN = -1, 0  # subtypes of WFDB's signal-quality mark


def _fixed(values: np.ndarray, decimals: int) -> list[str]:
    return [f"{value:.{decimals}f}" if value == value else "" for value in values.tolist()]


def _csv(columns: Mapping[str, Iterable[str]]) -> bytes:
    rows = map(",".join, zip(*columns.values(), strict=True))
    return "\n".join([",".join(columns), *rows, ""]).encode()


def beats_csv(beats: Beats) -> bytes:
    return _csv(
        {
            "sample": map(str, beats.sample.tolist()),
            "time_s": _fixed(beats.time, 4),
            "label": beats.label.tolist(),
            **{
                f"p_{name}": _fixed(column, 5)
                for name, column in zip(beats.classes, beats.probabilities.T, strict=True)
            },
            "rr_s": _fixed(beats.rr, 4),
            "reliable": _fixed(beats.reliable, 0),
        }
    )


def unreadable_csv(beats: Beats) -> bytes:
    start, stop = np.array([stretch[:2] for stretch in beats.unreadable]).reshape(-1, 2).T
    reasons = [stretch.reason for stretch in beats.unreadable]
    return _csv({"start_s": _fixed(start, 3), "stop_s": _fixed(stop, 3), "reason": reasons})


def beats_json(beats: Beats) -> bytes:
    columns = {
        "sample": beats.sample.tolist(),
        "time_s": beats.time.round(4).tolist(),
        "label": beats.label.tolist(),
        "probabilities": beats.probabilities.astype(float).round(5).tolist(),
        "rr_s": [None if rr != rr else rr for rr in beats.rr.round(4).tolist()],
        "reliable": beats.reliable.tolist(),
    }
    document = {
        "format_version": _JSON_FORMAT,
        "model": beats.model,
        "lead": beats.lead,
        "fs": beats.fs,
        "classes": list(beats.classes),
        "summary": beats.summary(),
        "unreadable": [stretch._asdict() for stretch in beats.unreadable],
        "events": [asdict(event) for event in beats.events()],
        "beats": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
    }
    return json.dumps(document, allow_nan=False).encode() + b"\n"


def beats_wfdb(beats: Beats) -> bytes:
    symbols = {name: name if name in set(members) else members[0] for name, members in beats.classes.items()}
    entries = [
        (sample, symbols[label], "" if reliable else "unreliable", 0)
        for sample, label, reliable in zip(beats.sample.tolist(), beats.label.tolist(), beats.reliable, strict=True)
    ]
    for start, stop, reason in beats.unreadable:
        entries.append((round(start * beats.fs), "~", reason, _UNREADABLE))
        if not any(other.start_s <= stop < other.stop_s for other in beats.unreadable):
            entries.append((round(stop * beats.fs) - 1, "~", "", _CLEAN))
    return encode_annotations(entries, beats.fs)


def waves_csv(waves: Waves) -> bytes:
    positions = {name: _fixed(values, 0) for name, values in waves.positions().items()}
    return _csv({**positions, **{name: _fixed(values, 3) for name, values in waves.measurements.items()}})


def waves_wfdb(waves: Waves) -> bytes:
    """As LUDB has them: ``( p )``, ``( N )`` and ``( t )``."""
    symbols = "(p)(N)(t)"
    entries = [
        (round(position), symbol, "", 0)
        for row in zip(*waves.positions().values(), strict=True)
        for position, symbol in zip(row, symbols, strict=True)
        if position == position
    ]
    return encode_annotations(entries, waves.fs)
