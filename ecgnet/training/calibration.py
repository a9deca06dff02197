"""Temperature scaling on held-out patients (Guo et al. 2017)."""

import math

import torch
from scipy.optimize import minimize_scalar
from torch.nn import functional as F

from ecgnet.classes import UNCLASSED
from ecgnet.training.alterations import evaluating
from ecgnet.training.classifier import BeatClassifier
from ecgnet.training.data.labels import class_by_label
from ecgnet.training.data.module import BeatDataModule
from ecgnet.training.metrics import BeatMetrics

_LARGEST_LOG_TEMPERATURE = 1.5


def _logits_and_targets(model: BeatClassifier, data: BeatDataModule, name: str) -> tuple[torch.Tensor, torch.Tensor]:
    """On the CPU, wherever the model is."""
    chunks = data.scored_chunks(name, model.classes, model.context_beats)
    like = model.net.temperature
    logits = []
    labels = []
    with evaluating(model):
        for batch in map(chunks.__getitem__, range(len(chunks))):
            logits.append(model.net.logits(batch.spans.to(like), batch.intervals.to(like)).classes[0].float().cpu())
            labels.append(batch.labels[0])
    return torch.cat(logits), torch.from_numpy(class_by_label(model.classes))[torch.cat(labels)]


def calibrate(model: BeatClassifier, datamodule: BeatDataModule) -> float:
    """Fit the model's temperature, so that its probabilities are as often right as they say.

    :func:`train` does this itself. After a Trainer of your own, call it before saving or exporting. Trust and
    findings depend on the probabilities, and so does the label of a doubtful beat.

    Args:
        model: it is changed in place.
        datamodule: its validation records are used.

    Returns:
        The temperature.

    Example:
        >>> calibrate(model, BeatDataModule(validation=["mitdb: 114 205"]))  # doctest: +SKIP
    """
    logits, targets = _logits_and_targets(model, datamodule, "validation")
    validation = datamodule.identities("validation")
    model.provenance.warn_of_leaks(validation, "validation")

    def loss(log_temperature: float) -> float:
        return F.cross_entropy(logits / math.exp(log_temperature), targets, ignore_index=UNCLASSED).item()

    bounds = (-_LARGEST_LOG_TEMPERATURE, _LARGEST_LOG_TEMPERATURE)
    temperature = math.exp(minimize_scalar(loss, bounds=bounds, method="bounded").x)
    with torch.inference_mode():  # a Trainer's test may have left the buffer an inference tensor
        model.net.temperature.fill_(temperature)
    model.provenance = model.provenance.after_fitting(datamodule.provenance_of(validated=["validation"]), validation)
    return temperature


def scores_on(model: BeatClassifier, data: BeatDataModule, name: str, prefix: str) -> dict[str, float]:
    """The figures that validation logs, from this process alone."""
    metrics = BeatMetrics(list(model.classes), sync_on_compute=False)
    metrics.update(*_logits_and_targets(model, data, name))
    return {f"{prefix}_{figure}": value.item() for figure, value in metrics.compute().items()}
