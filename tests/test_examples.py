"""The examples run from a built wheel, outside the checkout."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hatchling.builders.wheel import WheelBuilder

from tests.synthetic import synthetic_ecg, write_csv

ROOT = Path(__file__).parents[1]
LARGEST_WHEEL_BYTES = 10_000_000


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    (path,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path_factory.mktemp("wheel")), versions=["standard"])
    with zipfile.ZipFile(path) as archive:
        archive.extractall(Path(path).parent / "installed")
    return Path(path)


@pytest.fixture
def python(wheel, tmp_path):
    def call(*arguments):
        environment = os.environ | {"PYTHONPATH": str(wheel.parent / "installed"), "ECGNET_DATA": str(tmp_path)}
        done = subprocess.run([sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    return call


def example(name):
    return ROOT / "examples" / f"{name}.py"


def test_the_wheel_is_small_and_is_what_the_examples_import(wheel, python):
    assert wheel.stat().st_size < LARGEST_WHEEL_BYTES
    page = "ecgnet/review/static"
    assert sorted(os.listdir(wheel.parent / "installed" / page)) == sorted(os.listdir(ROOT / page))  # noqa: PTH208
    assert python("-c", "import ecgnet; print(ecgnet.__file__)").startswith(str(wheel.parent))


def test_own_trainer_without_tensorboard(python, patients, tmp_path):
    script = "import runpy, sys; sys.modules['tensorboard'] = None; "
    script += f"runpy.run_path({str(example('own_trainer'))!r}, run_name='__main__')"
    assert "test_f1" in python("-c", script, f"{patients}: a b", f"{patients}: c", "2")
    assert list(tmp_path.glob("runs/own-trainer/**/metrics.csv"))
    assert (tmp_path / "own-trainer.onnx").exists()


def test_own_network(python, patients):
    assert float(python(example("own_network"), f"{patients}: a b", f"{patients}: c").split()[-1]) > 0.9


def test_own_branch(python, run, patients, tmp_path):
    python(example("own_branch"), f"{patients}: a b", f"{patients}: c", "2")
    assert run("annotate", patients / "a", "-o", "-", "--model", tmp_path / "slopes.onnx").status == 0


def test_embeddings(python, patients):
    assert "{'V': 7}" in python(example("embeddings"), patients / "a")


def test_fine_tune(python, run, tmp_path):
    for seed, name in enumerate(["train", "validation"]):
        run("annotate", write_csv(tmp_path / name / "a.csv", synthetic_ecg(seed=seed)), "-o", tmp_path / name)
    assert "-> 0.600" in python(example("fine_tune"), "./train", "./validation", "2")
    assert (tmp_path / "tuned.ckpt").exists()


def test_sweep(python, tiny_config, tmp_path):
    assert (tmp_path / python(example("sweep"), tiny_config).split()[-1]).is_file()
    assert len(list(tmp_path.glob("runs/sweep/*/model.ckpt"))) == 2


def test_beats_csv(python, tmp_path):
    for seed, name in enumerate(["train", "test"]):
        ecg = synthetic_ecg(400, 125, seed)
        beats = ecg.signal[ecg.peaks[:-3, None] + np.arange(187)]
        np.savetxt(tmp_path / name, np.c_[beats, 2 * (ecg.symbols[:-3] == "V")], delimiter=",")
    assert re.search(r"test_f1_V\W+1\.0", python(example("beats_csv"), "train", "test", "12"))
    assert (tmp_path / "beats.onnx").exists()


def test_ablation(python, patients):
    scores = re.findall(r"F1 of V ([\d.]+)", python(example("ablation"), patients, "2", "15"))
    assert [float(score) > 0.8 for score in scores] == [True] * 3


def test_attribution(python, patients):
    shares = dict(re.findall(r"(\w+): (-?\d+)%", python(example("attribution"), patients)))
    assert list(shares) == ["cnn", "dwt", "cumulant", "bispectrum", "teager"]
    assert int(shares["cnn"]) > 0


def test_with_torchaudio(python):
    try:
        pytest.importorskip("torchaudio")
    except OSError:
        pytest.skip("torchaudio's build does not match this torch")
    assert "(8, 3); the gradient reaches the signal: True" in python(example("with_torchaudio"))
