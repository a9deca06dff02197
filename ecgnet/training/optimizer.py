"""The optimiser and the learning-rate schedule of every network here."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor


def _orthogonalised(update: Tensor) -> Tensor:
    """Newton–Schulz iteration towards the nearest matrix whose singular values are all one."""
    matrix = update.flatten(1)
    tall = matrix.shape[0] > matrix.shape[1]
    x = matrix.T if tall else matrix
    x = x / (x.norm() + 1e-12)
    for _ in range(5):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    # At this scale the step is as large as Adam's, so both can share a learning rate.
    return (x.T if tall else x).reshape(update.shape) * (0.2 * max(matrix.shape) ** 0.5)


class Muon(torch.optim.Optimizer):
    """Orthogonalised momentum (Jordan et al.) for matrices and kernels; Adam for the rest.

    ``torch.optim.Muon`` takes no convolution kernels, and iterates in bfloat16, which most CPUs emulate.
    """

    def __init__(self, parameters: Iterable[Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(parameters, {"lr": lr, "weight_decay": weight_decay})

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        with torch.no_grad():
            for group in self.param_groups:
                for parameter in group["params"]:
                    if parameter.grad is not None:
                        self._update(parameter, parameter.grad, group["lr"], group["weight_decay"])
        return loss

    def _update(self, parameter: Tensor, gradient: Tensor, lr: float, weight_decay: float) -> None:
        state = self.state[parameter]
        if not state:
            state.update(mean=torch.zeros_like(parameter), square=torch.zeros_like(parameter), count=0)
        state["count"] += 1
        mean = state["mean"].lerp_(gradient, 0.1)
        if parameter.ndim > 1 and parameter.shape[0] >= 16:
            parameter.mul_(1 - lr * weight_decay).sub_(_orthogonalised(gradient.lerp(mean, 0.9)), alpha=lr)
        else:
            square = state["square"].lerp_(gradient.square(), 0.01) / (1 - 0.99 ** state["count"])
            parameter.addcdiv_(mean, square.sqrt() + 1e-8, value=-lr)


def warm_then_decay(optimizer: torch.optim.Optimizer, steps: int) -> torch.optim.lr_scheduler.LambdaLR:
    """Up over the first 3 % of the steps, and down to zero over the last 70 %."""
    return torch.optim.lr_scheduler.LambdaLR(
        optimizer, lambda step: max(0.0, min((step + 1) / (0.03 * steps), 1.0, (steps - step) / (0.7 * steps)))
    )
