"""Exporting a classifier to ONNX."""

import copy
import os
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import onnx
import torch
from torch import Tensor, nn

from ecgnet.errors import InputError
from ecgnet.frames import BLOCK, DETECTOR_REACH, RHYTHMS, STATE_FRAME
from ecgnet.inference.models import END_TO_END, MODELS, PACKAGED
from ecgnet.nn import HybridNet
from ecgnet.nn.hybrid.outputs import Predictions
from ecgnet.training.beat_classifier import BeatClassifier
from ecgnet.training.checkpoints import read_checkpoint
from ecgnet.training.exporting import end_to_end as joined
from ecgnet.training.exporting.tracing import to_onnx, write_checked
from ecgnet.training.trials import pulse_train
from ecgnet.training.window_classifier import WindowClassifier

_TRACED_BEATS = 100
_TRIAL_BEATS = 333
_PLAIN_FORMAT = 1


class _Predicting(nn.Module):
    """The exporter traces ``forward`` alone."""

    def __init__(self, net: HybridNet) -> None:
        super().__init__()
        self.net = net

    def forward(self, signal: Tensor, peaks: Tensor, memory: Tensor) -> tuple[Tensor, ...]:
        return tuple(self.net.predict(signal, peaks, memory))


def _metadata(model: BeatClassifier) -> dict[str, object]:
    return {
        "sampling_rate": model.net.sampling_rate,
        "classes": list(model.classes),
        "class_symbols": list(model.classes.values()),
        "context_beats": model.context_beats,
        "architecture": asdict(model.net.config),
        **asdict(model.provenance),
    }


def _one_lead(n_beats: int) -> dict[str, Tensor]:
    inputs = pulse_train(n_beats, 1)
    return inputs | {"signal": inputs["signal"][:, 0]}


def _write_plain(model: BeatClassifier, path: Path, graph: onnx.ModelProto | None) -> float:
    graph = graph or to_onnx(model, _one_lead(_TRACED_BEATS), [{0: "samples"}, {0: "beats"}], ["probabilities"])
    flat = {"signal": torch.zeros(900), "peaks": torch.tensor([0, 300, 300])}
    trials = [flat, _one_lead(1), _one_lead(_TRIAL_BEATS)]
    return write_checked(graph, model, trials, _metadata(model) | {"format_version": _PLAIN_FORMAT}, path)


@torch.no_grad()
def _end_to_end_trials(net: HybridNet) -> list[dict[str, Tensor]]:
    """With given peaks; with detected ones; and from the middle of a run, with its memory handed in."""
    lone_signal, lone_peak = pulse_train(1, 1).values()
    signal, peaks = pulse_train(_TRIAL_BEATS, 3).values()
    rows = net.predict(signal, peaks, torch.zeros(net.runs.width + 1)).memory_rows
    middle = _TRIAL_BEATS // 2
    memory = torch.cat([rows[middle], peaks[middle, None]])
    return [
        {"signal": lone_signal, "given_peaks": lone_peak},
        {"signal": signal, "given_peaks": peaks},
        {"signal": signal[: peaks[middle], :2]},
        {"signal": signal, "given_peaks": peaks[middle:], "memory": memory},
    ]


def _write_end_to_end(model: BeatClassifier, path: Path, graph: onnx.ModelProto | None) -> float:
    net = model.net
    if not net.is_multilead:
        raise InputError("a first-generation model gives no rhythm or reliability; export it without --end-to-end")
    if model.has_own_forward():
        raise InputError(
            "the model's forward was overridden or hooked, which an end-to-end file cannot hold; "
            "make the change in one of its layers, or export it with --plain (end_to_end=False)"
        )
    if graph is None:
        traced = pulse_train(_TRACED_BEATS, 2) | {"memory": torch.zeros(net.runs.width + 1)}
        dynamic: list[dict[int, str]] = [{0: "samples", 1: "leads"}, {0: "beats"}, {}]
        graph = joined.end_to_end(to_onnx(_Predicting(net), traced, dynamic, Predictions._fields), net.runs.width)
    contract = {
        "rhythms": list(RHYTHMS),
        "learned_rhythms": net.learned_rhythms(),
        "frame_samples": STATE_FRAME,
        "block_samples": BLOCK,
        "detector_reach": DETECTOR_REACH,
        "memory_width": net.runs.width,
    }
    reference = partial(joined.expected_outputs, net)
    return write_checked(graph, reference, _end_to_end_trials(net), _metadata(model) | contract, path)


def _write_windows(model: nn.Module, path: Path) -> float:
    net: Any = model.net if isinstance(model, WindowClassifier) else model
    if not hasattr(net, "window_shape"):
        raise InputError("the shape of this network's input is unknown; set net.window_shape = (leads, samples)")
    generator = torch.Generator().manual_seed(0)
    scale = getattr(net, "scale", None)

    def inputs(batch: int) -> dict[str, Tensor]:
        windows = torch.randn(batch, *net.window_shape, generator=generator)
        given = {"windows": scale.inverse(windows) if hasattr(scale, "inverse") else windows}  # type: ignore[union-attr]
        if n_covariates := getattr(net, "n_covariates", 0):
            given["covariates"] = net.covariates[0].inverse(torch.randn(batch, n_covariates, generator=generator))
        return given

    graph = to_onnx(model, inputs(3), [{0: "batch"} for _ in inputs(3)], ["logits"])
    metadata = {"window_shape": list(net.window_shape), **getattr(net, "about", {})}
    return write_checked(graph, model, [inputs(1), inputs(7)], metadata, path, tolerance=1e-3)


def export(
    model: nn.Module | str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    end_to_end: bool | None = None,
    trace: bool = False,
    trust_code: bool = False,
) -> float:
    """Write a model as one ONNX file, if every output then agrees with torch's.

    It is the object itself that is written, with any layer that you swapped in. A network that reads windows gets
    the input ``windows`` and the output ``logits``, for a batch of any size.

    Args:
        model: a BeatClassifier or its HybridNet; a WindowClassifier or its network; a checkpoint of either; or the
            name of a shipped model.
        path: the ``.onnx`` file.
        end_to_end: for a beat classifier, whether to include the detector, and give rhythm and reliability for any
            number of leads. By default it does, wherever the model can. With False the file takes one lead and its
            peaks, and gives probabilities alone.
        trace: for a shipped model, build the graph from the code instead of taking the packaged one.
        trust_code: let a checkpoint import the branches that it names.

    Returns:
        The largest difference from torch in any output.

    Examples:
        >>> export("default", "model.onnx") < 1e-4
        True
    """
    path = Path(path)
    if path.suffix.lower() != ".onnx":
        raise InputError(f"{path}: the model is an ONNX file; give it a name that ends in .onnx")
    shipped = model if model in MODELS and not trace else None
    if isinstance(model, HybridNet):
        model = BeatClassifier.around(model)
    elif not isinstance(model, nn.Module):
        kind = WindowClassifier if "windows" in read_checkpoint(os.fspath(model)) else BeatClassifier
        model = kind.load_from_checkpoint(os.fspath(model), trust_code=trust_code)
    if not isinstance(model, BeatClassifier):
        if end_to_end:
            raise InputError("only a beat classifier has an end-to-end file; export this one without --end-to-end")
        return _write_windows(copy.deepcopy(model).cpu().float().eval(), path)
    end_to_end = model.net.is_multilead if end_to_end is None else end_to_end
    graph = (
        onnx.load(PACKAGED / f"{shipped}{END_TO_END * end_to_end * model.net.is_multilead}.onnx") if shipped else None
    )
    return (_write_end_to_end if end_to_end else _write_plain)(model.copy().eval(), path, graph)
