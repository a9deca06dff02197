"""Findings against labels that describe a whole recording."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgnet.datasets.diagnoses import Diagnosis
from ecgnet.evaluation.statistics import percent
from ecgnet.results import kinds
from ecgnet.results.beats import Beats
from ecgnet.results.events import stretches_of
from ecgnet.stretches import covered_seconds

_CALLED_FIBRILLATION = 0.4  # of the recording
_SERIOUS = {
    kind.name
    for kind in (
        kinds.VENTRICULAR_TACHYCARDIA,
        kinds.UNDETERMINED_TACHYCARDIA,
        kinds.VENTRICULAR_FIBRILLATION,
        kinds.PAUSE,
    )
}
Tally = dict[str, tuple[float, float]]  # for each figure, its part and its whole


def recording_tally(beats: Beats) -> Tally:
    """Only reliable beats are findings."""
    line = beats.timeline()
    events = beats.events()
    labels = line.aami[line.reliable]
    fibrillation_s = covered_seconds(stretches_of(events, kinds.ATRIAL_FIBRILLATION.name))
    has = {
        "with_ectopic": (labels != "N").any(),
        "with_s": (labels == "S").any(),
        "with_v": (labels == "V").any(),
        "with_s_or_v": np.isin(labels, ["S", "V"]).any(),
        "mostly_q": np.sum(labels == "Q") > len(line.time) / 2,
        "with_vt_vf_or_pause": any(event.kind in _SERIOUS for event in events),
    }
    tally: Tally = {name: (float(value), 1) for name, value in has.items()}
    if kinds.ATRIAL_FIBRILLATION.name not in kinds.not_assessed(beats.rhythm):
        tally["called_af"] = (float(fibrillation_s > _CALLED_FIBRILLATION * beats.duration_s), 1)
    unreadable_s = beats.duration_s - beats.summary()["analysable_s"]
    shares = {
        "reliable_beats": (len(labels), len(line.time)),
        "beats_called_s": (np.sum(labels == "S"), len(line.time)),
    }
    return tally | shares | {"unreadable_time": (unreadable_s, beats.duration_s)}


def recording_figures(scored: Sequence[tuple[frozenset[Diagnosis], Tally]]) -> dict[str, Any]:
    """In per cent, for the recordings with each diagnosis; and the F1 of atrial fibrillation against all others."""
    by_diagnosis = {}
    for diagnosis in Diagnosis:
        if tallies := [tally for diagnoses, tally in scored if diagnosis in diagnoses]:
            figures = {name: percent(*np.sum([tally[name] for tally in tallies], 0)) for name in tallies[0]}
            by_diagnosis[str(diagnosis)] = {"recordings": len(tallies), **figures}
    calls = [
        (Diagnosis.ATRIAL_FIBRILLATION in diagnoses, tally["called_af"][0])
        for diagnoses, tally in scored
        # An unknown code could be a kind of fibrillation.
        if "called_af" in tally and (Diagnosis.ATRIAL_FIBRILLATION in diagnoses or Diagnosis.UNKNOWN not in diagnoses)
    ]
    present, called = np.array(calls).reshape(-1, 2).T
    return {
        "by_diagnosis": by_diagnosis,
        "atrial_fibrillation_f1": percent(2 * present @ called, present.sum() + called.sum()),
    }
