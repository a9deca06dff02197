"""Movesense's JSON: packets of samples, each with a stamp in milliseconds."""

import json
from typing import IO, Any

import numpy as np

from ecgnet.errors import InputError, parsing
from ecgnet.io.limits import LARGEST_JSON_BYTES, check_size
from ecgnet.io.source import Source
from ecgnet.io.text.columns import Column, source_of_columns


def open_json(file: IO[bytes]) -> Source:
    content = file.read(LARGEST_JSON_BYTES + 1)
    check_size(len(content), "JSON", LARGEST_JSON_BYTES)
    with parsing("the JSON file", quote=False):
        found: dict[str, list[Any]] = {}

        def note_packets(entry: dict[str, Any]) -> dict[str, Any]:
            """The app and the logger nest them differently, and name them ecg, MeasECG or MeasECGmV."""
            for name, value in entry.items():
                for each in value if isinstance(value, list) and "ecg" in name.lower() else [value]:
                    if "ecg" in name.lower() and isinstance(each, dict) and {"Samples", "Timestamp"} <= set(each):
                        found.setdefault(name, []).append(each)
            return entry

        json.loads(content, object_hook=note_packets)
        name, packets = next(iter(found.items()), ("", []))
        if not packets:
            raise InputError("this JSON is no Movesense ECG, the only kind that ecgnet reads; save the samples as CSV")
        samples = np.array([sample for packet in packets for sample in packet["Samples"]], float)
        stamps = np.full(len(samples), np.nan)
        firsts = np.cumsum([0, *(len(packet["Samples"]) for packet in packets[:-1])])
        stamps[firsts] = [packet["Timestamp"] for packet in packets]
        return source_of_columns([Column("time", stamps, "ms"), Column("ECG", samples, "mV" * name.endswith("mV"))])
