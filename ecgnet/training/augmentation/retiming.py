"""Playing a score from :mod:`.rhythms` with a patient's own beats."""

import math
from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from ecgnet.datasets.diagnoses import Diagnosis
from ecgnet.training.augmentation import rhythms
from ecgnet.training.augmentation.draws import log_uniform, signs
from ecgnet.training.augmentation.spans import sample_at
from ecgnet.training.data.corpus import Corpus
from ecgnet.training.data.intervals import RecordedIntervals
from ecgnet.training.data.labels import IGNORED, INDEX, mask_of
from ecgnet.training.data.preparation import Origin
from ecgnet.training.data.strips import LEADS, Strips, WeightedBeats, cut_strip, pick_leads, spread_over_patients

_STEADY_CHANGE, _FASTEST_SOURCE_S = 0.13, 0.5
_FEWEST_STEADY_BEATS = 6
_SLOWED_SHARE, _SLOWEST_S = 0.15, 1.5
_QRS_REACH_S = 0.12
_WIDENED_SHARE = 0.15
_WIDEST_STAND_IN = 3
_P_OFFSET_S, _QRS_OFFSET_S = -0.055, 0.06
_VENTRICULAR_ONSET_S = -0.13
_OWN_DONOR_SHARE, _STRAY_SHARE, _ONE_BEAT_SHARE, _FAINT_P_SHARE, _SPLIT_SHARE = 0.6, 0.15, 0.06, 0.25, 0.15


def _p_onset(rr: np.ndarray) -> np.ndarray:
    """Seconds from its peak at which a beat takes over from the previous one."""
    return -(0.4 * rr).clip(0.1, 0.28)


def _steady_beats(corpus: Corpus) -> np.ndarray:
    """Normal beats in sinus rhythm with an ordinary interval on both sides."""
    rr, normal = corpus.intervals, mask_of(*"NLRB", Diagnosis.NORMAL)[corpus.labels] & (corpus.rhythm[:, 0] == 0)
    change = np.abs(np.diff(np.log(rr.clip(1e-3)), prepend=0))
    steady = normal & np.roll(normal, 1) & np.roll(normal, -1) & (rr > _FASTEST_SOURCE_S)
    steady &= np.maximum(change, np.roll(change, -1)) < _STEADY_CHANGE
    steady &= corpus.origins[corpus.record_of] != Origin.DISTURBED
    return steady & (np.bincount(corpus.record_of, steady)[corpus.record_of] >= _FEWEST_STEADY_BEATS)


class RetimedStrips:
    """Draws steady beats of one patient and a rhythm for them, with the settings that :func:`retime` needs."""

    def __init__(self, corpus: Corpus, recorded: RecordedIntervals, length: int, diagnosed_share: float) -> None:
        self.corpus, self.recorded, self.length = corpus, recorded, length
        steady, annotated = _steady_beats(corpus), (corpus.origins == Origin.ANNOTATED)[corpus.record_of]
        self.steady = np.flatnonzero(steady)
        odds = (1 - diagnosed_share) * spread_over_patients(corpus, steady & annotated, 1)
        self.anchors = WeightedBeats(odds + diagnosed_share * spread_over_patients(corpus, steady & ~annotated, 1))
        self.donors = WeightedBeats(spread_over_patients(corpus, annotated & (corpus.labels == INDEX["V"]), 0.8))

    def _of_record(self, beats: np.ndarray, record: int) -> np.ndarray:
        first, end = np.searchsorted(beats, self.corpus.bounds[record : record + 2])
        return beats[first:end]

    def _steady_sequence(self, rng: np.random.Generator) -> tuple[np.ndarray, int]:
        """A short recording's beats are gone through forwards and backwards, so that its rate does not jump."""
        anchor = self.anchors.draw(rng)
        record = self.corpus.record_of[anchor]
        own = self._of_record(self.steady, record)
        steps = np.arange(self.length) * (rng.random() > _ONE_BEAT_SHARE)
        there_and_back = (np.searchsorted(own, anchor) + steps) % (2 * len(own))
        return own[np.minimum(there_and_back, 2 * len(own) - 1 - there_and_back)], record

    def _donors(
        self, record: int, leads: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A ventricular beat for each place, the patient's own or another's; its leads, and their gains."""
        own = self._of_record(self.donors.beats, record)
        if len(own) and rng.random() < _OWN_DONOR_SHARE:
            first, gain = rng.integers(len(own)), np.ones(LEADS)
        else:
            beat = self.donors.draw(rng)
            record = self.corpus.record_of[beat]
            own, leads = self._of_record(self.donors.beats, record), pick_leads(self.corpus, record, rng)
            first, gain = np.searchsorted(own, beat), signs(rng, LEADS) * log_uniform(rng, 0.7, 1.4, LEADS)
        variety = rng.choice([1, 1, 4])
        return own[(first + rng.integers(variety, size=self.length)) % len(own)], leads, gain

    def _score(self, strip: Strips, rng: np.random.Generator) -> rhythms.Score:
        score = rhythms.Score(rng, self.recorded, strip.intervals.astype(float), strip.labels)
        if rng.random() < _SLOWED_SHARE:
            slowing = rng.uniform(1, max(1, _SLOWEST_S / np.median(score.rr)))
            score.rr, score.sinus_rr = score.rr * slowing, score.sinus_rr * slowing
        if rng.random() < _WIDENED_SHARE:  # a bundle branch block
            score.qrs_speed *= rng.uniform(0.55, 0.85)
        if rng.random() < _FAINT_P_SHARE:  # some leads hardly show a P wave
            score.p_gain *= rng.uniform(0.05, 1, LEADS)
        shares = np.array(list(rhythms.RHYTHMS.values()))
        list(rhythms.RHYTHMS)[rng.choice(len(shares), p=shares / shares.sum())](score)
        if rng.random() < _STRAY_SHARE and not score.is_transplanted.all():
            rhythms.add_stray_ventricular_beats(score)
        score.rr = score.rr.clip(min=rhythms.SHORTEST_S)
        return score

    def draw(self, rng: np.random.Generator) -> tuple[Strips, dict[str, np.ndarray]]:
        corpus = self.corpus
        beats, record = self._steady_sequence(rng)
        leads = pick_leads(corpus, record, rng)
        strip = cut_strip(corpus, beats, leads)
        strip.intervals = corpus.intervals[beats]
        strip.labels[strip.labels == INDEX[Diagnosis.NORMAL]] = INDEX["N"]  # being steady, they surely are
        score = self._score(strip, rng)

        moved, gain = score.is_transplanted, score.gain
        if moved.any() and self.donors:
            donors, donor_leads, donor_gain = self._donors(record, leads, rng)
            beats = np.where(moved, donors, beats)
            strip.positions[moved] = corpus.positions(donors, donor_leads)[moved]
            gain[moved] = (donor_gain * score.jitter(0.06)[:, None])[moved]
            score.p_gain[moved], score.p_delay[moved] = 1, 0
        elif moved.any():  # no record has a ventricular beat to give
            score.distort(moved, _WIDEST_STAND_IN)
            score.p_gain[moved], score.labels[moved], score.rhythm[moved] = 0, INDEX[IGNORED], np.nan

        recorded_after = corpus.intervals.take(beats + 1, mode="clip")
        recorded_after = np.where(recorded_after > 0, recorded_after, 1)
        after = np.r_[score.rr[1:], np.median(score.rr)]
        # The QT interval follows the rate of the last few beats, about as its square root.
        recent_rr = np.convolve(np.pad(score.rr, (3, 1), "edge"), np.full(5, 0.2), "valid")
        pace = recent_rr / corpus.intervals[beats].clip(0.6, 1.2)
        per_beat = {
            "onset": np.where(moved, _VENTRICULAR_ONSET_S, _p_onset(corpus.intervals[beats])),
            "end": recorded_after + _p_onset(recorded_after),
            "t_speed": pace.clip(0.3, 1.3) ** -rng.uniform(0.15, 0.55),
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
            "atrial_height": score.atrial_height,
            "bump_height": score.bump_height,
        }
        settings = {name: values[:, None, None] for name, values in per_beat.items()}
        settings |= {name: values[..., None] for name, values in per_lead.items()}

        strip.rhythm, strip.labels = score.rhythm, score.labels
        if rng.random() < _SPLIT_SHARE:  # as short as a clip
            strip.sections = np.arange(self.length) // rng.integers(10, 25)
        is_first = np.diff(strip.sections, prepend=-1) > 0
        strip.intervals = (score.rr * ~is_first).astype(np.float32)
        return strip, settings


def retime(spans: Tensor, settings: Mapping[str, Tensor], times: Tensor) -> Tensor:
    """Cut each beat's own waves out of its span, change them, and add its neighbours at their new distances."""
    onset = settings["onset"]
    after_qrs = (times - _QRS_OFFSET_S).clamp(min=0)
    source = times + (settings["t_speed"] - 1) * after_qrs
    source = torch.where(times < _P_OFFSET_S, (times - settings["p_delay"]).clamp(max=_P_OFFSET_S), source)
    source = source + (settings["qrs_speed"] - 1) * times.clamp(-_QRS_REACH_S, _QRS_REACH_S)
    source = source.clamp(onset, settings["end"])
    own = sample_at(spans, source)

    # The P wave is what stands above the line from the beat's onset to its PR segment.
    level, pr_segment = own[..., :1], sample_at(spans, torch.full_like(onset, _P_OFFSET_S))
    line = torch.lerp(level, pr_segment, (source - onset) / (_P_OFFSET_S - onset))
    own = own + (settings["p_gain"] - 1) * (source < _P_OFFSET_S) * (own - line)
    bump = (((times - settings["bump_time"]) / settings["bump_width"]).square() * -0.5).clamp(min=-20).exp()
    own = (own - level) * settings["gain"] + settings["bump_height"] * bump

    # Waves add where they overlap, as an early P does on a T.
    earlier = sample_at((own - own[..., -1:]).roll(1, 1), times + settings["before"])
    later = sample_at(own.roll(-1, 1), times - settings["after"])
    phase = 2 * math.pi * (settings["atrial_hertz"] * times + settings["atrial_phase"])
    return own + earlier + later + settings["atrial_height"] * (phase.sin() + 0.3 * (2 * phase).sin())
