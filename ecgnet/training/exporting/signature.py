"""A digest of what a module computes, whatever its weights. Two modules with the same one share a graph."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

_DIGITS = 16


class _Transcript(TorchFunctionMode):
    """Writes down each torch call: its name, its constants, and where its tensors come from."""

    def __init__(self, named: Mapping[str, Tensor]) -> None:
        super().__init__()
        self.digest = hashlib.sha256()
        self._names = {id(tensor): name for name, tensor in named.items()}
        self._alive = list(named.values())  # or a later tensor could be given the same id

    def _written(self, value: Any) -> str:
        if isinstance(value, Tensor):
            return self._names.get(id(value)) or self._constant(value)
        if isinstance(value, list | tuple):
            return f"[{','.join(map(self._written, value))}]"
        return repr(value)

    @staticmethod
    def _constant(value: Tensor) -> str:
        """In few digits, since filters are computed anew on each machine. The ramp makes the order count."""
        ramp = torch.linspace(1, 2, value.numel(), dtype=torch.float64)
        return f"{tuple(value.shape)}{float(value.flatten().double().abs() @ ramp):.4g}"

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        result = function(*args, **(kwargs or {}))
        made = [each for each in (result if isinstance(result, tuple | list) else [result]) if isinstance(each, Tensor)]
        if made or result is None:  # not a look at a shape or a type
            self.note(function.__name__, args, sorted((kwargs or {}).items()))
        for tensor in made:
            self._names.setdefault(id(tensor), str(len(self._alive)))
            self._alive.append(tensor)
        return result

    def note(self, *values: Any) -> None:
        self.digest.update(self._written(values).encode())


@torch.no_grad()
def signature(module: nn.Module, inputs: Mapping[str, Tensor], *also: bytes) -> str:
    """It follows the running code, so it sees a changed source file, a swapped layer and a hook alike."""
    transcript = _Transcript({**module.state_dict(keep_vars=True), **inputs})
    with transcript:
        outputs = module(*inputs.values())
    transcript.note(outputs)
    transcript.digest.update(b"".join(also))
    return transcript.digest.hexdigest()[:_DIGITS]
