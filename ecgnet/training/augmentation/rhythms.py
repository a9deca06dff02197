"""New rhythms for real beats.

The databases hold few patients with any one arrhythmia, and few with the rhythms that mimic it. Each
function here gives one rhythm to a steady sequence, so that every patient can have them all. They only write
the score; :mod:`.retiming` moves the waves.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import percentile_filter, uniform_filter1d

from ecgnet.training.augmentation.draws import episodes, log_uniform, signs
from ecgnet.training.data.intervals import RecordedIntervals
from ecgnet.training.data.labels import INDEX, NO_BEAT, SUPRAVENTRICULAR, mask_of
from ecgnet.training.data.strips import LEADS

SHORTEST_S = 0.26
_VENTRICULAR_SHARE = 0.3  # of the premature beats and runs
_BARELY_EARLY = 0.83
_FOCI = 3
_IS_NORMAL = mask_of(*"NLRB")
_AMBIGUOUS_TACHYCARDIA_S = 0.38
_LOOK_ALIKE_SHARE, _ABERRANT_SHARE = 0.15, 0.1  # of the ventricular and of the supraventricular ones


@dataclass
class Score:
    """A rhythm, beat by beat. Heights are in units of the QRS's size, and times in seconds."""

    rng: np.random.Generator
    recorded: RecordedIntervals
    rr: np.ndarray
    labels: np.ndarray

    def __post_init__(self) -> None:
        count = len(self.rr)
        self.count, self.sinus_rr = count, self.rr.copy()
        self.is_transplanted = np.zeros(count, bool)  # replaced by a ventricular beat
        self.rhythm = np.zeros((count, 2), np.float32)  # atrial fibrillation and pacing
        self.p_gain = np.ones((count, LEADS))
        self.p_delay = np.zeros(count)
        self.qrs_speed, self.gain = np.ones(count), np.ones((count, LEADS))
        self.atrial_height = np.zeros((count, LEADS))
        self.atrial_hertz, self.atrial_phase = np.zeros(count), np.zeros(count)
        # A bump: a pacing spike, a P wave from another focus, or a notch in the QRS.
        self.bump_height = np.zeros((count, LEADS))
        self.bump_time, self.bump_width = np.zeros(count), np.ones(count)

    def jitter(self, spread: float | np.ndarray) -> np.ndarray:
        return np.exp(spread * self.rng.standard_normal(self.count))

    def add_bumps(self, where: np.ndarray, height: np.ndarray, time: float, width: float) -> None:
        self.bump_height[where] = height * signs(self.rng, LEADS)
        self.bump_time[where], self.bump_width[where] = time, width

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
        rng, is_barely_early = self.rng, (self.rr > _BARELY_EARLY * self.sinus_rr)[:, None]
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
            self.p_gain[where], self.labels[where] = 0, INDEX["V"]
        else:
            self.make_ventricular(where)

    def replace_p_waves(self, where: np.ndarray, height: np.ndarray, hertz: np.ndarray, phase: np.ndarray) -> None:
        self.p_gain[where], self.atrial_height[where], self.rhythm[where, 0] = 0, height, 1
        self.atrial_hertz[:], self.atrial_phase[:] = hertz, phase

    def part(self, whole_share: float) -> np.ndarray:
        """All beats, or those before or after a random one."""
        if self.rng.random() < whole_share:
            return np.ones(self.count, bool)
        is_before = np.arange(self.count) < self.rng.integers(self.count // 5, self.count * 4 // 5)
        return ~is_before if self.rng.random() < 0.5 else is_before


def _previous(mask: np.ndarray) -> np.ndarray:
    return np.r_[False, mask[:-1]]


def premature_beats(score: Score) -> None:
    """Scattered, or in bigeminy, trigeminy or quadrigeminy, each with the pause that follows it."""
    rng, count = score.rng, score.count
    if rng.random() < 0.35:
        in_pattern = episodes(rng, count, float(log_uniform(rng, 8, 200)), rng.uniform(2, 30))
        early = (np.arange(count) % rng.choice([2, 2, 3, 4]) == 1) & in_pattern
    else:
        early = rng.random(count) < log_uniform(rng, 0.03, 0.3)
    coupling = (rng.uniform(0.52, 0.9) + rng.uniform(0, 0.08) * rng.standard_normal(count)).clip(0.42, 0.92)
    # An atrial beat resets the sinus node. A ventricular one seldom does, so its pause makes up for it in full.
    is_ventricular = rng.random() < _VENTRICULAR_SHARE
    compensation = rng.uniform(0.9, 1.05) if rng.random() < (0.75 if is_ventricular else 0.1) else rng.uniform(0, 0.8)
    pause = 1 + (1 - np.roll(coupling, 1)) * compensation
    score.rr *= np.where(early, coupling, np.where(_previous(early), pause, 1))
    score.make_ectopic(early, is_ventricular)


def multifocal_ectopy(score: Score) -> None:
    """So many early beats, from several foci, that only the P waves tell the rhythm from fibrillation."""
    rng, count = score.rng, score.count
    early = rng.random(count) < rng.uniform(0.2, 0.55)
    earliest = rng.uniform(0.42, 0.62)
    coupling = rng.uniform(earliest, earliest + rng.uniform(0.08, 0.25), count)
    pause = np.where(_previous(early), rng.uniform(0.98, 1.3, count), 1)
    score.rr *= np.where(early, coupling, pause * score.jitter(log_uniform(rng, 0.005, 0.05)))
    focus = rng.integers(_FOCI, size=count)
    for each in range(_FOCI):
        score.make_supraventricular(early & (focus == each))


def ectopic_runs(score: Score) -> None:
    """Runs with a sudden onset. A slow sinus node lets a focus take over at quite an ordinary rate."""
    rng = score.rng
    running = episodes(rng, score.count, float(log_uniform(rng, 2, 30)), float(log_uniform(rng, 1, 30)))
    is_slow = rng.random() < 0.35
    pace = score.rr.mean() * (rng.uniform(0.6, 1.0) if is_slow else rng.uniform(0.38, 0.72))
    if is_slow:
        score.sinus_rr *= rng.uniform(1.3, 2.4) * score.jitter(0.12)
    recovery = np.where(_previous(running), rng.uniform(1, 1.35), 1)
    score.rr = np.where(running, pace * score.jitter(log_uniform(rng, 0.01, 0.07)), score.sinus_rr * recovery)
    is_ventricular = rng.random() < _VENTRICULAR_SHARE
    score.make_ectopic(running, is_ventricular)
    if running.mean() > 0.9 and not is_ventricular:
        score.labels[running] = INDEX[SUPRAVENTRICULAR]


def sustained_tachycardia(score: Score) -> None:
    """The sudden onset or end of a supraventricular tachycardia that goes on out of view."""
    rng, running = score.rng, score.part(whole_share=0)
    pace = min(rng.uniform(0.29, 0.58), 0.7 * score.rr.mean())
    recovery = np.where(_previous(running), rng.uniform(1, 1.6), 1)
    score.rr = np.where(running, pace * score.jitter(log_uniform(rng, 0.004, 0.03)), score.rr * recovery)
    score.make_supraventricular(running)


def ventricular_rhythm(score: Score) -> None:
    """Sustained tachycardia, often with no other beat in view and very wide; or a slower rhythm beside sinus beats."""
    rng, is_slow = score.rng, score.rng.random() < 0.25
    running = score.part(whole_share=0 if is_slow else 0.55)
    pace = rng.uniform(0.55, 1.3) if is_slow else rng.uniform(0.27, 0.55)
    score.rr = np.where(running, pace * score.jitter(log_uniform(rng, 0.003, 0.04)), score.rr)
    score.make_ventricular(running)
    # With no sinus beat in view, a moderately wide and moderately fast rhythm is more likely a bundle branch block.
    must_be_wide = running.all() and pace > _AMBIGUOUS_TACHYCARDIA_S
    score.qrs_speed[running] = rng.uniform(0.75 if is_slow else 0.4, 0.6 if must_be_wide else 1)


def wide_usual_beats(score: Score) -> None:
    """A bundle branch block whose P waves are hidden: wide, steady and moderately fast, with no other beat in view."""
    score.rr = score.rng.uniform(0.52, 0.72) * score.jitter(log_uniform(score.rng, 0.003, 0.03))
    score.is_transplanted[:] = True
    score.qrs_speed[:] = score.rng.uniform(0.9, 1.25)


def _recorded(score: Score, patients: list[np.ndarray]) -> np.ndarray:
    stretches = patients[score.rng.integers(len(patients))]
    return stretches[score.rng.integers(len(stretches))]


def atrial_fibrillation(score: Score) -> None:
    """Recorded intervals if there are any, no P waves, and small waves of 4 to 8 Hz."""
    rng, fibrillating = score.rng, score.part(whole_share=0.7)
    if score.recorded.fibrillation:
        rr = _recorded(score, score.recorded.fibrillation) * log_uniform(rng, 0.8, 1.5)
    else:  # conduction has a refractory floor and a long tail
        rr = log_uniform(rng, 0.42, 1.2) * (0.45 + 0.55 * score.jitter(rng.uniform(0.2, 0.6)))
    score.rr = np.where(fibrillating, rr, score.rr)
    hertz = rng.uniform(4, 8) + 0.7 * rng.standard_normal(score.count)
    score.replace_p_waves(fibrillating, log_uniform(rng, 0.003, 0.05, LEADS), hertz, rng.random(score.count))


def atrial_flutter(score: Score) -> None:
    """Whole numbers of atrial cycles, as the degree of block comes and goes."""
    rng, count, cycle = score.rng, score.count, score.rng.uniform(0.18, 0.27)
    more_block = episodes(rng, count, float(log_uniform(rng, 0.6, 20)), float(log_uniform(rng, 1, 30)))
    score.rr = cycle * (rng.integers(2, 4) + more_block * rng.integers(1, 3, count)) * score.jitter(0.03)
    phase = rng.random() + 0.06 * rng.standard_normal(count)
    score.replace_p_waves(np.ones(count, bool), log_uniform(rng, 0.03, 0.12, LEADS), np.full(count, 1 / cycle), phase)


def recorded_ectopy(score: Score) -> None:
    """The uneven intervals of a recorded sinus rhythm. Clearly early beats become supraventricular."""
    if not score.recorded.uneven_sinus:
        premature_beats(score)
        return
    score.rr = _recorded(score, score.recorded.uneven_sinus) * log_uniform(score.rng, 0.85, 1.2)
    pairs = (score.rr + np.roll(score.rr, -1)) / 2
    score.sinus_rr = percentile_filter(pairs, 60, 11, mode="nearest")
    earliness = score.rr / score.sinus_rr
    score.make_supraventricular(earliness < 0.8)
    score.labels[(earliness >= 0.8) & (earliness < 0.92)] = INDEX[SUPRAVENTRICULAR]


def heart_block(score: Score) -> None:
    """Beats drop out, and those that come stay normal."""
    rng = score.rng
    blocked = episodes(rng, score.count, float(log_uniform(rng, 0.6, 30)), float(log_uniform(rng, 4, 30)))
    # Every other beat blocked would be the intervals of atrial bigeminy, which is far more common.
    blocked[2:] &= blocked[1:-1] | ~blocked[:-2]
    score.rr += blocked * np.median(score.rr) * (rng.uniform(0.75, 1.15) if rng.random() < 0.85 else rng.uniform(1, 6))


def sinus_arrhythmia(score: Score) -> None:
    """The rate swings with the breath."""
    rng = score.rng
    breaths = np.arange(score.count) / rng.uniform(3.5, 12) + 0.08 * rng.standard_normal(score.count).cumsum()
    score.rr *= rng.uniform(0.9, 1.3) * np.exp(rng.uniform(0.04, 0.2) * np.sin(2 * np.pi * breaths))


def sinus_tachycardia(score: Score) -> None:
    """Steady at up to 190 a minute, or speeding up and slowing down by a few per cent a beat."""
    rng, fast = score.rng, score.rng.uniform(0.31, 0.62)
    progress = np.ones(score.count)
    if rng.random() < 0.65:
        is_fast = episodes(rng, score.count, float(log_uniform(rng, 6, 60)), float(log_uniform(rng, 8, 40)))
        change = abs(np.log(np.median(score.rr) / fast))
        progress = uniform_filter1d(1.0 * is_fast, 1 + int(change / log_uniform(rng, 0.015, 0.11)), mode="nearest")
    score.rr = score.rr ** (1 - progress) * (fast * score.jitter(0.008)) ** progress


def pacing(score: Score) -> None:
    """A spike before each ventricular beat, at a fixed rate; or before each P wave, which leaves the beat normal."""
    rng, paced = score.rng, score.part(whole_share=0.6)
    score.rr = np.where(paced, rng.uniform(0.65, 1.1) * score.jitter(log_uniform(rng, 0.001, 0.02)), score.rr)
    is_atrial = rng.random() < 0.2
    lead_time = rng.uniform(-0.28, -0.19) if is_atrial else rng.uniform(-0.11, -0.05)
    score.add_bumps(paced, log_uniform(rng, 0.08, 1.2, LEADS), lead_time, rng.uniform(0.003, 0.005))
    if not is_atrial:
        score.make_ventricular(paced)
        score.labels[paced], score.rhythm[paced] = INDEX["/"], (np.nan, 1)


def interpolated_beats(score: Score) -> None:
    """Something between two beats that leaves the rhythm alone: an electrode's pop, or a ventricular beat."""
    rng = score.rng
    extra = np.zeros(score.count, bool)
    extra[1:-1:3] = rng.random(len(extra[1:-1:3])) < log_uniform(rng, 0.08, 0.5)
    is_real = rng.random() < 0.3
    share = rng.uniform(0.42, 0.58, score.count) if is_real else rng.uniform(0.25, 0.75, score.count)
    remainder = np.roll((1 - share) * score.rr, 1)
    score.rr = np.where(extra, share * score.rr, np.where(_previous(extra), remainder, score.rr))
    if is_real:
        score.make_ventricular(extra)
        score.rr[_previous(extra)] += rng.uniform(0, 0.08)  # it delays the next beat's conduction
        return
    score.gain[extra], score.labels[extra] = 0, INDEX[NO_BEAT]
    for beat in np.flatnonzero(extra):
        height = log_uniform(rng, 0.3, 2) * np.array([1, rng.choice([0, rng.random()])])
        score.add_bumps(np.array([beat]), height, 0, float(log_uniform(rng, 0.005, 0.035)))


def add_stray_ventricular_beats(score: Score) -> None:
    """Early ventricular beats on top of another rhythm, since the two often come together."""
    stray = (score.rng.random(score.count) < log_uniform(score.rng, 0.02, 0.15)) & _IS_NORMAL[score.labels]
    score.rr = np.where(stray, np.minimum(score.rr, np.median(score.rr) * score.rng.uniform(0.6, 0.9)), score.rr)
    score.make_ventricular(stray)


# How often each rhythm is drawn.
RHYTHMS: dict[Callable[[Score], None], float] = {
    premature_beats: 0.27,
    multifocal_ectopy: 0.1,
    ectopic_runs: 0.2,
    sustained_tachycardia: 0.06,
    recorded_ectopy: 0.06,
    atrial_fibrillation: 0.14,
    atrial_flutter: 0.04,
    heart_block: 0.05,
    sinus_arrhythmia: 0.06,
    sinus_tachycardia: 0.1,
    ventricular_rhythm: 0.08,
    wide_usual_beats: 0.04,
    pacing: 0.04,
    interpolated_beats: 0.05,
}
