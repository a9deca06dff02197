"""Differentiable signal layers and the hybrid beat classifier. Needs the ``train`` extra."""

from ecgnet.nn import functional
from ecgnet.nn.layers import (
    DWT,
    IDWT,
    SWT,
    Bicoherence,
    BispectralFeatures,
    Bispectrum,
    Cumulant,
    MeanTeager,
    SubbandCumulants,
    Teager,
)
from ecgnet.nn.models.config import HybridConfig
from ecgnet.nn.models.hybrid import HybridNet
from ecgnet.nn.models.inputs import BeatInputs, Branch

__all__ = [
    "DWT",
    "IDWT",
    "SWT",
    "BeatInputs",
    "Bicoherence",
    "BispectralFeatures",
    "Bispectrum",
    "Branch",
    "Cumulant",
    "HybridConfig",
    "HybridNet",
    "MeanTeager",
    "SubbandCumulants",
    "Teager",
    "functional",
]
