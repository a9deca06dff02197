"""A rhythm written out beat by beat, for :mod:`.retiming` to play."""

from dataclasses import dataclass

import numpy as np

from ecgnet.training.augmentation.draws import log_uniform, signs
from ecgnet.training.data.intervals import RecordedRhythms
from ecgnet.training.data.labels import INDEX
from ecgnet.training.data.strips import LEADS

SHORTEST_S = 0.25
SHORTEST_VENTRICULAR_S = 0.2
_BARELY_EARLY = 0.83
_LOOK_ALIKE_SHARE = 0.15  # of the ventricular beats
_ABERRANT_SHARE = 0.1  # of the supraventricular ones


@dataclass
class Score:
    """A rhythm, beat by beat. Heights are in units of the QRS's size, and times in seconds."""

    rng: np.random.Generator
    recorded: RecordedRhythms
    rr: np.ndarray
    labels: np.ndarray

    def __post_init__(self) -> None:
        count = len(self.rr)
        self.count = count
        self.sinus_rr = self.rr.copy()
        self.is_transplanted = np.zeros(count, bool)  # replaced by a ventricular beat
        self.rhythm = np.zeros((count, 2), np.float32)  # atrial fibrillation and pacing
        self.flutter = np.zeros(count)
        self.speed = 1.0  # of the whole beat, which is briefer in a child
        self.t_gain = np.ones((count, LEADS))
        self.t_height = np.zeros((count, LEADS))  # of a wave that is added to the T wave
        self.j_height = np.zeros((count, LEADS))  # and of one at the end of the QRS
        self.p_gain = np.ones((count, LEADS))
        self.p_delay = np.zeros(count)
        self.qrs_speed = np.ones(count)
        self.gain = np.ones((count, LEADS))
        self.atrial_height = np.zeros((count, LEADS))
        self.atrial_peakiness = np.zeros((count, LEADS))  # 1 for separate waves with a flat line between them
        self.atrial_skew = np.full((count, LEADS), 0.3)  # how much of a sawtooth the atrial wave is
        self.atrial_lag = np.zeros((count, LEADS))  # of its overtones, in radians
        self.atrial_hertz = np.zeros(count)
        self.atrial_phase = np.zeros(count)
        # A bump: a pacing spike, a P wave from another focus, or a notch in the QRS.
        self.bump_height = np.zeros((count, LEADS))
        self.bump_time = np.zeros(count)
        self.bump_width = np.ones(count)

    def jitter(self, spread: float | np.ndarray) -> np.ndarray:
        return np.exp(spread * self.rng.standard_normal(self.count))

    def add_bumps(self, where: np.ndarray, height: np.ndarray, time: float, width: float) -> None:
        self.bump_height[where] = height * signs(self.rng, LEADS)
        self.bump_time[where] = time
        self.bump_width[where] = width

    def make_ventricular(self, where: np.ndarray) -> None:
        self.is_transplanted |= where
        self.qrs_speed[where] = 1
        self.labels[where] = INDEX["V"]

    def distort(self, where: np.ndarray, most_widening: float) -> None:
        """Widen, rescale and notch the patient's own QRS."""
        rng = self.rng
        self.qrs_speed[where] /= rng.uniform(1 + (most_widening - 1) / 3, most_widening)
        self.gain[where] = log_uniform(rng, 0.6, 1.6, LEADS)
        self.add_bumps(where, rng.uniform(0.05, 0.5, LEADS), rng.uniform(-0.01, 0.06), rng.uniform(0.012, 0.035))

    def make_supraventricular(self, where: np.ndarray) -> None:
        """Give these beats the P wave of another focus. One that is barely early must show it."""
        rng = self.rng
        is_barely_early = (self.rr > _BARELY_EARLY * self.sinus_rr)[:, None]
        gain = np.where(is_barely_early, rng.uniform(-1, 0.3, LEADS), rng.uniform(-1, 1.2, LEADS))
        self.p_gain[where] = (gain + 0.1 * rng.standard_normal((self.count, 1)))[where]
        self.p_delay[where] = rng.uniform(-0.03, 0.04)
        if rng.random() < 0.4:
            self.add_bumps(where, rng.uniform(0, 0.08, LEADS), rng.uniform(-0.2, -0.09), rng.uniform(0.015, 0.028))
        self.labels[where] = INDEX["A"]

    def make_ectopic(self, where: np.ndarray, is_ventricular: bool) -> None:
        """Some ventricular beats look much like the normal ones, and some atrial ones are conducted aberrantly."""
        if not is_ventricular:
            self.make_supraventricular(where)
            if self.rng.random() < _ABERRANT_SHARE:
                self.distort(where & (self.rr <= np.median(np.r_[self.rr[where], 0])), 1.3)
        elif self.rng.random() < _LOOK_ALIKE_SHARE:
            self.distort(where, 1.8)
            self.p_gain[where] = 0
            self.labels[where] = INDEX["V"]
        else:
            self.make_ventricular(where)

    def replace_p_waves(self, where: np.ndarray, height: np.ndarray, hertz: np.ndarray, phase: np.ndarray) -> None:
        self.p_gain[where] = 0
        self.atrial_height[where] = height
        self.rhythm[where, 0] = 1
        self.atrial_hertz[:] = hertz
        self.atrial_phase[:] = phase

    def strain(self) -> None:
        """The waves of exercise, for every class alike: taller P and T waves, a shorter PR, and a sunken J point."""
        rng = self.rng
        effort = rng.uniform(0.3, 1)
        self.p_gain[~self.is_transplanted] *= 1 + effort * rng.uniform(0, 1.2, LEADS)
        self.p_delay += effort * rng.uniform(0, 0.05)
        self.t_gain[~self.is_transplanted] *= 1 + effort * rng.uniform(-0.3, 2, LEADS)
        self.t_height += effort * signs(rng, LEADS) * rng.uniform(0, 0.7, LEADS) * (rng.random() < 0.6)
        self.j_height += effort * signs(rng, LEADS) * rng.uniform(0, 0.25, LEADS)

    def part(self, whole_share: float) -> np.ndarray:
        """All beats, or those before or after a random one."""
        if self.rng.random() < whole_share:
            return np.ones(self.count, bool)
        is_before = np.arange(self.count) < self.rng.integers(self.count // 5, self.count * 4 // 5)
        return ~is_before if self.rng.random() < 0.5 else is_before
