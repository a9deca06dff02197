"""Modules around ``ecgnet.nn.functional``. Each takes the arguments of its function."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ecgnet.nn import functional as EF
from ecgnet.nn.functional.bispectra import bispectrum_as_real
from ecgnet.nn.functional.common import check_choice, check_count
from ecgnet.nn.functional.wavelets import MODES, filter_bank


class _Layer(nn.Module):
    def extra_repr(self) -> str:
        settings = ((name, value) for name, value in vars(self).items() if name[0] != "_" and name != "training")
        return ", ".join(f"{name}={value!r}" for name, value in settings if value is not None)


class _WaveletLayer(_Layer):
    def __init__(self, wavelet: str, mode: str, learnable: bool) -> None:
        super().__init__()
        check_choice("mode", mode, MODES)
        self.wavelet, self.mode, self.learnable = wavelet, mode, learnable
        bank = filter_bank(wavelet, torch.empty(0))
        self.filters = nn.Parameter(bank) if learnable else None

    def _bank(self) -> str | Tensor:
        return self.wavelet if self.filters is None else self.filters


class DWT(_WaveletLayer):
    """``dwt``. With ``learnable``, ``filters`` is a parameter that starts as the wavelet."""

    def __init__(self, wavelet: str, level: int, mode: str = "symmetric", *, learnable: bool = False) -> None:
        super().__init__(wavelet, mode, learnable)
        self.level = level

    def forward(self, x: Tensor) -> list[Tensor]:
        return EF.dwt(x, self._bank(), self.level, self.mode)


class IDWT(_WaveletLayer):
    """``idwt``, optionally with learnable filters."""

    def __init__(self, wavelet: str, mode: str = "symmetric", *, learnable: bool = False) -> None:
        super().__init__(wavelet, mode, learnable)

    def forward(self, coefficients: Sequence[Tensor]) -> Tensor:
        return EF.idwt(coefficients, self._bank(), self.mode)


class SWT(_WaveletLayer):
    """``swt``, optionally with learnable filters."""

    def __init__(self, wavelet: str, level: int, mode: str = "periodic", *, learnable: bool = False) -> None:
        super().__init__(wavelet, mode, learnable)
        self.level = level

    def forward(self, x: Tensor) -> list[Tensor]:
        return EF.swt(x, self._bank(), self.level, self.mode)


class Cumulant(_Layer):
    """The cumulant of order 2, 3 or 4. ``region`` is that of order 3, and ``lags`` fixes the slice of order 4."""

    def __init__(self, max_lag: int, *, order: int = 3, region: str = "square", lags: tuple[int, int] = (0, 0)) -> None:
        super().__init__()
        check_count("order", order, 2, 4)
        self.max_lag, self.order, self.region, self.lags = max_lag, order, region, lags

    def forward(self, x: Tensor) -> Tensor:
        if self.order == 4:
            return EF.cumulant4(x, self.max_lag, self.lags)
        return EF.cumulant3(x, self.max_lag, region=self.region) if self.order == 3 else EF.cumulant2(x, self.max_lag)


class SubbandCumulants(_WaveletLayer):
    """``subband_cumulants``, optionally with learnable filters."""

    def __init__(
        self,
        wavelet: str,
        level: int,
        max_lag: int,
        *,
        order: int = 3,
        mode: str = "symmetric",
        learnable: bool = False,
    ) -> None:
        super().__init__(wavelet, mode, learnable)
        self.level, self.max_lag, self.order = level, max_lag, order

    def forward(self, x: Tensor) -> Tensor:
        return EF.subband_cumulants(x, self._bank(), self.level, self.max_lag, order=self.order, mode=self.mode)


class Bispectrum(_Layer):
    """``bispectrum`` as ``torch.view_as_real`` lays it out, so that it exports to ONNX."""

    def __init__(self, n_bins: int, *, region: str = "square", max_lag: int | None = None) -> None:
        super().__init__()
        self.n_bins, self.region, self.max_lag = n_bins, region, max_lag

    def forward(self, x: Tensor) -> Tensor:
        return bispectrum_as_real(x, self.n_bins, self.region, self.max_lag)


class Bicoherence(_Layer):
    """``bicoherence``."""

    def __init__(self, n_bins: int, segment_length: int, *, hop: int | None = None) -> None:
        super().__init__()
        self.n_bins, self.segment_length, self.hop = n_bins, segment_length, hop

    def forward(self, x: Tensor) -> Tensor:
        return EF.bicoherence(x, self.n_bins, self.segment_length, hop=self.hop)


class BispectralFeatures(_Layer):
    """``bispectral_features``, with the soft histogram."""

    def __init__(self, n_bins: int, *, max_lag: int | None = None, n_slopes: int = 16, phase_bins: int = 16) -> None:
        super().__init__()
        self.n_bins, self.max_lag, self.n_slopes, self.phase_bins = n_bins, max_lag, n_slopes, phase_bins

    def forward(self, x: Tensor) -> Tensor:
        return EF.bispectral_features(
            x, self.n_bins, max_lag=self.max_lag, n_slopes=self.n_slopes, phase_bins=self.phase_bins
        )


class Teager(nn.Module):
    """``teager``."""

    def forward(self, x: Tensor) -> Tensor:
        return EF.teager(x)


class MeanTeager(nn.Module):
    """``mean_teager``."""

    def forward(self, x: Tensor) -> Tensor:
        return EF.mean_teager(x)
