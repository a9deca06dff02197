"""The QRS detector: from raw leads to peaks, fibrillation and noise, all in one graph."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.frames import BEAT_FRAME, BLOCK, FAR_BLOCKS, RATE, STATE_FRAME
from ecgnet.nn.models.convolutions import Dilated, convolution
from ecgnet.nn.models.sampling import samples_at
from ecgnet.peaks import PEAK_REACH_S, peak_among

_BASELINE_FRAMES = 11  # half a second
_NEAR_BLOCKS = 7
_FLOOR = 0.3  # of the far size: it keeps a pause's noise from being blown up into beats
_LARGEST_VALUE = 3
_NEAR_WIDTH = 32
_FAR_WIDTH = 48
_FRAMES_PER_STATE = STATE_FRAME // BEAT_FRAME

_BEAT_THRESHOLD = 0.45
_REFRACTORY_FRAMES = 3
_PEAK_REACH = round(PEAK_REACH_S * RATE)
_FIBRILLATION_THRESHOLD = 0.5
_NOISE_THRESHOLD = 0.3
_BRIDGED_FRAMES = 9
_SHORTEST_FRAMES = 3
_LINGERING_THRESHOLD = 0.15
_LINGERING_STEPS = 5


def _live_median(sizes: Tensor, width: int) -> Tensor:
    """Over the ``width`` blocks around each, leaving out flat ones, whose size is zero."""
    index = torch.arange(sizes.shape[-1], device=sizes.device)[:, None] + torch.arange(width, device=sizes.device)
    around = samples_at(F.pad(sizes, (width // 2, width // 2)), index)
    middle = ((around > 0).sum(-1, keepdim=True) - 1).clamp(min=0) // 2
    return around.topk(width // 2 + 1, -1).values.gather(-1, middle)[..., 0]


def levelled(leads: Tensor, far_size: Tensor | None = None) -> Tensor:
    """``(leads, time)`` in whole blocks, without its baseline and with a QRS of about unit size.

    ``far_size`` stands in for the QRS size of the minute around, which a short training example lacks.
    """
    frames = leads.unflatten(1, (-1, BEAT_FRAME))
    means = F.pad(frames.mean(-1)[:, None], (_BASELINE_FRAMES // 2 + 1,) * 2, mode="replicate")
    baseline = F.avg_pool1d(means, _BASELINE_FRAMES, 1)[:, 0]
    from_centre = (torch.arange(BEAT_FRAME, device=leads.device) + 0.5) / BEAT_FRAME - 0.5
    line = torch.stack([torch.ones_like(from_centre), from_centre])
    level_and_slope = torch.stack([baseline[:, 1:-1], (baseline[:, 2:] - baseline[:, :-2]) / 2], -1)
    blocks = (frames - level_and_slope @ line).reshape(leads.shape[0], -1, BLOCK)

    sizes = blocks.amax(-1) - blocks.amin(-1)
    rounding = 1e-5 * baseline[:, 1:-1].abs().unflatten(1, (-1, BLOCK // BEAT_FRAME)).amax(-1)
    is_live = (sizes > rounding).to(sizes.dtype)
    sizes = sizes * is_live
    far = _live_median(sizes, FAR_BLOCKS) if far_size is None else far_size
    scale = torch.maximum(_live_median(sizes, _NEAR_BLOCKS), _FLOOR * far).clamp(min=1e-30)
    return (blocks * (is_live / scale)[..., None]).clamp(-_LARGEST_VALUE, _LARGEST_VALUE).flatten(1)


def _sum_of_leads(x: Tensor) -> Tensor:
    """Over axis 1, as a matrix product: ONNX Runtime is slow to reduce a short axis that is not the last."""
    return (x.new_ones(1, x.shape[1]) @ x.flatten(2)).reshape(x.shape[0], *x.shape[2:])


class DetectorLogits(NamedTuple):
    beats: Tensor  # (batch, beat frames)
    fibrillation: Tensor  # (batch, state frames)
    noise: Tensor  # (batch, leads, state frames)
    shares: Tensor  # (batch, leads, beat frames): how much each lead counted


class DetectorNet(nn.Module):
    """Reads each lead alone, and then all together, each weighed by its worth at that moment."""

    def __init__(self) -> None:
        super().__init__()
        self.filters = nn.Conv2d(1, _NEAR_WIDTH, (1, 20), (1, 4), (0, 8), bias=False)
        self.near = nn.Sequential(
            convolution(_NEAR_WIDTH, _NEAR_WIDTH, 2, stride=2), Dilated(_NEAR_WIDTH, (1, 2, 4, 8))
        )
        self.far = nn.Sequential(
            convolution(2 * _NEAR_WIDTH, _FAR_WIDTH, 1), Dilated(_FAR_WIDTH, (1, 2, 4, 1)), nn.ReLU()
        )
        self.feedback = convolution(_FAR_WIDTH, _NEAR_WIDTH, 1)
        self.states = convolution(_FAR_WIDTH, 3, 1)  # fibrillation, its weight among the leads, and noise
        self.worth = convolution(_NEAR_WIDTH, 1, 1)
        self.beats = nn.Sequential(Dilated(_NEAR_WIDTH, (1, 3, 9, 15, 5)), nn.ReLU(), convolution(_NEAR_WIDTH, 1, 1))

    def describe(self, waves: Tensor) -> tuple[Tensor, Tensor]:
        """The features and the state logits of each row of ``(rows, time)``."""
        # Rectifying unbiased filters makes everything after them blind to polarity.
        bands = F.leaky_relu(self.filters(8 * waves[:, None, None]), -1)  # abs, in a form that ONNX Runtime fuses
        near = self.near(bands.contiguous(memory_format=torch.channels_last))
        # Peaks against means tell sharp complexes from the even waves of fibrillation.
        active = near.relu()
        far = self.far(torch.cat([pool(active, (1, _FRAMES_PER_STATE)) for pool in (F.avg_pool2d, F.max_pool2d)], 1))
        return near + F.interpolate(self.feedback(far), scale_factor=(1.0, float(_FRAMES_PER_STATE))), self.states(far)

    def combine(self, features: Tensor, states: Tensor) -> DetectorLogits:
        """From what :meth:`describe` gives, with the rows split into ``(batch, leads)``."""
        worth = self.worth(features.flatten(0, 1)).reshape(*features.shape[:2], 1, 1, -1)
        odds = (worth - worth.amax(1, keepdim=True)).exp()
        shares = (odds / _sum_of_leads(odds)[:, None]).to(features.dtype)
        pooled = _sum_of_leads(shares * features).contiguous(memory_format=torch.channels_last)
        # A pool of one changes no value. It brings ONNX Runtime back to the layout in which it fuses the layers.
        beats = self.beats(F.max_pool2d(pooled, 1))[:, 0, 0] - 3
        fibrillation, weight, noise = states[:, :, :, 0].unbind(2)
        return DetectorLogits(beats, (weight.softmax(1) * fibrillation).sum(1), noise, shares[:, :, 0, 0])


def _widened(mask: Tensor, width: int) -> Tensor:
    return F.max_pool1d(mask[None], width, 1, width // 2)[0]


def _stretches(probabilities: Tensor, thresholds: Tensor) -> Tensor:
    """Ones where a state holds. A few seconds of order inside a disturbance are not to be trusted either."""
    smooth = F.avg_pool1d(F.pad(probabilities[None], (1, 1), mode="replicate"), 3, 1)[0]
    mask = F.pad((smooth > thresholds).to(smooth.dtype), (_BRIDGED_FRAMES, _BRIDGED_FRAMES))
    closed = 1 - _widened(1 - _widened(mask, _BRIDGED_FRAMES), _BRIDGED_FRAMES)
    return _widened(1 - _widened(1 - closed, _SHORTEST_FRAMES), _SHORTEST_FRAMES)[:, _BRIDGED_FRAMES:-_BRIDGED_FRAMES]


def _lingering(mask: Tensor, probability: Tensor) -> Tensor:
    """Fibrillation seldom ends by itself, so next to a sure stretch a faint suspicion is enough."""
    suspect = _widened((probability > _LINGERING_THRESHOLD).to(mask.dtype), 3)
    grown = mask
    for _ in range(_LINGERING_STEPS):
        grown = _widened(grown, 7) * suspect
    return torch.maximum(mask, 1 - _widened(1 - grown, 3))


def _beat_frames(logits: Tensor) -> tuple[Tensor, Tensor]:
    """The network shares a beat between the two frames around it: sum them, and take the centroid."""
    shares = F.pad(logits.sigmoid(), (1, 1))
    total = shares[:-2] + shares[1:-1] + shares[2:]
    height = total + 0.01 * shares[1:-1]
    rivals = F.max_pool1d(F.pad(height, (_REFRACTORY_FRAMES,) * 2)[None, None], _REFRACTORY_FRAMES, 1)[0, 0]
    before = rivals[: -_REFRACTORY_FRAMES - 1]
    after = rivals[_REFRACTORY_FRAMES + 1 :]
    frames = ((total > _BEAT_THRESHOLD) & (height > before) & (height >= after)).nonzero()[:, 0]
    return frames, ((shares[2:] - shares[:-2]) / total.clamp(min=_BEAT_THRESHOLD))[frames]


def _on_peak(waves: Tensor, shares: Tensor, centres: Tensor) -> tuple[Tensor, Tensor]:
    """The sample of the largest deflection near each centre, and the fraction of a sample to add to it."""
    offsets = torch.arange(-_PEAK_REACH - 1, _PEAK_REACH + 2, device=waves.device)
    near = (centres[:, None] + offsets).clamp(0, waves.shape[1] - 1)
    heights = (samples_at(waves, near).abs() * shares[..., None]).sum(0)
    best, fraction = peak_among(heights, offsets)
    return centres + best, fraction


class Detector(nn.Module):
    """The exported graph. ``signal`` is ``(time, leads)`` at the model's rate."""

    OUTPUTS = ("peaks", "fractions", "readable", "states", "lead_noise")

    def __init__(self, net: DetectorNet) -> None:
        super().__init__()
        self.net = net

    def forward(self, signal: Tensor) -> tuple[Tensor, ...]:
        """Returns :attr:`OUTPUTS`: per beat, its sample, the fraction of a sample to add, and whether it is clear of
        disturbances; per state frame, whether it is fibrillation and noise, and each lead's probability of noise.
        """
        length = signal.shape[0]
        n_blocks = (length + BLOCK - 1) // BLOCK
        padded = torch.cat([signal, signal[-1:].expand(BLOCK, -1)])[: n_blocks * BLOCK]
        waves = levelled((padded - signal[:1]).T)
        features, states = self.net.describe(waves)
        logits = self.net.combine(features[None], states[None])

        frames, centroids = _beat_frames(logits.beats[0])
        centres = frames * BEAT_FRAME + (centroids * BEAT_FRAME + (BEAT_FRAME - 1) / 2).round().long()
        peaks, fractions = _on_peak(waves, logits.shares[0][:, frames], centres)
        peaks = peaks.clamp(min=0).clamp(max=length - 1)

        # The padding is flat, and so looks like noise. Its frames take the state of the last whole one instead.
        judged = torch.arange(states.shape[-1], device=signal.device).clamp(max=length // STATE_FRAME - 1).clamp(min=0)
        lead_noise = samples_at(logits.noise[0], judged).sigmoid()
        probabilities = torch.stack([logits.fibrillation[0][judged].sigmoid(), lead_noise.amin(0)])
        masks = _stretches(probabilities, signal.new_tensor([[_FIBRILLATION_THRESHOLD], [_NOISE_THRESHOLD]]))
        masks = torch.cat([_lingering(masks[:1], probabilities[:1]), masks[1:]])
        # A beat next to a disturbance has lost part of its waves.
        readable = _widened(masks.amax(0, keepdim=True), 3)[0][peaks // STATE_FRAME] == 0
        return peaks, fractions, readable, masks.T > 0, lead_noise.T
