"""HDF5 files: OpenSignals', and MATLAB's from v7.3. Needs the ``formats`` extra."""

from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.errors import InputError, needing, parsing
from ecgnet.io.limits import check_size
from ecgnet.io.parts import side_by_side
from ecgnet.io.source import Source
from ecgnet.io.text.columns import Column, source_of_columns
from ecgnet.io.text.opensignals import Sensor, start_of

_DEEPEST = 4
_MOST_EXPANSION = 1000  # of a dataset over its file; beyond it the shape is damaged


def _members(group: Any) -> dict[str, Any]:
    """Without links, which could lead to other files or round in a circle."""
    import h5py

    return {name: group[name] for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)}


def _values(dataset: Any) -> np.ndarray:
    if dataset.is_virtual or dataset.external or dataset.nbytes > _MOST_EXPANSION * dataset.file.id.get_filesize():
        raise InputError("a dataset lies outside the file or is damaged; save the recording again")
    check_size(dataset.nbytes, "an HDF5 dataset")
    return np.asarray(dataset[()])


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _matlab_value(item: Any, depth: int = 0) -> Any:
    """As ``scipy.io.loadmat`` simplifies it: structs are dictionaries, and characters are strings."""
    if depth > _DEEPEST:
        return None
    if hasattr(item, "keys"):
        return {name: _matlab_value(member, depth + 1) for name, member in _members(item).items() if name[0] != "#"}
    kind, values = _text(item.attrs.get("MATLAB_class", "")), _values(item).T
    if item.attrs.get("MATLAB_empty"):
        return None
    if values.dtype == object:  # a cell, or a field of a struct array
        return [_matlab_value(item.file[reference], depth + 1) for reference in values.ravel()]
    if kind == "char":
        rows = ["".join(map(chr, row)) for row in np.atleast_2d(values)]
        return rows[0] if len(rows) == 1 else rows
    return values


def _opensignals(device: Any) -> Source:
    about = {key.lower(): value for key, value in device.attrs.items()}
    members, columns = _members(_members(device)["raw"]), []
    signals = sorted((name for name in members if name.startswith("channel_")), key=lambda name: int(name[8:]))
    resolutions = np.atleast_1d(about.get("resolution", 10))[-len(signals) :]
    for name, bits in zip(signals, np.resize(resolutions, len(signals)), strict=True):
        attributes = members[name].attrs
        kind, label = _text(attributes.get("sensor", "")), _text(attributes.get("label", name))
        sensor, counts = Sensor(kind, label, int(bits), _text(about.get("device", ""))), _values(members[name]).ravel()
        columns.append(sensor.column(counts.astype(float)))
    if "nSeq" in members:
        columns.insert(0, Column("nSeq", _values(members["nSeq"]).ravel().astype(float)))
    start = start_of({key: _text(about.get(key, "")) for key in ("date", "time")})
    return source_of_columns(columns, float(about["sampling rate"]), start)


def matlab_variables(path: Path) -> dict[str, Any]:
    with needing("formats", "MATLAB v7.3 files"):
        import h5py

    with parsing("the HDF5 file", quote=False), h5py.File(path, "r") as file:
        return _matlab_value(file)


def open_opensignals(path: Path) -> Source:
    with needing("formats", "HDF5 files"):
        import h5py

    with parsing("the HDF5 file", quote=False), h5py.File(path, "r") as file:
        groups = [group for group in _members(file).values() if hasattr(group, "keys")]
        if devices := [group for group in groups if "raw" in group and "sampling rate" in group.attrs]:
            return side_by_side([_opensignals(device) for device in devices])
    raise InputError("this HDF5 file is neither OpenSignals' nor MATLAB's; save the ECG's samples as .npy or CSV")
