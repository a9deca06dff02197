"""Each thing has one place."""

import ast
import pickle
from importlib import import_module
from pathlib import Path

import pytest

import ecgnet
from benchmarks import experiments
from ecgnet.cli.summaries import describe
from ecgnet.report import write_report
from ecgnet.results import kinds
from ecgnet.results.finders.patterns import pattern
from ecgnet.results.live import EventWatcher
from ecgnet.results.wfdb_marks import beats_wfdb

LAZY_PACKAGES = ["ecgnet", "ecgnet.report", "ecgnet.training"]
SOURCES = sorted(Path(ecgnet.__file__).parent.rglob("*.py"))
RELEASED_NAMES = {
    "ecgnet": "Beats InputError InputWarning Recording Stream Waves annotate delineate denoise detect read __version__",
    "ecgnet.training": "AugmentConfig BeatClassifier BeatDataModule BeatDataset TrainResult export train",
    "ecgnet.nn": "BeatInputs Branch HybridConfig HybridNet DWT IDWT SWT Bispectrum Cumulant Teager functional",
    "ecgnet.report": "plot_confusion plot_strip plot_transforms write_report",
    "ecgnet.dsp.descriptors": "welch_spectrum ar_spectrum prediction_error recurrence_plot empirical_modes",
    "ecgnet.baselines.parts": "MixtureClassifier ProbabilisticNetwork wave_features",
    "ecgnet.cli": "main",
    # Pickled results name these.
    "ecgnet.dsp.quality": "Stretch",
    "ecgnet.results.beats": "Beats",
    "ecgnet.results.events": "Event",
}


@pytest.mark.parametrize("module", RELEASED_NAMES)
def test_released_import_paths_work(module):
    assert [name for name in RELEASED_NAMES[module].split() if not hasattr(import_module(module), name)] == []


@pytest.mark.parametrize("package", LAZY_PACKAGES)
def test_lazy_names_come_from_where_the_import_rules_see_them(package):
    module = import_module(package)
    (block,) = (node for node in ast.parse(Path(module.__file__).read_text()).body if isinstance(node, ast.If))
    written = {alias.name: node.module for node in block.body for alias in node.names}
    assert {name: f"{package}.{home}" for name, home in module._HOMES.items()} == written


def test_nothing_else_is_imported_by_name():
    texts = {path: path.read_text() for path in SOURCES}
    assert [path.name for path, text in texts.items() if "__import__" in text or "sys.modules" in text] == []
    lazy = {path.parent.name for path, text in texts.items() if "import lazy_getattr" in text}
    assert lazy == {package.rpartition(".")[2] for package in LAZY_PACKAGES}


def test_no_file_compares_generations():
    comparisons = [
        f"{path.name}: {ast.unparse(node)}"
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Compare) and ast.unparse(node.left).endswith("generation")
    ]
    assert comparisons == ["config.py: self.model.generation not in GENERATIONS"]


def test_one_row_brings_a_kind_of_event_to_every_output(monkeypatch, tmp_path, ecg):
    row = kinds.Kind("calm", "A calm spell", "six N", pattern("N{6}"), lane="calm", wfdb_note="(CALM")
    monkeypatch.setitem(kinds.KINDS, row.name, row)
    recording = ecgnet.Recording(ecg.signal, ecg.fs)
    beats = ecgnet.annotate(recording)
    beats.save(tmp_path / "x.csv")
    write_report(recording, beats, tmp_path / "x.html")
    assert beats.summary()["events"]["calm"] > 0
    assert ",calm," in (tmp_path / "x.events.csv").read_text()
    assert b"(CALM" in b"".join(beats_wfdb(beats))
    assert "A calm spell" in (tmp_path / "x.html").read_text()
    assert "calm (" in describe(beats, beats.events())
    assert "calm" in {event.kind for _, event in EventWatcher().update(beats)}
    assert pickle.loads(pickle.dumps(beats)).events() == beats.events()


def test_a_stored_benchmark_result_belongs_to_its_settings(monkeypatch, tmp_path):
    monkeypatch.setattr(experiments, "RESULTS", tmp_path)
    usual, moved, narrow = (
        experiments.read_config("default", *overrides) for overrides in ([], ["--output=x"], ["--model.width=8"])
    )
    results = [
        experiments.stored("run", [config], lambda at=at: at) for at, config in enumerate([usual, moved, narrow])
    ]
    assert results == [0, 0, 2]
