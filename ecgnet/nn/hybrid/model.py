"""HybridNet: from a signal and the positions of its beats to the class of each."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import torch
from torch import Tensor, nn

from ecgnet.classes import AAMI, LabelSet, aami_classes, check_label_set, usual_class
from ecgnet.frames import MOST_LEADS, RATE, RHYTHMS
from ecgnet.nn.functional.common import as_signal, check_count, full_precision, is_eager
from ecgnet.nn.hybrid import branches as shapes
from ecgnet.nn.hybrid import loss as losses
from ecgnet.nn.hybrid.blocks import POOLED_BEATS, ConditionHead, FirstLead, LeadPooling, ShapeHead, context_blocks
from ecgnet.nn.hybrid.branches import Branch
from ecgnet.nn.hybrid.config import BRANCHES, GENERATIONS, LEAST_SIZES, HybridConfig
from ecgnet.nn.hybrid.frontend import BeatInputs, FrontEnd, cut_spans, hum_free_filters
from ecgnet.nn.hybrid.neighbours import Neighbours, PackedSections, WholeRecording
from ecgnet.nn.hybrid.outputs import (
    AAMI_LETTERS,
    CONDITIONS,
    N_RUN_GATES,
    RUN_LETTERS,
    BeatLogits,
    Predictions,
    ShapeLogits,
)
from ecgnet.nn.hybrid.rhythm import RhythmBranch, RhythmNet
from ecgnet.nn.hybrid.runs import RunTracker
from ecgnet.trust import trusted

# With fewer labelled beats in each rhythm, and at the onset of each kind of run, its output counts as untrained.
FEWEST_EXAMPLES = (1000.0, 1000.0, 100.0, 100.0)
_RHYTHM_NET_WEIGHT = 0.5  # in the ensemble with the beat network
# A fusion beat comes nearly on time, so the rhythm network's full weight would turn most into N or V.
_FUSION_WEIGHT = 0.25
_RHYTHM_NET_WEIGHTS = [_FUSION_WEIGHT if letter == "F" else _RHYTHM_NET_WEIGHT for letter in AAMI_LETTERS]
_SHORT_RHYTHM_WEIGHT = 0.5  # in the loss, beside the rhythms of minutes
_LEAST_PROBABILITY = 1e-9
_LIKELY = 0.5
_SURELY_NO_BEAT = 0.7  # a doubtful beat keeps its row, as an unreliable one
_FORMER_NAMES = {
    "branches.likeness.": "branches.similarity.",
    "branches.rhythm.": "rhythm_branch.",
    "conditions.judge.": "conditions.linear.",
    "conditions.inform.": "conditions.feedback.",
    "conditions.evidence.": "shape_head.",
    "conditions.rhythm.": "rhythm_net.",
    "branches.cnn.likeness.": "branches.cnn.similarity.linear.",
}


class BeatFeatures(NamedTuple):
    """What the branches give for each beat, before it is compared with the others."""

    values: Tensor  # (batch, beats, features)
    timing: Tensor  # (batch, beats, 3), pooled over the leads
    neighbours: Neighbours
    inputs: BeatInputs


class HybridNet(nn.Module):
    """Labels the beats of one recording, each against its neighbours and the patient's usual beat.

    For a batch of separate windows, use ``HybridCNN``. A beat's result depends on no more than
    ``context_beats`` beats to either side.

    Args:
        config: the branches and the sizes.
        n_classes: the number of classes. Five are AAMI's N, S, V, F and Q; of any others, the first is the usual beat.
        branches: further branches of your own; see ``Branch``.
        classes: class names with their WFDB symbols, in place of ``n_classes``. They are saved with the weights.

    Examples:
        >>> HybridNet()(torch.randn(1800, 2), torch.tensor([200, 500, 900, 1400])).shape
        torch.Size([4, 5])
    """

    sampling_rate = RATE
    generation = GENERATIONS[-1]
    is_multilead = True  # whether it reads every lead, and predicts rhythm and reliability
    doubted_beat = _LIKELY  # from this probability of being no beat, a label is unreliable
    temperature: Tensor
    examples_seen: Tensor
    rhythm_net_weights: Tensor  # (AAMI_LETTERS,)
    membership: Tensor  # (classes, AAMI_LETTERS)
    is_usual: Tensor

    def __new__(cls, config: Any = None, *_: Any, **__: Any) -> Self:
        """The config of an earlier generation picks its class in ``ecgnet.nn.legacy``."""
        if cls is HybridNet and config is not None and config.generation != cls.generation:
            cls = next((each for each in cls.__subclasses__() if each.generation == config.generation), cls)
        return super().__new__(cls)

    def __init__(
        self,
        config: HybridConfig | None = None,
        n_classes: int = len(AAMI),
        branches: Sequence[Branch] = (),
        *,
        classes: LabelSet | None = None,
    ) -> None:
        super().__init__()
        self.config = config = config or HybridConfig()
        self.n_classes = len(classes) if classes else n_classes
        self.own_branches = list(branches)
        self._check_arguments()
        own = {f"own{index}": branch for index, branch in enumerate(branches)}
        sizes = {"width": config.width, "hidden": 3 * config.width // 5, "pooled": config.width // 4}

        self.front_end = FrontEnd(hum_free_filters(), hidden=32)
        self.branches = nn.ModuleDict(self.shape_branches() | own)
        n_features = sum(self.branch_widths().values())
        self.rhythm_branch = RhythmBranch() if config.rhythm else None
        self.leads = LeadPooling(n_features, config.lead_width) if n_features else FirstLead(0)
        n_fused = self.leads.width + config.rhythm * RhythmBranch.width
        self.fusion = nn.Sequential(nn.ReLU(), nn.Linear(n_fused, config.width))
        self.context = context_blocks((1, 2, 4), **sizes)
        self.conditions = ConditionHead(config.width, context_blocks((1,), **sizes), len(CONDITIONS) + N_RUN_GATES)
        self.shape_head = ShapeHead(self.leads.width, config.rhythm_width)
        self.rhythm_net = RhythmNet(config.rhythm_width) if config.rhythm else None
        self.head = nn.Sequential(nn.LayerNorm(config.width), nn.Linear(config.width, self.n_classes))

        self.register_buffer("temperature", torch.ones(()))
        self.register_buffer("examples_seen", torch.zeros(len(RHYTHMS) + len(RUN_LETTERS)))
        self.register_buffer("rhythm_net_weights", torch.tensor(_RHYTHM_NET_WEIGHTS))
        self._has_own_classes = classes is not None
        self._set_classes(classes if classes is not None else AAMI if n_classes == len(AAMI) else {})

    def shape_branches(self) -> dict[str, Branch]:
        """Those that the config switches on."""
        config, channels = self.config, self.config.channels
        branches: dict[str, Branch] = {}
        if config.cnn:
            branches["cnn"] = shapes.CnnBranch(channels)
            branches["similarity"] = shapes.SimilarityBranch(channels)
        if config.dwt:
            branches["dwt"] = shapes.DwtBranch(channels, reads_difference=True)
        if config.cumulant:
            branches["cumulant"] = shapes.CumulantBranch(max(1, channels // 2))
        if config.bispectrum:
            branches["bispectrum"] = shapes.BispectrumBranch(max(1, channels // 2))
        if config.teager:
            branches["teager"] = shapes.TeagerBranch(max(1, channels // 2))
        return branches

    def forward(self, signal: Tensor, peaks: Tensor) -> Tensor:
        """Calibrated probabilities. To train, use ``loss``: a loss on these leaves some weights untrained.

        Args:
            signal: ``(time,)`` or ``(time, leads)`` at ``sampling_rate``, in any unit and of either polarity.
            peaks: ``(beats,)``, ascending sample indices.

        Returns:
            ``(beats, n_classes)``.
        """
        features = self.encode(*self.cut(signal, peaks))
        probabilities = self.probabilities(self.classify(features))[0]
        return torch.where(_are_valid(peaks, signal), probabilities, torch.nan)

    def encode(
        self, spans: Tensor, intervals: Tensor, sections: Tensor | None = None, *, first_lead_too: bool = False
    ) -> BeatFeatures:
        """The front end and the branches. ``spans`` is ``(batch, beats, leads, SPAN)``, ``intervals`` in seconds.

        Beats with different ``sections`` are of different recordings. With ``first_lead_too`` the results
        of the first lead alone follow those of all leads, along the batch axis, for little more work.
        """
        near = WholeRecording() if sections is None else PackedSections(sections)
        with full_precision(spans):
            inputs = self.front_end(spans if self.is_multilead else spans[:, :, :1], intervals, near)
        parts = [_features_of(branch, inputs) for branch in self.branches.values()]
        by_lead = self.leads.encode(torch.cat(parts, -1) if parts else inputs.beat[..., :0], near)
        timing_by_lead = torch.cat([inputs.log_rr, inputs.rr_known, inputs.weight], -1)
        features, timing = self.leads(by_lead, timing_by_lead)
        if first_lead_too:
            alone, timing_alone = self.leads(by_lead[:, :, :1], timing_by_lead[:, :, :1])
            features, timing = torch.cat([features, alone]), torch.cat([timing, timing_alone])
            near = near if sections is None else PackedSections(sections.repeat(2, 1))
        if self.rhythm_branch is not None:
            features = torch.cat([features, self.rhythm_branch(timing, near)], -1)
        return BeatFeatures(features, timing, near, inputs)

    def beat_logits(self, features: BeatFeatures) -> BeatLogits:
        """The beat network, which compares each beat with its neighbours."""
        near = features.neighbours
        x, conditions = self.conditions(self.context(self.fusion(features.values), near), near)
        embedding = self.head[0](x)
        return BeatLogits(self.head[1](embedding), conditions, embedding, features.inputs)

    def shape_logits(self, features: BeatFeatures) -> ShapeLogits:
        return self.shape_head(features.values[..., : self.leads.width], features.timing[..., -1:])

    def classify(self, features: BeatFeatures) -> BeatLogits:
        """The ensemble of the beat network and the rhythm network: the geometric mean of their probabilities."""
        beat = self.beat_logits(features)
        if self.rhythm_net is None:
            return beat
        rhythm = self.rhythm_net(features.timing, self.shape_logits(features).summary(), features.neighbours)
        classes, conditions, letters, fibrillation = map(as_signal, (beat.classes, beat.conditions, *rhythm))
        with full_precision(classes):
            # The rhythm network knows AAMI's letters alone. Between classes of one letter, the beat network decides.
            own_letters = (classes.softmax(-1) @ self.membership + _LEAST_PROBABILITY).log()
            classes = classes + (self.rhythm_net_weights * (letters.log_softmax(-1) - own_letters)) @ self.membership.T
        fibrillation = torch.lerp(conditions[..., :1], fibrillation, _RHYTHM_NET_WEIGHT)
        return beat._replace(classes=classes, conditions=torch.cat([fibrillation, conditions[..., 1:]], -1))

    def probabilities(self, logits: BeatLogits) -> Tensor:
        return torch.softmax(logits.classes.to(self.temperature.dtype) / self.temperature, -1)

    def predict(self, signal: Tensor, peaks: Tensor, memory: Tensor) -> Predictions:
        """``forward`` with sustained runs carried on, and with rhythm and reliability. Zeros are no ``memory``."""
        logits = self.classify(self.encode(*self.cut(signal, peaks)))
        rhythms_learned, runs_learned = self.is_learned().split([len(RHYTHMS), len(RUN_LETTERS)])
        probabilities, rows = self.runs(self.probabilities(logits)[0], logits, peaks, memory, runs_learned)
        conditions = logits.conditions[0, :, : len(CONDITIONS)].sigmoid()
        no_beat, obscured = conditions[:, len(RHYTHMS) :].unbind(-1)

        are_valid = _are_valid(peaks, signal)
        confidence, label = probabilities.max(-1)
        is_ectopic = self.membership[:, 0][label] == 0
        is_clear = (no_beat < self.doubted_beat) & (obscured < _LIKELY) & ~(is_ectopic & (confidence < _LIKELY))
        return Predictions(
            probabilities=torch.where(are_valid, probabilities, torch.nan),
            trusted=trusted(is_clear & are_valid, is_ectopic, peaks, signal.shape[0]),
            is_beat=no_beat < _SURELY_NO_BEAT,
            rhythm=torch.where(rhythms_learned & are_valid, conditions[:, : len(RHYTHMS)], torch.nan),
            memory_rows=rows,
        )

    def loss(self, signal: Tensor, peaks: Tensor, labels: Tensor) -> Tensor:
        """A loss that gives every weight a gradient, also those that pick the patient's usual beat.

        Beat labels teach no rhythm, so a network that has learned from nothing else does not assess any.

        Args:
            signal, peaks: as for ``forward``.
            labels: ``(beats,)`` class indices; a negative one gives context only.

        Examples:
            >>> net = HybridNet()
            >>> net.loss(torch.randn(900), torch.tensor([200, 400, 600]), torch.tensor([0, 2, 0])).backward()
        """
        if labels.shape != peaks.shape or labels.is_floating_point():
            raise ValueError(f"labels must be integers shaped like peaks, got {labels.dtype} {tuple(labels.shape)}")
        targets = losses.targets_of_labels(labels.long()[None], self.is_usual)
        return self.batch_loss(self.encode(*self.cut(signal, peaks)), targets)

    def batch_loss(self, features: BeatFeatures, targets: losses.BeatTargets) -> Tensor:
        shape = self.shape_logits(features)
        loss = losses.beat_loss(self.beat_logits(features), targets)
        loss = loss + losses.shape_loss(shape, targets, self.membership)
        if self.rhythm_net is None:
            return loss
        logits = self.rhythm_net(features.timing, shape.summary(), features.neighbours)
        letters = losses.by_aami(targets.plausibility, self.membership)
        fibrillation = targets.conditions.flatten(0, 1)[..., :1]
        loss = loss + _SHORT_RHYTHM_WEIGHT * losses.rhythm_loss(logits, letters, fibrillation)
        if (long := targets.long) is None:
            return loss
        logits = self.rhythm_net(*losses.borrowed_inputs(long, shape, features.timing), WholeRecording())
        return loss + losses.rhythm_loss(logits, losses.by_aami(long.plausibility, self.membership), long.fibrillation)

    def cut(self, signal: Tensor, peaks: Tensor) -> tuple[Tensor, Tensor]:
        """The spans and the intervals of one recording, as a batch of one."""
        signal = as_signal(signal, name="signal").to(self.temperature.dtype)
        if signal.ndim > 2 or (signal.ndim == 2 and is_eager(signal) and signal.shape[1] > MOST_LEADS):
            raise ValueError(
                f"signal must be one recording of shape (time,) or (time, leads), got {tuple(signal.shape)}; "
                "for a batch of windows, use HybridCNN"
            )
        if peaks.ndim != 1 or peaks.is_floating_point():
            raise ValueError(f"peaks must be integers of shape (beats,), got {peaks.dtype} {tuple(peaks.shape)}")
        if is_eager(peaks) and not (_are_valid(peaks, signal) & (peaks < len(signal)).all()):
            raise ValueError(f"peaks must be ascending sample indices from 0 to {len(signal) - 1}")
        spans, intervals = cut_spans(signal if signal.ndim == 2 else signal[:, None], peaks.long())
        return spans[None], intervals[None]

    def is_learned(self) -> Tensor:
        """For each of ``RHYTHMS``, and then for each kind of run."""
        return self.examples_seen >= self.examples_seen.new_tensor(FEWEST_EXAMPLES)

    def learned_rhythms(self) -> list[str]:
        return [name for name, is_learned in zip(RHYTHMS, self.is_learned(), strict=False) if is_learned]

    def branch_widths(self) -> dict[str, int]:
        branches: Any = self.branches
        return {name: branch.width for name, branch in branches.items()}

    @property
    def context_beats(self) -> int:
        branches: Any = self.branches.values()
        shape_reach = max((branch.context_beats for branch in branches), default=0) + self.leads.context_beats
        return FrontEnd.context_beats + shape_reach + self._reach_after_branches()

    def _reach_after_branches(self) -> int:
        poolings = len(self.context) + 1 + len(self.conditions.context)
        beat_reach = RhythmBranch.context_beats + poolings * (POOLED_BEATS // 2)
        return max(beat_reach, RhythmNet.context_beats * self.config.rhythm)

    def _check_arguments(self) -> None:
        check_count("n_classes", self.n_classes, 2)
        for name, least in LEAST_SIZES.items():
            check_count(name, getattr(self.config, name), least)
        if self.config.generation != self.generation:
            raise ValueError(f"generation must be one of {GENERATIONS}, got {self.config.generation}")
        if not self.own_branches and not any(getattr(self.config, name) for name in BRANCHES):
            raise ValueError(f"every branch is switched off; switch on one of {', '.join(BRANCHES)}")
        for branch in self.own_branches:
            if not isinstance(branch, Branch) or not isinstance(getattr(branch, "width", None), int):
                raise TypeError(f"branches must be instances of ecgnet.nn.Branch with an integer width, got {branch!r}")

    def _set_classes(self, classes: LabelSet) -> None:
        """Of classes without names, the first is the usual beat, and nothing is known of the others."""
        if classes:
            check_label_set(classes)
        self.classes = dict(classes)
        self.letters = aami_classes(classes) or ["N", *"Q" * (self.n_classes - 1)]
        usual = usual_class(classes) if classes else 0
        tracker = RunTracker(self.letters).to(self.temperature)
        self.runs: Any = tracker
        is_usual = self.temperature.new_tensor([index == usual for index in range(self.n_classes)])
        self.register_buffer("is_usual", is_usual, persistent=False)
        self.register_buffer("membership", tracker.membership.clone(), persistent=False)

    def get_extra_state(self) -> Tensor:
        return packed_classes(self.classes)

    def set_extra_state(self, state: Tensor) -> None:
        stored = json.loads(bytes(state.round().int().tolist()))
        if self._has_own_classes and list(stored.values()) != list(self.classes.values()):
            raise ValueError(
                f"these weights are of the classes {stored}, and this network has {self.classes}; "
                "to change the classes, use BeatClassifier.from_pretrained(..., classes=...)"
            )
        if not self._has_own_classes and len(stored) in (0, self.n_classes):
            self._set_classes(stored)

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, metadata: Any, *rest: Any) -> None:
        """Weights of releases 1.0 to 1.2 have other names, and say neither their classes nor what they learned."""
        for former, present in _FORMER_NAMES.items():
            for key in [key for key in state if key.startswith(prefix + former)]:
                state[key.replace(prefix + former, prefix + present, 1)] = state.pop(key)
        if f"{prefix}temperature" in state:
            state.setdefault(f"{prefix}rhythm_net_weights", torch.full((len(AAMI_LETTERS),), _RHYTHM_NET_WEIGHT))
        if f"{prefix}temperature" in state and f"{prefix}examples_seen" not in state:
            if not self._has_own_classes:
                raise ValueError(
                    "these weights were saved without their classes; give HybridNet the classes= that they were "
                    "trained with, or classes={} if a bare HybridNet was trained"
                )
            state[f"{prefix}_extra_state"] = self.get_extra_state()
            state[f"{prefix}examples_seen"] = torch.tensor(FEWEST_EXAMPLES) * bool(self.classes)
        super()._load_from_state_dict(state, prefix, metadata, *rest)


def packed_classes(classes: LabelSet) -> Tensor:
    """As JSON in a tensor, since many tools take nothing else in a state dict."""
    return torch.tensor(list(json.dumps(dict(classes)).encode()), dtype=torch.float32)


def _are_valid(peaks: Tensor, signal: Tensor) -> Tensor:
    """A graph cannot raise an error, so it gives NaN. Resampling may round a last peak to just past the end."""
    previous = torch.cat([peaks.new_zeros(1), peaks])[:-1]
    return ((peaks < previous) | (peaks > signal.shape[0])).sum() == 0


def _features_of(branch: nn.Module, inputs: BeatInputs) -> Tensor:
    features = branch(inputs)
    if features.ndim != 4 or features.shape[-1] != branch.width:
        raise ValueError(
            f"{type(branch).__name__}.forward must return (batch, beats, leads, {branch.width}), "
            f"got {tuple(features.shape)}"
        )
    return features
