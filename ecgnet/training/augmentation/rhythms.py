"""New rhythms for real beats.

The databases hold few patients with any one arrhythmia, and few with the rhythms that mimic it. Each
function here gives one rhythm to a steady sequence, so that every patient can have them all. They only write
the score; :mod:`.retiming` moves the waves.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import lfilter

from ecgnet.classes import AAMI
from ecgnet.training.augmentation.draws import episodes, log_uniform
from ecgnet.training.augmentation.score import SHORTEST_VENTRICULAR_S, Score
from ecgnet.training.data.intervals import sinus_intervals
from ecgnet.training.data.labels import IGNORED, INDEX, NO_BEAT, SUPRAVENTRICULAR, mask_of
from ecgnet.training.data.strips import LEADS

_VENTRICULAR_SHARE = 0.3  # of the premature beats and runs
_FOCI = 3
_EVEN_SHARE = 0.55  # of the sinus tachycardias
_IS_CONDUCTED = mask_of(*"NLRBA", SUPRAVENTRICULAR)
_BURST_SHARE = 0.3  # of the stray ventricular beats, which come several at a time
_MIXED_TACHYCARDIA_SHARE = 0.35  # of the supraventricular ones, which hold ventricular beats
_AMBIGUOUS_TACHYCARDIA_S = 0.42


def _previous(mask: np.ndarray) -> np.ndarray:
    return np.r_[False, mask[:-1]]


def premature_beats(score: Score) -> None:
    """Scattered, or in bigeminy, trigeminy or quadrigeminy, each with the pause that follows it."""
    rng = score.rng
    count = score.count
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
    rng = score.rng
    count = score.count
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


def atrial_bursts(score: Score) -> None:
    """A few fast and uneven beats at a time, too brief to be called fibrillation."""
    rng = score.rng
    bursting = episodes(rng, score.count, rng.uniform(2, 6), float(log_uniform(rng, 3, 25)))
    pace = score.rr * (rng.uniform(0.42, 0.72) * score.jitter(rng.uniform(0.04, 0.16))).clip(max=0.85)
    recovery = np.where(_previous(bursting), rng.uniform(1, 1.4), 1)
    score.rr = np.where(bursting, pace, score.rr * recovery)
    focus = rng.integers(rng.integers(1, _FOCI + 1), size=score.count)
    for each in range(_FOCI):
        score.make_supraventricular(bursting & (focus == each))


def sustained_tachycardia(score: Score) -> None:
    """The sudden onset or end of a supraventricular tachycardia that goes on out of view; or its midst."""
    rng = score.rng
    running = score.part(whole_share=0.25)
    pace = min(rng.uniform(0.29, 0.58), 0.7 * score.rr.mean())
    recovery = np.where(_previous(running), rng.uniform(1, 1.6), 1)
    score.rr = np.where(running, pace * score.jitter(log_uniform(rng, 0.004, 0.03)), score.rr * recovery)
    score.make_ectopic(running, is_ventricular=False)
    if running.all():  # nothing in view tells it from a sinus tachycardia for sure
        score.labels[:] = INDEX[SUPRAVENTRICULAR]
    if rng.random() < _MIXED_TACHYCARDIA_SHARE:
        add_stray_ventricular_beats(score)


def ventricular_rhythm(score: Score) -> None:
    """Sustained tachycardia, often with no other beat in view and very wide; or a slower rhythm beside sinus beats."""
    rng = score.rng
    is_slow = score.rng.random() < 0.25
    running = score.part(whole_share=0 if is_slow else 0.55)
    pace = rng.uniform(0.55, 1.3) if is_slow else log_uniform(rng, SHORTEST_VENTRICULAR_S, 0.55)
    score.rr = np.where(running, pace * score.jitter(log_uniform(rng, 0.003, 0.04)), score.rr)
    score.make_ventricular(running)
    # With no sinus beat in view, a moderately wide and moderately fast rhythm is more likely a bundle branch block.
    must_be_wide = running.all() and pace > _AMBIGUOUS_TACHYCARDIA_S
    score.qrs_speed[running] = rng.uniform(
        0.75 if is_slow else 0.4, 0.65 if must_be_wide else 0.85 if running.all() else 1
    )


def wide_usual_beats(score: Score) -> None:
    """A bundle branch block whose P waves are hidden: wide, steady and moderately fast, with no other beat in view."""
    score.rr = score.rng.uniform(0.52, 0.72) * score.jitter(log_uniform(score.rng, 0.003, 0.03))
    score.is_transplanted[:] = True
    score.qrs_speed[:] = score.rng.uniform(0.9, 1.25)


def intermittent_block(score: Score) -> None:
    """A bundle branch block that comes and goes. Its wide beats are on time and follow their own P wave."""
    rng = score.rng
    blocked = episodes(rng, score.count, float(log_uniform(rng, 2, 40)), float(log_uniform(rng, 2, 40)))
    score.distort(blocked, 1.9)
    score.t_gain[blocked] = rng.uniform(-1.5, 1.2, LEADS)
    score.p_gain[blocked] /= score.gain[blocked]


def _add_fibrillation_waves(score: Score, fibrillating: np.ndarray) -> None:
    rng = score.rng
    hertz = rng.uniform(4, 8) + 0.7 * rng.standard_normal(score.count)
    score.replace_p_waves(fibrillating, log_uniform(rng, 0.003, 0.05, LEADS), hertz, rng.random(score.count))


def atrial_fibrillation(score: Score) -> None:
    """Recorded intervals if there are any, no P waves, and small waves of 4 to 8 Hz."""
    rng = score.rng
    fibrillating = score.part(whole_share=0.7)
    # Conduction has a refractory floor and a long tail.
    rr = log_uniform(rng, 0.36, 1.2) * (0.45 + 0.55 * score.jitter(rng.uniform(0.2, 0.6)))
    if score.recorded.has("fibrillation"):
        recorded = score.recorded.draw(rng, score.count, "fibrillation")
        rr = np.resize(recorded.rr[recorded.fibrillation == 1], score.count) if recorded.fibrillation.min() == 1 else rr
    score.rr = np.where(fibrillating, rr * log_uniform(rng, 0.8, 1.4), score.rr)
    _add_fibrillation_waves(score, fibrillating)


def atrial_flutter(score: Score) -> None:
    """Whole numbers of atrial cycles, at a fixed degree of block or one that comes and goes."""
    rng = score.rng
    count = score.count
    fluttering = score.part(whole_share=0.7)
    cycle = rng.uniform(0.17, 0.28)
    varies = rng.random() < 0.5
    more_block = varies * episodes(rng, count, float(log_uniform(rng, 0.6, 20)), float(log_uniform(rng, 1, 30)))
    cycles = rng.choice([2, 2, 2, 3, 4]) + more_block * rng.integers(1, 3, count)
    # Each beat is conducted a little sooner or later after its flutter wave.
    delay = rng.normal(0, log_uniform(rng, 0.005, 0.02) if varies else log_uniform(rng, 0.0005, 0.005), count)
    score.rr = np.where(fluttering, cycle * cycles + np.diff(delay, prepend=0), score.rr)
    # At a fixed block only the waves tell it from a sinus rhythm. Too faint, they would teach that even means flutter.
    faintest, least_share = (0.025, 0.1) if varies else (0.07, 0.5)
    height = log_uniform(rng, faintest, 0.4) * rng.permutation([1, rng.uniform(least_share, 1)])
    height *= rng.choice([-1, 1], LEADS)
    score.replace_p_waves(fluttering, height, np.full(count, 1 / cycle), rng.random() + delay / cycle)
    score.atrial_skew[:] = rng.uniform(0, 0.7, LEADS)
    score.atrial_lag[:] = rng.uniform(0, 2 * np.pi, LEADS)
    score.atrial_peakiness[:] = rng.uniform(-0.5, 1.3, LEADS).clip(0, 1)
    score.t_gain[fluttering] = rng.uniform(0.2, 1)
    score.flutter[fluttering] = 1


def recorded_rhythm(score: Score) -> None:
    """The intervals and labels of a patient whose signal is not at hand."""
    if not score.recorded.has():
        premature_beats(score)
        return
    rng = score.rng
    recorded = score.recorded.draw(rng, score.count)
    score.rr = recorded.rr * log_uniform(rng, 0.85, 1.2)
    score.sinus_rr = sinus_intervals(score.rr)
    score.make_ectopic(mask_of(*AAMI["S"])[recorded.labels], is_ventricular=False)
    _add_fibrillation_waves(score, recorded.fibrillation == 1)
    score.make_ectopic(mask_of(*AAMI["V"])[recorded.labels], is_ventricular=True)
    # Their intervals may tell another story than their waves.
    is_unsure = mask_of(SUPRAVENTRICULAR, IGNORED, *"FQ?")[recorded.labels]
    score.labels[is_unsure] = INDEX[SUPRAVENTRICULAR]
    score.rhythm[np.isnan(recorded.fibrillation), 0] = np.nan


def heart_block(score: Score) -> None:
    """Beats drop out, and those that come stay normal."""
    rng = score.rng
    blocked = episodes(rng, score.count, float(log_uniform(rng, 0.6, 30)), float(log_uniform(rng, 4, 30)))
    # Every other beat blocked would be the intervals of atrial bigeminy, which is far more common.
    blocked[2:] &= blocked[1:-1] | ~blocked[:-2]
    score.rr += blocked * np.median(score.rr) * (rng.uniform(0.75, 1.15) if rng.random() < 0.85 else rng.uniform(1, 6))


def _breathing(score: Score, depth: float) -> np.ndarray:
    """The factor by which each interval swings with uneven breaths. The vagus slows a heart within a beat or two."""
    rng = score.rng
    beats_a_breath = rng.uniform(2.5, 7) / np.median(score.rr)
    unevenness = rng.uniform(0, 0.5)
    drift = gaussian_filter1d(rng.standard_normal((2, score.count)), beats_a_breath / 2) * beats_a_breath**0.5
    phase = rng.random() + np.cumsum(np.exp(unevenness * drift[0])) / max(3.2, beats_a_breath)
    swing = np.sin(2 * np.pi * phase) + rng.uniform(0, 0.4) * np.sin(4 * np.pi * phase)
    return np.exp((depth * swing * np.exp(0.6 * unevenness * drift[1])).clip(-0.35, 0.35)) * score.jitter(0.15 * depth)


def sinus_arrhythmia(score: Score) -> None:
    """As in the young, at rest or not."""
    score.rr *= log_uniform(score.rng, 0.45, 1.15) / np.median(score.rr)
    score.rr *= _breathing(score, score.rng.uniform(0.04, 0.22))


def even_sinus_rhythm(score: Score) -> None:
    """As in the old, or behind an atrial pacemaker: no less even than flutter with a fixed block."""
    rng = score.rng
    drift = lfilter([1], [1, -0.97], rng.normal(0, log_uniform(rng, 0.0001, 0.001), score.count))
    score.rr = log_uniform(rng, 0.5, 1.3) * np.exp(drift) * score.jitter(log_uniform(rng, 0.0003, 0.005))


def sinus_tachycardia(score: Score) -> None:
    """Steady at up to 220 a minute, or speeding up and slowing down by a few per cent a beat."""
    rng = score.rng
    fast = log_uniform(rng, 0.27, 0.6)
    progress = np.ones(score.count)
    if rng.random() < 0.4:
        is_fast = episodes(rng, score.count, float(log_uniform(rng, 6, 60)), float(log_uniform(rng, 8, 40)))
        change = abs(np.log(np.median(score.rr) / fast))
        progress = uniform_filter1d(1.0 * is_fast, 1 + int(change / log_uniform(rng, 0.015, 0.11)), mode="nearest")
    # At full effort, or behind an atrial pacemaker, it is as even as flutter. Only the waves may tell the two apart.
    liveliness = float(log_uniform(rng, 0.02, 0.5)) if rng.random() < _EVEN_SHARE else 1
    drift = lfilter([1], [1, -0.97], rng.normal(0, liveliness * log_uniform(rng, 0.001, 0.008), score.count))
    score.rr = score.rr ** (1 - progress) * (fast * np.exp(drift) * score.jitter(liveliness * 0.006)) ** progress
    score.rr *= _breathing(score, liveliness * float(log_uniform(rng, 0.002, 0.04)))


def pacing(score: Score) -> None:
    """A spike before each ventricular beat, at a fixed rate; or before each P wave, which leaves the beat normal."""
    rng = score.rng
    paced = score.part(whole_share=0.6)
    score.rr = np.where(paced, rng.uniform(0.65, 1.1) * score.jitter(log_uniform(rng, 0.001, 0.02)), score.rr)
    is_atrial = rng.random() < 0.2
    lead_time = rng.uniform(-0.28, -0.19) if is_atrial else rng.uniform(-0.11, -0.05)
    score.add_bumps(paced, log_uniform(rng, 0.08, 1.2, LEADS), lead_time, rng.uniform(0.003, 0.005))
    if not is_atrial:
        score.make_ventricular(paced)
        score.labels[paced] = INDEX["/"]
        score.rhythm[paced] = (np.nan, 1)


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
    score.gain[extra] = 0
    score.labels[extra] = INDEX[NO_BEAT]
    for beat in np.flatnonzero(extra):
        height = log_uniform(rng, 0.3, 2) * np.array([1, rng.choice([0, rng.random()])])
        score.add_bumps(np.array([beat]), height, 0, float(log_uniform(rng, 0.005, 0.035)))


def add_stray_ventricular_beats(score: Score) -> None:
    """Early ventricular beats on top of another rhythm, since the two often come together."""
    rng = score.rng
    usual_s = np.median(score.rr)
    if rng.random() < _BURST_SHARE:
        stray = episodes(rng, score.count, rng.uniform(2, 10), rng.uniform(12, 40))
        coupling_s = min(usual_s, rng.uniform(0.3, 0.55)) * score.jitter(log_uniform(rng, 0.01, 0.1))
    else:
        stray = rng.random(score.count) < log_uniform(rng, 0.02, 0.15)
        coupling_s = usual_s * rng.uniform(0.6, 0.9)
    stray &= _IS_CONDUCTED[score.labels]
    score.rr = np.where(stray, np.minimum(score.rr, coupling_s), score.rr)
    score.make_ventricular(stray)


# How often each rhythm is drawn.
RHYTHMS: dict[Callable[[Score], None], float] = {
    premature_beats: 0.2,
    multifocal_ectopy: 0.07,
    ectopic_runs: 0.17,
    atrial_bursts: 0.07,
    sustained_tachycardia: 0.08,
    recorded_rhythm: 0.17,
    atrial_fibrillation: 0.12,
    atrial_flutter: 0.18,
    heart_block: 0.05,
    intermittent_block: 0.05,
    sinus_arrhythmia: 0.09,
    even_sinus_rhythm: 0.1,
    sinus_tachycardia: 0.3,
    ventricular_rhythm: 0.1,
    wide_usual_beats: 0.03,
    pacing: 0.04,
    interpolated_beats: 0.05,
}
