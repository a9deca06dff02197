"""What the transforms add: the diagnosis model with branches left out, on PTB-XL's fold 10.

python -m benchmarks.accuracy.transforms [FOLDER]

The 35 trainings take over an hour on one core. With a folder they are kept there, and the command resumes.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import torch
from scipy import stats

from benchmarks.experiments import CONFIGS
from ecgnet.datasets.ptb_xl import TEST_FOLD
from ecgnet.evaluation.diagnoses import macro_aucs
from ecgnet.evaluation.tables import table
from ecgnet.training import WindowClassifier, train
from ecgnet.training.data.usual_beats import ptb_xl_arrays

SEEDS = range(5)
TRANSFORMS = ("dwt", "cumulant", "bispectrum", "teager")
ARMS = {
    "hybrid": {},
    "CNN alone": dict.fromkeys(TRANSFORMS, False) | {"channels": 62},  # as many parameters as the hybrid
    "transforms alone": {"cnn": False},
    **{f"without {name}": {name: False} for name in TRANSFORMS},
}


def trained(arm, seed, folder):
    overrides = {"seed": seed, "output": Path(folder) / f"{arm}-{seed}".replace(" ", "-")}
    overrides |= {f"model.{key}": value for key, value in ARMS[arm].items()}
    return WindowClassifier.load_from_checkpoint(train(CONFIGS / "diagnosis.yaml", overrides).path).eval()


def mean_and_interval(differences):
    """With half the width of the 95 % interval over the seeds."""
    return f"{differences.mean():+.4f} ± {stats.sem(differences) * stats.t.ppf(0.975, len(differences) - 1):.4f}"


def main(folder):
    test = ptb_xl_arrays([TEST_FOLD])
    inputs = [torch.from_numpy(test[name]) for name in ("x", "covariates")]
    rows, areas = [["arm", "parameters", "superclasses", "against hybrid", "all 71", "against hybrid"]], {}
    for arm in ARMS:
        models = [trained(arm, seed, folder) for seed in SEEDS]
        with torch.no_grad():
            figures = [macro_aucs(model(*inputs).numpy(), test["y"]) for model in models]
        rows.append([arm, sum(each.numel() for each in models[0].parameters())])
        for group in ("superclasses", "all_statements"):
            areas[arm, group] = values = np.array([each[group] for each in figures])
            difference = None if arm == "hybrid" else mean_and_interval(values - areas["hybrid", group])
            rows[-1] += [f"{values.mean():.4f}", difference]
        print(*rows[-1], file=sys.stderr, flush=True)
    print(table(rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(sys.argv[1] if len(sys.argv) > 1 else temporary)
