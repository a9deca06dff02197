"""What the experiments share."""

import argparse
from pathlib import Path

import yaml

from ecgnet.configfile import load_config
from ecgnet.datasets.splits import resolve
from ecgnet.training.config import TrainConfig

CONFIGS = Path(__file__).parents[1] / "configs"


def read_config(name, *overrides):
    return load_config(TrainConfig, [CONFIGS / f"{name}.yaml"], overrides)


def parse_arguments(description):
    """Of a benchmark on PTB-XL: the ``models`` to score, and whether it is for ``development``, without fold 10."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("models", nargs="*", default=["default"])
    parser.add_argument("--development", action="store_true")
    return parser.parse_args()


def held_out(group):
    return resolve(yaml.safe_load((CONFIGS / "held-out.yaml").read_text())[group])
