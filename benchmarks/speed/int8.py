"""What ONNX Runtime's int8 quantisation would gain, and what it would change, on some training records.

python -m benchmarks.speed.int8 [--model NAME|FILE]
"""

import argparse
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
from ecgnet.inference.models import MODELS, PACKAGED, open_session, served_file
from ecgnet.loading import load_model

# Seven bits, since a processor without VNNI overflows with eight.
WEIGHTS = {"weight_type": quantization.QuantType.QInt8, "per_channel": True, "reduce_range": True}
CALIBRATION_SAMPLES = 20_000
SMALLEST_MATRIX = 2_000


class Calibration(quantization.CalibrationDataReader):
    def __init__(self, signals):
        self.feeds = iter({"signal": signal[:CALIBRATION_SAMPLES]} for signal in signals)

    def get_next(self):
        return next(self.feeds, None)


def quantised_classifier(source, folder):
    """The large matrix products alone: the front end's filters need their precision."""
    folding = onnxruntime.SessionOptions()
    folding.log_severity_level = 3
    folding.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    folding.optimized_model_filepath = str(folder / "folded.onnx")
    model = onnx.load(source)
    model.graph.ClearField("sparse_initializer")  # the inputs' defaults, which the quantiser's shape inference refuses
    onnxruntime.InferenceSession(model.SerializeToString(), folding)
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


def timed(work, inputs):
    work(*inputs[0])  # the first call allocates
    start = time.process_time()
    return [work(*each) for each in inputs], time.process_time() - start


def detected(path, signals):
    session = open_session(path)
    return timed(lambda signal: session.run(["peaks"], {"signal": signal})[0], [[signal] for signal in signals])


def labelled(path, signals, peaks):
    """Through the file, the inputs and the session's options with which ``annotate`` labels."""
    inputs = [(signal, found, np.zeros(len(found), bool)) for signal, found in zip(signals, peaks, strict=True)]
    verdicts, seconds = timed(load_model(path).read, inputs)
    return np.concatenate([each.probabilities.argmax(1) for each in verdicts]), seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="default", help="a shipped model, or an .onnx file")
    model = parser.parse_args().model
    classifier = served_file(model) if model in MODELS else Path(model)
    logging.disable(logging.WARNING)
    signals = [one_lead(path) for path in resolve(["mitdb: ds1"])]
    rows = [["network", "float32, s", "int8, s", "% of beats changed"]]
    with tempfile.TemporaryDirectory() as scratch:
        peaks, seconds = detected(PACKAGED / "detector.onnx", signals)
        others, quick = detected(quantised_detector(Path(scratch), signals), signals)
        changed = sum(abs(len(a) - len(b)) for a, b in zip(peaks, others, strict=True))
        rows.append(["detector (beats won or lost)", seconds, quick, 100 * changed / sum(map(len, peaks))])

        exact, seconds = labelled(classifier, signals, peaks)
        rough, quick = labelled(quantised_classifier(classifier, Path(scratch)), signals, peaks)
        rows.append(["classifier (labels)", seconds, quick, 100 * (exact != rough).mean()])
    print(table(rows))
