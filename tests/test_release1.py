"""Programs that were written against release 1.0 keep working."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import ecgnet
from ecgnet.baselines.recipe import Recipe
from ecgnet.configfile import load_config
from ecgnet.inference.models import PACKAGED
from ecgnet.training.config import TrainConfig
from tests.snippets import BRIEFLY, blocks, commands, write_small_databases
from tests.synthetic import synthetic_ecg, write_csv, write_record

RELEASE = Path(__file__).parent / "fixtures" / "release1"
SNIPPETS = RELEASE / "snippets.md"
ON_THIS_MACHINE = ["--trainer.accelerator=cpu", "--trainer.devices=1", "--data.workers=0"]
WITH_MITDB_ALONE = ['--data.train=["mitdb: 101"]', '--data.validation=["mitdb: 114"]', "--data.exclude=[]"]


@pytest.fixture(autouse=True)
def in_a_users_folder(tmp_path, monkeypatch, ecg):
    write_csv(tmp_path / "recording.csv", ecg)
    monkeypatch.chdir(tmp_path)


def test_its_python_runs_and_its_deployment_example_gives_the_packages_labels(run):
    names = {}
    for block in blocks(SNIPPETS, "python"):
        exec(block, names)
    run("export", "default", "--plain", "-o", "plain.onnx")
    for fs, model in [(128, PACKAGED / "default.onnx"), (360, PACKAGED / "ds1.onnx"), (250, "plain.onnx")]:
        ecg = synthetic_ecg(60, fs)
        labels, _ = names["label_beats"](model, ecg.signal, fs, ecg.peaks)
        np.testing.assert_array_equal(labels, ecgnet.annotate(ecg.signal, fs, peaks=ecg.peaks).label)


def test_its_commands_run(run, tmp_path, monkeypatch, ecg):
    write_small_databases(tmp_path / "data")
    monkeypatch.setenv("ECGNET_DATA", str(tmp_path / "data"))
    shutil.copytree(RELEASE / "configs", tmp_path / "configs")
    write_record(tmp_path / "path" / "to", "record", ecg)
    done = set()
    for words in commands(SNIPPETS):
        if words[0] == "train":
            shutil.rmtree("runs", ignore_errors=True)
            words += [*BRIEFLY, *ON_THIS_MACHINE, *WITH_MITDB_ALONE * ("configs/default.yaml" in words)]
        if words[0] == "baseline":
            words += ['--sources=[{"records": ["mitdb: all"], "classes": {"N": "N", "V": "V"}}]', "--repeats=1"]
        if words[0] != "download":  # tests/datasets/test_download.py gives it a server
            outcome = run(*words)
            assert outcome.status == 0, (words, outcome.err)
            done.add(words[0])
    assert done == {"annotate", "report", "denoise", "delineate", "evaluate", "train", "export", "adapt", "baseline"}


def test_its_configs_load_and_every_name_in_its_recipes_exists():
    for path in RELEASE.glob("configs/*.yaml"):
        assert load_config(TrainConfig, [RELEASE / "configs" / "ds1.yaml", path]).data.train
    recipes = [load_config(Recipe, [path]) for path in RELEASE.glob("configs/baselines/*.yaml")]
    steps = [step for recipe in recipes for part in (recipe.features, *recipe.pipelines.values()) for step in part]
    assert len(recipes) == 10
    assert all(callable(step.resolve()) for step in steps)
