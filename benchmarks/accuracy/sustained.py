"""Four minutes of a patient's own beats, spliced into their recording as a tachycardia.

A ventricular one repeats a V beat. A supraventricular one repeats an S beat, or else a normal one, and is made to
mislead: it begins with V beats, and holds more. Those are not counted.

python -m benchmarks.accuracy.sustained [MODEL [RECORDS]]     (by default the held-out svdb records)
"""

import sys
from collections import Counter, defaultdict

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
FEWEST_V_BEATS = 10
LEADING_V_BEATS = (1, 3, 10)  # each with another of the patient's beats
STRAY_SHARE = 0.05


def isolated_beats(beats, symbols, fs):
    """Those that no other beat overlaps."""
    rr = np.diff(beats.sample) / fs
    return beats.sample[1:-1][np.isin(beats.symbol[1:-1], list(symbols)) & (rr[:-1] > 0.45) & (rr[1:] > 0.7)]


def with_tachycardia(record, sources, bpm):
    """The signal with the beats at ``sources`` played in turn, and their positions in it. They break into a T wave."""
    fs, signals, beats = record.recording.fs, record.recording.signals, record.annotations.beats()
    before, around, rng = round(BEFORE_PEAK_S * fs), round(AROUND_S * fs), np.random.default_rng(0)
    waves = signals[sources[:, None] + np.arange(-before, round(AFTER_PEAK_S * fs))]
    waves = waves - np.linspace(waves[:, 0], waves[:, -1], waves.shape[1], axis=1)
    starts = np.cumsum(np.r_[0, rng.normal(1, 0.01, len(sources) - 1)] * 60 / bpm * fs).astype(int)
    run = 0.01 * np.ptp(waves[-1], axis=0) * rng.standard_normal((starts[-1] + waves.shape[1], waves.shape[2]))
    for start, beat in zip(starts, waves, strict=True):
        run[start : start + len(beat)] += rng.normal(1, 0.04) * beat
    last_normal = beats.sample[np.isin(beats.symbol, list("NLR")) & (beats.sample > around)][0]
    cut = last_normal + round(60 / bpm * fs) - before
    return np.concatenate([signals[:cut], run + signals[cut], signals[cut : cut + around]]), cut + starts + before


def tachycardias(record):
    """The kind, the rate, the signal and the counted beats of each."""
    beats, fs = record.annotations.beats(), record.recording.fs
    ventricular, atrial, normal = (isolated_beats(beats, symbols, fs) for symbols in ("V", "SA", "NLR"))
    if len(ventricular) < FEWEST_V_BEATS:
        return
    conducted = atrial if len(atrial) else normal
    for turn, leading in enumerate(LEADING_V_BEATS):
        own_v, own_s = (peaks[turn * (len(peaks) // len(LEADING_V_BEATS))] for peaks in (ventricular, conducted))
        for bpm in RATES_BPM:
            count = RUN_S * bpm // 60 + 1
            yield "ventricular", bpm, *with_tachycardia(record, np.full(count, own_v), bpm)
            is_v = (np.arange(count) < leading) | (np.random.default_rng(turn).random(count) < STRAY_SHARE)
            signal, peaks = with_tachycardia(record, np.where(is_v, own_v, own_s), bpm)
            yield "supraventricular", bpm, signal, peaks[~is_v]


def counts_of(signal, fs, peaks, model):
    beats = ecgnet.annotate(signal, fs, model=model)
    found = pair_beats(peaks, beats.sample, fs)[1]
    lost = [stretch for stretch in beats.unreadable if stretch.reason == "fibrillation"]
    return Counter(
        beats.label[found][beats.reliable[found]].tolist(),
        fibrillation=covered_seconds(lost) / RUN_S * len(peaks),
        undetermined=int(beats.is_undetermined[found].sum()),
        all=len(peaks),
    )


def counts_by_case(model, records):
    totals = defaultdict(Counter)
    for record in map(load_record, records):
        for kind, bpm, signal, peaks in tachycardias(record):
            for leads, columns in LEADS.items():
                counts = counts_of(signal[:, columns], record.recording.fs, peaks, model)
                totals[f"{kind}, {leads}, {bpm} a minute"].update(counts)
    return totals


if __name__ == "__main__":
    model = load_model(sys.argv[1] if sys.argv[1:] else "default")
    cases = counts_by_case(model, resolve(sys.argv[2:]) if sys.argv[2:] else held_out("holter"))
    columns = ("V", "S", "N", "undetermined", "fibrillation")
    rows = [["% of the run's beats", *columns]]
    for case, counts in sorted(cases.items(), reverse=True):
        rows.append([case, *(percent(counts[name], counts["all"]) for name in columns)])
    print(table(rows))
