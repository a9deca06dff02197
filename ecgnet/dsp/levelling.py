"""The learned detector's input: a signal with no baseline and a QRS of about unit size."""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

DETECTOR_RATE = 180
BEAT_FRAME, STATE_FRAME = 8, 64  # samples per output of the detector
BLOCK = 5 * STATE_FRAME  # long enough to hold a beat
_NEAR_BLOCKS, _FAR_BLOCKS = 7, 61
REACH = (_FAR_BLOCKS // 2 + 6) * BLOCK  # no sample further off has a say in a detection


def levelled(signal: np.ndarray) -> np.ndarray:
    """For a signal at ``DETECTOR_RATE``. The result is padded with zeros to whole blocks."""
    signal = signal.astype(np.float64)
    waves = np.pad(signal - uniform_filter1d(signal, 91, mode="nearest"), (0, -len(signal) % BLOCK))
    blocks = waves.reshape(-1, BLOCK)
    sizes = np.ptp(blocks, axis=1)
    # Flat blocks are skipped, and the floor keeps a pause's noise from being blown up into beats.
    live = sizes > 1e-6 * np.abs(signal).max() + 1e-30
    if not live.any():
        return np.zeros(len(waves), np.float32)
    near, far = (median_filter(sizes[live], width, mode="mirror") for width in (_NEAR_BLOCKS, _FAR_BLOCKS))
    scale = np.interp(np.arange(len(sizes)), np.flatnonzero(live), np.maximum(near, 0.3 * far))
    return (blocks / scale[:, None]).clip(-3, 3).astype(np.float32).ravel()
