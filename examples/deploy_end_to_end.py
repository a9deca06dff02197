"""Label a recording of any length with an end-to-end file, using only ONNX Runtime and NumPy.

ecgnet export default -o model.onnx
python deploy_end_to_end.py model.onnx signal.npy SAMPLING_RATE
"""

import json
import sys

import numpy as np
import onnxruntime

CHUNK_BLOCKS, MARGIN_BLOCKS = 1000, 90  # 30 minutes, and 160 s of context to either side


def resampled(signal, fs, rate):
    """Through the spectrum. A long recording is better served by a polyphase filter."""
    count = round(len(signal) * rate / fs)
    line = np.linspace(signal[0], signal[-1], len(signal))  # without it the two ends would ring
    return np.fft.irfft(np.fft.rfft(signal - line, axis=0), count, axis=0) * count / len(signal)


def label(model_path, signal, fs):
    """signal: (samples, leads) at fs Hz, with no NaN. Returns a dictionary of arrays with one row a beat."""
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 3
    session = onnxruntime.InferenceSession(model_path, options)
    metadata = session.get_modelmeta().custom_metadata_map
    if metadata.get("format_version") != "2":
        raise ValueError("not an end-to-end ecgnet model")
    rate, block = float(metadata["sampling_rate"]), int(metadata["block_samples"])
    signal = resampled(signal.reshape(len(signal), -1), fs, rate).astype(np.float32)
    step, margin = CHUNK_BLOCKS * block, MARGIN_BLOCKS * block

    names, parts = ["peaks", "probabilities", "reliable", "rhythm"], []
    memory = no_memory = np.zeros(int(metadata["memory_width"]) + 1, np.float32)
    for start in range(0, len(signal), step):
        first = max(0, start - margin)
        feed = {"signal": signal[first : start + step + margin], "memory": memory}
        peaks, *rows, memory_rows = session.run([*names, "memory_rows"], feed)
        peaks = peaks + first
        own = (peaks >= start) & (peaks < start + step)
        parts.append([values[own] for values in (peaks, *rows)])
        # Hand a sustained run on to the next chunk, at a beat that both see with its neighbours.
        beat = np.searchsorted(peaks, start + step - margin // 2) - 1
        memory = np.r_[memory_rows[beat], margin // 2].astype(np.float32) if beat >= 0 else no_memory

    beats = {name: np.concatenate(values) for name, values in zip(names, zip(*parts, strict=True), strict=True)}
    beats["time_s"] = beats["peaks"] / rate
    beats["label"] = np.array(json.loads(metadata["classes"]))[beats["probabilities"].argmax(1)]
    return beats


if __name__ == "__main__":
    beats = label(sys.argv[1], np.load(sys.argv[2]), float(sys.argv[3]))
    for time_s, name, reliable in zip(beats["time_s"], beats["label"], beats["reliable"], strict=True):
        print(f"{time_s:.3f},{name},{int(reliable)}")
