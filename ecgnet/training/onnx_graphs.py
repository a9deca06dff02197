"""From a torch module to an ONNX file that is checked against it before any file is replaced."""

import json
import logging
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
import torch
from onnx import helper, numpy_helper
from torch import Tensor, nn

from ecgnet import __version__
from ecgnet.errors import InputError
from ecgnet.inference.sessions import FORMAT_VERSION
from ecgnet.io.atomic import write_pieces

OPSET = 18
TOLERANCE = 1e-4
Inputs = Mapping[str, Tensor]


def pulse_train(n_beats: int, n_leads: int) -> dict[str, Tensor]:
    """An irregular train of beats of varied width and height, to trace and to check graphs with."""
    rng = np.random.default_rng(n_beats)
    peaks = np.cumsum(rng.integers(80, 220, n_beats))
    time = np.arange(peaks[-1] + 100)[:, None]
    signal = 0.02 * rng.standard_normal((len(time), n_leads))
    for peak in peaks:
        near = slice(max(0, peak - 50), peak + 50)
        signal[near] += rng.uniform(0.6, 1.4, n_leads) * np.exp(-(((time[near] - peak) / rng.choice([2.5, 3, 9])) ** 2))
    return {"signal": torch.tensor(signal, dtype=torch.float32), "peaks": torch.tensor(peaks)}


def _merge_repeats(graph: onnx.GraphProto, weights: set[str]) -> None:
    """Keep one of each constant and of each computation. A runtime would, but at every start."""
    first: dict[object, list[str]] = {}
    same: dict[str, str] = {}
    outputs = {value.name for value in graph.output}

    def is_repeat(key: object, names: list[str]) -> bool:
        if key in first and not outputs.intersection(names):
            same.update(zip(names, first[key], strict=True))
            return True
        first.setdefault(key, names)
        return False

    for node in graph.node:
        if node.op_type == "Constant":
            value = helper.get_attribute_value(node.attribute[0])
            is_float = node.attribute[0].name.startswith("value_float")
            array = (
                numpy_helper.to_array(value)
                if isinstance(value, onnx.TensorProto)
                else np.array(value, np.float32 if is_float else np.int64)
            )
            graph.initializer.append(numpy_helper.from_array(array, node.output[0]))
    constants = {tensor.name for tensor in graph.initializer}
    tensors = [
        tensor
        for tensor in graph.initializer
        if tensor.name in weights
        or not is_repeat((tensor.data_type, *tensor.dims, numpy_helper.to_array(tensor).tobytes()), [tensor.name])
    ]
    nodes: list[onnx.NodeProto] = []
    for node in graph.node:
        node.input[:] = [same.get(name, name) for name in node.input]
        node.name = str(len(nodes))  # short, since there are thousands; and unique, as older runtimes demand
        key = (node.op_type, *node.input, *(each.SerializeToString() for each in node.attribute), len(node.output))
        if node.op_type == "Identity" and node.output[0] not in outputs:
            same[node.output[0]] = node.input[0]
        elif node.output[0] not in constants and not is_repeat(key, list(node.output)):
            nodes.append(node)
    kept = helper.make_graph(nodes, graph.name, graph.input, graph.output, tensors, value_info=graph.value_info)
    graph.CopyFrom(kept)


def _keep_layout_shapes(graph: onnx.GraphProto) -> None:
    """Of the exporter's shapes, keep those by which ONNX Runtime holds a stack of convolutions in its fast layout."""
    convolved = {node.output[0] for node in graph.node if node.op_type == "Conv"}
    telling = [node for node in graph.node if node.op_type == "MaxPool" or convolved.intersection(node.input)]
    names = {name for node in telling for name in node.input}
    kept = [value for value in graph.value_info if value.name in names and len(value.type.tensor_type.shape.dim) == 4]
    del graph.value_info[:]
    graph.value_info.extend(kept)


def to_onnx(
    net: nn.Module, inputs: Inputs, dynamic: Sequence[Mapping[int, str]], outputs: Sequence[str]
) -> onnx.ModelProto:
    """Each weight stays an initializer under its own name, so that other weights can take its place."""
    import onnxscript.optimizer

    if sys.stderr.isatty():
        print("tracing the network, which takes about a minute", file=sys.stderr)
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        program = torch.onnx.export(
            net.eval(),
            tuple(inputs.values()),
            input_names=list(inputs),
            output_names=outputs,
            dynamic_shapes=[dict(axes) for axes in dynamic],
            opset_version=OPSET,
            external_data=False,
            verbose=False,
            optimize=False,
        )
    assert program is not None
    weights = set(net.state_dict())

    def should_fold(node: Any) -> bool | None:
        return False if any(value is not None and value.name in weights for value in node.inputs) else None

    # Not the exporter's full optimiser: it is slow, and drops the addition of a small epsilon as if it were zero.
    onnxscript.optimizer.fold_constants(program.model, onnx_shape_inference=True, should_fold=should_fold)
    onnxscript.optimizer.remove_unused_nodes(program.model)
    model = program.model_proto
    _merge_repeats(model.graph, weights)
    _keep_layout_shapes(model.graph)
    # The exporter's notes hold stack traces, with the paths of whoever exported.
    graph = model.graph
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.initializer, *graph.value_info):
        del part.metadata_props[:]
    return model


def largest_difference(
    model: onnx.ModelProto,
    reference: Callable[..., Any],
    trials: Sequence[Inputs],
    outputs: Sequence[str] | None = None,
) -> float:
    """Between ONNX Runtime's results and those of ``reference``; infinite if their shapes differ."""
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    session = onnxruntime.InferenceSession(model.SerializeToString(), options, providers=["CPUExecutionProvider"])
    differences = []
    for inputs in trials:
        with torch.no_grad():
            expected = reference(*inputs.values())
        found = session.run(outputs, {name: value.numpy() for name, value in inputs.items()})
        for ours, theirs in zip(found, expected if isinstance(expected, tuple) else [expected], strict=True):
            same_shape = ours.shape == theirs.shape
            differences.append(np.abs(ours.astype(float) - theirs.numpy()).max(initial=0) if same_shape else np.inf)
    return float(np.max(differences))


def write_checked(
    model: onnx.ModelProto,
    reference: Callable[..., Any],
    trials: Sequence[Inputs],
    metadata: Mapping[str, object],
    path: str | Path,
    *,
    outputs: Sequence[str] | None = None,
    tolerance: float = TOLERANCE,
) -> float:
    """Write ``model`` if it agrees with ``reference`` on every trial. Returns the largest difference."""
    worst = largest_difference(model, reference, trials, outputs)
    if not worst <= tolerance:
        raise InputError(
            f"{path}: not written, since ONNX Runtime differs from torch by {worst:.2g} (limit {tolerance:g}); "
            "check that training did not diverge, and upgrade torch, onnxscript and onnxruntime"
        )
    metadata = {"format_version": FORMAT_VERSION, "ecgnet_version": __version__, **metadata}
    onnx.helper.set_model_props(model, {k: v if isinstance(v, str) else json.dumps(v) for k, v in metadata.items()})
    write_pieces(path, [model.SerializeToString()])
    return worst
