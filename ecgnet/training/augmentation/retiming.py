"""Playing a score from :mod:`.rhythms` with a patient's own beats."""

import math
from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from ecgnet.datasets.diagnoses import Diagnosis
from ecgnet.nn.models.loss import MARKS
from ecgnet.training.augmentation import rhythms
from ecgnet.training.augmentation.draws import log_uniform, signs
from ecgnet.training.augmentation.score import SHORTEST_S, SHORTEST_VENTRICULAR_S, Score
from ecgnet.training.augmentation.spans import sample_at
from ecgnet.training.data.corpus import Corpus
from ecgnet.training.data.intervals import RecordedRhythms
from ecgnet.training.data.labels import IGNORED, INDEX, mask_of
from ecgnet.training.data.preparation import Origin
from ecgnet.training.data.strips import LEADS, Strips, WeightedBeats, cut_strip, pick_leads, spread_over_patients

_STEADY_CHANGE = 0.13
_FASTEST_SOURCE_S = 0.5
_FEWEST_STEADY_BEATS = 6
_SLOWED_SHARE = 0.15
_SLOWEST_S = 1.5
_QRS_REACH_S = 0.12
_WIDENED_SHARE = 0.15
_HURRIED_SHARE = 0.12  # of any rhythm, which is played at an exercising heart's pace
_STRAINED_SHARES = {True: 0.65, False: 0.15}  # of fast rhythms and of others, which get the waves of exercise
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
_SPLIT_SHARE = 0.15


def _p_onset(rr: np.ndarray) -> np.ndarray:
    """Seconds from its peak at which a beat takes over from the previous one."""
    return -(0.4 * rr).clip(0.1, 0.28)


def _qrs_widths(corpus: Corpus) -> np.ndarray:
    """Each record's usual one, in seconds; 0 where it is unknown."""
    log_widths = np.split(corpus.marks[:, MARKS.index("log_width")], corpus.bounds[1:-1])
    known = (own[~np.isnan(own)] for own in log_widths)
    return np.array([0.1 * np.exp(np.median(own)) if len(own) else 0 for own in known])


def _steady_beats(corpus: Corpus) -> np.ndarray:
    """Normal beats in sinus rhythm with an ordinary interval on both sides."""
    rr = corpus.intervals
    normal = mask_of(*"NLRB", Diagnosis.NORMAL)[corpus.labels] & (corpus.rhythm[:, 0] == 0)
    change = np.abs(np.diff(np.log(rr.clip(1e-3)), prepend=0))
    steady = normal & np.roll(normal, 1) & np.roll(normal, -1) & (rr > _FASTEST_SOURCE_S)
    steady &= np.maximum(change, np.roll(change, -1)) < _STEADY_CHANGE
    steady &= corpus.origins[corpus.record_of] != Origin.DISTURBED
    return steady & (np.bincount(corpus.record_of, steady)[corpus.record_of] >= _FEWEST_STEADY_BEATS)


def _marks(score: Score, recorded: np.ndarray) -> np.ndarray:
    """Those of the recorded beats, as the score has changed them."""
    marks = dict(zip(MARKS, recorded.T, strict=True))
    is_ectopic = score.labels == INDEX["A"]
    is_gone = score.is_transplanted | (score.p_gain == 0).all(1)
    is_faint = score.p_gain.min(1) < _VISIBLE_P_GAIN
    marks["own_p_wave"] = np.select([is_gone, is_ectopic | is_faint], [0, np.nan], marks["own_p_wave"])
    marks["log_width"] = marks["log_width"] - np.log(score.qrs_speed * score.speed)
    marks["flutter"] = score.flutter
    is_a_beat = score.gain.any(1, keepdims=True)
    return np.where(is_a_beat, np.stack([marks[name] for name in MARKS], 1), np.nan).astype(np.float32)


class RetimedStrips:
    """Draws steady beats of one patient and a rhythm for them, with the settings that :func:`retime` needs."""

    def __init__(self, corpus: Corpus, recorded: RecordedRhythms, length: int, diagnosed_share: float) -> None:
        self.corpus = corpus
        self.recorded = recorded
        self.length = length
        steady = _steady_beats(corpus)
        annotated = (corpus.origins == Origin.ANNOTATED)[corpus.record_of]
        self.steady = np.flatnonzero(steady)
        odds = (1 - diagnosed_share) * spread_over_patients(corpus, steady & annotated, 1)
        odds += diagnosed_share * spread_over_patients(corpus, steady & ~annotated, 1)
        self.widths = _qrs_widths(corpus)
        self.anchors = WeightedBeats(odds * np.where(self.widths > _WIDE_S, _WIDE_WEIGHT, 1)[corpus.record_of])
        self.donors = WeightedBeats(spread_over_patients(corpus, annotated & (corpus.labels == INDEX["V"]), 0.8))

    def _of_record(self, beats: np.ndarray, record: int) -> np.ndarray:
        first, end = np.searchsorted(beats, self.corpus.bounds[record : record + 2])
        return beats[first:end]

    def _steady_sequence(self, rng: np.random.Generator, length: int) -> tuple[np.ndarray, int]:
        """A short recording's beats are gone through forwards and backwards, so that its rate does not jump."""
        anchor = self.anchors.draw(rng)
        record = self.corpus.record_of[anchor]
        own = self._of_record(self.steady, record)
        steps = np.arange(length) * (rng.random() > _ONE_BEAT_SHARE)
        there_and_back = (np.searchsorted(own, anchor) + steps) % (2 * len(own))
        return own[np.minimum(there_and_back, 2 * len(own) - 1 - there_and_back)], record

    def _donors(
        self, record: int, leads: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A ventricular beat for each place, the patient's own or another's; its leads, and their gains."""
        own = self._of_record(self.donors.beats, record)
        if len(own) and rng.random() < _OWN_DONOR_SHARE:
            first = rng.integers(len(own))
            gain = np.ones(LEADS)
        else:
            beat = self.donors.draw(rng)
            record = self.corpus.record_of[beat]
            own = self._of_record(self.donors.beats, record)
            leads = pick_leads(self.corpus, record, rng)
            first = np.searchsorted(own, beat)
            gain = signs(rng, LEADS) * log_uniform(rng, 0.7, 1.4, LEADS)
        variety = rng.choice([1, 1, 4])
        return own[(first + rng.integers(variety, size=self.length)) % len(own)], leads, gain

    def _score(self, beats: np.ndarray, rng: np.random.Generator) -> Score:
        labels = self.corpus.labels[beats]
        labels[labels == INDEX[Diagnosis.NORMAL]] = INDEX["N"]  # being steady, they surely are
        rr = self.corpus.intervals[beats].astype(float)
        if rng.random() < _SLOWED_SHARE:
            rr *= rng.uniform(1, max(1, _SLOWEST_S / np.median(rr)))
        elif rng.random() < _HURRIED_SHARE:
            rr = rng.uniform(0.4, _FAST_S) * (rr / np.median(rr)) ** 0.3  # a fast heart varies less
        score = Score(rng, self.recorded, rr, labels)
        if rng.random() < _FAINT_P_SHARE:  # some leads hardly show a P wave
            score.p_gain *= rng.uniform(0.05, 1, LEADS)
        shares = np.array(list(rhythms.RHYTHMS.values()))
        rhythm = list(rhythms.RHYTHMS)[rng.choice(len(shares), p=shares / shares.sum())]
        is_blocked = rng.random() < _WIDENED_SHARE and rhythm not in (
            rhythms.sinus_tachycardia,
            rhythms.intermittent_block,
        )
        if is_blocked:  # in a bundle branch
            score.qrs_speed *= rng.uniform(0.55, 0.85)
        rhythm(score)
        if rng.random() < _STRAY_SHARE and not score.is_transplanted.all():
            rhythms.add_stray_ventricular_beats(score)
        score.rr = score.rr.clip(min=np.where(score.is_transplanted, SHORTEST_VENTRICULAR_S, SHORTEST_S))

        # Neither rate nor the waves of exercise may give a class away.
        usual_s = float(np.median(score.rr))
        is_fast = usual_s < _FAST_S
        if rng.random() < _STRAINED_SHARES[is_fast]:
            score.strain()
        if is_fast and rng.random() < _CHILD_SHARE and not score.is_transplanted.all():
            score.speed = (0.85 / usual_s) ** rng.uniform(0.2, 1)
        return score

    def draw_score(self, rng: np.random.Generator, length: int) -> Score:
        """A rhythm alone, which nothing will play."""
        return self._score(self._steady_sequence(rng, length)[0], rng)

    def draw(self, rng: np.random.Generator) -> tuple[Strips, dict[str, np.ndarray]]:
        corpus = self.corpus
        beats, record = self._steady_sequence(rng, self.length)
        leads = pick_leads(corpus, record, rng)
        strip = cut_strip(corpus, beats, leads)
        score = self._score(beats, rng)

        moved = score.is_transplanted
        gain = score.gain
        if moved.any() and self.donors:
            donors, donor_leads, donor_gain = self._donors(record, leads, rng)
            beats = np.where(moved, donors, beats)
            strip.positions[moved] = corpus.positions(donors, donor_leads)[moved]
            gain[moved] = (donor_gain * score.jitter(0.06)[:, None])[moved]
            score.p_gain[moved] = 1
            score.p_delay[moved] = 0
        elif moved.any():  # no record has a ventricular beat to give
            score.distort(moved, _WIDEST_STAND_IN)
            score.p_gain[moved] = 0
            score.labels[moved] = INDEX[IGNORED]
            score.rhythm[moved] = np.nan

        recorded_after = corpus.intervals.take(beats + 1, mode="clip")
        recorded_after = np.where(recorded_after > 0, recorded_after, 1)
        after = np.r_[score.rr[1:], np.median(score.rr)]
        # The QT interval follows the rate of the last few beats, about as its square root.
        recent_rr = np.convolve(np.pad(score.rr, (3, 1), "edge"), np.full(5, 0.2), "valid")
        pace = score.speed * recent_rr / corpus.intervals[beats].clip(0.6, 1.2)
        # Changing the P wave must leave a wide QRS whole, or the cut would give the new rhythm away.
        pr_segment_s = np.clip(_BEFORE_PEAK_SHARE * self.widths[record], *_PR_SEGMENT_S)
        per_beat = {
            "p_offset": np.full(self.length, -pr_segment_s),
            "onset": np.where(moved, _VENTRICULAR_ONSET_S, _p_onset(corpus.intervals[beats])),
            "end": recorded_after + _p_onset(recorded_after),
            "t_speed": pace.clip(0.25, 1.3) ** -rng.uniform(0.15, 1.05),
            "speed": np.full(self.length, score.speed),
            "before": score.rr,
            "after": after,
            **{
                name: getattr(score, name)
                for name in ("p_delay", "qrs_speed", "atrial_hertz", "atrial_phase", "bump_time", "bump_width")
            },
        }
        per_lead = {
            "gain": gain,
            "p_gain": score.p_gain,
            **{
                name: getattr(score, name)
                for name in (
                    "t_gain",
                    "t_height",
                    "j_height",
                    "atrial_height",
                    "atrial_skew",
                    "atrial_lag",
                    "atrial_peakiness",
                    "bump_height",
                )
            },
        }
        settings = {name: values[:, None, None] for name, values in per_beat.items()}
        settings |= {name: values[..., None] for name, values in per_lead.items()}

        strip.rhythm = score.rhythm
        strip.labels = score.labels
        strip.marks = _marks(score, corpus.marks[beats])
        if rng.random() < _SPLIT_SHARE:  # as short as a clip
            strip.sections = np.arange(self.length) // rng.integers(10, 25)
        is_first = np.diff(strip.sections, prepend=-1) > 0
        strip.intervals = (score.rr * ~is_first).astype(np.float32)
        return strip, settings


def _bump(times: Tensor, at: Tensor | float, spread: Tensor | float) -> Tensor:
    return (((times - at) / spread).square() * -0.5).clamp(min=-20).exp()


def retime(spans: Tensor, settings: Mapping[str, Tensor], times: Tensor) -> Tensor:
    """Cut each beat's own waves out of its span, change them, and add its neighbours at their new distances."""
    # For each new moment, the moment of the recorded beat that it plays.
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
