import os
from typing import NamedTuple

import pytest
import yaml

from ecgnet.cli import main
from ecgnet.datasets.splits import data_root
from tests.synthetic import synthetic_ecg, write_record


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu"):
        import torch

        if not torch.cuda.is_available():
            pytest.skip("there is no CUDA device")
    if item.get_closest_marker("cuda_build"):
        import torch

        if not torch.backends.cuda.is_built():
            pytest.skip("fake CUDA tensors need the CUDA build of torch")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ECGNET_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def database():
    """The folder of a real database. With ECGNET_REQUIRE_DATA set, a missing one fails the test."""
    root = data_root().absolute()

    def folder(name):
        if not any((root / name).glob("*.hea")):
            stop = pytest.fail if os.environ.get("ECGNET_REQUIRE_DATA") else pytest.skip
            stop(f"needs {name}: run `ecgnet download {name}`, or set ECGNET_DATA")
        return root / name

    return folder


@pytest.fixture(scope="session")
def ecg():
    return synthetic_ecg()


@pytest.fixture(scope="session")
def patients(tmp_path_factory):
    """A folder of five annotated records, a to e."""
    folder = tmp_path_factory.mktemp("data") / "patients"
    for seed, name in enumerate("abcde"):
        write_record(folder, name, synthetic_ecg(90, 250 if seed % 2 else 360, seed))
    return folder


@pytest.fixture(scope="session")
def tiny_config(patients, tmp_path_factory):
    """Trains in seconds, on generated records."""
    config = {
        "data": {
            "train": [f"{patients}: a b"],
            "validation": [f"{patients}: c d e"],
            "noise": None,
            "batch_size": 4,
            "sequence_beats": 24,
            "steps_per_epoch": 4,
        },
        "model": {"width": 16},
        "trainer": {"max_epochs": 3, "accelerator": "cpu"},
    }
    path = tmp_path_factory.mktemp("config") / "tiny.yaml"
    path.write_text(yaml.safe_dump(config))
    return path


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def refused(self, *words):
        return self.status == 2 and self.err.count("\n") == 1 and all(word in self.err for word in words)


@pytest.fixture
def run(capfd):
    """Run the ecgnet command in this process."""

    def call(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code, *capfd.readouterr())

    return call


@pytest.fixture
def without_smoothing(monkeypatch):
    """``annotate`` then gives the network's own probabilities, to compare with another way of running it."""
    monkeypatch.setattr("ecgnet.inference.similarity.NeighbourSmoothing.smoothed", lambda self, beats, outlines: beats)
