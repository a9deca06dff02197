"""The manual's snippets run, and its headline figures are the stored ones."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import ecgnet
from ecgnet.inference.sessions import PACKAGED
from tests.synthetic import synthetic_ecg, write_csv

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *sorted(ROOT.glob("checkpoints/*/README.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture
def with_a_recording(tmp_path, monkeypatch, ecg):
    write_csv(tmp_path / "recording.csv", ecg)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_snippets_run(page, with_a_recording):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert set(names) > {"__builtins__"}


@pytest.mark.parametrize("page", ["README.md", "docs/commands.md"])
def test_commands_on_a_recording_run(page, run, with_a_recording):
    lines = [line for block in blocks(ROOT / page, "sh") for line in block.splitlines() if "recording.csv" in line]
    assert {run(*shlex.split(line, comments=True)[1:]).status for line in lines} == {0}


@pytest.mark.parametrize("fs", [128, 360])
def test_the_deployment_example_gives_the_packages_labels(fs):
    names, ecg = {}, synthetic_ecg(60, fs)
    exec(blocks(ROOT / "docs" / "deployment.md", "python")[0], names)
    labels, probabilities = names["label_beats"](PACKAGED / "default.onnx", ecg.signal, fs, ecg.peaks)
    beats = ecgnet.annotate(ecg.signal, fs, peaks=ecg.peaks)
    np.testing.assert_array_equal(labels, beats.label)
    np.testing.assert_allclose(probabilities, beats.probabilities, atol=0.05)


@pytest.mark.parametrize("model", ["default", "ds1"])
def test_the_readme_shows_the_stored_scores(model):
    classes = json.loads((ROOT / "checkpoints" / model / "scores.json").read_text())["literature"]["classes"]
    row = next(
        line for line in PAGES[0].read_text(encoding="utf-8").splitlines() if line.startswith(f"| ecgnet `{model}`")
    )
    assert all(f"{classes[name]['f1']:.1f}" in row for name in "SVF")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
