"""EEGLAB's ``.set``: a MATLAB file, whose samples may lie in an ``.fdt`` beside it."""

from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from ecgnet.errors import InputError, parsing
from ecgnet.io.arrays import mat_variables
from ecgnet.io.parts import with_breaks
from ecgnet.io.source import Channel, Source, in_memory

_BOUNDARIES = ("boundary", "-99", "-99.0")  # the number is for datasets whose events are numbers


def _elements(structs: Any, *fields: str) -> list[tuple[Any, ...]]:
    """These fields of each element of a struct array. From v7.3 it comes as a list for each field."""
    if isinstance(structs, Mapping):
        columns = [structs.get(field) for field in fields]
        return list(zip(*columns, strict=True)) if isinstance(columns[0], list) else [tuple(columns)]
    return [tuple(each.get(field) for field in fields) for each in (structs if isinstance(structs, list) else [])]


def _number(value: Any) -> float:
    return float(np.asarray(value).item())


def _samples(path: Path, data: Any, shape: tuple[int, int]) -> np.ndarray:
    if not isinstance(data, str):
        return np.reshape(data, shape)
    named = path.with_name(PureWindowsPath(data).name)
    file = named if named.is_file() else path.with_suffix(".fdt")
    if not file.is_file() or file.suffix.lower() != ".fdt":
        raise InputError(f"its samples, {path.stem}.fdt, are missing; put that file beside it")
    return np.memmap(file, "<f4", "r", shape=shape, order="F")


def open_eeglab(path: Path) -> Source:
    variables = mat_variables(path)
    with parsing("the EEGLAB dataset", "save it again with pop_saveset", quote=False):
        dataset = variables.get("EEG", variables)
        if _number(dataset.get("trials", 1)) > 1:
            raise InputError("this EEGLAB dataset is cut into epochs; save the continuous recording")
        samples = _samples(path, dataset["data"], (int(_number(dataset["nbchan"])), int(_number(dataset["pnts"]))))
        names = [name for (name,) in _elements(dataset.get("chanlocs"), "labels")]
        if len(names) != len(samples):
            names = [index + 1 for index in range(len(samples))]
        channels = [Channel(str(name), "uV", _number(dataset["srate"]), samples.shape[1]) for name in names]
        events = _elements(dataset.get("event"), "type", "latency")
        breaks = [_number(latency) - 1 for kind, latency in events if str(np.squeeze(kind)).lower() in _BOUNDARIES]
        return with_breaks(in_memory(channels, list(samples)), breaks)
