"""The branches that describe the shape of each beat, one lead at a time."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.nn.functional.common import centred, full_precision, signed_log
from ecgnet.nn.hybrid.frontend import NEAR_BEATS, P_WAVE, QRS, T_WAVE, UNFILTERED, WINDOW, WINDOW_PEAK, BeatInputs
from ecgnet.nn.layers import DWT, Bispectrum, Cumulant, Teager

_AROUND_QRS = slice(WINDOW_PEAK - 14, WINDOW_PEAK + 18)
_CNN_STRIDE = 8  # of the two convolutions together
_TYPICAL_BEATS = 27
_MAX_LAG = 4
_BISPECTRUM_BINS = 7
_SPIKE_SAMPLES = 4


class Branch(nn.Module):
    """The base class of a branch: features of each beat in each lead.

    A subclass sets ``width``, and its ``forward`` turns ``BeatInputs`` into ``(batch, beats, leads,
    width)``. Its constructor takes no arguments, so that a checkpoint can rebuild it. One that looks at other
    beats through ``inputs.neighbours`` says how far in ``context_beats``.

    Examples:
        >>> class Slopes(Branch):
        ...     width = 8
        ...
        ...     def __init__(self):
        ...         super().__init__()
        ...         self.linear = nn.Linear(79, self.width)
        ...
        ...     def forward(self, inputs):
        ...         return self.linear(inputs.beat[..., 1:] - inputs.beat[..., :-1])
    """

    width: int
    context_beats = 0

    def forward(self, inputs: BeatInputs) -> Tensor:
        raise NotImplementedError


class _AlongTime(nn.Conv2d):
    """A 1D convolution of ``(batch, channels, time, beats)``. A CPU is far quicker with the beats last."""

    def __init__(self, n_in: int, n_out: int, kernel: int) -> None:
        super().__init__(n_in, n_out, (1, kernel), (1, kernel // 2), (0, kernel // 4))

    def forward(self, x: Tensor) -> Tensor:
        return F.conv2d(x, self.weight.mT, self.bias, self.stride[::-1], self.padding[::-1])


class CnnBranch(Branch):
    """A 1D-CNN on the beat, on its difference from the usual beat, and on the mean of the nearest beats.

    A P wave that leads every beat stands out of the noise in that mean, and the waves of fibrillation cancel.
    """

    context_beats = NEAR_BEATS // 2

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.width = 2 * channels
        first = max(1, 3 * channels // 4)
        self.convolutions = nn.Sequential(_AlongTime(3, first, 8), nn.ReLU(), _AlongTime(first, channels, 4), nn.ReLU())
        self.linear = nn.Linear(channels * WINDOW // _CNN_STRIDE, self.width)

    def forward(self, inputs: BeatInputs) -> Tensor:
        nearest = inputs.neighbours.weighted_mean(inputs.beat, NEAR_BEATS, inputs.weight)
        views = (inputs.beat, inputs.difference, nearest.to(inputs.beat.dtype))
        maps = self.convolutions(torch.stack([view.flatten(1, 2).mT for view in views], 1))
        return self.linear(maps.transpose(1, 2).flatten(1, 2).mT).reshape(*inputs.beat.shape[:-1], self.width)


class SimilarityBranch(Branch):
    """The correlations of a beat's P, QRS and T with the usual beat's and its neighbours', and their sizes."""

    WAVES = (P_WAVE, QRS, T_WAVE)
    context_beats = _TYPICAL_BEATS // 2

    members: Tensor
    lengths: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width
        self.linear = nn.Linear(8 * len(self.WAVES), width)
        members = torch.zeros(WINDOW, len(self.WAVES))
        for column, wave in enumerate(self.WAVES):
            members[wave, column] = 1
        self.register_buffer("members", members, persistent=False)
        self.register_buffer("lengths", members.sum(0), persistent=False)

    def forward(self, inputs: BeatInputs) -> Tensor:
        with full_precision(inputs.beat):
            measures = self._measures(inputs)
        return self.linear(measures)

    def _measures(self, inputs: BeatInputs) -> Tensor:
        near = inputs.neighbours
        own = inputs.beat
        usual = own - inputs.difference
        alternate = near.shifted(own, -2) + near.shifted(own, 2)

        def sums(x: Tensor) -> Tensor:
            return x @ self.members

        def covariance(a: Tensor, b: Tensor, sum_a: Tensor, sum_b: Tensor) -> Tensor:
            """Over each wave, times its length."""
            return sums(a * b) - sum_a * sum_b / self.lengths

        own_sum = sums(own)
        usual_sum = sums(usual)
        alternate_sum = sums(alternate)
        own_power = covariance(own, own, own_sum, own_sum).clamp(min=0)
        usual_power = covariance(usual, usual, usual_sum, usual_sum).clamp(min=0)
        alternate_power = covariance(alternate, alternate, alternate_sum, alternate_sum).clamp(min=0)
        with_usual = covariance(own, usual, own_sum, usual_sum)
        with_previous = covariance(own, near.shifted(own, -1), own_sum, near.shifted(own_sum, -1))
        with_alternate = covariance(own, alternate, own_sum, alternate_sum)

        covariances = torch.stack([with_usual, with_previous, with_alternate], -1)
        powers = torch.stack([usual_power, near.shifted(own_power, -1), alternate_power], -1)
        correlations = covariances * (own_power[..., None] * powers + 1e-4).rsqrt()
        like_usual, like_previous, like_alternate = correlations.unbind(-1)
        difference_sum = own_sum - usual_sum
        difference_power = covariance(inputs.difference, inputs.difference, difference_sum, difference_sum).clamp(min=0)
        sizes = 0.5 * (torch.stack([own_power, usual_power, difference_power], -1) / self.lengths[:, None] + 1e-3).log()
        typical = near.weighted_mean(like_usual, _TYPICAL_BEATS, inputs.weight)
        cosines = [like_usual, like_previous, near.shifted(like_previous, 1), like_alternate, typical]
        return torch.cat([torch.stack(cosines, -1), sizes], -1).flatten(-2)


class TransformBranch(Branch):
    """A fixed transform of the beat, and a linear layer.

    Args:
        width: of the result.
        reads_difference: whether the beat's difference from the usual beat is transformed too.
        has_extras: whether the branch adds the features of its ``extras``.
    """

    n_features: int
    n_extras = 0

    def __init__(self, width: int, *, reads_difference: bool = False, has_extras: bool = True) -> None:
        super().__init__()
        self.width = width
        self.reads_difference = reads_difference
        self.has_extras = has_extras and self.n_extras > 0
        self.transform = self.layer()
        self.linear = nn.Linear((1 + reads_difference) * self.n_features + self.has_extras * self.n_extras, width)

    def layer(self) -> nn.Module:
        raise NotImplementedError

    def features(self, x: Tensor) -> Tensor:
        raise NotImplementedError

    def extras(self, inputs: BeatInputs) -> Tensor:
        raise NotImplementedError

    def forward(self, inputs: BeatInputs) -> Tensor:
        with full_precision(inputs.beat):
            parts = [self.features(inputs.beat)]
            if self.reads_difference:
                parts.append(self.features(inputs.difference))
            if self.has_extras:
                parts.append(self.extras(inputs))
        return self.linear(torch.cat(parts, -1))


class DwtBranch(TransformBranch):
    """Wavelet bands up to 22 Hz (Martis et al. 2014); and their power in the difference, which shows atrial waves."""

    n_features = WINDOW
    n_extras = WINDOW // 2
    context_beats = NEAR_BEATS // 2

    def layer(self) -> nn.Module:
        return DWT("sym4", level=3, mode="periodization")

    def _bands(self, x: Tensor) -> Tensor:
        return torch.cat(self.transform(x)[:-1], -1)  # the finest band is mostly muscle noise

    def features(self, x: Tensor) -> Tensor:
        bands = self._bands(x)
        return torch.cat([bands, (4 * bands.abs()).log1p()], -1) / 2

    def extras(self, inputs: BeatInputs) -> Tensor:
        power = inputs.neighbours.weighted_mean(self._bands(inputs.difference).square(), NEAR_BEATS, inputs.weight)
        return (power + 1e-3).log() / 2 + 2


class CumulantBranch(TransformBranch):
    """Third-order cumulants of the QRS, which measure its asymmetry (Martis et al. 2014; Sharmila and Reddy 2019)."""

    n_features = (_MAX_LAG + 1) ** 2

    def layer(self) -> nn.Module:
        return Cumulant(_MAX_LAG, region="quadrant")

    def features(self, x: Tensor) -> Tensor:
        qrs = x[..., _AROUND_QRS]
        power = centred(qrs).square().mean(-1, keepdim=True)
        return self.transform(qrs).flatten(-2) * (power + 0.05).pow(-1.5)


class BispectrumBranch(TransformBranch):
    """The principal triangle of the QRS's bispectrum, up to 17 Hz (Lanatá et al. 2011)."""

    n_features = _BISPECTRUM_BINS * (_BISPECTRUM_BINS - 1)

    def layer(self) -> nn.Module:
        return Bispectrum(_BISPECTRUM_BINS, region="triangle")

    def features(self, x: Tensor) -> Tensor:
        return signed_log(self.transform(x[..., _AROUND_QRS]).mT.flatten(-2) / 30) / 2


class TeagerBranch(TransformBranch):
    """Teager energy (Kamath 2011); and that of the unfiltered signal before the QRS, which shows a pacing spike."""

    n_features = (WINDOW - 2) // 2
    n_extras = (UNFILTERED - 2) // _SPIKE_SAMPLES

    def layer(self) -> nn.Module:
        return Teager()

    def features(self, x: Tensor) -> Tensor:
        energy = self.transform(x)
        return signed_log(20 * (energy[..., ::2] + energy[..., 1::2])) / 3

    def extras(self, inputs: BeatInputs) -> Tensor:
        slope = inputs.unfiltered[..., 1:] - inputs.unfiltered[..., :-1]
        energy = F.pad(self.transform(slope), (1, 0)).unflatten(-1, (-1, _SPIKE_SAMPLES))
        return (50 * energy.abs().amax(-1)).log1p() / 2
