"""The LightningModule of ``HybridCNN``, and of any other network from windows to logits."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.errors import InputError, naming, parsing
from ecgnet.nn import HybridCNN
from ecgnet.training import checkpoints
from ecgnet.training.classifier import Classifier
from ecgnet.training.config import OptimizerConfig, WindowConfig
from ecgnet.training.metrics import fitted_temperature
from ecgnet.training.window_data import WindowDataModule


class WindowClassifier(Classifier):
    """Trains ``net`` in place, with ``pl.Trainer`` and a ``WindowDataModule`` or any loader of (windows, targets).

    Class indices are learned by cross-entropy, and multi-hot labels by binary cross-entropy. Validation and testing
    log the loss, each class's F1 and their mean; for multi-hot labels also the areas under the ROC curves.

    Args:
        net: any module from ``(batch, leads, time)`` to logits.
        learning_rate, weight_decay: of the optimiser. The rate warms up and decays over the Trainer's length.
        balance: a class weighs its share of a WindowDataModule's training windows to the power of minus this. With 1
            all classes count alike. With 0 all windows do, and the probabilities keep the classes' prevalence.

    Examples:
        >>> model = WindowClassifier(HybridCNN(n_leads=1, n_samples=187, n_classes=5))
        >>> pl.Trainer(max_epochs=10).fit(model, WindowDataModule(x, y, groups=patients))  # doctest: +SKIP
    """

    count_name = "windows"

    def __init__(
        self,
        net: nn.Module,
        *,
        learning_rate: float = OptimizerConfig.learning_rate,
        weight_decay: float = OptimizerConfig.weight_decay,
        balance: float = WindowConfig.balance,
    ) -> None:
        super().__init__(learning_rate, weight_decay)
        self.net: Any = net
        self.balance = float(balance)
        self.class_names = list(getattr(net, "about", {}).get("classes", []))
        self._class_weights: Tensor | None = None
        self._settings = {"learning_rate": learning_rate, "weight_decay": weight_decay, "balance": self.balance}
        self.save_hyperparameters({"net": type(net).__name__, **self._settings, **getattr(net, "arguments", {})})

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls, checkpoint_path: str | Path, map_location: Any = None, *, net: nn.Module | None = None, **arguments: Any
    ) -> Self:
        """A checkpoint holds no code, so for any network but a HybridCNN, give a new instance as ``net``."""
        content = checkpoints.read_checkpoint(checkpoint_path)
        with naming(checkpoint_path):
            if "windows" not in content:
                raise InputError("this checkpoint holds no window classifier; use one that a WindowClassifier wrote")
            stored = content["windows"]
            if net is None:
                checkpoints.check_rebuildable(content)
                if stored["arguments"] is None:
                    raise InputError("its network is no HybridCNN; load it in Python, with net= a new instance")
            with parsing("the checkpoint's weights", "give the network that was trained"):
                net = HybridCNN(**stored["arguments"]) if net is None else net
                net.load_state_dict(content["weights"])
        vars(net).update(stored["attributes"])
        settings = {name: arguments.get(name, value) for name, value in stored["settings"].items()}
        return cls(net, **settings).to(map_location or "cpu")

    def as_checkpoint(self) -> dict[str, Any]:
        net = self.net
        is_known = type(net) is HybridCNN
        shapes = [net.window_shape, *[(net.n_covariates,)] * bool(net.n_covariates)] if is_known else []
        inputs = [torch.randn(2, *shape, generator=torch.Generator()) for shape in shapes]
        return checkpoints.network_content(net, partial(HybridCNN, **net.arguments) if is_known else None, inputs) | {
            "windows": {
                "arguments": net.arguments if is_known else None,
                "attributes": {name: getattr(net, name) for name in ("window_shape", "about") if hasattr(net, name)},
                "settings": self._settings,
            }
        }

    def forward(self, windows: Tensor, covariates: Tensor | None = None) -> Tensor:
        return self.net(windows) if covariates is None else self.net(windows, covariates)

    def setup(self, stage: str) -> None:
        super().setup(stage)
        data = self.trainer.datamodule  # type: ignore[attr-defined]
        if isinstance(data, WindowDataModule):
            self.prepare_for(data, is_training=stage == "fit")

    def prepare_for(self, data: WindowDataModule, *, is_training: bool = True) -> None:
        """Take the names and the weights of the classes from the data."""
        names = data.classes
        if not is_training and self.class_names and names[0] != "0" and names != self.class_names[: len(names)]:
            raise InputError(f"the model has the classes {self.class_names}; give the data module those as classes=")
        if is_training or not self.class_names:
            self.class_names = list(names)
        if is_training:
            rows = data.indices["train"]
            counts = data.class_counts(rows)
            self.net.about = getattr(self.net, "about", {}) | {
                "classes": self.class_names,
                "multi_label": data.tensors[-1].ndim == 2,
                "examples": counts.tolist(),
                "windows": len(rows),
                "temperature": 1.0,
            }
            shares = counts.clamp(min=1) / len(rows)
            if data.tensors[-1].ndim == 2:  # each label's positives against its own negatives
                self._class_weights = (1 / shares - 1).clamp(min=1 / len(rows)) ** self.balance
            else:
                self._class_weights = shares**-self.balance

    def calibrate_to(self, logits: Tensor, targets: Tensor) -> None:
        self.net.about = getattr(self.net, "about", {}) | {"temperature": fitted_temperature(logits, targets)}

    def logits_and_targets(self, batch: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        *inputs, targets = batch
        if not hasattr(self.net, "window_shape"):  # for the export
            self.net.window_shape = tuple(inputs[0].shape[1:])
        logits = self(*inputs)
        n_logits, n_names = logits.shape[-1], len(self.class_names)
        # Class indices need not reach the last logit, but names and columns must match.
        is_numbered = targets.ndim == 1 and self.class_names == [str(number) for number in range(n_names)]
        if n_logits > n_names and (is_numbered or not n_names):
            self.class_names += [str(number) for number in range(n_names, n_logits)]
        elif n_logits != n_names:
            raise InputError(f"the network gives {n_logits} logits for {n_names} classes; set its n_classes to match")
        return logits, targets

    def loss(self, batch: Sequence[Tensor]) -> Tensor:
        logits, targets = self.logits_and_targets(batch)
        if (weights := self._class_weights) is not None:
            self._class_weights = weights = F.pad(weights, (0, logits.shape[-1] - len(weights))).to(logits.device)
        if targets.ndim == 2:
            return F.binary_cross_entropy_with_logits(logits.float(), targets.float(), pos_weight=weights)
        return F.cross_entropy(logits.float(), targets.long(), weights)

    def predict_step(self, batch: Sequence[Tensor], batch_index: int) -> Tensor:
        """Probabilities, at the temperature that was fitted to the validation windows."""
        logits, targets = self.logits_and_targets(batch)
        logits = logits / getattr(self.net, "about", {}).get("temperature", 1.0)
        return logits.sigmoid() if targets.ndim == 2 else logits.softmax(-1)
