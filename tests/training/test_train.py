import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import wfdb
import yaml

import ecgnet
from ecgnet.configfile import load_config
from ecgnet.training import BeatClassifier, train
from ecgnet.training.config import TrainConfig
from ecgnet.training.run_folder import load_run_config
from tests.synthetic import synthetic_ecg, write_record

ROOT = Path(__file__).parents[2]
FIXTURE = ROOT / "tests" / "fixtures" / "format1.ckpt"
load_classifier = BeatClassifier.load_from_checkpoint


def test_train_export_annotate_and_evaluate_with_another_label_set(run, tiny_config, patients, tmp_path, ecg):
    classes = ["--classes", json.dumps({"sinus": "N", "APC": "A", "PVC": "V"})]
    assert (
        run("train", "--config", tiny_config, "--output", tmp_path, "--data.steps_per_epoch=20", *classes).status == 0
    )
    log = pd.read_csv(tmp_path / "logs" / "version_0" / "metrics.csv")
    assert log["val_f1_PVC"].dropna().iloc[-1] > 0.9
    assert log["step_loss"].count() == log["learning_rate"].count() == 60
    assert json.loads((tmp_path / "run.json").read_text())["trained_on"] == ["patients/a", "patients/b"]
    assert load_config(TrainConfig, [tmp_path / "config.yaml"]).data.steps_per_epoch == 20
    assert all(torch.load(path, weights_only=True)["format_version"] == 3 for path in tmp_path.glob("*.ckpt"))
    assert load_classifier(tmp_path / "model.ckpt").net.temperature != 1

    model = tmp_path / "model.onnx"
    assert run("export", tmp_path / "model.ckpt", "-o", model).status == 0
    assert str(ROOT).encode() not in model.read_bytes()
    beats = ecgnet.annotate(ecg.signal, 360, model=model)
    np.testing.assert_array_equal(beats.label == "PVC", ecg.symbols == "V")
    assert "p_sinus,p_APC,p_PVC" in run("annotate", patients / "e", "--model", model, "-o", "-").out
    run("annotate", patients / "e", "--model", model, "-o", tmp_path, "--format", "wfdb")
    assert {"N", "V"} <= set(wfdb.rdann(str(tmp_path / "e"), "beats").symbol) <= {"N", "A", "V"}
    assert run("evaluate", patients, "--model", model).refused("has seen", "a, b, c", "--keep-seen")
    shutil.copytree(patients, tmp_path / "more")
    write_record(tmp_path / "more", "new", synthetic_ecg(seed=9))
    scored = run("evaluate", tmp_path / "more", "--model", model, "--json")
    assert list(json.loads(scored.out)["literature"]["records"]) == ["new"]
    assert list(json.loads(scored.out)["literature"]["classes"]) == ["sinus", "APC", "PVC"]
    assert "left out a, b, c" in scored.err


def test_fine_tuning_starts_from_a_shipped_model_and_stops_early(run, tiny_config, tmp_path):
    frozen = ["--init_from=ds1", "--model.width=80", "--optimizer.learning_rate=0", "--trainer.patience=1"]
    for _ in range(2):  # a second call must not train on
        assert run("train", "--config", tiny_config, "--output", tmp_path, *frozen).status == 0
        assert torch.load(tmp_path / "last.ckpt")["epoch"] == 1
    tuned, base = load_classifier(tmp_path / "model.ckpt"), load_classifier("ds1")
    torch.testing.assert_close(list(tuned.net.parameters()), list(base.net.parameters()))
    assert tuned.provenance.trained_on == [*base.provenance.trained_on, "patients/a", "patients/b"]
    assert run("train", "--config", tiny_config, "--output", tmp_path, *frozen, "--seed=1").refused("seed = 0, not 1")


def test_a_finished_run_trains_on_with_more_epochs_and_logs_to_tensorboard(tiny_config, tmp_path):
    for epochs in (1, 2):
        train(tiny_config, {"output": tmp_path, "trainer.max_epochs": epochs, "trainer.logger": "tensorboard"})
        assert torch.load(tmp_path / "last.ckpt")["global_step"] == 4 * epochs
    assert list(tmp_path.glob("tensorboard/events.*"))


def test_half_precision_trains(tiny_config, tmp_path):
    result = train(tiny_config, {"output": tmp_path, "trainer.max_epochs": 1, "trainer.precision": "bf16-true"})
    assert np.isfinite(result.scores["val_loss"])


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("--trainer.max_epoch=2", "max_epoch"),
        ("--data.batch_size=many", "batch_size"),
        ("--data.batch_size=0", "at least 1"),
        ("--trainer.accelerator=abacus", "abacus"),
        ("--model.width=1", "width"),
        ('--classes={"a": "N", "b": "NV"}', "twice"),
        ("--init_from=ds1", "model.width = 80"),
    ],
)
def test_a_wrong_setting_is_one_line(run, tiny_config, tmp_path, override, words):
    assert run("train", "--config", tiny_config, "--output", tmp_path, override).refused(words)


def test_a_misspelt_key_in_the_file_and_a_patient_on_both_sides(run, tiny_config, tmp_path, patients):
    (tmp_path / "more.yaml").write_text("model: {bispectrun: false}")
    assert run("train", "--config", tiny_config, "--config", tmp_path / "more.yaml").refused("bispectrun")
    assert run("train", "--config", tiny_config, "--data.validation", json.dumps([f"{patients}: b"])).refused("both")


@pytest.mark.parametrize("name", ["default", "ds1", "papers", "own-data"])
def test_each_config_loads_alone_and_with_the_gpu_settings(name):
    files = [ROOT / "configs" / f"{part}.yaml" for part in (name, "gpu")]
    alone, on_gpu = load_config(TrainConfig, files[:1]), load_config(TrainConfig, files)
    assert on_gpu.data.train == alone.data.train == yaml.safe_load(files[0].read_text())["data"]["train"]
    assert (alone.data.on_device, on_gpu.data.on_device) == (False, True)


@pytest.mark.parametrize("name", ["default", "ds1"])
def test_a_shipped_model_s_config_builds_its_network(name):
    assert load_run_config([ROOT / "checkpoints" / name / "config.yaml"], []).model == load_classifier(name).net.config


def test_the_config_that_release_1_left_in_a_run_folder_builds_its_network(tmp_path):
    stored = (ROOT / "checkpoints" / "ds1" / "config.yaml").read_text()
    (tmp_path / "config.yaml").write_text(stored.replace("  generation: 1\n", ""))
    (tmp_path / "run.json").write_text("{}")
    assert load_run_config([tmp_path / "config.yaml"], []).model.generation == 1


@pytest.mark.parametrize("name", ["format1", "format2", "generation3"])
def test_a_stored_checkpoint_serves_as_init_from(tiny_config, tmp_path, name):
    start = load_classifier(FIXTURE.with_stem(name))
    sizes = {f"model.{key}": value for key, value in vars(start.net.config).items() if key != "generation"}
    settings = {"init_from": FIXTURE.with_stem(name), "optimizer.learning_rate": 0, "trainer.max_epochs": 1}
    tuned = load_classifier(train(tiny_config, {"output": tmp_path, **sizes, **settings}).path)
    torch.testing.assert_close(list(tuned.net.parameters()), list(start.net.parameters()))


def test_each_class_is_printed_and_an_absent_one_does_not_flatter(run, tiny_config, tmp_path):
    write_record(tmp_path / "calm", "x", synthetic_ecg(seed=9, pattern="N"))
    validation = f"--data.validation={json.dumps([str(tmp_path / 'calm')])}"
    settings = [validation, "--trainer.patience=1", "--trainer.max_epochs=4"]
    told = run("train", "--config", tiny_config, "--output", tmp_path / "run", *settings).err
    assert re.search(r"epoch 4 of 4: .*val_f1 0\.[012]\d+ \(N [\d.]+\); absent from validation.*: S, V, F, Q", told)
    assert load_classifier(tmp_path / "run" / "model.ckpt").net.temperature == 1


def test_an_export_that_disagrees_with_torch_replaces_nothing(run, tmp_path, monkeypatch):
    shutil.copy(FIXTURE.with_suffix(".onnx"), tmp_path / "ds1.onnx")
    monkeypatch.setattr("ecgnet.training.exporting.export.PACKAGED", tmp_path)
    (tmp_path / "model.onnx").write_text("old")
    assert run("export", "ds1", "-o", tmp_path / "model.onnx").refused("differs from torch")
    assert (tmp_path / "model.onnx").read_text() == "old"


@pytest.mark.parametrize(
    ("content", "words"),
    [({"format_version": 99}, "upgrade"), ({"weights": {}}, "not an ecgnet"), ({"path": Path()}, "cannot read")],
)
def test_foreign_checkpoints_are_refused(run, tmp_path, content, words):
    torch.save(content, tmp_path / "x.ckpt")
    assert run("export", tmp_path / "x.ckpt", "-o", tmp_path / "x.onnx").refused(words)
