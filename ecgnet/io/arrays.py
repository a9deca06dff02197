"""NumPy ``.npy`` and MATLAB ``.mat`` files."""

import re
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from ecgnet.errors import InputError, parsing
from ecgnet.io.hdf5 import matlab_variables
from ecgnet.io.limits import check_size
from ecgnet.io.names import Evidence, evidence, millivolts_per, plain
from ecgnet.io.parts import side_by_side
from ecgnet.io.recording import MOST_LEADS
from ecgnet.io.source import Source
from ecgnet.io.text.columns import Column, source_of_columns

_MISSING_IN_WFDB = -32768
_DEEPEST = 4
_RATE_NAME = re.compile(r"(ecg_?)?(fs|sr|srate|s?freq(uency)?|fsample|sampl\w*(rate|freq\w*?))(_?hz)?(_?ecg)?")
_NAMES_NAME = re.compile(r"desc(ription)?s?|labels?|leads?|(lead|chan(nel)?|sig(nal)?)_?(names?|labels?)|channels")
_ELEMENT_NAME = re.compile(r"name|label|lead|channel|title")
_COMPRESSED = 15  # the type of such an element
_HEADER_BYTES = 128
_UNITS_NAME = re.compile(r"units?")


def _columns(array: np.ndarray, name: str | None = None) -> list[Column]:
    if array.dtype.names:
        return [column for field in array.dtype.names for column in _columns(array[field], field)]
    if array.dtype.kind not in "iuf" or not array.size:
        raise InputError("the array holds no real numbers; save the ECG's samples")
    array = np.atleast_1d(array.squeeze())
    if array.ndim == 1:
        return [Column(name or "ECG", array)]
    if array.ndim > 2 or min(array.shape) > MOST_LEADS:
        raise InputError(f"the array has shape {array.shape}; save one recording as (samples,) or (samples, leads)")
    rows = array.T if array.shape[0] > array.shape[1] else array
    return [Column(str(index + 1), row) for index, row in enumerate(rows)]


def open_npy(path: Path) -> Source:
    with parsing("the NumPy array", "save it with numpy.save, as numbers"):
        # Mapping checks the header's length against the file's before anything is allocated.
        return source_of_columns(_columns(np.load(path, mmap_mode="r", allow_pickle=False)))


def _leaves(variables: Mapping[str, Any], depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The variables, and the fields of structs at any depth, each under its own last name."""
    for name, value in variables.items():
        if isinstance(value, Mapping) and depth < _DEEPEST:
            yield from _leaves(value, depth + 1)
        elif not name.startswith("__"):
            yield name, value


def _words(leaves: list[tuple[str, Any]], pattern: re.Pattern[str], count: int) -> list[str] | None:
    """The variable with such a name that has a word for each of ``count`` channels."""
    for name, value in leaves:
        words = [value] if isinstance(value, str) else value if isinstance(value, list | np.ndarray) else []
        if pattern.fullmatch(plain(name)) and np.ndim(np.array(words, object)) == 1 and len(words) == count:
            return [word.strip() for word in words] if all(isinstance(word, str) for word in words) else None
    return None


def _described(variables: Mapping[str, Any]) -> tuple[list[Column], float | None]:
    """The longest arrays as columns, with the names, units and rate that other variables give them."""
    leaves = list(_leaves(variables))
    numeric = [
        (name, np.asarray(value)) for name, value in leaves if isinstance(value, np.ndarray | int | float | np.number)
    ]
    numeric = [(name, value) for name, value in numeric if value.dtype.kind in "iuf" and value.size]
    longest = max((max(value.shape, default=1) for _, value in numeric), default=0)
    if longest < 2:
        raise InputError("the file has no numeric array; save the ECG's samples as a vector")
    columns = [column for name, value in numeric if longest in value.shape for column in _columns(value, name)]
    # A lone description may as well be the patient's.
    names = _words(leaves, _NAMES_NAME, len(columns)) if len(columns) > 1 else None
    units = _words(leaves, _UNITS_NAME, len(columns)) or (_words(leaves, _UNITS_NAME, 1) or [""]) * len(columns)
    for index, column in enumerate(columns):
        column.name = (names and names[index]) or column.name
        column.unit = units[index] if millivolts_per(units[index]) else ""
    rates = {value.item() for name, value in numeric if value.size == 1 and _RATE_NAME.fullmatch(plain(name))}
    return columns, float(rates.pop()) if len(rates) == 1 else None


def _longest(variables: Mapping[str, Any]) -> int:
    arrays = (value for _, value in _leaves(variables) if isinstance(value, np.ndarray) and value.dtype.kind in "iuf")
    return max((max(array.shape, default=0) for array in arrays), default=0)


def _element(variables: Mapping[str, Any], element: Mapping[str, Any], stand_in: str) -> Source:
    """One element of a struct array, under its own label if that is a signal's name."""
    columns, fs = _described({**variables, "element": element})
    words = [value for key, value in _leaves(element) if isinstance(value, str) and _ELEMENT_NAME.fullmatch(plain(key))]
    for column in columns if len(columns) == 1 else []:
        column.name = next((word for word in words if evidence(word) != Evidence.SILENT), stand_in)
    return source_of_columns(columns, fs)


def _source_of_variables(variables: Mapping[str, Any]) -> Source:
    """The longest arrays. If they lie in a struct array, each of its elements is a channel."""
    for name, value in _leaves(variables):
        is_struct_array = isinstance(value, list) and all(isinstance(element, Mapping) for element in value)
        if is_struct_array and max(map(_longest, value), default=0) > _longest(variables):
            elements = [element for element in value if _longest(element) > _longest(variables)]
            return side_by_side([_element(variables, each, f"{name} {at}") for at, each in enumerate(elements, 1)])
    return source_of_columns(*_described(variables))


def _apply_info(info: Path, columns: list[Column]) -> float | None:
    """Name and scale the rows of a PhysioBank ATM export from its ``.info`` file, and return its rate."""
    text = info.read_text(errors="replace")
    rows = re.findall(r"^(\d+)\t([^\t]+)\t([\d.eE+-]+)\t([\d.eE+-]+)\t(\S+)", text, re.MULTILINE)
    if len(rows) != len(columns):
        raise InputError(f"{info.name} does not describe this file's {len(columns)} signals; export both again")
    for column, (_, name, gain, base, unit) in zip(columns, rows, strict=True):
        column.name, column.unit, column.gain = name, unit, 1 / (float(gain) or 200)
        column.offset = -float(base) * column.gain
    rate = re.search(r"Sampling frequency: ([\d.]+)", text)
    return float(rate[1]) if rate else None


def _check_unpacked_size(file: IO[bytes], header: bytes) -> None:
    """Each compressed variable begins by saying how large it is."""
    tag, total = struct.Struct("<II" if header.endswith(b"IM") else ">II"), 0
    while header.startswith(b"MATLAB 5.0") and len(head := file.read(tag.size)) == tag.size:
        kind, size = tag.unpack(head)
        end = file.tell() + size
        if kind == _COMPRESSED:
            _, size = tag.unpack(zlib.decompressobj().decompress(file.read(min(size, 4096)), tag.size))
        check_size(total := total + size, "a MATLAB file")
        file.seek(end)


def mat_variables(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    with parsing("the MATLAB file", "save it with -v7"), path.open("rb") as file:
        if (header := file.read(_HEADER_BYTES)).startswith(b"MATLAB 7.3"):
            return matlab_variables(path)
        _check_unpacked_size(file, header)
        with warnings.catch_warnings(action="ignore"):
            return loadmat(path, simplify_cells=True, appendmat=False)


def open_mat(path: Path) -> Source:
    """For a file with no WFDB header beside it."""
    variables = mat_variables(path)
    with parsing("the MATLAB file", "save it with -v7"):
        if "val" not in variables:
            return _source_of_variables(variables)
        columns, fs = _described(variables)  # PhysioNet's export
        for column in columns:
            column.values = np.where(column.values[:] == _MISSING_IN_WFDB, np.nan, column.values[:])
        if path.with_suffix(".info").is_file():
            fs = _apply_info(path.with_suffix(".info"), columns)
    return source_of_columns(columns, fs)
