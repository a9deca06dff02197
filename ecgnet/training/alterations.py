"""Noticing that a script has changed a model beyond its weights, which a checkpoint or a graph could drop."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn

from ecgnet.nn import HybridNet
from ecgnet.training.trials import pulse_train

_TRIAL_BEATS = 40
_TOLERANCE = 1e-4
_MOST_NAMES = 3
Forward = Callable[[Tensor, Tensor], Tensor]


@contextmanager
def evaluating(module: nn.Module) -> Iterator[None]:
    """Without gradients or dropout; each layer gets its own mode back."""
    modes = {layer: layer.training for layer in module.modules()}
    module.eval()
    try:
        with torch.no_grad():
            yield
    finally:
        for layer, was_training in modes.items():
            layer.training = was_training


def _agree(first: Forward, second: Forward, device: torch.device) -> bool:
    inputs = [tensor.to(device) for tensor in pulse_train(_TRIAL_BEATS, 2).values()]
    results = [first(*inputs), second(*inputs)]
    same_shape = results[0].shape == results[1].shape
    return same_shape and torch.allclose(results[0], results[1].to(results[0].dtype), 0, _TOLERANCE, equal_nan=True)


def _layout(net: nn.Module) -> set[tuple[str, object]]:
    layers: set[tuple[str, object]] = {(name, type(layer)) for name, layer in net.named_modules() if name}
    return layers | {(name, value.shape) for name, value in net.state_dict().items()}


def unsaved_changes(net: HybridNet) -> list[str]:
    """How the network differs from what its config and its weights would build. Empty if it does not."""
    with torch.random.fork_rng(devices=[]):
        rebuilt = HybridNet(net.config, len(net.aami_classes), net.own_branches)
    rebuilt.name_classes(net.aami_classes, net.usual_class)
    if changed := sorted({name for name, _ in _layout(net) ^ _layout(rebuilt)}):
        return [f"net.{name}" for name in changed[:_MOST_NAMES]]
    with evaluating(net):
        rebuilt.to(net.temperature).eval().load_state_dict(net.state_dict())
        return [] if _agree(net, rebuilt, net.temperature.device) else ["a hook, a method or a layer's setting"]


def bypasses_reader(model: nn.Module, net: HybridNet) -> bool:
    """Whether calling the model does something that its reader, which calls the network's steps, would miss."""

    def by_steps(signal: Tensor, peaks: Tensor) -> Tensor:
        return net.calibrated(net.read(signal, peaks))[0]

    with evaluating(model):
        return not _agree(model, by_steps, net.temperature.device)
