"""The checkpoint format: saving, reading, and migrating those of earlier releases.

A Trainer's checkpoints hold the same keys as shipped ones, and more.
"""

import io
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from ecgnet.errors import InputError, InputWarning, naming, parsing
from ecgnet.inference.models import MODELS, PACKAGED
from ecgnet.io.atomic import write_pieces
from ecgnet.nn import Branch
from ecgnet.nn.hybrid.model import FEWEST_EXAMPLES, packed_classes
from ecgnet.training.trials import evaluating

FORMAT_VERSION = 3
_NET_PREFIX = "net."
_MOST_NAMES = 3
_TOLERANCE = 1e-4


def class_path(branch: Branch) -> str:
    return f"{type(branch).__module__}.{type(branch).__qualname__}"


def import_branch(path: str) -> Branch:
    """Runs the module's code, so only for a path that the user gave or said to trust."""
    module, _, name = path.rpartition(".")
    with parsing(f"the branch {path}", "give module.ClassName, with the module's folder on PYTHONPATH"):
        kind = getattr(import_module(module), name)
        if not (isinstance(kind, type) and issubclass(kind, Branch)):
            raise InputError(f"{path} is no subclass of ecgnet.nn.Branch; derive it from that")
        return kind()


def save_checkpoint(content: dict[str, Any], path: str | Path) -> None:
    packed = io.BytesIO()  # since torch turns a full disk into an error that does not say so
    torch.save(content, packed)
    write_pieces(path, [packed.getvalue()])


def read_checkpoint(path: str | Path) -> dict[str, Any]:
    """Of any format, in the present one. ``path`` may name a shipped model."""
    path = checkpoint_file(path)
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
    migrate(content)
    # A Trainer's callbacks, such as WeightAveraging, put their result in Lightning's own key.
    if state := content.get("state_dict"):
        own = {name.removeprefix(_NET_PREFIX): value for name, value in state.items() if name.startswith(_NET_PREFIX)}
        content["weights"] = own
    return content


def migrate(content: dict[str, Any]) -> None:
    """Bring a beat classifier's checkpoint to the present format. HybridNet renames the weights as it loads them."""
    if content.get("format_version", FORMAT_VERSION) == FORMAT_VERSION or "classes" not in content:
        return
    if content["format_version"] == 1:
        content |= {"model": content["model"] | {"generation": 1}, "branches": [], "fingerprints": []}
    # Only a BeatDataModule taught rhythms, and it left the names of its records.
    added = {
        "_extra_state": packed_classes(content["classes"]),
        "examples_seen": torch.tensor(FEWEST_EXAMPLES) * bool(content.get("trained_on")),
    }
    content["weights"] = content["weights"] | added
    # val_f1 had another definition, so its best value must not stand.
    for name, state in content.get("callbacks", {}).items():
        for key in {"best_score", "best_model_score", "kth_value"} & set(state) if "val_f1" in name else ():
            state[key] = torch.tensor(0.0)
    if "state_dict" in content:
        content["state_dict"].update({_NET_PREFIX + name: value for name, value in added.items()})
    content["format_version"] = FORMAT_VERSION


def checkpoint_file(name: str | Path) -> Path:
    """A wheel has the shipped checkpoints beside its ONNX files; a checkout has them in checkpoints/."""
    if name not in MODELS:
        return Path(name)
    in_wheel = PACKAGED / f"{name}.ckpt"
    return in_wheel if in_wheel.is_file() else PACKAGED.parents[2] / "checkpoints" / name / "model.ckpt"


def _layout(net: nn.Module) -> set[tuple[str, object]]:
    layers: set[tuple[str, object]] = {(name, type(layer)) for name, layer in net.named_modules() if name}
    return layers | {(name, value.shape) for name, value in net.state_dict().items()}


def _unsaved_changes(net: nn.Module, rebuilt: nn.Module, inputs: Sequence[Tensor]) -> list[str]:
    if changed := sorted({name for name, _ in _layout(net) ^ _layout(rebuilt)}):
        return [f"net.{name}" for name in changed[:_MOST_NAMES]]
    like = next(net.parameters())
    rebuilt.to(like).eval().load_state_dict(net.state_dict())
    with evaluating(net):
        ours, theirs = (each(*(x.to(like.device) for x in inputs)) for each in (net, rebuilt))
    is_same = ours.shape == theirs.shape and torch.allclose(ours, theirs, _TOLERANCE, _TOLERANCE, equal_nan=True)
    return [] if is_same else ["a hook, a method or a layer's setting"]


def network_content(
    net: nn.Module, rebuild: Callable[[], nn.Module] | None, inputs: Sequence[Tensor]
) -> dict[str, Any]:
    """The weights, and how a script has changed the network from what ``rebuild`` gives, which no checkpoint holds."""
    with torch.random.fork_rng(devices=[]):
        changes = _unsaved_changes(net, rebuild(), inputs) if rebuild else []
    if changes:
        message = f"a checkpoint cannot hold the change to {', '.join(changes)}, and keeps the weights alone"
        warnings.warn(f"{message}; export the model to keep it whole", InputWarning, stacklevel=4)
    weights = {name: value.detach().cpu().clone() for name, value in net.state_dict().items()}
    return {"format_version": FORMAT_VERSION, "unsaved_changes": changes, "weights": weights}


def check_rebuildable(content: dict[str, Any]) -> None:
    if changes := content.get("unsaved_changes"):
        raise InputError(
            f"its network was changed by a script ({', '.join(changes)}), and a checkpoint holds no code; "
            'make the same change to a new model, and load torch.load(path)["weights"] into its net'
        )
