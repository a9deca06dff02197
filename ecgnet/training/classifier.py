"""What the two LightningModules share: the steps, the metrics and the optimiser."""

import copy
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Self

import pytorch_lightning as pl
from pytorch_lightning.plugins import HalfPrecision, MixedPrecision
from pytorch_lightning.utilities import move_data_to_device, rank_zero_warn
from torch import Tensor

from ecgnet.errors import parsing
from ecgnet.training.checkpoints import save_checkpoint
from ecgnet.training.metrics import Outputs, absent_classes, class_scores
from ecgnet.training.optimizer import Muon, compiled, warm_then_decay
from ecgnet.training.trials import evaluating

# Third powers and small updates need float32 weights, so true half precision runs as its mixed form.
AS_MIXED = {"bf16-true": "bf16-mixed", "16-true": "16-mixed"}


class Classifier(pl.LightningModule):
    """A subclass gives the loss of a training batch, the logits of a scored one, and its checkpoint's content."""

    count_name: str  # under which the number of scored examples is logged
    class_names: list[str]

    def __init__(self, learning_rate: float, weight_decay: float) -> None:
        super().__init__()
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay
        self.compile_step = False  # whether the loss and the optimiser go through torch.compile
        self.outputs = Outputs()
        self._compiled_loss: Callable[[Any], Tensor] | None = None

    def loss(self, batch: Any) -> Tensor:
        raise NotImplementedError

    def logits_and_targets(self, batch: Any) -> tuple[Tensor, Tensor]:
        raise NotImplementedError

    def as_checkpoint(self) -> dict[str, Any]:
        raise NotImplementedError

    def calibrate_to(self, logits: Tensor, targets: Tensor) -> None:
        """Called with the validation outputs after each epoch of training, so that every checkpoint is calibrated."""

    def setup(self, stage: str) -> None:
        trainer = self.trainer
        if isinstance(trainer.precision_plugin, HalfPrecision):
            device = trainer.strategy.root_device.type
            mixed = "bf16-mixed" if device == "cpu" else AS_MIXED[trainer.precision]  # a CPU has no other
            trainer.strategy.precision_plugin = MixedPrecision(mixed, device)  # type: ignore[arg-type]
        self._compiled_loss = compiled(self.loss) if stage == "fit" and self.compile_step else None

    def configure_optimizers(self) -> Any:
        optimizer = Muon(self.parameters(), self.learning_rate, self.weight_decay)
        if self.compile_step:
            optimizer.update = compiled(optimizer.update)
        schedule = warm_then_decay(optimizer, self.trainer.estimated_stepping_batches)
        return [optimizer], [{"scheduler": schedule, "interval": "step"}]

    def training_step(self, batch: Any, batch_index: int) -> Tensor:
        loss = (self._compiled_loss or self.loss)(batch)
        self.log("train_loss", loss, on_step=False, on_epoch=True, batch_size=1, sync_dist=True)
        self.log("step_loss", loss, prog_bar=True, batch_size=1)
        if self.trainer.loggers and (self.global_step + 1) % self.trainer.log_every_n_steps == 0:  # type: ignore[attr-defined]
            rate = self.trainer.optimizers[0].param_groups[0]["lr"]
            for logger in self.trainer.loggers:
                logger.log_metrics({"learning_rate": rate}, self.global_step)
        return loss

    def validation_step(self, batch: Any, batch_index: int) -> None:
        self.outputs.update(*self.logits_and_targets(batch))

    test_step = validation_step

    def on_validation_epoch_end(self) -> None:
        outputs = self._log_scores("val")
        if self.trainer.state.fn == "fit" and not self.trainer.sanity_checking:
            self.calibrate_to(*outputs)

    def on_test_epoch_end(self) -> None:
        self._log_scores("test")

    def _log_scores(self, stage: str) -> tuple[Tensor, Tensor]:
        outputs = self.outputs.compute()
        self.outputs.reset()
        scores = self.scores(*outputs, stage)
        if (absent := absent_classes(scores, self.class_names, stage)) and not self.trainer.sanity_checking:
            rank_zero_warn(f"the {stage} data hold no example of {', '.join(absent)}; each counts as 0 in {stage}_f1")
        self.log(f"{stage}_f1", scores.pop(f"{stage}_f1"), prog_bar=True, sync_dist=True)
        self.log_dict(scores, sync_dist=True)
        return outputs

    def scores(self, logits: Tensor, targets: Tensor, stage: str) -> dict[str, float]:
        scores = class_scores(logits, targets, self.class_names) | {self.count_name: float(len(targets))}
        return {f"{stage}_{name}": value for name, value in scores.items()}

    def outputs_on(self, batches: Iterable[Any]) -> tuple[Tensor, Tensor]:
        """The logits and the targets, from this process alone and without a Trainer."""
        outputs = Outputs(sync_on_compute=False)
        with evaluating(self):
            for batch in batches:
                outputs.update(*self.logits_and_targets(move_data_to_device(batch, self.device)))
        return outputs.compute()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.update(self.as_checkpoint())

    def save(self, path: str | Path) -> None:
        """Write the model alone, without a Trainer's state, as a ``.ckpt`` file."""
        save_checkpoint(self.as_checkpoint(), path)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_compiled_loss": None}  # it is bound to this very object

    def copy(self) -> Self:
        """With any change that a script made; on the CPU in float32, and free of any Trainer."""
        with parsing("the model to copy it", "keep no result of a forward pass on its layers"):
            return copy.deepcopy(self).cpu().float()
