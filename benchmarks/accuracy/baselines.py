"""Run every recipe under both protocols, beside the hybrid on the same test beats.

python -m benchmarks.accuracy.baselines [RECIPE ...]

`default` has seen every paced and qtdb test patient. For recipes with those, a classifier is trained first, on the
records of configs/papers.yaml.
"""

import sys
import tempfile
import time
from functools import cache

from benchmarks.experiments import CONFIGS
from ecgnet.baselines.protocols import run_recipe
from ecgnet.baselines.recipe import Recipe
from ecgnet.configfile import load_config
from ecgnet.evaluation.tables import baseline_text
from ecgnet.training import train


@cache
def trained_without_paced_test_patients(folder):
    return str(train(CONFIGS / "papers.yaml", {"classes": None, "output": folder}).path)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or sorted(path.stem for path in (CONFIGS / "baselines").glob("*.yaml")):
            recipe = load_config(Recipe, [CONFIGS / "baselines" / f"{name}.yaml"])
            if recipe.test_records:
                is_ds2 = recipe.test_records == ["mitdb: ds2"]
                recipe.hybrid = "default" if is_ds2 else trained_without_paced_test_patients(folder)
            start = time.perf_counter()
            text = baseline_text(run_recipe(recipe))
            print(f"== {name} ({time.perf_counter() - start:.0f} s)\n{text}\n", flush=True)
