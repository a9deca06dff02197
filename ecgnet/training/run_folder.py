"""What a run records about itself, its lock, and the check that a rerun is the same run."""

import json
import platform
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout

from ecgnet.configfile import load_config
from ecgnet.datasets.patients import listing
from ecgnet.errors import InputError, naming, parsing
from ecgnet.io.atomic import write_text
from ecgnet.nn.hybrid.config import GENERATIONS
from ecgnet.training.config import RunConfig, TrainConfig, WindowConfig
from ecgnet.training.provenance import Provenance
from ecgnet.version import __version__

# A requeued job may land on other hardware.
_FREE_TO_CHANGE = {
    "output",
    "data.workers",
    "data.on_device",
    "windows.on_device",
    *(f"trainer.{key}" for key in ("accelerator", "devices", "num_nodes", "precision", "compile")),
    *(f"trainer.{key}" for key in ("logger", "log_every_n_steps")),
}
_FREE_TO_RISE = {"trainer.max_epochs", "trainer.patience"}
UNCHECKED = ""  # in place of a digest
_LOCK_WAIT_S = 6  # a killed job's loader workers hold its lock for up to five seconds


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system releases the lock when its process ends, however it ends."""
    lock = FileLock(folder / "run.lock", timeout=_LOCK_WAIT_S)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another job is training here; wait for it, or choose another --output") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write ({error.strerror}); choose another --output") from error
    try:
        yield
    finally:
        lock.release()


def _flat(values: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        nested = isinstance(value, dict) and key != "classes"
        flat |= _flat(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return flat


def _settings_of_run(folder: Path) -> dict[str, Any]:
    """Empty if no run has left a checkpoint here."""
    if not any(folder.glob("*.ckpt")):
        return {}
    with naming(folder), parsing("the config of the run that is already here", "choose another --output"):
        return _flat(yaml.safe_load((folder / "config.yaml").read_text(encoding="utf-8")))


def _content(source: Any) -> dict[str, Any]:
    """A first look at a config. Whatever is wrong with it is reported when it is loaded."""
    if isinstance(source, Mapping):
        return _flat(dict(source))
    with suppress(OSError, ValueError, AttributeError, yaml.YAMLError):
        content = _flat(yaml.safe_load(Path(source).read_bytes()))
        # Release 1.0 had one generation, and so named none in the config that it left in a run folder.
        if Path(source).name == "config.yaml" and Path(source).with_name("run.json").is_file():
            content.setdefault("model.generation", 1)
        return content
    return {}


def load_run_config(sources: Sequence[Any], flags: Sequence[str]) -> TrainConfig | WindowConfig:
    """A config that names no generation resumes a run in the one that it began with, whatever the default is now."""
    stated = dict(ChainMap(*map(_content, reversed(sources))))
    if any(key.lstrip("-").startswith("windows.") for key in (*stated, *flags)):
        return load_config(WindowConfig, sources, flags)
    before = _settings_of_run(Path(load_config(TrainConfig, sources, flags).output))
    generation = stated.get("model.generation", before.get("model.generation", 1 if before else GENERATIONS[-1]))
    return load_config(TrainConfig, [{"model": {"generation": generation}}, *sources], flags)


def check_same_run(config: RunConfig) -> None:
    """Refuse to continue another experiment's checkpoints."""
    folder = Path(config.output)
    before = _settings_of_run(folder)
    for key, value in _flat(asdict(config)).items():
        has_risen = key in _FREE_TO_RISE and value > before.get(key, value)
        if key not in _FREE_TO_CHANGE and not has_risen and before.get(key, value) != value:
            raise InputError(
                f"{folder}: this folder holds a run with {key} = {before[key]}, not {value}; choose another --output"
            )


def check_same_inputs(config: RunConfig, provenance: Provenance, inputs: dict[str, str]) -> None:
    """Refuse to pass off weights as those of records or labels that have changed since. ``inputs`` are digests."""
    folder = Path(config.output)
    if not any(folder.glob("*.ckpt")):
        return
    with naming(folder), parsing("the run.json of the run that is already here", "choose another --output"):
        facts = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        before = facts.get("inputs")
        if before is None:  # releases before 1.2 kept the names alone
            before = dict.fromkeys([*facts["trained_on"], *facts["validated_on"]], UNCHECKED)
            inputs = dict.fromkeys([*provenance.trained_on, *provenance.validated_on], UNCHECKED)
    changes = {
        "new": [name for name in inputs if name not in before],
        "gone": [name for name in before if name not in inputs],
        "changed": [
            name for name, digest in inputs.items() if digest and before.get(name) not in (None, UNCHECKED, digest)
        ],
    }
    if told := [f"{how}: {listing(names)}" for how, names in changes.items() if names]:
        raise InputError(
            f"{folder}: this folder holds a run on other data ({'; '.join(told)}); choose another --output"
        )


def record_run(config: RunConfig, provenance: Provenance, inputs: dict[str, str]) -> None:
    folder = Path(config.output)
    packages = ("torch", "pytorch-lightning", "numpy", "scipy")
    facts = {
        "seed": config.seed,
        "versions": {"ecgnet": __version__, "python": platform.python_version(), **{p: version(p) for p in packages}},
        "trained_on": provenance.trained_on,
        "validated_on": provenance.validated_on,
        "inputs": inputs,
    }
    write_text(folder / "config.yaml", yaml.safe_dump(asdict(config), sort_keys=False))
    write_text(folder / "run.json", json.dumps(facts, indent=1) + "\n")
