"""Whether HybridCNN's transform branches overfit: with and without them, on a few hundred beats of other patients.

python -m benchmarks.accuracy.few_examples

Each draw takes 100 beats each of N, S and V from DS1. The test patients are svdb's, from another recorder.
"""

import numpy as np
import torch
from torch.nn import functional as F

from benchmarks.experiments import read_config
from ecgnet.classes import AAMI
from ecgnet.evaluation.tables import table
from ecgnet.nn import HybridCNN
from ecgnet.training import BeatDataset
from ecgnet.training.metrics import class_scores

CLASSES = {name: AAMI[name] for name in "NSV"}
ARMS = {"hybrid": (), "CNN alone": ("dwt", "cumulant", "bispectrum", "teager"), "transforms alone": ("cnn",)}
TRAINING_BEATS, TEST_BEATS, DRAWS, STEPS, BATCH = 100, 1500, 8, 300, 32


def drawn(beats, count, seed):
    """So many of each class."""
    rng = np.random.default_rng(seed)
    rows = np.concatenate(
        [rng.choice(np.flatnonzero(beats.targets == each), count, False) for each in range(len(CLASSES))]
    )
    return beats.windows(rows)[:, None], torch.from_numpy(beats.targets[rows])


def trained(windows, targets, switched_off, seed):
    """As in a user's own loop."""
    torch.manual_seed(seed)
    net = HybridCNN(*windows.shape[1:], len(CLASSES), **dict.fromkeys(switched_off, False))
    optimizer = torch.optim.AdamW(net.parameters(), 2e-3)
    for rows in torch.randint(len(targets), (STEPS, BATCH)):
        optimizer.zero_grad()
        F.cross_entropy(net(windows[rows]), targets[rows]).backward()
        optimizer.step()
    return net.eval()


if __name__ == "__main__":
    source = BeatDataset("mitdb: ds1", classes=CLASSES)
    others = [entry for entry in read_config("default").data.train if entry.startswith("svdb")]
    windows, targets = drawn(BeatDataset(others, classes=CLASSES), TEST_BEATS, 0)
    rows = [["mean F1, %", "mean", "standard deviation"]]
    for arm, switched_off in ARMS.items():
        nets = [trained(*drawn(source, TRAINING_BEATS, seed), switched_off, seed) for seed in range(DRAWS)]
        with torch.no_grad():
            f1 = [100 * class_scores(net(windows), targets, list(CLASSES))["f1"] for net in nets]
        rows.append([arm, np.mean(f1), np.std(f1, ddof=1)])
    print(table(rows))
