"""Where a day's time goes on one thread: by stage, and by operator within the two graphs.

python -m benchmarks.speed.breakdown [--model NAME|FILE]
"""

import argparse
import cProfile
import gc
import json
import os
import pstats
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path
from unittest import mock

os.environ["OMP_NUM_THREADS"] = "1"

import ecgnet
from benchmarks.speed.inference import write_days
from ecgnet.cli import main
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.tables import table
from ecgnet.inference import models

# The file and the function whose time, callees included, each stage is.
STAGES = {
    "classifier": ("models.py", "read"),
    "detector and signal quality": ("detection.py", "find_beats"),
    "reading": ("recording.py", "pieces"),
    "resampling": ("resampling.py", "resample"),
    "dead stretches": ("quality.py", "dead_stretches"),
    "bundle branch block": ("pipeline.py", "_blocks"),
    "PR, QRS and QTc": ("landmarks.py", "with_intervals"),
    "events": ("kinds.py", "find_events"),
    "summary and writing": ("atomic.py", "write_together"),
}
LARGEST_OPERATORS = 8
PROFILED_RECORDS = "mitdb: 1?1 2?3"


def by_stage(folder, model):
    record = write_days(folder, resolve(["mitdb"]), 1)
    with cProfile.Profile() as profile, suppress(SystemExit):
        main(["annotate", str(record), "--lead", "MLII", "--model", model, "-o", str(folder / "out")])
    stats = pstats.Stats(profile)
    totals = Counter()
    for (file, _, name), (_, _, _, seconds, _) in stats.stats.items():
        totals[Path(file).name, name] = max(seconds, totals[Path(file).name, name])
    assert all(key in totals for key in STAGES.values()), "a stage names a function that did not run"
    stages = {stage: totals[key] for stage, key in STAGES.items()}
    return stages | {"the rest": stats.total_tt - sum(stages.values())}


def by_operator(folder, model):
    """Of the very sessions that label a recording, with profiling switched on."""
    usual_options = models.session_options
    opened = []

    def profiling(**settings):
        options = usual_options(**settings)
        options.enable_profiling = True
        options.profile_file_prefix = str(folder / f"profile-{len(opened)}")
        opened.append(options)
        return options

    models._session.cache_clear()
    with mock.patch.object(models, "session_options", profiling):
        for record in resolve([PROFILED_RECORDS]):
            ecgnet.annotate(record, lead="MLII", model=model)
    models._session.cache_clear()  # a session writes its profile when it goes
    gc.collect()
    totals = Counter()
    for profile in folder.glob("profile-*.json"):
        for event in json.loads(profile.read_text()):
            if event["name"].endswith("_kernel_time"):
                totals[event["args"]["op_name"]] += event["dur"]
    largest = dict(totals.most_common(LARGEST_OPERATORS))
    return largest | {"the rest": totals.total() - sum(largest.values())}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="default")
    model = parser.parse_args().model
    with tempfile.TemporaryDirectory() as scratch:
        for title, measure in {"operator": by_operator, "stage": by_stage}.items():
            times = measure(Path(scratch), model)
            print(table([[title, "%"], *([name, 100 * each / sum(times.values())] for name, each in times.items())]))
