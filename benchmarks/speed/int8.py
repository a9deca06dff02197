"""What ONNX Runtime's int8 quantisation would gain, and what it would change, on some training records.

python -m benchmarks.speed.int8
"""

import logging
import tempfile
import time
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from onnxruntime import quantization

from benchmarks.speed.inference import one_lead
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.tables import table
from ecgnet.inference.sessions import PACKAGED

# Seven bits, since a processor without VNNI overflows with eight.
WEIGHTS = {"weight_type": quantization.QuantType.QInt8, "per_channel": True, "reduce_range": True}
CALIBRATION_SAMPLES, SMALLEST_MATRIX = 20_000, 2_000


class Calibration(quantization.CalibrationDataReader):
    def __init__(self, signals):
        self.feeds = iter({"signal": signal[:CALIBRATION_SAMPLES]} for signal in signals)

    def get_next(self):
        return next(self.feeds, None)


def session(path, folded=None):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 3
    if folded:
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.optimized_model_filepath = str(folded)
    return onnxruntime.InferenceSession(path, options)


def quantised_classifier(folder):
    """The large matrix products alone: the front end's filters need their precision."""
    session(PACKAGED / "default.onnx", folded=folder / "folded.onnx")
    graph = onnx.load(folder / "folded.onnx").graph
    large = {each.name for each in graph.initializer if len(each.dims) == 2 and np.prod(each.dims) > SMALLEST_MATRIX}
    nodes = [n.name for n in graph.node if n.op_type == "MatMul" and n.input[1] in large and "filter" not in n.input[1]]
    settings = {"nodes_to_quantize": nodes, "extra_options": {"DefaultTensorType": onnx.TensorProto.FLOAT}}
    quantization.quantize_dynamic(folder / "folded.onnx", folder / "classifier.onnx", **settings, **WEIGHTS)
    return folder / "classifier.onnx"


def quantised_detector(folder, signals):
    settings = {"op_types_to_quantize": ["Conv", "Relu"], "activation_type": quantization.QuantType.QUInt8}
    target = folder / "detector.onnx"
    quantization.quantize_static(PACKAGED / "detector.onnx", target, Calibration(signals), **settings, **WEIGHTS)
    return target


def timed(path, output, feeds):
    runner, start = session(path), time.process_time()
    return [runner.run([output], feed)[0] for feed in feeds], time.process_time() - start


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    signals = [one_lead(path) for path in resolve(["mitdb: ds1"])]
    rows = [["network", "float32, s", "int8, s", "% of beats changed"]]
    with tempfile.TemporaryDirectory() as scratch:
        files = PACKAGED / "detector.onnx", quantised_detector(Path(scratch), signals)
        (peaks, seconds), (others, quick) = (timed(file, "peaks", [{"signal": x} for x in signals]) for file in files)
        changed = sum(abs(len(a) - len(b)) for a, b in zip(peaks, others, strict=True))
        rows.append(["detector (beats won or lost)", seconds, quick, 100 * changed / sum(map(len, peaks))])

        feeds = [{"signal": x[:, 0], "peaks": found} for x, found in zip(signals, peaks, strict=True)]
        files = PACKAGED / "default.onnx", quantised_classifier(Path(scratch))
        (exact, seconds), (rough, quick) = (timed(file, "probabilities", feeds) for file in files)
        changed = np.concatenate(exact).argmax(1) != np.concatenate(rough).argmax(1)
        rows.append(["classifier (labels)", seconds, quick, 100 * changed.mean()])
    print(table(rows))
