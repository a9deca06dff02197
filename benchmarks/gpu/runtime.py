"""The shipped ONNX files on ONNX Runtime's CUDA provider, and a checkpoint in torch, against the CPU."""

import sys
import time

import numpy as np
import onnxruntime

import ecgnet
from benchmarks.gpu.common import Checks, generated_patient, parser
from ecgnet.inference.models import CUDA_INSTALL, PACKAGED
from ecgnet.inference.pipeline import annotate_recording
from ecgnet.loading import load_model
from ecgnet.training import BeatClassifier

LIMIT = 2e-3  # in a probability

if __name__ == "__main__":
    device, checks = parser().parse_args().device, Checks()
    has_provider = device == "cpu" or "CUDAExecutionProvider" in onnxruntime.get_available_providers()
    models = {"default, in torch": BeatClassifier.from_pretrained()}
    if has_provider:
        models |= {"default, end to end": "default", "default, plain": PACKAGED / "default.onnx", "ds1": "ds1"}
    else:
        print(f"skipped the ONNX files, since there is no CUDA provider; for one, run: {CUDA_INSTALL}")
    recording, peaks, _ = generated_patient(0, 600)
    noisy = recording.signals + np.random.default_rng(0).normal(
        0, 0.15, recording.signals.shape
    )  # so that labels are in doubt
    recording = ecgnet.Recording(noisy, recording.fs)
    detector_device = device if has_provider else "cpu"
    for name, model in models.items():
        expected = ecgnet.annotate(recording, peaks=peaks, model=model)
        loaded = load_model(model, device)
        for _ in range(2):  # the first call starts the sessions
            start = time.perf_counter()
            found = annotate_recording(recording, loaded, peaks=peaks, device=detector_device)
        name = f"{name}, 10 min in {1e3 * (time.perf_counter() - start):.0f} ms"
        checks.report(name, LIMIT, probabilities=np.abs(found.probabilities - expected.probabilities).max())
    if has_provider:
        found, expected = (set(ecgnet.annotate(recording, device=each).sample) for each in (device, "cpu"))
        checks.report("the detector", LIMIT, **{"share of other peaks": len(found ^ expected) / len(expected)})
    sys.exit(checks.status)
