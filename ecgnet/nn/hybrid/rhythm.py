"""The parts that read the RR intervals, which all leads share."""

import torch
from torch import Tensor, nn

from ecgnet.nn.functional.common import full_precision, signed_log
from ecgnet.nn.hybrid.neighbours import Neighbours
from ecgnet.nn.hybrid.outputs import AAMI_LETTERS, N_SHAPE_FEATURES

_WIDTHS = (9, 27, 81)  # how many beats the usual interval and its irregularity are taken over
_STEP_OFFSETS = (-2, -1, 2)
_RATIOS = 2 + 3 * len(_WIDTHS)
_LEVELS = 4 + 3 * len(_WIDTHS)
N_INTERVAL_FEATURES = 2 * _RATIOS + _LEVELS + len(_WIDTHS) + len(_STEP_OFFSETS) + 1
_HIDDEN = 64
_DILATIONS = (1, 2, 4, 8, 16, 32, 64, 1)
_SHAPE_MEAN_BEATS = 81
# Each of these brings a logarithm of a ratio to about unit size.
_COARSE_GAIN = 3
_FINE_GAIN = 10  # before a tanh, so that a change of a tenth already counts almost in full
_UNSTEADY_GAIN = 12
_TYPICAL_LOG_JITTER = -3
_LEAST_JITTER = 0.01
_LEAST_WEIGHT = 1e-4
_LEAST_MEAN_S = 1e-2


def interval_features(timing: Tensor, near: Neighbours) -> Tensor:
    """``before`` is the logarithm of the interval before each beat, and ``weight`` how usual the beat is."""
    before, known, weight = timing.split(1, -1)
    previous, previous_known, previous_weight = near.shifted(timing, -1).split(1, -1)
    following, next_known, _ = near.shifted(timing, 1).split(1, -1)
    after = torch.lerp(before, following, next_known)
    change = (before - previous) * known * previous_known

    # At each width: the interval between usual beats, the mean interval, and the jitter among usual beats.
    between_usual = weight * previous_weight * known
    among_usual = between_usual * near.shifted(weight, -2)
    values = torch.cat([before, before.exp(), change.abs()], -1)
    weights = torch.cat([between_usual + _LEAST_WEIGHT * known, known, among_usual + _LEAST_WEIGHT], -1)
    terms = torch.cat([values * weights, weights, torch.tanh(_UNSTEADY_GAIN * change.abs()), weight], -1)
    means = torch.stack([near.mean(terms, width) for width in _WIDTHS], -2)
    weighted, total_weights, plain = means.split([3, 3, 2], -1)
    usual, mean, jitter = (weighted / total_weights.clamp(min=1e-10)).unbind(-1)
    unsteadiness, usual_share = plain.unbind(-1)
    jitter = jitter + _LEAST_JITTER

    # The beat's intervals against each other, and against those.
    earliness = before - usual
    ratios = torch.stack([earliness, after - usual, before - (mean + _LEAST_MEAN_S).log()], -1).flatten(-2)
    ratios = torch.cat([change, after - before, ratios], -1)
    levels = [signed_log(earliness / jitter), jitter.log() - _TYPICAL_LOG_JITTER, 2 * unsteadiness - 1]
    steps = _COARSE_GAIN * torch.cat([near.shifted(change, offset) for offset in _STEP_OFFSETS], -1)
    features = [_COARSE_GAIN * ratios, torch.tanh(_FINE_GAIN * ratios), before, after, known, next_known]
    return torch.cat([*features, torch.stack(levels, -1).flatten(-2), usual_share, steps, usual[..., -1:]], -1)


class RhythmBranch(nn.Module):
    """The intervals around a beat, against the patient's usual interval and its irregularity."""

    width = 48
    context_beats = max(_WIDTHS) // 2 + 2

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(N_INTERVAL_FEATURES, _HIDDEN), nn.ReLU(), nn.Linear(_HIDDEN, self.width))

    def forward(self, timing: Tensor, near: Neighbours) -> Tensor:
        """``timing`` is ``(batch, beats, 3)``: the front end's ``log_rr``, ``rr_known`` and ``weight``."""
        with full_precision(timing):
            features = interval_features(timing, near)
        return self.layers(features)


class RhythmNet(nn.Module):
    """A dilated network over two minutes of intervals to either side, and the shape head's summary of each beat.

    It sees no waveform, so it can also learn from databases that hold only intervals and labels.
    """

    context_beats = RhythmBranch.context_beats + sum(_DILATIONS)

    def __init__(self, width: int) -> None:
        super().__init__()
        n_inputs = N_INTERVAL_FEATURES + 2 * N_SHAPE_FEATURES
        self.first = nn.Sequential(nn.Linear(n_inputs, 2 * width), nn.ReLU(), nn.Linear(2 * width, width))
        self.blocks = nn.ModuleList(nn.Linear(3 * width, width) for _ in _DILATIONS)
        self.last = nn.Sequential(nn.ReLU(), nn.Linear(width, len(AAMI_LETTERS) + 1))

    def forward(self, timing: Tensor, shape: Tensor, near: Neighbours) -> tuple[Tensor, Tensor]:
        """The logits of AAMI's classes, and that of atrial fibrillation."""
        with full_precision(timing):
            intervals = interval_features(timing, near)
        x = self.first(torch.cat([intervals, shape, near.mean(shape, _SHAPE_MEAN_BEATS)], -1))
        for distance, block in zip(_DILATIONS, self.blocks, strict=True):
            x = x + block(near.between(x.relu(), distance))
        logits = self.last(x)
        return logits[..., :-1], logits[..., -1:]
