"""Where sustained runs begin and end, and which beats fit one: the targets of the network's run gates."""

from typing import Any

import numpy as np

from ecgnet.classes import AAMI
from ecgnet.datasets.diagnoses import Diagnosis
from ecgnet.nn.hybrid.outputs import RUN_LETTERS
from ecgnet.training.data.labels import IGNORED, INDEX, NO_BEAT, SUPRAVENTRICULAR, mask_of

_MEMBERS = {
    "S": mask_of(*AAMI["S"], SUPRAVENTRICULAR),
    "V": mask_of(*AAMI["V"], Diagnosis.VENTRICULAR_TACHYCARDIA),
}
_SAYS_NOTHING = (IGNORED, Diagnosis.UNKNOWN, Diagnosis.NOISY, Diagnosis.VENTRICULAR_FIBRILLATION)
_UNSURE = {"S": mask_of(*_SAYS_NOTHING, Diagnosis.OTHER), "V": mask_of(*_SAYS_NOTHING)}
# With no onset or end in view, a fast sinus rhythm looks like the midst of an atrial run. It must not teach that such
# beats are none of a run's.
_MIMICS = {"S": mask_of(*"NLRB", Diagnosis.NORMAL, Diagnosis.SINUS, Diagnosis.ATRIAL_FLUTTER), "V": mask_of()}
# What goes on for minutes at a slower rate is the usual rhythm: if wide, a bundle branch block that has set in.
_SLOWEST_S = {"S": 0.6, "V": 0.65}
_RUN_BEATS = 9
_EDGE_BEATS = 3  # so many of a run's first beats begin it, and so many after its last end it
_MAJORITY = 0.6
_MOST = 0.75
_FEW = 0.35


def _sums(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Over the ``_RUN_BEATS`` up to each beat, around it, and from it onwards. The beats are on the first axis."""
    reach, count = _RUN_BEATS - 1, len(values)
    padded = np.pad(values, ((reach, reach), (0, 0)), "edge")
    sums: Any = sum(padded[start : start + count + reach] for start in range(_RUN_BEATS))
    return sums[:count], sums[reach // 2 :][:count], sums[reach:]


def _target(is_unsure: np.ndarray, is_true: np.ndarray, is_false: np.ndarray) -> np.ndarray:
    """1, 0, or NaN where it is unclear."""
    sure = ~is_unsure
    with np.errstate(invalid="ignore"):
        return np.divide(is_true & sure, (is_true | is_false) & sure, dtype=np.float32)


def run_targets(labels: np.ndarray, intervals: np.ndarray, sections: np.ndarray) -> np.ndarray:
    """From ``(sequences, beats)`` each to ``(sequences, N_RUN_GATES, beats)``."""
    labels, intervals, sections = (np.ascontiguousarray(values.T) for values in (labels, intervals, sections))
    places = np.arange(len(labels))[:, None]
    # An edge shows only with some beats of the same recording before and after it.
    has_past = (places > _EDGE_BEATS) & (sections == np.roll(sections, _EDGE_BEATS + 1, 0))
    has_future = (places + _RUN_BEATS < len(labels)) & (sections == np.roll(sections, -_RUN_BEATS, 0))
    known = _sums((intervals > 0).view(np.uint8))
    pace, later_pace = (_sums(intervals)[side] / np.maximum(known[side], 1) for side in (1, 2))

    begins, fits, ends = [], [], []
    for letter in RUN_LETTERS:
        is_member, is_unsure, slowest_s = _MEMBERS[letter][labels], _UNSURE[letter][labels], _SLOWEST_S[letter]
        earlier_share, share, later_share = (own / np.float32(_RUN_BEATS) for own in _sums(is_member.view(np.uint8)))
        share_before_edge = np.roll(earlier_share, _EDGE_BEATS, 0)

        leads_a_run = is_member & (later_share > _MOST + 0.1) & (later_pace < slowest_s)
        is_onset = leads_a_run & (share_before_edge < _MAJORITY) & has_past & has_future
        fades = (later_share < _MAJORITY) | (later_pace > 1.1 * slowest_s)
        begins.append(_target(is_unsure, is_onset, ~is_member | (has_future & fades)))

        in_run = is_member & (share > _MOST) & (pace < slowest_s)
        is_apart = (share < _FEW) | (pace > 1.1 * slowest_s) | (~is_member & (labels != INDEX[NO_BEAT]))
        could_be = _MIMICS[letter][labels] & (pace < slowest_s) & ~in_run.any(0)
        fits.append(_target(is_unsure | could_be, in_run, is_apart))

        # Only a change counts, so the midst of any steady rhythm is no ending.
        is_over = ~is_member & (later_share < _FEW) & has_past
        is_ending = is_over & (share_before_edge > _MAJORITY) & (earlier_share > _MAJORITY - 0.1)
        ends.append(_target(is_unsure, is_ending, (later_share > _MAJORITY) | (earlier_share < _FEW)))
    return np.stack([*begins, *fits, *ends]).transpose(2, 0, 1)
