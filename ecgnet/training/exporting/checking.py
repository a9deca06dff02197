"""Checking an ONNX graph against torch before any file is replaced."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
import torch
from torch import Tensor

from ecgnet.errors import InputError
from ecgnet.inference.sessions import FORMAT_VERSION
from ecgnet.io.atomic import write_pieces
from ecgnet.version import __version__

TOLERANCE = 1e-4
_FLIPPED_SHARE = 1 / 300  # of a yes-or-no output, whose probability may lie within rounding of its threshold
Inputs = Mapping[str, Tensor]


def _difference(found: np.ndarray, expected: np.ndarray) -> float:
    if found.shape != expected.shape:
        return np.inf
    if expected.dtype == bool:
        return float(np.sum(found != expected) > _FLIPPED_SHARE * expected.size)
    return float(np.nan_to_num(np.abs(found.astype(float) - expected), nan=np.inf).max(initial=0))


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
            largest[name] = max(largest[name], _difference(ours, np.asarray(theirs)))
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
