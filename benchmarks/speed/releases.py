"""A day from file to labels, in this checkout and in one of another release, in turns.

git worktree add runs/release-1.2 ea14fb8
python -m benchmarks.speed.releases runs/release-1.2
"""

import compileall
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.speed.inference import python, write_days
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.tables import table

TURNS = 15
COMPARED = ["sample", "label", "reliable"]

if __name__ == "__main__":
    checkouts = [Path(__file__).parents[2], Path(sys.argv[1])]
    for checkout in checkouts:  # as an installation does
        compileall.compile_dir(checkout / "ecgnet", quiet=1)
    rows = [["medians", "s", "MB", "other s", "other MB", "times as quick", "same labels"]]
    with tempfile.TemporaryDirectory() as scratch:
        record = write_days(Path(scratch), resolve(["mitdb"]), 1)
        outputs = [Path(scratch, side) for side in ("ours", "theirs")]
        for leads, options in {"one lead": ["--lead", "MLII"], "two leads": []}.items():
            command = ["-m", "ecgnet", "annotate", record, *options, "-o"]
            sides = list(zip(outputs, checkouts, strict=True))
            turns = np.array(
                [[python(*command, output, checkout=each) for output, each in sides] for _ in range(TURNS)]
            )
            ours, theirs = (pd.read_csv(output / "long.beats.csv")[COMPARED] for output in outputs)
            ratio = np.median(turns[:, 1, 0] / turns[:, 0, 0])  # turn by turn, since a shared machine's speed drifts
            rows.append([leads, *np.median(turns, 0).ravel(), f"{ratio:.2f}", str(ours.equals(theirs))])
    print(table(rows))
