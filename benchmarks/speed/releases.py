"""A day from file to labels, in this checkout and in one of another release, in turns.

git worktree add runs/release-1.2 ea14fb8
python -m benchmarks.speed.releases runs/release-1.2
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.speed.inference import python, write_days
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.tables import table

TURNS = 5

if __name__ == "__main__":
    checkouts = [Path(__file__).parents[2], Path(sys.argv[1])]
    rows = [["medians", "s", "MB", "other s", "other MB", "times as quick"]]
    with tempfile.TemporaryDirectory() as scratch:
        record = write_days(Path(scratch), resolve(["mitdb"]), 1)
        for leads, options in {"one lead": ["--lead", "MLII"], "two leads": []}.items():
            command = ["-m", "ecgnet", "annotate", record, *options, "-o"]
            turns = [
                [python(*command, Path(scratch, f"out{side}"), checkout=each) for side, each in enumerate(checkouts)]
                for _ in range(TURNS)
            ]
            ours, theirs = np.median(turns, 0)
            rows.append([leads, *ours, *theirs, f"{theirs[0] / ours[0]:.2f}"])
    print(table(rows))
