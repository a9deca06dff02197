"""Choosing between an ONNX model and a torch one."""

import os
from pathlib import Path
from typing import Any

from ecgnet.errors import InputError, needing
from ecgnet.inference.models import MODELS, Model, OnnxModel, served_file


def load_model(model: Any, device: str = "cpu", *, trust_code: bool = False) -> Model:
    """From the name of a shipped model, an ``.onnx`` or ``.ckpt`` file, a BeatClassifier or a HybridNet."""
    if isinstance(model, Model):
        return model
    is_path = isinstance(model, str | os.PathLike)
    if is_path and model in MODELS:
        return OnnxModel(served_file(str(model)), str(model), device)
    if not (Path(model).is_file() if is_path else hasattr(model, "context_beats")):
        raise InputError(f"{model}: there is no such model; use {', '.join(MODELS)}, or an .onnx or .ckpt file")
    if is_path and Path(model).suffix.lower() != ".ckpt":
        return OnnxModel(Path(model), Path(model).stem, device)
    with needing("train", "a checkpoint"):
        from ecgnet.training.serving import torch_model
    return torch_model(model, device, trust_code)
