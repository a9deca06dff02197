"""Findings missed and findings invented, for each kind of event."""

from typing import Any

import numpy as np

from ecgnet import stretches
from ecgnet.classes import AAMI, class_indices
from ecgnet.evaluation.episodes import episode_tally, tally_figures
from ecgnet.evaluation.rhythms import reference_rhythms
from ecgnet.io.annotations import Annotations
from ecgnet.results import kinds
from ecgnet.results.beats import Beats
from ecgnet.results.events import Timeline, stretches_of
from ecgnet.stretches import Stretch

_DAY_S = 86_400
_AF = kinds.ATRIAL_FIBRILLATION.name
_VF = kinds.VENTRICULAR_FIBRILLATION.name
_VT = kinds.VENTRICULAR_TACHYCARDIA.name


def reference_timeline(annotations: Annotations, fs: float, duration_s: float, fibrillation: list[Stretch]) -> Timeline:
    """The annotators' beats, for our definitions to be applied to. ``fibrillation`` is the ventricular kind."""
    reference = annotations.beats()
    sample, first = np.unique(reference.sample, return_index=True)
    time = sample / fs
    symbol = reference.symbol[first]
    return Timeline(
        time=time,
        aami=np.array(list(AAMI))[class_indices(symbol, AAMI)],
        reliable=~stretches.overlaps(fibrillation, time, time),
        undetermined=np.zeros(len(time), bool),
        corrected=np.ones(len(time), bool),  # so that every label stands
        shape=np.zeros(len(time), np.uint8),
        block=np.zeros(len(time), np.uint8),
        rr=stretches.rr_intervals(fibrillation, time),
        rhythm={"paced": 1.0 * np.isin(symbol, ["/", "f"]), _AF: np.zeros(len(time))},
        unreadable=fibrillation,
        start_s=0,
        stop_s=duration_s,
        is_complete=False,
    )


def _reference_findings(annotations: Annotations, beats: Beats, rhythms: list[Stretch]) -> dict[str, list[Stretch]]:
    """For the kinds that the reference can tell: its beats under our definitions, or else its marks of rhythm."""
    marked = {kind: stretches.of_reason(rhythms, kind) for kind in (_VF, _VT, _AF)}
    if not len(annotations.beats().sample):
        return {kind: marked[kind] for kind in (_VF, _VT)}
    events = kinds.find_events(reference_timeline(annotations, beats.fs, beats.duration_s, marked[_VF]))
    found = {kind: stretches_of(events, kind) for kind in kinds.KINDS} | {_VF: marked[_VF], _AF: marked[_AF]}
    del found[kinds.POLYMORPHIC_TACHYCARDIA.name]  # no reference tells the shapes
    del found[kinds.UNDETERMINED_TACHYCARDIA.name]
    for kind in kinds.BLOCKS.values():  # most databases mark such beats N, and an episode may be a whole record
        del found[kind.name]
    if all(stretch.reason == _VF for stretch in rhythms):  # nothing says that there was no atrial fibrillation
        del found[_AF]
    return found


def finding_tallies(annotations: Annotations, beats: Beats) -> dict[str, np.ndarray]:
    """Episodes: found of the reference's, the reference's, true of those given, given. Then the seconds looked at."""
    rhythms = reference_rhythms(annotations, beats.fs, round(beats.duration_s * beats.fs))
    events = beats.events()
    tallies = {}
    for kind, reference in _reference_findings(annotations, beats, rhythms).items():
        if kind in kinds.not_assessed(beats.rhythm):
            continue
        # There the annotators could not tell the rhythm, or marked no beats.
        unknown = [each for each in rhythms if each.reason == "NOISE" or (each.reason == _VF and kind != _VF)]
        given = [each for each in stretches_of(events, kind) if stretches.without([each], unknown)]
        seconds = beats.duration_s - stretches.covered_seconds(unknown)
        tallies[kind] = np.r_[episode_tally(reference, given)[:4], seconds]
    return tallies


def finding_figures(tally: np.ndarray) -> dict[str, Any]:
    *_, true, given, seconds = tally.tolist()
    return tally_figures(tally[:4]) | {"false_a_day": round((given - true) * _DAY_S / seconds, 1) if seconds else None}
