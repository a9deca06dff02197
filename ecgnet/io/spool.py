"""A column of numbers that moves to a temporary file when it grows long."""

import tempfile
import threading
import weakref
from typing import Protocol

import numpy as np

from ecgnet.errors import InputError

_IN_MEMORY_BYTES = 1 << 23
_ITEM_BYTES = 8


class Sliceable(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, rows: slice, /) -> np.ndarray: ...


class Reversed:
    def __init__(self, values: Sliceable) -> None:
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(len(self))
        return self._values[len(self) - stop : len(self) - start][::-1]


class Spool:
    """Written by appending, and then read in slices."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock, self._length = threading.Lock(), 0
        self.is_empty = True  # whether it holds nothing but NaN

    def append(self, values: np.ndarray) -> None:
        try:
            self._file.write(values.astype(np.float64).tobytes())
        except OSError as error:
            raise InputError(
                f"cannot write a temporary file ({error.strerror}); set TMPDIR to a larger disk"
            ) from error
        self._length += len(values)
        self.is_empty &= bool(np.isnan(values).all())

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(self._length)
        with self._lock:
            self._file.seek(start * _ITEM_BYTES)
            return np.frombuffer(self._file.read(max(0, stop - start) * _ITEM_BYTES))
