"""Reading spans at other times than their samples', on the device of the batch."""

import torch
from torch import Tensor

from ecgnet.frames import RATE
from ecgnet.nn.hybrid.frontend import SPAN, SPAN_PEAK

_QRS = slice(SPAN_PEAK - 14, SPAN_PEAK + 14)


def span_times() -> Tensor:
    """Seconds from the peak, for each sample of a span."""
    return (torch.arange(SPAN) - SPAN_PEAK) / RATE


def sample_at(spans: Tensor, seconds: Tensor) -> Tensor:
    """Spans at the nearest samples to ``seconds`` from their peaks, held constant past their ends."""
    index = (seconds * RATE + (SPAN_PEAK + 0.5)).clamp(0, SPAN - 1).long()
    return spans.gather(-1, index.expand(*spans.shape[:-1], -1))


def interpolate_at(spans: Tensor, seconds: Tensor) -> Tensor:
    position = (seconds * RATE + SPAN_PEAK).clamp(0, SPAN - 1.001)
    index = position.long().expand(*spans.shape[:-1], -1)
    return torch.lerp(spans.gather(-1, index), spans[..., 1:].gather(-1, index), position.frac())


def qrs_size(spans: Tensor) -> Tensor:
    """The typical peak-to-peak QRS amplitude of each sequence and lead, ``(sequences, 1, leads, 1)``."""
    qrs = spans[:, ::4, :, _QRS]
    return (qrs.amax(-1, keepdim=True) - qrs.amin(-1, keepdim=True)).sqrt().mean(1, keepdim=True).square()
