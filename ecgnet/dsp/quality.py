"""Where a lead has no signal: gaps, flat lines and saturation."""

import numpy as np

from ecgnet.stretches import Reason, runs

REACH_S = 10.0  # the result depends on no sample further off
_SHORTEST_GAP_S = 0.02  # shorter ones are bridged
_SHORTEST_FLAT_S = 1.5
SHORTEST_CLIP_S = 0.15  # longer than a clipped R wave
_RAIL_SHARE = 0.25  # of the signal's range: how far from its median a rail must lie


def _constant_runs(signal: np.ndarray, shortest: float) -> np.ndarray:
    """Most signals have none, which a look at every few samples shows."""
    sparse = signal[:: max(1, int(shortest / 6))]
    same = sparse[1:] == sparse[:-1]
    may_have = (same[:-4] & same[1:-3] & same[2:-2] & same[3:-1] & same[4:]).any()
    return runs(signal[1:] == signal[:-1], shortest) if may_have else np.empty((0, 2), int)


def dead_stretches(signal: np.ndarray, fs: float) -> list[tuple[int, int, Reason]]:
    """Gaps, flat lines and saturation, as sample ranges."""
    missing = np.isnan(signal)
    found = []
    if missing.any():
        found += [(start, stop, Reason.GAP) for start, stop in runs(missing, _SHORTEST_GAP_S * fs + 1e-9)]
    reach = int(REACH_S * fs / 2)
    for start, stop in _constant_runs(signal, SHORTEST_CLIP_S * fs):
        around = np.r_[signal[max(0, start - reach) : start], signal[stop : stop + reach]]
        low = np.nanmin(around)
        high = np.nanmax(around)
        level = signal[start]
        if level in (low, high) and abs(level - np.nanmedian(around)) > _RAIL_SHARE * (high - low):
            found.append((start, stop + 1, Reason.SATURATION))
        elif stop - start >= _SHORTEST_FLAT_S * fs:
            found.append((start, stop + 1, Reason.FLAT))
    return found
