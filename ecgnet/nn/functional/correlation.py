"""Cross-correlation at a few lags: through the FFT, or as plain products in a traced graph."""

from functools import lru_cache
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from ecgnet.nn.functional.common import allows_own_backward, full_precision, is_eager, shifts

_FFT_MULTIPLE = 32  # sizes with a large prime factor are slow
_MATRIX_MAX_SIZE, _MATRIX_MAX_LAG = 640, 48  # up to these, a matrix is quicker than the inverse FFT


def _fft_size(length: int, max_lag: int) -> int:
    """Long enough that no lag wraps around."""
    return _FFT_MULTIPLE * -(-(max(length, max_lag + 1) + max_lag) // _FFT_MULTIPLE)


def _few_lags(spectrum: Tensor, size: int, max_lag: int) -> Tensor:
    circular = torch.fft.irfft(spectrum, size)
    return torch.cat([circular[..., size - max_lag :], circular[..., : max_lag + 1]], -1)


@lru_cache(maxsize=16)
def _few_lags_matrix(size: int, max_lag: int, of_power: bool, dtype: torch.dtype, device: torch.device) -> Tensor:
    """``_few_lags`` of real and imaginary parts in turn; or of their squares, which add up to a power."""
    with torch.inference_mode(False):
        impulses = torch.eye(size // 2 + 1, dtype=torch.complex128, device="cpu")
        parts = torch.stack([impulses, impulses if of_power else 1j * impulses], 1).flatten(0, 1)
        return _few_lags(parts, size, max_lag).to(device, dtype)


def _through_fft(weights: Tensor, x: Tensor, max_lag: int) -> Tensor:
    size, of_power = _fft_size(x.shape[-1], max_lag), weights is x
    spectrum = torch.fft.rfft(x, size)
    other = spectrum if of_power else torch.fft.rfft(weights, size)
    if size > _MATRIX_MAX_SIZE or max_lag > _MATRIX_MAX_LAG:
        return _few_lags(spectrum * other.conj(), size, max_lag) / x.shape[-1]
    parts = torch.view_as_real(spectrum).square() if of_power else torch.view_as_real(spectrum * other.conj())
    with full_precision(x):
        return parts.flatten(-2) @ _few_lags_matrix(size, max_lag, of_power, x.dtype, x.device) / x.shape[-1]


def _convolved(x: Tensor, kernel: Tensor) -> Tensor:
    """``x`` through a centred kernel of odd length."""
    length, max_lag = x.shape[-1], kernel.shape[-1] // 2
    size = _fft_size(length, max_lag)
    return torch.fft.irfft(torch.fft.rfft(x, size) * torch.fft.rfft(kernel, size), size).narrow(-1, max_lag, length)


class _Correlation(torch.autograd.Function):
    """Its gradient is a convolution, and that is twice as quick as going back through each FFT."""

    @staticmethod
    def forward(context: Any, weights: Tensor, x: Tensor, max_lag: int) -> Tensor:
        context.save_for_backward(weights, x)
        context.is_of_itself = weights is x
        return _through_fft(weights, x, max_lag)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor, None]:  # type: ignore[override]
        weights, x = context.saved_tensors
        kernel = gradient / x.shape[-1]
        if context.is_of_itself:
            return None, _convolved(x, kernel + kernel.flip(-1)), None
        return _convolved(x, kernel.flip(-1)), _convolved(weights, kernel), None


def correlate(weights: Tensor, x: Tensor, max_lag: int) -> Tensor:
    """``mean_n weights[n] x[n + lag]`` for lags from -max_lag to max_lag."""
    if not is_eager(x) or not x.numel():
        return (shifts(F.pad(x, (max_lag, max_lag)), 2 * max_lag + 1) * weights[..., None, :]).mean(-1)
    return (_Correlation.apply if allows_own_backward(x) else _through_fft)(weights, x, max_lag)
