"""No correction is lost."""

import errno
import json
import os
import resource
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ecgnet
from ecgnet.review.session import Session
from tests.review.serving import labelling
from tests.synthetic import synthetic_ecg, write_record

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format1.corrections.jsonl"


def relabel(session, rows, label):
    session.edit(**labelling(session.base.sample[rows], label))


def corrected_labels(session):
    return "".join(session.beats.label[session.beats.is_corrected])


def test_an_edit_that_was_answered_survives_a_kill(command, eventful, beats, tmp_path):
    server = command(eventful, tmp_path, "--port", 0)
    assert server.address.startswith("http://127.0.0.1:")
    server.state("edit", labelling(beats.sample[:3], "F"))
    server.kill()
    again = command(eventful, tmp_path).state()
    assert np.flatnonzero(again["corrected"]).tolist() == [0, 1, 2]
    assert again["undo"] == "label F"


def test_a_write_that_was_cut_short_loses_nothing_else(session):
    first = session()
    relabel(first, [0], "F")
    whole = first.journal.path.read_bytes()
    relabel(first, [1], "Q")
    longer = first.journal.path.read_bytes()
    for length in range(len(whole), len(longer), 17):
        first.journal.path.write_bytes(longer[:length])
        relabel(session(), [2], "S")
        assert corrected_labels(session()) == "FS"


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit another process")
def test_a_disk_that_fills_in_mid_write_is_told_and_changes_nothing(command, eventful, beats, tmp_path):
    server = command(eventful, tmp_path)
    server.state("edit", labelling(beats.sample[:1], "F"))
    path = tmp_path / "holter.corrections.jsonl"
    before = path.read_bytes()
    limits = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (len(before) + 20, limits[1]))
    status, content = server.post("edit", labelling(beats.sample, "Q"))
    assert status == 400
    assert "holter.corrections.jsonl" in json.loads(content)["error"]
    assert path.read_bytes() == before
    assert server.state()["corrected"].sum() == 1

    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, limits)
    assert server.state("edit", labelling(beats.sample[5:7], "Q"))["corrected"].sum() == 3


@pytest.mark.parametrize("earlier_edits", [0, 1])
def test_a_full_disk_that_shows_only_at_the_flush_is_not_taken_for_saved(session, monkeypatch, earlier_edits):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    review = session()
    if earlier_edits:
        relabel(review, [0], "F")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(ecgnet.InputError, match="space"):
            relabel(review, [1], "Q")
    assert corrected_labels(review) == corrected_labels(session()) == "F" * earlier_edits


def test_undo_and_redo_survive_a_restart(session):
    def step(direction):
        review = session()
        review.step(direction, review.journal.version)
        return corrected_labels(review)

    for row, label in enumerate("FQS"):
        relabel(session(), [row], label)
    assert [step(direction) for direction in ("undo", "undo", "redo")] == ["FQ", "F", "FQ"]
    relabel(session(), [5], "V")
    with pytest.raises(ecgnet.InputError, match="nothing to redo"):
        step("redo")
    assert step("undo") == "FQ"


def test_two_servers_lose_nothing(command, eventful, beats, tmp_path):
    servers = [command(eventful, tmp_path) for _ in range(2)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda row: servers[row % 2].state("edit", labelling(beats.sample[[row]], "F")), range(40)))
    for server in servers:
        assert np.flatnonzero(server.state()["corrected"]).tolist() == list(range(40))


def test_a_tab_cannot_undo_an_edit_that_it_has_not_shown(serve, session, beats):
    server = serve(session())
    seen = server.state("edit", labelling(beats.sample[:1], "F"))
    server.state("edit", labelling(beats.sample[1:2], "Q"))
    assert server.post("undo", {"version": seen["version"]})[0] == 409
    assert server.state()["corrected"].sum() == 2


def test_corrections_outlive_a_model_that_finds_other_beats(session, beats):
    review = session()
    relabel(review, [3, 4], "F")
    review.edit("delete", [{"type": "no_beats", "samples": [int(beats.sample[9])]}])
    others = beats.rows(np.delete(np.arange(len(beats)), [0, 4]))
    found = session(replace(others, sample=others.sample + 9)).beats
    assert found.sample[found.label == "F"].tolist() == beats.sample[[3, 4]].tolist()
    assert len(found) == len(beats) - 2
    assert np.abs(found.sample - beats.sample[9]).min() > 100


def test_corrections_follow_the_content_and_not_the_name(run, tmp_path):
    record = write_record(tmp_path / "first", "a", synthetic_ecg(seed=1))
    relabel(Session(ecgnet.read(record), ecgnet.annotate(record), tmp_path, "a"), [0], "F")
    path = tmp_path / "a.corrections.jsonl"
    before = path.read_bytes()
    assert ecgnet.read_beats(path, 1000 * ecgnet.read(record).signal, 360).label[0] == "F"

    namesake = write_record(tmp_path / "second", "a", synthetic_ecg(seed=2))
    assert run("review", namesake, "-o", tmp_path, "--no-browser").refused("another recording")
    assert "second_a" not in run("annotate", record, "-o", tmp_path).err
    assert run("report", namesake, "--labels", path, "-o", tmp_path / "a.html").refused("another recording")
    assert path.read_bytes() == before


def test_format_1_opens_whole(eventful):
    beats = ecgnet.read_beats(FIXTURE, eventful)
    is_set = beats.is_corrected & (beats.label != "N")
    assert beats.sample[is_set].tolist() == [288, 579, 1000]
    assert beats.label[is_set].tolist() == ["F", "F", "V"]
    assert beats.review.deleted == (1446,)
    kinds = [event.kind for event in beats.events()]
    assert "ventricular_tachycardia" not in kinds
    assert kinds.count("atrial_fibrillation") == 2
    assert [(start, stop) for start, stop, _ in beats.unreadable] == [(160, 165)]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"format_version":1', '"format_version":2', "upgrade ecgnet"),
        ('{"undo":true}', '{"undo":tr', "line 8"),
        ('"no_beats"', '"merged"', "upgrade ecgnet"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_and_kept(run, eventful, tmp_path, old, new, words):
    path = Path(shutil.copy(FIXTURE, tmp_path / "holter.corrections.jsonl"))
    text = path.read_text().replace(old, new, 1)
    path.write_text(text)
    assert run("review", eventful, "-o", tmp_path, "--no-browser").refused(words)
    assert path.read_text() == text
