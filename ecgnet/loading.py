"""Choosing between an ONNX model and a torch one."""

import os
from pathlib import Path
from typing import Any

from ecgnet.errors import InputError, needing
from ecgnet.inference.classifier import Model, OnnxModel
from ecgnet.inference.sessions import MODELS, served_file


def load_model(model: Any, device: str = "cpu", *, trust_code: bool = False) -> Model:
    """From the name of a shipped model, an ``.onnx`` or ``.ckpt`` file, or a BeatClassifier."""
    if isinstance(model, Model):
        return model
    is_path = isinstance(model, str | os.PathLike)
    if is_path and model in MODELS:
        return OnnxModel(served_file(str(model)), str(model), device)
    if not (Path(model).is_file() if is_path else hasattr(model, "as_checkpoint")):
        raise InputError(f"{model}: there is no such model; use {', '.join(MODELS)}, or an .onnx or .ckpt file")
    if is_path and Path(model).suffix.lower() != ".ckpt":
        return OnnxModel(Path(model), Path(model).stem, device)
    with needing("train", "a checkpoint"):
        from ecgnet.training.exporting.serving import torch_model
    return torch_model(model, device, trust_code)
