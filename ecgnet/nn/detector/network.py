"""The detector's network. It looks at three spans of time: a beat, some seconds, and a minute or two."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.frames import BEAT_FRAME, BLOCK, STATE_FRAME
from ecgnet.nn.detector.normalisation import N_STATISTICS, Normalised, normalised
from ecgnet.nn.filters import Dilated, convolution, hum_free_taps

_NEAR_WIDTH = 32
_FAR_WIDTH = 48
_SLOW_WIDTH = 32
FRAMES_PER_PAIR = 2  # most layers work on pairs of beat frames, which halves their cost
_PAIRS_PER_STATE = STATE_FRAME // (FRAMES_PER_PAIR * BEAT_FRAME)
_HUM_FREE_HZ = 34
_WAVE_GAIN = 8
_RECALL_GAIN = 4
_RARE_BEAT_LOGIT = -3


def _hum_filter() -> Tensor:
    """``(3 * BEAT_FRAME, BEAT_FRAME)``: one frame from it and its neighbours, which is quicker than a convolution."""
    taps = hum_free_taps(BEAT_FRAME, _HUM_FREE_HZ)
    return torch.stack([F.pad(taps, (sample, BEAT_FRAME - 1 - sample)) for sample in range(BEAT_FRAME)], 1).float()


def _repeated(x: Tensor, times: int) -> Tensor:
    return F.interpolate(x, scale_factor=(1.0, float(times)))


def _sum_of_leads(x: Tensor) -> Tensor:
    """Over axis 1, as a matrix product: ONNX Runtime is slow to reduce a short axis that is not the last."""
    return (x.new_ones(1, x.shape[1]) @ x.flatten(2)).reshape(x.shape[0], *x.shape[2:])


class DetectorLogits(NamedTuple):
    beats: Tensor  # (batch, beat frames)
    fibrillation: Tensor  # (batch, state frames)
    arrest: Tensor  # (batch, state frames): whether the ventricles can be seen not to beat
    noise: Tensor  # (batch, leads, state frames)
    shares: Tensor  # (batch, leads, pairs of beat frames): how much each lead counted


class DetectorNet(nn.Module):
    """Reads each lead alone, and then all together, each weighted by attention at that moment."""

    hum_filter: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("hum_filter", _hum_filter(), persistent=False)
        self.slow = nn.Sequential(
            convolution(N_STATISTICS, _SLOW_WIDTH, 1), Dilated(_SLOW_WIDTH, (1, 2, 4, 8, 16, 14, 1)), nn.ReLU()
        )
        self.quiet = convolution(_SLOW_WIDTH, 2, 1)  # a standstill, and lost contact
        self.filters = nn.Conv2d(2, _NEAR_WIDTH, (1, 16), (1, 4), (0, 6), bias=False)
        self.near = nn.Sequential(
            convolution(_NEAR_WIDTH, _NEAR_WIDTH, 2, stride=2),
            Dilated(_NEAR_WIDTH, (1, 2)),
            convolution(_NEAR_WIDTH, _NEAR_WIDTH, FRAMES_PER_PAIR, stride=FRAMES_PER_PAIR),
            Dilated(_NEAR_WIDTH, (1, 2)),
        )
        self.far = nn.Sequential(
            convolution(2 * _NEAR_WIDTH, _FAR_WIDTH, 1), Dilated(_FAR_WIDTH, (1, 2, 4, 1)), nn.ReLU()
        )
        self.recalled = convolution(2, _FAR_WIDTH, 1)
        self.feedback = convolution(_FAR_WIDTH, _NEAR_WIDTH, 1)
        self.states = convolution(_FAR_WIDTH, 3, 1)  # fibrillation, its weight among the leads, and noise
        self.worth = convolution(_NEAR_WIDTH, 1, 1)
        self.beats = nn.Sequential(  # each frame of a pair, and an arrest
            Dilated(_NEAR_WIDTH, (1, 2, 4, 8, 1)), nn.ReLU(), convolution(_NEAR_WIDTH, FRAMES_PER_PAIR + 1, 1)
        )

    def normalised(self, leads: Tensor) -> Normalised:
        """For ``(leads, time)`` in whole blocks. Hum goes first, or it would set the scale."""
        frames = torch.cat([leads[:, :1].expand(-1, BEAT_FRAME), leads, leads[:, -1:].expand(-1, BEAT_FRAME)], 1)
        frames = frames.unflatten(1, (-1, BEAT_FRAME))
        earlier, own, later = self.hum_filter.split(BEAT_FRAME)
        return normalised((frames[:, :-2] @ earlier + frames[:, 1:-1] @ own + frames[:, 2:] @ later).flatten(1))

    def quiet_logits(self, statistics: Tensor) -> Tensor:
        """``(rows, 2, blocks)``: the logits that the heart stands still, and that the lead has lost contact."""
        return self.quiet(self.slow(statistics[:, :, None]))[:, :, 0]

    def encode(self, waves: Tensor, quiet: Tensor) -> tuple[Tensor, Tensor]:
        """The features and the state logits of each row of normalised waves, given the slow layers' logits."""
        # Rectifying unbiased filters makes everything after them blind to polarity.
        waves = (_WAVE_GAIN * waves[:, :, None]).contiguous(memory_format=torch.channels_last)
        near = self.near(F.leaky_relu(self.filters(waves), -1))  # abs, in a form that ONNX Runtime fuses
        # Peaks against means tell sharp complexes from the even waves of fibrillation.
        active = near.relu()
        pooled = torch.cat([pool(active, (1, _PAIRS_PER_STATE)) for pool in (F.avg_pool2d, F.max_pool2d)], 1)
        recalled = self.recalled(_RECALL_GAIN * quiet[:, :, None].sigmoid())
        far = self.far[1:](self.far[0](pooled) + _repeated(recalled, BLOCK // STATE_FRAME))
        return near + _repeated(self.feedback(far), _PAIRS_PER_STATE), self.states(far)

    def combine(self, features: Tensor, states: Tensor) -> DetectorLogits:
        """From what ``encode`` gives, with the rows split into ``(batch, leads)``."""
        fibrillation, weight, noise = states[:, :, :, 0].unbind(2)
        # However many leads are surely noise, they count for next to nothing beside one that is not.
        discount = F.softplus(noise.detach())
        worth = self.worth(features.flatten(0, 1)).reshape(*noise.shape, _PAIRS_PER_STATE) - discount[..., None]
        worth = worth.reshape(*features.shape[:2], 1, 1, -1)
        odds = (worth - worth.amax(1, keepdim=True)).exp()
        shares = (odds / _sum_of_leads(odds)[:, None]).to(features.dtype)
        pooled = _sum_of_leads(shares * features).contiguous(memory_format=torch.channels_last)
        # A pool of one changes no value. It brings ONNX Runtime back to the layout in which it fuses the layers.
        pooled = pooled if self.training else F.max_pool2d(pooled, 1)
        beats, arrest = self.beats(pooled)[:, :, 0].split(FRAMES_PER_PAIR, 1)
        beats = beats.transpose(1, 2).flatten(1) + _RARE_BEAT_LOGIT
        arrest = F.avg_pool1d(arrest, _PAIRS_PER_STATE)[:, 0]
        fibrillation = ((weight - discount).softmax(1) * fibrillation).sum(1)
        return DetectorLogits(beats, fibrillation, arrest, noise, shares[:, :, 0, 0])
