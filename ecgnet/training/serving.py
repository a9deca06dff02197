"""A torch classifier behind the interface of an exported one, so that a sweep needs no export."""

import os
from pathlib import Path

import numpy as np
import torch

from ecgnet.classes import aami_classes
from ecgnet.errors import InputError
from ecgnet.inference.classifier import Model, Verdicts
from ecgnet.nn.models.reader import BeatReader
from ecgnet.training.classifier import BeatClassifier


class TorchModel(Model):
    def __init__(self, classifier: BeatClassifier, name: str, device: str) -> None:
        if device == "cuda" and not torch.cuda.is_available():
            raise InputError("torch finds no CUDA device; use --device cpu")
        seen = classifier.provenance
        self.name, self.classes, self._device = name, classifier.classes, device
        self.seen_records, self.fingerprints = {*seen.trained_on, *seen.validated_on}, set(seen.fingerprints)
        kinds = aami_classes(self.classes)
        self._reader = BeatReader(classifier.copy().net, kinds).to(device).eval()
        self.memory_width = self._reader.runs.width if classifier.net.conditions else 0

    @torch.no_grad()
    def run(self, signal: np.ndarray, peaks: np.ndarray, memory: np.ndarray) -> Verdicts:
        inputs = [torch.tensor(array, device=self._device) for array in (signal, peaks, memory)]
        if not self.is_rich:
            return Verdicts.plain(self._reader.net(*inputs[:2]).cpu().numpy())
        return Verdicts(*(output.cpu().numpy() for output in self._reader(*inputs)))


def torch_model(model: BeatClassifier | str | os.PathLike[str], device: str, trust_code: bool) -> TorchModel:
    if isinstance(model, BeatClassifier):
        return TorchModel(model, "torch", device)
    return TorchModel(BeatClassifier.load_from_checkpoint(Path(model), trust_code=trust_code), Path(model).stem, device)
