"""Pairing detected beats with reference beats."""

import math

import numpy as np

WINDOW_S = 0.15


def pair_beats(reference: np.ndarray, found: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """Indices of the pairs in two ascending arrays of samples, as ANSI/AAMI EC57 pairs them.

    Beats pair within 150 ms, inclusive, in time order. A beat passes over the earlier of two candidates
    if the later is nearer, unless that one has a nearer partner still to come.
    """
    window = WINDOW_S * fs + 1e-9
    sides = ([*reference.tolist(), math.inf], [*found.tolist(), math.inf])
    at, pairs = [0, 0], []
    while at[0] < len(reference) and at[1] < len(found):
        early = int(sides[1][at[1]] < sides[0][at[0]])
        candidate, next_candidate = sides[early][at[early] : at[early] + 2]
        beat, next_beat = sides[1 - early][at[1 - early] : at[1 - early] + 2]
        rival = abs(next_candidate - beat)
        if beat - candidate <= window and (beat - candidate <= rival or abs(next_candidate - next_beat) < rival):
            pairs.append(tuple(at))
            at[1 - early] += 1
        at[early] += 1
    indices = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    return indices[:, 0], indices[:, 1]


def outside(samples: np.ndarray, stretches: list[tuple[int, int]]) -> np.ndarray:
    mask = np.ones(len(samples), bool)
    for start, stop in stretches:
        mask &= (samples < start) | (samples > stop)
    return mask
