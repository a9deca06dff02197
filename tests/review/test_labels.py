"""Corrected labels are read again whole, decide the findings, and are never written over."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.review.verdicts import verdict_changes
from tests.review.serving import labelling
from tests.synthetic import synthetic_ecg, write_record

FILES = ["holter.beats.csv", "holter.beats.json", "holter.beats"]
FORMATS = dict(zip(["csv", "json", "wfdb"], FILES, strict=True))


def findings(beats):
    return [(event.kind, round(event.start_s, 1), round(event.stop_s, 1)) for event in beats.events()]


def kinds(beats):
    return {event.kind for event in beats.events()}


def assert_same(read, beats):
    for column in ("sample", "label", "reliable", "is_corrected"):
        np.testing.assert_array_equal(getattr(read, column), getattr(beats, column), column)
    assert findings(read) == findings(beats)
    assert read.summary()["hrv"] == pytest.approx(beats.summary()["hrv"])


def judge(review, kind, is_confirmed):
    event = next(event for event in review.beats.events() if event.kind == kind)
    span = (round(seconds * review.beats.fs) for seconds in (event.start_s, event.stop_s))
    review.edit("judge", verdict_changes(review.beats, kind, *span, is_confirmed))


def mark(review, start_s, stop_s, name, holds=True):
    review.edit(
        "mark", [{"type": "stretch", "start": 360 * start_s, "stop": 360 * stop_s, "name": name, "holds": holds}]
    )


@pytest.fixture
def reviewed(session, beats):
    review = session()
    review.edit(**labelling(beats.sample[[1, 2]], "V"))
    review.edit(**labelling([1000], "F"))
    review.edit("delete", [{"type": "no_beats", "samples": [int(beats.sample[10])]}])
    judge(review, "ventricular_tachycardia", False)
    judge(review, "pause", True)
    mark(review, 10, 45, "atrial_fibrillation")
    mark(review, 160, 165, "unreadable")
    return review


def test_relabelling_gives_new_beats_whose_figures_follow(beats):
    assert {"ventricular_tachycardia", "pause", "atrial_fibrillation"} <= kinds(beats)
    is_ventricular = beats.label == "V"
    changed = beats.relabelled(np.flatnonzero(is_ventricular), "N")
    assert "ventricular_tachycardia" not in kinds(changed)
    assert changed.summary()["hrv"] != beats.summary()["hrv"]
    assert (changed.probabilities[is_ventricular, 0] == 1).all()
    np.testing.assert_array_equal(changed.is_corrected, is_ventricular)
    np.testing.assert_array_equal(beats.label == "V", is_ventricular)


@pytest.mark.parametrize(("rows", "label"), [([0], "X"), ([10**6], "V"), ([0.5], "V"), ([True], "V")], ids=str)
def test_bad_rows_or_labels_are_refused(beats, rows, label):
    with pytest.raises(ecgnet.InputError):
        beats.relabelled(rows, label)


@pytest.mark.parametrize("name", FILES)
def test_an_untouched_output_reads_as_it_was(eventful, beats, tmp_path, name):
    beats.save(tmp_path / name)
    assert_same(ecgnet.read_beats(tmp_path / name, eventful), beats)


@pytest.mark.parametrize("suffix", ["reviewed.beats.csv", "reviewed.beats.json", "reviewed.beats", "corrections.jsonl"])
def test_every_export_holds_the_whole_review(eventful, reviewed, tmp_path, suffix):
    reviewed.exports.write()
    read = ecgnet.read_beats(tmp_path / f"holter.{suffix}", eventful)
    assert_same(read, reviewed.beats)
    assert read.review.plain() == reviewed.beats.review.plain()
    assert "ventricular_tachycardia" not in kinds(read)


def test_the_json_and_the_report_say_what_a_person_set(run, eventful, reviewed, tmp_path):
    reviewed.exports.write()
    content = json.loads((tmp_path / "holter.reviewed.beats.json").read_text())
    assert [row["label"] for row in content["beats"] if row.get("corrected")][:3] == ["V", "V", "F"]
    assert [verdict["is_confirmed"] for verdict in content["review"]["verdicts"]] == [False, True]
    assert run("report", eventful, "--labels", reviewed.journal.path, "-o", tmp_path / "again.html").status == 0
    for name in ("holter.reviewed.html", "again.html"):
        page = (tmp_path / name).read_text()
        assert "Ventricular tachycardia, dismissed" in page
        assert "Marked as unreadable" in page


@pytest.mark.parametrize("kind", ["pause", "atrial_fibrillation", "ventricular_tachycardia"])
def test_a_dismissed_finding_goes_alone_and_can_be_confirmed_again(session, beats, kind):
    review = session()
    event = next(event for event in beats.events() if event.kind == kind)
    judge(review, kind, False)
    assert kinds(beats) - kinds(review.beats) - {"ventricular_run"} == {kind}
    review.edit("", verdict_changes(review.beats, kind, round(event.start_s * 360), round(event.stop_s * 360), True))
    assert findings(review.beats) == findings(beats)


SPREADSHEETS = {
    "plain": {},
    "German": {"sep": ";", "decimal": ",", "lineterminator": "\r\n", "encoding": "utf-8-sig"},
    "Unicode text": {"sep": "\t", "encoding": "utf-16"},
    "rounded": {"float_format": "%.2f"},
    "quoted": {"quoting": 1},
    "titled": {"header": "Sample,Time S,Label,P N,P S,P V,P F,P Q,RR S,Reliable,Remark".split(",")},
}


@pytest.mark.parametrize("style", SPREADSHEETS)
def test_a_table_saved_by_a_spreadsheet_is_enough(eventful, beats, tmp_path, style):
    table = beats.to_frame()
    table.loc[[1, 2, 3], "label"] = ["V", "v", "V "]
    table["remark"] = "seen, twice"
    table.sort_values("label").to_csv(tmp_path / "edited.csv", index=False, **SPREADSHEETS[style])
    assert_same(ecgnet.read_beats(tmp_path / "edited.csv", eventful), beats.relabelled([1, 2, 3], "V"))


def test_rows_may_be_deleted_and_added(eventful, beats, tmp_path):
    table = pd.concat([beats.to_frame().drop(10), pd.DataFrame({"time_s": [2.8], "label": ["V"]})])
    table.to_csv(tmp_path / "edited.csv", index=False)
    read = ecgnet.read_beats(tmp_path / "edited.csv", eventful)
    assert set(read.sample) ^ set(beats.sample) == {1008, beats.sample[10]}
    assert read.sample[read.is_corrected].tolist() == [1008]
    assert read.review.deleted == pytest.approx([beats.sample[10]], abs=1)


def test_the_model_adds_the_part_that_a_table_leaves_out(eventful, beats, tmp_path):
    beats.relabelled([1], "V").to_frame()[:30].to_csv(tmp_path / "part.csv", index=False)
    with pytest.warns(ecgnet.InputWarning, match="a part of the recording"):
        assert_same(ecgnet.read_beats(tmp_path / "part.csv", eventful), beats.relabelled([1], "V"))


def test_a_table_of_another_recording_or_with_a_stray_label_is_refused(run, eventful, beats, tmp_path):
    def report(table):
        table.to_csv(tmp_path / "labels.csv", index=False)
        return run("report", eventful, "--labels", tmp_path / "labels.csv", "-o", tmp_path / "report.html")

    assert report(ecgnet.annotate(synthetic_ecg(150).signal, 360).to_frame()).refused("labels.csv", "recording")
    table = beats.to_frame()
    table.loc[4, "label"] = "VV"
    assert report(table).refused("'VV'")
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize("format", FORMATS)
def test_no_command_writes_over_a_corrected_file(run, eventful, beats, tmp_path, format):
    path = tmp_path / FORMATS[format]
    for _ in range(2):
        assert run("annotate", eventful, "-o", tmp_path, "--format", format).status == 0
    beats.relabelled([1], "V").save(path)
    before = path.read_bytes()
    assert "corrected" in run("annotate", eventful, "-o", tmp_path, "--format", format).err
    with pytest.raises(ecgnet.InputError, match="corrected"):
        beats.save(path)
    assert path.read_bytes() == before
    ecgnet.read_beats(path, eventful).relabelled([2], "V").save(path)
    assert ecgnet.read_beats(path, eventful).is_corrected.sum() == 2


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace(",N,", ",V,", 1),
        lambda text: re.sub(r"\n.*,V,.*", "", text, count=1),
        lambda text: text.replace(",", ";"),
    ],
    ids=["relabelled", "deleted", "saved again"],
)
def test_a_table_edited_by_hand_is_known_by_its_content_alone(run, eventful, beats, tmp_path, edit):
    path = tmp_path / "holter.beats.csv"
    beats.save(path)
    text = edit(path.read_text())
    path.write_text(text)
    for target in (tmp_path, path):
        assert run("annotate", eventful, "-o", target).status != 0
    assert path.read_text() == text


def test_an_export_that_was_edited_stays_and_the_next_goes_beside_it(reviewed, tmp_path):
    assert reviewed.exports.write() == reviewed.exports.write()
    path = tmp_path / "holter.reviewed.beats.csv"
    text = path.read_text().replace(",N,", ",Q,", 1)
    path.write_text(text)
    assert tmp_path / "holter.reviewed-2.beats.csv" in reviewed.exports.write()
    assert path.read_text() == text


def test_a_review_starts_from_given_labels(command, eventful, beats, tmp_path):
    beats.relabelled([4], "Q").save(tmp_path / "edited.csv")
    state = command(eventful, tmp_path, "--labels", tmp_path / "edited.csv").state()
    assert np.flatnonzero(state["corrected"]).tolist() == [4]


def test_adapting_learns_corrections_wherever_they_lie(run, tmp_path):
    usual = synthetic_ecg(420, pattern="N")
    late = synthetic_ecg(120, pattern="NNNNANN")
    record = write_record(tmp_path, "a", usual._replace(signal=np.r_[usual.signal, late.signal]))
    beats = ecgnet.annotate(record)
    assert (beats.label == "S").sum() > 15
    beats.relabelled(beats.label == "S", "N").save(tmp_path / "a.csv")
    assert run("adapt", record, "--labels", tmp_path / "a.csv", "-o", tmp_path / "a.ckpt").status == 0
    later = synthetic_ecg(60, pattern="NNNNANNNNVNN")
    labels = ecgnet.annotate(later.signal, 360, model=tmp_path / "a.ckpt").label
    np.testing.assert_array_equal(labels, np.where(later.symbols == "V", "V", "N"))
