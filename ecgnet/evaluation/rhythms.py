"""One record's findings against its reference rhythms and runs."""

import numpy as np

from ecgnet import stretches
from ecgnet.classes import AAMI
from ecgnet.datasets.diagnoses import RHYTHMS, Diagnosis
from ecgnet.evaluation.episodes import Side, episode_tally, run_tallies
from ecgnet.io.annotations import Annotations
from ecgnet.results.beats import Beats
from ecgnet.stretches import Stretch

_VF = Diagnosis.VENTRICULAR_FIBRILLATION
_VT = Diagnosis.VENTRICULAR_TACHYCARDIA
_AF = Diagnosis.ATRIAL_FIBRILLATION
# What is scored, and the rhythms or events that make it up.
EPISODES = {str(_AF): [_AF], str(_VF): [_VF], "ventricular_tachycardia_or_fibrillation": [_VT, _VF]}


def reference_rhythms(annotations: Annotations, fs: float, length: int) -> list[Stretch]:
    """With a diagnosis for a reason; WFDB's own name where that says nothing certain."""
    named = [(start, stop, RHYTHMS.get(name, name)) for start, stop, name in annotations.rhythms(length)]
    named += [(start, stop, _VF) for start, stop in annotations.flutter(length)]
    return [Stretch(start / fs, stop / fs, name) for start, stop, name in named]


def rhythm_tallies(annotations: Annotations, beats: Beats, start_s: float) -> dict[str, np.ndarray]:
    """From ``start_s`` on. What the reference does not label, or the model cannot judge, is left out."""
    length = round(beats.duration_s * beats.fs)
    rhythms = stretches.clipped(reference_rhythms(annotations, beats.fs, length), start_s, np.inf)
    events = stretches.clipped([Stretch(e.start_s, e.stop_s, e.kind) for e in beats.events()], start_s, np.inf)
    # Under a mark of noise the annotators could not tell the rhythm.
    events = stretches.without(events, [stretch for stretch in rhythms if stretch.reason == "NOISE"])
    scores_fibrillation = "atrial_fibrillation" in (beats.rhythm or ()) and any(
        stretch.reason != _VF for stretch in rhythms
    )
    tallies = {
        name: episode_tally([s for s in rhythms if s.reason in kinds], [s for s in events if s.reason in kinds])
        for name, kinds in EPISODES.items()
        if rhythms and (name != _AF or scores_fibrillation)
    }
    reference = annotations.beats()
    line = beats.timeline()
    if len(reference.sample):
        unscored = [Stretch(-1, start_s, ""), *(stretch for stretch in rhythms if stretch.reason == _VF)]
        time = reference.sample / beats.fs
        is_ventricular = np.isin(reference.symbol, list(AAMI["V"] + AAMI["F"]))
        sides = [(time, is_ventricular), (line.time, line.reliable & np.isin(line.aami, ["V", "F"]))]
        tallies |= run_tallies(*(Side(t, mask & ~stretches.overlaps(unscored, t, t)) for t, mask in sides))
    return tallies
