"""New rhythms for sequences of beats, as numbers. ``rhythms`` fills them in, and ``retiming`` applies them."""

import copy
from collections.abc import Callable

import numpy as np

from ecgnet.training import draws
from ecgnet.training.data.intervals import RecordedRhythms
from ecgnet.training.data.labels import INDEX
from ecgnet.training.data.sequences import LEADS
from ecgnet.training.draws import Values

SHORTEST_S = 0.25
SHORTEST_VENTRICULAR_S = 0.2
_BARELY_EARLY = 0.83
_NARROW_SHARE = 0.15  # of the ventricular beats, which look much like the normal ones
_ABERRANT_SHARE = 0.1  # of the supraventricular ones


class RhythmPlan:
    """The timing, the label and the waves of each beat, for many sequences at once.

    Arrays are ``(sequences, beats)``, after an axis of the leads where they differ by lead. One that holds for a
    whole sequence has one beat. Heights are in units of the QRS's size, and times in seconds. With no ``leads``,
    only the timing and the labels are planned.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        recorded: RecordedRhythms,
        rr: np.ndarray,
        labels: np.ndarray,
        leads: int = LEADS,
    ) -> None:
        self.rng = rng
        self.recorded = recorded
        self.leads = leads
        self.rr = rr
        self.labels = labels
        self.sinus_rr = rr.copy()
        self.is_transplanted = np.zeros(rr.shape, bool)  # replaced by a recorded ventricular beat

        def full(value: float, *shape: int) -> np.ndarray:
            return np.full(shape, value, np.float32)

        sequences, beats = rr.shape
        self.fibrillation = full(0, sequences, beats)  # atrial, and like the next two 1, 0 or NaN for unknown
        self.paced = full(0, sequences, beats)
        self.flutter = full(0, sequences, beats)
        self.speed = full(1, sequences, 1)  # of the whole beat, which is briefer in a child
        self.qrs_speed = full(1, sequences, beats)
        self.gain = full(1, leads, sequences, beats)
        self.unevenness = full(0, sequences, beats)  # of a ventricular beat's size, as the spread of its logarithm
        self.p_gain = full(1, leads, sequences, beats)
        self.p_delay = full(0, sequences, beats)
        self.t_gain = full(1, leads, sequences, beats)
        self.t_height = full(0, leads, sequences, 1)  # of a wave that is added to the T wave
        self.j_height = full(0, leads, sequences, 1)  # and of one at the end of the QRS
        self.atrial_height = full(0, leads, sequences, beats)
        self.atrial_peakiness = full(0, leads, sequences, 1)  # 1 for separate waves with a flat line between them
        self.atrial_skew = full(0.3, leads, sequences, 1)  # how much of a sawtooth the atrial wave is
        self.atrial_lag = full(0, leads, sequences, 1)  # of its overtones, in radians
        self.atrial_hertz = full(0, sequences, beats)
        self.atrial_phase = full(0, sequences, beats)
        # A bump: a pacing spike, a P wave from another focus, or a notch in the QRS.
        self.bump_height = full(0, leads, sequences, beats)
        self.bump_time = full(0, sequences, beats)
        self.bump_width = full(1, sequences, beats)

    def apply(self, change: Callable[["RhythmPlan"], None], is_chosen: np.ndarray) -> None:
        """Make a change to some of the sequences. It edits their arrays in place."""
        if not len(rows := np.flatnonzero(is_chosen)):
            return
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        chosen = copy.copy(self)
        vars(chosen).update({name: value.take(rows, -2) for name, value in arrays.items()})
        change(chosen)
        for name, value in arrays.items():
            value[..., rows, :] = getattr(chosen, name)

    # Each of these draws gives one value a sequence, unless it says otherwise.

    def uniform(self, low: Values, high: Values) -> np.ndarray:
        return low + (high - low) * self.rng.random((len(self.rr), 1), np.float32)

    def log_uniform(self, low: float, high: float) -> np.ndarray:
        return low * (high / low) ** self.uniform(0, 1)

    def chance(self, probability: Values) -> np.ndarray:
        return self.uniform(0, 1) < probability

    def by_lead(self, low: Values, high: Values) -> np.ndarray:
        return low + (high - low) * self.rng.random((self.leads, len(self.rr), 1), np.float32)

    def log_by_lead(self, low: Values, high: Values) -> np.ndarray:
        return low * (high / low) ** self.by_lead(0, 1)

    def by_beat(self) -> np.ndarray:
        """From 0 to 1."""
        return self.rng.random(self.rr.shape, np.float32)

    def normal(self) -> np.ndarray:
        """For each beat."""
        return self.rng.standard_normal(self.rr.shape, np.float32)

    def jitter(self, spread: Values) -> np.ndarray:
        """A factor for each beat."""
        return np.exp(spread * self.normal())

    def episodes(self, mean_on: np.ndarray, mean_off: np.ndarray) -> np.ndarray:
        return draws.episodes(self.rng, self.rr.shape[1], mean_on, mean_off)

    def part(self, whole_share: Values) -> np.ndarray:
        """All beats of a sequence, or those before or after a random one."""
        count = self.rr.shape[1]
        is_before = np.arange(count) < self.uniform(count // 5, count * 4 // 5).astype(int)
        return (is_before ^ self.chance(0.5)) | self.chance(whole_share)

    @property
    def median_rr(self) -> np.ndarray:
        return draws.row_medians(self.rr)

    @property
    def mean_rr(self) -> np.ndarray:
        return self.rr.mean(1, keepdims=True)

    def set(self, where: np.ndarray, **values: Values) -> None:
        for name, value in values.items():
            np.copyto(getattr(self, name), value, where=where)

    def add_bumps(self, where: np.ndarray, height: np.ndarray, time: Values, width: Values) -> None:
        self.set(where, bump_height=height * draws.signs(self.rng, height.shape), bump_time=time, bump_width=width)

    def make_ventricular(self, where: np.ndarray) -> None:
        self.set(where, is_transplanted=True, qrs_speed=1, labels=INDEX["V"])

    def distort(self, where: np.ndarray, most_widening: Values) -> None:
        """Widen, rescale and notch the patient's own QRS."""
        widening = self.uniform(1 + (most_widening - 1) / 3, most_widening)
        self.set(where, qrs_speed=self.qrs_speed / widening, gain=self.log_by_lead(0.6, 1.6))
        self.add_bumps(where, self.by_lead(0.05, 0.5), self.uniform(-0.01, 0.06), self.uniform(0.012, 0.035))

    def make_supraventricular(self, where: np.ndarray) -> None:
        """Give these beats the P wave of another focus. One that is barely early must show it."""
        self.set(where, labels=INDEX["A"])
        if self.leads:
            gain = np.where(self.rr > _BARELY_EARLY * self.sinus_rr, self.by_lead(-1, 0.3), self.by_lead(-1, 1.2))
            self.set(where, p_gain=gain + 0.1 * self.normal(), p_delay=self.uniform(-0.03, 0.04))
            time, width = self.uniform(-0.2, -0.09), self.uniform(0.015, 0.028)
            self.add_bumps(where & self.chance(0.4), self.by_lead(0, 0.08), time, width)

    def make_ectopic(self, where: np.ndarray, is_ventricular: np.ndarray) -> None:
        """Some ventricular beats look much like the normal ones, and some atrial ones are conducted aberrantly."""
        self.make_supraventricular(where & ~is_ventricular)
        ordered = np.sort(np.where(where, self.rr, np.inf))
        is_earlier_half = self.rr < np.take_along_axis(ordered, where.sum(1, keepdims=True) // 2, 1)
        is_aberrant = where & is_earlier_half & (~is_ventricular & self.chance(_ABERRANT_SHARE))
        is_narrow = where & (is_ventricular & self.chance(_NARROW_SHARE))
        self.distort(is_aberrant | is_narrow, np.where(is_ventricular, 1.8, 1.3))
        self.set(is_narrow, p_gain=0, labels=INDEX["V"])
        self.make_ventricular(where & is_ventricular & ~is_narrow)

    def replace_p_waves(self, where: np.ndarray, height: np.ndarray, hertz: np.ndarray, phase: np.ndarray) -> None:
        self.set(where, p_gain=0, atrial_height=height, fibrillation=1)
        self.atrial_hertz[:] = hertz
        self.atrial_phase[:] = phase

    def strain(self, is_strained: np.ndarray) -> None:
        """The waves of exercise, for every class alike: taller P and T waves, a shorter PR, and a sunken J point."""
        effort = self.uniform(0.3, 1) * is_strained
        own_effort = effort * ~self.is_transplanted
        self.p_gain *= 1 + own_effort * self.by_lead(0, 1.2)
        self.p_delay += effort * self.uniform(0, 0.05)
        self.t_gain *= 1 + own_effort * self.by_lead(-0.3, 2)
        self.t_height += effort * self.by_lead(-0.7, 0.7) * self.chance(0.6)
        self.j_height += effort * self.by_lead(-0.25, 0.25)
