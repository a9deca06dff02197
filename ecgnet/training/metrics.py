"""The figures that validation and testing log."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional as F
from torchmetrics import Metric

from ecgnet.classes import UNCLASSED

_FULL_WEIGHT_BEATS = 500


class BeatMetrics(Metric):
    """Loss and F1 over all ranks. There is no float64 in it, which Apple's GPUs lack."""

    full_state_update = False
    confusion: Tensor
    summed_loss: Tensor

    def __init__(self, names: Sequence[str], sync_on_compute: bool = True) -> None:
        super().__init__(sync_on_compute=sync_on_compute)
        self.names = names
        self.add_state("confusion", torch.zeros(len(names) ** 2, dtype=torch.long), "sum")
        self.add_state("summed_loss", torch.zeros(()), "sum")

    def update(self, logits: Tensor, targets: Tensor) -> None:
        cells = targets.clamp(min=0) * len(self.names) + logits.argmax(-1)
        self.confusion = self.confusion.index_add(0, cells, (targets != UNCLASSED).long())
        loss = F.cross_entropy(logits.float(), targets, ignore_index=UNCLASSED, reduction="sum")
        self.summed_loss = self.summed_loss + loss

    def compute(self) -> dict[str, Tensor]:
        confusion = self.confusion.view(len(self.names), -1).float()
        support = confusion.sum(1)
        f1 = 2 * confusion.diagonal() / (support + confusion.sum(0)).clamp(min=1)
        # A class with a handful of beats says little about an epoch, and must not choose it.
        weight = support.clamp(max=_FULL_WEIGHT_BEATS)
        return {
            **{f"f1_{name}": value for name, value in zip(self.names, f1, strict=True)},
            "f1": (f1 * weight).sum() / weight.sum().clamp(min=1),
            "loss": self.summed_loss / support.sum().clamp(min=1),
            "beats": support.sum(),
        }
