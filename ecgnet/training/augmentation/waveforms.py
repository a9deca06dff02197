"""Augmentations that change the waves and the recorder.

Each has two halves. ``draw`` runs in the data loader: it makes every random choice and corrects the labels.
``forward`` runs on the training device, as a pure function of the spans and those settings.
"""

import math
from collections.abc import Mapping

import numpy as np
import torch
from scipy.signal import firwin, sosfilt
from torch import Tensor, nn

from ecgnet.datasets.diagnoses import Diagnosis
from ecgnet.frames import RATE
from ecgnet.nn.hybrid.frontend import SPAN, SPAN_PEAK
from ecgnet.nn.hybrid.outputs import MARKS
from ecgnet.training.augmentation.recorders import cheap_amplifiers
from ecgnet.training.augmentation.spans import interpolate_at, qrs_size, sample_at, span_times
from ecgnet.training.config import AugmentConfig
from ecgnet.training.data.labels import INDEX, mask_of
from ecgnet.training.data.sequences import LEADS, Sequences
from ecgnet.training.draws import episodes, log_uniform, missed_beats, signs

Settings = dict[str, np.ndarray]
_IS_NORMAL = mask_of(*"NLR", Diagnosis.NORMAL)
_IS_VENTRICULAR = mask_of(*"VEr")


class Augmentation(nn.Module):
    """Changes spans of shape ``(sequences, beats, leads, SPAN)``. Its settings broadcast against them."""

    times: Tensor

    def __init__(self, config: AugmentConfig) -> None:
        super().__init__()
        self.config = config
        self.register_buffer("times", span_times())

    def draw(self, sequences: Sequences, batch_size: int, rng: np.random.Generator) -> Settings:
        """For several batches, one after the other along the first axis of the sequences and of each setting."""
        raise NotImplementedError


def _some_rows(sequences: Sequences, batch_size: int, share: float, rng: np.random.Generator) -> np.ndarray:
    """Always equally many of each batch, so that shapes are static."""
    rows = np.arange(len(sequences.labels)).reshape(-1, batch_size)
    return rng.permuted(rows, axis=1)[:, : math.ceil(share * batch_size)].ravel()


def _chance(sequences: Sequences, share: float, rng: np.random.Generator) -> np.ndarray:
    """``(sequences, 1)``."""
    return rng.random((len(sequences.labels), 1)) < share


class MixLeads(Augmentation):
    """Any mix of two leads is a lead that another electrode placement could have recorded."""

    _LEAST_SIZE = 0.35  # below this the leads cancel, and only noise would be left

    def draw(self, sequences: Sequences, batch_size: int, rng: np.random.Generator) -> Settings:
        angle = rng.uniform(-np.pi / 2, np.pi / 2, (len(sequences.labels), LEADS))
        angle *= _chance(sequences, self.config.mix_leads, rng)
        # A disturbed copy's false beats belong to its first lead.
        angle = (angle * ~sequences.is_disturbed[:, :1])[:, None, :, None]
        return {"own": np.cos(angle), "other": np.sin(angle)}

    def forward(self, spans: Tensor, settings: Mapping[str, Tensor]) -> Tensor:
        mixed = settings["own"] * spans + settings["other"] * spans.flip(2)
        return torch.where(qrs_size(mixed) > self._LEAST_SIZE * qrs_size(spans), mixed, spans)


class FusionBeats(Augmentation):
    """Turns some normal beats into blends with one of the patient's own ventricular beats."""

    _BEAT_SHARE = 0.06
    after_p_wave: Tensor

    def __init__(self, config: AugmentConfig) -> None:
        super().__init__(config)
        fade_in = (self.times + 0.11) / 0.03
        fade_out = (0.5 - self.times) / 0.12
        self.register_buffer("after_p_wave", fade_in.clamp(0, 1) * fade_out.clamp(0, 1))

    def draw(self, sequences: Sequences, batch_size: int, rng: np.random.Generator) -> Settings:
        rows = _some_rows(sequences, batch_size, self.config.fusion, rng)
        labels = sequences.labels[rows]
        sections = sequences.sections[rows]
        ventricular = labels == INDEX["V"]
        normal = _IS_NORMAL[labels]
        donors = (ventricular * rng.uniform(0.1, 1, labels.shape)).argmax(1)[:, None]
        chosen = normal & np.roll(normal, 1, 1) & (rng.random(labels.shape) < self._BEAT_SHARE)
        chosen &= ventricular.any(1, keepdims=True) & (sections == np.take_along_axis(sections, donors, 1))
        sequences.labels[rows] = np.where(chosen, INDEX["F"], labels)
        return {
            "rows": rows % batch_size,
            "donors": donors[:, 0],
            "delay": rng.uniform(-0.02, 0.02, (len(rows), 1, 1, 1)),
            "weight": (chosen * rng.uniform(0.3, 0.6, labels.shape))[..., None, None],
        }

    def forward(self, spans: Tensor, settings: Mapping[str, Tensor]) -> Tensor:
        rows = settings["rows"]
        donor = sample_at(spans[rows, settings["donors"]][:, None], self.times + settings["delay"])
        change = donor - spans[rows]
        change = change - change[..., SPAN_PEAK - 20, None]
        return spans.index_add(0, rows, settings["weight"] * self.after_p_wave * change)


class Warp(Augmentation):
    """Varies the rate, the waves' widths and heights, the fiducial point and the polarity."""

    _UNKNOWN_INTERVAL_SHARE = 0.004
    _CUT_SHARE = 0.5
    near_qrs: Tensor
    outside_qrs: Tensor

    def __init__(self, config: AugmentConfig) -> None:
        super().__init__(config)
        self.register_buffer("near_qrs", 0.07 * torch.tanh(self.times / 0.07))
        self.register_buffer("outside_qrs", 1 - torch.exp(-(self.times / 0.08).pow(4).clamp(max=20)))

    def draw(self, sequences: Sequences, batch_size: int, rng: np.random.Generator) -> Settings:
        per_beat = sequences.labels.shape
        per_row = (len(sequences.labels), 1)
        on = _chance(sequences, self.config.warp, rng)
        ventricular = _IS_VENTRICULAR[sequences.labels]

        def factor(low: float, high: float) -> np.ndarray:
            return (log_uniform(rng, low, high, per_row) ** on).astype(np.float32)

        def normal(most_spread: float) -> np.ndarray:
            return most_spread * rng.random(per_row, np.float32) * on * rng.standard_normal(per_beat, np.float32)

        slowing = factor(0.82, 1.22)
        qrs_speed = factor(0.8, 1.25) * np.where(ventricular, factor(0.85, 1.2), 1)
        jitter = (on * rng.uniform(-0.012, 0.012, per_row)).astype(np.float32) + normal(0.008)
        gain = np.exp(normal(0.1)) * np.where(ventricular, factor(0.65, 1.4), 1)
        gain *= np.where(_chance(sequences, self.config.polarity, rng), -1, 1)
        p_and_t_gain = log_uniform(rng, 0.6, 1.6, (len(on), LEADS)) ** on

        # Within the QRS, the two speeds count about like this.
        sequences.marks[..., MARKS.index("log_width")] -= np.log(0.86 * qrs_speed + 0.14 / slowing)
        intervals = sequences.intervals + sequences.intervals * (on & missed_beats(rng, sequences.intervals))
        known = (intervals > 0) & ~(on & (rng.random(per_beat, np.float32) < self._UNKNOWN_INTERVAL_SHARE))
        sequences.intervals = known * (intervals * slowing + jitter - np.roll(jitter, 1, 1))
        values = {"speed": 1 / slowing, "qrs_speed": qrs_speed - 1 / slowing, "jitter": jitter, "gain": gain}
        # A recording may begin or end in the middle of a beat, whose span then repeats the end sample.
        is_first = np.diff(sequences.sections, axis=1, prepend=-1) > 0
        for name, is_end, sign in (("earliest", is_first, -1), ("latest", np.roll(is_first, -1, 1), 1)):
            ends = np.flatnonzero(is_end & on)
            ends = ends[rng.random(len(ends)) < self._CUT_SHARE]
            values[name] = np.full(per_beat, sign, np.float32)
            values[name].put(ends, sign * rng.uniform(0.03, 0.4, len(ends)))
        settings = {name: value[..., None, None] for name, value in values.items()}
        return settings | {"shape": p_and_t_gain[:, None, :, None] - 1}

    def forward(self, spans: Tensor, settings: Mapping[str, Tensor]) -> Tensor:
        at = self.times * settings["speed"] + self.near_qrs * settings["qrs_speed"] + settings["jitter"]
        warped = interpolate_at(spans, at.clamp(settings["earliest"], settings["latest"]))
        pr_segment = warped[..., SPAN_PEAK - 18 : SPAN_PEAK - 12].mean(-1, keepdim=True)
        return (warped - pr_segment) * settings["gain"] * (1 + settings["shape"] * self.outside_qrs)


class Noise(Augmentation):
    """Adds noise that runs on from beat to beat; and makes a lead very noisy, faint or dead for a while.

    ``level`` is the noise's RMS in the ECG's band, over the QRS's size. A dead lead's is infinite.
    """

    _BURST_SHARE = 0.08
    _DEAD_SHARE = 0.25
    _SHARED_FAULT_SHARE = 0.2
    _FAINT_SHARE = 0.2  # of the lead faults
    bank: Tensor

    def __init__(self, config: AugmentConfig, bank: np.ndarray) -> None:
        super().__init__(config)
        self.kinds, self.length = bank.shape
        self.register_buffer("bank", torch.from_numpy(bank).flatten())

    def _levels(self, sequences: Sequences, rng: np.random.Generator) -> np.ndarray:
        """``(sequences, leads, beats)``."""
        n_rows, count = sequences.labels.shape
        per_lead = (n_rows, LEADS, 1)
        level = log_uniform(rng, 0.004, 0.08, per_lead) * (rng.random(per_lead) < self.config.noise)
        is_burst = rng.random((n_rows, 1, count), np.float32) < self._BURST_SHARE
        level = np.where(is_burst, np.float32(level * rng.uniform(1, 3, per_lead)), np.float32(level))

        rows = np.flatnonzero(_chance(sequences, self.config.lead_fault, rng))
        per_row = (len(rows), 1, 1)
        during = episodes(rng, count, log_uniform(rng, 1, 100, per_row), log_uniform(rng, 3, 30, per_row))
        is_faulty = np.arange(LEADS)[:, None] == (rng.random(per_row) < 0.65)
        is_faulty |= rng.random(per_row) < self._SHARED_FAULT_SHARE
        fault = np.where(rng.random(per_row) < self._DEAD_SHARE, np.inf, log_uniform(rng, 0.1, 1.2, per_row))
        level[rows] = np.where(during & is_faulty, fault, level[rows])
        return level

    def draw(self, sequences: Sequences, batch_size: int, rng: np.random.Generator) -> Settings:
        level = self._levels(sequences, rng)
        per_lead = (len(level), LEADS, 1)
        alive = np.isfinite(level).astype(np.float32)
        rows = np.flatnonzero(_chance(sequences, self._FAINT_SHARE * self.config.lead_fault, rng))
        per_row = (len(rows), 1, 1)
        during = episodes(rng, level.shape[2], log_uniform(rng, 4, 40, per_row), log_uniform(rng, 10, 60, per_row))
        alive[rows] *= np.where(during, log_uniform(rng, 0.04, 0.5, (len(rows), LEADS, 1)), 1)
        level[rows] = np.maximum(level[rows], during * log_uniform(rng, 0.01, 0.2, per_row))
        return {
            "kind": rng.integers(self.kinds, size=per_lead),
            "start": rng.integers(self.length, size=per_lead),
            "elapsed": (sequences.intervals.cumsum(1) * RATE).astype(int)[:, None],
            "level": level,
            "gain": np.where(alive > 0, level, 0) * alive * np.float32(signs(rng, per_lead)),
            "alive": alive,
        }

    def forward(self, spans: Tensor, settings: Mapping[str, Tensor]) -> Tensor:
        start = settings["kind"] * self.length + (settings["start"] + settings["elapsed"]) % (self.length - SPAN)
        noise = self.bank.unfold(0, SPAN, 1)[start.mT]
        alive, gain = (settings[name].mT[..., None] for name in ("alive", "gain"))
        return torch.addcmul(spans * alive, noise, gain * qrs_size(spans))


class BandLimit(Augmentation):
    """Imitates a Holter recorder's low rate and gentle low pass, or a cheap amplifier's causal band-pass."""

    _KINDS = 24  # of each
    _SHARP_TAPS = 17
    _GENTLE_TAPS = 8
    _CUTOFF_HZ = 58
    matrices: Tensor

    def __init__(self, config: AugmentConfig) -> None:
        super().__init__(config)
        holters = [self._holter(decay) for decay in np.linspace(0.02, 0.4, self._KINDS // 2)]
        amplifiers = [sosfilt(amplifier, np.eye(SPAN)) for amplifier in cheap_amplifiers()[: self._KINDS]]
        self.register_buffer("matrices", torch.tensor(np.array(holters + amplifiers), dtype=torch.float32))

    def _holter(self, decay: float) -> np.ndarray:
        steps = np.arange(self._GENTLE_TAPS)
        taps = np.convolve(firwin(self._SHARP_TAPS, self._CUTOFF_HZ, fs=RATE), (steps + 1) * decay**steps)
        lags = np.arange(SPAN) - np.arange(SPAN)[:, None] + self._SHARP_TAPS // 2
        matrix = np.where((lags >= 0) & (lags < len(taps)), taps.take(lags, mode="clip"), 0)
        return matrix / matrix.sum(0)

    def draw(self, sequences: Sequences, batch_size: int, rng: np.random.Generator) -> Settings:
        rows = _some_rows(sequences, batch_size, self.config.band_limit, rng)
        return {"rows": rows % batch_size, "kinds": rng.integers(len(self.matrices), size=len(rows))}

    def forward(self, spans: Tensor, settings: Mapping[str, Tensor]) -> Tensor:
        # A high pass has settled on the mean of what came before, for which the span's own stands in.
        chosen = spans[settings["rows"]]
        matrices = self.matrices[settings["kinds"]].to(spans.dtype)
        filtered = (chosen - chosen.mean(-1, keepdim=True)).flatten(1, 2) @ matrices
        return spans.index_copy(0, settings["rows"], filtered.unflatten(1, (-1, LEADS)))


class Hum(Augmentation):
    """The mains, up to twice as high as the QRS. It hides nothing that a filter cannot bring back."""

    _SHARE = 0.25  # of the noisy sequences

    def draw(self, sequences: Sequences, batch_size: int, rng: np.random.Generator) -> Settings:
        rows = _some_rows(sequences, batch_size, self._SHARE * self.config.noise, rng)
        per_row = (len(rows), 1, 1, 1)
        return {
            "rows": rows % batch_size,
            "hertz": rng.choice([50, 60], per_row) * rng.normal(1, 0.005, per_row),
            "phase": rng.random((len(rows), sequences.labels.shape[1], 1, 1)),
            "height": log_uniform(rng, 0.01, 2, (len(rows), 1, LEADS, 1)),
        }

    def forward(self, spans: Tensor, settings: Mapping[str, Tensor]) -> Tensor:
        wave = torch.sin(2 * math.pi * (settings["hertz"] * self.times + settings["phase"]))
        return spans.index_add(0, settings["rows"], settings["height"] * wave)


def waveform_augmentations(config: AugmentConfig, bank: np.ndarray) -> dict[str, Augmentation]:
    """Those that the config switches on, in the order in which they apply."""
    steps = {
        "mix_leads": (config.mix_leads, MixLeads(config)),
        "fusion": (config.fusion, FusionBeats(config)),
        "warp": (config.warp + config.polarity, Warp(config)),
        "noise": (config.noise + config.lead_fault, Noise(config, bank)),
        "band_limit": (config.band_limit, BandLimit(config)),
        "hum": (config.noise, Hum(config)),
    }
    return {name: step for name, (share, step) in steps.items() if share}
