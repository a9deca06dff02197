"""Holding the positions in a file of labels against the beats of a recording, in a few places."""

import numpy as np

from ecgnet import stretches
from ecgnet.errors import InputError
from ecgnet.frames import BLOCK, RATE
from ecgnet.inference.chunks import length_at_rate, read_excerpt
from ecgnet.inference.detection import find_beats
from ecgnet.io.recording import Recording
from ecgnet.results.stored import Stored
from ecgnet.review.changes import SAME_BEAT_S, nearest_rows

_PROBES = 6
_PROBE_SAMPLES = 16 * BLOCK
_FEWEST_PROBED = 8
_LEAST_AGREEMENT = 0.6  # by chance, a quarter of the labels would fall on a beat
# Two ways of placing the same beats differ by a constant. Other beats' offsets wander with the heart's variability.
_MOST_SCATTER_S = 0.0065
_MOST_DELAY_S = 0.02
_OTHER = "give the recording that was annotated"


def _offsets(time: np.ndarray, recording: Recording) -> tuple[np.ndarray, int]:
    """From labels to the nearest detected beat; and the number of beats that were detected between the labels."""
    length, offsets, n_beats, done_s = length_at_rate(recording), [np.empty(0)], 0, 0.0
    for at_s in np.quantile(time, np.linspace(0, 1, 2 * _PROBES + 1)[1::2]) if len(time) else []:
        start = int(np.clip(at_s * RATE - _PROBE_SAMPLES / 2, 0, max(0, length - _PROBE_SAMPLES)))
        excerpt = read_excerpt(recording, start, min(start + _PROBE_SAMPLES, length))
        found = find_beats(excerpt)
        beats_s = excerpt.seconds(found.peaks)
        own, new = (
            each[
                (each > max(done_s, excerpt.start_s))
                & (each < excerpt.stop_s)
                & ~stretches.overlaps(found.unreadable, each, each)
            ]
            for each in (time, beats_s)
        )
        beats_s = np.r_[beats_s, np.inf]
        offsets.append(beats_s[nearest_rows(beats_s, own)] - own)
        n_beats += np.sum((new > time[0] - SAME_BEAT_S) & (new < time[-1] + SAME_BEAT_S))
        done_s = excerpt.stop_s
    return np.concatenate(offsets), n_beats


def _scatter(offsets: np.ndarray) -> float:
    """The lower quartile of the distances between them, which stays small where a notched QRS has two peaks to mark."""
    return float(np.quantile(np.abs(offsets[:, None] - offsets)[np.triu_indices(len(offsets), 1)], 0.25))


def checked_coverage(stored: Stored, recording: Recording, *, is_same: bool | None) -> float:
    """The share of the beats that have a row. ``is_same`` is what the fingerprints say, if the file has one."""
    if len(stored.sample) and not 0 <= stored.sample[0] <= stored.sample[-1] <= len(recording):
        raise InputError(f"it has beats outside the signal; {_OTHER}")
    time = stored.sample / recording.fs
    offsets, n_beats = _offsets(time, recording)
    coverage = len(offsets) / n_beats if n_beats else 1.0
    if is_same:
        return coverage
    offsets = _offsets(time[stored.reliable != 0], recording)[0] if (stored.reliable == 0).any() else offsets
    # Typed times are rounded, and a coarse rate rounds them too.
    resolution_s = np.gcd.reduce(stored.sample) / recording.fs if len(time) > 1 else 0
    if len(offsets) >= _FEWEST_PROBED:
        agreement = np.mean(np.abs(offsets) <= SAME_BEAT_S)
        if agreement < _LEAST_AGREEMENT or _scatter(offsets) > max(_MOST_SCATTER_S, resolution_s / 4):
            raise InputError(f"its positions do not fall on this recording's beats; {_OTHER}")
    # A filtered or shortened copy has another fingerprint, and the same beats. A steady rhythm cannot show that.
    most_delay_s = max(_MOST_DELAY_S, resolution_s)
    if is_same is not None and (len(offsets) < _FEWEST_PROBED or abs(np.median(offsets)) > most_delay_s):
        raise InputError(f"it was written for another recording; {_OTHER}")
    return coverage
