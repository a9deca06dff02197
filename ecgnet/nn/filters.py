"""Filter design and indexing, shared by the classifier's front end and the detector's."""

import math

import torch
from torch import Tensor

from ecgnet.frames import RATE

_MAINS_DRIFT_HZ = 1
_MAINS_WEIGHT = 20
_STOP_WEIGHT = 0.5


def hum_free_taps(reach: int, pass_hz: float) -> Tensor:
    """A symmetric low pass of ``2 * reach + 1`` taps, by least squares, that attenuates most around 50 and 60 Hz."""
    hertz = torch.linspace(0, RATE / 2, RATE + 1, dtype=torch.float64)
    is_mains = ((hertz - 50).abs() <= _MAINS_DRIFT_HZ) | ((hertz - 60).abs() <= _MAINS_DRIFT_HZ)
    is_passed = hertz <= pass_hz
    weight = is_passed + (hertz >= 50) * _STOP_WEIGHT + is_mains * _MAINS_WEIGHT
    responses = torch.cos(2 * math.pi / RATE * hertz[:, None] * torch.arange(reach + 1))
    weighted = weight[:, None] * responses
    half = torch.linalg.solve(weighted.T @ weighted, weighted.T @ (weight * is_passed).double())
    taps = torch.cat([half[1:].flip(0) / 2, half[:1], half[1:] / 2])
    return taps / taps.sum()


def samples_at(rows: Tensor, index: Tensor) -> Tensor:
    """``rows[:, index]``, in a form that ONNX Runtime runs ten times as fast."""
    return rows.gather(1, index.flatten().expand(rows.shape[0], -1)).unflatten(1, index.shape)
