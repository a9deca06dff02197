"""The QRS complexes of a signal, and their size."""

import numpy as np


def around(signal: np.ndarray, peaks: np.ndarray, reach: int) -> np.ndarray:
    """``(beats, time, leads)`` from ``(samples, leads)``. Past its ends the signal is held."""
    return signal.take(peaks.astype(int)[:, None] + np.arange(-reach, reach), 0, mode="clip")


def qrs_size(windows: np.ndarray) -> np.ndarray:
    """For each lead, the median height from trough to peak of ``(beats, time, leads)``."""
    return np.median(np.ptp(windows, axis=1), 0)
