"""Giving a patient's own beats a rhythm from ``rhythms``."""

import math
from collections.abc import Mapping

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from torch import Tensor

from ecgnet.datasets.diagnoses import Diagnosis
from ecgnet.nn.hybrid.outputs import MARKS
from ecgnet.training.augmentation import rhythms
from ecgnet.training.augmentation.rhythm_plan import SHORTEST_S, SHORTEST_VENTRICULAR_S, RhythmPlan
from ecgnet.training.augmentation.spans import sample_at
from ecgnet.training.data.corpus import Corpus
from ecgnet.training.data.intervals import RecordedRhythms
from ecgnet.training.data.labels import IGNORED, INDEX, SUPRAVENTRICULAR, mask_of
from ecgnet.training.data.preparation import Origin
from ecgnet.training.data.sequences import LEADS, Sequences, pick_leads, spread_over_patients
from ecgnet.training.draws import WeightedDraws, signs

_IS_PACED = mask_of("/", Diagnosis.PACED)
_STEADY_CHANGE = 0.13
_FASTEST_SOURCE_S = 0.5
_FEWEST_STEADY_BEATS = 6
_SLOWED_SHARE = 0.15
_SLOWEST_S = 1.5
_QRS_REACH_S = 0.12
_WIDENED_SHARE = 0.15
_HURRIED_SHARE = 0.12  # of any rhythm, which gets an exercising heart's pace
_STRAINED_SHARES = {"fast": 0.65, "other": 0.15}  # of the rhythms, which get the waves of exercise
_CHILD_SHARE = 0.25  # of the fast rhythms
_FAST_S = 0.55
_WIDEST_STAND_IN = 3
_PEAKINESS = 2.5
_VISIBLE_P_GAIN = 0.5
_T_WAVE_S = (0.25, 0.055)  # the time and the spread of a wave that is added to the T wave, at a resting rate
_J_POINT_S = (0.065, 0.03)
_PR_SEGMENT_S = (0.055, 0.11)  # before the peak of a narrow QRS, and of the widest
_BEFORE_PEAK_SHARE = 0.65  # of a QRS's width
_WIDE_S = 0.12
_WIDE_WEIGHT = 3  # few patients have a bundle branch block, and each must have every rhythm
_QRS_OFFSET_S = 0.06
_VENTRICULAR_ONSET_S = -0.13
_OWN_DONOR_SHARE = 0.6
_STRAY_SHARE = 0.15
_ONE_BEAT_SHARE = 0.06
_FAINT_P_SHARE = 0.25
_SPLIT_SHARE = 0.15  # of the sequences, which are cut into sections as short as a clip
_WAVE_SETTINGS = (
    "speed qrs_speed gain p_gain p_delay t_gain t_height j_height bump_height bump_time bump_width "
    "atrial_height atrial_peakiness atrial_skew atrial_lag atrial_hertz atrial_phase"
).split()


def _p_onset(rr: np.ndarray) -> np.ndarray:
    """Seconds from its peak at which a beat takes over from the previous one."""
    return -(0.4 * rr).clip(0.1, 0.28)


def _qrs_widths(corpus: Corpus) -> np.ndarray:
    """Each record's usual one, in seconds; 0 where it is unknown."""
    log_widths = np.split(corpus.marks[:, MARKS.index("log_width")], corpus.bounds[1:-1])
    known = (own[~np.isnan(own)] for own in log_widths)
    return np.array([0.1 * np.exp(np.median(own)) if len(own) else 0 for own in known])


def _steady_beats(corpus: Corpus) -> np.ndarray:
    """Paced beats, and normal ones in sinus rhythm, with an ordinary interval on both sides."""
    rr = corpus.intervals
    normal = mask_of(*"NLRB", Diagnosis.NORMAL)[corpus.labels] & (corpus.rhythm[:, 0] == 0)
    usual = normal | _IS_PACED[corpus.labels]
    change = np.abs(np.diff(np.log(rr.clip(1e-3)), prepend=0))
    steady = usual & np.roll(usual, 1) & np.roll(usual, -1) & (rr > _FASTEST_SOURCE_S)
    steady &= np.maximum(change, np.roll(change, -1)) < _STEADY_CHANGE
    steady &= corpus.origins[corpus.record_of] != Origin.DISTURBED
    return steady & (np.bincount(corpus.record_of, steady)[corpus.record_of] >= _FEWEST_STEADY_BEATS)


def _marks(plan: RhythmPlan, recorded: np.ndarray) -> np.ndarray:
    """Those of the recorded beats, as the plan has changed them."""
    marks = dict(zip(MARKS, np.moveaxis(recorded, -1, 0), strict=True))
    is_unclear = (plan.labels == INDEX["A"]) | (plan.p_gain.min(0) < _VISIBLE_P_GAIN)
    is_gone = plan.is_transplanted | (plan.p_gain == 0).all(0)
    marks["own_p_wave"] = np.where(is_gone, 0, np.where(is_unclear, np.nan, marks["own_p_wave"]))
    marks["log_width"] = marks["log_width"] - np.log(plan.qrs_speed * plan.speed)
    marks["flutter"] = plan.flutter
    is_a_beat = plan.gain.any(0)
    return np.stack([np.where(is_a_beat, marks[name], np.nan) for name in MARKS], -1)


class _BeatPool:
    """Some of a corpus's beats, in order, with the odds of drawing each."""

    def __init__(self, corpus: Corpus, members: np.ndarray, odds: np.ndarray) -> None:
        self.beats = np.flatnonzero(members)
        self.draws = WeightedDraws(odds[self.beats])
        self.bounds = np.searchsorted(self.beats, corpus.bounds)  # of each record's beats among these
        self.counts = np.diff(self.bounds)
        self.record_of = corpus.record_of[self.beats]


class RetimedSequences:
    """Draws steady beats of one patient and a rhythm for them, with the settings that ``retime`` needs."""

    def __init__(self, corpus: Corpus, recorded: RecordedRhythms, length: int, diagnosed_share: float) -> None:
        self.corpus = corpus
        self.recorded = recorded
        self.length = length
        steady = _steady_beats(corpus)
        annotated = (corpus.origins == Origin.ANNOTATED)[corpus.record_of]
        odds = (1 - diagnosed_share) * spread_over_patients(corpus, steady & annotated, 1)
        odds += diagnosed_share * spread_over_patients(corpus, steady & ~annotated, 1)
        self.widths = _qrs_widths(corpus)
        odds *= np.where((self.widths > _WIDE_S)[corpus.record_of] & ~_IS_PACED[corpus.labels], _WIDE_WEIGHT, 1)
        self.steady = _BeatPool(corpus, steady, odds)
        ventricular = annotated & (corpus.labels == INDEX["V"])
        self.donors = _BeatPool(corpus, ventricular, spread_over_patients(corpus, ventricular, 0.8))

    def __bool__(self) -> bool:
        return bool(self.steady.draws)

    def _steady_sequences(self, rng: np.random.Generator, count: int, length: int) -> tuple[np.ndarray, np.ndarray]:
        """The beats, and their records. A short one is gone through there and back, so that its rate does not jump."""
        anchors = self.steady.draws.draw(rng, (count, 1))
        records = self.steady.record_of[anchors]
        first, available = self.steady.bounds[records], self.steady.counts[records]
        steps = np.arange(length) * (rng.random(anchors.shape) > _ONE_BEAT_SHARE)
        there_and_back = (anchors - first + steps) % (2 * available)
        return self.steady.beats[first + np.minimum(there_and_back, 2 * available - 1 - there_and_back)], records

    def _plan(self, rng: np.random.Generator, beats: np.ndarray, leads: int) -> RhythmPlan:
        labels = self.corpus.labels[beats]
        labels[labels == INDEX[Diagnosis.NORMAL]] = INDEX["N"]  # being steady, they surely are
        plan = RhythmPlan(rng, self.recorded, self.corpus.intervals[beats], labels, leads)
        usual_s = plan.median_rr
        is_slowed = plan.chance(_SLOWED_SHARE)
        hurried = plan.uniform(0.4, _FAST_S) * (plan.rr / usual_s) ** 0.3  # a fast heart varies less
        plan.rr *= np.where(is_slowed, plan.uniform(1, np.maximum(1, _SLOWEST_S / usual_s)), 1)
        plan.set(~is_slowed & plan.chance(_HURRIED_SHARE), rr=hurried)
        plan.sinus_rr[:] = plan.rr
        plan.p_gain *= np.where(plan.chance(_FAINT_P_SHARE), plan.by_lead(0.05, 1), 1)  # some leads hardly show it

        drawn = WeightedDraws(np.array(list(rhythms.RHYTHMS.values()))).draw(rng, usual_s.shape)
        may_be_blocked = [
            each not in (rhythms.sinus_tachycardia, rhythms.intermittent_block) for each in rhythms.RHYTHMS
        ]
        plan.set(plan.chance(_WIDENED_SHARE) & np.take(may_be_blocked, drawn), qrs_speed=plan.uniform(0.55, 0.85))
        is_paced = _IS_PACED[labels].any(1, keepdims=True)  # and so can have none of the sinus node's rhythms
        plan.set(is_paced, paced=_IS_PACED[labels], fibrillation=np.nan)
        plan.apply(rhythms.runs_in_a_paced_rhythm, is_paced)
        for index, rhythm in enumerate(rhythms.RHYTHMS):
            plan.apply(rhythm, (drawn == index) & ~is_paced)
        has_own_beats = ~plan.is_transplanted.all(1, keepdims=True)
        plan.apply(rhythms.add_stray_ventricular_beats, plan.chance(_STRAY_SHARE) & has_own_beats)
        # A fast rhythm whose onset is out of view may as well be a sinus rhythm that eases.
        plan.set(np.logical_and.accumulate(plan.labels == INDEX["A"], 1), labels=INDEX[SUPRAVENTRICULAR])
        plan.rr[:] = np.maximum(plan.rr, np.where(plan.is_transplanted, SHORTEST_VENTRICULAR_S, SHORTEST_S))
        return plan

    def draw_rhythms(self, rng: np.random.Generator, count: int, length: int) -> RhythmPlan:
        """The timing and the labels alone."""
        return self._plan(rng, self._steady_sequences(rng, count, length)[0], leads=0)

    def _transplant(
        self, plan: RhythmPlan, where: np.ndarray, own_share: float, records: np.ndarray, leads: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A ventricular beat for each place, the patient's own or another's, and the leads to take it from."""
        rng, pool = plan.rng, self.donors
        is_own = (pool.counts[records] > 0) & plan.chance(own_share)
        own = pool.bounds[records] + rng.integers(np.maximum(pool.counts[records], 1))
        anchors = np.where(is_own, own, pool.draws.draw(rng, records.shape))
        records = pool.record_of[anchors]
        first = pool.bounds[records]
        variety = (plan.by_beat() * rng.choice([1, 1, 4], records.shape)).astype(int)
        gain = np.where(is_own, 1, signs(rng, plan.t_height.shape) * plan.log_by_lead(0.7, 1.4))
        plan.set(where, gain=gain * plan.jitter(0.06 + plan.unevenness), p_gain=1, p_delay=0)
        beats = pool.beats[first + (anchors - first + variety) % pool.counts[records]]
        return beats, np.where(is_own[..., None], leads, pick_leads(self.corpus, records, rng))

    def _settings(self, plan: RhythmPlan, beats: np.ndarray, records: np.ndarray) -> dict[str, np.ndarray]:
        recorded_before = self.corpus.intervals[beats]
        recorded_after = self.corpus.intervals.take(beats + 1, mode="clip")
        recorded_after = np.where(recorded_after > 0, recorded_after, 1)
        # The QT interval follows the rate of the last few beats, about as its square root.
        recent_rr = uniform_filter1d(plan.rr, 5, mode="nearest", origin=1)
        pace = plan.speed * recent_rr / recorded_before.clip(0.6, 1.2)
        settings = {name: getattr(plan, name) for name in _WAVE_SETTINGS} | {
            # Changing the P wave must leave a wide QRS whole, or the cut would give the new rhythm away.
            "p_offset": -np.clip(_BEFORE_PEAK_SHARE * self.widths[records], *_PR_SEGMENT_S),
            "onset": np.where(plan.is_transplanted, _VENTRICULAR_ONSET_S, _p_onset(recorded_before)),
            "end": recorded_after + _p_onset(recorded_after),
            "t_speed": pace.clip(0.25, 1.3) ** -plan.uniform(0.15, 1.05),
            "before": plan.rr,
            "after": np.concatenate([plan.rr[:, 1:], plan.median_rr], 1),
        }
        # As (sequences, leads, beats), which the device turns round.
        return {name: values.reshape(-1, *values.shape[-2:]).swapaxes(0, 1) for name, values in settings.items()}

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Sequences, dict[str, np.ndarray]]:
        corpus = self.corpus
        beats, records = self._steady_sequences(rng, count, self.length)
        plan = self._plan(rng, beats, LEADS)
        # Neither rate nor the waves of exercise may give a class away.
        usual_s, moved = plan.median_rr, plan.is_transplanted
        is_fast = usual_s < _FAST_S
        plan.strain(plan.chance(np.where(is_fast, _STRAINED_SHARES["fast"], _STRAINED_SHARES["other"])))
        is_a_child = is_fast & plan.chance(_CHILD_SHARE) & ~moved.all(1, keepdims=True)
        plan.set(is_a_child, speed=(0.85 / usual_s) ** plan.uniform(0.2, 1))

        leads = own_leads = pick_leads(corpus, records, rng)
        if self.donors.draws:
            # Paced beats have a donor of their own, so that ventricular ones among them differ in shape.
            for where, own_share in ((moved & (plan.paced == 1), 0), (moved & (plan.paced == 0), _OWN_DONOR_SHARE)):
                donors, donor_leads = self._transplant(plan, where, own_share, records, own_leads)
                beats = np.where(where, donors, beats)
                leads = np.where(where[..., None], donor_leads, leads)
        else:
            plan.distort(moved, _WIDEST_STAND_IN)
            plan.set(moved, p_gain=0, labels=INDEX[IGNORED], fibrillation=np.nan, paced=np.nan)

        clip_beats = np.where(plan.chance(_SPLIT_SHARE), rng.integers(10, 25, records.shape), self.length)
        sections, place = np.divmod(np.arange(self.length), clip_beats)
        sequences = Sequences(
            positions=corpus.peaks[beats, None] + leads * corpus.lead_lengths[corpus.record_of[beats], None],
            intervals=plan.rr * (place > 0),
            labels=plan.labels,
            rhythm=np.stack([plan.fibrillation, plan.paced], -1),
            marks=_marks(plan, corpus.marks.take(beats, 0)),
            sections=sections,
            is_disturbed=np.zeros(beats.shape, bool),
        )
        return sequences, self._settings(plan, beats, records)


def _bump(times: Tensor, at: Tensor | float, spread: Tensor | float) -> Tensor:
    return (((times - at) / spread).square() * -0.5).clamp(min=-20).exp()


def retime(spans: Tensor, settings: Mapping[str, Tensor], times: Tensor) -> Tensor:
    """Cut each beat's own waves out of its span, change them, and add its neighbours at their new distances."""
    settings = {name: values.mT[..., None] for name, values in settings.items()}
    # For each new moment, the moment of the recorded beat that it is read from.
    onset = settings["onset"]
    p_offset = settings["p_offset"]
    sped = times * settings["speed"]
    source = sped + (settings["t_speed"] - 1) * (sped - _QRS_OFFSET_S).clamp(min=0)
    source = torch.where(sped < p_offset, (sped - settings["p_delay"]).clamp(max=p_offset), source)
    source = source + (settings["qrs_speed"] - 1) * sped.clamp(-_QRS_REACH_S, _QRS_REACH_S)
    added = settings["t_height"] * _bump(source, *_T_WAVE_S) + settings["j_height"] * _bump(source, *_J_POINT_S)
    source = source.clamp(onset, settings["end"])
    own = sample_at(spans, source)

    # The P wave is what stands above the line from the beat's onset to its PR segment.
    level = own[..., :1]
    pr_segment = sample_at(spans, p_offset)
    line = torch.lerp(level, pr_segment, (source - onset) / (p_offset - onset))
    own = own + (settings["p_gain"] - 1) * (source < p_offset) * (own - line) - level
    is_t_wave = (source / _QRS_OFFSET_S - 1).clamp(0, 1)
    own = own * (1 + (settings["t_gain"] - 1) * is_t_wave)
    own = (own + added) * settings["gain"]
    own = own + settings["bump_height"] * _bump(times, settings["bump_time"], settings["bump_width"])

    # Waves add where they overlap, as an early P does on a T. In a fast heart two beats to either side are in view.
    ended = own - own[..., -1:]
    before = settings["before"]
    after = settings["after"]
    earlier = sample_at(ended.roll(1, 1), times + before) + sample_at(
        ended.roll(2, 1), times + before + before.roll(1, 1)
    )
    later = sample_at(own.roll(-1, 1), times - after) + sample_at(own.roll(-2, 1), times - after - after.roll(-1, 1))
    phase = 2 * math.pi * (settings["atrial_hertz"] * times + settings["atrial_phase"])
    skew = settings["atrial_skew"]
    lag = settings["atrial_lag"]
    atrial = phase.sin() + skew * ((2 * phase + lag).sin() + skew * (3 * phase + 2 * lag).sin())
    atrial = torch.lerp(atrial, 2 * (_PEAKINESS * (phase.sin() - 1)).exp() - 0.5, settings["atrial_peakiness"])
    return own + earlier + later + settings["atrial_height"] * atrial
