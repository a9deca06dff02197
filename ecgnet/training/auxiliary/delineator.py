"""Training the delineator."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d
from torch import Tensor

from ecgnet.datasets.records import load_record, reference_waves
from ecgnet.dsp.resampling import rate_ratio, resample, rescaled
from ecgnet.dsp.waves import bands
from ecgnet.inference.pipeline import detect
from ecgnet.io.wfdb.header import read_header
from ecgnet.nn.delineator import DelineatorNet
from ecgnet.nn.hybrid.loss import masked_bce
from ecgnet.training.auxiliary.fitting import AuxiliaryConfig, fit, save, training_noise
from ecgnet.training.checkpoints import read_checkpoint
from ecgnet.training.exporting.tracing import to_onnx, write_checked

_MARGIN = 48
_BEATS_PER_KIND = 60
_LEAD_II_WEIGHT = 3.0
_UNDELINEATED_WEIGHT = 0.7


class _Beats(NamedTuple):
    windows: np.ndarray
    timing: np.ndarray
    landmarks: np.ndarray  # samples from the peak; NaN where not annotated
    presence: np.ndarray  # of a P and a T wave: 1, 0, or NaN for unknown
    weight: np.ndarray


def _cut(signal: np.ndarray, peaks: np.ndarray, fs: float, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ratio = rate_ratio(fs, bands.DELINEATOR_RATE)
    centres = rescaled(peaks, ratio)
    windows = bands.beat_windows(resample(signal, ratio), centres, _MARGIN)
    return windows[chosen].astype(np.float32), bands.beat_timing(centres)[chosen]


def _delineated_beats(stem: Path, lead: str) -> _Beats:
    """From a database with one file of boundaries per lead, at the peaks that the detector finds."""
    record = load_record(stem, lead, annotator=lead)
    signal = record.recording.signal
    fs = record.recording.fs
    waves = reference_waves(record.annotations)
    peaks = detect(signal, fs)
    reference, chosen = np.nonzero(np.abs(waves["r_peak"][:, None] - peaks) < 0.12 * fs)
    landmarks = np.stack([waves[name] for name in bands.LANDMARKS], 1)
    presence = 1.0 * ~np.isnan(np.stack([waves["p_peak"], waves["t_peak"]], 1))
    # The annotations begin with a QRS and end with one.
    presence[:1, 0] = presence[-1:, 1] = np.nan
    offsets = (landmarks[reference] - peaks[chosen, None]) * bands.DELINEATOR_RATE / fs
    weight = np.full(len(chosen), _LEAD_II_WEIGHT if lead == "ii" else 1.0)
    return _Beats(*_cut(signal, peaks, fs, chosen), offsets, presence[reference], weight)


def _labelled_beats(stem: Path, rng: np.random.Generator) -> _Beats:
    """From beat and rhythm labels: sinus beats have a P wave; those in fibrillation and PVCs have none."""
    record = load_record(stem)
    beats = record.annotations.beats()
    recording = record.recording
    rhythm = np.full(len(beats.sample), "", dtype="U8")
    for start, stop, name in record.annotations.rhythms(len(recording)):
        rhythm[(beats.sample >= start) & (beats.sample < stop)] = name
    normal = np.isin(beats.symbol, list("NLR"))
    rr = np.diff(beats.sample, prepend=0)
    kinds = [
        (normal & np.isin(rhythm, ["N", "B", "T"]), 1, _BEATS_PER_KIND),
        (normal & (rhythm == "AFIB"), 0, 5 * _BEATS_PER_KIND),
        ((beats.symbol == "V") & (rr < 0.85 * np.roll(rr, -1)), 0, _BEATS_PER_KIND),
    ]
    picks = [(index, has_p) for mask, has_p, most in kinds for index in rng.permutation(np.flatnonzero(mask))[:most]]
    chosen, has_p = np.array(picks, dtype=int).reshape(-1, 2).T
    presence = np.stack([has_p, np.full(len(chosen), np.nan)], 1)
    unknown = np.full((len(chosen), len(bands.LANDMARKS)), np.nan)
    windows, timing = _cut(recording.signal, beats.sample, recording.fs, chosen)
    return _Beats(windows, timing, unknown, presence, np.full(len(chosen), _UNDELINEATED_WEIGHT))


def _load(stems: list[Path], rng: np.random.Generator) -> Iterator[_Beats]:
    for stem in stems:
        delineated = [each.name for each in read_header(stem).signals if Path(f"{stem}.{each.name}").is_file()]
        yield from [_delineated_beats(stem, lead) for lead in delineated] or [_labelled_beats(stem, rng)]


def _augmented(beats: _Beats, noises: list[np.ndarray], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The network's input and the landmarks' positions in it, after stretching, shifting and noise."""
    count = len(beats.windows)
    stretch = np.exp(rng.uniform(-0.13, 0.13, (count, 1)))
    shift = rng.normal(0, 2, (count, 1))
    offsets = np.arange(bands.WINDOW) - bands.WINDOW_PEAK
    at = (offsets / stretch + shift + bands.WINDOW_PEAK + _MARGIN)[:, None].clip(0, beats.windows.shape[-1] - 2)
    below, above = (np.take_along_axis(beats.windows, at.astype(int) + step, -1) for step in (0, 1))
    windows = below + at % 1 * (above - below)
    windows[::5] = gaussian_filter1d(windows[::5], rng.uniform(0.5, 1.5))
    noise = noises[rng.integers(len(noises))]
    noise = noise[rng.integers(len(noise) - bands.WINDOW, size=(count, 2, 1)) + np.arange(bands.WINDOW)]
    loudness = np.exp(rng.uniform(np.log(0.002), np.log(0.08), (count, 1, 1))) * (rng.random((count, 1, 1)) < 0.6)
    noise = noise + rng.uniform(0, 0.3) * rng.standard_normal(noise.shape)
    left_by_averaging = [[1], [0.35]]  # in the beat itself, and in the mean of it and its neighbours
    windows += noise * loudness * left_by_averaging * np.ptp(windows[:, :1], axis=-1, keepdims=True)
    inputs = bands.wave_bands(windows, beats.timing * np.c_[stretch, stretch, np.ones(count)])
    # The sign is set by the QRS, and says little about the other waves.
    inputs[: count // 4, : bands.N_CHANNELS - 3] *= -1
    return inputs, (beats.landmarks - shift) * stretch + bands.WINDOW_PEAK


def train_delineator(config: AuxiliaryConfig) -> None:
    torch.manual_seed(config.seed)
    rng = np.random.default_rng(config.seed)
    noises = training_noise(bands.DELINEATOR_RATE)
    beats = _Beats(*map(np.concatenate, zip(*_load(config.records(), rng), strict=True)))
    net = DelineatorNet(bands.N_CHANNELS, len(bands.LANDMARKS))
    if config.init_from:
        net.load_state_dict(read_checkpoint(config.init_from)["weights"])

    def loss_of_a_batch() -> Tensor:
        rows = rng.choice(len(beats.weight), config.batch_size, p=beats.weight / beats.weight.sum())
        batch = _Beats(*(part[rows] for part in beats))
        inputs, landmarks = _augmented(batch, noises, rng)
        logits, presence = net(torch.from_numpy(inputs))
        distance = torch.arange(0, bands.WINDOW, 2) - torch.from_numpy(landmarks).float()[..., None]
        targets = torch.softmax(-0.5 * (distance / 2).square().clamp(max=100), -1).nan_to_num()
        located = -(targets * logits.log_softmax(-1)).sum(-1).mean()
        return located + masked_bce(presence, torch.from_numpy(batch.presence).float())

    fit(net, loss_of_a_batch, config)
    traced, *trials = ({"input": 0.1 * torch.randn(count, bands.N_CHANNELS, bands.WINDOW)} for count in (5, 1, 20))
    model = to_onnx(net, traced, [{0: "beats"}], ["landmarks", "presence"])
    write_checked(model, net, trials, save(net, config), Path(config.output) / "model.onnx", tolerance=1e-2)  # logits
