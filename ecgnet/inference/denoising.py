"""Denoising whatever the other public functions take."""

import numpy as np

from ecgnet.dsp.denoising.pieces import denoised_pieces
from ecgnet.inference.reading import Input, as_recording, naming_file


def denoise(
    signal: Input,
    fs: float | None = None,
    method: str = "bandpass",
    *,
    wavelet: str | None = None,
    mains: int | None = None,
    lead: str | None = None,
) -> np.ndarray:
    """Remove baseline wander, mains hum or muscle noise.

    Args:
        signal: a path, a Recording or an array.
        fs: the sampling rate in Hz, for an array or for a file that states none.
        method: bandpass, monitor, wavelet-baseline, wavelet-hard, wavelet-soft, mspca, cumulant-ar or emd.
        wavelet: a discrete PyWavelets name, for the wavelet methods and mspca.
        mains: 50 or 60, for bandpass. By default it is found from the signal.
        lead: the name of the lead to use, of a file or a Recording. By default its first.

    Returns:
        One lead with the same length, timing and NaN gaps; or, for an array of several leads, all of them.

    Examples:
        >>> denoise("recording.csv").shape
        (21600,)
    """
    with naming_file(signal):
        recording = as_recording(signal, fs, lead)
        is_matrix = lead is None and isinstance(signal, np.ndarray | list | tuple) and np.ndim(signal) == 2
        result = np.empty((len(recording.leads) if is_matrix else 1, len(recording)))
        for index, row in enumerate(result):
            start = 0
            for piece in denoised_pieces(recording.select([index]), method, wavelet, mains):
                row[start : start + len(piece)] = piece
                start += len(piece)
    return result.T if is_matrix else result[0]
