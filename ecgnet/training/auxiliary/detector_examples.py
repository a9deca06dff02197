"""Random two-lead examples for the detector: an excerpt, what befalls it, and the answers."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ecgnet.frames import BEAT_FRAME, BLOCK, RATE, STATE_FRAME
from ecgnet.training.augmentation import recorders
from ecgnet.training.augmentation.noises import GENERATED, RECORDED_SHARES, in_band
from ecgnet.training.auxiliary import artefacts, imitations
from ecgnet.training.auxiliary.contact import add_quiet_stretch
from ecgnet.training.auxiliary.detector_excerpts import LEADS, Excerpt, Excerpts, per_frame, some_stretch
from ecgnet.training.auxiliary.detector_records import DetectorRecord
from ecgnet.training.draws import episodes, log_uniform, signs


class _Group(NamedTuple):
    """Shares of the examples that come from a group of records, and of its own examples that are altered."""

    short: float
    long: float = 0
    with_another_rhythm: float = 1
    with_added_noise: float = 1


SHORT_BLOCKS = 7
LONG_BLOCKS = 72
_GROUPS = {
    "beats": _Group(0.32, long=0.7),
    "rhythms": _Group(0.125, long=0.3),
    "clip": _Group(0.33),
    "resting": _Group(0.1, with_another_rhythm=0.25),  # they are there for their own beats
    "flutter": _Group(0.02),
    "noisy": _Group(0.025),
    "alarms": _Group(0.08, with_added_noise=0.3),  # they bring noise of their own
}
_RARE_SHARE = 1e-9  # of a group that has none, so that it is drawn only for want of any other
_QUIET_SHARES = {SHORT_BLOCKS: 0.13, LONG_BLOCKS: 0.75}
_NOT_AN_ECG_SHARE = 0.09
_DRIFT_SHARE = 0.25
_AMPLIFIER_SHARE = 0.2
_HUM_SHARE = 0.12
_SWINGING_SHARE = 0.14
_BLURRED_SHARE = 0.15
_DEAD_LEAD_SHARE = 0.06
_DROPOUT_SHARE = 0.1
_DISTURBED_SHARE = 0.85
_NOISE_LEVEL_SHARES = {(0.01, 0.07): 0.18, (0.07, 0.35): 0.67, (0.35, 2): 0.15}  # levels are shares of the QRS
_RECORDED_NOISE_SHARE = 0.78
_ARTEFACT_SHARE = 0.14  # of the rhythms that are not lethal
_CLIPPED_SHARE = 0.15

# Noise in the ECG's band, as RMS over the QRS's peak-to-peak size: readable below one, unreadable above the other.
_LIGHT_NOISE = 0.14
_HEAVY_NOISE = 0.25
_HIDING_FIBRILLATION = 0.4
_HIDING_RAIL_SHARE = 0.25  # of a second, spent at the amplifier's rail
_ARREST_SAMPLES = 1.5 * RATE  # without a beat


class Example(NamedTuple):
    """NaN in a target means that nothing is known. A view is both leads together, or the first alone."""

    leads: np.ndarray  # (LEADS, time)
    beats: np.ndarray  # (views, beat frames): the share of a beat in each
    fibrillation: np.ndarray  # (views, state frames)
    arrest: np.ndarray  # (views, state frames): whether the ventricles can be seen not to beat
    noise: np.ndarray  # (LEADS, state frames)
    quiet: np.ndarray  # (LEADS, 2, blocks): whether the heart stands still, and whether contact is lost


def _beat_shares(excerpt: Excerpt) -> np.ndarray:
    """Each beat is shared between the two frames whose centres it lies between."""
    frames = excerpt.length // BEAT_FRAME
    if excerpt.peaks is None:
        return np.where(excerpt.arrest[BEAT_FRAME // 2 :: BEAT_FRAME] == 1, 0, np.nan)
    centres = (excerpt.peaks - (BEAT_FRAME - 1) / 2) / BEAT_FRAME + 1
    earlier = centres.astype(int)
    shares = np.bincount(earlier, 1 - centres % 1, frames + 2) + np.bincount(earlier + 1, centres % 1, frames + 2)
    return shares[1:-1].clip(0, 1)


def _arrest(excerpt: Excerpt) -> np.ndarray:
    """For each state frame, whether it lies in fibrillation or in a long interval."""
    arrest = per_frame(excerpt.arrest)
    if excerpt.peaks is not None:
        interval = np.searchsorted(excerpt.peaks, per_frame(excerpt.samples))
        is_long = np.diff(excerpt.peaks, prepend=0, append=excerpt.length)[interval] > _ARREST_SAMPLES
        is_cut = np.isin(interval, [0, len(excerpt.peaks)])
        arrest = np.where((is_cut & ~is_long) | np.isnan(per_frame(excerpt.fibrillation)), np.nan, is_long)
    return np.where(per_frame(excerpt.fibrillation) == 1, 1, arrest)


def _example(excerpt: Excerpt, leads: np.ndarray, loudness: np.ndarray) -> Example:
    """``loudness`` is that of the added noise in each lead and state frame; infinite where there is no ECG."""
    noisy = per_frame(excerpt.noisy)
    noisy = np.where((loudness < _LIGHT_NOISE) | (noisy == 1), noisy, np.nan)
    noisy = np.where(loudness > _HEAVY_NOISE, 1, noisy)

    least_noise = np.stack([loudness.min(0), loudness[0]])
    fibrillation = per_frame(excerpt.fibrillation)
    fibrillation = np.where((fibrillation == 1) & (least_noise > _HIDING_FIBRILLATION), np.nan, fibrillation)
    is_mimicked, is_obscured = (
        np.stack([(mask | np.isinf(loudness)).all(0), mask[0]]) for mask in (excerpt.mimicry, excerpt.is_obscured)
    )
    fibrillation[is_mimicked] = np.nan
    arrest = np.where(is_mimicked, np.nan, _arrest(excerpt))
    arrest = np.where((arrest == 1) & (least_noise > _HEAVY_NOISE), np.nan, arrest)
    fibrillation[np.isinf(least_noise)] = arrest[np.isinf(least_noise)] = 0
    beats = np.where(is_obscured.repeat(STATE_FRAME // BEAT_FRAME, 1), np.nan, _beat_shares(excerpt))
    beats[np.isinf(least_noise).repeat(STATE_FRAME // BEAT_FRAME, 1)] = 0

    is_still = per_frame(excerpt.is_still) & np.isfinite(loudness)
    quiet = np.stack([np.where(is_still & (noisy != 0), np.nan, is_still), per_frame(excerpt.is_lost)], 1)
    is_unknown = np.isnan(per_frame(excerpt.fibrillation))
    if excerpt.peaks is None:
        is_unknown |= np.isnan(noisy).any(0) | (per_frame(excerpt.arrest) == 1)
    quiet = np.where(is_unknown, np.nan, quiet)
    return Example(
        leads, beats, fibrillation, arrest, noisy, quiet.reshape(LEADS, 2, -1, BLOCK // STATE_FRAME).mean(-1)
    )


def _loudness(noise: np.ndarray) -> np.ndarray:
    power = (in_band(noise, RATE) ** 2).reshape(LEADS, -1, STATE_FRAME).mean(-1)
    return np.sqrt(np.abs(uniform_filter1d(power, 5)))


def _cumulative_odds(records: list[DetectorRecord], blocks: int) -> np.ndarray:
    groups = np.array([record.group for record in records])
    odds = np.array([record.weight + len(record.anchors) for record in records])
    for group in np.unique(groups):
        share = _GROUPS[group].long if blocks == LONG_BLOCKS else _GROUPS[group].short
        odds[groups == group] *= max(share, _RARE_SHARE) / odds[groups == group].sum()
    return np.cumsum(odds / odds.sum())


class DetectorExamples:
    def __init__(self, records: list[DetectorRecord], noise: np.ndarray, seed: int) -> None:
        self.records = records
        self.bank = noise
        self.rng = np.random.default_rng(seed)
        self.excerpts = Excerpts(records, self.rng)
        self.recorded_artefacts = [piece for record in records for piece in record.artefacts]
        self.odds = {blocks: _cumulative_odds(records, blocks) for blocks in (SHORT_BLOCKS, LONG_BLOCKS)}

    def _noise(self, length: int) -> np.ndarray:
        rng = self.rng
        if rng.random() < _RECORDED_NOISE_SHARE and len(self.bank) > len(GENERATED):
            kind = len(GENERATED) + rng.choice(len(RECORDED_SHARES), p=RECORDED_SHARES)
        else:
            kind = int(rng.integers(len(GENERATED)))
        source = self.bank[kind, rng.integers(self.bank.shape[1] - 2 * length) :][: 2 * length]
        return np.interp(np.arange(length) * log_uniform(rng, 0.7, 1.5), np.arange(2 * length), source)

    def _disturbance(self, length: int) -> np.ndarray:
        rng = self.rng
        if rng.random() > _DISTURBED_SHARE:
            return np.zeros(length)
        ranges, shares = zip(*_NOISE_LEVEL_SHARES.items(), strict=True)
        level = log_uniform(rng, *ranges[rng.choice(len(shares), p=shares)])
        during = some_stretch(rng, length, 0.5)
        if length > SHORT_BLOCKS * BLOCK and rng.random() < 0.6:  # in bursts
            during = episodes(rng, length // RATE + 1, 6, 20).repeat(RATE)[:length]
        return level * self._noise(length) * uniform_filter1d(1.0 * during, 25)

    def _recorded_artefact(self, rng: np.random.Generator, length: int) -> np.ndarray:
        """Pieces from the monitors' false alarms, end to end."""
        pieces: list[np.ndarray] = []
        while sum(map(len, pieces)) < 2 * length:
            piece = self.recorded_artefacts[rng.integers(len(self.recorded_artefacts))]
            piece = piece - np.linspace(piece[0], piece[-1], len(piece))
            pieces.append(signs(rng) * piece / in_band(piece, RATE).std())
        source = np.concatenate(pieces)
        return np.interp(np.arange(length) * log_uniform(rng, 0.7, 1.4), np.arange(len(source)), source)

    def _artefact(self, excerpt: Excerpt) -> np.ndarray:
        """For each lead. It mostly comes from one electrode, and so is in both leads, at different sizes."""
        rng, length = self.rng, excerpt.length
        kinds = [artefacts.tremor, artefacts.tremor, artefacts.taps, artefacts.square_wave]
        kinds += [self._recorded_artefact] * (3 if self.recorded_artefacts else 0)
        generate = kinds[rng.integers(len(kinds))]
        levels = log_uniform(rng, 0.12, 1.8) * rng.permutation([1, log_uniform(rng, 0.1, 1) * (rng.random() < 0.75)])
        if generate is artefacts.square_wave:
            levels *= log_uniform(rng, 1, 3)
        wave = generate(rng, length)
        during = uniform_filter1d(1.0 * some_stretch(rng, length, 0.25), int(log_uniform(rng, 5, RATE)))
        noise = (signs(rng, LEADS) * levels)[:, None] * during * wave / (in_band(wave, RATE).std() + 1e-9)
        loudness = _loudness(noise)
        excerpt.is_obscured = loudness > _HEAVY_NOISE
        if generate is artefacts.tremor:  # once it hides the beats, nothing tells it from fibrillation
            excerpt.mimicry = loudness > _HIDING_FIBRILLATION
        return noise

    def _not_an_ecg(self, length: int) -> np.ndarray:
        rng = self.rng
        if rng.random() < 0.25:
            return self._noise(length) * (rng.random() < 0.8)
        generators, shares = zip(*imitations.NOT_AN_ECG.items(), strict=True)
        wave = generators[rng.choice(len(shares), p=shares)](rng, length)
        wave = recorders.amplified(rng, wave) if rng.random() < _AMPLIFIER_SHARE else wave
        artefact = (rng.random() < 0.3) * log_uniform(rng, 0.1, 1) * self._noise(length) * some_stretch(rng, length, 0)
        return wave / wave.std() + log_uniform(rng, 0.001, 0.1) * self._noise(length) + artefact

    def _through_a_recorder(self, leads: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        rng = self.rng
        if rng.random() < _HUM_SHARE:
            leads = leads + sizes * log_uniform(rng, 0.05, 4, (LEADS, 1)) * recorders.hum(rng, leads.shape[1])
        return gaussian_filter1d(leads, rng.uniform(0.5, 1.6)) if rng.random() < _BLURRED_SHARE else leads

    def _lose_second_lead(self, leads: np.ndarray, loudness: np.ndarray) -> None:
        rng = self.rng
        length = leads.shape[1]
        if rng.random() < _DEAD_LEAD_SHARE:  # it is flat, or no ECG at all
            leads[1] = self._not_an_ecg(length) * (rng.random() < 0.6)
            loudness[1] = np.inf
        elif rng.random() < _DROPOUT_SHARE:  # it is missing for a while, and bridged as a gap is
            samples = np.arange(length)
            is_missing = some_stretch(rng, length, 0) & (samples % (length - 1) > 0)
            leads[1] = np.interp(samples, samples[~is_missing], leads[1, ~is_missing])
            loudness[1, per_frame(is_missing)] = np.inf

    def _excerpt(self, blocks: int) -> Excerpt:
        rng = self.rng
        record = self.records[int(np.searchsorted(self.odds[blocks][:-1], rng.random()))]
        excerpt = self.excerpts.cut(record, blocks * BLOCK)
        if rng.random() < _GROUPS[record.group].with_another_rhythm:
            self.excerpts.change_rhythm(excerpt)
        excerpt.noise_gain *= rng.random() < _GROUPS[record.group].with_added_noise
        if rng.random() < _DRIFT_SHARE:  # the size of the beats drifts
            gains = np.exp(rng.normal(0, 0.5, blocks + 1))
            gain = np.interp(excerpt.samples, BLOCK * np.arange(blocks + 1), gains)
            excerpt.leads = (excerpt.leads - uniform_filter1d(excerpt.leads, RATE)) * gain
        if rng.random() < _AMPLIFIER_SHARE:
            excerpt.leads = recorders.amplified(rng, excerpt.leads)
        if excerpt.peaks is not None and rng.random() < _QUIET_SHARES[blocks]:
            add_quiet_stretch(rng, excerpt)
        elif rng.random() < _SWINGING_SHARE:  # the beats ride on the swings, and stay readable
            heights = excerpt.sizes * log_uniform(rng, 0.5, 4, (LEADS, 1))
            excerpt.leads = excerpt.leads + heights * imitations.swings(rng, excerpt.length)
        return excerpt

    def draw(self, blocks: int) -> Example:
        """``blocks`` is ``SHORT_BLOCKS``, or ``LONG_BLOCKS`` for an example that shows how a quiet stretch began."""
        length = blocks * BLOCK
        if self.rng.random() < _NOT_AN_ECG_SHARE:
            leads = np.stack([self._not_an_ecg(length) for _ in range(LEADS)])
            nothing = Excerpt(leads, None, np.zeros(length), np.ones((LEADS, length)), np.zeros(length))
            return _example(nothing, leads, np.full((LEADS, length // STATE_FRAME), np.inf))

        excerpt = self._excerpt(blocks)
        noise = excerpt.noise_gain * np.stack([self._disturbance(length) for _ in range(LEADS)])
        is_beating = excerpt.peaks is not None and not (excerpt.fibrillation.any() or excerpt.is_still.any())
        if is_beating and self.rng.random() < _ARTEFACT_SHARE:
            noise = self._artefact(excerpt) + noise * (self.rng.random() < 0.3)
        excerpt.mark_beatlike_noise(noise)
        leads = self._through_a_recorder(excerpt.leads + excerpt.sizes * noise, excerpt.sizes)
        loudness = _loudness(noise)
        if self.rng.random() < _CLIPPED_SHARE + (is_beating and loudness.max() > _HIDING_FIBRILLATION) * _CLIPPED_SHARE:
            for lead, size, own in zip(leads, excerpt.sizes[:, 0], loudness, strict=True):
                lead[:], rail_share = artefacts.clipped(self.rng, lead, size)
                own[per_frame(rail_share) > _HIDING_RAIL_SHARE] += _HIDING_FIBRILLATION
        loudness[per_frame(excerpt.is_lost)] = np.inf
        self._lose_second_lead(leads, loudness)
        return _example(excerpt, leads, loudness)
