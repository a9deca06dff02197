"""Differentiable signal layers and the two hybrid networks. Needs the ``train`` extra."""

from ecgnet.nn import functional
from ecgnet.nn import legacy as legacy  # so that HybridNet finds the earlier generations
from ecgnet.nn.hybrid.branches import Branch
from ecgnet.nn.hybrid.config import HybridConfig
from ecgnet.nn.hybrid.frontend import BeatInputs
from ecgnet.nn.hybrid.model import HybridNet
from ecgnet.nn.hybrid_cnn import HybridCNN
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
    "HybridCNN",
    "HybridConfig",
    "HybridNet",
    "MeanTeager",
    "SubbandCumulants",
    "Teager",
    "functional",
]
