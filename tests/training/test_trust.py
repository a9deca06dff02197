"""What a training script must be told, and what it must not lose."""

import shutil
import warnings

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from pytorch_lightning import callbacks
from torch.optim.swa_utils import get_ema_multi_avg_fn

import ecgnet
from ecgnet.classes import AAMI
from ecgnet.datasets.patients import identify
from ecgnet.io.source import ReadOptions
from ecgnet.nn import HybridConfig
from ecgnet.training import BeatClassifier, BeatDataModule, calibrate, train
from ecgnet.training.adapt import adapt_to_file
from tests.synthetic import synthetic_ecg, write_record

QUIET = {"accelerator": "cpu", "logger": False, "enable_progress_bar": False, "enable_model_summary": False}
SMALL = {"steps_per_epoch": 3, "batch_size": 2, "sequence_beats": 16, "noise": None, "disturbed_share": 0}
pytestmark = pytest.mark.filterwarnings("error::ecgnet.InputWarning")


@pytest.fixture
def data_of(patients):
    return lambda **lists: BeatDataModule(**{name: [f"{patients}: {own}"] for name, own in lists.items()}, **SMALL)


@pytest.fixture
def trainer_with(tmp_path):
    return lambda **options: pl.Trainer(**QUIET | {"default_root_dir": tmp_path, "max_epochs": 1} | options)


@pytest.fixture
def small():
    torch.manual_seed(0)
    return BeatClassifier(HybridConfig(width=16))


@pytest.fixture
def checkpoint(small, data_of, trainer_with, tmp_path):
    """Trained on a and b, and validated on c."""
    trainer = trainer_with()
    trainer.fit(small, datamodule=data_of(train="a b", validation="c"))
    trainer.save_checkpoint(tmp_path / "first.ckpt")
    return tmp_path / "first.ckpt"


def test_scores_on_patients_that_the_weights_have_seen_are_refused(checkpoint, data_of, trainer_with, tiny_config):
    model = BeatClassifier.from_pretrained(checkpoint)
    trainer_with().fit(model, datamodule=data_of(train="d", validation="c"))
    trainer_with().test(model, datamodule=data_of(test="e"), verbose=False)
    uses = [
        lambda: trainer_with().fit(model, datamodule=data_of(train="d", validation="a")),
        lambda: trainer_with().validate(model, datamodule=data_of(validation="a"), verbose=False),
        lambda: trainer_with().test(model, datamodule=data_of(test="a e"), verbose=False),
        lambda: trainer_with().test(model, data_of(test="a").test_dataloader(), verbose=False),
        lambda: calibrate(model, data_of(validation="a")),
    ]
    for use in uses:
        with pytest.raises(ecgnet.InputError, match="patients of patients/a, so"):
            use()
    with pytest.raises(ecgnet.InputError, match="validated on patients/c"):
        trainer_with().test(model, datamodule=data_of(test="c"), verbose=False)


@pytest.mark.parametrize(
    ("validation", "test", "words"), [("a", "d", "a, so the validation"), ("d", "b", "b, so the test")]
)
def test_a_config_s_leaks_are_refused(checkpoint, tiny_config, patients, tmp_path, validation, test, words):
    lists = {"train": "e", "validation": validation, "test": test}
    settings = {f"data.{name}": [f"{patients}: {records}"] for name, records in lists.items()}
    with pytest.raises(ecgnet.InputError, match=words):
        train(tiny_config, settings | {"init_from": checkpoint, "output": tmp_path / "run"})


@pytest.mark.parametrize("record", ["119", "202"])
def test_a_shipped_model_knows_its_training_patients(database, trainer_with, record):
    data = BeatDataModule(test=[f"{database('mitdb')}: {record}"])
    with pytest.raises(ecgnet.InputError, match=f"patients of mitdb/{record}"):
        trainer_with().test(BeatClassifier.from_pretrained("default"), datamodule=data, verbose=False)


def test_records_201_and_202_are_one_patient(database):
    mitdb = database("mitdb")
    with pytest.raises(ecgnet.InputError, match="mitdb/202 would be both"):
        BeatDataModule([f"{mitdb}: 201"], [f"{mitdb}: 202"]).provenance  # noqa: B018
    for keep_seen, scored in ((False, ["100"]), (True, ["100", "202"])):
        result = ecgnet.evaluate(mitdb, "100 202", keep_seen=keep_seen)
        assert (list(result["literature"]["records"]), result["seen_in_training"]) == (scored, ["202"])


def test_a_trainer_s_ckpt_path_brings_what_the_weights_have_seen(checkpoint, data_of, trainer_with):
    model = BeatClassifier(HybridConfig(width=16))
    trainer_with(max_epochs=2).fit(model, datamodule=data_of(train="d", validation="e"), ckpt_path=checkpoint)
    assert model.provenance.trained_on == ["patients/a", "patients/b", "patients/d"]
    with pytest.raises(ecgnet.InputError, match="patients/b"):
        trainer_with().test(BeatClassifier(HybridConfig(width=16)), data_of(test="b"), ckpt_path=checkpoint)


def test_adapting_remembers_every_lead(tmp_path, ecg):
    other = np.roll(ecg.signal, 3) + np.random.default_rng(1).normal(0, 0.01, len(ecg.signal))
    table = np.c_[np.arange(len(other)) / ecg.fs, ecg.signal, other]
    np.savetxt(tmp_path / "two.csv", table, "%.5f", ",", header="time_s,II,V1", comments="")
    ecgnet.annotate(tmp_path / "two.csv").save(tmp_path / "two.beats.csv")
    base = BeatClassifier(HybridConfig(width=8))
    model = adapt_to_file(base, tmp_path / "two.csv", ReadOptions(lead="II"), "beats.csv", 1)
    np.savetxt(tmp_path / "copy.csv", table[:, [0, 2]], "%.5f", ",", header="time_s,V1", comments="")
    assert model.provenance.seen_among([identify(tmp_path / "copy.csv")])


def test_averaged_weights_are_those_that_load(small, data_of, trainer_with, tmp_path):
    averaging = callbacks.WeightAveraging(multi_avg_fn=get_ema_multi_avg_fn(0.9))
    trainer_with(callbacks=[averaging]).fit(small, datamodule=data_of(train="a", validation="c"))
    (path,) = tmp_path.rglob("*.ckpt")
    loaded = BeatClassifier.load_from_checkpoint(path)
    torch.testing.assert_close(loaded.state_dict(), small.state_dict())
    assert not torch.equal(loaded.net.head[1].weight, torch.load(path)["current_model_state"]["net.head.1.weight"])


def test_a_rerun_on_changed_data_is_refused_and_leaves_the_record_of_the_run(tiny_config, patients, tmp_path):
    folder = tmp_path / "own"
    write_record(folder, "x", synthetic_ecg(60, seed=11))
    settings = {"output": tmp_path / "run", "data.train": [str(folder)], "trainer.max_epochs": 1}
    train(tiny_config, settings)
    facts = (tmp_path / "run" / "run.json").read_text()
    shutil.copytree(folder, tmp_path / "kept")
    changes = {"new: own/y": ("y", "NNV"), "changed: own/x": ("x", "NNA")}
    for words, (name, pattern) in changes.items():
        write_record(folder, name, synthetic_ecg(60, seed=12, pattern=pattern))
        with pytest.raises(ecgnet.InputError, match=words):
            train(tiny_config, settings)
    assert (tmp_path / "run" / "run.json").read_text() == facts
    shutil.rmtree(folder)
    (tmp_path / "kept").rename(folder)
    assert train(tiny_config, settings).path.is_file()


def test_a_trainer_calibrates_the_model_and_its_checkpoints(small, data_of, trainer_with, tmp_path):
    data = data_of(train="a", validation="c")
    small.net.temperature.fill_(9)
    trainer_with().fit(small, datamodule=data)
    fitted, saved = small.net.temperature.item(), BeatClassifier.load_from_checkpoint(*tmp_path.rglob("*.ckpt"))
    assert 1 != fitted == pytest.approx(calibrate(small, data)) == saved.net.temperature.item()
    assert small.training
    trainer_with(enable_checkpointing=False).fit(small, datamodule=data_of(train="a"))
    assert small.net.temperature == 1


def test_a_model_of_three_steps_scores_low_and_assesses_no_rhythm(small, data_of, trainer_with):
    trainer = trainer_with()
    with pytest.warns(UserWarning, match="no example of F, Q"):
        trainer.fit(small, datamodule=data_of(train="a", validation="c"))
    assert trainer.callback_metrics["val_f1"] < 0.4
    assert small.net.learned_rhythms() == []


def test_the_order_of_the_classes_changes_no_probability():
    ecg = synthetic_ecg(90)
    signal = ecg.signal + np.random.default_rng(0).normal(0, 0.2, len(ecg.signal))
    models = [
        BeatClassifier.from_pretrained(classes={name: AAMI[name] for name in order}) for order in ("NSVFQ", "VQNFS")
    ]
    usual, turned = (ecgnet.annotate(signal, ecg.fs, peaks=ecg.peaks, model=model) for model in models)
    np.testing.assert_allclose(turned.probabilities[:, [2, 4, 0, 3, 1]], usual.probabilities, atol=1e-5)
    np.testing.assert_array_equal(turned.reliable, usual.reliable)

    inputs = torch.tensor(signal[::2]), torch.tensor(ecg.peaks // 2)
    losses = [
        model.net.loss(*inputs, torch.tensor([list(model.classes).index(label) for label in usual.label]))
        for model in models
    ]
    torch.testing.assert_close(*losses)


@pytest.mark.parametrize(
    "options",
    [
        {"overfit_batches": 1},
        {"precision": "bf16-true"},
        {"precision": "16-true"},
        {"precision": "bf16-mixed"},
        {"precision": "64-true"},
        {"fast_dev_run": True},
        {"barebones": True, "enable_checkpointing": False},
        {"accumulate_grad_batches": 2, "gradient_clip_val": 0.5, "deterministic": True},
        {"limit_train_batches": 0.7, "limit_val_batches": 0, "detect_anomaly": True},
        {"max_epochs": 2, "val_check_interval": 2, "reload_dataloaders_every_n_epochs": 1, "profiler": "simple"},
        {"max_epochs": -1, "max_time": "00:00:00:01", "inference_mode": False},
        {"max_epochs": 2, "callbacks": [callbacks.StochasticWeightAveraging(1e-3, 1, device=None)]},
        {"logger": True, "callbacks": [callbacks.LearningRateMonitor(), callbacks.EarlyStopping("val_loss")]},
    ],
    ids=lambda options: " ".join(f"{key}={value}" for key, value in options.items() if key != "callbacks"),
)
def test_common_trainer_options_train(small, data_of, trainer_with, options, ecg):
    before = small.net.head[1].weight.detach().clone()
    data = data_of(train="a", validation="c")
    try:
        trainer_with(**options).fit(small, datamodule=data)
    finally:
        torch.use_deterministic_algorithms(False)
    assert not torch.equal(small.net.head[1].weight.float(), before)
    assert np.isfinite(calibrate(small, data))
    with warnings.catch_warnings(action="ignore"):
        assert np.isfinite(ecgnet.annotate(ecg.signal, ecg.fs, peaks=ecg.peaks, model=small).probabilities).all()
