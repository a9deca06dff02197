"""Random two-lead examples for the detector."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ecgnet.dsp.complexes import qrs_size
from ecgnet.frames import BEAT_FRAME, BLOCK, RATE, STATE_FRAME
from ecgnet.training.augmentation.draws import log_uniform
from ecgnet.training.augmentation.noises import GENERATED, MOTION_KINDS, in_band
from ecgnet.training.auxiliary import imitations
from ecgnet.training.auxiliary.detector_records import DetectorRecord

LENGTH = 7 * BLOCK
LEADS = 2
_RECORDED_NOISE_SHARE = 0.75
_MOTION_SHARE = 0.25
_SAMPLES = np.arange(LENGTH)
_GROUP_SHARES = {"beats": 0.53, "rhythms": 0.21, "clip": 0.2, "noisy": 0.06}
_NOT_AN_ECG_SHARE = 0.08
_FIBRILLATION_SHARE = 0.025
_TACHYCARDIA_SHARE = 0.1
_PAUSE_SHARE = 0.07
_RESHAPED_SHARE = 0.15
_DROPOUT_SHARE = 0.1
_INFARCT_SHARE = 0.07
# Noise in the ECG's band, as RMS over the QRS's peak-to-peak size: readable below one, unreadable above the other.
_LIGHT_NOISE = 0.14
_HEAVY_NOISE = 0.25
# In samples from a beat's peak.
_P_ONSET = -50
_QRS_ONSET = -15
_QRS_OFFSET = 16
_T_OFFSET = 88
_ROOM_FOR_T_WAVE = 105
# What is taken of the ventricular beat that a tachycardia repeats.
_BEFORE_QRS = 22
_AFTER_QRS = 80


class Example(NamedTuple):
    """NaN in a target means that nothing is known."""

    leads: np.ndarray  # (LEADS, LENGTH)
    far_size: np.ndarray  # (LEADS, 1): the QRS size of the minute around
    beats: np.ndarray  # (beat frames,): the share of a beat in each
    fibrillation: np.ndarray  # (2, state frames): for both leads, and for the first alone
    noise: np.ndarray  # (LEADS, state frames)


@dataclass
class _Excerpt:
    leads: np.ndarray
    peaks: np.ndarray | None
    fibrillation: np.ndarray  # per sample
    noisy: np.ndarray


def _qrs_sizes(leads: np.ndarray) -> np.ndarray:
    waves = leads - uniform_filter1d(leads, 45)
    return qrs_size(waves.T.reshape(-1, BLOCK, len(leads)))[:, None] + 1e-6  # each block holds a beat


def _per_frame(values: np.ndarray) -> np.ndarray:
    return values[..., STATE_FRAME // 2 :: STATE_FRAME]


class DetectorExamples:
    def __init__(self, records: list[DetectorRecord], noise: np.ndarray, seed: int) -> None:
        self.records = records
        self.bank = noise
        self.rng = np.random.default_rng(seed)
        groups = np.array([record.group for record in records])
        odds = np.array([1.0 + len(record.anchors) for record in records])
        for group, share in _GROUP_SHARES.items():
            odds[groups == group] *= share / max(odds[groups == group].sum(), 1)
        self.cumulative = np.cumsum(odds / odds.sum())
        self.with_ventricular = [record for record in records if len(record.ventricular) > 2]

    def _pick_leads(self, record: DetectorRecord) -> np.ndarray:
        return np.resize(self.rng.permutation(len(record.leads)), LEADS)

    def _excerpt(self) -> _Excerpt:
        rng = self.rng
        record = self.records[int(np.searchsorted(self.cumulative[:-1], rng.random()))]
        total = record.leads.shape[1]
        speed = log_uniform(rng, 0.6 if record.group == "rhythms" else 0.75, 1.3)
        room = max(1, total - int(LENGTH * speed))
        start = rng.integers(room)
        if record.anchors and rng.random() < 0.6:
            anchor = rng.choice(record.anchors[rng.integers(len(record.anchors))])
            start = int(np.clip(anchor - rng.integers(LENGTH), 0, room - 1))
        # Past the end of a short recording the last sample is held, as it is at inference.
        at = start + _SAMPLES * speed
        stop = min(total, start + int(LENGTH * speed) + 2)
        first, second = (
            np.interp(at, np.arange(start, stop), record.leads[i, start:stop]) for i in self._pick_leads(record)
        )
        if rng.random() < 0.3:
            angle = rng.uniform(-1.5, 1.5)
            mixed = np.cos(angle) * first + np.sin(angle) * second
            first = mixed if np.diff(mixed).std() > 0.4 * np.diff(first).std() else first
        peaks = None
        if record.peaks is not None:
            moved = (record.peaks - start) / speed
            peaks = moved[(moved >= 0) & (moved < LENGTH)]
        labels = [
            np.where(at < total, values.take(at.astype(int), mode="clip"), np.nan)
            for values in (record.fibrillation, record.noisy)
        ]
        return _Excerpt(np.stack([first, second]), peaks, *labels)

    def _stretch(self, whole_share: float) -> np.ndarray:
        """All of the example, or some seconds of it."""
        if self.rng.random() < whole_share:
            return np.ones(LENGTH, bool)
        return np.abs(_SAMPLES - self.rng.uniform(0, LENGTH)) < RATE * self.rng.uniform(1, 6)

    def _splice(self, excerpt: _Excerpt, leads: np.ndarray, peaks: np.ndarray, during: np.ndarray) -> None:
        assert excerpt.peaks is not None
        weight = uniform_filter1d(1.0 * during, 9)
        excerpt.leads = (1 - weight) * excerpt.leads + weight * (leads + uniform_filter1d(excerpt.leads, 2 * RATE))
        kept = excerpt.peaks[~during[excerpt.peaks.astype(int)]]
        added = peaks[during[peaks.astype(int)]]
        excerpt.peaks = np.sort(np.r_[kept, added])

    def _add_tachycardia(self, excerpt: _Excerpt, sizes: np.ndarray) -> None:
        rng = self.rng
        record = self.with_ventricular[rng.integers(len(self.with_ventricular))]
        at = rng.choice(record.ventricular) + np.arange(-_BEFORE_QRS, _AFTER_QRS) * log_uniform(rng, 0.65, 1.15)
        samples = at.round().astype(int).clip(0, record.leads.shape[1] - 1)
        beat = record.leads[self._pick_leads(record)[:, None], samples]
        # The most smoothed ones are nearly sine waves, which only their steadiness tells from fibrillation.
        beat = gaussian_filter1d(beat, log_uniform(rng, 0.5, 6))
        leads, peaks = imitations.tachycardia(rng, beat, _BEFORE_QRS, LENGTH)
        leads *= sizes * log_uniform(rng, 0.6, 2) / (np.ptp(leads, axis=1, keepdims=True) + 1e-6)
        self._splice(excerpt, leads, peaks, self._stretch(0.5))

    def _add_fibrillation(self, excerpt: _Excerpt, sizes: np.ndarray) -> None:
        waves = np.stack([imitations.fibrillation(self.rng, LENGTH) for _ in range(LEADS)])
        during = self._stretch(0.4)
        self._splice(excerpt, waves * sizes * log_uniform(self.rng, 0.1, 0.6), np.empty(0), during)
        excerpt.fibrillation[during] = 1

    def _reshape_beats(self, excerpt: _Excerpt, blocked: np.ndarray, keep_p_waves: bool, t_gain: float) -> None:
        """Take out the ``blocked`` beats, and scale the T waves of the others."""
        assert excerpt.peaks is not None
        peaks = excerpt.peaks.astype(int)
        kept = np.ones(len(excerpt.peaks), bool)
        for index in np.flatnonzero(np.diff(peaks, append=LENGTH + RATE) > _ROOM_FOR_T_WAVE):
            kept[index] = not blocked[index]
            onset = _QRS_ONSET if keep_p_waves else _P_ONSET
            first = _QRS_OFFSET if kept[index] else onset
            waves = excerpt.leads[:, max(0, peaks[index] + first) : peaks[index] + _T_OFFSET]
            if waves.shape[1] > 1:
                line = np.linspace(waves[:, 0], waves[:, -1], waves.shape[1], axis=1)
                waves[:] = line + (waves - line) * (t_gain if kept[index] else 0)
        excerpt.peaks = excerpt.peaks[kept]

    def _change_rhythm(self, excerpt: _Excerpt, sizes: np.ndarray) -> None:
        rng = self.rng
        assert excerpt.peaks is not None
        if rng.random() < _TACHYCARDIA_SHARE and self.with_ventricular:
            self._add_tachycardia(excerpt, sizes)
        elif rng.random() < _FIBRILLATION_SHARE:
            self._add_fibrillation(excerpt, sizes)
        elif rng.random() < _PAUSE_SHARE:
            self._reshape_beats(excerpt, self._stretch(0.1)[excerpt.peaks.astype(int)], rng.random() < 0.5, 1)
            excerpt.leads += sizes * log_uniform(rng, 0.001, 0.015) * rng.standard_normal((LEADS, LENGTH))
        elif rng.random() < _RESHAPED_SHARE:
            blocks = rng.random() < 0.5
            blocked = rng.random(len(excerpt.peaks)) < blocks * rng.uniform(0.1, 0.5)
            self._reshape_beats(excerpt, blocked, True, 1 if blocks else rng.uniform(1.5, 3.5))
        elif rng.random() < _INFARCT_SHARE:
            heights = sizes * rng.uniform(-1.3, 1.3, (LEADS, 1))
            excerpt.leads += heights * imitations.st_shifts(rng, excerpt.peaks, LENGTH)

    def _noise(self) -> np.ndarray:
        rng = self.rng
        is_recorded = rng.random() < _RECORDED_NOISE_SHARE and len(self.bank) > len(GENERATED)
        kind = rng.integers(len(GENERATED), len(self.bank)) if is_recorded else rng.integers(len(GENERATED))
        if is_recorded and rng.random() < _MOTION_SHARE:  # it is the kind that looks most like beats
            kind = rng.choice(MOTION_KINDS)
        source = self.bank[kind, rng.integers(self.bank.shape[1] - 2 * LENGTH) :][: 2 * LENGTH]
        return np.interp(_SAMPLES * log_uniform(rng, 0.7, 1.5), np.arange(2 * LENGTH), source)

    def _disturbance(self) -> np.ndarray:
        rng = self.rng
        level = log_uniform(rng, *[(0.01, 0.07), (0.07, 0.35), (0.35, 2)][rng.choice(3, p=[0.22, 0.6, 0.18])])
        return (rng.random() < 0.7) * level * self._noise() * uniform_filter1d(1.0 * self._stretch(0.5), 25)

    def _not_an_ecg(self) -> np.ndarray:
        rng = self.rng
        if rng.random() < 0.25:
            return self._noise() * (rng.random() < 0.8)
        generators, shares = zip(*imitations.NOT_AN_ECG.items(), strict=True)
        wave = generators[rng.choice(len(shares), p=shares)](rng, LENGTH)
        artefact = (rng.random() < 0.3) * log_uniform(rng, 0.1, 1) * self._noise() * self._stretch(0)
        return wave / wave.std() + log_uniform(rng, 0.001, 0.1) * self._noise() + artefact

    def _through_a_recorder(self, leads: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        rng = self.rng
        if rng.random() < 0.1:
            hertz = rng.choice([50, 60]) * rng.normal(1, 0.003)
            leads = leads + sizes * rng.uniform(0, 0.4, (LEADS, 1)) * np.sin(2 * np.pi * hertz * _SAMPLES / RATE)
        return gaussian_filter1d(leads, rng.uniform(0.5, 1.6)) if rng.random() < 0.2 else leads

    def draw(self) -> Example:
        rng = self.rng
        frames = LENGTH // STATE_FRAME
        beats = np.zeros(LENGTH // BEAT_FRAME)
        if rng.random() < _NOT_AN_ECG_SHARE:
            leads = np.stack([self._not_an_ecg() for _ in range(LEADS)])
            return Example(leads, np.zeros((LEADS, 1)), beats, np.zeros((2, frames)), np.ones((LEADS, frames)))

        excerpt = self._excerpt()
        sizes = _qrs_sizes(excerpt.leads)
        if excerpt.peaks is not None:
            self._change_rhythm(excerpt, sizes)
        if rng.random() < 0.25:  # the size of the beats drifts
            gain = np.interp(_SAMPLES, np.linspace(0, LENGTH, 8), np.exp(rng.normal(0, 0.5, 8)))
            excerpt.leads = (excerpt.leads - uniform_filter1d(excerpt.leads, RATE)) * gain
        noise = np.stack([self._disturbance() for _ in range(LEADS)])
        leads = self._through_a_recorder(excerpt.leads + sizes * noise, sizes)
        power = np.array([in_band(lead, RATE) ** 2 for lead in noise]).reshape(LEADS, frames, -1).mean(-1)
        loudness = np.sqrt(np.abs(uniform_filter1d(power, 5)))
        if rng.random() < 0.06:  # the second channel is dead, or no ECG at all
            leads[1] = self._not_an_ecg() * (rng.random() < 0.6)
            sizes[1] = 0
            loudness[1] = np.inf
        elif rng.random() < _DROPOUT_SHARE:  # it is lost for a while, and bridged as a gap is
            is_lost = self._stretch(0) & (_SAMPLES % (LENGTH - 1) > 0)
            leads[1] = np.interp(_SAMPLES, _SAMPLES[~is_lost], leads[1, ~is_lost])
            loudness[1, _per_frame(is_lost)] = np.inf

        noisy = np.where(loudness < _LIGHT_NOISE, _per_frame(excerpt.noisy), np.nan)
        noisy = np.where(loudness > _HEAVY_NOISE, 1, noisy)
        fibrillation = _per_frame(excerpt.fibrillation)
        least_noise = np.stack([loudness.min(0), loudness[0]])
        fibrillation = np.where((fibrillation == 1) & (least_noise > _HEAVY_NOISE), np.nan, fibrillation)
        if excerpt.peaks is None:
            beats[:] = np.nan
        else:
            centres = (excerpt.peaks - (BEAT_FRAME - 1) / 2) / BEAT_FRAME
            beats = (1 - np.abs(np.arange(len(beats))[:, None] - centres)).clip(0).sum(1).clip(0, 1)
        return Example(leads, sizes * rng.uniform(0.7, 1.3), beats, fibrillation, noisy)
