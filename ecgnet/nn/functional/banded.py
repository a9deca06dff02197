"""A fixed linear map of short signals as a matrix, of which a CPU multiplies only the non-zero blocks."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ecgnet.nn.functional.common import allows_own_backward, new_result

_BLOCK_COLUMNS, _LEAST_GAP = 48, 32
_ROWS_AT_ONCE = 1024  # fewer do not repay the blocks' calls; more leave the cache


def _runs(indices: Sequence[int]) -> list[slice]:
    """Ascending indices as a few slices that cover them."""
    runs: list[slice] = []
    for index in indices:
        is_near = runs and index - runs[-1].stop < _LEAST_GAP
        runs.append(slice(runs.pop().start if is_near else index, index + 1))
    return runs


class _Block(NamedTuple):
    part: int
    samples: slice  # of that part
    columns: slice
    values: Tensor
    adds: bool  # to an earlier block of the same columns


class BandedMatrix:
    """Maps parts of ``in_sizes`` samples to parts of ``out_sizes``. The parts going in need not be joined first."""

    def __init__(self, matrix: Tensor, in_sizes: Sequence[int], out_sizes: Sequence[int]) -> None:
        self.matrix, self.in_sizes, self.out_sizes = matrix, list(in_sizes), list(out_sizes)

    @classmethod
    def from_responses(
        cls, responses: Sequence[Tensor], in_sizes: Sequence[int], dtype: torch.dtype, device: torch.device
    ) -> "BandedMatrix":
        """``responses`` holds, in float64, the parts that the map gives for each unit impulse."""
        matrix = torch.cat(list(responses), -1)
        # Products of filter tails this small change no digit, but as denormals they slow a CPU down.
        matrix = torch.where(matrix.abs() < torch.finfo(dtype).eps ** 2, 0.0, matrix)
        return cls(matrix.to(device, dtype), in_sizes, [part.shape[-1] for part in responses])

    @cached_property
    def transposed(self) -> "BandedMatrix":
        with torch.inference_mode(False):
            return BandedMatrix(self.matrix.T.contiguous(), self.out_sizes, self.in_sizes)

    @cached_property
    def _blocks(self) -> list[_Block]:
        parts = self.matrix.split(self.in_sizes)
        groups: list[tuple[list[tuple[int, slice]], slice]] = []
        for start in range(0, self.matrix.shape[1], _BLOCK_COLUMNS):
            columns = slice(start, start + _BLOCK_COLUMNS)
            used = [part[:, columns].any(1).nonzero().flatten().tolist() for part in parts]
            sources = [(part, run) for part, rows in enumerate(used) for run in _runs(rows)] or [(0, slice(0, 1))]
            if groups and groups[-1][0] == sources:
                columns = slice(groups.pop()[1].start, columns.stop)
            groups.append((sources, columns))
        return [
            _Block(part, run, columns, parts[part][run, columns].contiguous(), index > 0)
            for sources, columns in groups
            for index, (part, run) in enumerate(sources)
        ]

    def _parted(self, result: Tensor) -> tuple[Tensor, ...]:
        # Autograd forbids changing a split's part in place, which a lone result must allow.
        return result.split(self.out_sizes, -1) if len(self.out_sizes) > 1 else (result,)

    def in_blocks(self, parts: Sequence[Tensor]) -> tuple[Tensor, ...]:
        result = new_result(parts[0], len(parts[0]), self.matrix.shape[1])
        step = _ROWS_AT_ONCE * torch.get_num_threads()
        for target, *sources in zip(*(x.split(step) for x in (result, *parts)), strict=True):
            for block in self._blocks:
                target[:, block.columns].addmm_(sources[block.part][:, block.samples], block.values, beta=block.adds)
        return self._parted(result)

    def __call__(self, *parts: Tensor) -> list[Tensor]:
        batch = parts[0].shape[:-1]
        if batch.numel() < _ROWS_AT_ONCE or not allows_own_backward(parts[0]):
            joined = torch.cat(parts, -1) if len(parts) > 1 else parts[0]
            return list(self._parted(joined @ self.matrix))
        rows = [part.flatten(0, -2).to(self.matrix.dtype) for part in parts]
        return [part.unflatten(0, batch) for part in _BandedProduct.apply(self, *rows)]


class _BandedProduct(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, banded: BandedMatrix, *parts: Tensor) -> tuple[Tensor, ...]:
        context.banded = banded
        return banded.in_blocks(parts)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        return None, *context.banded.transposed(*gradients)
