"""However a correction was made, no later command loses it or applies it to another recording."""

import hashlib
import json
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import numpy as np
import pytest

import ecgnet
from ecgnet.io.source import ReadOptions
from ecgnet.jobs import plan_jobs
from ecgnet.loading import load_model
from ecgnet.review import exports, session
from ecgnet.review.server import ReviewServer
from ecgnet.review.start import open_session
from tests.review.serving import Client, labelling
from tests.review.test_labels import assert_same
from tests.synthetic import synthetic_ecg, write_csv, write_record


def review(source, folder, labels=None, lead=None):
    return open_session(plan_jobs([source])[0], ReadOptions(lead), load_model("default"), folder, labels)


def corrected_rows(beats):
    return np.flatnonzero(beats.is_corrected).tolist()


def test_a_review_goes_on_from_its_labels_without_being_told(eventful, beats, tmp_path):
    beats.relabelled([4], "Q").save(tmp_path / "edited.csv")
    first = review(eventful, tmp_path / "out", tmp_path / "edited.csv")
    files = first.exports.write()
    (tmp_path / "edited.csv").unlink()
    again = review(eventful, tmp_path / "out")
    again.edit(**labelling(beats.sample[[7]], "F"))
    assert again.exports.write() == files
    for name in ("holter.reviewed.beats.csv", "holter.corrections.jsonl"):
        assert corrected_rows(ecgnet.read_beats(tmp_path / "out" / name, eventful)) == [4, 7]


def test_an_edited_export_as_the_new_start_overrules_the_edits_that_it_holds(eventful, beats, tmp_path):
    first = review(eventful, tmp_path)
    first.edit(**labelling(beats.sample[[1, 2]], "F"))
    first.exports.write()
    table = tmp_path / "holter.reviewed.beats.csv"
    table.write_text(table.read_text().replace(",F,", ",Q,", 1))
    assert review(eventful, tmp_path, table).beats.label[1:3].tolist() == ["Q", "F"]
    assert review(eventful, tmp_path, table).beats.label[1:3].tolist() == ["Q", "F"]


def test_other_starting_labels_do_not_replace_an_export(eventful, beats, tmp_path):
    for row in (4, 5):
        beats.relabelled([row], "Q").save(tmp_path / f"{row}.csv")
        review(eventful, tmp_path / "out", tmp_path / f"{row}.csv").exports.write()
    for name, row in (("reviewed", 4), ("reviewed-2", 5)):
        assert corrected_rows(ecgnet.read_beats(tmp_path / f"out/holter.{name}.beats.csv", eventful)) == [row]


def test_the_lead_is_remembered(tmp_path):
    signal = synthetic_ecg(20, 250).signal
    rows = np.c_[np.arange(5000) / 250, signal, -signal]
    np.savetxt(tmp_path / "a.csv", rows, "%.3f", ",", header="time_s,II,V1", comments="")
    review(tmp_path / "a.csv", tmp_path / "out", lead="V1")
    assert review(tmp_path / "a.csv", tmp_path / "out").beats.leads == ["V1"]
    assert ecgnet.read_beats(tmp_path / "out/a.corrections.jsonl", tmp_path / "a.csv").leads == ["V1"]


@pytest.mark.filterwarnings("ignore:the name")
def test_a_namesakes_review_has_files_of_its_own(tmp_path):
    records = [write_record(tmp_path / name, "a", synthetic_ecg(20, seed=seed)) for seed, name in enumerate("xy")]
    written = [set(review(record, tmp_path / "out").exports.write()) for record in records]
    assert written[0].isdisjoint(written[1])


def test_a_namesake_that_comes_later_renames_nothing(run, tmp_path):
    for seed, name in enumerate("xy"):
        write_csv(tmp_path / "in" / name / "a.csv", synthetic_ecg(10, seed=seed))
        assert run("annotate", tmp_path / "in", "-o", tmp_path / "out").status == 0
    assert sorted(path.name for path in (tmp_path / "out").glob("*.beats.csv")) == ["a.beats.csv", "y_a.beats.csv"]


def test_a_recording_that_is_replaced_is_not_shown(tmp_path):
    path = write_csv(tmp_path / "a.csv", synthetic_ecg(20))
    opened = review(path, tmp_path / "out")
    write_csv(path, synthetic_ecg(20))
    opened.catch_up()
    write_csv(path, synthetic_ecg(20, seed=1))
    with pytest.raises(ecgnet.InputError, match="was replaced"):
        opened.catch_up()


def test_an_export_follows_later_edits(eventful, beats, tmp_path, monkeypatch):
    monkeypatch.setattr(exports, "_QUIET_S", 0)
    opened = review(eventful, tmp_path)
    opened.exports.write()
    opened.edit(**labelling(beats.sample[[3]], "F"))
    deadline = time.monotonic() + 60
    while opened.exports.are_stale and time.monotonic() < deadline:
        time.sleep(0.05)
    assert corrected_rows(ecgnet.read_beats(tmp_path / "holter.reviewed.beats.json", eventful)) == [3]
    assert not review(eventful, tmp_path).exports.are_stale


def test_any_undo_replays_only_a_few_edits(eventful, beats, tmp_path, monkeypatch):
    opened, replayed, changed = review(eventful, tmp_path), [], session.changed
    for row in range(70):
        opened.edit(**labelling(beats.sample[[row]], "F"))
    monkeypatch.setattr(session, "changed", lambda *arguments: replayed.append(1) or changed(*arguments))
    for left in range(69, -1, -1):
        replayed.clear()
        opened.step("undo", opened.journal.version)
        assert corrected_rows(opened.beats) == list(range(left)) and len(replayed) < 20


@pytest.mark.parametrize("name", ["edited.xlsx", "edited.beats"])
def test_labels_in_a_workbook(eventful, beats, tmp_path, name):
    table = beats.to_frame()
    table.loc[[1, 2], "label"] = "V"
    with (tmp_path / name).open("wb") as file:
        table.to_excel(file, index=False, engine="openpyxl")
    assert_same(ecgnet.read_beats(tmp_path / name, eventful), beats.relabelled([1, 2], "V"))


def test_any_other_file_is_not_read_as_annotations(eventful, tmp_path):
    (tmp_path / "labels.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(20) + b"cells" * 10)
    with pytest.raises(ecgnet.InputError, match="not a WFDB annotation file"):
        ecgnet.read_beats(tmp_path / "labels.xls", eventful)


def test_a_table_of_the_corrected_rows_alone(eventful, beats, tmp_path):
    rows = [1, 30, 31, 90, len(beats) - 2]
    table = beats.to_frame().loc[rows].assign(label="F")
    table.to_csv(tmp_path / "few.csv", index=False)
    with pytest.warns(ecgnet.InputWarning, match="a part of the recording"):
        assert_same(ecgnet.read_beats(tmp_path / "few.csv", eventful), beats.relabelled(rows, "F"))


@pytest.mark.parametrize("is_known", [False, True], ids=["a copy", "with its manifest"])
def test_labels_are_refused_for_a_shifted_signal_and_for_another_patient(tmp_path, is_known):
    signal = synthetic_ecg(70, pattern="N").signal
    beats, path = ecgnet.annotate(signal[:21_600], 360), tmp_path / "a.csv"
    beats.save(path) if is_known else beats.to_frame().to_csv(path, index=False)
    whole_beats = np.round(beats.sample[1:8] - beats.sample[0]).astype(int)
    for other in [
        *(signal[shift:][:21_600] for shift in whole_beats[2:]),
        synthetic_ecg(60, seed=4, pattern="N").signal,
    ]:
        with pytest.raises(ecgnet.InputError, match="give the recording that was annotated"):
            ecgnet.read_beats(path, other, 360)
    assert len(ecgnet.read_beats(path, ecgnet.denoise(signal[:21_600], 360), 360)) == len(beats)


def test_labels_that_mark_either_of_two_peaks_of_each_qrs_are_accepted(tmp_path):
    ecg = synthetic_ecg(70, pattern="N")
    samples = ecg.peaks + 12 * (np.arange(len(ecg.peaks)) % 2)
    (tmp_path / "a.csv").write_text("sample,label\n" + "".join(f"{sample},N\n" for sample in samples))
    np.testing.assert_array_equal(ecgnet.read_beats(tmp_path / "a.csv", ecg.signal, 360).sample, samples)


@pytest.mark.parametrize(
    "edit",
    [lambda text: text[: text.rindex("\n", 0, -1) + 1], lambda text: re.sub(r",1\n", ",0\n", text, count=1)],
    ids=["the last row deleted", "reliable edited"],
)
@pytest.mark.parametrize("is_known", [False, True], ids=["a copy", "with its manifest"])
def test_any_edit_of_a_named_output_is_kept(run, eventful, tmp_path, edit, is_known):
    assert run("annotate", eventful, "-o", tmp_path / "a.csv").status == 0
    path, text = tmp_path / ("a.csv" if is_known else "b.csv"), edit((tmp_path / "a.csv").read_text())
    path.write_text(text)
    assert run("annotate", eventful, "-o", path).refused("corrected")
    assert path.read_text() == text
    ecgnet.read_beats(path, eventful).save(path)
    assert run("annotate", eventful, "-o", path).refused("corrected")


def test_a_folder_of_release_1_2_keeps_its_names_and_its_edits(run, tmp_path):
    record, out = write_csv(tmp_path / "a.csv", synthetic_ecg(10)), tmp_path / "out"
    (out / ".ecgnet").mkdir(parents=True)
    table = "sample,time_s,label\n180,0.5000,N\n"
    (out / "a.beats.csv").write_text(table)
    (out / ".ecgnet/a").write_text(" ".join(plan_jobs([record])[0].input_file()) + "\n")
    (out / ".ecgnet/a.written").write_text(json.dumps({"a.beats.csv": hashlib.sha256(table.encode()).hexdigest()}))
    namesake = write_csv(tmp_path / "other/a.csv", synthetic_ecg(10, seed=1))
    assert "other_a.beats.csv" in run("annotate", namesake, "-o", out).err
    assert "skipping 1" in run("annotate", record, "-o", out, "--skip-existing").err
    (out / "a.beats.csv").write_text(table.replace("N", "V"))
    assert run("annotate", record, "-o", out).refused("corrected")
    (out / "a.beats.csv").write_text(table)
    assert run("annotate", record, "-o", out).status == 0


def test_the_browser_gets_an_address_that_works_once(run, eventful, tmp_path, monkeypatch):
    opened, answers = [], []
    monkeypatch.setattr("webbrowser.open", lambda address: opened.append(address) or True)
    serving = ReviewServer.serve_forever

    def visit_twice(server):
        monkeypatch.setattr(ReviewServer, "serve_forever", serving)
        with ThreadPoolExecutor(1) as pool:
            for _ in range(2):
                handled = pool.submit(server.handle_request)
                answers.append(Client(opened[0]).send("GET", urlsplit(opened[0]).path)[0])
                handled.result()

    monkeypatch.setattr(ReviewServer, "serve_forever", visit_twice)
    printed = run("review", eventful, "-o", tmp_path).out
    assert answers == [303, 403] and printed.split("/")[-2] not in opened[0]


def test_a_run_leaves_no_telemetry_and_sweeps_what_a_killed_one_left(eventful, tmp_path):
    killed = "import os, sys, ecgnet.io.atomic as a\nwith a.replacing(sys.argv[1]) as p: p.touch(); os._exit(9)"
    subprocess.run([sys.executable, "-c", killed, tmp_path / "out/a.csv"], check=False)
    assert list((tmp_path / "out").glob(".*.partial"))
    (home := tmp_path / "home").mkdir()
    names = [name for name in os.environ if not name.startswith(("ORT_", "XDG_", "CI", "GITHUB_"))]
    environment = {name: os.environ[name] for name in names} | {"HOME": str(home)}
    subprocess.run(
        [sys.executable, "-m", "ecgnet", "annotate", eventful, "-o", tmp_path / "out"], check=True, env=environment
    )
    assert not list((tmp_path / "out").glob(".*.partial")) and not list(home.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("words", ["--help", "annotate RECORD -o -"])
def test_a_full_standard_output_is_one_error(eventful, words):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        command = [sys.executable, "-m", "ecgnet", *words.replace("RECORD", str(eventful)).split()]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and "standard output" in done.stderr
