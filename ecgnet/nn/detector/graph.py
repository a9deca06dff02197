"""The QRS detector: from raw leads to peaks, fibrillation and noise, all in one graph."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.frames import BEAT_FRAME, BLOCK, RATE, STATE_FRAME
from ecgnet.nn.detector.network import FRAMES_PER_PAIR, DetectorNet
from ecgnet.nn.filters import samples_at
from ecgnet.peaks import PEAK_REACH_S, peak_among

_BEAT_THRESHOLD = 0.45
_REFRACTORY_FRAMES = 3
_PEAK_REACH = round(PEAK_REACH_S * RATE)
_FIBRILLATION_THRESHOLD = 0.5
_NOISE_THRESHOLD = 0.3
_BRIDGED_FRAMES = 9
_SHORTEST_FRAMES = 3
_LINGERING_THRESHOLD = 0.15
_LINGERING_STEPS = 5
_BEATLESS_FRAMES = 5  # a little less than the shortest pause
_ARREST_THRESHOLD = 0.5


def _widened(mask: Tensor, width: int) -> Tensor:
    return F.max_pool1d(mask[None], width, 1, width // 2)[0]


def _smoothed(values: Tensor, width: int) -> Tensor:
    return F.avg_pool1d(F.pad(values[None], (width // 2,) * 2, mode="replicate"), width, 1)[0]


def _stretches(probabilities: Tensor, thresholds: Tensor) -> Tensor:
    """Ones where a state holds. A few seconds of order inside a disturbance are not to be trusted either."""
    smooth = _smoothed(probabilities, 3)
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


def _hidden_beats(peaks: Tensor, arrest: Tensor, n_whole: Tensor | int) -> Tensor:
    """``(1, frames)``: where no beat was found for long, and yet an arrest is unlikely over that time."""
    has_beat = (torch.arange(arrest.shape[0], device=arrest.device) >= n_whole).to(arrest.dtype)
    has_beat = F.pad(has_beat.scatter(0, peaks // STATE_FRAME, 1.0), (1, 1), value=1.0)
    is_beatless = 1 - _widened(has_beat[None], _BEATLESS_FRAMES)[:, 1:-1]
    mean_arrest = _smoothed(arrest[None], _BEATLESS_FRAMES)
    return _widened(is_beatless * (mean_arrest < _ARREST_THRESHOLD), 3)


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
        """Returns ``OUTPUTS``: per beat, its sample, the fraction of a sample to add, and whether it is clear of
        disturbances; per state frame, whether it is fibrillation and noise, and each lead's probability of noise.
        """
        length = signal.shape[0]
        n_blocks = (length + BLOCK - 1) // BLOCK
        padded = torch.cat([signal, signal[-1:].expand(BLOCK, -1)])[: n_blocks * BLOCK]
        waves, statistics = self.net.normalised((padded - signal[:1]).T)
        features, states = self.net.encode(waves, self.net.quiet_logits(statistics))
        logits = self.net.combine(features[None], states[None])

        frames, centroids = _beat_frames(logits.beats[0])
        centres = frames * BEAT_FRAME + (centroids * BEAT_FRAME + (BEAT_FRAME - 1) / 2).round().long()
        peaks, fractions = _on_peak(waves[:, 0], logits.shares[0][:, frames // FRAMES_PER_PAIR], centres)
        peaks = peaks.clamp(min=0).clamp(max=length - 1)

        # The padding is flat, and so looks like noise. Its frames take the state of the last whole one instead.
        frame = torch.arange(states.shape[-1], device=signal.device).clamp(max=length // STATE_FRAME - 1).clamp(min=0)
        lead_noise = samples_at(logits.noise[0], frame).sigmoid()
        arrest = logits.arrest[0].sigmoid()
        # Atrial waves between real beats can look like fibrillation, so the ventricles must also be seen not to beat.
        fibrillation = (logits.fibrillation[0].sigmoid() * arrest)[frame]
        probabilities = torch.stack([fibrillation, lead_noise.amin(0)])
        masks = _stretches(probabilities, signal.new_tensor([[_FIBRILLATION_THRESHOLD], [_NOISE_THRESHOLD]]))
        hidden = _hidden_beats(peaks, arrest, length // STATE_FRAME)
        masks = torch.cat([_lingering(masks[:1], probabilities[:1]), torch.maximum(masks[1:], hidden)])
        # A beat next to a disturbance has lost part of its waves.
        readable = _widened(masks.amax(0, keepdim=True), 3)[0][peaks // STATE_FRAME] == 0
        return peaks, fractions, readable, masks.T > 0, lead_noise.T
