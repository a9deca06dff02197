"""HybridCNN: a 1D-CNN and four signal transforms, fused, from a batch of windows to logits."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.nn.functional.common import as_signal, check_count, signed_log
from ecgnet.nn.layers import DWT, Bispectrum, Cumulant, Teager

_MOST_POSITIONS = 12  # the CNN halves the time axis until it is no longer
_MOST_BINS = 32  # along time, of a wavelet band and of the Teager energy
_SEGMENT = 128  # the bispectrum of a longer window is the mean over segments of this length
_SHORTEST = 8  # a shorter window is padded, so that every transform has something to read
_RANK = 8
_TRANSFORM_GAIN = 0.25
_LEAST_MOMENTUM = 0.01


class HybridCNN(nn.Module):
    """Classifies windows of any signal: ``(batch, n_leads, n_samples)`` to logits ``(batch, n_classes)``.

    Each branch gives a vector, and a small network fuses them. The windows may be in any unit, since the network
    learns each lead's scale in training. It keeps amplitude and polarity, and sees nothing outside the window.

    Args:
        n_leads, n_samples, n_classes: the sizes of the input and of the output.
        cnn, dwt, cumulant, bispectrum, teager: each branch's switch.
        wavelet, level: of the DWT.
        learnable_wavelet: whether the DWT's filters are trained.
        max_lag: of the third-order cumulant.
        n_bins: the side of the bispectrum's triangle.
        channels: of the CNN.
        branch_width: of each transform's vector.
        width: of the fused vector.
        dropout: the share of the branches' vectors that a training step leaves out.
        transform_dropout: the same of a transform's features, and of whole transform branches. The default suits
            a few hundred examples; with ten thousand, less does better.
        n_covariates: how many further numbers describe each window, such as its heart rate.

    Examples:
        >>> HybridCNN(n_leads=2, n_samples=187, n_classes=5)(torch.randn(16, 2, 187)).shape
        torch.Size([16, 5])
    """

    def __init__(
        self,
        n_leads: int,
        n_samples: int,
        n_classes: int,
        *,
        cnn: bool = True,
        dwt: bool = True,
        cumulant: bool = True,
        bispectrum: bool = True,
        teager: bool = True,
        wavelet: str = "sym4",
        level: int = 3,
        learnable_wavelet: bool = False,
        max_lag: int = 6,
        n_bins: int = 12,
        channels: int = 48,
        branch_width: int = 32,
        width: int = 128,
        dropout: float = 0.2,
        transform_dropout: float = 0.5,
        n_covariates: int = 0,
    ) -> None:
        self.arguments = {name: value for name, value in locals().items() if name not in ("self", "__class__")}
        super().__init__()
        for name in ("n_leads", "n_samples", "n_classes", "level", "channels", "branch_width", "width"):
            check_count(name, self.arguments[name], 1)
        check_count("n_bins", n_bins, 2)
        self.window_shape = (n_leads, n_samples)
        self.n_covariates = n_covariates
        shape = (n_leads, max(n_samples, _SHORTEST))

        self.scale = Standardise((n_leads, 1))
        self.branches = nn.ModuleDict()
        if cnn:
            self.branches["cnn"] = CnnBranch(*shape, channels)
        transforms = {
            "dwt": dwt and WaveletFeatures(DWT(wavelet, level, learnable=learnable_wavelet)),
            "cumulant": cumulant and CumulantFeatures(Cumulant(max_lag, region="quadrant")),
            "bispectrum": bispectrum and BispectrumFeatures(Bispectrum(min(n_bins, shape[1]), region="triangle")),
            "teager": teager and TeagerFeatures(Teager()),
        }
        for name, features in transforms.items():
            if features:
                self.branches[name] = TransformBranch(features, shape, branch_width, transform_dropout)
        if not self.branches:
            raise ValueError(f"every branch is switched off; switch on one of cnn, {', '.join(transforms)}")
        n_features = cnn * 2 * channels + (len(self.branches) - cnn) * branch_width
        if n_covariates:
            self.covariates = nn.Sequential(
                Standardise((n_covariates,)), nn.Linear(n_covariates, width // 2), nn.ReLU()
            )
            n_features += width // 2
        self.fusion = nn.Sequential(nn.Dropout(dropout), nn.Linear(n_features, width), nn.ReLU())
        self.head = nn.Linear(width, n_classes)

    def forward(self, windows: Tensor, covariates: Tensor | None = None) -> Tensor:
        """Logits. ``covariates`` is ``(batch, n_covariates)``, if the network has any."""
        x = self.scale(self._checked(windows, covariates))
        features = [branch(x) for branch in self.branches.values()]
        if covariates is not None:
            features.append(self.covariates(covariates.to(x.dtype)))
        return self.head(self.fusion(torch.cat(features, -1)))

    def _checked(self, windows: Tensor, covariates: Tensor | None) -> Tensor:
        windows = as_signal(windows, name="windows").to(self.head.weight.dtype)
        n_leads, n_samples = self.window_shape
        if windows.shape[1:] != self.window_shape:
            raise ValueError(f"windows must have shape (batch, {n_leads}, {n_samples}), got {tuple(windows.shape)}")
        if (0 if covariates is None else covariates.shape[-1]) != self.n_covariates:
            raise ValueError(f"this network takes {self.n_covariates} covariates beside each window")
        return F.pad(windows, (0, _SHORTEST - n_samples), mode="replicate") if n_samples < _SHORTEST else windows


class Standardise(nn.Module):
    """To zero mean and unit variance, by running statistics of the training data. An axis of size 1 is pooled.

    Unlike batch normalisation it uses them in training too, and has no epsilon. So any batch size and unit work.
    """

    mean: Tensor
    variance: Tensor
    count: Tensor

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__()
        self.pooled_axes = [0, *(axis + 1 for axis, size in enumerate(shape) if size == 1)]
        self.register_buffer("mean", torch.zeros(shape))
        self.register_buffer("variance", torch.zeros(shape))
        self.register_buffer("count", torch.zeros(()))

    def forward(self, x: Tensor) -> Tensor:
        if self.training:
            with torch.no_grad():
                self.count += 1
                momentum = self.count.reciprocal().clamp(min=_LEAST_MOMENTUM)
                shift = x.mean(self.pooled_axes).view_as(self.mean) - self.mean
                spread = (x - self.mean - shift).square().mean(self.pooled_axes).view_as(self.mean)
                self.variance.lerp_(spread + (1 - momentum) * shift.square(), momentum)
                self.mean += momentum * shift
        return (x - self.mean) / self.deviation()

    def deviation(self) -> Tensor:
        """1 for what never varied in training, such as a dead lead."""
        return torch.where(self.variance > 1e-10 * self.mean.square(), self.variance, 1).sqrt()

    def inverse(self, x: Tensor) -> Tensor:
        return x * self.deviation() + self.mean


class CnnBranch(nn.Module):
    """Strided convolutions, and then the mean and the maximum over time. A learned embedding says where a wave lies."""

    def __init__(self, n_leads: int, n_samples: int, channels: int) -> None:
        super().__init__()
        halvings = max(2, math.ceil(math.log2(n_samples / _MOST_POSITIONS)))
        self.convolutions = nn.Sequential()
        for n_in in [n_leads, *[channels] * (halvings - 1)]:
            self.convolutions.extend([nn.Conv1d(n_in, channels, 5, stride=2, padding=2), nn.ReLU()])
        self.position = nn.Parameter(torch.zeros(channels, math.ceil(n_samples / 2**halvings)))
        self.last = nn.Sequential(nn.Conv1d(channels, channels, 5, padding=2), nn.ReLU())
        for layer in self.modules():
            if isinstance(layer, nn.Conv1d):
                nn.init.kaiming_normal_(layer.weight)

    def forward(self, x: Tensor) -> Tensor:
        maps = self.convolutions(x) + self.position
        maps = maps + self.last(maps)
        return torch.cat([maps.mean(-1), maps.amax(-1)], -1)


class TransformBranch(nn.Module):
    """From a transform's many features of each lead to one short vector.

    One wide linear layer would overfit a small dataset. So all leads share a narrow one, a training step may drop
    the whole branch, and the vector is scaled down, so that the CNN learns first.
    """

    def __init__(self, features: nn.Module, window_shape: tuple[int, int], width: int, dropout: float) -> None:
        super().__init__()
        n_leads, n_features = features(torch.zeros(1, *window_shape)).shape[1:]
        self.features = features
        self.each_lead = nn.Sequential(
            Standardise((n_leads, n_features)), nn.Dropout(dropout), nn.Linear(n_features, _RANK)
        )
        self.all_leads = nn.Sequential(nn.Flatten(), nn.Linear(n_leads * _RANK, width), nn.ReLU())
        self.dropout = nn.Dropout1d(dropout)

    def forward(self, x: Tensor) -> Tensor:
        vector = self.all_leads(self.each_lead(self.features(x)))
        return _TRANSFORM_GAIN * self.dropout(vector[:, None])[:, 0]


def _binned(x: Tensor) -> Tensor:
    """The means of at most ``_MOST_BINS`` stretches of time."""
    step = math.ceil(x.shape[-1] / _MOST_BINS)
    return F.pad(x, (0, -x.shape[-1] % step)).unflatten(-1, (-1, step)).mean(-1)


class WaveletFeatures(nn.Module):
    """The coefficients of the short bands, and the size of those of the long ones (Martis et al. 2014)."""

    def __init__(self, dwt: DWT) -> None:
        super().__init__()
        self.dwt = dwt

    def forward(self, x: Tensor) -> Tensor:
        bands = [band if band.shape[-1] <= _MOST_BINS else _binned(band.abs()) for band in self.dwt(x)]
        return signed_log(torch.cat(bands, -1))


class CumulantFeatures(nn.Module):
    """Third-order cumulants, which measure asymmetry and ignore Gaussian noise (Sharmila and Reddy 2019)."""

    def __init__(self, cumulant: Cumulant) -> None:
        super().__init__()
        self.cumulant = cumulant

    def forward(self, x: Tensor) -> Tensor:
        return signed_log(10 * self.cumulant(x).flatten(-2))


class BispectrumFeatures(nn.Module):
    """The principal triangle of the bispectrum: a shape, wherever in the window it lies (Lanatá et al. 2011)."""

    def __init__(self, bispectrum: Bispectrum) -> None:
        super().__init__()
        self.bispectrum = bispectrum

    def forward(self, x: Tensor) -> Tensor:
        n_segments = math.ceil(x.shape[-1] / max(_SEGMENT, 2 * self.bispectrum.n_bins))
        length = x.shape[-1] // n_segments
        segments = x[..., : n_segments * length].unflatten(-1, (n_segments, length))
        return signed_log(self.bispectrum(segments).mean(2).flatten(-2) / length)


class TeagerFeatures(nn.Module):
    """Teager energy over time, in which a narrow QRS or a pacing spike stands out (Kamath 2011)."""

    def __init__(self, teager: Teager) -> None:
        super().__init__()
        self.teager = teager

    def forward(self, x: Tensor) -> Tensor:
        return signed_log(10 * _binned(self.teager(x)))
