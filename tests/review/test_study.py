"""One table of a study, its protocol, and reports of a folder."""

import itertools
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import ecgnet
from ecgnet.results import rates
from ecgnet.review.verdicts import other_kind_changes
from ecgnet.study import table as study_table
from tests.review.test_labels import judge, kinds, mark
from tests.review.test_protection import review
from tests.synthetic import synthetic_ecg, write_csv

FIGURES = ["beats", "v_burden_percent", "af_burden_percent", "sdnn_ms", "pause_count", "pause_s", "qrs_ms", "qtc_ms"]


@pytest.fixture
def study(eventful, tmp_path):
    folder = shutil.copytree(eventful.parent, tmp_path / "in")
    write_csv(folder / "=1+1.csv", synthetic_ecg(30))
    write_csv(folder / "007.csv", synthetic_ecg(30, seed=1, pattern="N"))
    (folder / "broken.csv").write_text("no table")
    return folder


def summarized(*inputs, **keywords):
    return ecgnet.summarize(inputs, **keywords).set_index("recording")


@pytest.mark.parametrize("format", ["csv", "json", "wfdb"])
def test_recordings_and_their_sharded_results_give_one_table(run, study, beats, tmp_path, format, monkeypatch):
    direct = summarized(study)
    assert direct.index.tolist() == ["007", "=1+1", "broken", "holter"] and "no table" in direct.error["broken"]
    assert direct.v_burden_percent["holter"] == beats.summary()["burden_percent"]["V"]
    assert direct.pause_count["holter"] == 1 and 60 < direct.qrs_ms["007"] < 120 and 100 < direct.pr_ms["007"] < 220
    for shard in range(2):
        run("annotate", study, "-o", tmp_path / f"out/{shard}", "--shard", f"{shard}/2", "--format", format)
    monkeypatch.setattr(study_table, "annotate", None)
    monkeypatch.setattr(study_table.Result, "beats", None)
    pd.testing.assert_frame_equal(summarized(tmp_path / "out"), direct)
    pd.testing.assert_frame_equal(summarized(study, tmp_path / "out").drop("broken"), direct.drop("broken"))


def test_the_file_keeps_names_as_text_and_is_no_input_itself(run, study):
    for _ in range(2):
        outcome = run("summarize", study, "-o", study / "cohort.csv", "--jobs", 1)
        assert outcome.status == 1 and "3 of 4" in outcome.err
    names = pd.read_csv(study / "cohort.csv", dtype=str).recording.tolist()
    assert names == ["'007", "'=1+1", "broken", "holter"]
    assert run("summarize", study, "-o", study / "007.csv").refused("would replace an input")


def test_an_edited_table_and_a_review_are_used_without_the_recording(run, eventful, beats, tmp_path):
    run("annotate", eventful, "-o", tmp_path / "edited")
    shutil.copytree(tmp_path / "edited", tmp_path / "reviewed")
    path = tmp_path / "edited/holter.beats.csv"
    path.write_text(path.read_text().replace(",V,", ",N,"))
    shutil.copytree(tmp_path / "edited", tmp_path / "copied", ignore=shutil.ignore_patterns(".ecgnet"))
    for name in ("edited", "copied"):
        row = summarized(tmp_path / name).loc["holter"]
        assert (row.v_beats, row.reviewed, row.pause_count) == (0, True, 1)
        assert row.af_burden_percent == pytest.approx(
            beats.summary()["atrial_fibrillation"]["burden_percent"], abs=0.02
        )
    opened = review(eventful, tmp_path / "reviewed")
    judge(opened, "ventricular_tachycardia", False)
    for step in (lambda: None, opened.exports.write, lambda: judge(opened, "pause", False)):
        step()
        row = summarized(tmp_path / "reviewed").loc["holter"]
        assert (row.v_beats, row.reviewed, row.ventricular_tachycardia_count, row.doubts) == (4, True, 0, "")
    assert row.pause_count == 0


def test_results_of_earlier_releases(run, eventful, beats, tmp_path):
    beats.save(tmp_path / "holter.beats.csv")
    (tmp_path / "holter.summary.json").unlink()
    shutil.rmtree(tmp_path / ".ecgnet")
    row = summarized(tmp_path).loc["holter"]
    assert (row.beats, row.pause_count, row.reviewed, "its length" in row.doubts) == (len(beats), 1, False, True)


def test_hours_add_up(tmp_path):
    signal = np.tile(synthetic_ecg(600, 100).signal, 7)
    beats = ecgnet.annotate(ecgnet.Recording(signal, 100, start=pd.Timestamp("2020-01-01 11:50").to_pydatetime()))
    beats.save(tmp_path / "a.beats.csv")
    hours, whole = summarized(tmp_path, hourly=True), summarized(tmp_path).loc["a"]
    assert (hours.duration_s.tolist(), hours.start.tolist()[1]) == ([600, 3600], "2020-01-01T12:00:00")
    assert hours[["beats", "v_beats"]].sum().tolist() == [whole.beats, whole.v_beats]
    assert hours.sdnn_ms.iloc[1] == pytest.approx(beats.summary(600, 4200)["hrv"]["sdnn_ms"]) and whole.sdann_ms < 5


def test_the_hours_of_a_stored_result_need_no_beats(tmp_path, beats, monkeypatch):
    beats.save(tmp_path / "a.beats.csv")
    monkeypatch.setattr("ecgnet.study.results.Result.beats", None)
    assert summarized(tmp_path, hourly=True).beats.tolist() == [len(beats)]


def test_a_summary_that_was_stored_without_hours_gets_them_from_the_beats(tmp_path, beats):
    beats.save(tmp_path / "a.beats.csv")
    summary = tmp_path / "a.summary.json"
    summary.write_text(summary.read_text().replace('"hours":', '"other":'))
    assert summarized(tmp_path, hourly=True).beats.tolist() == [len(beats)]


def test_a_window_counts_an_event_where_it_begins_and_its_time_where_it_lies(beats):
    episode = next(event for event in beats.events() if event.kind == "atrial_fibrillation")
    middle = episode.start_s + 20
    before, after = beats.summary(0, middle), beats.summary(middle)
    assert [each["events"]["atrial_fibrillation"] for each in (before, after)] == [1, 0]
    assert before["event_seconds"]["atrial_fibrillation"] == pytest.approx(20)
    assert beats.summary(middle, middle + 10)["atrial_fibrillation"]["burden_percent"] == 100
    with pytest.raises(ecgnet.InputError, match="window"):
        beats.summary(50, 40)


def test_a_protocol_changes_the_findings_and_every_output_records_it(run, eventful, tmp_path):
    options = ["--pause", 4, "--slow-rate", 80, "--shortest-af", 300]
    for format, name in {"csv": "holter.beats.csv", "json": "holter.beats.json", "wfdb": "holter.beats"}.items():
        assert run("annotate", eventful, "-o", tmp_path / format, "--format", format, *options).status == 0
        read = ecgnet.read_beats(tmp_path / format / name, eventful)
        assert read.protocol == ecgnet.Protocol(4, 80, 300)
        assert "bradycardia" in kinds(read) and not {"pause", "atrial_fibrillation"} & kinds(read)
    assert json.loads((tmp_path / "csv/holter.summary.json").read_text())["summary"]["protocol"]["pause_s"] == 4
    assert run("report", eventful, "-o", tmp_path / "a.html", *options).status == 0
    assert "A pause lasts 4 s or more" in (tmp_path / "a.html").read_text()
    row = summarized(tmp_path / "csv", protocol=ecgnet.Protocol(3, shortest_af_s=300)).loc["holter"]
    assert (row.pause_count, row.protocol_pause_s, row.bradycardia_count) == (1, 3, 0)
    assert "give the recording" in summarized(tmp_path / "csv", protocol=ecgnet.Protocol()).error["holter"]
    assert run("annotate", eventful, "--pause", 0).refused("pause_s")


def test_the_console_counts_as_the_summary_does(run, tmp_path):
    ecg = synthetic_ecg(40)
    ecg.signal[ecg.peaks[10] + 20 :][:900] = np.nan
    path = write_csv(tmp_path / "a.csv", ecg)
    summary = ecgnet.annotate(path).summary()
    assert summary["reliable_beats"] < summary["beats"]
    assert f"({summary['counts']['N']} N, " in run("annotate", path, "-o", tmp_path).err


def test_a_folder_of_reports_uses_the_corrections(run, study, tmp_path):
    judge(review(study / "holter.hea", tmp_path / "out"), "ventricular_tachycardia", False)
    assert run("report", study, "-o", tmp_path / "out", "--reviewer", "Lab 2").status == 1
    assert sorted(path.name for path in (tmp_path / "out").glob("*.html")) == ["007.html", "=1+1.html", "holter.html"]
    page = (tmp_path / "out/holter.html").read_text()
    assert all(words in page for words in ("Ventricular tachycardia, dismissed", "Lab 2", "QTc (Fridericia)", " bpm"))


def test_dismissed_beats_are_not_counted_and_come_back(session, beats):
    opened = session()
    judge(opened, "ventricular_tachycardia", False)
    assert (beats.summary()["counts"]["V"], opened.beats.summary()["counts"]["V"]) == (10, 4)
    opened.edit("", [{"type": "beats", "samples": beats.sample[beats.label == "V"].tolist(), "label": "V"}])
    assert "ventricular_tachycardia" in kinds(opened.beats)


@pytest.mark.parametrize(
    "other", ["ventricular_tachycardia", "supraventricular_tachycardia", "atrial_flutter", "ventricular_fibrillation"]
)
def test_the_same_beats_are_never_two_rhythms(session, beats, other):
    opened = session()
    episode = next(event for event in beats.events() if event.kind == "atrial_fibrillation")
    start, stop = (round(360 * (episode.start_s + offset)) for offset in (10, 20))
    opened.edit("", other_kind_changes(beats, "pause", start, stop, other)[-1:])
    mark(opened, round(episode.stop_s) - 9, round(episode.stop_s), "atrial_fibrillation")
    other = other.replace("tachycardia", "run")  # these beats are slower than 100 bpm
    rhythms = [event for event in opened.beats.events() if event.kind in (other, "atrial_fibrillation")]
    around = [event.kind for event in rhythms if episode.start_s <= event.start_s <= episode.stop_s]
    assert around == ["atrial_fibrillation", other, "atrial_fibrillation"]
    assert all(first.stop_s <= second.start_s for first, second in itertools.pairwise(rhythms))


def test_the_spline_is_scipys_and_the_new_measures_follow_their_definitions():
    rng = np.random.default_rng(0)
    slow = 0.05 * np.sin(2 * np.pi * 0.02 * 0.8 * np.arange(3000))
    intervals = 0.8 + slow + rng.normal(0, 0.01, 3000)
    times, at = intervals.cumsum(), np.arange(2, 2000, 0.25)
    expected = CubicSpline(times, intervals, bc_type="natural")(at)
    np.testing.assert_allclose(rates._spline(times, intervals)(at), expected, atol=1e-5)
    assert rates.band_powers(rates.spectrum_of(times, intervals))["vlf_ms2"] == pytest.approx(50**2 / 2, rel=0.05)
    measures = rates.variability(intervals)
    assert measures["sd1_ms"] ** 2 + measures["sd2_ms"] ** 2 == pytest.approx(2 * measures["sdnn_ms"] ** 2, rel=0.01)
    steps = np.repeat([0.6, 0.75, 1.0], [500, 400, 300])
    assert rates.sdann(steps.cumsum(), steps) == pytest.approx(np.std([600, 750, 1000], ddof=1), rel=0.01)
