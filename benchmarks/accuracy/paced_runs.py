"""Runs of eight fast beats, spliced into the paced ECGs of PTB-XL: is a ventricular one found, and a paced one not?

python -m benchmarks.accuracy.paced_runs [--development] [MODEL ...]

A ventricular run repeats a beat of another ECG, one whose report names premature ventricular beats. Which beat that is
was model-labelled, by ``default``. A paced run repeats the patient's own beat, as when a pacemaker follows a fast
atrium. The ECGs are those of fold 10, or for development of folds 7 and 8.
"""

import warnings
from itertools import compress, cycle

import numpy as np

import ecgnet
from benchmarks.accuracy.alarms import VENTRICULAR
from benchmarks.experiments import parse_arguments
from ecgnet.datasets import ptb_xl
from ecgnet.datasets.splits import data_root
from ecgnet.evaluation.tables import table
from ecgnet.loading import load_model

FS = 100
LEADS = ("II", "V1")
VIEWS = {"one lead": slice(1), "both leads": slice(None)}
RATES_BPM = {"ventricular": (120, 150, 190), "paced": (110, 125)}
RUN_BEATS = 8
REPEATS = 2  # of the ECG, before the run and after it
RUNS_EACH = 3  # for each paced ECG, with different ventricular beats
BEFORE_PEAK, AFTER_PEAK = 15, 45  # in samples
CLEAR_S = 0.7  # to the next beat, so that it overlaps no T wave


def level(signal):
    """With both ends at zero."""
    return signal - np.linspace(signal[0], signal[-1], len(signal))


def strips_of(records):
    """The signal and the beats of each."""
    for recording in map(ecgnet.read, records):
        yield recording.signals[:, [recording.leads.index(lead) for lead in LEADS]], ecgnet.annotate(recording)


def beat_at(signal, peak):
    return level(signal[peak - BEFORE_PEAK : peak + AFTER_PEAK])


def ventricular_beats(records):
    for signal, beats in strips_of(records):
        is_clear = beats.is_reliably("V")[1:-1] & (beats.rr[2:] > CLEAR_S)
        if is_clear.any():
            yield beat_at(signal, beats.sample[1:-1][is_clear][0])


def with_run(signal, peaks, beat, bpm):
    usual = np.tile(level(signal[peaks[0] - BEFORE_PEAK : peaks[-1] - BEFORE_PEAK]), (REPEATS, 1))
    starts = (np.arange(RUN_BEATS) * 60 / bpm * FS).round().astype(int)
    run = np.zeros((starts[-1] + round(np.median(np.diff(peaks))) + len(beat), len(LEADS)))
    for start in starts:
        run[start : start + len(beat)] += beat
    return np.concatenate([usual, beat_at(signal, peaks[0]), run[: -len(beat)], usual])


def cases(folds):
    """The kind of run, its rate and the signal of each."""
    ecgs = ptb_xl.read_folds(data_root() / ptb_xl.NAME, folds)
    is_paced, is_ectopic = ecgs.have("PACE"), ecgs.have("PVC")
    donors = cycle(ventricular_beats(compress(ecgs.records, is_ectopic & ~is_paced)))
    for signal, beats in strips_of(compress(ecgs.records, is_paced & ~is_ectopic)):
        peaks = beats.sample[1:-1]
        for bpm in RATES_BPM["paced"]:
            yield "paced", bpm, with_run(signal, peaks, beat_at(signal, peaks[0]), bpm)
        for bpm in RUNS_EACH * RATES_BPM["ventricular"]:
            yield "ventricular", bpm, with_run(signal, peaks, next(donors), bpm)


def is_reported(signal, model):
    return any(event.kind in VENTRICULAR[1] for event in ecgnet.annotate(signal, FS, model=model).events())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecgnet.InputWarning)
    arguments = parse_arguments(__doc__)
    recordings = list(cases([7, 8] if arguments.development else [ptb_xl.TEST_FOLD]))
    for name in arguments.models:
        model, rows = load_model(name), [[name, "runs", *(f"% VT or VF, {view}" for view in VIEWS)]]
        for kind, rates in RATES_BPM.items():
            for bpm in rates:
                signals = [signal for *case, signal in recordings if case == [kind, bpm]]
                found = [[is_reported(signal[:, leads], model) for leads in VIEWS.values()] for signal in signals]
                rows.append([f"{kind}, {bpm} bpm", len(signals), *(100 * np.mean(found, 0)).tolist()])
        print(table(rows), flush=True)
