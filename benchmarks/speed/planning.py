"""The CPU time to plan a batch of configs/gpu.yaml from the default model's data, here and in another checkout.

git worktree add runs/release-1.2 ea14fb8
python -m benchmarks.speed.planning runs/release-1.2
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

TURNS = 3
MEASURE = """import itertools, time
from dataclasses import asdict
from benchmarks.experiments import CONFIGS, read_config
from ecgnet.training import BeatDataModule
config = read_config("default", f"--config={CONFIGS / 'gpu.yaml'}", "--data.workers=0")
plans = iter(BeatDataModule(**asdict(config.data), augment=config.augment).train_dataloader())
list(itertools.islice(plans, 32))
start = time.process_time()
count = sum(1 for _ in itertools.islice(plans, 160))
print(1e3 * (time.process_time() - start) / count)"""

if __name__ == "__main__":
    checkouts = [Path(__file__).parents[2], Path(sys.argv[1])]
    turns = [
        [float(subprocess.check_output([sys.executable, "-c", MEASURE], cwd=each)) for each in checkouts]
        for _ in range(TURNS)
    ]
    ours, theirs = np.median(turns, 0)
    print(f"{ours:.1f} ms a batch, against {theirs:.1f} ms: {theirs / ours:.1f} times as quick")
