"""Code blocks of Markdown pages, and a folder in which they can run."""

import re
import shlex

import numpy as np
import wfdb

from ecgnet.datasets.splits import SPLITS
from tests.synthetic import synthetic_ecg, write_record

BRIEFLY = ["--data.steps_per_epoch=1", "--data.batch_size=2", "--trainer.max_epochs=1"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def commands(page):
    """The arguments of each ecgnet command."""
    lines = [shlex.split(line, comments=True) for block in blocks(page, "sh") for line in block.splitlines()]
    return [words[1:] for words in lines if words[:1] == ["ecgnet"]]


def write_small_databases(root):
    """Generated stand-ins for mitdb and nstdb."""
    for seed, name in enumerate(name for names in SPLITS.values() for name in names):
        write_record(root / "mitdb", name, synthetic_ecg(25, seed=seed))
    (root / "nstdb").mkdir()
    for name in ("bw", "ma", "em"):
        noise = np.random.default_rng(0).normal(0, 0.3, (100_000, 2))
        wfdb.wrsamp(name, 360, ["mV"] * 2, ["noise1", "noise2"], noise, write_dir=str(root / "nstdb"))
