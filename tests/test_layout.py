"""Each thing has one place."""

import pickle
from importlib import import_module

import pytest

import ecgnet
from ecgnet.cli.summaries import describe
from ecgnet.report import write_report
from ecgnet.results import kinds
from ecgnet.results.finders.patterns import pattern
from ecgnet.results.live import EventWatcher
from ecgnet.results.wfdb_marks import beats_wfdb

LAZY_PACKAGES = ["ecgnet", "ecgnet.report", "ecgnet.training"]


@pytest.mark.parametrize("package", LAZY_PACKAGES)
def test_every_lazy_name_loads(package):
    module = import_module(package)
    assert [getattr(module, name).__name__ for name in module.__all__] == module.__all__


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
