"""From a torch module to a compact ONNX graph, which is checked against torch before any file is replaced."""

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
from torch import Tensor, nn

from ecgnet.errors import InputError, parsing
from ecgnet.inference.models import FORMAT_VERSION
from ecgnet.io.atomic import write_pieces
from ecgnet.version import __version__

OPSET = 18
_LARGEST_FOLDED = 1 << 22  # elements
TOLERANCE = 1e-4
_FLIPPED_SHARE = 1 / 300  # of a yes-or-no output, whose probability may lie within rounding of its threshold
Inputs = Mapping[str, Tensor]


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
    """``dynamic`` names the free axes of each input."""
    import onnxscript.optimizer
    from onnx_ir.passes import Sequential, common

    if sys.stderr.isatty():
        print("tracing the network, which can take a minute", file=sys.stderr)
    for logger in ("torch.onnx", "onnxscript"):
        logging.getLogger(logger).setLevel(logging.ERROR)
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
    # Not the exporter's full optimiser: it is slow, and drops the addition of a small epsilon as if it were zero.
    limits = {"input_size_limit": _LARGEST_FOLDED, "output_size_limit": _LARGEST_FOLDED}
    onnxscript.optimizer.fold_constants(program.model, onnx_shape_inference=True, should_fold=lambda _: True, **limits)
    Sequential(
        common.RemoveUnusedNodesPass(),
        common.LiftConstantsToInitializersPass(lift_all_constants=True, size_limit=0),
        common.DeduplicateInitializersPass(size_limit=_LARGEST_FOLDED),
        common.IdentityEliminationPass(),
        common.CommonSubexpressionEliminationPass(),
        common.RemoveUnusedNodesPass(),
        common.ClearMetadataAndDocStringPass(),
    )(program.model)
    model = program.model_proto
    _keep_layout_shapes(model.graph)
    # The exporter's notes hold stack traces, with the paths of whoever exported.
    for value in (*model.graph.input, *model.graph.output, *model.graph.initializer, *model.graph.value_info):
        del value.metadata_props[:]
    return model


def _difference(found: np.ndarray, expected: np.ndarray, may_be_nan: bool) -> float:
    if found.shape != expected.shape:
        return np.inf
    if expected.dtype == bool:
        return float(np.sum(found != expected) > _FLIPPED_SHARE * expected.size)
    # Relative to large values, such as logits. An untrained rhythm is NaN in both.
    errors = np.abs(found.astype(float) - expected) / np.maximum(1, np.abs(expected) * (expected.dtype.kind == "f"))
    return float(np.nan_to_num(errors, nan=np.inf)[~(may_be_nan & np.isnan(found) & np.isnan(expected))].max(initial=0))


def differences(model: onnx.ModelProto, reference: Callable[..., Any], trials: Sequence[Inputs]) -> dict[str, float]:
    """For every output, the largest between ONNX Runtime's result and that of ``reference``."""
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    session = onnxruntime.InferenceSession(model.SerializeToString(), options, providers=["CPUExecutionProvider"])
    largest = {output.name: 0.0 for output in model.graph.output}
    for inputs in trials:
        with torch.no_grad():
            expected = reference(*inputs.values())
        expected = expected if isinstance(expected, tuple) else [expected]
        found = session.run(None, {name: value.numpy() for name, value in inputs.items()})
        for name, ours, theirs in zip(list(largest), found, expected, strict=True):
            largest[name] = max(largest[name], _difference(ours, np.asarray(theirs), name == "rhythm"))
    return largest


def write_checked(
    model: onnx.ModelProto,
    reference: Callable[..., Any],
    trials: Sequence[Inputs],
    metadata: Mapping[str, object],
    path: str | Path,
    *,
    tolerance: float = TOLERANCE,
) -> float:
    """Write ``model`` if it agrees with ``reference`` on every trial. Returns the largest difference."""
    output, worst = max(differences(model, reference, trials).items(), key=lambda pair: pair[1])
    if worst > tolerance:
        raise InputError(
            f"{path}: not written, since ONNX Runtime differs from torch by {worst:.2g} in {output} (limit "
            f"{tolerance:g}); check that training did not diverge, that no layer of your own is random or depends "
            "on the length, and upgrade torch, onnxscript and onnxruntime"
        )
    metadata = {"format_version": FORMAT_VERSION, "ecgnet_version": __version__, **metadata}
    onnx.helper.set_model_props(model, {k: v if isinstance(v, str) else json.dumps(v) for k, v in metadata.items()})
    write_pieces(path, [model.SerializeToString()])
    return worst
