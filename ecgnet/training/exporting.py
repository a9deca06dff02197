"""Exporting a classifier to ONNX, alone or behind the detector."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor

from ecgnet.classes import aami_classes
from ecgnet.errors import InputError
from ecgnet.frames import BLOCK, DETECTOR_REACH, RHYTHMS, STATE_FRAME
from ecgnet.inference.sessions import END_TO_END, MODELS, PACKAGED
from ecgnet.nn.models.reader import BeatReader
from ecgnet.training.classifier import BeatClassifier
from ecgnet.training.end_to_end import CLASSIFIER_PREFIX, end_to_end
from ecgnet.training.onnx_graphs import pulse_train, to_onnx, write_checked

_TRACED_BEATS = 100


def _architecture(model: BeatClassifier) -> dict[str, object] | None:
    """What decides the graph, apart from the weights. Code of the user's own may change at any time."""
    kinds = aami_classes(model.classes)
    return None if model.net.own_branches else {**asdict(model.net.config), "classes": kinds}


def _packaged_graph(model: BeatClassifier, suffix: str, weights: Mapping[str, Tensor]) -> onnx.ModelProto | None:
    """A shipped file of the same architecture with these weights in it, which spares a slow trace."""
    for path in (PACKAGED / f"{name}{suffix}.onnx" for name in MODELS):
        graph = onnx.load(path) if path.is_file() else onnx.ModelProto()
        stated = next((entry.value for entry in graph.metadata_props if entry.key == "architecture"), "{}")
        if json.loads(stated) == _architecture(model):
            for tensor in graph.graph.initializer:
                if tensor.name in weights:
                    tensor.CopyFrom(numpy_helper.from_array(weights[tensor.name].numpy(), tensor.name))
            return graph
    return None


def _metadata(model: BeatClassifier) -> dict[str, object]:
    return {
        "sampling_rate": model.net.sampling_rate,
        "classes": list(model.classes),
        "class_symbols": list(model.classes.values()),
        "context_beats": model.context_beats,
        "architecture": _architecture(model),
        **asdict(model.provenance),
    }


def _write_classifier(model: BeatClassifier, path: Path, trace: bool) -> float:
    def one_lead(n_beats: int) -> dict[str, Tensor]:
        inputs = pulse_train(n_beats, 1)
        return inputs | {"signal": inputs["signal"][:, 0]}

    net = model.net
    graph = None if trace else _packaged_graph(model, "", net.state_dict())
    graph = graph or to_onnx(net, one_lead(_TRACED_BEATS), [{0: "samples"}, {0: "beats"}], ["probabilities"])
    flat = {"signal": torch.zeros(900), "peaks": torch.tensor([0, 300, 300])}
    return write_checked(graph, net, [flat, one_lead(1), one_lead(333)], _metadata(model) | {"format_version": 1}, path)


def _write_end_to_end(model: BeatClassifier, path: Path, trace: bool) -> float:
    if model.net.conditions is None:
        raise InputError("a first-generation model gives no rhythm or trust; export it without --end-to-end")
    reader = BeatReader(model.net, aami_classes(model.classes)).eval()
    no_memory = torch.zeros(reader.runs.width + 1)
    graph = None if trace else _packaged_graph(model, END_TO_END, reader.state_dict(prefix=CLASSIFIER_PREFIX))
    if graph is None:
        traced = pulse_train(_TRACED_BEATS, 2) | {"memory": no_memory}
        dynamic: list[dict[int, str]] = [{0: "samples", 1: "leads"}, {0: "beats"}, {}]
        graph = end_to_end(to_onnx(reader, traced, dynamic, BeatReader.OUTPUTS), reader.runs.width)

    def reference(signal: Tensor, peaks: Tensor) -> tuple[Tensor, Tensor]:
        outputs = dict(zip(BeatReader.OUTPUTS, reader(signal, peaks, no_memory), strict=True))
        return outputs["probabilities"], outputs["rhythm"]

    trials = [
        dict(zip(("signal", "given_peaks"), pulse_train(*size).values(), strict=True)) for size in ((1, 1), (333, 3))
    ]
    contract = {
        "rhythms": list(RHYTHMS),
        "frame_samples": STATE_FRAME,
        "block_samples": BLOCK,
        "detector_reach": DETECTOR_REACH,
    }
    metadata = _metadata(model) | contract | {"memory_width": reader.runs.width}
    return write_checked(graph, reference, trials, metadata, path, outputs=["probabilities", "rhythm"])


def export(
    model: BeatClassifier | str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    end_to_end: bool = False,
    trace: bool = False,
) -> float:
    """Write a model as one ONNX file, if ONNX Runtime then agrees with torch.

    Args:
        model: a classifier, a checkpoint, or the name of a shipped model.
        path: the ``.onnx`` file.
        end_to_end: include the detector, and give rhythm and reliability for any number of leads. Otherwise
            the file takes one lead and its peaks, and gives probabilities alone.
        trace: build the graph from the code, also where a shipped graph could take the weights in a second.

    Returns:
        The largest difference from torch's probabilities.

    Example:
        >>> export("default", "model.onnx") < 1e-4
        True
    """
    if Path(path).suffix.lower() != ".onnx":
        raise InputError(f"{path}: the model is an ONNX file; give it a name that ends in .onnx")
    if not isinstance(model, BeatClassifier):
        model = BeatClassifier.load_from_checkpoint(os.fspath(model))
    return (_write_end_to_end if end_to_end else _write_classifier)(model.copy().eval(), Path(path), trace)
