"""Training the QRS detector, which also marks ventricular fibrillation and heavy noise."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ecgnet.datasets.splits import data_root
from ecgnet.frames import RATE
from ecgnet.nn.detector.graph import Detector
from ecgnet.nn.detector.network import FRAMES_PER_PAIR, DetectorNet
from ecgnet.nn.hybrid.loss import masked_bce
from ecgnet.training.augmentation.noises import noise_bank
from ecgnet.training.auxiliary.detector_examples import LONG_BLOCKS, SHORT_BLOCKS, DetectorExamples, Example
from ecgnet.training.auxiliary.detector_excerpts import LEADS
from ecgnet.training.auxiliary.detector_records import load_for_detector
from ecgnet.training.auxiliary.detector_resting import resting_ecgs
from ecgnet.training.auxiliary.fitting import AuxiliaryConfig, fit, save
from ecgnet.training.checkpoints import read_checkpoint
from ecgnet.training.exporting.tracing import to_onnx, write_checked
from ecgnet.training.trials import pulse_train

_BEAT_WEIGHT = 28
_FIBRILLATION_WEIGHT = 1.5
_LOST_FIBRILLATION_COST = 1.5  # beside that of invented fibrillation
_ARREST_WEIGHT = 0.7
_LONG_SHARE = 0.28  # of a batch, which is cut from long examples
_CROPS = 3  # of each
_SURE_LOGIT = 6


def load_detector(path: str | Path) -> DetectorNet:
    """A checkpoint without the output for an arrest gets one that says yes, so that it keeps all its findings."""
    weights, net = read_checkpoint(path)["weights"], DetectorNet()
    for name, value in (("beats.2.weight", 0), ("beats.2.bias", _SURE_LOGIT)):
        own = weights[name]
        weights[name] = torch.cat([own, torch.full_like(own[:1], value)])[: FRAMES_PER_PAIR + 1]
    net.load_state_dict(weights)
    return net


def export_detector(net: DetectorNet, about: dict[str, object], path: Path) -> None:
    detector = Detector(net).eval()
    traced, *trials = ({"signal": pulse_train(beats, leads)["signal"]} for beats, leads in ((100, 2), (1, 1), (300, 3)))
    model = to_onnx(detector, traced, [{0: "samples", 1: "leads"}], Detector.OUTPUTS)
    write_checked(model, detector, trials, about, path, tolerance=1e-2)


def _batch(examples: DetectorExamples, count: int, blocks: int) -> Any:
    """An Example of tensors, each with the examples along its first axis."""
    drawn = zip(*(examples.draw(blocks) for _ in range(count)), strict=True)
    return Example._make(torch.from_numpy(np.array(part, np.float32)) for part in drawn)


def _crop_starts(rng: np.random.Generator, quiet: np.ndarray) -> np.ndarray:
    """``(examples, _CROPS)`` in blocks. The first of each example shows its quiet stretch."""
    starts = rng.integers(LONG_BLOCKS - SHORT_BLOCKS + 1, size=(len(quiet), _CROPS))
    for row, own in enumerate(quiet):
        if len(blocks := np.flatnonzero((own > 0).any((0, 1)))):
            starts[row, 0] = np.clip(rng.choice(blocks) - SHORT_BLOCKS // 2, 0, LONG_BLOCKS - SHORT_BLOCKS)
    return starts


def _cropped(values: Tensor, starts: np.ndarray) -> Tensor:
    per_block = values.shape[-1] // LONG_BLOCKS
    crops = [
        values[row].narrow(-1, at * per_block, SHORT_BLOCKS * per_block) for (row, _), at in np.ndenumerate(starts)
    ]
    return torch.stack(crops)


def _normalised_batch(net: DetectorNet, batch: Any) -> tuple[list[Tensor], Tensor]:
    """What the faster layers read and should answer, and the loss of the slowest."""
    waves, statistics = net.normalised(batch.leads.flatten(0, 1))
    quiet = net.quiet_logits(statistics).unflatten(0, (-1, LEADS))
    parts = [
        waves.unflatten(0, (-1, LEADS)),
        quiet.detach(),
        batch.beats,
        batch.fibrillation,
        batch.arrest,
        batch.noise,
    ]
    return parts, masked_bce(quiet, batch.quiet)


def _loss(net: DetectorNet, examples: DetectorExamples, config: AuxiliaryConfig) -> Tensor:
    # Only the slowest layers read a long example whole.
    n_long = max(1, round(_LONG_SHARE * config.batch_size / _CROPS))
    long_batch = _batch(examples, n_long, LONG_BLOCKS)
    long, long_loss = _normalised_batch(net, long_batch)
    short, short_loss = _normalised_batch(
        net, _batch(examples, max(1, config.batch_size - n_long * _CROPS), SHORT_BLOCKS)
    )
    starts = _crop_starts(examples.rng, long_batch.quiet.numpy())
    waves, quiet, beats, fibrillation, arrest, noise = (
        torch.cat([whole, _cropped(part, starts)]) for whole, part in zip(short, long, strict=True)
    )

    with torch.autocast("cpu", enabled=config.bfloat16):
        encoded = net.encode(waves.flatten(0, 1), quiet.flatten(0, 1))
        features, states = (part.unflatten(0, (-1, LEADS)) for part in encoded)
        views = [net.combine(features, states), net.combine(features[:, :1], states[:, :1])]
    loss = masked_bce(views[0].noise, noise) + long_loss + short_loss / 2
    for index, view in enumerate(views):
        own = _BEAT_WEIGHT * masked_bce(view.beats, beats[:, index])
        own = own + _FIBRILLATION_WEIGHT * masked_bce(
            view.fibrillation, fibrillation[:, index], _LOST_FIBRILLATION_COST
        )
        loss = loss + (own + _ARREST_WEIGHT * masked_bce(view.arrest, arrest[:, index])) / len(views)
    return loss


def train_detector(config: AuxiliaryConfig) -> None:
    torch.manual_seed(config.seed)
    records = [*map(load_for_detector, config.records()), *resting_ecgs(config.ptb_xl)]
    examples = DetectorExamples(records, noise_bank(data_root() / "nstdb", RATE), config.seed)
    net = load_detector(config.init_from) if config.init_from else DetectorNet()
    fit(net, lambda: _loss(net, examples, config), config)
    export_detector(net, save(net, config), Path(config.output) / "model.onnx")
