"""The LightningDataModule of ``WindowClassifier``: arrays, split by patient."""

import copy
import hashlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from ecgnet.errors import InputError
from ecgnet.training.batches import EpochDataModule
from ecgnet.training.data.dataset import BeatDataset

_SCORED_BATCH = 512
_VALIDATION_SHARE = 0.2


class WindowDataModule(EpochDataModule):
    """Batches of ``(windows, targets)``, with no patient on two sides.

    Args:
        x: ``(n, leads, time)``, or ``(n, time)`` for one lead. A ``BeatDataset`` gives ``y`` and ``groups`` too.
        y: ``(n,)`` class indices or names; or ``(n, classes)`` of 0 and 1, where a window may have several labels.
        groups: each window's patient. Without it, no share can be set aside, and there are no folds.
        classes: the names of the classes, in the order of the logits. Named labels are sorted by default.
        validation, test: the share of the windows to set aside, with each class as evenly as the groups allow; or
            their indices, or a mask. With ``groups``, ``validation`` is 0.2 by default.
        covariates: ``(n, k)`` further numbers. A batch is then ``(windows, covariates, targets)``.
        shift: in training, each window is moved in time at random by up to this many samples.
        gain: in training, each window, and each of its leads apart, is scaled at random by about this share.
        batch_size: for each process.
        on_device: keep all windows on the training device, so that a step copies nothing to it.
        seed: of the split and the shuffling.

    Attributes:
        classes: the names of the classes.
        indices: the rows of ``train``, ``validation`` and ``test``.

    Examples:
        >>> data = WindowDataModule(np.zeros((100, 187)), ["N", "V"] * 50, groups=np.arange(100) // 10)
        >>> data.classes, len(data.indices["validation"]), len(data.folds(5))
        (['N', 'V'], 20, 5)
    """

    def __init__(
        self,
        x: ArrayLike | Tensor | BeatDataset,
        y: ArrayLike | Tensor | None = None,
        groups: ArrayLike | None = None,
        *,
        classes: Sequence[str] | None = None,
        validation: float | ArrayLike | None = None,
        test: float | ArrayLike = 0.0,
        covariates: ArrayLike | Tensor | None = None,
        shift: float = 0.0,
        gain: float = 0.0,
        batch_size: int = 64,
        on_device: bool = False,
        seed: int = 0,
    ) -> None:
        super().__init__()
        if isinstance(x, BeatDataset):
            y, classes = (x.targets, classes or list(x.classes)) if y is None else (y, classes)
            groups = x.patients if groups is None else groups
            x = x.windows()
        windows = _numbers("x", x, (2, 3))
        targets, self.classes = _targets(y, classes)
        extra = [] if covariates is None else [_numbers("covariates", covariates, (2,))]
        self.tensors = [windows[:, None] if windows.ndim == 2 else windows, *extra, targets]
        self.knows_patients = groups is not None
        if validation is None:
            validation = _VALIDATION_SHARE if self.knows_patients else 0
        self.groups = _group_numbers(np.arange(len(windows)) if groups is None else _array(groups))
        if len(counts := {len(self.groups), *map(len, self.tensors)}) > 1:
            raise InputError(f"x, y, groups and covariates have {sorted(counts)} rows; give each one row a window")
        if batch_size < 1:
            raise InputError(f"batch_size is {batch_size}; set it to at least 1")
        if not (0 <= shift < math.inf and 0 <= gain <= 1):
            raise InputError("shift must be a number of samples from 0, and gain a share from 0 to 1")
        self.batch_size, self.on_device, self.seed = batch_size, on_device, seed
        self.jitter = _Jitter(shift, gain)
        self.save_hyperparameters("batch_size", "shift", "gain", "seed")
        everything = np.arange(len(windows))
        held_out = self._set_aside(everything, test)
        self._split(self._set_aside(np.setdiff1d(everything, held_out), validation), held_out)

    @property
    def window_shape(self) -> tuple[int, ...]:
        return tuple(self.tensors[0].shape[1:])

    def class_counts(self, rows: np.ndarray) -> Tensor:
        return torch.from_numpy(self._multi_hot(rows).sum(0))

    def folds(self, k: int) -> list[Self]:
        """A data module for each of ``k`` folds by patient, which validates on that fold. They share the test rows."""
        if k < 2:
            raise InputError(f"k is {k}; give at least 2 folds")
        rows = np.union1d(self.indices["train"], self.indices["validation"])
        folds = []
        for validation in self._partition(rows, [1 / k] * k):
            folds.append(copy.copy(self))
            folds[-1]._split(validation, self.indices["test"])
        return folds

    def _multi_hot(self, rows: np.ndarray) -> np.ndarray:
        targets = self.tensors[-1].cpu().numpy()[rows]
        return targets > 0 if targets.ndim == 2 else targets[:, None] == np.arange(len(self.classes))

    def _partition(self, rows: np.ndarray, shares: list[float]) -> list[np.ndarray]:
        """Greedily: each group, the weightiest first, goes to the part that most lacks its classes."""
        if not self.knows_patients:
            raise InputError(
                "a split at random would put one patient's windows on both sides; give groups=patients, "
                "or groups=np.arange(len(x)) if each window is of another patient"
            )
        groups = _group_numbers(self.groups[rows])
        if groups.max() + 1 < len(shares):
            raise InputError(f"{groups.max() + 1} group(s) cannot make {len(shares)} parts; give more patients")
        columns = [np.ones(len(rows)), *self._multi_hot(rows).T]
        counts = np.stack([np.bincount(groups, column) / max(column.sum(), 1) for column in columns], 1)
        order = np.random.default_rng(self.seed).permutation(len(counts))
        order = order[np.argsort(-np.log2(counts[order].max(1)).round(), kind="stable")]
        wanted, filled = np.array(shares)[:, None], np.zeros((len(shares), len(columns)))
        part_of = np.empty(len(counts), int)
        for place, group in enumerate(order):
            cost = (filled + counts[group] / 2) / wanted @ counts[group]
            if (is_empty := filled[:, 0] == 0).sum() == len(order) - place:  # no part may stay empty
                cost[~is_empty] = np.inf
            part_of[group] = cost.argmin()
            filled[part_of[group]] += counts[group]
        return [rows[part_of[groups] == part] for part in range(len(shares))]

    def _set_aside(self, rows: np.ndarray, wanted: Any) -> np.ndarray:
        if np.ndim(wanted):
            try:
                return np.unique(np.arange(len(self.groups))[_array(wanted) if len(wanted) else []])
            except IndexError as error:
                raise InputError("validation and test must be a share, indices of the windows, or a mask") from error
        share = wanted * len(self.groups) / max(len(rows), 1)
        if not 0 <= share < 1:
            raise InputError("validation and test must be shares from 0 that add up to less than 1")
        return self._partition(rows, [1 - share, share])[1] if share else rows[:0]

    def _split(self, validation: np.ndarray, test: np.ndarray) -> None:
        train = np.setdiff1d(np.arange(len(self.groups)), np.r_[validation, test])
        self.indices = {"train": train, "validation": validation, "test": test}
        if sum(len(np.unique(self.groups[rows])) for rows in self.indices.values()) > self.groups.max() + 1:
            raise InputError("a group would be in two of train, validation and test; keep each patient on one side")
        if not len(train):
            raise InputError("no window is left to train on; set fewer aside")

    def contents(self) -> dict[str, str]:
        """A digest of all that shapes the weights."""
        digest = hashlib.sha256(repr(self.classes).encode())
        for values in (*(tensor.cpu().numpy() for tensor in self.tensors), *self.indices.values()):
            digest.update(np.ascontiguousarray(values).data)
        return {"windows": digest.hexdigest()}

    def _placed(self) -> list[Tensor]:
        if self.on_device:
            self.tensors[:] = [tensor.to(self.device) for tensor in self.tensors]
        return self.tensors

    def train_dataloader(self) -> DataLoader[list[Tensor]]:
        rows = self.indices["train"]
        size = min(self.batch_size, len(rows))
        steps = math.ceil(len(rows) / size / self.world_size)
        batches = _ShuffledBatches(self._placed(), rows, (steps * self.world_size, size), self.jitter, self.seed)
        is_pinned = self.device.type == "cuda" and not self.on_device
        return DataLoader(batches, batch_size=None, sampler=self.sampler(steps), pin_memory=is_pinned)

    def scored(self, name: str, model: object = None, n_ranks: int = 1) -> list[list[Tensor]]:
        """The batches of ``validation`` or ``test``, equally many for each rank. They hold each window once."""
        if not len(rows := self.indices[name]):
            raise InputError(f"there are no {name} windows; give WindowDataModule a share, such as {name}=0.2")
        n_batches = math.ceil(len(rows) / _SCORED_BATCH / n_ranks) * n_ranks
        return [[tensor[part] for tensor in self._placed()] for part in np.array_split(rows, n_batches)]

    def _scored_loader(self, name: str) -> DataLoader[list[Tensor]]:
        batches: Any = self.scored(name, n_ranks=self.world_size)
        return DataLoader(batches, batch_size=None, sampler=self.sampler(len(batches) // self.world_size, repeats=True))

    def val_dataloader(self) -> Any:
        is_fitting = self.trainer and self.trainer.state.fn == "fit"
        return [] if is_fitting and not len(self.indices["validation"]) else self._scored_loader("validation")

    def test_dataloader(self) -> DataLoader[list[Tensor]]:
        return self._scored_loader("test")

    def predict_dataloader(self) -> DataLoader[list[Tensor]]:
        return self._scored_loader("test" if len(self.indices["test"]) else "validation")


class _Jitter(NamedTuple):
    shift: float
    gain: float

    def applied(self, windows: Tensor, rng: np.random.Generator) -> Tensor:
        """The ends are held where a shift reaches past them."""
        n_windows, n_leads, n_samples = windows.shape
        if self.shift:
            shifts = torch.from_numpy(rng.uniform(-self.shift, self.shift, (n_windows, 1, 1)).astype("f4"))
            time = (torch.arange(n_samples) + shifts).clamp(0, n_samples - 1).to(windows.device)
            before, after = (windows.gather(2, at.long().expand_as(windows)) for at in (time.floor(), time.ceil()))
            windows = torch.lerp(before, after, time.frac())
        if self.gain:
            logs = rng.normal(0, self.gain, (n_windows, 1, 1)) + rng.normal(0, self.gain, (n_windows, n_leads, 1))
            windows = windows * torch.from_numpy(np.exp(logs, dtype="f4")).to(windows.device)
        return windows


class _ShuffledBatches(Dataset[list[Tensor]]):
    """Batch ``i`` is a function of the seed and ``i``. An epoch's last is filled up, so that shapes are static."""

    def __init__(
        self, tensors: list[Tensor], rows: np.ndarray, epoch_shape: tuple[int, int], jitter: _Jitter, seed: int
    ) -> None:
        self.tensors, self.rows, self.epoch_shape, self.jitter, self.seed = tensors, rows, epoch_shape, jitter, seed
        self._epoch = -1

    def __len__(self) -> int:
        return self.epoch_shape[0]

    def __getitem__(self, index: int) -> list[Tensor]:
        epoch, step = divmod(index, len(self))
        if epoch != self._epoch:
            order = np.resize(np.random.default_rng([self.seed, epoch]).permutation(self.rows), self.epoch_shape)
            self._epoch, self._order = epoch, torch.from_numpy(order).to(self.tensors[0].device)
        windows, *others = (tensor.index_select(0, self._order[step]) for tensor in self.tensors)
        if any(self.jitter):
            windows = self.jitter.applied(windows, np.random.default_rng([self.seed, epoch, step + 1]))
        return [windows, *others]


def _array(values: Any) -> np.ndarray:
    return values.detach().cpu().numpy() if isinstance(values, Tensor) else np.asarray(values)


def _group_numbers(groups: np.ndarray) -> np.ndarray:
    if groups.ndim != 1 or (groups != groups).any():
        raise InputError("groups must name one patient for each window, with none missing")
    return np.unique(groups.astype(str) if groups.dtype == object else groups, return_inverse=True)[1]


def _numbers(name: str, values: Any, dimensions: tuple[int, ...]) -> Tensor:
    try:
        tensor = values.detach().float() if isinstance(values, Tensor) else torch.from_numpy(np.array(values, "f4"))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers, with rows of equal length") from error
    if tensor.ndim not in dimensions or not tensor.numel():
        raise InputError(f"{name} has shape {tuple(tensor.shape)}; give {' or '.join(map(str, dimensions))} axes")
    if not (is_finite := tensor.flatten(1).isfinite().all(1)).all():
        raise InputError(f"row {int(is_finite.int().argmin())} of {name} has NaN or infinity; fill it or leave it out")
    return tensor


def _targets(y: Any, classes: Sequence[str] | None) -> tuple[Tensor, list[str]]:
    labels, names = _array(y), None if classes is None else [str(name) for name in classes]
    labels = labels[:, 0] if labels.shape[1:] == (1,) else labels
    if labels.ndim not in (1, 2) or not labels.size or (labels != labels).any() or None in labels.tolist():
        raise InputError("y must be (n,) classes or (n, classes) of 0 and 1, with none missing")
    labels = np.array(labels.tolist()) if labels.dtype == object else labels
    if labels.ndim == 2:
        if not np.isin(labels, (0, 1)).all() or (names and len(names) != labels.shape[1]):
            raise InputError("a y of two axes must hold 0 and 1 alone, in one column for each class")
        return torch.from_numpy(labels.astype("f4")), names or [str(column) for column in range(labels.shape[1])]
    if labels.dtype.kind in "US":
        found, index = np.unique(labels.astype(str), return_inverse=True)
        names = names or found.tolist()
        if unknown := [name for name in found.tolist() if name not in names]:
            raise InputError(f"the label {unknown[0]!r} is not among the classes {', '.join(names)}")
        return torch.tensor([names.index(name) for name in found])[index], names
    index = labels.astype(np.int64)
    if (index != labels).any() or index.min() < 0 or (names and index.max() >= len(names)):
        raise InputError("numeric labels must be class indices, counted from 0; give any others as text")
    return torch.from_numpy(index), names or [str(number) for number in range(index.max() + 1)]
