"""Looking along the beat axis of ``(batch, beats, features)`` tensors."""

import torch
from torch import Tensor
from torch.nn import functional as F


def neighbour(x: Tensor, offset: int) -> Tensor:
    """The value ``offset`` beats later (earlier, if negative); zero past the ends."""
    if offset > 0:
        return F.pad(x, (0, 0, 0, offset))[:, offset:]
    return F.pad(x, (0, 0, -offset, 0))[:, :offset]


def local_sum(x: Tensor, width: int) -> Tensor:
    """The sum over ``width`` beats centred on each beat; ``width`` is a power of 3.

    Sums of three sums of three: unlike a running total, the rounding does not depend on where a
    recording was cut into chunks.
    """
    x = F.pad(x, (0, 0, width // 2, width // 2))
    step = 1
    while step < width:
        x = x[:, : -2 * step] + x[:, step:-step] + x[:, 2 * step :]
        step *= 3
    return x


def local_mean(x: Tensor, width: int, weight: Tensor | None = None) -> Tensor:
    """The mean over ``width`` beats, optionally weighted by ``(batch, beats, 1)``."""
    if weight is None:
        return local_sum(x, width) / local_sum(torch.ones_like(x[..., :1]), width)
    return local_sum(x * weight, width) / (local_sum(weight, width) + 1e-9)
