"""The Teager–Kaiser energy operator."""

import math
from typing import Any

import torch
from torch import Tensor

from ecgnet.nn.functional.common import allows_own_backward, as_signal, dft, full_precision, new_result, safe_sqrt


class _Energy(torch.autograd.Function):
    """Fills one buffer in each direction, where autograd would fill one for each of the three slices."""

    @staticmethod
    def forward(context: Any, x: Tensor) -> Tensor:
        context.save_for_backward(x)
        middle = x[..., 1:-1]
        result = torch.mul(middle, middle, out=new_result(x, *middle.shape))
        return result.addcmul_(x[..., :-2], x[..., 2:], value=-1)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:  # type: ignore[override]
        (x,) = context.saved_tensors
        result = gradient.new_zeros(x.shape)
        result[..., 1:-1].addcmul_(gradient, x[..., 1:-1], value=2)
        result[..., :-2].addcmul_(gradient, x[..., 2:], value=-1)
        result[..., 2:].addcmul_(gradient, x[..., :-2], value=-1)
        return result


def teager(x: Tensor) -> Tensor:
    """``x[n]² - x[n-1] x[n+1]``. For ``A cos(Ωn)`` it is ``A² sin²Ω``.

    Args:
        x: ``(..., time)``.

    Returns:
        ``(..., time - 2)``.

    Examples:
        >>> teager(torch.tensor([0.0, 2.0, 0.0, -2.0])).tolist()
        [4.0, 4.0]
    """
    x = as_signal(x, min_length=3)
    if allows_own_backward(x):
        return _Energy.apply(x)
    return torch.addcmul(x[..., 1:-1].square(), x[..., :-2], x[..., 2:], value=-1)


def mean_teager(x: Tensor) -> Tensor:
    """Kamath's two features: the mean Teager energy in time and in frequency.

    Both are taken of the Hann-windowed input; the second acts on its magnitude spectrum, from 0 Hz to
    the Nyquist frequency. The energy falls with the square of the sampling rate, so compare only
    signals of one rate.

    Args:
        x: ``(..., time)``.

    Returns:
        ``(..., 2)``.

    Examples:
        >>> mean_teager(torch.randn(8, 256)).shape
        torch.Size([8, 2])
    """
    x = as_signal(x, min_length=4)
    length = x.shape[-1]
    ticks = torch.arange(length, device=x.device, dtype=x.dtype)
    x = x * torch.sin(math.pi * ticks / (length - 1)).square()
    with full_precision(x):
        real, imag = dft(x, length // 2 + 1)
    magnitude = safe_sqrt(real.square() + imag.square())
    return torch.stack([teager(x).mean(-1), teager(magnitude).mean(-1)], -1)
