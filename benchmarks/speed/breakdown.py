"""Where a day's time goes on one thread: by stage, and by operator within the two graphs.

python -m benchmarks.speed.breakdown
"""

import cProfile
import json
import os
import pstats
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = "1"

import onnxruntime

from benchmarks.speed.inference import one_lead, write_days
from ecgnet.cli import main
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.tables import table
from ecgnet.inference.sessions import PACKAGED

# The file and the function whose time, callees included, each stage is.
STAGES = {
    "classifier": ("classifier.py", "read"),
    "detector and signal quality": ("detection.py", "find_beats"),
    "reading": ("recording.py", "pieces"),
    "resampling": ("resampling.py", "resample"),
    "dead stretches": ("quality.py", "dead_stretches"),
    "events": ("events.py", "find_events"),
    "writing": ("atomic.py", "write_pieces"),
}
LARGEST_OPERATORS = 8


def by_stage(folder):
    record = write_days(folder, resolve(["mitdb"]), 1)
    with cProfile.Profile() as profile, suppress(SystemExit):
        main(["annotate", str(record), "--lead", "MLII", "-o", str(folder / "out")])
    stats = pstats.Stats(profile)
    totals = Counter()
    for (file, _, name), (_, _, _, seconds, _) in stats.stats.items():
        totals[Path(file).name, name] = max(seconds, totals[Path(file).name, name])
    stages = {stage: totals[key] for stage, key in STAGES.items()}
    return stages | {"the rest": stats.total_tt - sum(stages.values())}


def by_operator(folder):
    options = onnxruntime.SessionOptions()
    options.enable_profiling, options.profile_file_prefix = True, str(folder / "profile")
    options.intra_op_num_threads, options.log_severity_level = 1, 3
    session = onnxruntime.InferenceSession(PACKAGED / "default-end-to-end.onnx", options)
    signal = one_lead(resolve(["mitdb: 101"])[0])
    for _ in range(10):
        session.run(None, {"signal": signal})
    totals = Counter()
    for event in json.loads(Path(session.end_profiling()).read_text()):
        if event["name"].endswith("_kernel_time"):
            totals[event["args"]["op_name"]] += event["dur"]
    largest = dict(totals.most_common(LARGEST_OPERATORS))
    return largest | {"the rest": totals.total() - sum(largest.values())}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for title, times in {"stage": by_stage(Path(scratch)), "operator": by_operator(Path(scratch))}.items():
            print(table([[title, "%"], *([name, 100 * each / sum(times.values())] for name, each in times.items())]))
