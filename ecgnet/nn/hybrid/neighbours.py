"""Looking along the beat axis of ``(batch, beats, ...)`` tensors."""

from abc import ABC, abstractmethod

import torch
from torch import Tensor
from torch.nn import functional as F

_LEAST_WEIGHT = 1e-10
_WIDEST_POOL = 27  # ONNX Runtime's fast kernel takes no wider one


class Neighbours(ABC):
    """What the beats around each beat hold. Past the ends of a recording there is nothing."""

    @abstractmethod
    def shifted(self, x: Tensor, offset: int) -> Tensor:
        """The value ``offset`` beats later (earlier, if negative); zero past the ends."""

    @abstractmethod
    def mean(self, x: Tensor, width: int) -> Tensor:
        """The mean over the ``width`` beats around each. ``width`` is a power of three."""

    def weighted_mean(self, x: Tensor, width: int, weight: Tensor) -> Tensor:
        """Like ``mean``, with a ``weight`` whose last axis has length one."""
        return self.mean(x * weight, width) / self.mean(weight, width).clamp(min=_LEAST_WEIGHT)

    def both_sides(self, x: Tensor, distance: int) -> tuple[Tensor, Tensor]:
        return self.shifted(x, -distance), self.shifted(x, distance)

    def between(self, x: Tensor, distance: int) -> Tensor:
        """Each beat's features between those of the beats ``distance`` away."""
        earlier, later = self.both_sides(x, distance)
        return torch.cat([earlier, x, later], -1)

    def around(self, x: Tensor, distance: int, width: int, pooled: int) -> Tensor:
        """Each beat between those ``distance`` away, then the mean of its first ``pooled`` features."""
        earlier, later = self.both_sides(x, distance)
        return torch.cat([earlier, x, later, self.mean(x[..., :pooled], width)], -1)


def _padded(x: Tensor, before: int, after: int) -> Tensor:
    return F.pad(x, (0, 0) * (x.ndim - 2) + (before, after))


class WholeRecording(Neighbours):
    """For any number of beats, at a cost that is linear in it."""

    def __init__(self) -> None:
        self._present: dict[int, Tensor] = {}

    def shifted(self, x: Tensor, offset: int) -> Tensor:
        return _padded(x, 0, offset)[:, offset:] if offset > 0 else _padded(x, -offset, 0)[:, :offset]

    def both_sides(self, x: Tensor, distance: int) -> tuple[Tensor, Tensor]:
        padded = _padded(x, distance, distance)
        return padded[:, : -2 * distance], padded[:, 2 * distance :]

    @staticmethod
    def _pooled(x: Tensor, width: int) -> Tensor:
        """The mean with zeros past the ends; not from a running total, whose rounding would depend on the chunk."""
        step = min(width, _WIDEST_POOL)
        # Padded here, since PyTorch before 2.14 has wrong CUDA gradients for some pools that pad.
        pooled = F.avg_pool2d(_padded(x.flatten(2), width // 2, width // 2)[:, None], (step, 1), 1)[:, 0]
        while step < width:
            pooled = (pooled[:, : -2 * step] + pooled[:, step:-step] + pooled[:, 2 * step :]) / 3
            step *= 3
        return pooled.unflatten(2, x.shape[2:]) if x.ndim > 3 else pooled

    def sum_of_others(self, x: Tensor, width: int) -> Tensor:
        return width * self._pooled(x, width) - x

    def mean(self, x: Tensor, width: int) -> Tensor:
        if width not in self._present:
            self._present[width] = self._pooled(x.new_ones(1, x.shape[1], 1), width)
        return self._pooled(x, width) / self._present[width][(..., *[None] * (x.ndim - 3))]

    def weighted_mean(self, x: Tensor, width: int, weight: Tensor) -> Tensor:
        return self._pooled(x * weight, width) / self._pooled(weight, width).clamp(min=_LEAST_WEIGHT)


class PackedSections(Neighbours):
    """For training: short sequences that may each hold several recordings, numbered by ``sections``.

    Every shift or mean is one matrix product, which keeps a GPU's launches few.
    """

    def __init__(self, sections: Tensor) -> None:
        index = torch.arange(sections.shape[1], device=sections.device)
        together = sections[:, :, None] == sections[:, None, :]
        self._offset = torch.where(together, (index - index[:, None]).float(), torch.inf)
        self._distance = self._offset.abs()
        self._shifts: dict[int, Tensor] = {}
        self._means: dict[int, Tensor] = {}

    @staticmethod
    def _apply(matrix: Tensor, x: Tensor) -> Tensor:
        return torch.bmm(matrix.to(x.dtype), x.flatten(2)).reshape(x.shape)

    def shifted(self, x: Tensor, offset: int) -> Tensor:
        if offset not in self._shifts:
            self._shifts[offset] = (self._offset == offset).float()
        return self._apply(self._shifts[offset], x)

    def mean(self, x: Tensor, width: int) -> Tensor:
        if width not in self._means:
            near = self._distance <= width // 2
            self._means[width] = near / near.sum(-1, keepdim=True)
        return self._apply(self._means[width], x)
