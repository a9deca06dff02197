"""How many of DS2's labels change with the recorder.

python -m benchmarks.accuracy.invariance [MODEL]
"""

import sys
from collections import Counter

import numpy as np

from ecgnet import Recording
from ecgnet.datasets.records import load_record
from ecgnet.datasets.splits import resolve
from ecgnet.dsp.resampling import rate_ratio, resample, rescaled
from ecgnet.evaluation.scoring import classify_at, reference_peaks
from ecgnet.evaluation.tables import table
from ecgnet.loading import load_model


def variants(signal, fs, peaks):
    for gain in (-1, 0.5, 2):
        yield f"times {gain}", Recording(gain * signal, fs), peaks
    for rate in (128, 250, 1000):
        ratio = rate_ratio(fs, rate)
        yield f"at {rate} Hz", Recording(resample(signal, ratio), rate), rescaled(peaks, ratio)
    step = round(0.01 * fs)
    jitter = np.random.default_rng(0).integers(-step, step + 1, len(peaks))
    for name, shift in (("10 ms earlier", -step), ("10 ms later", step), ("each within 10 ms", jitter)):
        yield f"peaks {name}", Recording(signal, fs), peaks + shift


if __name__ == "__main__":
    model, changed, total = load_model(sys.argv[1] if sys.argv[1:] else "default"), Counter(), 0
    for stem in resolve(["mitdb: ds2"]):
        record = load_record(stem)
        peaks = reference_peaks(record)
        labels = classify_at(model, record.recording, peaks).argmax(1)
        total += len(labels)
        for name, recording, moved in variants(record.recording.signal, record.recording.fs, peaks):
            changed[name] += np.sum(classify_at(model, recording, moved).argmax(1) != labels)
    print(table([["change", "labels changed, %"], *([name, 100 * count / total] for name, count in changed.items())]))
