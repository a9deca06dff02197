"""Brief episodes of real atrial flutter, fibrillation and supraventricular tachycardia, spliced into a sinus rhythm.

python -m benchmarks.accuracy.paroxysms [--development] [MODEL ...]

Each episode is cut from one lead of a PTB-XL ECG at over 100 a minute. The sinus rhythm is that of the normal ECG
whose QRS in this lead is most alike. The ECGs are those of folds 7, 8 and 10. For development, fold 10 is left out.
"""

import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import ecgnet
from benchmarks.experiments import parse_arguments
from ecgnet.datasets import ptb_xl
from ecgnet.datasets.splits import data_root
from ecgnet.evaluation.statistics import percent
from ecgnet.evaluation.tables import table
from ecgnet.loading import load_model

FS = 100
LEADS = ("II", "V1")
RHYTHMS = {"flutter": ["AFLT"], "fibrillation": ["AFIB"], "tachycardia": ["PSVT", "SVTAC"]}
FINDINGS = {"AF": "atrial_fibrillation", "SVT": "supraventricular_tachycardia"}
EPISODE_BEATS = (6, 10, 16)
EPISODES = 3  # in each recording
MOST_ECGS, MOST_NORMAL_ECGS = 60, 400
FAST_S = 0.6
CUT_S = 0.06  # before a peak, so that each P wave stays with the interval before it
QRS_OFFSETS = np.arange(-6, 10)


@dataclass
class Strip:
    signal: np.ndarray
    peaks: np.ndarray

    @cached_property
    def qrs(self):
        usual = np.median(self.signal[self.peaks[:, None] + QRS_OFFSETS], 0)
        return usual - usual.mean()

    def intervals(self, count):
        """The signal of the first ``count`` beats, each with the interval after it. It starts and ends at zero."""
        start, stop = self.peaks[[0, count]] - round(CUT_S * FS)
        return self.signal[start:stop] - np.linspace(self.signal[start], self.signal[stop], stop - start)


def strips_of(records):
    """By lead. The first and the last beat may be cut short, and are left out."""
    strips = {lead: [] for lead in LEADS}
    for recording in map(ecgnet.read, records):
        peaks = ecgnet.detect(recording)[1:-1]
        for lead in LEADS if len(peaks) > min(EPISODE_BEATS) else ():
            strips[lead].append(Strip(recording.signals[:, recording.leads.index(lead)], peaks))
    return strips


def spliced(episode, beats, normals):
    """A signal, and the times at which each of its episodes begins and ends."""
    qrs = episode.qrs
    normal = max(normals, key=lambda strip: strip.qrs @ qrs / np.linalg.norm(strip.qrs))
    sinus = np.tile(normal.intervals(len(normal.peaks) - 1), 2) * np.linalg.norm(qrs) / np.linalg.norm(normal.qrs)
    fast = episode.intervals(beats)
    stops = (len(sinus) + len(fast)) * np.arange(1, EPISODES + 1)
    return np.concatenate([sinus, fast] * EPISODES + [sinus]), np.c_[stops - len(fast), stops] / FS


def cases(folds):
    """The rhythm, the number of beats, the signal and the episodes of each."""
    ecgs = ptb_xl.read_folds(data_root() / ptb_xl.NAME, folds)
    records = np.array(ecgs.records)
    normals = strips_of(records[ecgs.have("NORM") & ecgs.have("SR") & ~ecgs.have("PAC", "PVC")][:MOST_NORMAL_ECGS])
    for rhythm, codes in RHYTHMS.items():
        others = [code for own in RHYTHMS.values() for code in own if code not in codes]
        for lead, strips in strips_of(records[ecgs.have(*codes) & ~ecgs.have(*others, "PACE")]).items():
            for strip in [strip for strip in strips if np.diff(strip.peaks).mean() < FAST_S * FS][:MOST_ECGS]:
                for beats in EPISODE_BEATS:
                    if beats < len(strip.peaks):
                        yield rhythm, beats, *spliced(strip, beats, normals[lead])


def counts_of(signal, episodes, model):
    events = ecgnet.annotate(signal, FS, model=model).events()
    counts = Counter(all=len(episodes))
    for start, stop in episodes:
        counts.update({event.kind for event in events if event.start_s < stop and event.stop_s > start})
    return counts


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecgnet.InputWarning)
    arguments = parse_arguments(__doc__)
    recordings = list(cases([7, 8] if arguments.development else [7, 8, ptb_xl.TEST_FOLD]))
    for name in arguments.models:
        model, totals = load_model(name), defaultdict(Counter)
        for rhythm, beats, signal, episodes in recordings:
            totals[f"{rhythm}, {beats} beats"].update(counts_of(signal, episodes, model))
        rows = [[name, "episodes", *(f"% reported as {finding}" for finding in FINDINGS)]]
        for case, counts in totals.items():
            rows.append([case, counts["all"], *(percent(counts[kind], counts["all"]) for kind in FINDINGS.values())])
        print(table(rows), flush=True)
