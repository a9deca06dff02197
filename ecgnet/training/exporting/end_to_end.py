"""Joining the detector's graph and a classifier's into one, from raw leads to labels."""

from typing import Any

import numpy as np
import onnx
import torch
from onnx import compose, helper, numpy_helper, parser
from torch import Tensor

from ecgnet.frames import BLOCK
from ecgnet.inference.models import PACKAGED, open_session
from ecgnet.nn import HybridNet
from ecgnet.training.exporting.tracing import OPSET

DETECTOR = PACKAGED / "detector.onnx"
# With given peaks the detector reads one block, and is ignored. There is no If, which some runtimes lack for
# dynamic shapes; so where no beat is found, the classifier gets a stand-in, whose row is dropped.
GLUE = f"""
joined (float[samples, leads] signal, int64[given] given_peaks, float[state] memory) => (
    int64[beats] peaks, float[beats, classes] probabilities, bool[beats] reliable, float[beats, 2] rhythm,
    bool[beats] is_beat, float[beats, row] memory_rows, bool[frames, 2] unreadable
) <int64[1] zero = {{0}}, int64[1] one = {{1}}, int64[1] none = {{-1}},
    int64[1] block = {{{BLOCK}}}, bool[1] yes = {{1}}> {{
    n_given = Shape(given_peaks)
    padded_given = Concat<axis = 0>(given_peaks, none)
    first_given = Slice(padded_given, zero, one)
    are_given = Greater(first_given, none)
    n_samples = Shape<end = 1>(signal)
    n_detected_in = Where(are_given, block, n_samples)
    detector_signal = Slice(signal, zero, n_detected_in, zero)

    n_found = Shape(detector_peaks)
    n_beats = Where(are_given, n_given, n_found)
    n_rows = Max(n_beats, one)
    candidates = Concat<axis = 0>(given_peaks, detector_peaks, zero)
    first_row = Where(are_given, zero, n_given)
    end_row = Add(first_row, n_rows)
    classifier_peaks = Slice(candidates, first_row, end_row)
    classifier_signal = Identity(signal)
    padded_memory = Concat<axis = 0>(memory, no_memory)
    classifier_memory = Slice(padded_memory, zero, memory_length)

    is_any = Greater(n_beats, zero)
    is_wanted = Or(classifier_is_beat, are_given)
    is_kept = And(is_wanted, is_any)
    kept_2d = NonZero(is_kept)
    kept = Squeeze(kept_2d, zero)
    padded_readable = Concat<axis = 0>(detector_readable, yes)
    in_found = Where(are_given, n_found, kept)
    readable = Gather(padded_readable, in_found)
    trusted = Gather(classifier_trusted, kept)
    reliable = And(trusted, readable)
    peaks = Gather(classifier_peaks, kept)
    probabilities = Gather(classifier_probabilities, kept)
    rhythm = Gather(classifier_rhythm, kept)
    is_beat = Gather(classifier_is_beat, kept)
    memory_rows = Gather(classifier_memory_rows, kept)
    unreadable = Identity(detector_states)
}}"""


def _inlined(graph: onnx.GraphProto, name: str) -> onnx.GraphProto:
    """With its inputs and outputs named ``name_*``, as the glue knows them, and all else ``name/*``."""
    prefixed = compose.add_prefix_graph(graph, f"{name}/")
    ends = {f"{name}/{value.name}": f"{name}_{value.name}" for value in (*graph.input, *graph.output)}
    for node in prefixed.node:
        for names in (node.input, node.output):
            names[:] = [ends.get(each, each) for each in names]
    return prefixed


def end_to_end(classifier: onnx.ModelProto, memory_width: int) -> onnx.ModelProto:
    """``classifier`` is the graph of ``HybridNet.predict``. The detector is the packaged one."""
    glue = parser.parse_graph(GLUE)
    parts = {"detector": _inlined(onnx.load(DETECTOR).graph, "detector")}
    parts["classifier"] = _inlined(classifier.graph, "classifier")
    # Each part runs after the last of the glue's nodes that feeds it.
    feeds = {"detector_signal": parts["detector"], "classifier_memory": parts["classifier"]}
    nodes = []
    for node in glue.node:
        node.name = node.output[0]
        nodes += [node, *(feeds[node.output[0]].node if node.output[0] in feeds else [])]
    constants = [tensor for graph in (glue, *parts.values()) for tensor in graph.initializer]
    constants.append(numpy_helper.from_array(np.array([memory_width + 1]), "memory_length"))
    constants.append(numpy_helper.from_array(np.zeros(memory_width + 1, np.float32), "no_memory"))
    graph = helper.make_graph(
        nodes, "ecgnet", glue.input, glue.output, constants, value_info=parts["detector"].value_info
    )
    # An input with a default is optional in ONNX Runtime. OpenVINO turns it into a constant, unless the default is
    # sparse. Then it keeps the input, and passes an empty tensor where none is given.
    for name, value in (("given_peaks", np.array([-1])), ("memory", np.zeros(1, np.float32))):
        places = numpy_helper.from_array(np.array([0]))
        graph.sparse_initializer.append(helper.make_sparse_tensor(numpy_helper.from_array(value, name), places, [1]))
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=classifier.ir_version)


def expected_outputs(
    net: HybridNet, signal: Tensor, given_peaks: Tensor | None = None, memory: Tensor | None = None
) -> tuple[Any, ...]:
    """What the joined graph should give, from the detector's own file and the network in torch."""
    detector_signal = signal if given_peaks is None else signal[:BLOCK]
    detected = open_session(DETECTOR).run(["peaks", "readable", "states"], {"signal": detector_signal.numpy()})
    found, readable, states = map(torch.from_numpy, detected)
    peaks = found if given_peaks is None else given_peaks
    memory = torch.zeros(net.runs.width + 1) if memory is None else memory
    probabilities, trusted, is_beat, rhythm, rows = net.predict(signal, peaks, memory)
    reliable = trusted & readable if given_peaks is None else trusted
    kept = is_beat | (given_peaks is not None)
    return (*(values[kept] for values in (peaks, probabilities, reliable, rhythm, is_beat, rows)), states)
