"""What a training script can do with the documented names."""

import json

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from torch.utils.data import DataLoader

import ecgnet
from ecgnet.nn import Branch, HybridConfig
from ecgnet.training import BeatClassifier, BeatDataModule, BeatDataset, train
from tests.synthetic import labels_of, synthetic_ecg, write_csv

QUIET = {"accelerator": "cpu", "logger": False, "enable_progress_bar": False, "enable_model_summary": False}


class Heights(Branch):
    width = 2

    def __init__(self):
        super().__init__()
        self.linear = torch.nn.Linear(80, self.width)

    def forward(self, inputs):
        return self.linear(inputs.beat)


@pytest.fixture
def data(patients):
    lists = {"train": [f"{patients}: a b"], "validation": [f"{patients}: c"], "test": [f"{patients}: d e"]}
    return BeatDataModule(**lists, steps_per_epoch=10, batch_size=4, sequence_beats=24, noise=None)


class Rates(pl.Callback):
    def __init__(self):
        self.rates = []

    def on_train_batch_start(self, trainer, *_):
        self.rates.append(trainer.optimizers[0].param_groups[0]["lr"])


@pytest.mark.parametrize("length", [{"max_epochs": 2}, {"max_steps": 15}], ids=str)
def test_a_plain_trainer_fits_tests_predicts_and_reloads(data, tmp_path, length):
    model, watch = BeatClassifier(HybridConfig(width=16)), Rates()
    trainer = pl.Trainer(default_root_dir=tmp_path, callbacks=[watch], **length, **QUIET)
    trainer.fit(model, datamodule=data)
    assert watch.rates[-1] < 0.25 * max(watch.rates)
    (scores,) = trainer.test(model, datamodule=data, verbose=False)
    predicted = torch.cat(trainer.predict(model, datamodule=data))
    assert predicted.shape == (scores["test_beats"], 5)
    trainer.save_checkpoint(tmp_path / "x.ckpt")
    reloaded = BeatClassifier.load_from_checkpoint(tmp_path / "x.ckpt")
    torch.testing.assert_close(torch.cat(trainer.predict(reloaded, datamodule=data)), predicted)
    assert reloaded.provenance.trained_on == ["patients/a", "patients/b"]


def test_embeddings_are_alike_at_any_rate_and_follow_the_peaks_order():
    model, (slow, fast) = BeatClassifier.from_pretrained("default"), (synthetic_ecg(30, fs) for fs in (250, 1000))
    first, second = model.embed(slow.signal, 250, slow.peaks), model.embed(fast.signal, 1000, fast.peaks[::-1])
    assert first.shape == (len(slow.peaks), 80)
    assert torch.cosine_similarity(first, second.flip(0)).min() > 0.9


def test_a_dataset_feeds_a_plain_loader(patients):
    windows, targets = next(iter(DataLoader(BeatDataset(f"{patients}: a"), batch_size=1000)))
    np.testing.assert_array_equal(np.array(list("NSVFQ"))[targets], labels_of(synthetic_ecg(90)))
    assert windows.shape == (len(targets), 200)
    assert (windows[:, :150].abs().argmax(1) - 90).abs().max() <= 3


def test_a_branch_from_a_config_is_imported_again_only_when_trusted(run, tiny_config, patients, tmp_path):
    path, scores = train(tiny_config, {"output": tmp_path, "branches": [f"{__name__}.Heights"]})
    assert 0 <= scores["val_f1"] <= 1
    assert run("annotate", patients / "a", "-o", "-", "--model", path).refused("Heights", "--trust-code")
    assert run("annotate", patients / "a", "-o", "-", "--model", path, "--trust-code").status == 0


def test_a_branch_is_added_to_a_pretrained_model_without_changing_it_and_then_learns(data, ecg):
    inputs = torch.tensor(ecg.signal[::2]), torch.tensor(ecg.peaks // 2)
    for name in ("default", "ds1"):
        model = BeatClassifier.from_pretrained(name, branches=[Heights()])
        torch.testing.assert_close(model(*inputs), BeatClassifier.from_pretrained(name)(*inputs))
    before = model.net.branches["own0"].linear.weight.detach().clone()
    pl.Trainer(max_steps=3, enable_checkpointing=False, **QUIET).fit(model, datamodule=data)
    assert not torch.equal(model.net.branches["own0"].linear.weight, before)


@pytest.mark.parametrize("switch", ["cumulant", "dwt", "rhythm"])
def test_a_pretrained_branch_is_switched_off_and_the_others_keep_their_weights(switch, ecg):
    whole, model = BeatClassifier.from_pretrained(), BeatClassifier.from_pretrained(**{switch: False})
    assert not getattr(model.net.config, switch)
    last = whole.net.rhythm_branch.layers[-1] if switch == "rhythm" else whole.net.branches[switch].linear
    torch.nn.init.zeros_(last.weight), torch.nn.init.zeros_(last.bias)
    torch.testing.assert_close(
        *(each.embed(ecg.signal, ecg.fs, ecg.peaks) for each in (model, whole)), atol=1e-4, rtol=0
    )


def test_evaluate_from_python_gives_what_the_command_prints(run, patients):
    printed = json.loads(run("evaluate", patients, "--split", "a b", "--peaks", "detect", "--json").out)
    assert json.loads(json.dumps(ecgnet.evaluate(f"{patients}: a b", peaks="detect"))) == printed
    assert printed["literature"]["classes"]["V"]["f1"] == 100


def test_a_corrected_table_is_scored_and_trained_on(run, tmp_path, ecg):
    source = write_csv(tmp_path / "a.csv", ecg)
    run("annotate", source, "-o", tmp_path)
    header, *rows = (tmp_path / "a.beats.csv").read_text().replace(",S,", ",V,").splitlines()
    spreadsheet = "\n".join([header, *rows[::-1]]).replace(",", ";").replace(".", ",").lower()
    (tmp_path / "a.beats.csv").write_text(spreadsheet, encoding="utf-8-sig")
    beats = BeatDataset(str(tmp_path), annotator="beats.csv")
    np.testing.assert_array_equal(beats.targets, np.where(ecg.symbols == "N", 0, 2))
    assert run("evaluate", tmp_path, "--annotator", "beats.csv").status == 0
