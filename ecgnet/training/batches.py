"""Batches: planned on the host as a few arrays of numbers, then cut and augmented on the device."""

import copy
import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset, DistributedSampler

from ecgnet.classes import LabelSet
from ecgnet.datasets.patients import Identity
from ecgnet.frames import RHYTHMS
from ecgnet.nn.hybrid.frontend import SPAN, SPAN_PEAK
from ecgnet.nn.hybrid.outputs import CONDITIONS
from ecgnet.training.augmentation.long_rhythms import LongRhythmPlans, long_rhythms
from ecgnet.training.augmentation.retiming import RetimedSequences, retime
from ecgnet.training.augmentation.spans import span_times
from ecgnet.training.augmentation.waveforms import waveform_augmentations
from ecgnet.training.config import AugmentConfig, DataConfig
from ecgnet.training.data.corpus import Corpus
from ecgnet.training.data.intervals import RecordedRhythms
from ecgnet.training.data.labels import IGNORED, INDEX, IS_NO_BEAT, IS_OBSCURED
from ecgnet.training.data.runs import run_targets
from ecgnet.training.data.sequences import LEADS, RecordedSequences, Sequences

_BLOCK_SEQUENCES = 2048
_SCORED_BEATS = 4096
_LONG_ROWS_SHARE = 0.4  # of the batch size
# Levels of added noise. In between, a beat could be either.
_CLEAR_LEVEL = 0.13
_OBSCURING_LEVEL = 0.3


class Batch(NamedTuple):
    """What the model's steps get. Only a training batch has more than the first three."""

    spans: Tensor  # (sequences, beats, leads, SPAN)
    intervals: Tensor  # (sequences, beats), seconds since the previous beat
    labels: Tensor  # (sequences, beats), indices into LABELS
    sections: Tensor | None = None
    conditions: Tensor | None = None  # (2, sequences, beats, CONDITIONS): for all leads, and for the first alone
    marks: Tensor | None = None  # as BeatTargets has them
    long: dict[str, Tensor] | None = None  # rhythms of minutes, from LongRhythmPlans


class Plan(NamedTuple):
    """A batch before augmentation. All its settings travel in two tensors, and so in two transfers."""

    floats: Tensor
    integers: Tensor  # the positions come first
    spans: Tensor | None = None  # None if they are to be cut on the device


def _conditions(sequences: Sequences, noise_level: np.ndarray) -> np.ndarray:
    """``(sequences, views, CONDITIONS, beats)``. A beat is obscured only if it is so in every lead of the view."""
    conditions = np.empty((len(sequences.labels), 2, len(CONDITIONS), sequences.labels.shape[1]), np.float32)
    level = np.stack([noise_level.min(1), noise_level[:, 0]], 1)
    is_unclear = sequences.is_disturbed[:, None] | (level > _CLEAR_LEVEL)
    obscured = np.where(is_unclear, np.nan, IS_OBSCURED[sequences.labels][:, None])
    conditions[:, :, : len(RHYTHMS)] = sequences.rhythm.swapaxes(1, 2)[:, None]
    conditions[:, :, CONDITIONS.index("no_beat")] = IS_NO_BEAT[sequences.labels][:, None]
    conditions[:, :, CONDITIONS.index("obscured")] = np.where(level > _OBSCURING_LEVEL, 1, obscured)
    return conditions


class TrainingPlans(Dataset[Plan]):
    """Item ``i`` holds the plans of ``block_size`` batches, since NumPy needs many rows to be quick.

    It is a function of the seed and ``i`` alone, so ranks and restarts need share no state.
    """

    def __init__(
        self,
        corpus: Corpus,
        classes: LabelSet,
        data: DataConfig,
        augment: AugmentConfig,
        noise: np.ndarray,
        rhythms: RecordedRhythms | None = None,
        seed: int = 0,
    ) -> None:
        self.corpus = corpus
        self.config = data
        self.seed = seed
        self.block_size = min(math.ceil(_BLOCK_SEQUENCES / data.batch_size), data.steps_per_epoch)
        self.recorded = RecordedSequences(corpus, classes, data)
        rhythms = rhythms or RecordedRhythms()
        self.retimed = RetimedSequences(corpus, rhythms, data.sequence_beats, data.diagnosed_share)
        self.long = LongRhythmPlans(rhythms, self.retimed, math.ceil(_LONG_ROWS_SHARE * data.batch_size))
        self.n_retimed = math.ceil(augment.retime * data.batch_size) if self.retimed else 0
        self.augmentations = waveform_augmentations(augment, noise)

    def arrays(self, index: int) -> dict[str, np.ndarray]:
        """``(block_size, ...)`` each: the sequences, and each augmentation's settings under ``name.setting``."""
        rng, block_size, batch_size = np.random.default_rng([self.seed, index]), self.block_size, self.config.batch_size
        parts: list[Sequences] = []
        settings: dict[str, dict[str, np.ndarray]] = {}
        if self.n_retimed:
            retimed, settings["retime"] = self.retimed.draw(rng, block_size * self.n_retimed)
            parts.append(retimed)
        if self.n_retimed < batch_size:
            parts.append(self.recorded.draw(rng, block_size * (batch_size - self.n_retimed)))

        def by_batch(values: np.ndarray) -> np.ndarray:
            return values.reshape(block_size, -1, *values.shape[1:])

        columns = zip(*(map(by_batch, vars(part).values()) for part in parts), strict=True)
        sequences = Sequences(*(np.concatenate(own, 1).reshape(-1, *own[0].shape[2:]) for own in columns))
        for name, augmentation in self.augmentations.items():
            settings[name] = augmentation.draw(sequences, batch_size, rng)
        if self.long:
            settings["long"] = self.long.draw(sequences, block_size, rng)
        noise_level = settings["noise"].pop("level") if "noise" in settings else np.zeros((1, 1, 1))
        arrays = {name: getattr(sequences, name) for name in ("positions", "intervals", "labels", "sections", "marks")}
        arrays["runs"] = run_targets(sequences.labels, sequences.intervals, sequences.sections)
        arrays["conditions"] = _conditions(sequences, noise_level)
        arrays |= {f"{name}.{key}": values for name, own in settings.items() for key, values in own.items()}
        return {name: by_batch(values) for name, values in arrays.items()}

    def __len__(self) -> int:
        """Of an epoch. Any later index is a block too."""
        return math.ceil(self.config.steps_per_epoch / self.block_size)

    def __getitem__(self, index: int) -> Plan:
        arrays = [values.reshape(self.block_size, -1) for values in self.arrays(index).values()]
        floats, integers = (
            np.concatenate([values for values in arrays if values.dtype.kind == kind], 1, dtype=dtype)
            for kind, dtype in (("f", np.float32), ("i", np.int64))
        )
        return Plan(torch.from_numpy(floats), torch.from_numpy(integers))

    def batches_of(self, block: Plan) -> Iterator[Plan]:
        shape = (self.config.batch_size, self.config.sequence_beats, LEADS)
        for floats, integers in zip(block.floats, block.integers, strict=True):
            positions = integers[: math.prod(shape)].view(shape).numpy()
            yield Plan(
                floats, integers, None if self.config.on_device else torch.from_numpy(self.corpus.cut(positions))
            )


class PlanLoader(DataLoader[Plan]):
    """Its workers plan blocks, and it yields an epoch of single plans."""

    dataset: TrainingPlans

    def __len__(self) -> int:
        return self.dataset.config.steps_per_epoch

    def __iter__(self) -> Any:
        return islice(chain.from_iterable(map(self.dataset.batches_of, super().__iter__())), len(self))


class BatchMaker(nn.Module):
    """Turns a plan into a batch on its device: static shapes, no random draws and no synchronisation."""

    times: Tensor
    signal: Tensor | None

    def __init__(self, plans: TrainingPlans) -> None:
        super().__init__()
        example = plans.arrays(0)
        self.shapes = [{name: a.shape[1:] for name, a in example.items() if a.dtype.kind == kind} for kind in "fi"]
        self.n_retimed = plans.n_retimed
        self.augmentations = nn.ModuleDict(copy.deepcopy(plans.augmentations))  # the plans' stay on the host
        self.register_buffer("times", span_times())
        self.register_buffer("signal", torch.tensor(plans.corpus.signal) if plans.config.on_device else None)

    def _unpacked(self, plan: Plan) -> dict[str, Tensor]:
        arrays: dict[str, Tensor] = {}
        for packed, shapes in zip((plan.floats, plan.integers), self.shapes, strict=True):
            parts = packed.split([math.prod(shape) for shape in shapes.values()])
            arrays |= {name: part.view(shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)}
        return arrays

    @torch.no_grad()
    def forward(self, plan: Plan) -> Batch:
        arrays = self._unpacked(plan)

        def settings(step: str) -> dict[str, Tensor]:
            return {name.removeprefix(f"{step}."): x for name, x in arrays.items() if name.startswith(f"{step}.")}

        spans: Any = plan.spans
        if self.signal is not None:
            spans = self.signal.unfold(0, SPAN, 1)[arrays["positions"] - SPAN_PEAK]
        with torch.autocast(spans.device.type, enabled=False):
            if self.n_retimed:
                steady, others = spans.tensor_split([self.n_retimed])
                spans = torch.cat([retime(steady, settings("retime"), self.times), others])
            for name, augmentation in self.augmentations.items():
                spans = augmentation(spans, settings(name))
        return Batch(
            spans,
            **{name: arrays[name] for name in ("intervals", "labels", "sections")},
            conditions=arrays["conditions"].permute(1, 0, 3, 2),
            marks=torch.cat([arrays["marks"], arrays["runs"].mT], -1),
            long=long_rhythms(settings("long")) if "long.kinds" in arrays else None,
        )


class EpochSampler(DistributedSampler[int]):
    """Deals each epoch's item numbers out to the ranks. Being a DistributedSampler, Lightning leaves it alone."""

    def __init__(self, steps: int, rank: int, world_size: int, epoch: int = 0, repeats: bool = False) -> None:
        self.steps = steps
        self.rank = rank
        self.num_replicas = world_size
        self.epoch = epoch
        self.repeats = repeats
        self.shuffle = self.drop_last = False

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[int]:
        per_epoch = self.steps * self.num_replicas
        first = 0 if self.repeats else self.epoch * per_epoch
        return iter(range(first + self.rank, first + per_epoch, self.num_replicas))


class EpochDataModule(pl.LightningDataModule):
    """A data module whose batches are a function of their number, so that a resumed run goes on with the right ones."""

    _resumed_epoch = 0

    def state_dict(self) -> dict[str, Any]:
        """The loader starts before Lightning restores its own count of epochs, so a checkpoint keeps one for it."""
        trainer: Any = self.trainer
        return {"epoch": trainer.fit_loop.epoch_progress.current.processed if trainer else 0}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._resumed_epoch = state_dict["epoch"]

    @property
    def device(self) -> torch.device:
        return self.trainer.strategy.root_device if self.trainer else torch.device("cpu")

    @property
    def world_size(self) -> int:
        return self.trainer.world_size if self.trainer else 1

    def sampler(self, steps: int, *, repeats: bool = False) -> EpochSampler:
        """For this rank. With ``repeats``, every epoch has the same numbers."""
        epoch = max(self._resumed_epoch, self.state_dict()["epoch"])
        return EpochSampler(steps, self.trainer.global_rank if self.trainer else 0, self.world_size, epoch, repeats)


class ScoredChunks(Dataset[Batch]):
    """Every beat once, on the preferred lead, with the context that it has at inference."""

    def __init__(
        self,
        corpus: Corpus,
        context: int,
        records: Sequence[Identity] = (),
        validation_records: Sequence[Identity] = (),
    ) -> None:
        self.records = records
        self.validation_records = validation_records  # of the same data module
        self.corpus = corpus
        self.context = context
        self.chunks = [
            (first, start, min(start + _SCORED_BEATS, end), end)
            for first, end in zip(corpus.bounds[:-1], corpus.bounds[1:], strict=True)
            for start in range(first, end, _SCORED_BEATS)
        ]

    def __len__(self) -> int:
        return len(self.chunks)

    def __iter__(self) -> Iterator[Batch]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: int) -> Batch:
        # Ranks must run equally many steps; the spare ones score nothing.
        first, start, stop, end = self.chunks[index] if index < len(self) else (0, 0, 0, 1)
        corpus = self.corpus
        beats = np.arange(max(first, start - self.context), min(end, stop + self.context))
        labels = np.where((beats >= start) & (beats < stop), corpus.labels[beats], INDEX[IGNORED])
        spans = torch.from_numpy(corpus.cut(corpus.peaks[beats, None]))
        return Batch(spans[None], torch.from_numpy(corpus.intervals[beats])[None], torch.from_numpy(labels)[None])
