"""Four minutes of a patient's own V beat, spliced into their recording as a ventricular tachycardia.

python -m benchmarks.accuracy.sustained [MODEL [RECORDS]]     (by default the held-out svdb records)
"""

import sys
from collections import Counter

import numpy as np

import ecgnet
from benchmarks.experiments import held_out
from ecgnet.datasets.records import load_record
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.matching import pair_beats
from ecgnet.evaluation.statistics import percent
from ecgnet.evaluation.tables import table
from ecgnet.loading import load_model
from ecgnet.stretches import covered_seconds

RATES_BPM = (120, 150, 200)
LEADS = {"one lead": slice(1), "both leads": slice(None)}
RUN_S, AROUND_S = 240, 120
BEFORE_PEAK_S, AFTER_PEAK_S = 0.12, 0.45
FEWEST_V_BEATS, BEATS_A_PATIENT = 10, 3


def isolated_v_beats(beats, fs):
    """Those that no other beat overlaps."""
    rr = np.diff(beats.sample) / fs
    return beats.sample[1:-1][(beats.symbol[1:-1] == "V") & (rr[:-1] > 0.45) & (rr[1:] > 0.7)]


def with_tachycardia(record, peak, bpm):
    """The signal, and the positions of the run's beats in it. The run breaks into a normal beat's T wave."""
    fs, signals, beats = record.recording.fs, record.recording.signals, record.annotations.beats()
    before, around, rng = round(BEFORE_PEAK_S * fs), round(AROUND_S * fs), np.random.default_rng(0)
    beat = signals[peak - before : peak + round(AFTER_PEAK_S * fs)]
    beat = beat - np.linspace(beat[0], beat[-1], len(beat))
    starts = np.cumsum(np.r_[0, rng.normal(1, 0.01, RUN_S * bpm // 60)] * 60 / bpm * fs).astype(int)
    run = 0.01 * np.ptp(beat, axis=0) * rng.standard_normal((starts[-1] + len(beat), beat.shape[1]))
    for start in starts:
        run[start : start + len(beat)] += rng.normal(1, 0.04) * beat
    last_normal = beats.sample[np.isin(beats.symbol, list("NLR")) & (beats.sample > around)][0]
    cut = last_normal + round(60 / bpm * fs) - before
    return np.concatenate([signals[:cut], run + signals[cut], signals[cut : cut + around]]), cut + starts + before


def counts_of(signal, fs, peaks, model):
    beats = ecgnet.annotate(signal, fs, model=model)
    found = pair_beats(peaks, beats.sample, fs)[1]
    lost = [stretch for stretch in beats.unreadable if stretch.reason == "fibrillation"]
    return Counter(
        beats.label[found][beats.reliable[found]].tolist(),
        fibrillation=covered_seconds(lost) / RUN_S * len(peaks),
        all=len(peaks),
    )


if __name__ == "__main__":
    model = load_model(sys.argv[1] if sys.argv[1:] else "default")
    totals = {(bpm, leads): Counter() for leads in LEADS for bpm in RATES_BPM}
    for path in resolve(sys.argv[2:]) if sys.argv[2:] else held_out("holter"):
        record = load_record(path)
        candidates = isolated_v_beats(record.annotations.beats(), record.recording.fs)
        if len(candidates) < FEWEST_V_BEATS:
            continue
        for peak in candidates[:: len(candidates) // BEATS_A_PATIENT][:BEATS_A_PATIENT]:
            for bpm in RATES_BPM:
                signal, peaks = with_tachycardia(record, peak, bpm)
                for leads, columns in LEADS.items():
                    totals[bpm, leads].update(counts_of(signal[:, columns], record.recording.fs, peaks, model))
    rows = [["% of the run's beats", "reliable V", "reliable S", "reliable N", "in fibrillation"]]
    for (bpm, leads), counts in totals.items():
        shares = (percent(counts[name], counts["all"]) for name in ("V", "S", "N", "fibrillation"))
        rows.append([f"{bpm} a minute, {leads}", *shares])
    print(table(rows))
