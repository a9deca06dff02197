"""Two leads of a record for the detector, as they were recorded or with another rhythm."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d

from ecgnet.dsp.complexes import qrs_size
from ecgnet.frames import BLOCK, RATE, STATE_FRAME
from ecgnet.training.augmentation.noises import in_band
from ecgnet.training.auxiliary import artefacts, imitations
from ecgnet.training.auxiliary.detector_records import DetectorRecord, periodicity
from ecgnet.training.draws import log_uniform, signs

LEADS = 2
_CHILD_SHARE = 0.04
_FASTEST_CHILD_S = 0.25
_EXERCISE_SHARE = 0.35  # of the normal clips, whose own noise then lies between fast beats
_EXERCISE_INTERVALS_S = (0.3, 0.5)
_MIXED_SHARE = 0.3
_ANCHORED_SHARE = 0.6

# The first of these changes that is drawn applies.
_TACHYCARDIA_SHARE = 0.09
_FAST_HEART_SHARE = 0.13
_FIBRILLATION_SHARE = 0.07
_RESHAPED_SHARE = 0.15
_INFARCT_SHARE = 0.07
_ECTOPIC_SHARE = 0.22
_PACED_SHARE = 0.09
_FLUTTER_SHARE = 0.09
_THIN_BEATS_SHARE = 0.3

_UNHEEDED_PACING_SHARE = 0.26  # of the tachycardias and the fibrillation, through which a pacemaker goes on
_STEADIEST_UNDER_SPIKES = 0.55  # as a periodicity; narrow beats on steadier waves are atrial flutter
_TALLEST_SPIKES = 5  # times the RMS of the fibrillation beneath them
_BEAT_SPACING = 2 * RATE  # of a slow heart
_TALLEST_RIPPLE = 0.13  # its RMS between beats, as a share of the QRS's size
_HIDING_ATRIAL_WAVES = 0.45  # of the QRS's size
_THIN_FLUTTER_SHARE = 0.35  # of the thin beats, which get atrial waves of any size instead of a ripple

# In samples from a beat's peak.
BEFORE_P_WAVE = 50
AFTER_T_WAVE = 88
_BEFORE_VENTRICULAR_QRS = 22
_QRS_ONSET = -15
_QRS_OFFSET = 16
_ROOM_FOR_T_WAVE = 105
_SHORTEST_COUPLING = 60


def per_frame(values: np.ndarray) -> np.ndarray:
    """The value in the middle of each state frame."""
    return values[..., STATE_FRAME // 2 :: STATE_FRAME]


@dataclass
class Excerpt:
    """Labels are per sample: 1, 0, or NaN where it could be either."""

    leads: np.ndarray  # (LEADS, time)
    peaks: np.ndarray | None
    fibrillation: np.ndarray
    noisy: np.ndarray  # (LEADS, time)
    arrest: np.ndarray  # as far as the peaks do not tell

    def __post_init__(self) -> None:
        self.length = self.leads.shape[1]
        self.samples = np.arange(self.length)
        self.is_still = np.zeros(self.length, bool)
        self.is_lost = np.zeros((LEADS, self.length), bool)
        self.mimicry = np.zeros((LEADS, self.length // STATE_FRAME), bool)  # artefact that is just like fibrillation
        self.is_obscured = np.zeros_like(self.mimicry)  # by artefact, in which no beat need be found
        self.noise_gain = np.ones((LEADS, self.length))  # of what is added later
        waves = self.leads - uniform_filter1d(self.leads, RATE // 4)
        self.sizes = qrs_size(waves.T.reshape(-1, BLOCK, LEADS))[:, None] + 1e-6  # each block holds a beat

    def drop_beats(self, during: np.ndarray) -> None:
        assert self.peaks is not None
        self.peaks = self.peaks[~during[self.peaks.astype(int)]]

    def splice(self, leads: np.ndarray, peaks: np.ndarray, during: np.ndarray) -> None:
        assert self.peaks is not None
        weight = uniform_filter1d(1.0 * during, 9)
        level = uniform_filter1d(uniform_filter1d(self.leads, 2 * RATE), RATE)
        self.leads = (1 - weight) * self.leads + weight * (leads + level)
        self.drop_beats(during)
        self.peaks = np.sort(np.r_[self.peaks, peaks[during[peaks.astype(int)]]])

    def add_unheeded_pacing(self, rng: np.random.Generator, during: np.ndarray) -> None:
        """Spikes that bring about no beat."""
        spikes = artefacts.fixed_rate_spikes(rng, LEADS, self.length)
        heights = self.sizes * log_uniform(rng, 0.4, 4)
        if (self.fibrillation[during] == 1).any():  # under far taller spikes it would look like any baseline
            heights = np.minimum(heights, self._tallest_spikes(during))
        self.leads = self.leads + during * heights * spikes

    def mark_beatlike_noise(self, noise: np.ndarray) -> None:
        """Under deflections that tower over them, the waves of fibrillation might as well be atrial ones."""
        if (during := self.fibrillation == 1).any():
            heights = maximum_filter1d(np.abs(in_band(self.sizes * noise, RATE)), _BEAT_SPACING)
            self.mimicry |= per_frame(during & (heights > self._tallest_spikes(during)))

    def _tallest_spikes(self, during: np.ndarray) -> np.ndarray:
        return _TALLEST_SPIKES * in_band(self.leads, RATE)[:, during].std(1, keepdims=True)

    def reshape_beats(self, blocked: np.ndarray, t_gain: float) -> None:
        """Leave only the P waves of the ``blocked`` beats, and scale the T waves of the others."""
        assert self.peaks is not None
        peaks = self.peaks.astype(int)
        kept = np.ones(len(peaks), bool)
        for index in np.flatnonzero(np.diff(peaks, append=self.length + RATE) > _ROOM_FOR_T_WAVE):
            kept[index] = not blocked[index]
            first = _QRS_OFFSET if kept[index] else _QRS_ONSET
            waves = self.leads[:, max(0, peaks[index] + first) : peaks[index] + AFTER_T_WAVE]
            if waves.shape[1] > 1:
                line = waves[:, :1] + (waves[:, -1:] - waves[:, :1]) * np.linspace(0, 1, waves.shape[1])
                waves[:] = line + (waves - line) * (t_gain if kept[index] else 0)
        self.peaks = self.peaks[kept]


def some_stretch(rng: np.random.Generator, length: int, whole_share: float) -> np.ndarray:
    """All of an example, or up to its length around a random moment."""
    if rng.random() < whole_share:
        return np.ones(length, bool)
    return np.abs(np.arange(length) - rng.uniform(0, length)) < rng.uniform(RATE, length / 2)


class Excerpts:
    def __init__(self, records: list[DetectorRecord], rng: np.random.Generator) -> None:
        self.rng = rng
        self.with_ventricular = [record for record in records if len(record.ventricular) > 2]
        self.with_sinus = [record for record in records if len(record.sinus) > 2]

    def _pick_leads(self, record: DetectorRecord) -> np.ndarray:
        return np.resize(self.rng.permutation(len(record.leads)), LEADS)

    def _speed(self, record: DetectorRecord) -> float:
        if record.peaks is not None and len(record.peaks) > 2 and self.rng.random() < _CHILD_SHARE:
            shortest_s = np.percentile(np.diff(record.peaks), 10) / RATE
            return self.rng.uniform(1, max(1, shortest_s / _FASTEST_CHILD_S))
        return float(log_uniform(self.rng, 0.6 if record.group == "rhythms" else 0.75, 1.3))

    def _exercising(self, record: DetectorRecord) -> DetectorRecord:
        """At the rate of hard exercise: each QRS complex stays as it is, and the time between them shrinks."""
        assert record.peaks is not None
        qrs = _QRS_OFFSET - _QRS_ONSET
        interval = RATE * self.rng.uniform(*_EXERCISE_INTERVALS_S)
        shrunk = min(1, (interval - qrs) / max(np.median(np.diff(record.peaks)) - qrs, 1))
        samples = np.arange(record.leads.shape[1])
        is_qrs = maximum_filter1d(np.isin(samples, record.peaks.astype(int)), qrs)
        played = np.cumsum(np.where(is_qrs, 1, shrunk))
        at = np.interp(np.arange(played[-1]), played, samples)
        leads = np.stack([np.interp(at, samples, lead) for lead in record.leads])
        labels = (record.fibrillation, record.noisy, record.arrest)
        fibrillation, noisy, arrest = (each[..., at.astype(int)] for each in labels)
        return DetectorRecord(
            leads, np.interp(record.peaks, samples, played), fibrillation, noisy, arrest, record.group
        )

    def cut(self, record: DetectorRecord, length: int) -> Excerpt:
        rng = self.rng
        is_exercising = record.group == "clip" and len(record.sinus) > 2 and rng.random() < _EXERCISE_SHARE
        record, speed = (self._exercising(record), 1.0) if is_exercising else (record, self._speed(record))
        total = record.leads.shape[1]
        room = max(1, total - int(length * speed))
        start = rng.integers(room)
        if record.anchors and rng.random() < _ANCHORED_SHARE:
            anchor = rng.choice(record.anchors[rng.integers(len(record.anchors))])
            start = int(np.clip(anchor - rng.integers(length), 0, room - 1))

        # Past the end of a short recording the last sample is held, as it is at inference.
        at = start + np.arange(length) * speed
        leads = self._pick_leads(record)
        source = record.leads[leads, start : start + int(length * speed) + 2]
        source = gaussian_filter1d(source, 0.35 * speed) if speed > 1.5 else source  # against aliasing
        first, second = (np.interp(at - start, np.arange(len(lead)), lead) for lead in source)
        if rng.random() < _MIXED_SHARE and record.group != "alarms":  # whose noise is labelled lead by lead
            angle = rng.uniform(-1.5, 1.5)
            mixed = np.cos(angle) * first + np.sin(angle) * second
            first = mixed if np.diff(mixed).std() > 0.4 * np.diff(first).std() else first
        peaks = None
        if record.peaks is not None:
            moved = (record.peaks - start) / speed
            peaks = moved[(moved >= 0) & (moved < length)]
        samples = at.astype(int).clip(max=total - 1)
        fibrillation, noisy, arrest = (
            np.where(at < total, values[..., samples], np.nan)
            for values in (record.fibrillation, record.noisy, record.arrest)
        )
        return Excerpt(np.stack([first, second]), peaks, fibrillation, noisy[leads], arrest)

    def _beat_of(self, record: DetectorRecord, at: np.ndarray) -> np.ndarray:
        samples = at.round().astype(int).clip(0, record.leads.shape[1] - 1)
        return record.leads[self._pick_leads(record)[:, None], samples]

    def _ventricular_beat(self, most_smoothing: float = 6) -> np.ndarray:
        """Some patient's, stretched and smoothed, with its peak at ``_BEFORE_VENTRICULAR_QRS``."""
        rng = self.rng
        record = self.with_ventricular[rng.integers(len(self.with_ventricular))]
        offsets = np.arange(-_BEFORE_VENTRICULAR_QRS, AFTER_T_WAVE) * log_uniform(rng, 0.65, 1.15)
        # The most smoothed ones are nearly sine waves, which only their steadiness tells from fibrillation.
        beat = self._beat_of(record, rng.choice(record.ventricular) + offsets)
        return gaussian_filter1d(beat, log_uniform(rng, 0.5, most_smoothing))

    def _add_ectopic_beats(self, excerpt: Excerpt) -> None:
        """Another patient's ventricular beat comes early, and blocks the beat that was due."""
        rng = self.rng
        assert excerpt.peaks is not None
        peaks = excerpt.peaks
        if len(peaks) < 2:
            return
        excerpt.reshape_beats(rng.random(len(peaks)) < rng.uniform(0.15, 0.5), t_gain=1)
        is_blocked = ~np.isin(peaks, excerpt.peaks)
        intervals = np.diff(peaks, prepend=peaks[0])
        early = rng.uniform(0, 0.5) * intervals
        ectopic = (peaks - early)[is_blocked & (intervals - early > _SHORTEST_COUPLING)].round()
        beat = self._ventricular_beat()
        beat = beat * excerpt.sizes * log_uniform(rng, 0.4, 2.5, (LEADS, 1)) / (np.ptp(beat, axis=1)[:, None] + 1e-6)
        excerpt.leads += imitations.placed(beat, _BEFORE_VENTRICULAR_QRS, ectopic, excerpt.length)
        excerpt.peaks = np.sort(np.r_[excerpt.peaks, ectopic[ectopic < excerpt.length]])

    def _add_tachycardia(self, excerpt: Excerpt) -> None:
        rng = self.rng
        beat = self._ventricular_beat()
        leads, peaks = imitations.tachycardia(rng, beat, _BEFORE_VENTRICULAR_QRS, excerpt.length)
        leads *= excerpt.sizes * log_uniform(rng, 0.6, 2) / (np.ptp(leads, axis=1, keepdims=True) + 1e-6)
        excerpt.splice(leads, peaks, some_stretch(rng, excerpt.length, 0.5))
        if rng.random() < _UNHEEDED_PACING_SHARE / 2:
            excerpt.add_unheeded_pacing(rng, np.ones(excerpt.length, bool))

    def _add_pacing(self, excerpt: Excerpt) -> None:
        """A spike before each P wave, before each of some patient's ventricular beats, or both."""
        rng = self.rng
        lead_times_s = [rng.uniform(0.15, 0.3)]
        if rng.random() < 0.7:
            leads, peaks = imitations.paced_rhythm(
                rng, self._ventricular_beat(most_smoothing=2), _BEFORE_VENTRICULAR_QRS, excerpt.length
            )
            leads *= excerpt.sizes / (np.ptp(leads, axis=1, keepdims=True) + 1e-6)
            excerpt.splice(leads, peaks, np.ones(excerpt.length, bool))
            lead_times_s = [rng.uniform(0.03, 0.12), *lead_times_s][: 1 + (rng.random() < 0.3)]
        assert excerpt.peaks is not None
        at = (excerpt.peaks[:, None] - RATE * np.array(lead_times_s)).ravel()
        spikes = artefacts.pacing_spikes(rng, at, LEADS, excerpt.length)
        excerpt.leads += excerpt.sizes * log_uniform(rng, 0.3, 6) * spikes

    def _add_atrial_waves(self, excerpt: Excerpt) -> None:
        """Over a slow ventricle they fill the line, and are no ventricular fibrillation."""
        rng = self.rng
        assert excerpt.peaks is not None
        is_blocked = (np.arange(len(excerpt.peaks)) % 2 == 0) & (rng.random() < 0.4)
        excerpt.reshape_beats(is_blocked, t_gain=rng.uniform(0.3, 1))
        heights = log_uniform(rng, 0.1, 0.9, (LEADS, 1))
        excerpt.leads += excerpt.sizes * heights * imitations.atrial_waves(rng, excerpt.length)
        excerpt.noisy[heights[:, 0] > _HIDING_ATRIAL_WAVES] = np.nan

    def _thin_beats(self, excerpt: Excerpt) -> None:
        """A narrow QRS with hardly a T wave, on a rippling line, is still no pacing spike over fibrillation."""
        rng = self.rng
        assert excerpt.peaks is not None
        if rng.random() < 0.4:
            excerpt.peaks = excerpt.peaks[(np.arange(len(excerpt.peaks)) % 2 == 0) | (rng.random() < 0.6)]
            qrs = np.exp(-0.5 * (np.arange(_QRS_ONSET, _QRS_OFFSET) / (RATE * log_uniform(rng, 0.007, 0.028))) ** 2)
            thin = imitations.placed(signs(rng, (LEADS, 1)) * qrs, -_QRS_ONSET, excerpt.peaks, excerpt.length)
        else:
            thin = excerpt.leads - rng.uniform(0.8, 1) * gaussian_filter1d(excerpt.leads, log_uniform(rng, 3, 20))
            thin = thin - thin.mean(1, keepdims=True)
            thin /= qrs_size(thin.T.reshape(-1, BLOCK, LEADS))[:, None] + 1e-6
        # The very waves of ventricular fibrillation, only small, or the network would learn to know each generator.
        generators = (imitations.atrial_waves, imitations.fibrillation, imitations.fibrillation)
        ripple = np.stack([generators[rng.integers(len(generators))](rng, excerpt.length) for _ in range(LEADS)])
        ripple *= log_uniform(rng, 0.025, _TALLEST_RIPPLE, (LEADS, 1)) / ripple.std(1, keepdims=True)
        if rng.random() < _THIN_FLUTTER_SHARE:
            ripple = log_uniform(rng, 0.2, 1.1, (LEADS, 1)) * imitations.atrial_waves(rng, excerpt.length)
        hiss = np.stack([imitations.line_noise(rng, excerpt.length) for _ in range(LEADS)])
        excerpt.leads = excerpt.sizes * (thin + ripple + hiss * log_uniform(rng, 0.004, 0.1))
        excerpt.noisy[(excerpt.noisy == 0) & (ripple.std(1, keepdims=True) > _TALLEST_RIPPLE / 2)] = np.nan

    def _add_fast_heart(self, excerpt: Excerpt) -> None:
        rng = self.rng
        record = self.with_sinus[rng.integers(len(self.with_sinus))]
        beat = self._beat_of(record, rng.choice(record.sinus) + np.arange(-BEFORE_P_WAVE, AFTER_T_WAVE))
        leads, peaks = imitations.fast_heart(rng, beat, BEFORE_P_WAVE, excerpt.length)
        leads += log_uniform(rng, 0.004, 0.1) * np.stack([imitations.line_noise(rng, excerpt.length) for _ in leads])
        excerpt.splice(leads * excerpt.sizes, peaks, np.ones(excerpt.length, bool))

    def _add_fibrillation(self, excerpt: Excerpt) -> None:
        rng = self.rng
        generate = imitations.fibrillation if rng.random() < 0.5 else imitations.simulated_fibrillation
        waves = np.stack([generate(rng, excerpt.length) for _ in range(LEADS)])
        during = some_stretch(rng, excerpt.length, 0.4)
        excerpt.splice(waves * excerpt.sizes * log_uniform(rng, 0.07, 0.6), np.empty(0), during)
        excerpt.fibrillation[during] = 1

    def change_rhythm(self, excerpt: Excerpt) -> None:
        """Mostly it stays as it is."""
        rng = self.rng
        if excerpt.peaks is not None:
            self._change_beats(excerpt)
        during = excerpt.fibrillation == 1
        may_be_paced = during.sum() > RATE and rng.random() < _UNHEEDED_PACING_SHARE
        if may_be_paced and periodicity(excerpt.leads[:, during]) < _STEADIEST_UNDER_SPIKES:
            excerpt.add_unheeded_pacing(rng, during)

    def _change_beats(self, excerpt: Excerpt) -> None:
        rng = self.rng
        assert excerpt.peaks is not None
        if rng.random() < _TACHYCARDIA_SHARE and self.with_ventricular:
            self._add_tachycardia(excerpt)
        elif rng.random() < _FAST_HEART_SHARE and self.with_sinus:
            self._add_fast_heart(excerpt)
        elif rng.random() < _FIBRILLATION_SHARE:
            self._add_fibrillation(excerpt)
        elif rng.random() < _RESHAPED_SHARE:
            blocks = rng.random() < 0.5
            blocked = rng.random(len(excerpt.peaks)) < blocks * rng.uniform(0.1, 0.6)
            excerpt.reshape_beats(blocked, 1 if blocks else rng.uniform(1.5, 3.5))
        elif rng.random() < _INFARCT_SHARE:
            heights = excerpt.sizes * rng.uniform(-1.3, 1.3, (LEADS, 1))
            excerpt.leads += heights * imitations.st_shifts(rng, excerpt.peaks, excerpt.length)
        elif rng.random() < _ECTOPIC_SHARE and self.with_ventricular:
            self._add_ectopic_beats(excerpt)
        elif rng.random() < _PACED_SHARE and self.with_ventricular:
            self._add_pacing(excerpt)
        elif rng.random() < _FLUTTER_SHARE:
            self._add_atrial_waves(excerpt)
        elif rng.random() < _THIN_BEATS_SHARE and len(excerpt.peaks) > 2 and not excerpt.fibrillation.any():
            self._thin_beats(excerpt)
