"""The networks of releases 1.0 and 1.1. They are frozen: stored weights depend on every size and rule in here."""

import math
from typing import Any

import torch
from torch import Tensor, nn

from ecgnet.classes import LabelSet
from ecgnet.frames import RATE
from ecgnet.nn.functional.common import as_signal, signed_log
from ecgnet.nn.hybrid import branches as shapes
from ecgnet.nn.hybrid import frontend
from ecgnet.nn.hybrid.blocks import POOLED_BEATS, ConditionHead, FirstLead, LeadPooling, context_blocks
from ecgnet.nn.hybrid.config import HybridConfig
from ecgnet.nn.hybrid.frontend import FILTER_MARGIN, QRS, SPAN, SPAN_PEAK, T_WAVE, WINDOW, BeatInputs
from ecgnet.nn.hybrid.loss import BeatTargets, beat_loss
from ecgnet.nn.hybrid.model import BeatFeatures, HybridNet
from ecgnet.nn.hybrid.neighbours import WholeRecording
from ecgnet.nn.hybrid.outputs import CONDITIONS, BeatLogits
from ecgnet.nn.hybrid.rhythm import RhythmBranch

_WINDOW_CUTOFF_HZ = 36
_SLOPE_CUTOFF_HZ = 22
_TRANSFORMS = {
    "dwt": (shapes.DwtBranch, 32),
    "cumulant": (shapes.CumulantBranch, 24),
    "bispectrum": (shapes.BispectrumBranch, 24),
    "teager": (shapes.TeagerBranch, 24),
}
_PRIOR_BEATS = 81
_PRIOR_COUNT = 1.5  # so many beats of a class nearby raise its odds by the square root of two
_FIBRILLATION_POWER = 3
_LEAST_CHANCE = 1e-2  # that there is no fibrillation

_SHAPE = slice(QRS.start, T_WAVE.stop)
_TRAITS = 1 + _SHAPE.stop - _SHAPE.start  # the logarithm of the interval, then the shape at unit length
_ONSET_BEATS = 9
_SURE_AFTER = 0.75  # the mean probability of the run's class
_NORMAL_BEFORE = 0.3  # that of being normal; a run often grows out of bigeminy
_STEADY_CHANGE = 0.12
_SAME_SHAPE = 0.9
# What goes on for minutes at a slower rate is the usual rhythm: if wide, a bundle branch block that has set in.
_SLOWEST_S = {"S": 0.6, "V": 0.65}
_RATE_TOLERANCE = 0.22
_LEAST_SIMILARITY = 0.7
_ENDING_SHARE = 0.7  # of the nearby beats that must differ for the run to be over
_CARRIED_WEIGHT = 0.9


def _low_pass(n_in: int, centres: Tensor, cutoff_hz: float) -> Tensor:
    """``(n_in, centres)``: a Hann-windowed sinc at each centre."""
    offset = torch.arange(n_in, dtype=torch.float64)[:, None] - centres
    taper = torch.cos(math.pi / 2 * (offset / (FILTER_MARGIN + 1)).clamp(-1, 1)).square()
    taps = torch.sinc(2 * cutoff_hz / RATE * offset) * taper * (offset.abs() <= FILTER_MARGIN)
    return taps / taps.sum(0)


def _front_end() -> frontend.FrontEnd:
    offsets = torch.arange(-frontend.ALIGN_REACH, frontend.ALIGN_REACH + 1)
    later, earlier = (_low_pass(SPAN, SPAN_PEAK + offsets + step, _SLOPE_CUTOFF_HZ) for step in (1, -1))
    centres = FILTER_MARGIN + 2 * torch.arange(WINDOW)
    window = frontend.detrending(_low_pass(frontend.CUT_SAMPLES, centres, _WINDOW_CUTOFF_HZ))
    return frontend.FrontEnd(frontend.Filters(window, (later - earlier).float(), offsets.float()), hidden=48)


class RawBranch(shapes.Branch):
    """A 1D-CNN on the beat, beside the similarity measures."""

    _SHAPE_WIDTH = 64
    _SIMILARITY_WIDTH = 32
    _CHANNELS = 32
    _STRIDE = 8
    width = _SHAPE_WIDTH + _SIMILARITY_WIDTH
    context_beats = shapes.SimilarityBranch.context_beats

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
        self.similarity = shapes.SimilarityBranch(self._SIMILARITY_WIDTH)

    def forward(self, inputs: BeatInputs) -> Tensor:
        channels = torch.stack([inputs.beat, inputs.difference, signed_log(inputs.surprise)], -1).flatten(1, 2)
        maps = self.convolutions(channels.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        shape = self.shape(maps.flatten(-2)).reshape(*inputs.beat.shape[:-1], self._SHAPE_WIDTH)
        return torch.cat([shape, self.similarity(inputs)], -1)


def _shape_branches(config: HybridConfig, *, has_extras: bool) -> dict[str, shapes.Branch]:
    branches: dict[str, shapes.Branch] = {"cnn": RawBranch()} if config.cnn else {}
    for name, (kind, width) in _TRANSFORMS.items():
        if getattr(config, name):
            branches[name] = kind(width, reads_difference=True, has_extras=has_extras)
    return branches


class FirstNet(HybridNet):
    """Release 1.0: one lead, and classes alone."""

    generation = 1
    is_multilead = False

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        width = self.config.width
        self.front_end = _front_end()
        self.leads = FirstLead(sum(self.branch_widths().values()))
        self.fusion[1] = nn.Linear(self.leads.width + self.config.rhythm * RhythmBranch.width, width)
        self.context = context_blocks((1, 2, 4), width=width, hidden=width, pooled=width // 4)
        self.rhythm_net = None
        del self.conditions, self.shape_head

    def shape_branches(self) -> dict[str, shapes.Branch]:
        return _shape_branches(self.config, has_extras=False)

    def beat_logits(self, features: BeatFeatures) -> BeatLogits:
        embedding = self.head[0](self.context(self.fusion(features.values), features.neighbours))
        return BeatLogits(self.head[1](embedding), embedding[..., :0], embedding, features.inputs)

    def batch_loss(self, features: BeatFeatures, targets: BeatTargets) -> Tensor:
        return beat_loss(self.beat_logits(features), targets)

    def _reach_after_branches(self) -> int:
        return RhythmBranch.context_beats + len(self.context) * (POOLED_BEATS // 2)


class SecondNet(HybridNet):
    """Release 1.1: any leads, with rhythm and reliability, and fixed rules after the network."""

    generation = 2
    doubted_beat = 0.4

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        width, n_features = self.config.width, sum(self.branch_widths().values())
        sizes = {"width": width, "hidden": 3 * width // 2, "pooled": width // 2}
        self.front_end = _front_end()
        self.leads = LeadPooling(n_features, lead_width=96) if n_features else FirstLead(0)
        self.fusion[1] = nn.Linear(self.leads.width + self.config.rhythm * RhythmBranch.width, width)
        self.context = context_blocks((1, 2, 4), **sizes)
        self.conditions = ConditionHead(width, context_blocks((1, 3), **sizes), len(CONDITIONS))
        self.rhythm_net = None
        del self.shape_head

    def shape_branches(self) -> dict[str, shapes.Branch]:
        return _shape_branches(self.config, has_extras=True)

    def classify(self, features: BeatFeatures) -> BeatLogits:
        logits = self.beat_logits(features)
        return logits._replace(classes=with_local_prior(logits.classes, self.is_usual))

    def probabilities(self, logits: BeatLogits) -> Tensor:
        probabilities = super().probabilities(logits)
        fibrillation = logits.conditions[..., 0].to(probabilities.dtype).sigmoid()
        return without_s_in_fibrillation(probabilities, fibrillation, self.membership[:, 1])

    def batch_loss(self, features: BeatFeatures, targets: BeatTargets) -> Tensor:
        return beat_loss(self.beat_logits(features), targets)

    def _reach_after_branches(self) -> int:
        poolings = len(self.context) + 1 + len(self.conditions.context)
        return RhythmBranch.context_beats + poolings * (POOLED_BEATS // 2) + _PRIOR_BEATS // 2

    def _set_classes(self, classes: LabelSet) -> None:
        super()._set_classes(classes)
        self.runs = RuleBasedRuns(self.letters).to(self.temperature)


def with_local_prior(logits: Tensor, is_usual: Tensor) -> Tensor:
    """A doubtful beat is more likely of an unusual class if other beats nearby are.

    The network does not learn this, since it is seldom in doubt about the patients that it trains on.
    """
    logits = as_signal(logits)
    nearby = WholeRecording().sum_of_others(logits.softmax(-1) * (1 - is_usual), _PRIOR_BEATS)
    return logits + (1 + nearby / _PRIOR_COUNT).log() / 2


def without_s_in_fibrillation(probabilities: Tensor, fibrillation: Tensor, is_atrial: Tensor) -> Tensor:
    """No beat is S in atrial fibrillation. Where that is suspected all around, an early beat is likely part of it."""
    nearby = WholeRecording().mean(fibrillation[..., None], _PRIOR_BEATS)
    odds = probabilities * (1 - is_atrial * nearby).clamp(min=_LEAST_CHANCE) ** _FIBRILLATION_POWER
    return odds / odds.sum(-1, keepdim=True)


def _compared(traits: Tensor, others: Tensor) -> tuple[Tensor, Tensor]:
    """How far apart the intervals are, and the cosine between the shapes."""
    shape = nn.functional.normalize(others[:, 1:], dim=-1, eps=1e-6)
    return (traits[:, 0] - others[:, 0]).abs(), (traits[:, 1:] * shape).sum(-1)


class RuleBasedRuns(nn.Module):
    """Keeps a run's class for as long as the beats are more like its onset than like what came before.

    A row of ``memory`` is the class of the run in progress, its traits, and those of the normal beats before it.
    """

    slowest: Tensor
    is_normal: Tensor
    is_ventricular: Tensor

    def __init__(self, aami_classes: list[str]) -> None:
        super().__init__()
        self.n_classes = len(aami_classes)
        self.width = self.n_classes + 2 * _TRAITS
        slowest = [math.log(_SLOWEST_S.get(name, 1e-3)) for name in aami_classes]
        self.register_buffer("slowest", torch.tensor(slowest), persistent=False)
        for buffer, names in (("is_normal", ("N", "Q")), ("is_ventricular", ("V",))):
            self.register_buffer(buffer, torch.tensor([float(name in names) for name in aami_classes]), False)

    def _onsets(self, probabilities: Tensor, traits: Tensor) -> tuple[Tensor, Tensor]:
        """Which beats begin a run, and the row that each would begin it with."""
        near = WholeRecording()
        log_rr = traits[None, :, :1]
        change = (log_rr - near.shifted(log_rr, -1)).abs()
        own = torch.cat([probabilities[None], traits[None], change], -1)
        after = near.shifted(near.mean(own, _ONSET_BEATS), _ONSET_BEATS // 2)[0]
        shares, run, unsteadiness = after.split([self.n_classes, _TRAITS, 1], -1)
        normality = probabilities @ self.is_normal[:, None]
        normal = torch.cat([normality, normality * traits], -1)[None]
        normal_share, former = near.shifted(near.mean(normal, _ONSET_BEATS), -_ONSET_BEATS)[0].split([1, _TRAITS], -1)
        former = former / normal_share.clamp(min=1e-6)

        begins = (shares > _SURE_AFTER) & (normal_share > _NORMAL_BEFORE) & (run[:, :1] < self.slowest)
        classes = begins.to(traits.dtype)
        # A label that changes while the beats do not is the network's doubt, and no onset.
        rr_step, similarity = _compared(run, former)
        has_changed = (rr_step > _STEADY_CHANGE) | ((similarity < _SAME_SHAPE) & (classes @ self.is_ventricular > 0))
        is_onset = (classes.amax(-1) > 0) & (unsteadiness[:, 0] < _STEADY_CHANGE) & has_changed
        return is_onset, torch.cat([classes, run, former], -1)

    def _fits(self, traits: Tensor, rows: Tensor) -> Tensor:
        """A ventricular run is told from the former rhythm by its shape, and an atrial one by its rate."""
        classes, run, former = rows.split([self.n_classes, _TRAITS, _TRAITS], -1)
        from_run, like_run = _compared(traits, run)
        from_former, like_former = _compared(traits, former)
        lead_over_former = torch.lerp(from_former - from_run, like_run - like_former, classes @ self.is_ventricular)
        return (from_run < _RATE_TOLERANCE) & (like_run > _LEAST_SIMILARITY) & (lead_over_former > 0)

    def forward(
        self, probabilities: Tensor, logits: BeatLogits, peaks: Tensor, memory: Tensor, _is_learned: Tensor
    ) -> tuple[Tensor, Tensor]:
        inputs, fibrillation = logits.inputs, logits.conditions[0, :, 0].sigmoid()
        return self.follow(
            probabilities, inputs.log_rr[0].mean(1), inputs.beat[0].abs().mean(1), fibrillation, peaks, memory
        )

    def follow(
        self, probabilities: Tensor, log_rr: Tensor, beat: Tensor, fibrillation: Tensor, peaks: Tensor, memory: Tensor
    ) -> tuple[Tensor, Tensor]:
        """One row a beat. ``beat`` is the size of each sample of its window, over the leads."""
        shape = beat[:, _SHAPE]
        shape = nn.functional.normalize(shape - shape.mean(-1, keepdim=True), dim=-1, eps=1e-6)
        traits = torch.cat([log_rr, shape], -1)
        is_remembered = peaks >= memory[-1].long()
        is_onset, onset_rows = self._onsets(probabilities, traits)
        is_onset = is_onset & is_remembered

        # Runs are numbered from 1; number 0 is the one that was handed in.
        number = is_onset.long().cumsum(0)
        places = torch.arange(1, number.shape[0] + 1, device=number.device) * is_onset
        place_of_run = places.new_zeros(places.shape[0] + 1).scatter_add(0, number * is_onset, places)[number]

        def of_onset(values: Tensor, handed_in: Tensor) -> Tensor:
            return torch.cat([handed_in[None], values]).index_select(0, place_of_run)

        rows = of_onset(onset_rows, memory[:-1])
        classes = rows[:, : self.n_classes]
        fits = self._fits(traits, rows)
        misfits = WholeRecording().mean((~fits & is_remembered).to(rows.dtype)[None, :, None], _ONSET_BEATS)[0]
        endings = (misfits > _ENDING_SHARE).to(rows.dtype).cumsum(0)
        goes_on = (endings == of_onset(endings, torch.zeros_like(memory[:1])))[:, 0]

        is_ventricular = classes @ self.is_ventricular > 0
        # An atrial run may hold ventricular beats, and may turn out to be flutter.
        is_free = (probabilities @ self.is_ventricular < 0.5) & (fibrillation < 0.5)
        carried = fits & goes_on & is_remembered & (classes.amax(-1) > 0) & (is_ventricular | is_free)
        weight = _CARRIED_WEIGHT * carried.to(rows.dtype)[:, None]
        return probabilities + weight * (classes - probabilities), rows * goes_on[:, None]
