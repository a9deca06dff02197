"""Training the QRS detector, which also marks ventricular fibrillation and heavy noise."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ecgnet.datasets.splits import data_root
from ecgnet.frames import RATE
from ecgnet.nn.models.detector import Detector, DetectorNet, levelled
from ecgnet.nn.models.loss import masked_bce
from ecgnet.training.augmentation.noises import noise_bank
from ecgnet.training.auxiliary.detector_examples import LEADS, DetectorExamples
from ecgnet.training.auxiliary.detector_records import load_for_detector
from ecgnet.training.auxiliary.fitting import AuxiliaryConfig, fit, save
from ecgnet.training.exporting.checking import write_checked
from ecgnet.training.exporting.tracing import to_onnx
from ecgnet.training.trials import pulse_train

_BEAT_WEIGHT = 10


def export_detector(net: DetectorNet, about: dict[str, object], path: Path) -> None:
    detector = Detector(net).eval()
    traced, *trials = ({"signal": pulse_train(beats, leads)["signal"]} for beats, leads in ((100, 2), (1, 1), (300, 3)))
    model = to_onnx(detector, traced, [{0: "samples", 1: "leads"}], Detector.OUTPUTS)
    write_checked(model, detector, trials, about, path, tolerance=1e-2)


def train_detector(config: AuxiliaryConfig) -> None:
    torch.manual_seed(config.seed)
    records = [load_for_detector(record) for record in config.records()]
    net = DetectorNet()
    examples = DetectorExamples(records, noise_bank(data_root() / "nstdb", RATE), config.seed)

    def loss_of_a_batch() -> Tensor:
        drawn = zip(*(examples.draw() for _ in range(config.batch_size)), strict=True)
        leads, far_size, beats, fibrillation, noise = (torch.from_numpy(np.array(part, np.float32)) for part in drawn)
        waves = levelled(leads.flatten(0, 1), far_size.flatten(0, 1))
        with torch.autocast("cpu", enabled=config.bfloat16):
            features, states = (part.unflatten(0, (-1, LEADS)) for part in net.describe(waves))
            views = [net.combine(features, states), net.combine(features[:, :1], states[:, :1])]
        loss = masked_bce(views[0].noise, noise)
        for view, target in zip(views, fibrillation.unbind(1), strict=True):
            loss = loss + (_BEAT_WEIGHT * masked_bce(view.beats, beats) + masked_bce(view.fibrillation, target)) / 2
        return loss

    fit(net, loss_of_a_batch, config)
    export_detector(net, save(net, config), Path(config.output) / "model.onnx")
