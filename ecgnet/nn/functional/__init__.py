"""Differentiable signal transforms, as pure functions on ``(..., time)`` tensors."""

from ecgnet.nn.functional.bispectra import bispectral_features, bispectrum
from ecgnet.nn.functional.coherence import bicoherence
from ecgnet.nn.functional.cumulants import cumulant2, cumulant3, cumulant4, subband_cumulants
from ecgnet.nn.functional.energy import mean_teager, teager
from ecgnet.nn.functional.wavelets import dwt, idwt, swt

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
