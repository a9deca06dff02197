"""Third powers and small updates need float32 weights, so true half precision runs as its mixed form."""

import pytorch_lightning as pl
from pytorch_lightning.plugins import HalfPrecision, MixedPrecision

AS_MIXED = {"bf16-true": "bf16-mixed", "16-true": "16-mixed"}


def keep_float32_weights(trainer: pl.Trainer) -> None:
    """For a Trainer of the user's own, before it has converted the model."""
    if isinstance(trainer.precision_plugin, HalfPrecision):
        device = trainer.strategy.root_device.type
        mixed = "bf16-mixed" if device == "cpu" else AS_MIXED[trainer.precision]  # a CPU has no other
        trainer.strategy.precision_plugin = MixedPrecision(mixed, device)  # type: ignore[arg-type]
