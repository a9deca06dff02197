"""What the experiments share."""

import json
from pathlib import Path

import yaml

from ecgnet.configfile import load_config
from ecgnet.datasets.splits import resolve
from ecgnet.inference.classifier import load_model
from ecgnet.training.config import TrainConfig

CONFIGS = Path(__file__).parents[1] / "configs"
RESULTS = Path(__file__).parent / "results"


def read_config(name, *overrides):
    return load_config(TrainConfig, [CONFIGS / f"{name}.yaml"], overrides)


def held_out(group):
    return resolve(yaml.safe_load((CONFIGS / "held-out.yaml").read_text())[group])


def trained(config):
    """Train, unless the run is finished already."""
    from ecgnet.training import train

    finished = Path(config.output) / "model.ckpt"
    return load_model(finished if finished.exists() else train(config).path)


def stored(name, measure):
    """What ``measure`` gave for the run ``name``. Runs take hours, so delete its file to have it run again."""
    path = RESULTS / f"{name}.json"
    if not path.exists():
        result = json.dumps(measure())
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(result + "\n")
    return json.loads(path.read_text())
