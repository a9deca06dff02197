"""One training run, from a config to a calibrated checkpoint. Running it again resumes it."""

import json
import logging
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pytorch_lightning as pl
import torch

from ecgnet.classes import UNCLASSED
from ecgnet.errors import naming, parsing
from ecgnet.nn import Branch, HybridCNN
from ecgnet.training.beat_classifier import BeatClassifier
from ecgnet.training.beat_data import BeatDataModule
from ecgnet.training.checkpoints import checkpoint_file, import_branch, read_checkpoint
from ecgnet.training.config import RunConfig, TrainConfig, WindowConfig
from ecgnet.training.data.bundle_branch import bundle_branch_arrays
from ecgnet.training.data.corpus import digest_of
from ecgnet.training.data.dataset import BeatDataset
from ecgnet.training.data.labels import class_by_label
from ecgnet.training.data.usual_beats import ptb_xl_arrays
from ecgnet.training.provenance import Provenance
from ecgnet.training.run_folder import UNCHECKED, check_same_inputs, check_same_run, load_run_config, locked, record_run
from ecgnet.training.trainers import STOPPED_STATUS, Patience, StopRequestedError, StopTogether, build_trainer
from ecgnet.training.window_classifier import WindowClassifier
from ecgnet.training.window_data import WindowDataModule

Config = RunConfig | str | os.PathLike[str] | Mapping[str, Any]
_NEEDLESS_WARNINGS = (
    "many workers|exists and is not empty|LeafSpec|`srun` command|in eval mode|`broadcast_buffers`|hold no ex"
)


@dataclass(frozen=True)
class TrainResult:
    """A finished run.

    Attributes:
        path: the model's checkpoint.
        scores: ``val_loss``; ``val_f1_CLASS`` and their mean ``val_f1``, as fractions; the counts
            ``val_support_CLASS`` and ``val_beats`` or ``val_windows``; and the same for ``test``, if there is one.
    """

    path: Path
    scores: dict[str, float]

    def __iter__(self) -> Iterator[Any]:
        return iter((self.path, self.scores))


class _Run(NamedTuple):
    model: Any
    data: Any
    provenance: Provenance
    other_inputs: dict[str, str]  # digests of what shapes the weights beside the data
    n_validated_classes: int
    has_test: bool


def _as_config(config: Config | Sequence[Config], overrides: Mapping[str, Any]) -> RunConfig:
    layers = list(config) if isinstance(config, list | tuple) else [config]
    sources = [asdict(layer) if isinstance(layer, RunConfig) else layer for layer in layers]
    flags = [
        f"--{key}={json.dumps(value, default=os.fspath) if isinstance(value, list | dict | bool | None) else value}"
        for key, value in overrides.items()
    ]
    return load_run_config(sources, flags)


def _beat_classifier(config: TrainConfig, branches: Sequence[Branch]) -> BeatClassifier:
    branches = [*map(import_branch, config.branches), *branches]
    settings: dict[str, Any] = {"classes": config.classes, "branches": branches, **asdict(config.optimizer)}
    last = Path(config.output) / "last.ckpt"
    if last.exists():
        return BeatClassifier.from_pretrained(last, **settings)
    if config.init_from is None:
        return BeatClassifier(config.model, **settings)
    return BeatClassifier.from_pretrained(config.init_from, config=config.model, **settings)


def _beat_run(config: TrainConfig, branches: Sequence[Branch]) -> _Run:
    """Bad data and leaks are refused here, before any other rank starts."""
    data = BeatDataModule(**asdict(config.data), augment=config.augment, seed=config.seed)
    model = _beat_classifier(config, branches)
    data.compile = config.trainer.compile
    data.classes = model.classes
    provenance = model.provenance.followed_by(data.provenance)
    model.provenance.check_unseen(data.identities("validation"), "validation")
    provenance.check_unseen(data.identities("test"), "test", data.identities("validation"))
    data.corpus("train")
    n_validated = len(set(class_by_label(model.classes)[data.corpus("validation").labels]) - {UNCLASSED})
    return _Run(model, data, provenance, _starting_weights(config), n_validated, bool(config.data.test))


def _window_run(config: WindowConfig) -> _Run:
    settings = asdict(config.windows)
    file, records, folds, target = (settings.pop(key) for key in ("file", "records", "ptb_xl", "target"))
    if file:
        with naming(file), parsing("the arrays x, y and groups", "save them with numpy.savez"), np.load(file) as stored:
            settings |= {name: stored[name] for name in ("x", "y", "groups", *({"classes", "covariates"} & {*stored}))}
    elif folds:
        settings |= ptb_xl_arrays(folds) if target == "statements" else bundle_branch_arrays(folds, config.seed)
    else:
        settings["x"] = BeatDataset(records)
    data = WindowDataModule(**settings, seed=config.seed)
    n_covariates = data.tensors[1].shape[1] if "covariates" in settings else 0
    with parsing("the model section", "correct it"):
        n_leads, n_samples = data.window_shape
        net = HybridCNN(n_leads, n_samples, len(data.classes), **asdict(config.model), n_covariates=n_covariates)
    if folds:
        vars(net)["about"] = {"ptb_xl_folds": sorted(folds)}
    if data.tensors[-1].ndim == 2:  # start at each label's prevalence, or the first steps go to learning it
        prevalence = data.class_counts(data.indices["train"]) / len(data.indices["train"])
        net.head.bias.data.copy_(prevalence.logit(1e-4))
    model = WindowClassifier(net, balance=config.balance, **asdict(config.optimizer))
    model.prepare_for(data)
    n_validated = int(data.class_counts(data.indices["validation"]).count_nonzero())
    return _Run(model, data, Provenance(), {}, n_validated, config.windows.test > 0)


def _starting_weights(config: TrainConfig) -> dict[str, str]:
    """A digest of ``init_from``. A run that resumes no longer needs that file, so it may be gone."""
    if config.init_from is None:
        return {}
    start = checkpoint_file(config.init_from)
    return {"init_from": digest_of([start]) if start.is_file() else UNCHECKED}


def _is_over(last: Path, max_epochs: int, patience: int) -> bool:
    """Whether the run has had all its epochs, or has run out of patience."""
    content = read_checkpoint(last)
    waited = max(state.get("wait_count", 0) for state in content["callbacks"].values())
    return content["epoch"] + 1 >= max_epochs or waited >= patience


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*({_NEEDLESS_WARNINGS})")
        for logger in loggers:
            logger.setLevel(logging.WARNING)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


@contextmanager
def _flushing_denormals() -> Iterator[None]:
    """For a CPU's speed. Enter it after preparing data: ONNX Runtime's first session switches flushing off."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


def _finish(run: _Run, kept: Path) -> TrainResult:
    model, folder = run.model.cpu().float(), kept.parent
    model.net.load_state_dict(read_checkpoint(kept)["weights"])
    model.provenance = run.provenance
    outputs = model.outputs_on(run.data.scored("validation", model))
    model.calibrate_to(*outputs)
    scores = model.scores(*outputs, "val")
    if run.has_test:
        scores |= model.scores(*model.outputs_on(run.data.scored("test", model)), "test")
    model.save(folder / "model.ckpt")
    for leftover in folder.glob(".*.partial"):  # from a job that was killed while saving
        leftover.unlink()
    return TrainResult(folder / "model.ckpt", scores)


def _fit(config: Any, callbacks: Sequence[pl.Callback], branches: Sequence[Branch]) -> TrainResult | None:
    stop = StopTogether()
    folder = Path(config.output)
    trainer: Any = build_trainer(config, [*callbacks, stop])
    with locked(folder) if trainer.is_global_zero else nullcontext():
        check_same_run(config)
        torch.manual_seed(config.seed)
        run = _window_run(config) if isinstance(config, WindowConfig) else _beat_run(config, branches)
        run.model.compile_step = config.trainer.compile
        if trainer.is_global_zero:
            inputs = run.data.contents() | run.other_inputs
            check_same_inputs(config, run.provenance, inputs)
            record_run(config, run.provenance, inputs)
        keep, patience = config.trainer.keep, config.trainer.patience
        if run.n_validated_classes < 2:  # a model that always says that class would score best
            keep, patience = "last", config.trainer.max_epochs
            next(each for each in trainer.callbacks if isinstance(each, Patience)).patience = patience
        last = folder / "last.ckpt"
        if not (last.exists() and _is_over(last, config.trainer.max_epochs, patience)):
            with stop.listening(trainer), _flushing_denormals():
                trainer.fit(run.model, run.data, ckpt_path=last if last.exists() else None, weights_only=True)
        return _finish(run, folder / f"{keep}.ckpt") if trainer.is_global_zero else None


def train(
    config: Config | Sequence[Config],
    overrides: Mapping[str, Any] | None = None,
    *,
    callbacks: Sequence[pl.Callback] = (),
    branches: Sequence[Branch] = (),
) -> TrainResult | None:
    """Train a classifier as ``ecgnet train`` does, or resume its training.

    Args:
        config: a YAML file, a mapping with the same keys, or a list of these in which later ones override.
        overrides: single keys, such as ``{"optimizer.learning_rate": 0.004}``.
        callbacks: more Lightning callbacks.
        branches: branches of your own, beside those that the config names.

    Returns:
        The model's path and its scores; None on ranks other than the first.

    Raises:
        SystemExit: with status 143, after SIGTERM or SIGUSR1.

    Examples:
        >>> path, scores = train("configs/ds1.yaml", {"trainer.max_epochs": 1})  # doctest: +SKIP
    """
    settings = _as_config(config, overrides or {})
    try:
        with _quiet_lightning():
            return _fit(settings, callbacks, branches)
    except StopRequestedError:
        raise SystemExit(STOPPED_STATUS) from None
