"""What the experiments share."""

from pathlib import Path

import yaml

from ecgnet.configfile import load_config
from ecgnet.datasets.splits import resolve
from ecgnet.training.config import TrainConfig

CONFIGS = Path(__file__).parents[1] / "configs"


def read_config(name, *overrides):
    return load_config(TrainConfig, [CONFIGS / f"{name}.yaml"], overrides)


def held_out(group):
    return resolve(yaml.safe_load((CONFIGS / "held-out.yaml").read_text())[group])
