"""Differentiable signal transforms, as pure functions on ``(..., time)`` tensors."""

from ecgnet.nn.functional._bispectrum import bicoherence, bispectral_features, bispectrum
from ecgnet.nn.functional._cumulant import cumulant2, cumulant3, cumulant4, subband_cumulants
from ecgnet.nn.functional._teager import mean_teager, teager
from ecgnet.nn.functional._wavelet import dwt, idwt, swt

__all__ = [
    "bicoherence",
    "bispectral_features",
    "bispectrum",
    "cumulant2",
    "cumulant3",
    "cumulant4",
    "dwt",
    "idwt",
    "mean_teager",
    "subband_cumulants",
    "swt",
    "teager",
]
