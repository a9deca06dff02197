"""The figures that validation and testing log, and the temperature that calibrates a model."""

import math
from collections.abc import Mapping, Sequence

from scipy.optimize import minimize_scalar
from torch import Tensor
from torch.nn import functional as F
from torchmetrics import Metric
from torchmetrics.functional.classification import binary_auroc
from torchmetrics.utilities import dim_zero_cat

_LARGEST_LOG_TEMPERATURE = 1.5


class Outputs(Metric):
    """Collects logits and targets from all ranks, and gives them on the CPU. Negative targets are left out."""

    full_state_update = False
    logits: list[Tensor]
    targets: list[Tensor]

    def __init__(self, sync_on_compute: bool = True) -> None:
        super().__init__(sync_on_compute=sync_on_compute)
        self.add_state("logits", [], "cat")
        self.add_state("targets", [], "cat")

    def update(self, logits: Tensor, targets: Tensor) -> None:
        self.logits.append(logits.float())
        self.targets.append(targets.long())

    def compute(self) -> tuple[Tensor, Tensor]:
        logits, targets = (dim_zero_cat(parts).cpu() for parts in (self.logits, self.targets))
        is_scored = targets.view(len(targets), -1)[:, 0] >= 0
        return logits[is_scored], targets[is_scored]


def _loss(logits: Tensor, targets: Tensor) -> float:
    if targets.ndim == 2:
        return F.binary_cross_entropy_with_logits(logits, targets.float()).item()
    return F.cross_entropy(logits, targets).item()


def class_scores(logits: Tensor, targets: Tensor, names: Sequence[str]) -> dict[str, float]:
    """For class indices or multi-hot targets: the loss, and each class's F1 and number of examples.

    ``f1`` is the mean over all classes. One with no example counts as 0, since nothing shows that it was learned.
    Multi-hot targets also get each label's area under the ROC curve, where it has one, and their mean.
    """
    if targets.ndim == 2:
        truth, said = targets.bool(), logits > 0
    else:
        truth, said = (F.one_hot(index, len(names)).bool() for index in (targets, logits.argmax(1)))
    support = truth.sum(0)
    f1 = 2 * (truth & said).sum(0) / (support + said.sum(0)).clamp(min=1)
    scores = {"loss": _loss(logits, targets), "f1": f1.mean().item()}
    scores |= {f"f1_{name}": value for name, value in zip(names, f1.tolist(), strict=True)}
    scores |= {f"support_{name}": float(count) for name, count in zip(names, support.tolist(), strict=True)}
    if targets.ndim == 2:
        aucs = {
            f"auc_{name}": binary_auroc(logits[:, column].double().sigmoid(), targets[:, column]).item()
            for column, name in enumerate(names)
            if 0 < support[column] < len(targets)
        }
        scores |= aucs | {"auc": sum(aucs.values()) / len(aucs) if aucs else math.nan}
    return scores


def absent_classes(scores: Mapping[str, float], names: Sequence[str], stage: str = "val") -> list[str]:
    return [name for name in names if not scores[f"{stage}_support_{name}"]]


def fitted_temperature(logits: Tensor, targets: Tensor) -> float:
    """By which to divide the logits, so that probabilities are as often right as they say (Guo et al. 2017)."""
    if len(targets.unique()) < 2:  # one class would only reward overconfidence
        return 1.0

    def loss(log_temperature: float) -> float:
        return _loss(logits / math.exp(log_temperature), targets)

    bounds = (-_LARGEST_LOG_TEMPERATURE, _LARGEST_LOG_TEMPERATURE)
    return math.exp(minimize_scalar(loss, bounds=bounds, method="bounded").x)
