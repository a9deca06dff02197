"""Score the delineator and NeuroKit2's on LUDB's held-out records and on the QT database.

python -m benchmarks.accuracy.delineation
"""

import json
import time
import warnings

import neurokit2
import numpy as np

import ecgnet
from ecgnet.datasets.patients import record_id
from ecgnet.datasets.records import load_record, reference_waves
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.matching import WINDOW_S, pair_beats
from ecgnet.evaluation.tables import table
from ecgnet.inference.models import PACKAGED, open_session
from ecgnet.io.source import ReadOptions

BOUNDARIES = {
    "p_onset": "ECG_P_Onsets",
    "p_offset": "ECG_P_Offsets",
    "qrs_onset": "ECG_R_Onsets",
    "qrs_offset": "ECG_R_Offsets",
    "t_onset": "ECG_T_Onsets",
    "t_offset": "ECG_T_Offsets",
}


def ours(signal, fs):
    return ecgnet.delineate(signal, fs).positions()


def harikumar(signal, fs):
    """His whole chain: the wavelet baseline, his detector, and his thresholds."""
    clean = ecgnet.denoise(signal, fs, "wavelet-baseline")
    return ecgnet.delineate(clean, fs, method="threshold", detector="wavelet").positions()


def neurokit(signal, fs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        clean = neurokit2.ecg_clean(signal, fs)
        try:
            _, waves = neurokit2.ecg_delineate(clean, neurokit2.ecg_peaks(clean, fs)[1], fs, method="dwt")
        except ValueError:  # it found too few beats
            return dict.fromkeys(BOUNDARIES, np.empty(0))
    return {name: np.array(waves[key], float) for name, key in BOUNDARIES.items()}


def compare(title, records, every_beat_is_marked):
    rows = [["boundary", "by", "marked", "Se", "+P", "mean ms", "SD ms"]]
    seconds = {}
    signals = [(record.recording.signal, record.recording.fs) for record in records]  # read before timing
    for delineator in (ours, harikumar, neurokit):
        delineator(*signals[0])  # imports and sessions
        start = time.perf_counter()
        results = [delineator(*signal) for signal in signals]
        seconds[delineator] = time.perf_counter() - start
        for name in BOUNDARIES:
            errors, marked, given = [], 0, 0
            for record, result in zip(records, results, strict=True):
                fs, waves = record.recording.fs, reference_waves(record.annotations)
                reference, found = (np.sort(x[~np.isnan(x)]) for x in (waves[name], result[name]))
                # LUDB leaves out the waves before its first QRS and after its last.
                first, last = record.annotations.sample[[0, -1]]
                slack = WINDOW_S * fs * name.startswith("qrs")
                in_reference, in_found = pair_beats(reference, found, fs)
                extra = np.delete(found, in_found)
                errors += list((found[in_found] - reference[in_reference]) * 1000 / fs)
                marked += len(reference)
                given += len(in_found) + np.sum((extra >= first - slack) & (extra <= last + slack))
            if errors:
                ppv = 100 * len(errors) / given if every_beat_is_marked else None
                rows.append(
                    [
                        name,
                        delineator.__name__,
                        marked,
                        100 * len(errors) / marked,
                        ppv,
                        np.mean(errors),
                        np.std(errors),
                    ]
                )
    print(f"{title}\n{table(rows)}")
    ratio = seconds[neurokit] / seconds[ours]
    print(f"{seconds[ours]:.2f} s against {seconds[neurokit]:.2f} s: {ratio:.1f} times as fast\n")


def invented_p_waves():
    counts = {"atrial fibrillation": np.zeros(2), "PVCs": np.zeros(2), "sinus rhythm": np.zeros(2)}
    for stem in resolve(["mitdb: ds2"]):
        record = load_record(stem)
        beats, recording = record.annotations.beats(), record.recording
        has_p = np.isfinite(ecgnet.delineate(recording.signal, recording.fs, peaks=beats.sample).p_peak)
        rhythms = record.annotations.rhythms(len(recording))
        rhythm = np.array([name for *_, name in rhythms])[
            np.searchsorted([r[0] for r in rhythms], beats.sample, "right") - 1
        ]
        masks = (rhythm == "AFIB", beats.symbol == "V", (rhythm == "N") & np.isin(beats.symbol, list("NLR")))
        for count, mask in zip(counts.values(), masks, strict=True):
            count += has_p[mask].sum(), mask.sum()
    for name, (with_p, total) in counts.items():
        print(f"DS2, {name}: {100 * with_p / total:.1f} % of {total:.0f} beats get a P wave")


if __name__ == "__main__":
    metadata = open_session(PACKAGED / "delineator.onnx").get_modelmeta().custom_metadata_map
    held_out = [stem for stem in resolve(["ludb"]) if record_id(stem) not in json.loads(metadata["trained_on"])]
    compare(
        f"LUDB, lead ii, {len(held_out)} held-out records",
        [load_record(stem, ReadOptions("ii"), "ii") for stem in held_out],
        True,
    )
    compare("QT database, first lead, .q1c", [load_record(stem, annotator="q1c") for stem in resolve(["qtdb"])], False)
    invented_p_waves()
