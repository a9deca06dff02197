"""Programs, configs and run folders of release 1.1 keep working."""

import runpy
from pathlib import Path

import numpy as np
import yaml

from ecgnet.configfile import load_config
from ecgnet.inference.models import PACKAGED
from ecgnet.training import BeatClassifier, train
from ecgnet.training.config import TrainConfig
from tests.synthetic import labels_of

FIXTURES = Path(__file__).parent / "fixtures"
RELEASE = FIXTURES / "release1.1"


def test_its_deployment_example_runs_on_the_packaged_file_and_on_an_export(run, tmp_path, ecg):
    label = runpy.run_path(str(RELEASE / "deploy_end_to_end.py"))["label"]
    run("export", "default", "--end-to-end", "-o", tmp_path / "x.onnx")
    for model in (PACKAGED / "default-end-to-end.onnx", tmp_path / "x.onnx"):
        beats = label(model, ecg.signal, ecg.fs)
        np.testing.assert_array_equal(beats["label"], labels_of(ecg))
        assert beats["rhythm"].shape == (len(ecg.peaks), 2)


def test_its_configs_load_and_its_fine_tuning_starts_from_the_shipped_model(patients, tmp_path):
    for path in RELEASE.glob("configs/*.yaml"):
        assert load_config(TrainConfig, [RELEASE / "configs" / "ds1.yaml", path]).data.train
    briefly = {"data.steps_per_epoch": 1, "data.batch_size": 2, "trainer.max_epochs": 1, "trainer.accelerator": "cpu"}
    records = {"data.train": [f"{patients}: a"], "data.validation": [f"{patients}: b"]}
    result = train(RELEASE / "configs" / "own-data.yaml", {"output": tmp_path, **briefly, **records})
    assert BeatClassifier.load_from_checkpoint(result.path).embed(np.ones(900), 360, [400]).shape == (1, 80)


def test_a_run_that_it_began_resumes_in_its_generation(run, tiny_config, tmp_path):
    train(tiny_config, {"output": tmp_path, "model.generation": 2, "trainer.max_epochs": 1})
    for epochs in (2, 3):
        assert run("train", "--config", tiny_config, "--output", tmp_path, f"--trainer.max_epochs={epochs}").status == 0
    assert BeatClassifier.load_from_checkpoint(tmp_path / "model.ckpt").net.config.generation == 2
    assert yaml.safe_load((tmp_path / "config.yaml").read_text())["model"]["generation"] == 2
    assert run("train", "--config", tiny_config, "--output", tmp_path, "--model.generation=3").refused("generation = 2")
