"""The tutorial's commands run in its order, each on what the earlier ones wrote."""

import shutil
from pathlib import Path

import pandas as pd

from tests.review.serving import Served, labelling
from tests.snippets import BRIEFLY, commands, write_small_databases

ROOT = Path(__file__).parents[1]
TUTORIAL = ROOT / "docs" / "tutorial.md"


def count(table, label):
    return (pd.read_csv(table)["label"] == label).sum()


def call_the_fusion_beats_ventricular(recording, _, folder):
    beats = pd.read_csv("labels/recording.beats.csv")
    served = Served(recording, folder)
    try:
        served.state("edit", labelling(beats["sample"][beats["label"] == "F"], "V"))
    finally:
        served.kill()


def test_a_user_without_a_recording_can_follow_it(run, tmp_path, monkeypatch):
    write_small_databases(tmp_path / "data")
    monkeypatch.setenv("ECGNET_DATA", str(tmp_path / "data"))
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    for name, *arguments in commands(TUTORIAL):
        if name == "review":
            call_the_fusion_beats_ventricular(*arguments)
        elif name != "download":  # tests/datasets/test_download.py gives it a server
            outcome = run(name, *arguments, *(BRIEFLY if name == "train" else []))
            assert outcome.status == 0, (name, outcome.err)
        if name == "demo":
            shutil.copy("demo/208-excerpt.csv", "recording.csv")

    assert count("labels/recording.beats.csv", "V") == count("demo/208.beats.csv", "V")
    assert count("adapted/recording.beats.csv", "F") < count("labels/recording.beats.csv", "F") / 2
    assert Path("first/recording.beats.csv").exists()
