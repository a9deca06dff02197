"""Episodes and runs as PhysioNet's programs for ANSI/AAMI EC57 score them: ``epicmp -x`` and ``rxr``."""

import numpy as np

from ecgnet import stretches
from ecgnet.classes import AAMI_EC57, class_indices
from ecgnet.datasets.diagnoses import Diagnosis
from ecgnet.evaluation.episodes import Side, episode_tally, run_tallies
from ecgnet.evaluation.rhythms import reference_rhythms, rhythm_tallies
from ecgnet.io.annotations import Annotations
from ecgnet.results.beats import Beats
from ecgnet.results.events import stretches_of
from ecgnet.stretches import Reason, Stretch

_AF = Diagnosis.ATRIAL_FIBRILLATION
_VF = Diagnosis.VENTRICULAR_FIBRILLATION
_UNREADABLE = 0x30  # the bits of a noise mark's subtype that say so of both leads


def _sides(
    time: np.ndarray, letters: np.ndarray, rhythms: list[Stretch], shutdowns_s: list[float], start_s: float
) -> dict[str, Side]:
    """The start of an unreadable stretch, a shutdown, ends a run as a beat of another class does."""
    places = np.searchsorted(time, shutdowns_s)
    time, letters = np.insert(time, places, shutdowns_s), np.insert(letters, places, "U")
    atrial = stretches.union(stretches.clipped(stretches.of_reason(rhythms, _AF), start_s, np.inf))
    ventricular = stretches.union(stretches.clipped(stretches.of_reason(rhythms, _VF), start_s, np.inf))
    is_scored = (time >= start_s) & ~stretches.overlaps(ventricular, time, time)
    time = time[is_scored]
    letters = letters[is_scored]
    is_atrial = (letters == "S") | ((letters == "N") & stretches.overlaps(atrial, time - 1e-6, time + 1e-6))
    return {"": Side(time, np.isin(letters, ["V", "F"]), ventricular), "supra": Side(time, is_atrial, atrial)}


def _run_tallies(annotations: Annotations, beats: Beats, start_s: float) -> dict[str, np.ndarray]:
    reference = annotations.beats()
    letters = np.array(list(AAMI_EC57))[class_indices(reference.symbol, AAMI_EC57)]
    rhythms = reference_rhythms(annotations, beats.fs, round(beats.duration_s * beats.fs))
    is_shutdown = (annotations.symbol == "~") & (annotations.subtype & _UNREADABLE == _UNREADABLE)
    shutdowns_s = (annotations.sample[is_shutdown] / beats.fs).tolist()
    theirs = _sides(reference.sample / beats.fs, letters, rhythms, shutdowns_s, start_s)
    shutdowns_s = [each.start_s for each in stretches.of_other_reasons(beats.unreadable, Reason.FIBRILLATION)]
    line = beats.timeline()
    ours = _sides(line.time, line.aami, stretches_of(beats.events(), _AF, _VF), shutdowns_s, start_s)
    return {
        prefix + kind: tally for prefix in theirs for kind, tally in run_tallies(theirs[prefix], ours[prefix]).items()
    }


def _fibrillation_tally(annotations: Annotations, beats: Beats, start_s: float) -> np.ndarray:
    """Flutter is no fibrillation, and what is said of it is left out."""
    named = annotations.rhythms(round(beats.duration_s * beats.fs))
    marks = stretches.clipped([Stretch(a / beats.fs, b / beats.fs, name) for a, b, name in named], start_s, np.inf)
    given = stretches.clipped(stretches_of(beats.events(), _AF), start_s, np.inf)
    flutter = [mark for mark in marks if mark.reason.startswith("AFL")]
    reference = [mark for mark in marks if mark.reason.startswith("AFIB")]
    given = [each for each in given if stretches.without([each], flutter)]
    tally = episode_tally(reference, given)
    tally[-1] -= stretches.covered_seconds(stretches.within(given, flutter))
    return tally


def ec57_tallies(annotations: Annotations, beats: Beats, start_s: float) -> dict[str, np.ndarray]:
    tallies = rhythm_tallies(annotations, beats, start_s)
    if _AF in tallies:
        tallies[_AF] = _fibrillation_tally(annotations, beats, start_s)
    return tallies | (_run_tallies(annotations, beats, start_s) if len(annotations.beats().sample) else {})
