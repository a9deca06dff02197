"""New rhythms for real beats.

The databases hold few patients with any one arrhythmia, and few with the rhythms that mimic it. Each
function here gives one rhythm to steady sequences, so that every patient can have them all. They only fill in
the plan; ``retiming`` moves the waves.
"""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from ecgnet.classes import AAMI
from ecgnet.training.augmentation.rhythm_plan import SHORTEST_VENTRICULAR_S, RhythmPlan
from ecgnet.training.data.intervals import sinus_intervals
from ecgnet.training.data.labels import IGNORED, INDEX, NO_BEAT, SUPRAVENTRICULAR, mask_of

_VENTRICULAR_SHARE = 0.3  # of the premature beats and runs
_FOCI = 3
_EVEN_SHARE = 0.55  # of the sinus tachycardias
_IS_CONDUCTED = mask_of(*"NLRBA", SUPRAVENTRICULAR)
_BURST_SHARE = 0.3  # of the stray ventricular beats, which come several at a time
_MIXED_TACHYCARDIA_SHARE = 0.35  # of the supraventricular ones, which hold ventricular beats
_AMBIGUOUS_TACHYCARDIA_S = 0.42
_CHANGED_SHAPE_SHARE = 0.3  # of the supraventricular tachycardias
_POLYMORPHIC_SHARE = 0.15  # of the ventricular ones
_ERRATIC_SHARE = 0.6  # of the easing sinus rhythms
_PAROXYSMAL_SHARE = 0.25  # of the atrial fibrillation and flutter
_PACED_WITH_RUNS_SHARE = 0.45
_TRACKING_SHARE = 0.4  # of those runs
_FASTEST_PACING_S = 0.43  # 140 bpm, a little over the usual upper rate


def _previous(mask: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros((len(mask), 1), bool), mask[:, :-1]], 1)


def _throughout(mask: np.ndarray) -> np.ndarray:
    return np.asarray(mask.all(1, keepdims=True))


def _places(plan: RhythmPlan) -> np.ndarray:
    return np.arange(plan.rr.shape[1])


def _from_several_foci(plan: RhythmPlan, where: np.ndarray, n_foci: np.ndarray | int) -> None:
    focus = (plan.by_beat() * n_foci).astype(int)
    for each in range(_FOCI):
        plan.make_supraventricular(where & (focus == each))


def premature_beats(plan: RhythmPlan) -> None:
    """Scattered, or in bigeminy, trigeminy or quadrigeminy, each with the pause that follows it."""
    period = plan.rng.choice([2, 2, 3, 4], (len(plan.rr), 1))
    in_pattern = (_places(plan) % period == 1) & plan.episodes(plan.log_uniform(8, 200), plan.uniform(2, 30))
    early = np.where(plan.chance(0.35), in_pattern, plan.by_beat() < plan.log_uniform(0.03, 0.3))
    coupling = (plan.uniform(0.52, 0.9) + plan.uniform(0, 0.08) * plan.normal()).clip(0.42, 0.92)
    # An atrial beat resets the sinus node. A ventricular one seldom does, so its pause makes up for it in full.
    is_ventricular = plan.chance(_VENTRICULAR_SHARE)
    is_full = plan.chance(np.where(is_ventricular, 0.75, 0.1))
    pause = 1 + (1 - np.roll(coupling, 1, 1)) * np.where(is_full, plan.uniform(0.9, 1.05), plan.uniform(0, 0.8))
    plan.rr *= np.where(early, coupling, np.where(_previous(early), pause, 1))
    plan.make_ectopic(early, is_ventricular)


def multifocal_ectopy(plan: RhythmPlan) -> None:
    """So many early beats, from several foci, that only the P waves tell the rhythm from fibrillation."""
    early = plan.by_beat() < plan.uniform(0.2, 0.55)
    coupling = plan.uniform(0.42, 0.62) + plan.uniform(0.08, 0.25) * plan.by_beat()
    pause = np.where(_previous(early), 0.98 + 0.32 * plan.by_beat(), 1)
    plan.rr *= np.where(early, coupling, pause * plan.jitter(plan.log_uniform(0.005, 0.05)))
    _from_several_foci(plan, early, _FOCI)


def ectopic_runs(plan: RhythmPlan) -> None:
    """Runs with a sudden onset. A slow sinus node lets a focus take over at quite an ordinary rate."""
    running = plan.episodes(plan.log_uniform(2, 30), plan.log_uniform(1, 30))
    is_slow = plan.chance(0.35)
    pace = plan.mean_rr * np.where(is_slow, plan.uniform(0.6, 1.0), plan.uniform(0.38, 0.72))
    plan.sinus_rr *= np.where(is_slow, plan.uniform(1.3, 2.4) * plan.jitter(0.12), 1)
    recovery = np.where(_previous(running), plan.uniform(1, 1.35), 1)
    plan.rr = np.where(running, pace * plan.jitter(plan.log_uniform(0.01, 0.07)), plan.sinus_rr * recovery)
    is_ventricular = plan.chance(_VENTRICULAR_SHARE)
    plan.make_ectopic(running, is_ventricular)
    plan.set(running & (running.mean(1, keepdims=True) > 0.9) & ~is_ventricular, labels=INDEX[SUPRAVENTRICULAR])


def atrial_bursts(plan: RhythmPlan) -> None:
    """A few fast and uneven beats at a time, too brief to be called fibrillation."""
    bursting = plan.episodes(plan.uniform(2, 6), plan.log_uniform(3, 25))
    pace = (plan.uniform(0.42, 0.72) * plan.jitter(plan.uniform(0.04, 0.16))).clip(max=0.85)
    plan.rr *= np.where(bursting, pace, np.where(_previous(bursting), plan.uniform(1, 1.4), 1))
    _from_several_foci(plan, bursting, plan.uniform(1, _FOCI + 1).astype(int))


def sustained_tachycardia(plan: RhythmPlan) -> None:
    """The sudden onset or end of a supraventricular tachycardia that goes on out of view; or its midst."""
    running = plan.part(whole_share=0.25)
    pace = np.minimum(plan.uniform(0.29, 0.58), 0.7 * plan.mean_rr)
    recovery = np.where(_previous(running), plan.uniform(1, 1.6), 1)
    plan.rr = np.where(running, pace * plan.jitter(plan.log_uniform(0.004, 0.03)), plan.rr * recovery)
    plan.make_ectopic(running, is_ventricular=np.array(False))
    # At such a rate the QRS may grow and widen a little, and the ST segment and the T wave change.
    is_changed = plan.chance(_CHANGED_SHAPE_SHARE)
    changes = {"gain": plan.log_by_lead(0.7, 1.7), "t_gain": plan.by_lead(-0.8, 1.6)}
    plan.set(running & is_changed, qrs_speed=plan.qrs_speed * plan.uniform(0.78, 1), **changes)
    plan.add_bumps(running & is_changed, plan.by_lead(0, 0.35), plan.uniform(-0.1, 0.12), plan.uniform(0.025, 0.05))
    # With nothing else in view, it cannot be told from a sinus tachycardia for sure.
    plan.set(_throughout(running), labels=INDEX[SUPRAVENTRICULAR])
    plan.apply(add_stray_ventricular_beats, plan.chance(_MIXED_TACHYCARDIA_SHARE))


def ventricular_rhythm(plan: RhythmPlan) -> None:
    """Sustained tachycardia, often with no other beat in view and very wide; or a slower rhythm beside sinus beats."""
    is_slow = plan.chance(0.25)
    running = plan.part(whole_share=0.55 * ~is_slow)
    pace = np.where(is_slow, plan.uniform(0.55, 1.3), plan.log_uniform(SHORTEST_VENTRICULAR_S, 0.55))
    plan.set(running, rr=pace * plan.jitter(plan.log_uniform(0.003, 0.04)))
    plan.make_ventricular(running)
    # With no sinus beat in view, a moderately wide and moderately fast rhythm is more likely a bundle branch block.
    narrowest = np.where(_throughout(running), np.where(pace > _AMBIGUOUS_TACHYCARDIA_S, 0.65, 0.85), 1)
    plan.set(running, qrs_speed=plan.uniform(np.where(is_slow, 0.75, 0.4), narrowest))
    # Polymorphic tachycardia and coarse fibrillation are as uneven as atrial fibrillation, and no two waves are alike.
    is_polymorphic = running & ~is_slow & plan.chance(_POLYMORPHIC_SHARE)
    rr = plan.log_uniform(0.22, 0.42) * plan.jitter(plan.uniform(0.08, 0.3))
    plan.set(is_polymorphic, rr=rr, unevenness=0.35, qrs_speed=plan.uniform(0.45, 0.9) * plan.jitter(0.2))


def wide_usual_beats(plan: RhythmPlan) -> None:
    """A bundle branch block whose P waves are hidden: wide, steady and moderately fast, with no other beat in view."""
    plan.rr = plan.uniform(0.52, 0.72) * plan.jitter(plan.log_uniform(0.003, 0.03))
    plan.is_transplanted[:] = True
    plan.qrs_speed[:] = plan.uniform(0.9, 1.25)


def intermittent_block(plan: RhythmPlan) -> None:
    """A bundle branch block that comes and goes. Its wide beats are on time and follow their own P wave."""
    blocked = plan.episodes(plan.log_uniform(2, 40), plan.log_uniform(2, 40))
    plan.distort(blocked, 1.9)
    plan.set(blocked, t_gain=plan.by_lead(-1.5, 1.2), p_gain=plan.p_gain / plan.gain)


def _add_fibrillation_waves(plan: RhythmPlan, fibrillating: np.ndarray) -> None:
    hertz = plan.uniform(4, 8) + 0.7 * plan.normal()
    plan.replace_p_waves(fibrillating, plan.log_by_lead(0.003, 0.05), hertz, plan.by_beat())


def _paroxysms(plan: RhythmPlan) -> np.ndarray:
    """Mostly all beats, or those on one side; or else episodes of a dozen beats and more."""
    length, gap = plan.uniform(12, 40), plan.uniform(6, 40)
    recurring = (_places(plan) + plan.uniform(0, length + gap)) % (length + gap) < length
    return np.where(plan.chance(_PAROXYSMAL_SHARE), recurring, plan.part(whole_share=0.7))


def atrial_fibrillation(plan: RhythmPlan) -> None:
    """Recorded intervals if there are any, no P waves, and small waves of 4 to 8 Hz."""
    fibrillating = _paroxysms(plan)
    # Conduction has a refractory floor and a long tail.
    rr = plan.log_uniform(0.36, 1.2) * (0.45 + 0.55 * plan.jitter(plan.uniform(0.2, 0.6)))
    if plan.recorded.fibrillating:
        recorded = plan.recorded.draw(plan.rng, len(rr), rr.shape[1], among=plan.recorded.fibrillating)
        rr = np.where(_throughout(recorded.fibrillation == 1), recorded.rr, rr)
    plan.set(fibrillating, rr=rr * plan.log_uniform(0.8, 1.4))
    _add_fibrillation_waves(plan, fibrillating)


def atrial_flutter(plan: RhythmPlan) -> None:
    """Whole numbers of atrial cycles, at a fixed degree of block or one that comes and goes."""
    fluttering = _paroxysms(plan)
    cycle = plan.uniform(0.17, 0.28)
    varies = plan.chance(0.5)
    more_block = varies & plan.episodes(plan.log_uniform(0.6, 20), plan.log_uniform(1, 30))
    cycles = plan.rng.choice([2, 2, 2, 3, 4], cycle.shape) + more_block * (1 + (plan.by_beat() < 0.5))
    # Each beat is conducted a little sooner or later after its flutter wave.
    delay = plan.normal() * np.where(varies, plan.log_uniform(0.005, 0.035), plan.log_uniform(0.0005, 0.005))
    plan.set(fluttering, rr=cycle * cycles + np.diff(delay, prepend=0), t_gain=plan.uniform(0.2, 1), flutter=1)
    # At a fixed block only the waves tell it from a sinus rhythm. Too faint, they would teach that even means flutter.
    is_clearer_lead = np.arange(plan.leads)[:, None, None] == plan.chance(0.5)
    height = plan.log_by_lead(np.where(varies, 0.025, 0.07), 0.4)[:1] * np.copysign(1, plan.by_lead(-1, 1))
    height = height * np.where(is_clearer_lead, 1, plan.uniform(np.where(varies, 0.1, 0.5), 1))
    plan.replace_p_waves(fluttering, height, 1 / cycle, plan.uniform(0, 1) + delay / cycle)
    plan.atrial_skew = plan.by_lead(0, 0.7)
    plan.atrial_lag = plan.by_lead(0, 2 * np.pi)
    plan.atrial_peakiness = plan.by_lead(-0.5, 1.3).clip(0, 1)


def recorded_rhythm(plan: RhythmPlan) -> None:
    """The intervals and labels of a patient whose signal is not at hand."""
    if not plan.recorded.any:
        premature_beats(plan)
        return
    recorded = plan.recorded.draw(plan.rng, *plan.rr.shape)
    plan.rr = recorded.rr * plan.log_uniform(0.85, 1.2)
    plan.sinus_rr = sinus_intervals(plan.rr) if plan.leads else plan.rr
    plan.make_ectopic(mask_of(*AAMI["S"])[recorded.labels], is_ventricular=np.array(False))
    _add_fibrillation_waves(plan, recorded.fibrillation == 1)
    plan.make_ectopic(mask_of(*AAMI["V"])[recorded.labels], is_ventricular=np.array(True))
    # Their intervals may tell another story than their waves.
    plan.set(mask_of(SUPRAVENTRICULAR, IGNORED, *"FQ?")[recorded.labels], labels=INDEX[SUPRAVENTRICULAR])
    plan.set(np.isnan(recorded.fibrillation), fibrillation=np.nan)


def heart_block(plan: RhythmPlan) -> None:
    """Beats drop out, and those that come stay normal."""
    blocked = plan.episodes(plan.log_uniform(0.6, 30), plan.log_uniform(4, 30))
    # Every other beat blocked would be the intervals of atrial bigeminy, which is far more common.
    blocked[:, 2:] &= blocked[:, 1:-1] | ~blocked[:, :-2]
    plan.rr += blocked * plan.median_rr * np.where(plan.chance(0.85), plan.uniform(0.75, 1.15), plan.uniform(1, 6))


def _smooth_noise(plan: RhythmPlan, spread: np.ndarray) -> np.ndarray:
    """White noise through a Gaussian filter, with a ``spread`` in beats for each sequence."""
    count = plan.rr.shape[1]
    response = np.exp(-2 * np.square(np.pi * spread * np.fft.rfftfreq(count).astype(np.float32)))
    return np.fft.irfft(np.fft.rfft(plan.normal()) * response, count)


def _breathing(plan: RhythmPlan, depth: np.ndarray) -> np.ndarray:
    """The factor by which each interval swings with uneven breaths. The vagus slows a heart within a beat or two."""
    beats_a_breath = plan.uniform(2.5, 7) / plan.median_rr
    unevenness = plan.uniform(0, 0.5) * beats_a_breath**0.5
    pace, strength = (np.exp(share * unevenness * _smooth_noise(plan, beats_a_breath / 2)) for share in (1, 0.6))
    phase = 2 * np.pi * (plan.uniform(0, 1) + pace.cumsum(1) / np.maximum(3.2, beats_a_breath))
    swing = np.sin(phase) + plan.uniform(0, 0.4) * np.sin(2 * phase)
    return np.exp((depth * swing * strength).clip(-0.35, 0.35)) * plan.jitter(0.15 * depth)


def _drift(plan: RhythmPlan, step: np.ndarray) -> np.ndarray:
    """A factor that wanders over some dozens of beats."""
    return np.exp(lfilter(np.float32([1]), np.float32([1, -0.97]), step * plan.normal()))  # type: ignore[arg-type]


def sinus_arrhythmia(plan: RhythmPlan) -> None:
    """As in the young, at rest or not."""
    plan.rr *= plan.log_uniform(0.45, 1.15) / plan.median_rr
    plan.rr *= _breathing(plan, plan.uniform(0.04, 0.22))


def easing_sinus_rhythm(plan: RhythmPlan) -> None:
    """After a start or an effort. The rate rises over a dozen beats, and the vagus slows it within two or three."""
    is_roused = plan.episodes(plan.log_uniform(3, 25), plan.log_uniform(8, 40)).astype(np.float32)
    is_roused = np.where(plan.chance(0.5), _places(plan) < plan.uniform(2, 10), is_roused)
    first = is_roused[:, :1]
    slow, quick = (first + lfilter([1 - kept], [1, -kept], is_roused - first) for kept in (0.87, 0.55))
    plan.rr *= plan.log_uniform(0.7, 1.2) / plan.median_rr * plan.uniform(0.5, 0.78) ** np.minimum(slow, quick)
    plan.rr *= _breathing(plan, plan.log_uniform(0.02, 0.2)) ** (1 - 0.9 * quick)
    # Under a strong vagus the intervals are as erratic as with atrial ectopy, but every P wave is the same.
    is_erratic = plan.chance(_ERRATIC_SHARE) & (plan.p_gain.min((0, 2), initial=1)[:, None] == 1)
    plan.rr *= plan.jitter(is_erratic * plan.uniform(0.05, 0.14)) ** (1 - 0.9 * quick)


def even_sinus_rhythm(plan: RhythmPlan) -> None:
    """As in the old, or behind an atrial pacemaker: no less even than flutter with a fixed block."""
    drift = _drift(plan, plan.log_uniform(0.0001, 0.001))
    plan.rr = plan.log_uniform(0.5, 1.3) * drift * plan.jitter(plan.log_uniform(0.0003, 0.005))


def _ramps(is_on: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The moving mean of each row, over its own ``width``, with its ends held."""
    margin = int(width.max())
    totals = np.pad(is_on, ((0, 0), (margin + 1, margin)), "edge").cumsum(1, np.float32)
    before = np.arange(is_on.shape[1]) + margin - width // 2
    return (np.take_along_axis(totals, before + width, 1) - np.take_along_axis(totals, before, 1)) / width


def sinus_tachycardia(plan: RhythmPlan) -> None:
    """Steady at up to 220 a minute, or speeding up and slowing down by a few per cent a beat."""
    fast = plan.log_uniform(0.27, 0.6)
    is_fast = plan.episodes(plan.log_uniform(6, 60), plan.log_uniform(8, 40)) | plan.chance(0.6)
    ramp_beats = 1 + (np.abs(np.log(plan.median_rr / fast)) / plan.log_uniform(0.015, 0.11)).astype(int)
    # At full effort, or behind an atrial pacemaker, it is as even as flutter. Only the waves may tell the two apart.
    liveliness = np.where(plan.chance(_EVEN_SHARE), plan.log_uniform(0.02, 0.5), 1)
    fast = fast * _drift(plan, liveliness * plan.log_uniform(0.001, 0.008)) * plan.jitter(liveliness * 0.006)
    plan.rr *= (fast / plan.rr) ** _ramps(is_fast, ramp_beats).astype(np.float32)
    plan.rr *= _breathing(plan, liveliness * plan.log_uniform(0.002, 0.04))


def runs_in_a_paced_rhythm(plan: RhythmPlan) -> None:
    """Ventricular ones, which have no spikes; or the pacemaker follows a fast atrium, with the same beats as before."""
    brief = plan.episodes(plan.log_uniform(2, 15), plan.log_uniform(8, 40))
    is_tracking = plan.chance(_TRACKING_SHARE)
    running = np.where(plan.chance(0.6), brief, plan.part(whole_share=0)) & ((plan.paced == 1) | ~is_tracking)
    pace = np.where(is_tracking, plan.uniform(_FASTEST_PACING_S, 0.6), plan.log_uniform(0.26, 0.6))
    plan.set(running, rr=np.minimum(plan.rr, pace * plan.jitter(plan.log_uniform(0.003, 0.06))))
    plan.make_ventricular(running & ~is_tracking)
    plan.set(running & ~is_tracking, paced=0, bump_height=0, qrs_speed=plan.uniform(0.6, 1.1))


def pacing(plan: RhythmPlan) -> None:
    """A spike before each ventricular beat, at a fixed rate; or before each P wave, which leaves the beat normal."""
    paced = plan.part(whole_share=0.6)
    plan.set(paced, rr=plan.uniform(0.65, 1.1) * plan.jitter(plan.log_uniform(0.001, 0.02)))
    is_atrial = plan.chance(0.2)
    lead_time = np.where(is_atrial, plan.uniform(-0.28, -0.19), plan.uniform(-0.11, -0.05))
    plan.add_bumps(paced, plan.log_by_lead(0.08, 1.2), lead_time, plan.uniform(0.003, 0.005))
    plan.make_ventricular(paced & ~is_atrial)
    plan.set(paced & ~is_atrial, labels=INDEX["/"], fibrillation=np.nan, paced=1)
    plan.apply(runs_in_a_paced_rhythm, plan.chance(_PACED_WITH_RUNS_SHARE) & ~is_atrial)


def interpolated_beats(plan: RhythmPlan) -> None:
    """Something between two beats that leaves the rhythm alone: an electrode's pop, or a ventricular beat."""
    places = _places(plan)
    extra = (places % 3 == 1) & (places < places[-1]) & (plan.by_beat() < plan.log_uniform(0.08, 0.5))
    is_real = plan.chance(0.3)
    share = 0.5 + (plan.by_beat() - 0.5) * np.where(is_real, 0.16, 0.5)
    # A real beat delays the next one's conduction.
    remainder = np.roll((1 - share) * plan.rr, 1, 1) + is_real * plan.uniform(0, 0.08)
    plan.rr = np.where(extra, share * plan.rr, np.where(_previous(extra), remainder, plan.rr))
    plan.make_ventricular(extra & is_real)
    plan.set(extra & ~is_real, gain=0, labels=INDEX[NO_BEAT])
    in_other_leads = plan.by_beat() * (plan.by_beat() < 0.5)
    height = 0.3 * (2 / 0.3) ** plan.by_beat() * np.where(np.arange(plan.leads)[:, None, None], in_other_leads, 1)
    plan.add_bumps(extra & ~is_real, height, 0, 0.005 * (0.035 / 0.005) ** plan.by_beat())


def add_stray_ventricular_beats(plan: RhythmPlan) -> None:
    """Early ventricular beats on top of another rhythm, since the two often come together."""
    usual_s = plan.median_rr
    in_bursts = plan.chance(_BURST_SHARE)
    bursts = plan.episodes(plan.uniform(2, 10), plan.uniform(12, 40))
    stray = np.where(in_bursts, bursts, plan.by_beat() < plan.log_uniform(0.02, 0.15)) & _IS_CONDUCTED[plan.labels]
    burst_s = np.minimum(usual_s, plan.uniform(0.3, 0.55)) * plan.jitter(plan.log_uniform(0.01, 0.1))
    plan.set(stray, rr=np.minimum(plan.rr, np.where(in_bursts, burst_s, usual_s * plan.uniform(0.6, 0.9))))
    plan.make_ventricular(stray)


# How often each rhythm is drawn.
RHYTHMS: dict[Callable[[RhythmPlan], None], float] = {
    premature_beats: 0.2,
    multifocal_ectopy: 0.07,
    ectopic_runs: 0.17,
    atrial_bursts: 0.07,
    sustained_tachycardia: 0.1,
    recorded_rhythm: 0.17,
    atrial_fibrillation: 0.12,
    atrial_flutter: 0.18,
    heart_block: 0.05,
    intermittent_block: 0.05,
    sinus_arrhythmia: 0.09,
    easing_sinus_rhythm: 0.1,
    even_sinus_rhythm: 0.1,
    sinus_tachycardia: 0.3,
    ventricular_rhythm: 0.12,
    wide_usual_beats: 0.03,
    pacing: 0.06,
    interpolated_beats: 0.05,
}
