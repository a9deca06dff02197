"""What the bundle branch model trains on: PTB-XL's usual beats, as recorders with other leads would have seen them."""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import resample_poly

from ecgnet.frames import RATE
from ecgnet.inference import usual_beat
from ecgnet.inference.bundle_branch import CLASSES, LEAD_GROUPS, N_INPUTS, as_windows
from ecgnet.inference.waveforms import SHAPE_POINTS, outlines_in
from ecgnet.results.statements import OUTPUTS
from ecgnet.training.data.usual_beats import ptb_xl_arrays
from ecgnet.training.draws import log_uniform, signs

_LIMB_LEADS = {"III": (-1, 1), "AVR": (-0.5, -0.5), "AVL": (1, -0.5), "AVF": (-0.5, 1)}  # from I and II
_INDEPENDENT = np.eye(len(usual_beat.LEADS))
_WEIGHTS = dict(zip(usual_beat.LEADS, _INDEPENDENT, strict=True))
_WEIGHTS |= {name: np.array(weights) @ _INDEPENDENT[:2] for name, weights in _LIMB_LEADS.items()}
# Electrodes on the torso see a little of these leads too, for each of LEAD_GROUPS.
_NEIGHBOURS = (("V6", "AVL"), ("AVF", "V5", "V6"), ("V2", "AVR"), ("V4", "V5", "II"))
_LEAD_ODDS = (0.7, 0.15, 0.15)  # within a group
# The inputs that a Holter recorder fills, and its share. The empty tuple stands for any choice.
_HOLTER_LAYOUTS = {(1,): 0.38, (1, 2): 0.22, (1, 3): 0.06, (0, 1): 0.05, (2, 3): 0.04, (4, 5): 0.15, (): 0.1}
_WATCH_LAYOUTS = {(4,): 1.0}
# Copies of an ECG without and with a block. Holter patients have more blocks than PTB-XL's, and watch owners fewer.
_STANDARD_COPIES, _HOLTER_COPIES, _WATCH_COPIES = (4, 4), (4, 14), (6, 2)
_NOISE = (0.002, 0.04)  # of the QRS


def _lead(rng: np.random.Generator, index: int) -> np.ndarray:
    """The weights of the independent leads in a lead that could be this input's."""
    if index >= len(LEAD_GROUPS):
        first, second = (_WEIGHTS[name] for name in rng.choice(list(_WEIGHTS), 2))
        return signs(rng) * (_WEIGHTS["I"] if rng.random() < 0.3 else first + rng.uniform(0, 0.5) * second)
    odds = np.array(_LEAD_ODDS[: len(LEAD_GROUPS[index])])
    own = _WEIGHTS[rng.choice(LEAD_GROUPS[index], p=odds / odds.sum())]
    return own + sum(rng.exponential(0.25) * (rng.random() < 0.6) * _WEIGHTS[name] for name in _NEIGHBOURS[index])


def _recorders(rng: np.random.Generator, count: int, shares: dict[Any, float]) -> np.ndarray:
    """``(count, N_INPUTS, independent leads)``."""
    weights, layouts = np.zeros((count, N_INPUTS, len(_INDEPENDENT)), np.float32), list(shares)
    for own, layout in zip(weights, rng.choice(len(layouts), count, p=list(shares.values())), strict=True):
        for index in layouts[layout] or rng.permutation(N_INPUTS)[: rng.integers(1, N_INPUTS - 1)]:
            own[index] = _lead(rng, index)
    return weights


def _outlines(beats: np.ndarray) -> np.ndarray:
    """From ``(n, leads, OFFSETS)``, by way of the rate at which recordings are read."""
    resampled = resample_poly(beats, RATE, usual_beat.RATE, axis=-1, padtype="edge")
    peaks = np.arange(len(beats)) * resampled.shape[-1] - usual_beat.OFFSETS[0] * RATE // usual_beat.RATE
    return outlines_in(np.concatenate(resampled, -1).T, RATE, peaks)


def bundle_branch_arrays(folds: Collection[int], seed: int) -> dict[str, Any]:
    """The arguments of a WindowDataModule. An incomplete block counts as none."""
    rng, ecgs = np.random.default_rng(seed), ptb_xl_arrays(folds)
    labels = np.select([ecgs["y"][:, OUTPUTS.index(code)] for code in ("CLBBB", "CRBBB")], [1, 2])
    copies = (_STANDARD_COPIES, _HOLTER_COPIES, _WATCH_COPIES)
    resting, holters, watches = (np.arange(len(labels)).repeat(np.take(each, labels > 0)) for each in copies)
    standard = np.zeros((len(resting), N_INPUTS, len(_INDEPENDENT)), np.float32)
    standard[:, : len(LEAD_GROUPS)] = [_WEIGHTS[group[0]] for group in LEAD_GROUPS]
    others = [_recorders(rng, len(holters), _HOLTER_LAYOUTS), _recorders(rng, len(watches), _WATCH_LAYOUTS)]
    rows = np.r_[resting, holters, watches]
    windows = as_windows(np.concatenate([standard, *others]) @ _outlines(ecgs["x"])[rows])

    # The mean of a few beats keeps some of their noise.
    leads = windows.reshape(-1, SHAPE_POINTS)
    is_present = leads.any(1)
    for width in (0.5, 2, 6):
        noise = gaussian_filter1d(rng.standard_normal((is_present.sum(), SHAPE_POINTS), np.float32), width)
        leads[is_present] += log_uniform(rng, *_NOISE, (len(noise), 1)) * noise / noise.std()
    return {"x": windows, "y": labels[rows], "groups": ecgs["groups"][rows], "classes": CLASSES}
