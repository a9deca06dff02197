"""The checkpoint format. Training checkpoints hold the same keys as shipped ones, and more."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import torch

from ecgnet.errors import InputError, naming, parsing
from ecgnet.inference.classifier import MODELS
from ecgnet.inference.sessions import PACKAGED
from ecgnet.io.atomic import replacing
from ecgnet.nn import HybridConfig, HybridNet

FORMAT_VERSION = 1


@dataclass
class Classifier:
    """A network together with what is needed to read its output."""

    net: HybridNet
    classes: dict[str, str]
    trained_on: list[str] = field(default_factory=list)
    validated_on: list[str] = field(default_factory=list)

    def as_checkpoint(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "model": asdict(self.net.config),
            "classes": dict(self.classes),
            "trained_on": self.trained_on,
            "validated_on": self.validated_on,
            "weights": {name: value.detach().cpu().clone() for name, value in self.net.state_dict().items()},
        }


def save_checkpoint(content: dict[str, Any], path: str | Path) -> None:
    with replacing(path) as scratch, scratch.open("wb") as file:
        torch.save(content, file)


def read_checkpoint(path: str | Path) -> dict[str, Any]:
    with naming(path):
        if not Path(path).is_file():
            raise InputError("there is no such checkpoint; give the path of a .ckpt file")
        with parsing("the checkpoint", "use a whole .ckpt file that ecgnet wrote"):
            content = torch.load(path, map_location="cpu", weights_only=True)
        if not isinstance(content, dict) or not isinstance(content.get("format_version"), int):
            raise InputError("this is not an ecgnet checkpoint; use one that `ecgnet train` wrote")
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"the checkpoint has format {content['format_version']} and this ecgnet reads up to "
                f"{FORMAT_VERSION}; upgrade ecgnet"
            )
    return content


def _shipped(name: str) -> Path:
    """A wheel has the shipped checkpoints beside its ONNX files; a checkout has them in checkpoints/."""
    in_wheel = PACKAGED / f"{name}.ckpt"
    return in_wheel if in_wheel.is_file() else PACKAGED.parents[2] / "checkpoints" / name / "model.ckpt"


def load_classifier(path: str | Path) -> Classifier:
    """``path`` may also be the name of a shipped model."""
    path = _shipped(str(path)) if path in MODELS else path
    content = read_checkpoint(path)
    with naming(path), parsing("the checkpoint as a beat classifier", "use one that `ecgnet train` wrote"):
        net = HybridNet(HybridConfig(**content["model"]), len(content["classes"]))
        net.load_state_dict(content["weights"])
        return Classifier(net.eval(), content["classes"], content["trained_on"], content["validated_on"])
