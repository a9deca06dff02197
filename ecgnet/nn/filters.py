"""Filter design, convolutions and indexing, which the networks share."""

import math

import torch
from torch import Tensor, nn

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


def convolution(n_in: int, n_out: int, kernel: int, stride: int = 1, dilation: int = 1) -> nn.Conv2d:
    # Height-1 kernels: the same 1D convolution, on far faster CPU kernels in torch and ONNX Runtime.
    padding = (dilation * (kernel - 1) + 1 - stride) // 2
    return nn.Conv2d(n_in, n_out, (1, kernel), (1, stride), (0, padding), (1, dilation))


class Dilated(nn.Module):
    def __init__(self, width: int, dilations: tuple[int, ...]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(convolution(width, width, 3, dilation=step) for step in dilations)

    def forward(self, x: Tensor) -> Tensor:
        for layer in self.layers:
            x = x + layer(x.relu())
        return x
