"""What the experiments share."""

import hashlib
import json
import sys
from dataclasses import replace
from pathlib import Path

import yaml

from ecgnet.configfile import load_config
from ecgnet.datasets.splits import resolve
from ecgnet.io.atomic import write_text
from ecgnet.loading import load_model
from ecgnet.training.config import TrainConfig

CONFIGS = Path(__file__).parents[1] / "configs"
RESULTS = Path(__file__).parent / "results"
DIGITS = 10


def read_config(name, *overrides):
    return load_config(TrainConfig, [CONFIGS / f"{name}.yaml"], overrides)


def held_out(group):
    return resolve(yaml.safe_load((CONFIGS / "held-out.yaml").read_text())[group])


def digest(*settings):
    """Of whatever decides a result: configs, protocols, and the files of shipped models."""

    def plain(value):
        if isinstance(value, Path):
            return hashlib.sha256(value.read_bytes()).hexdigest()
        return {key: each for key, each in vars(value).items() if key != "output"}

    return hashlib.sha256(json.dumps(settings, default=plain, sort_keys=True).encode()).hexdigest()[:DIGITS]


def trained(config):
    """Train, or finish training, in a folder that no other config shares."""
    from ecgnet.training import train

    return load_model(train(replace(config, output=f"{config.output}-{digest(config)}")).path)


def stored(name, settings, measure):
    """What ``measure`` gave for the run ``name`` with these very settings. Runs take hours, so results are kept."""
    path = RESULTS / f"{name}-{digest(*settings)}.json"
    if path.exists():
        print(f"{name}: stored figures; delete {path.name} to measure again", file=sys.stderr)
    else:
        write_text(path, json.dumps(measure()) + "\n")
    return json.loads(path.read_text())
