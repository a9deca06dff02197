"""Nothing is dropped and no gap is closed in silence, and one flaw does not lose a recording."""

import gzip
import json
import os
import warnings

import numpy as np
import pandas
import pytest
import soundfile
from scipy.io import savemat

import ecgnet
from ecgnet import InputError, InputWarning
from ecgnet.io.folders import find_recordings
from ecgnet.io.text import timebase
from tests.io import writers
from tests.io.test_text import LABCHART, PLAIN, SIGNAL, TIME, rows
from tests.io.writers import COUNTS, MILLIVOLTS
from tests.synthetic import synthetic_ecg, write_record

WITH_A_HOLE = np.where((TIME >= 1) & (TIME < 2), np.nan, SIGNAL)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "recording"


def gaps(recording):
    return (np.flatnonzero(np.diff(np.isnan(recording.signal))) + 1).tolist()


def one_column_ods(path):
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    cells = ("<table:table-cell/>" if np.isnan(value) else cell.format(value) for value in WITH_A_HOLE)
    writers.ods(path, "".join(f"<table:table-row>{each}</table:table-row>" for each in cells), table=[["ECG"]])


@pytest.mark.parametrize(
    "write",
    [
        lambda path: pandas.DataFrame({"ecg": WITH_A_HOLE}).to_parquet(path),
        lambda path: pandas.DataFrame({"ecg": WITH_A_HOLE}).to_csv(path, index=False),
        lambda path: pandas.DataFrame({"II": WITH_A_HOLE, "V1": WITH_A_HOLE}).to_csv(path, index=False),
        lambda path: path.write_text("ECG\n" + "".join(f"{value}\n" for value in WITH_A_HOLE).replace("nan", "")),
        lambda path: writers.xlsx(path, [[["ECG"], *([None if np.isnan(value) else value] for value in WITH_A_HOLE)]]),
        one_column_ods,
    ],
)
def test_empty_cells_with_no_clock_are_a_gap(path, write):
    write(path)
    np.testing.assert_allclose(ecgnet.read(path, fs=250).signal, WITH_A_HOLE)


def test_phases_with_no_clock_keep_every_row(path):
    path.write_text("ECG,activity_type\n" + rows(lambda t, v: f"{v},{['rest', 'walk'][int(t) % 2]}"))
    np.testing.assert_allclose(ecgnet.read(path, fs=250).signal, SIGNAL)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (PLAIN + "\0" * 4096, "zero bytes"),
        (PLAIN.replace("\n2.000,", "\n-400,"), "out of order"),
        (PLAIN.replace("\n2.000,", "\n900,").replace("\n2.004,", "\n-900,"), "out of order"),
        (PLAIN + "4.000,1.2e", "the last"),
        (PLAIN.replace("\n2.000,", "\n#DIV/0!,"), "from line 502"),
    ],
    ids=["zeros", "a stamp early", "stamps late and early", "a cut line", "no stamp"],
)
def test_one_flaw_in_a_table_is_a_doubt(path, content, words):
    path.write_text(content)
    with pytest.warns(InputWarning, match=words):
        recording = ecgnet.read(path)
    np.testing.assert_allclose(recording.signal[: len(SIGNAL)], SIGNAL)
    assert recording.fs == 250 and len(recording) <= len(SIGNAL) + 1 and words in recording.doubts[0]


@pytest.mark.parametrize("damage", ["x", "1.2.", "\x07", "\ufffd"])
@pytest.mark.parametrize("has_clock", [True, False])
def test_a_garbled_number_is_one_missing_sample(path, damage, has_clock):
    lines = (PLAIN if has_clock else "ecg\n" + rows(lambda t, v: f"{v}")).split("\n")
    lines[501] = f"{'2.000,' * has_clock}{damage}0.51"
    path.write_text("\n".join(lines), "utf-8")
    with pytest.warns(InputWarning, match="from line 502"):
        np.testing.assert_allclose(ecgnet.read(path, fs=250).signal, np.where(TIME == 2, np.nan, SIGNAL))


def test_a_word_among_the_samples_is_refused_though_the_lead_is_named_like_a_time(path):
    lines = ("ECG_realtime\n" + rows(lambda t, v: f"{v}")).split("\n")
    lines[501] = "marker"
    path.write_text("\n".join(lines), "utf-8")
    with pytest.raises(ecgnet.InputError, match="line 502"):
        ecgnet.read(path, fs=250)


def test_a_compressed_file_that_was_cut_short_is_read_as_far_as_it_goes(path):
    path.write_bytes(gzip.compress(PLAIN.encode())[:-200])
    with pytest.warns(InputWarning, match="cut short"):
        signal = ecgnet.read(path).signal
    np.testing.assert_allclose(signal[:800], SIGNAL[:800])


@pytest.mark.parametrize("block_rows", [timebase.BLOCK_ROWS, 24_000])
@pytest.mark.parametrize("stamped", ["packets", "samples"])
@pytest.mark.parametrize("n_lost", [0, 3])
def test_stamps_made_on_arrival_give_the_true_rate_and_only_true_gaps(path, monkeypatch, stamped, n_lost, block_rows):
    monkeypatch.setattr(timebase, "BLOCK_ROWS", block_rows)
    rng, size = np.random.default_rng(0), 73
    arrival = np.arange(1, 501) * size / 130 + rng.exponential(0.01, 500)
    for first, delay_s in ((60, 17), (320, 9), (400, 2)):
        arrival[first] += delay_s
    arrival = np.maximum.accumulate(arrival - 0.002 * np.arange(500)) + 0.002 * np.arange(500)
    stamps = arrival[:, None] + (np.arange(size) * 2e-5 if stamped == "samples" else np.zeros(size))
    signal = np.sin(np.arange(stamps.size) / 20).round(3).reshape(stamps.shape)
    kept = np.delete(np.arange(500), range(200, 200 + n_lost))
    path.write_text("time_s,ecg\n" + rows(lambda t, v: f"{t:.5f},{v}", stamps[kept].ravel(), signal[kept].ravel()))
    recording = ecgnet.read(path)
    assert recording.fs == pytest.approx(130, rel=2e-3)
    assert gaps(recording) == pytest.approx([200 * size, 203 * size] if n_lost else [], abs=8)
    assert len(recording) == pytest.approx(signal.size, abs=10)


@pytest.mark.parametrize("heading", [LABCHART, LABCHART.replace("ExcelDateTime", "Other"), ""])
def test_labchart_blocks_with_no_known_wait_are_not_spliced(path, heading):
    block = rows(lambda t, v: f"{t:.3f}\t3\t{v}")
    path.write_text((heading or LABCHART) + block + heading + block)
    with pytest.warns(InputWarning, match="wait between two blocks"):
        assert gaps(ecgnet.read(path)) == [1000, 1012]


def test_eeglabs_numeric_boundary(path):
    events = np.array([(7, 500.0), (-99, 1001.0)], [("type", object), ("latency", object)])
    dataset = {"data": 1000 * MILLIVOLTS[:, 0], "nbchan": 1, "pnts": len(COUNTS), "srate": 500, "event": events}
    savemat(path.with_suffix(".set"), dataset, appendmat=False)
    assert gaps(ecgnet.read(path.with_suffix(".set"))) == [975, 1025]


def test_a_later_brainvision_segment_begins_at_its_date(path):
    writers.brainvision(path.with_suffix(".vhdr"), markers="Mk2=New Segment,,2001,1,0,20210304050617500000\n")
    recording = ecgnet.read(path.with_suffix(".vhdr"))
    assert gaps(recording) == [1975, 5275]
    np.testing.assert_allclose(recording.signals[5275:], MILLIVOLTS[2025:])


def test_v_amp_has_a_channel_that_it_does_not_name(path):
    writers.brainvision(path.with_suffix(".ahdr"))
    path.with_suffix(".eeg").write_bytes(np.c_[COUNTS, np.ones_like(COUNTS[:, 0])].tobytes())
    for suffix in (".ahdr", ".eeg"):
        np.testing.assert_allclose(ecgnet.read(path.with_suffix(suffix)).signals, MILLIVOLTS)


@pytest.mark.parametrize("form", ["wav", "brainvision", "brainvision's markers"])
def test_a_file_that_was_cut_short_is_read_with_a_doubt(path, form):
    samples, cut = (path, 1000) if form == "wav" else (path.with_suffix(".eeg"), 1000 + (form == "brainvision"))
    if form == "wav":
        soundfile.write(path, COUNTS[:, 0], 500, format="WAV")
    else:
        writers.brainvision(path, markers="Mk2=Stimulus,S1,3990,1,0\n" * (form != "brainvision"))
    with warnings.catch_warnings(action="error"):
        whole = ecgnet.read(path).signal
    samples.write_bytes(samples.read_bytes()[:-cut])
    with pytest.warns(InputWarning, match="cut short"):
        np.testing.assert_array_equal(ecgnet.read(path).signal[:3400], whole[:3400])


def test_a_sound_cards_rate(path):
    soundfile.write(path, synthetic_ecg(8, 44_100).signal / 3, 44_100, format="WAV")
    assert ecgnet.annotate(path).time == pytest.approx(synthetic_ecg(8, 1000).peaks / 1000, abs=0.02)
    soundfile.write(path, np.zeros(1000), 96_000, format="WAV")
    with pytest.raises(InputError, match="resample"):
        ecgnet.read(path)


def test_movesenses_logger(path):
    packets = [{"Timestamp": 40 * at, "Samples": row} for at, row in enumerate(SIGNAL.reshape(-1, 10).tolist())]
    path.write_text(json.dumps({"Samples": [{"MeasECGmV": packet} for packet in packets]}))
    recording = ecgnet.read(path)
    assert (recording.fs, recording.units, recording.signal.tolist()) == (250, "mV", SIGNAL.tolist())


def test_a_header_that_names_the_folder_in_which_it_was_written(tmp_path):
    header = write_record(tmp_path, "a", synthetic_ecg(4, 250)).with_suffix(".hea")
    header.write_text("".join(f"export/{line}\n" for line in header.read_text().splitlines()))
    np.testing.assert_allclose(ecgnet.read(header).signal, SIGNAL, atol=1e-3)


def test_another_makers_dat_file_is_not_taken_for_wfdb(tmp_path):
    (tmp_path / "a.dat").write_bytes(COUNTS.tobytes())
    with pytest.raises(InputError, match="recorder's software"):
        ecgnet.read(tmp_path / "a.dat")


def test_of_a_bids_dataset_only_the_recordings_are_taken(tmp_path, run):
    (func := tmp_path / "bids/sub-01/func").mkdir(parents=True)
    for name in ("dataset_description.json", "participants.tsv", "task-a_events.tsv", "sub-01/func/sub-01_bold.nii.gz"):
        (tmp_path / "bids" / name).write_text("a\tb\n1\t2\n")
    (func / "sub-01_physio.json").write_text(json.dumps({"SamplingFrequency": 250, "Columns": ["ecg", "trigger"]}))
    (func / "sub-01_physio.tsv.gz").write_bytes(gzip.compress(rows(lambda t, v: f"   {v:e}   0.0").encode()))
    assert find_recordings(tmp_path) == find_recordings(func) == [func / "sub-01_physio.tsv.gz"]
    np.testing.assert_allclose(ecgnet.read(func / "sub-01_physio.tsv.gz").signal, SIGNAL)


def test_a_folder_that_cannot_be_listed_is_named(tmp_path, monkeypatch):
    (tmp_path / "closed").mkdir()
    scandir = os.scandir

    def refusing(folder):  # permissions do not bind root
        if str(folder).endswith("closed"):
            raise PermissionError(13, "Permission denied", folder)
        return scandir(folder)

    monkeypatch.setattr(os, "scandir", refusing)
    with pytest.raises(InputError, match="closed: cannot list"):
        find_recordings(tmp_path)


def test_two_hearts_are_not_two_leads(path):
    first, second = (synthetic_ecg(40, 250, seed).signal for seed in (0, 3))
    pandas.DataFrame({"ECG_P1": first, "ECG_P2": second}).to_csv(path, index=False, header=["ECG", "ECG"])
    for source in (path, np.c_[first, second]):
        with pytest.raises(InputError, match="two people; choose --lead"):
            ecgnet.annotate(source, 250)
    np.testing.assert_allclose(ecgnet.read(path, fs=250, lead="ECG 2").signal, second)
    assert len(ecgnet.annotate(np.c_[first, -0.3 * np.roll(first, 8)], 250).leads) == 2


def test_the_sheet_with_the_ecg_is_read_and_two_such_are_a_question(path):
    pulse = [["time (s)", "pleth", "resp", "temp"], *([*row, 0] for row in writers.TABLE[1:])]
    writers.xlsx(path, [[["Name", writers.PATIENT]], pulse, writers.TABLE])
    np.testing.assert_allclose(ecgnet.read(path).signals, MILLIVOLTS)
    writers.xlsx(path, [writers.TABLE, [writers.TABLE[0], *([time, -a, -b] for time, a, b in writers.TABLE[1:])]])
    with pytest.raises(InputError, match=r"several sheets.*--lead from: II, V1, II 3, V1 4"):
        ecgnet.read(path)
    np.testing.assert_allclose(ecgnet.read(path, lead="II 3").signal, -MILLIVOLTS[:, 0])


def test_a_day_with_no_signal_is_one_gap(path):
    time = np.r_[np.arange(2500) / 250, 86_400 + np.arange(2500) / 250]
    path.write_text(
        "time_s,ecg\n" + rows(lambda t, v: f"{t:.3f},{v:.3f}", time, np.tile(synthetic_ecg(10, 250).signal, 2))
    )
    beats = ecgnet.annotate(path)
    assert [(round(start), round(stop)) for start, stop, why in beats.unreadable if why == "gap"] == [(10, 86_400)]
    assert len(beats) == 2 * len(synthetic_ecg(10, 250).peaks)
