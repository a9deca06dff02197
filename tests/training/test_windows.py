"""HybridCNN from arrays to an ONNX file."""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import pytorch_lightning as pl
import torch
import yaml
from pytorch_lightning.loggers import CSVLogger
from torch.utils.data import DataLoader, TensorDataset

import ecgnet
from ecgnet.nn import HybridCNN
from ecgnet.training import BeatDataset, WindowClassifier, WindowDataModule, export, train
from ecgnet.training.config import CnnConfig

RNG = np.random.default_rng(0)
Y = RNG.choice(3, 240, p=[0.6, 0.3, 0.1])
X = 1000 * (np.sin(np.arange(48) * (1 + Y[:, None, None]) / 4) + RNG.normal(0, 0.3, (240, 2, 48)))
GROUPS = RNG.integers(20, size=240)
NAMES = np.array(["slow", "medium", "fast"])
LABELS = {"indices": Y, "floats": Y * 1.0, "names": pd.Series(NAMES[Y]), "multi-hot": np.c_[Y == 0, Y > 0, Y == 2]}


@pytest.fixture
def trainer(tmp_path):
    torch.manual_seed(0)
    logger = CSVLogger(tmp_path)
    return pl.Trainer(max_epochs=12, accelerator="cpu", logger=logger, enable_progress_bar=False, log_every_n_steps=1)


@pytest.mark.parametrize("kind", LABELS)
def test_each_kind_of_label_is_learned_logged_and_reloaded(trainer, kind):
    net = HybridCNN(2, 48, 3)
    data = WindowDataModule(X, LABELS[kind], groups=GROUPS, test=0.2, batch_size=32, on_device=kind == "names")
    trainer.fit(WindowClassifier(net), datamodule=data)
    (scores,) = trainer.test(WindowClassifier(net), datamodule=data, verbose=False)
    assert min(scores[f"test_f1_{name}"] for name in data.classes) > 0.9
    assert scores["test_windows"] == len(data.indices["test"])
    assert ("test_auc" in scores) == (kind == "multi-hot")
    assert yaml.safe_load(Path(trainer.log_dir, "hparams.yaml").read_text())["wavelet"] == "sym4"
    reloaded = WindowClassifier.load_from_checkpoint(*Path(trainer.log_dir).rglob("*.ckpt"))
    torch.testing.assert_close(reloaded.eval()(torch.tensor(X)), net.eval()(torch.tensor(X)))
    assert reloaded.class_names == data.classes


@pytest.mark.parametrize("kind", ["indices", "multi-hot"])
def test_folds_part_the_patients_and_spread_the_classes(kind):
    data = WindowDataModule(X, LABELS[kind], groups=[f"p{each}" for each in GROUPS], test=0.15)
    folds = data.folds(4)
    rows = np.concatenate([data.indices["test"], *(fold.indices["validation"] for fold in folds)])
    assert sorted(rows) == list(range(240))
    for fold in folds:
        assert sum(len(set(GROUPS[own])) for own in fold.indices.values()) == 20
        assert set(Y[fold.indices["validation"]]) == {0, 1, 2}
        assert len(fold.indices["validation"]) == pytest.approx(51, abs=15)


def test_an_epoch_shows_every_training_window_and_the_next_has_another_order():
    data = WindowDataModule(np.arange(100.0)[:, None], Y[:100], groups=GROUPS[:100], batch_size=16)
    loader = data.train_dataloader()
    first = torch.cat([windows.flatten() for windows, _ in loader])
    loader.sampler.set_epoch(1)
    assert set(first.tolist()) == set(data.indices["train"])
    assert not torch.equal(first, torch.cat([windows.flatten() for windows, _ in loader]))


def test_a_beat_dataset_brings_its_labels_and_its_patients(patients):
    beats = BeatDataset(str(patients))
    data = WindowDataModule(beats)
    assert (data.classes, data.window_shape) == (list("NSVFQ"), (1, 200))
    assert len(set(beats.records[data.indices["validation"]])) == 1
    torch.testing.assert_close(data.tensors[0][7, 0], beats[7][0])


@pytest.mark.parametrize(("balance", "share"), [(0, np.mean(Y == 2)), (1, 1 / 3)])
def test_balance_gives_a_rare_class_its_weight(balance, share):
    logits = torch.zeros(3, requires_grad=True)
    model = WindowClassifier(torch.nn.Identity(), balance=balance)
    model.prepare_for(WindowDataModule(X, Y, groups=GROUPS, validation=0))
    model.loss([logits.expand(240, 3), torch.tensor(Y)]).backward()
    assert 1 / 3 - logits.grad[2] == pytest.approx(share, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"x": np.where(np.arange(240)[:, None, None] == 7, np.nan, X)}, "row 7 of x"),
        ({"x": X[0, 0]}, "2 or 3 axes"),
        ({"y": Y[:-1]}, "one row a window"),
        ({"y": Y - 1}, "counted from 0"),
        ({"y": np.c_[Y, Y]}, "0 and 1 alone"),
        ({"y": [None, *NAMES[Y[1:]]]}, "none missing"),
        ({"y": NAMES[Y], "classes": ["slow", "fast"]}, "'medium'"),
        ({"groups": np.zeros(240)}, "more patients"),
        ({"validation": [0, 1]}, "each patient on one side"),
        ({"validation": 0.6, "test": 0.6}, "less than 1"),
    ],
)
def test_bad_arrays_get_one_clear_error(change, words):
    with pytest.raises(ecgnet.InputError, match=words):
        WindowDataModule(**{"x": X, "y": Y, "groups": GROUPS} | change)


def test_without_groups_it_trains_but_makes_no_split_of_its_own(trainer):
    data = WindowDataModule(X, Y, test=[0, 1])
    assert [len(rows) for rows in data.indices.values()] == [len(X) - 2, 0, 2]
    trainer.fit(WindowClassifier(HybridCNN(2, 48, 3)), datamodule=data)
    assert trainer.global_step > 0
    for split in (lambda: data.folds(3), lambda: WindowDataModule(X, Y, validation=0.2)):
        with pytest.raises(ecgnet.InputError, match="both sides"):
            split()


def test_too_few_logits_are_refused(trainer):
    with pytest.raises(ecgnet.InputError, match="2 logits for 3 classes"):
        trainer.fit(WindowClassifier(HybridCNN(2, 48, 2)), datamodule=WindowDataModule(X, Y, groups=GROUPS))


def test_any_module_trains_on_a_plain_loader_and_exports(trainer, tmp_path):
    net = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(96, 3))
    x = torch.tensor(X / 1000).float()
    loader = DataLoader(TensorDataset(x, torch.tensor(Y)), 32)
    trainer.fit(WindowClassifier(net), loader, loader)
    export(net, tmp_path / "x.onnx")
    (logits,) = onnxruntime.InferenceSession(tmp_path / "x.onnx").run(["logits"], {"windows": x.numpy()})
    assert np.mean(logits.argmax(1) == Y) > 0.95


@pytest.fixture
def config(tmp_path):
    np.savez(tmp_path / "x.npz", x=X, y=NAMES[Y], groups=GROUPS)
    content = {
        "output": str(tmp_path / "run"),
        "windows": {"file": str(tmp_path / "x.npz"), "batch_size": 16, "test": 0.2},
        "trainer": {"max_epochs": 6, "accelerator": "cpu"},
    }
    (tmp_path / "x.yaml").write_text(yaml.safe_dump(content))
    return tmp_path / "x.yaml"


def test_a_config_trains_and_its_checkpoint_exports_for_any_batch(run, config, tmp_path, patients):
    outcome = run("train", "--config", config, "--model.learnable_wavelet", "true")
    assert "epoch 6 of 6" in outcome.err
    assert run("train", "--config", config).refused("learnable_wavelet")
    assert run("export", tmp_path / "run" / "model.ckpt", "-o", tmp_path / "x.onnx").status == 0
    session = onnxruntime.InferenceSession(tmp_path / "x.onnx")
    classes = np.array(json.loads(session.get_modelmeta().custom_metadata_map["classes"]))
    for count in (1, 240):
        (logits,) = session.run(["logits"], {"windows": X[:count].astype(np.float32)})
        assert np.mean(classes[logits.argmax(1)] == NAMES[Y[:count]]) > 0.95
    assert run("annotate", patients / "a", "-o", "-", "--model", tmp_path / "x.onnx").refused("windows")


def test_two_ranks_score_every_window_once(config, tmp_path):
    command = [sys.executable, "-m", "ecgnet", "train", "--config", config, "--trainer.devices=2"]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    logged = pd.read_csv(tmp_path / "run" / "logs" / "version_0" / "metrics.csv")
    scores = train(config).scores  # the run is over, so this only scores it
    assert set(logged["val_windows"].dropna()) == {scores["val_windows"]}
    assert scores["test_f1"] > 0.9


def test_the_config_has_the_network_s_defaults():
    keywords = inspect.signature(HybridCNN).parameters
    assert vars(CnnConfig()) == {name: keywords[name].default for name in list(keywords)[3:] if name != "n_covariates"}


def test_training_windows_alone_are_shifted_and_scaled_and_a_seed_repeats_it():
    ramps = np.tile(np.arange(48.0), (240, 2, 1))

    def batches(**jitter):
        data = WindowDataModule(ramps, Y, GROUPS, **jitter)
        assert (data.scored("validation")[0][0].numpy() == ramps[0]).all()
        return data.train_dataloader().dataset[0][0].numpy()

    shifts = (batches(shift=2) - ramps[0])[:, :, 2:-2]
    assert np.ptp(shifts, axis=(1, 2)).max() < 1e-4 and 1.5 < np.abs(shifts).max() <= 2
    gains = batches(gain=0.1)[:, :, 1:] / ramps[0, :, 1:]
    assert np.ptp(gains, axis=2).max() < 1e-4 and np.log(gains).std() == pytest.approx(0.1 * 2**0.5, rel=0.25)
    assert (batches(shift=2, gain=0.1) == batches(shift=2, gain=0.1)).all()


@pytest.mark.parametrize("is_multi_hot", [False, True])
def test_calibration_finds_the_temperature_of_overconfident_logits(is_multi_hot):
    generator = torch.Generator().manual_seed(0)
    logits = 2 * torch.randn(4000, 3, generator=generator)
    drawn = torch.multinomial(logits.softmax(1), 1, generator=generator)[:, 0]
    targets = torch.bernoulli(logits.sigmoid(), generator=generator).long() if is_multi_hot else drawn
    model = WindowClassifier(torch.nn.Identity())
    model.calibrate_to(2 * logits, targets)
    expected = logits.sigmoid() if is_multi_hot else logits.softmax(1)
    assert (model.predict_step([2 * logits, targets], 0) - expected).abs().max() < 0.03
