"""What a run records about itself, and the check that a rerun is the same run."""

import json
import platform
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from ecgnet import __version__
from ecgnet.errors import InputError, naming, parsing
from ecgnet.io.atomic import write_text
from ecgnet.training.checkpoints import Classifier
from ecgnet.training.config import TrainConfig

# A requeued job may land on other hardware.
_FREE_TO_CHANGE = {
    "output",
    "data.workers",
    "data.on_device",
    *(f"trainer.{key}" for key in ("accelerator", "devices", "num_nodes", "precision", "compile")),
}


def _flat(values: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        nested = isinstance(value, dict) and key != "classes"
        flat |= _flat(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return flat


def check_same_run(config: TrainConfig) -> None:
    """Refuse to continue another experiment's checkpoints."""
    folder = Path(config.output)
    if not any(folder.glob("*.ckpt")):
        return
    with naming(folder), parsing("the config of the run that is already here", "choose another --output"):
        before = _flat(yaml.safe_load((folder / "config.yaml").read_text(encoding="utf-8")))
    for key, value in _flat(asdict(config)).items():
        if key not in _FREE_TO_CHANGE and before.get(key, value) != value:
            raise InputError(
                f"{folder}: this folder holds a run with {key} = {before[key]}, not {value}; choose another --output"
            )


def record_run(config: TrainConfig, classifier: Classifier) -> None:
    folder = Path(config.output)
    packages = ("torch", "torchaudio", "pytorch-lightning", "numpy", "scipy", "wfdb")
    facts = {
        "seed": config.seed,
        "versions": {"ecgnet": __version__, "python": platform.python_version(), **{p: version(p) for p in packages}},
        "trained_on": classifier.trained_on,
        "validated_on": classifier.validated_on,
    }
    write_text(folder / "config.yaml", yaml.safe_dump(asdict(config), sort_keys=False))
    write_text(folder / "run.json", json.dumps(facts, indent=1) + "\n")
