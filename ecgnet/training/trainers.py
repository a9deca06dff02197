"""The Lightning Trainer that a config describes, with its callbacks."""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint
from pytorch_lightning.loggers import CSVLogger, Logger, TensorBoardLogger
from pytorch_lightning.plugins import TorchCheckpointIO
from pytorch_lightning.plugins.environments import LightningEnvironment, SLURMEnvironment
from pytorch_lightning.strategies import DDPStrategy
from pytorch_lightning.utilities.exceptions import MisconfigurationException
from tqdm import tqdm

from ecgnet.errors import InputError
from ecgnet.training.checkpoints import save_checkpoint
from ecgnet.training.classifier import AS_MIXED
from ecgnet.training.config import RunConfig, TrainerConfig, WindowConfig
from ecgnet.training.metrics import absent_classes

STOPPED_STATUS = 128 + signal.SIGTERM
_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGUSR1") if hasattr(signal, name)]
_STEPS_BETWEEN_VOTES = 10  # a vote makes a GPU wait for the host


class StopRequestedError(Exception):
    """Raised on every rank at the same step."""


class StopTogether(pl.Callback):
    """A handler only sets a flag, since a collective inside one can meet another rank's backward pass."""

    def __init__(self) -> None:
        self.is_requested = False

    def _request(self, *_: object) -> None:
        self.is_requested = True

    @contextmanager
    def listening(self, trainer: pl.Trainer) -> Iterator[None]:
        # Lightning's own handler broadcasts, and there is no public way to leave it out.
        trainer._signal_connector.register_signal_handlers = lambda: None  # type: ignore[method-assign]
        numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else []
        former = {number: signal.signal(number, self._request) for number in numbers}
        try:
            yield
        finally:
            for number, handler in former.items():
                signal.signal(number, handler)

    def _vote(self, trainer: pl.Trainer) -> None:
        if trainer.strategy.reduce_boolean_decision(self.is_requested, all=False):
            raise StopRequestedError

    def on_train_batch_start(self, trainer: pl.Trainer, module: pl.LightningModule, batch: Any, index: int) -> None:
        if trainer.world_size == 1 or index % _STEPS_BETWEEN_VOTES == 0:
            self._vote(trainer)


class _AtomicCheckpoints(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        save_checkpoint(checkpoint, path)


class _EpochLines(pl.Callback):
    """The losses and each class's F1 after every epoch."""

    def on_train_epoch_end(self, trainer: pl.Trainer, module: Any) -> None:
        metrics: Any = trainer.callback_metrics  # on every rank, since reading them gathers them
        if not trainer.is_global_zero:
            return
        line = ", ".join(f"{name} {metrics[name]:.4f}" for name in ("train_loss", "val_loss", "val_f1"))
        absent = absent_classes(metrics, module.class_names)
        if "val_auc" in metrics:
            line += f", val_auc {metrics['val_auc']:.4f}"
        else:
            present = (name for name in module.class_names if name not in absent)
            line += f" ({', '.join(f'{name} ' + format(metrics[f'val_f1_{name}'], '.3f') for name in present)})"
        line += f"; absent from validation, and counted as 0: {', '.join(absent)}" if absent else ""
        tqdm.write(f"epoch {trainer.current_epoch + 1} of {trainer.max_epochs}: {line}", sys.stderr)


class Patience(EarlyStopping):
    """Early stopping whose patience is the config's, also when a run is resumed with more."""

    @property
    def state_key(self) -> str:
        return EarlyStopping(self.monitor, mode=self.mode).state_key

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        super().load_state_dict(state_dict | {"patience": self.patience})


def _cluster(settings: TrainerConfig) -> list[Any]:
    """Under srun each task is a rank. A lone task starts its other ranks itself."""
    if not SLURMEnvironment.detect():
        return []
    tasks = int(os.environ["SLURM_NTASKS"])
    ranks = settings.devices * settings.num_nodes
    in_srun = "SLURM_STEP_ID" in os.environ
    if in_srun and tasks == ranks > 1:
        # Lightning's own requeue saves mid-epoch. The sbatch script requeues instead.
        return [SLURMEnvironment(auto_requeue=False)]
    if settings.num_nodes == 1 and (tasks == 1 or not in_srun):
        return [LightningEnvironment()]
    raise InputError(
        f"the config asks for {settings.num_nodes} node(s) of {settings.devices} rank(s), but Slurm runs "
        f"{tasks if in_srun else 1} task(s); start it with srun --nodes {settings.num_nodes} "
        f"--ntasks-per-node {settings.devices}, or set trainer.num_nodes and trainer.devices to match"
    )


def _loggers(config: RunConfig) -> list[Logger]:
    kind = config.trainer.logger
    loggers: list[Logger] = [] if kind == "tensorboard" else [CSVLogger(config.output, name="logs")]
    if kind != "csv":
        if find_spec("tensorboard") is None:
            raise InputError("trainer.logger needs TensorBoard; run: pip install tensorboard")
        loggers.append(TensorBoardLogger(config.output, name="tensorboard", version="", default_hp_metric=False))
    return loggers


def build_trainer(config: RunConfig, callbacks: Sequence[pl.Callback]) -> pl.Trainer:
    settings = config.trainer
    folder = Path(config.output)
    saving: dict[str, Any] = {"dirpath": folder, "enable_version_counter": False, "save_on_train_epoch_end": True}
    plugins = [_AtomicCheckpoints(), *_cluster(settings)]
    loggers = _loggers(config)
    is_distributed = settings.devices * settings.num_nodes > 1
    has_statistics = isinstance(config, WindowConfig)  # whether its buffers must agree on all ranks
    try:
        return pl.Trainer(
            accelerator=settings.accelerator,
            devices=settings.devices,
            num_nodes=settings.num_nodes,
            strategy=DDPStrategy(broadcast_buffers=has_statistics) if is_distributed else "auto",
            precision=AS_MIXED.get(settings.precision, settings.precision),  # type: ignore[arg-type]
            max_epochs=settings.max_epochs,
            callbacks=[
                *callbacks,
                _EpochLines(),
                Patience("val_f1", mode="max", patience=settings.patience, check_on_train_epoch_end=True),
                ModelCheckpoint(filename="best", monitor="val_f1", mode="max", **saving),
                ModelCheckpoint(filename="last", **saving),
            ],
            plugins=plugins,
            logger=loggers,
            log_every_n_steps=settings.log_every_n_steps,
            num_sanity_val_steps=0,
            enable_model_summary=False,
            enable_progress_bar=sys.stdout.isatty(),
        )
    except (MisconfigurationException, ValueError) as error:
        raise InputError(f"{' '.join(str(error).split())} Correct the trainer section.") from error
