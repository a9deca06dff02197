"""The optimiser and the learning-rate schedule of every network here, and how a step is compiled."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ecgnet.nn.functional.common import constant

_MOMENTUM = 0.9
_SQUARE_MOMENTUM = 0.99
_NEWTON_SCHULZ_STEPS = 5
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
_WARMING_SHARE = 0.03
_DECAY_SHARE = 0.7
_FEWEST_ROWS = 16  # a smaller matrix is left to Adam
_LARGEST_GRADIENT_NORM = 1.0
# A dead unit's momentum decays to denormal numbers, on which a CPU's matrix products are ten times slower.
_LEAST_MOMENTUM = 1e-15
_ADAM_STEP_SIZE = 0.2  # the RMS of a typical Adam update, so that both halves share one learning rate
_BUCKET_ROWS = 32  # matrices whose shorter sides round up to the same multiple of this are orthogonalised together


def _orthogonalised(x: Tensor) -> Tensor:
    """Newton–Schulz iteration towards the nearest wide matrices whose singular values are all one."""
    linear, cubic, quintic = _NEWTON_SCHULZ
    x = x / (torch.linalg.vector_norm(x, dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(_NEWTON_SCHULZ_STEPS):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic), x, beta=linear)
    return x


def _is_matrix(parameter: Tensor) -> bool:
    return parameter.ndim > 1 and parameter.shape[0] >= _FEWEST_ROWS


class _Buckets:
    """Where each element of the matrices, laid end to end, lies in a few zero-padded stacks; and back."""

    def __init__(self, matrices: Sequence[Tensor]) -> None:
        total = sum(matrix.numel() for matrix in matrices)
        members: dict[int, list[Tensor]] = {}
        for flat, matrix in zip(torch.arange(total).split([m.numel() for m in matrices]), matrices, strict=True):
            index = flat.view(matrix.shape[0], -1)
            index = index.T if index.shape[0] > index.shape[1] else index
            members.setdefault(math.ceil(index.shape[0] / _BUCKET_ROWS), []).append(index)
        stacks = []
        for indices in members.values():
            rows, columns = (max(index.shape[axis] for index in indices) for axis in (0, 1))
            paddings = [(0, columns - index.shape[1], 0, rows - index.shape[0]) for index in indices]
            padded = [nn.functional.pad(index, pad, value=total) for index, pad in zip(indices, paddings, strict=True)]
            stacks.append(torch.stack(padded))
        sizes = [max(matrix.shape[0], matrix[0].numel()) for matrix in matrices]
        scale = torch.cat(
            [torch.full((m.numel(),), _ADAM_STEP_SIZE * size**0.5) for m, size in zip(matrices, sizes, strict=True)]
        )
        device = matrices[0].device
        self.stacks = [stack.to(device) for stack in stacks]
        self.scale = scale.to(device)
        self.back = torch.cat([stack.flatten() for stack in stacks]).argsort()[:total].to(device)

    def orthogonalised(self, flat: Tensor) -> Tensor:
        padded = nn.functional.pad(flat, (0, 1))
        # Not take, which has no MPS kernel.
        stacks = [padded.index_select(0, stack.flatten()).view(stack.shape) for stack in self.stacks]
        results = [_orthogonalised(stack).flatten() for stack in stacks]
        return torch.cat(results).index_select(0, self.back) * self.scale


def _flat(tensors: Sequence[Tensor]) -> Tensor:
    return torch.cat([tensor.reshape(-1) for tensor in tensors]).float()


def _shaped_like(flat: Tensor, tensors: Sequence[Tensor]) -> list[Tensor]:
    parts = flat.to(tensors[0].dtype).split([tensor.numel() for tensor in tensors])
    return [part.view(tensor.shape) for part, tensor in zip(parts, tensors, strict=True)]


class Muon(torch.optim.Optimizer):
    """Orthogonalised momentum (Jordan et al. 2024) for matrices and kernels; Adam for the rest. It clips gradients.

    ``torch.optim.Muon`` takes no convolution kernels, and iterates in bfloat16, which most CPUs emulate.
    Here all parameters are updated together, by a number of operators that does not grow with theirs.
    """

    def __init__(self, parameters: Iterable[Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(parameters, {"lr": lr, "weight_decay": weight_decay})
        self._buckets: dict[tuple[torch.Size, ...], _Buckets] = {}
        self.update = self._update  # may be replaced by its compiled form

    def _prepare(self, parameters: Sequence[Tensor]) -> _Buckets | None:
        for parameter in parameters:
            if not self.state[parameter]:
                zeros = torch.zeros_like(parameter, dtype=torch.float32)
                self.state[parameter].update(mean=zeros, square=zeros.clone(), count=0)
            self.state[parameter]["count"] += 1
        matrices = [parameter for parameter in parameters if _is_matrix(parameter)]
        shapes = tuple(matrix.shape for matrix in matrices)
        if matrices and shapes not in self._buckets:
            self._buckets[shapes] = _Buckets(matrices)
        return self._buckets.get(shapes)

    def arguments(self, group: dict[str, Any]) -> dict[str, Any]:
        """Counts a step, and gives what ``update`` takes. This is all of the host's work."""
        # Matrices first, so that each kind is one stretch of the flattened gradient.
        parameters = sorted((p for p in group["params"] if p.grad is not None), key=lambda p: not _is_matrix(p))
        buckets = self._prepare(parameters)
        states = [self.state[parameter] for parameter in parameters]
        # What changes from step to step goes in as a tensor, so that a compiled graph can be replayed.
        rates = [group["lr"], group["lr"] * group["weight_decay"], 1 - _SQUARE_MOMENTUM ** states[0]["count"]]
        return {
            "parameters": parameters,
            "gradients": [parameter.grad for parameter in parameters],
            "means": [state["mean"] for state in states],
            "squares": [state["square"] for state in states],
            "rates": constant(rates, parameters[0], torch.float32),
            "buckets": buckets,
        }

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        with torch.no_grad():
            for group in self.param_groups:
                if any(parameter.grad is not None for parameter in group["params"]):
                    self.update(**self.arguments(group))
        return loss

    @staticmethod
    def _update(
        parameters: list[Tensor],
        gradients: list[Tensor],
        means: list[Tensor],
        squares: list[Tensor],
        rates: Tensor,
        buckets: _Buckets | None,
    ) -> None:
        learning_rate, decay, warmth = rates.unbind()
        gradient = _flat(gradients)
        gradient = gradient * (_LARGEST_GRADIENT_NORM / (torch.linalg.vector_norm(gradient) + 1e-6)).clamp(max=1)
        mean = nn.functional.hardshrink(_flat(means).lerp(gradient, 1 - _MOMENTUM), _LEAST_MOMENTUM)
        torch._foreach_copy_(means, _shaped_like(mean, means))

        n_matrices = sum(map(_is_matrix, parameters))
        split = len(buckets.scale) if buckets else 0
        steps = []
        if buckets:
            direction = buckets.orthogonalised(gradient[:split].lerp(mean[:split], _MOMENTUM))
            steps.append(learning_rate * direction + decay * _flat(parameters[:n_matrices]))
        if others := squares[n_matrices:]:
            square = _flat(others).lerp(gradient[split:].square(), 1 - _SQUARE_MOMENTUM)
            torch._foreach_copy_(others, _shaped_like(square, others))
            steps.append(learning_rate * mean[split:] / ((square / warmth).sqrt() + 1e-8))
        torch._foreach_sub_(parameters, _shaped_like(torch.cat(steps), parameters))


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """As one graph of static shapes. Its backward pass runs outside autocast, as an eager one does."""
    graph = torch.compile(function, fullgraph=True, dynamic=False, **options)
    return torch._functorch.config.patch(backward_pass_autocast="off")(graph)


def warm_then_decay(optimizer: torch.optim.Optimizer, steps: float) -> torch.optim.lr_scheduler.LambdaLR:
    """Up over the first few steps, level, and then down to zero. Level, if there is no end."""

    def factor(step: int) -> float:
        if not 0 < steps < math.inf:
            return 1.0
        return max(0.0, min((step + 1) / (_WARMING_SHARE * steps), 1.0, (steps - step) / (_DECAY_SHARE * steps)))

    return torch.optim.lr_scheduler.LambdaLR(optimizer, factor)
