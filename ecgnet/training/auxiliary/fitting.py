"""What the training of the detector and of the delineator have in common."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from tqdm import trange

from ecgnet.datasets.noise import RECORDED, recorded_noise
from ecgnet.datasets.patients import record_id
from ecgnet.datasets.splits import data_root, resolve
from ecgnet.training.checkpoints import FORMAT_VERSION, save_checkpoint
from ecgnet.training.optimizer import Muon, warm_then_decay


@dataclass
class AuxiliaryConfig:
    output: str
    train: list[str]
    held_out: list[str] = field(default_factory=list)  # taken out of train
    ptb_xl: list[int] = field(default_factory=list)  # folds on which the detector trains too
    steps: int = 5000
    batch_size: int = 32
    learning_rate: float = 3e-3
    seed: int = 0
    bfloat16: bool = False  # faster on a CPU that has it in hardware, and far slower on any other
    init_from: str | None = None  # a checkpoint to go on from

    def records(self) -> list[Path]:
        held_out = set(resolve(self.held_out))
        return [record for record in resolve(self.train) if record not in held_out]


def training_noise(fs: float) -> list[np.ndarray]:
    return [recorded_noise(data_root() / "nstdb", kind, fs, "train") for kind in RECORDED]


def fit(net: nn.Module, loss_of_a_batch: Callable[[], Tensor], config: AuxiliaryConfig) -> None:
    torch.set_flush_denormal(True)
    optimizer = Muon(net.parameters(), config.learning_rate, weight_decay=0.05)
    schedule = warm_then_decay(optimizer, config.steps)
    steps = trange(config.steps, mininterval=10)
    for _ in steps:
        loss = loss_of_a_batch()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
        steps.set_postfix(loss=loss.item(), refresh=False)


def save(net: nn.Module, config: AuxiliaryConfig) -> dict[str, object]:
    """Write the checkpoint, and return what the ONNX file should say of its origin."""
    about: dict[str, object] = {"trained_on": [record_id(record) for record in config.records()]}
    if config.ptb_xl:
        about["ptb_xl_folds"] = config.ptb_xl
    content = {"format_version": FORMAT_VERSION, **about, "weights": net.state_dict()}
    save_checkpoint(content, Path(config.output) / "model.ckpt")
    return about
