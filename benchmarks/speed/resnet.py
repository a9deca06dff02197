"""Seconds on one core to train to a macro AUC of 0.92 on PTB-XL's superclasses: the diagnosis model, and a 1D ResNet.

python -m benchmarks.speed.resnet

Both train on folds 1 to 7 and are scored on fold 8. Each gets longer and longer trainings, every one with a whole
schedule of its own, and the first that reaches the target counts. Preparing the inputs is timed apart.
"""

import os
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import nn

import ecgnet
from benchmarks.experiments import CONFIGS
from ecgnet.datasets import ptb_xl
from ecgnet.datasets.splits import data_root
from ecgnet.evaluation.diagnoses import macro_aucs
from ecgnet.results.statements import OUTPUTS
from ecgnet.training import WindowClassifier, train
from ecgnet.training.data.usual_beats import ptb_xl_arrays

TARGET = 0.92
TRAIN_FOLDS, SCORED_FOLD = [*range(1, 8)], 8
EPOCHS = (1, 2, 3, 4, 6, 8, 12, 16, 24)
CROP, BATCH, CHANNELS, LEARNING_RATE = 250, 128, 128, 1e-2


def convolution(n_in, size, stride=1):
    return nn.Sequential(nn.Conv1d(n_in, CHANNELS, size, stride, size // 2, bias=False), nn.BatchNorm1d(CHANNELS))


class Residual(nn.Module):
    def __init__(self, stride):
        super().__init__()
        self.body = nn.Sequential(convolution(CHANNELS, 5, stride), nn.ReLU(), convolution(CHANNELS, 3))
        self.shortcut = convolution(CHANNELS, 1, stride) if stride > 1 else nn.Identity()

    def forward(self, x):
        return (self.body(x) + self.shortcut(x)).relu()


class ResNet(nn.Module):
    """Three residual blocks (Wang et al. 2017) on crops of 2.5 s, the usual baseline on PTB-XL."""

    def __init__(self):
        super().__init__()
        self.body = nn.Sequential(convolution(12, 7), nn.ReLU(), Residual(1), Residual(2), Residual(2))
        self.head = nn.Sequential(
            *(nn.BatchNorm1d(2 * CHANNELS), nn.Dropout(0.25), nn.Linear(2 * CHANNELS, CHANNELS), nn.ReLU()),
            *(nn.BatchNorm1d(CHANNELS), nn.Dropout(0.5), nn.Linear(CHANNELS, len(OUTPUTS))),
        )

    def forward(self, x):
        maps = self.body(x)
        return self.head(torch.cat([maps.mean(-1), maps.amax(-1)], -1))


def strips(folds):
    ecgs = ptb_xl.read_folds(data_root() / ptb_xl.NAME, folds)
    signals = np.stack([ecgnet.read(record).signals.T for record in ecgs.records], dtype=np.float32)
    return torch.from_numpy(signals), torch.from_numpy(ecgs.labels).float()


def train_resnet(data, epochs):
    signals, labels = data
    torch.manual_seed(0)
    net, steps = ResNet(), len(signals) // BATCH
    net.head[-1].bias.data.copy_(labels.mean(0).logit(1e-4))  # as the hybrid starts
    optimizer = torch.optim.AdamW(net.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, LEARNING_RATE, epochs * steps)
    crops = signals.unfold(2, CROP, 1)
    for _ in range(epochs):
        for rows in torch.randperm(len(signals))[: steps * BATCH].view(steps, BATCH):
            logits = net(crops[rows, :, torch.randint(crops.shape[2], (BATCH,))])
            optimizer.zero_grad()
            nn.functional.binary_cross_entropy_with_logits(logits, labels[rows]).backward()
            optimizer.step()
            schedule.step()
    return net.eval()


def score_resnet(net):
    signals, labels = strips([SCORED_FOLD])
    crops = signals.unfold(2, CROP, CROP // 2).transpose(1, 2)
    return torch.stack([net(each).sigmoid().mean(0) for each in crops]), labels.bool().numpy()


def train_hybrid(folder, _, epochs):
    overrides = {"windows.ptb_xl": TRAIN_FOLDS, "trainer.max_epochs": epochs, "output": Path(folder) / str(epochs)}
    return WindowClassifier.load_from_checkpoint(train(CONFIGS / "diagnosis.yaml", overrides).path).eval()


def score_hybrid(model):
    scored = ptb_xl_arrays([SCORED_FOLD])
    return model(torch.from_numpy(scored["x"]), torch.from_numpy(scored["covariates"])), scored["y"]


def race(name, prepare, fit, score):
    start = time.perf_counter()
    data = prepare(TRAIN_FOLDS)
    print(f"{name}: {time.perf_counter() - start:.0f} s to prepare the inputs", flush=True)
    for epochs in EPOCHS:
        start = time.perf_counter()
        model = fit(data, epochs)
        seconds = time.perf_counter() - start
        with torch.no_grad():
            outputs, labels = score(model)
        area = macro_aucs(outputs.numpy(), labels)["superclasses"]
        print(f"{name}: {area:.4f} after {epochs} epoch(s), in {seconds:.0f} s", flush=True)
        if area >= TARGET:
            return


if __name__ == "__main__":
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as temporary:
        os.environ |= {"OMP_NUM_THREADS": "1", "ECGNET_CACHE": temporary}
        race("hybrid", ptb_xl_arrays, partial(train_hybrid, temporary), score_hybrid)
    torch.set_flush_denormal(True)  # as ecgnet trains
    race("ResNet", strips, train_resnet, score_resnet)
