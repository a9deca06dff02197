"""From a torch module to a compact ONNX graph."""

import logging
import sys
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from torch import Tensor, nn

from ecgnet.errors import parsing

OPSET = 18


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
    net: nn.Module, inputs: Mapping[str, Tensor], dynamic: Sequence[Mapping[int, str]], outputs: Sequence[str]
) -> onnx.ModelProto:
    """Each weight stays an initializer under its own name, so that other weights can take its place."""
    import onnxscript.optimizer

    if sys.stderr.isatty():
        print("tracing the network, which takes about a minute", file=sys.stderr)
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    cure = "write your own layers with torch operators alone, and with no `if` on a tensor's value"
    with warnings.catch_warnings(), parsing("the network as one graph", cure):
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
