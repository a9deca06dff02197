"""Random draws that the data and the augmentations share. They are made on the host, for many rows at once."""

import numpy as np

Shape = int | tuple[int, ...] | None
Values = float | np.ndarray
_FAST_S = 0.55
_HARD_SHARE = 0.12  # of the fast sequences
_MISSED_SHARE = 0.002  # of the beats of any other


def log_uniform(rng: np.random.Generator, low: Values, high: Values, shape: Shape = None) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))


def signs(rng: np.random.Generator, shape: Shape = None) -> np.ndarray:
    return np.where(rng.random(shape) < 0.5, -1.0, 1.0)


def row_medians(rows: np.ndarray) -> np.ndarray:
    """``(..., 1)``. Sorting short rows is several times as quick as ``np.median``."""
    count = rows.shape[-1]
    return np.sort(rows)[..., [(count - 1) // 2, count // 2]].mean(-1, keepdims=True)


def episodes(rng: np.random.Generator, count: int, mean_on: Values, mean_off: Values) -> np.ndarray:
    """Alternating stretches of True and False, of about these mean lengths. Means ``(rows, 1)`` give rows."""
    begins_on = rng.random(np.shape(mean_on + mean_off) or None) < mean_on / (mean_on + mean_off)
    means = np.where((np.arange(count) % 2 == 0) == begins_on, mean_on, mean_off)
    ends = (1 + ((means - 0.5) * rng.standard_exponential(means.shape)).astype(int)).cumsum(-1)
    changes = np.zeros((*ends.shape[:-1], count + 1), bool)
    np.put_along_axis(changes, ends.clip(max=count), True, -1)
    return np.logical_xor.accumulate(changes[..., :-1], -1) ^ begins_on


def missed_beats(rng: np.random.Generator, intervals: np.ndarray) -> np.ndarray:
    """Which intervals hide a beat that the detector missed. It misses most in a fast heart that moves."""
    per_row = (*intervals.shape[:-1], 1)
    is_hard = (row_medians(intervals) < _FAST_S) & (rng.random(per_row) < _HARD_SHARE)
    return rng.random(intervals.shape) < np.where(is_hard, log_uniform(rng, 0.02, 0.25, per_row), _MISSED_SHARE)


class WeightedDraws:
    """Draws indices with given odds. It is False if all odds are zero."""

    def __init__(self, odds: np.ndarray) -> None:
        self.indices = np.flatnonzero(odds)
        self.cumulative = np.cumsum(odds[self.indices])

    def __bool__(self) -> bool:
        return bool(len(self.indices))

    def draw(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return self.indices[np.searchsorted(self.cumulative, rng.random(shape) * self.cumulative[-1])]
