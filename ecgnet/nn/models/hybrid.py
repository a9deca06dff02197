"""The hybrid beat classifier: front end, branches, fusion and context."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor, nn

from ecgnet.frames import RATE
from ecgnet.nn.functional.common import as_signal, check_count, full_precision
from ecgnet.nn.models.branches import BispectrumBranch, Branch, CumulantBranch, DwtBranch, RawBranch, TeagerBranch
from ecgnet.nn.models.frontend import BeatInputs, FrontEnd, cut_spans
from ecgnet.nn.models.intervals import RhythmBranch
from ecgnet.nn.models.leads import LeadPooling
from ecgnet.nn.models.loss import CONDITIONS, BeatLogits, hybrid_loss, targets_of_labels
from ecgnet.nn.models.neighbours import Neighbours, PackedSections, WholeRecording

GENERATION = 2
_TRANSFORMS = {"dwt": DwtBranch, "cumulant": CumulantBranch, "bispectrum": BispectrumBranch, "teager": TeagerBranch}
BRANCHES = ("cnn", *_TRANSFORMS, "rhythm")
_DISTANCES, _INFORMED_DISTANCES = (1, 2, 4), (1, 3)  # of the context blocks before and after the conditions
_POOLED_BEATS = 27
_HABIT_BEATS, _HABITUAL_COUNT = 81, 1.5
_FIBRILLATION_POWER = 3


@dataclass
class HybridConfig:
    """Which branches the hybrid has, and the width of its fused features.

    Generation 1 is the network of release 1.0, which reads one lead and gives classes alone.
    """

    cnn: bool = True
    dwt: bool = True
    cumulant: bool = True
    bispectrum: bool = True
    teager: bool = True
    rhythm: bool = True
    width: int = 80
    generation: int = GENERATION


class BeatFeatures(NamedTuple):
    """What the branches say of each beat, before the context layers compare it with the others."""

    values: Tensor  # (batch, beats, features)
    neighbours: Neighbours
    inputs: BeatInputs


class _ContextBlock(nn.Module):
    """Updates each beat from two of its neighbours and from the mean of many."""

    def __init__(self, config: HybridConfig, distance: int) -> None:
        super().__init__()
        width = config.width
        hidden, self.pooled = (width, width // 4) if config.generation == 1 else (3 * width // 2, width // 2)
        self.distance = distance
        self.norm = nn.LayerNorm(width)
        self.mix = nn.Sequential(nn.Linear(3 * width + self.pooled, hidden), nn.ReLU(), nn.Linear(hidden, width))

    def forward(self, x: Tensor, near: Neighbours) -> Tensor:
        return x + self.mix(near.around(self.norm(x), self.distance, _POOLED_BEATS, self.pooled))


class _Conditions(nn.Module):
    """Judges the rhythm and the signal at each beat, and goes over the beats again knowing them."""

    def __init__(self, config: HybridConfig) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(config.width)
        self.judge = nn.Linear(2 * config.width, len(CONDITIONS))
        self.inform = nn.Linear(len(CONDITIONS), config.width)
        self.context = nn.ModuleList(_ContextBlock(config, distance) for distance in _INFORMED_DISTANCES)
        nn.init.constant_(self.judge.bias, -2)  # all of them are rare

    def forward(self, x: Tensor, near: Neighbours) -> tuple[Tensor, Tensor]:
        own = self.norm(x)
        logits = self.judge(torch.cat([own, near.mean(own, _POOLED_BEATS)], -1))
        x = x + self.inform(logits.sigmoid())
        for block in self.context:
            x = block(x, near)
        return x, logits


def _in_view_of_habits(logits: Tensor) -> Tensor:
    """A doubtful beat is more likely of an unusual class if other beats nearby are.

    The network does not learn this, since it is seldom in doubt about the patients that it trains on.
    """
    logits = as_signal(logits)
    nearby = WholeRecording().sum_of_others(logits.softmax(-1)[..., 1:], _HABIT_BEATS)
    return logits + nn.functional.pad((1 + nearby / _HABITUAL_COUNT).log() / 2, (1, 0))


def _in_view_of_fibrillation(probabilities: Tensor, fibrillation: Tensor, is_atrial: Tensor) -> Tensor:
    """No beat is S in atrial fibrillation. Where that is suspected all around, an early beat is likely part of it."""
    nearby = WholeRecording().mean(fibrillation[..., None], _HABIT_BEATS)
    odds = probabilities * (1 - is_atrial * nearby).clamp(min=1e-2) ** _FIBRILLATION_POWER
    return odds / odds.sum(-1, keepdim=True)


class HybridNet(nn.Module):
    """One graph from a signal and the positions of its beats to class probabilities.

    Args:
        config: the branches and the width.
        n_classes: the number of classes.
        branches: further branches of your own; see :class:`Branch`.

    A beat's result depends on no more than ``context_beats`` beats to either side.

    Example:
        >>> HybridNet()(torch.randn(1800, 2), torch.tensor([200, 500, 900, 1400])).shape
        torch.Size([4, 5])
    """

    sampling_rate = RATE
    temperature: Tensor
    is_atrial: Tensor  # 1 for each supraventricular class; set by whoever knows the classes

    def __init__(self, config: HybridConfig | None = None, n_classes: int = 5, branches: Sequence[Branch] = ()) -> None:
        super().__init__()
        self.config = config = config or HybridConfig()
        check_count("n_classes", n_classes, 2)
        check_count("width", config.width, 4)
        check_count("generation", config.generation, 1, GENERATION)
        shapes: dict[str, Branch] = {"cnn": RawBranch()} if config.cnn else {}
        shapes |= {name: kind(config.generation) for name, kind in _TRANSFORMS.items() if getattr(config, name)}
        shapes |= {f"own{index}": _checked(branch) for index, branch in enumerate(branches)}
        if not shapes and not config.rhythm:
            raise ValueError(f"every branch is switched off; switch on one of {', '.join(BRANCHES)}")
        self.own_branches, self._shape_names = list(branches), list(shapes)
        self.front_end = FrontEnd()
        self.branches = nn.ModuleDict(shapes | ({"rhythm": RhythmBranch()} if config.rhythm else {}))

        shape_width = sum(branch.width for branch in shapes.values())
        self.leads = LeadPooling(shape_width) if config.generation > 1 and shapes else None
        fused = (LeadPooling.width if self.leads else shape_width) + config.rhythm * RhythmBranch.width
        self.fusion = nn.Sequential(nn.ReLU(), nn.Linear(fused, config.width))
        self.context = nn.ModuleList(_ContextBlock(config, distance) for distance in _DISTANCES)
        self.conditions = _Conditions(config) if config.generation > 1 else None
        self.head = nn.Sequential(nn.LayerNorm(config.width), nn.Linear(config.width, n_classes))
        self.register_buffer("temperature", torch.ones(()))
        self.register_buffer("is_atrial", torch.zeros(n_classes), persistent=False)

        shape_reach = max((branch.context_beats for branch in shapes.values()), default=0)
        shape_reach += LeadPooling.context_beats if self.leads else 0
        rhythm_reach = RhythmBranch.context_beats + (shape_reach if self.leads else 0) if config.rhythm else 0
        poolings = len(_DISTANCES) + (1 + len(_INFORMED_DISTANCES) if self.conditions else 0)
        self.context_beats = FrontEnd.context_beats + max(shape_reach, rhythm_reach) + poolings * (_POOLED_BEATS // 2)
        self.context_beats += _HABIT_BEATS // 2 if self.conditions else 0

    def _describe_leads(self, inputs: BeatInputs) -> Tensor:
        """``(batch, beats, leads, features)``."""
        if not self._shape_names:
            return inputs.beat[..., :0]
        parts = [self.branches[name](inputs) for name in self._shape_names]
        for name, part in zip(self._shape_names, parts, strict=True):
            _check_features(self.branches[name], part)
        features = torch.cat(parts, -1)
        return self.leads.describe(features, inputs.neighbours) if self.leads else features

    def _pool_leads(self, described: Tensor, timing: Tensor) -> tuple[Tensor, Tensor]:
        if self.leads is None:
            return described[:, :, 0], timing[:, :, 0]
        features, shares = self.leads(described)
        return features, (shares.to(timing.dtype) * timing).sum(2)

    def features(
        self, spans: Tensor, intervals: Tensor, sections: Tensor | None = None, *, first_lead_too: bool = False
    ) -> BeatFeatures:
        """For cut beats: ``spans`` is ``(batch, beats, leads, SPAN)`` and ``intervals`` ``(batch, beats)``.

        Beats with different ``sections`` are of different recordings. With ``first_lead_too`` the results
        of the first lead alone follow those of all leads, along the batch axis, for little more work.
        """
        near = WholeRecording() if sections is None else PackedSections(sections)
        with full_precision(spans):
            inputs = self.front_end(spans if self.config.generation > 1 else spans[:, :, :1], intervals, near)
        described = self._describe_leads(inputs)
        timing = torch.cat([inputs.log_rr, inputs.rr_known, inputs.weight], -1)
        features, pooled_timing = self._pool_leads(described, timing)
        if first_lead_too:
            alone, timing_alone = self._pool_leads(described[:, :, :1], timing[:, :, :1])
            features, pooled_timing = torch.cat([features, alone]), torch.cat([pooled_timing, timing_alone])
            near = near if sections is None else PackedSections(sections.repeat(2, 1))
        if self.config.rhythm:
            features = torch.cat([features, self.branches["rhythm"](pooled_timing, near)], -1)
        return BeatFeatures(features, near, inputs)

    def judge(self, features: BeatFeatures) -> BeatLogits:
        """The logits that are trained."""
        x, near, inputs = self.fusion(features.values), features.neighbours, features.inputs
        for block in self.context:
            x = block(x, near)
        x, conditions = self.conditions(x, near) if self.conditions else (x, x[..., :0])
        embedding = self.head[0](x)
        return BeatLogits(self.head[1](embedding), conditions, inputs.usualness[..., 0], embedding, inputs)

    def logits(self, spans: Tensor, intervals: Tensor) -> BeatLogits:
        """The logits that label, for cut beats as :meth:`features` takes them."""
        logits = self.judge(self.features(spans, intervals))
        return logits._replace(classes=_in_view_of_habits(logits.classes)) if self.conditions else logits

    def _cut(self, signal: Tensor, peaks: Tensor) -> tuple[Tensor, Tensor]:
        signal = as_signal(signal, name="signal").to(self.temperature.dtype)
        if signal.ndim > 2:
            raise ValueError(f"signal must have shape (time,) or (time, leads), got {tuple(signal.shape)}")
        if peaks.ndim != 1 or peaks.is_floating_point():
            raise ValueError(f"peaks must be integers of shape (beats,), got {peaks.dtype} {tuple(peaks.shape)}")
        spans, intervals = cut_spans(signal if signal.ndim == 2 else signal[:, None], peaks.long())
        return spans[None], intervals[None]

    def read(self, signal: Tensor, peaks: Tensor) -> BeatLogits:
        """Like :meth:`logits`, for one recording as :meth:`forward` takes it."""
        return self.logits(*self._cut(signal, peaks))

    def calibrated(self, logits: BeatLogits) -> Tensor:
        probabilities = torch.softmax(logits.classes.to(self.temperature.dtype) / self.temperature, -1)
        if self.conditions is None:
            return probabilities
        fibrillation = logits.conditions[..., CONDITIONS.index("atrial_fibrillation")].to(probabilities.dtype).sigmoid()
        return _in_view_of_fibrillation(probabilities, fibrillation, self.is_atrial)

    def forward(self, signal: Tensor, peaks: Tensor) -> Tensor:
        """Calibrated probabilities. To train, use :meth:`loss`: a loss on these leaves some weights untrained.

        Args:
            signal: ``(time,)`` or ``(time, leads)`` at ``sampling_rate``, in any unit and of either polarity.
            peaks: ``(beats,)``, ascending sample indices.

        Returns:
            ``(beats, n_classes)``.
        """
        return self.calibrated(self.read(signal, peaks))[0]

    def loss(self, signal: Tensor, peaks: Tensor, labels: Tensor) -> Tensor:
        """A loss that gives every weight a gradient, also those that pick the patient's usual beat.

        Args:
            signal, peaks: as for :meth:`forward`.
            labels: ``(beats,)`` class indices. Class 0 is the usual beat; a negative index gives context only.

        Example:
            >>> net = HybridNet()
            >>> net.loss(torch.randn(900), torch.tensor([200, 400, 600]), torch.tensor([0, 2, 0])).backward()
        """
        if labels.shape != peaks.shape or labels.is_floating_point():
            raise ValueError(f"labels must be integers shaped like peaks, got {labels.dtype} {tuple(labels.shape)}")
        logits = self.judge(self.features(*self._cut(signal, peaks)))
        return hybrid_loss(logits, targets_of_labels(labels.long()[None], logits.classes.shape[-1]))


def _checked(branch: Branch) -> Branch:
    if not isinstance(branch, Branch) or not isinstance(getattr(branch, "width", None), int):
        raise TypeError(f"branches must be instances of ecgnet.nn.Branch with an integer width, got {branch!r}")
    return branch


def _check_features(branch: nn.Module, features: Tensor) -> None:
    if features.ndim != 4 or features.shape[-1] != branch.width:
        raise ValueError(
            f"{type(branch).__name__}.forward must return (batch, beats, leads, {branch.width}), "
            f"got {tuple(features.shape)}"
        )
