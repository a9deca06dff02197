"""The fixed filters of the front ends, as matrices."""

import math

import torch
from torch import Tensor

from ecgnet.frames import RATE
from ecgnet.nn.models.inputs import WINDOW, WINDOW_PEAK

FILTER_MARGIN = 8
_WINDOW_CUTOFF_HZ = 36
_QRS_DISCOUNT = 0.9
_QRS_SPREAD = 6  # samples of the window


def low_pass(n_in: int, centres: Tensor, cutoff_hz: float) -> Tensor:
    """``(n_in, centres)``: a Hann-windowed sinc at each centre."""
    offset = torch.arange(n_in, dtype=torch.float64)[:, None] - centres
    taper = torch.cos(math.pi / 2 * (offset / (FILTER_MARGIN + 1)).clamp(-1, 1)).square()
    taps = torch.sinc(2 * cutoff_hz / RATE * offset) * taper * (offset.abs() <= FILTER_MARGIN)
    return taps / taps.sum(0)


def window_filter() -> Tensor:
    """Low pass, decimation and removal of the baseline's level and slope, as one matrix."""
    matrix = low_pass(2 * (WINDOW + FILTER_MARGIN), FILTER_MARGIN + 2 * torch.arange(WINDOW), _WINDOW_CUTOFF_HZ)
    ramp = torch.linspace(-1, 1, WINDOW, dtype=torch.float64)
    line = torch.stack([torch.ones_like(ramp), ramp], 1)
    # Fit the line to the ends of the window more than to the QRS, which would drag it along.
    weight = 1 - _QRS_DISCOUNT * torch.exp(-0.5 * ((torch.arange(WINDOW) - WINDOW_PEAK) / _QRS_SPREAD).square())
    fit = torch.linalg.solve(line.T @ (weight[:, None] * line), line.T * weight)
    return (matrix - matrix @ (line @ fit).T).float()
