"""A torch classifier behind the interface of an exported one, so that a sweep needs no export."""

import os
import threading
import warnings
from pathlib import Path

import numpy as np
import torch

from ecgnet.errors import InputError, InputWarning
from ecgnet.inference.models import Model, Predictions
from ecgnet.nn import HybridNet
from ecgnet.training.beat_classifier import BeatClassifier

_CUDNN_FLAGS = threading.Lock()  # they are the whole process's


class TorchModel(Model):
    def __init__(self, classifier: BeatClassifier, name: str, device: str) -> None:
        if device == "cuda" and not torch.cuda.is_available():
            raise InputError("torch finds no CUDA device; use --device cpu")
        self.name = name
        self.classes = classifier.classes
        self.seen_records = {*classifier.provenance.trained_on, *classifier.provenance.validated_on}
        self.fingerprints = set(classifier.provenance.fingerprints)
        self._classifier = classifier.copy().to(device).eval()
        net = self._classifier.net
        self.memory_width = net.runs.width if net.is_multilead else 0
        self.rhythms = tuple(net.learned_rhythms()) if net.is_multilead else ()
        if net.is_multilead and self._classifier.has_own_forward():
            message = "the model's forward was overridden or hooked, and labelling does not call it"
            warnings.warn(f"{message}; make the change in one of its layers", InputWarning, stacklevel=2)

    @torch.no_grad()
    def _run(self, *arrays: np.ndarray) -> Predictions:
        inputs = [torch.tensor(array, device=self._classifier.device) for array in arrays]
        if not self.is_multilead:
            return Predictions.plain(self._classifier(*inputs[:2]).cpu().numpy())
        return Predictions(*(output.cpu().numpy() for output in self._classifier.net.predict(*inputs)))

    def run(self, signal: np.ndarray, peaks: np.ndarray, memory: np.ndarray) -> Predictions:
        if self._classifier.device.type != "cuda":
            return self._run(signal, peaks, memory)
        with _CUDNN_FLAGS, torch.backends.cudnn.flags(enabled=True, allow_tf32=False):
            return self._run(signal, peaks, memory)


def torch_model(
    model: BeatClassifier | HybridNet | str | os.PathLike[str], device: str, trust_code: bool
) -> TorchModel:
    if isinstance(model, str | os.PathLike):
        classifier = BeatClassifier.load_from_checkpoint(Path(model), trust_code=trust_code)
        return TorchModel(classifier, Path(model).stem, device)
    return TorchModel(BeatClassifier.around(model) if isinstance(model, HybridNet) else model, "torch", device)
