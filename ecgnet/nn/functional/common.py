"""Argument checks, precision and cache blocking, shared by the transforms."""

import math
import mmap
import sys
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor
from torch.autograd import forward_ad
from torch.fx.experimental.symbolic_shapes import has_static_value
from torch.nn import functional as F

MATRIX_MAX_LENGTH = 512  # beyond it, a transform's matrix outgrows convolution or the FFT
_CPU_CACHE_BYTES = 1 << 20
_LARGE_RESULT_BYTES = 1 << 24


def as_signal(x: Tensor, min_length: int = 1, name: str = "x") -> Tensor:
    """Check ``x`` and widen half precision, in which third powers lose all their digits."""
    if not isinstance(x, Tensor):
        raise TypeError(f"{name} must be a torch.Tensor, got {type(x).__name__}; use torch.as_tensor")
    if not x.is_floating_point():
        raise TypeError(f"{name} must have a real floating-point dtype, got {x.dtype}; use {name}.float()")
    if x.ndim == 0 or x.shape[-1] < min_length:
        raise ValueError(f"{name} must have shape (..., time) with time >= {min_length}, got {tuple(x.shape)}")
    return x if x.dtype == torch.float64 else x.float()


def check_count(name: str, value: int, least: int, most: int | None = None) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if value < least or (most is not None and value > most):
        bounds = f"at least {least}" if most is None else f"between {least} and {most}"
        raise ValueError(f"{name} must be {bounds}, got {value}")


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}; got {value!r}")


def constant(values: Sequence[Any], like: Tensor, dtype: torch.dtype = torch.long) -> Tensor:
    """On the device of ``like``. A graph holds it there, and CUDA is not waited for."""
    if torch.compiler.is_compiling():
        return torch.tensor(values, dtype=dtype, device=like.device)
    # A copy to MPS must be waited for, or it may read a temporary after it is freed.
    return torch.tensor(values, dtype=dtype).to(like.device, non_blocking=like.device.type == "cuda")


def full_precision(x: Tensor) -> torch.autocast:
    return torch.autocast(x.device.type, enabled=False)


def centred(x: Tensor) -> Tensor:
    return x - x.mean(-1, keepdim=True)


def signed_log(x: Tensor) -> Tensor:
    """Linear near zero and logarithmic beyond, so that one artefact cannot swamp a layer."""
    return x.sign() * x.abs().log1p()


def is_eager(x: Tensor) -> bool:
    """False while compiling, exporting or faking, when nothing may be cached or looped over."""
    return not torch.compiler.is_compiling() and type(x) in (Tensor, torch.nn.Parameter)


def is_short(x: Tensor) -> bool:
    """Whether a linear transform of ``x`` is quickest as one matrix. Its length must not be a graph's variable."""
    return has_static_value(x.shape[-1]) and x.shape[-1] <= MATRIX_MAX_LENGTH


class _Product(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, first: Tensor, second: Tensor) -> Tensor:
        context.save_for_backward(first, second)
        return first @ second

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:  # type: ignore[override]
        first, second = context.saved_tensors
        with full_precision(gradient):
            return (gradient @ second.mT).sum_to_size(first.shape), (first.mT @ gradient).sum_to_size(second.shape)


def matmul(first: Tensor, second: Tensor) -> Tensor:
    """``first @ second``, with a float32 gradient: torch.compile runs the backward pass under autocast."""
    if not torch.compiler.is_compiling():
        return first @ second
    return _Product.apply(first, second) if first.ndim > 1 else _Product.apply(first[None], second)[0]


def allows_own_backward(x: Tensor) -> bool:
    """Whether a CPU's shortcut with a hand-written gradient may run. torch.func and forward mode need plain ones."""
    is_transformed = torch._C._are_functorch_transforms_active
    return is_eager(x) and x.device.type == "cpu" and not is_transformed() and forward_ad._current_level < 0


def needs_grad(x: Tensor) -> bool:
    return x.requires_grad and torch.is_grad_enabled()


def new_result(like: Tensor, *shape: int) -> Tensor:
    """As ``like.new_empty`` on a CPU, but on Linux in huge pages, which are far quicker to touch first."""
    size = math.prod(shape) * like.element_size()
    if size < _LARGE_RESULT_BYTES or sys.platform != "linux":
        return like.new_empty(shape)
    memory = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    with suppress(OSError):  # a kernel without them
        memory.madvise(mmap.MADV_HUGEPAGE)
    # Detached, so that autograd does not take it for a view, which may not be changed in place.
    return torch.frombuffer(memory, dtype=like.dtype).view(shape).detach()


def skewed_sums(padded: Tensor) -> Tensor:
    """``antidiagonal_sums`` of a matrix whose rows are followed by as many zeros as it has rows."""
    rows, width = padded.shape[-2:]
    # Read as rows one shorter, such a matrix has its anti-diagonals as columns.
    return padded.flatten(-2)[..., :-rows].unflatten(-1, (rows, width - 1)).sum(-2)


def antidiagonal_sums(x: Tensor) -> Tensor:
    """``(..., rows + columns - 1)``, where k is the sum of ``x[i, j]`` over ``i + j = k``."""
    return skewed_sums(F.pad(x, (0, x.shape[-2])))


class _Shifts(torch.autograd.Function):
    """``unfold``, whose own backward pass is not vectorised on a CPU."""

    @staticmethod
    def forward(context: Any, x: Tensor, length: int) -> Tensor:
        return x.unfold(-1, length, 1)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:  # type: ignore[override]
        return antidiagonal_sums(gradient), None


def shifts(x: Tensor, count: int) -> Tensor:
    """``(..., count, time - count + 1)``, where row i is ``x`` from sample i on."""
    length = x.shape[-1] - count + 1
    if needs_grad(x) and allows_own_backward(x):
        return _Shifts.apply(x, length)
    if is_eager(x):
        return x.unfold(-1, length, 1)
    # Slices export to block copies; unfold exports to an element-wise gather.
    return torch.cat([x[..., start : start + length] for start in range(count)], -1).unflatten(-1, (count, length))


def rows_in_cache(work_per_row: int, like: Tensor) -> int:
    return max(1, _CPU_CACHE_BYTES * torch.get_num_threads() // (work_per_row * like.element_size()))


def in_cache_blocks(transform: Callable[[Tensor], Tensor], x: Tensor, work_per_row: int) -> Tensor:
    """Apply ``transform`` to as many rows at a time as keep its intermediates in a CPU's cache.

    On other devices and in traced graphs it runs once, on everything.
    """
    if not is_eager(x) or x.device.type != "cpu":
        return transform(x)
    block = rows_in_cache(work_per_row, x)
    if math.prod(x.shape[:-1]) <= block:
        return transform(x)
    rows = x.flatten(0, -2)
    if needs_grad(x):
        result = torch.cat([transform(part) for part in rows.split(block)])
    else:
        first = transform(rows[:block])
        result = first.new_empty(rows.shape[0], *first.shape[1:])
        result[:block] = first
        for start in range(block, rows.shape[0], block):
            result[start : start + block] = transform(rows[start : start + block])
    return result.unflatten(0, x.shape[:-1])


def dft_waves(length: int, n_bins: int, like: Tensor) -> tuple[Tensor, Tensor]:
    """Two ``(length, n_bins)`` matrices that give the real and the imaginary parts of a DFT."""
    ticks, bins = (torch.arange(count, device=like.device) for count in (length, n_bins))
    angles = 2 * math.pi * ((ticks[:, None] * bins % length).to(like.dtype) / length)
    return torch.cos(angles), -torch.sin(angles)


def dft(x: Tensor, n_bins: int) -> tuple[Tensor, Tensor]:
    """Real and imaginary parts of the first ``n_bins`` DFT bins, which wrap around past the length."""
    length = x.shape[-1]
    if torch.compiler.is_exporting():
        # ONNX has no complex tensors, and its DFT operator is slow on short inputs.
        real, imag = dft_waves(length, n_bins, x)
        return matmul(x, real), matmul(x, imag)
    if x.numel() == 0:  # the FFT libraries refuse an empty batch
        empty = x.new_zeros(*x.shape[:-1], n_bins)
        return empty, empty
    if n_bins <= length // 2 + 1:
        return torch.view_as_real(torch.fft.rfft(x))[..., :n_bins, :].unbind(-1)  # type: ignore[return-value]
    bins = torch.arange(n_bins, device=x.device) % length
    return torch.view_as_real(torch.fft.fft(x))[..., bins, :].unbind(-1)  # type: ignore[return-value]


def safe_sqrt(x: Tensor) -> Tensor:
    """Square root whose gradient at zero is zero, not infinite."""
    positive = x > 0
    return torch.where(positive, torch.where(positive, x, 1.0).sqrt(), x * 0)


def peak_normalised(x: Tensor) -> tuple[Tensor, Tensor]:
    """``x`` scaled to a peak of 1, and that scale. High powers of the result cannot overflow."""
    peak = x.detach().abs().amax(-1, keepdim=True)
    peak = torch.where(peak > 1e-30, peak, 1.0)
    return x / peak, peak
