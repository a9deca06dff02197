"""`ecgnet summarize` on 10,000 stored results of half an hour each, beside reading the same tables with pandas.

python -m benchmarks.speed.study
"""

import shutil
import tempfile
import time
from pathlib import Path

import pandas

from benchmarks.speed.inference import python
from ecgnet.datasets.splits import data_root
from ecgnet.evaluation.tables import table

RESULTS = 10_000
SHARDS = 10
PEER_SAMPLE = 500


def rows(folder):
    python("-m", "ecgnet", "annotate", data_root() / "mitdb", "-o", folder / "first")
    names = sorted(path.name.removesuffix(".beats.csv") for path in (folder / "first").glob("*.beats.csv"))
    for number in range(RESULTS):
        (shard := folder / "study" / str(number % SHARDS)).mkdir(parents=True, exist_ok=True)
        for path in (folder / "first").glob(f"{names[number % len(names)]}.*"):
            shutil.copy(path, shard / f"p{number}{''.join(path.suffixes)}")
    yield ["summarize", *python("-m", "ecgnet", "summarize", folder / "study", "-o", folder / "cohort.csv")]
    start = time.perf_counter()
    for path in sorted((folder / "study").glob("*/*.beats.csv"))[:PEER_SAMPLE]:
        pandas.read_csv(path)
    yield [f"pandas.read_csv, scaled from {PEER_SAMPLE}", (time.perf_counter() - start) * RESULTS / PEER_SAMPLE, None]
    yield [
        "summarize --hourly",
        *python("-m", "ecgnet", "summarize", folder / "study", "--hourly", "-o", folder / "hours.csv"),
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(table([["task", "s", "MB"], *rows(Path(scratch))]))
