"""The branches that read the shape of each beat, one lead at a time."""

import torch
from torch import Tensor, nn

from ecgnet.nn import functional as EF
from ecgnet.nn.functional.bispectra import triangle_factors, triple_product
from ecgnet.nn.functional.common import centred, full_precision
from ecgnet.nn.functional.cumulants import distinct_cumulants3
from ecgnet.nn.generations.released.frontend import NEAR_BEATS
from ecgnet.nn.models.config import TRANSFORMS, HybridConfig
from ecgnet.nn.models.inputs import P_WAVE, QRS, T_WAVE, UNFILTERED, WINDOW, WINDOW_PEAK, BeatInputs, Branch, squash

_AROUND_QRS = slice(WINDOW_PEAK - 14, WINDOW_PEAK + 18)
_QRS_SAMPLES = _AROUND_QRS.stop - _AROUND_QRS.start


class _Likeness(nn.Module):
    """Plain measures of how the P, QRS and T of a beat resemble the usual beat's and its neighbours'."""

    WAVES = (P_WAVE, QRS, T_WAVE)
    width = 8 * len(WAVES)
    pooled_beats = 27

    members: Tensor
    lengths: Tensor

    def __init__(self) -> None:
        super().__init__()
        members = torch.zeros(WINDOW, len(self.WAVES))
        for column, wave in enumerate(self.WAVES):
            members[wave, column] = 1
        self.register_buffer("members", members, persistent=False)
        self.register_buffer("lengths", members.sum(0), persistent=False)

    def forward(self, inputs: BeatInputs) -> Tensor:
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
        typical = near.weighted_mean(like_usual, self.pooled_beats, inputs.weight)
        cosines = [like_usual, like_previous, near.shifted(like_previous, 1), like_alternate, typical]
        return torch.cat([torch.stack(cosines, -1), sizes], -1).flatten(-2)


class RawBranch(Branch):
    """A 1D-CNN on the beat, beside plain measures of how each wave resembles its neighbours'."""

    _SHAPE_WIDTH = 64
    _LIKENESS_WIDTH = 32
    _CHANNELS = 32
    _STRIDE = 8
    width = _SHAPE_WIDTH + _LIKENESS_WIDTH
    context_beats = _Likeness.pooled_beats // 2

    def __init__(self) -> None:
        super().__init__()
        # Height-1 kernels over (beats, time): the same 1D convolution, on far faster CPU kernels.
        self.convolutions = nn.Sequential(
            nn.Conv2d(3, self._CHANNELS // 2, (1, 6), (1, 2), (0, 2)),
            nn.ReLU(inplace=True),
            nn.Conv2d(self._CHANNELS // 2, self._CHANNELS, (1, 4), (1, 2), (0, 1)),
            nn.ReLU(inplace=True),
            nn.Conv2d(self._CHANNELS, self._CHANNELS, (1, 4), (1, 2), (0, 1)),
            nn.ReLU(inplace=True),
        )
        self.shape = nn.Linear(self._CHANNELS * WINDOW // self._STRIDE, self._SHAPE_WIDTH)
        self.measures = _Likeness()
        self.likeness = nn.Linear(_Likeness.width, self._LIKENESS_WIDTH)

    def forward(self, inputs: BeatInputs) -> Tensor:
        with full_precision(inputs.beat):
            measures = self.measures(inputs)
        channels = torch.stack([inputs.beat, inputs.difference, squash(inputs.surprise)], -1).flatten(1, 2)
        maps = self.convolutions(channels.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        shape = self.shape(maps.flatten(-2)).reshape(*inputs.beat.shape[:-1], self._SHAPE_WIDTH)
        return torch.cat([shape, self.likeness(measures)], -1)


class TransformBranch(Branch):
    """A fixed transform of the beat and of its difference from the usual beat, then a linear layer.

    With ``has_special``, a branch may add features that the CNN has no way to compute.
    """

    width = 24
    transform_width: int
    special_width = 0

    def __init__(self, has_special: bool) -> None:
        super().__init__()
        self.has_special = has_special and self.special_width > 0
        self.linear = nn.Linear(2 * self.transform_width + self.has_special * self.special_width, self.width)

    def transform(self, x: Tensor) -> Tensor:
        raise NotImplementedError

    def special(self, inputs: BeatInputs) -> Tensor:
        raise NotImplementedError

    def forward(self, inputs: BeatInputs) -> Tensor:
        pair = torch.stack([inputs.beat, inputs.difference], -2)
        with full_precision(pair):
            features = self.transform(pair).flatten(-2)
            if self.has_special:
                features = torch.cat([features, self.special(inputs)], -1)
        return self.linear(features)


class DwtBranch(TransformBranch):
    """Wavelet bands up to 22 Hz. Special: their power in what the usual beat leaves, such as atrial waves.

    After Martis, Acharya and Adeli (2014).
    """

    width = 32
    transform_width = WINDOW
    special_width = WINDOW // 2
    context_beats = NEAR_BEATS // 2

    bands: Tensor

    def __init__(self, has_special: bool) -> None:
        super().__init__(has_special)
        # The finest band is mostly muscle noise.
        bands = EF.dwt(torch.eye(WINDOW), "sym4", 3, "periodization")[:-1]
        self.register_buffer("bands", torch.cat(bands, -1), persistent=False)

    def transform(self, x: Tensor) -> Tensor:
        bands = x @ self.bands
        return torch.cat([bands, (4 * bands.abs()).log1p()], -1) / 2

    def special(self, inputs: BeatInputs) -> Tensor:
        power = inputs.neighbours.weighted_mean((inputs.difference @ self.bands).square(), NEAR_BEATS, inputs.weight)
        return (power + 1e-3).log() / 2 + 2


class CumulantBranch(TransformBranch):
    """Third-order cumulants of the QRS, which measure its asymmetry and ignore Gaussian noise.

    After Martis, Acharya and Adeli (2014), and Sharmila and Reddy (2019).
    """

    _MAX_LAG = 4
    transform_width = (_MAX_LAG + 1) ** 2

    def transform(self, x: Tensor) -> Tensor:
        x = x[..., _AROUND_QRS]
        power = centred(x).square().mean(-1, keepdim=True)
        return distinct_cumulants3(x, self._MAX_LAG).flatten(-2) * (power + 0.05).pow(-1.5)


class BispectrumBranch(TransformBranch):
    """The principal triangle of the QRS's bispectrum, up to 17 Hz. After Lanatá et al. (2011)."""

    _BINS = 7
    transform_width = _BINS * (_BINS - 1)

    factors: Tensor

    def __init__(self, has_special: bool) -> None:
        super().__init__(has_special)
        self.register_buffer("factors", torch.cat(triangle_factors(torch.eye(_QRS_SAMPLES), self._BINS), -1), False)

    def transform(self, x: Tensor) -> Tensor:
        factors = (x[..., _AROUND_QRS] @ self.factors).split(self.transform_width // 2, -1)
        return squash(torch.cat(triple_product(factors), -1) / 30) / 2


class TeagerBranch(TransformBranch):
    """Teager energy. Special: that of the unfiltered signal before the QRS, where a pacing spike stands out.

    After Kamath (2011).
    """

    _SPIKE_SAMPLES = 4
    transform_width = (WINDOW - 2) // 2
    special_width = (UNFILTERED - 2) // _SPIKE_SAMPLES

    def transform(self, x: Tensor) -> Tensor:
        energy = EF.teager(x)
        return squash(20 * (energy[..., ::2] + energy[..., 1::2])) / 3

    def special(self, inputs: BeatInputs) -> Tensor:
        slope = inputs.unfiltered[..., 1:] - inputs.unfiltered[..., :-1]
        energy = nn.functional.pad(EF.teager(slope), (1, 0)).unflatten(-1, (-1, self._SPIKE_SAMPLES))
        return (50 * energy.abs().amax(-1)).log1p() / 2


def shape_branches(config: HybridConfig, *, has_special: bool) -> dict[str, Branch]:
    kinds = dict(zip(TRANSFORMS, (DwtBranch, CumulantBranch, BispectrumBranch, TeagerBranch), strict=True))
    branches: dict[str, Branch] = {"cnn": RawBranch()} if config.cnn else {}
    return branches | {name: kind(has_special) for name, kind in kinds.items() if getattr(config, name)}
