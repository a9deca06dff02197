"""Writing a signal piece by piece, in forms that ecgnet reads back."""

import io
from collections.abc import Iterable, Iterator

import numpy as np

from ecgnet.io.recording import Recording


def signal_csv(like: Recording, pieces: Iterable[np.ndarray]) -> Iterator[bytes]:
    """Missing samples are empty cells."""
    yield b"time_s,ecg_mV\n" if like.units == "mV" else b"time_s,ecg\n"
    start = 0
    for piece in pieces:
        rows = np.c_[np.arange(start, start + len(piece)) / like.fs, piece]
        yield ("%.6f,%.6g\n" * len(piece) % tuple(rows.ravel().tolist())).replace("nan", "").encode()
        start += len(piece)


def signal_npy(like: Recording, pieces: Iterable[np.ndarray]) -> Iterator[bytes]:
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f4", "fortran_order": False, "shape": (len(like),)})
    yield header.getvalue()
    for piece in pieces:
        yield piece.astype("<f4").tobytes()
