"""XDF, in which Lab Streaming Layer records several streams. Needs the ``formats`` extra."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.errors import doubt, needing, parsing
from ecgnet.io.limits import check_size
from ecgnet.io.names import Evidence, evidence, is_ecg_name
from ecgnet.io.parts import one_with_an_ecg
from ecgnet.io.recording import LOWEST_RATE
from ecgnet.io.source import Source
from ecgnet.io.text.columns import Column, source_of_columns


class _NotingDamage(logging.Handler):
    """pyxdf only logs that it passes over a damaged chunk."""

    def emit(self, record: logging.LogRecord) -> None:
        doubt("the XDF file is cut short or damaged, as after a crash; its whole packets are read")


def _first(node: Any, *path: str) -> Any:
    """pyxdf gives each XML element as a list."""
    for name in path:
        node = ((node or {}).get(name) or [None])[0]
    return node


def _stream(stream: dict[str, Any]) -> Source:
    about = stream["info"]
    kind = _first(about, "type") or ""
    rows = stream["time_series"].T
    described = (_first(about, "desc", "channels") or {}).get("channel") or []
    described = described if len(described) == len(rows) else [{}] * len(rows)
    columns = [Column("time", stream["time_stamps"], is_clock=True)]
    for number, (channel, values) in enumerate(zip(described, rows, strict=True), 1):
        # A stream's own name may be the participant's, so its type stands in for a missing label.
        name = _first(channel, "label") or f"{kind} {number}".strip()
        columns.append(Column(name, values, _first(channel, "unit") or ""))
    source = source_of_columns(columns)
    channels = [
        replace(channel, is_ecg=is_ecg_name(kind) and evidence(channel.name) != Evidence.OTHER)
        for channel in source.channels
    ]
    return replace(source, channels=channels)


def _is_sampled(stream: dict[str, Any]) -> bool:
    is_numeric = isinstance(stream["time_series"], np.ndarray) and len(stream["time_stamps"]) > 1
    return is_numeric and float(_first(stream["info"], "nominal_srate")) >= LOWEST_RATE


def open_xdf(path: Path, lead: str | None) -> Source:
    with needing("formats", "XDF"):
        import pyxdf

    log = logging.getLogger("pyxdf")
    handler = _NotingDamage(logging.ERROR)
    log.addHandler(handler)
    try:
        with parsing("the XDF file", quote=False):
            check_size(path.stat().st_size, "XDF")
            # Its default spreads the samples evenly, which closes the gaps of lost packets.
            streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
            return one_with_an_ecg([_stream(stream) for stream in streams if _is_sampled(stream)], lead, "streams")
    finally:
        log.removeHandler(handler)
