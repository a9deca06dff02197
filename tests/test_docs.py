"""The manual's snippets and the docstrings' examples run, and the headline figures are the stored ones."""

import doctest
import json
import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import torch

import ecgnet
from ecgnet.inference.models import PACKAGED
from tests.snippets import blocks, commands
from tests.synthetic import synthetic_ecg, write_csv

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("[RC]*.md")), *sorted((ROOT / "docs").glob("*.md")), ROOT / "checkpoints" / "README.md"]
WITH_EXAMPLES = [path for path in sorted(ROOT.glob("ecgnet/**/*.py")) if ">>>" in path.read_text(encoding="utf-8")]


def short_name(path):
    return path.relative_to(ROOT).as_posix()


@pytest.fixture
def with_a_recording(tmp_path, monkeypatch, ecg):
    write_csv(tmp_path / "recording.csv", ecg)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=short_name)
def test_python_snippets_run(page, with_a_recording):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert set(names) > {"__builtins__"}


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=short_name)
def test_the_examples_in_docstrings_give_what_they_show(path, with_a_recording):
    module = import_module(short_name(path.with_suffix("")).replace("/", ".").removesuffix(".__init__"))
    assert doctest.testmod(module, extraglobs={"ecgnet": ecgnet, "np": np, "torch": torch}).failed == 0


@pytest.mark.parametrize("page", ["README.md", "docs/commands.md"])
def test_commands_on_a_recording_run(page, run, with_a_recording):
    assert {run(*words).status for words in commands(ROOT / page) if "recording.csv" in words} == {0}


@pytest.mark.parametrize("fs", [128, 360])
@pytest.mark.usefixtures("without_smoothing")
def test_the_deployment_example_gives_the_packages_labels(fs):
    names, ecg = {}, synthetic_ecg(60, fs)
    exec(blocks(ROOT / "docs" / "deployment.md", "python")[0], names)
    labels, probabilities = names["label_beats"](PACKAGED / "default.onnx", ecg.signal, fs, ecg.peaks)
    beats = ecgnet.annotate(ecg.signal, fs, peaks=ecg.peaks)
    np.testing.assert_array_equal(labels, beats.label)
    np.testing.assert_allclose(probabilities, beats.probabilities, atol=0.05)


@pytest.mark.parametrize("model", ["default", "ds1"])
def test_the_readme_shows_each_stored_score_in_its_column(model):
    classes = json.loads((ROOT / "checkpoints" / model / "scores.json").read_text())["literature"]["classes"]
    lines = (ROOT / "README.md").read_text(encoding="utf-8").splitlines()
    header, row = (next(line for line in lines if line.startswith(s)) for s in ("| System", f"| ecgnet `{model}`"))
    cells = dict(zip(*(map(str.strip, line.split("|")) for line in (header, row)), strict=True))
    assert {name: cells[name] for name in "SVF"} == {name: f"{classes[name]['f1']:.1f}" for name in "SVF"}


def headings(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=short_name)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not heading or heading in headings(target), heading
