"""What labs, wearables and spreadsheets save."""

import gzip
import json
import warnings

import numpy as np
import pytest
import soundfile
from scipy.io import savemat

import ecgnet
from ecgnet import InputError, InputWarning
from tests.io import writers
from tests.io.writers import COUNTS, LEADS, MILLIVOLTS

SAMPLES = COUNTS[:, 0]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "recording"


def gaps(recording):
    return np.flatnonzero(np.diff(np.isnan(recording.signal))) + 1


@pytest.mark.parametrize("write", [writers.xlsx, writers.ods])
def test_a_workbook_is_a_table(path, write):
    write(path)
    recording = ecgnet.read(path)
    assert (recording.leads, recording.fs) == (LEADS, 500)
    np.testing.assert_allclose(recording.signals, MILLIVOLTS)


def test_a_workbooks_fractions_are_never_thousands(path):
    values = [208, 1.736, 120, 2.125] * 50
    writers.xlsx(path, [[["ECG"], *([value] for value in values)]])
    assert ecgnet.read(path, fs=100).signal.tolist() == values


def test_kardia(path):
    writers.kardia(path)
    recording = ecgnet.read(path)
    assert (recording.leads, recording.fs, recording.start.hour) == (("II", "I"), 500, 5)
    np.testing.assert_allclose(recording.signals, MILLIVOLTS)
    path.write_bytes(path.read_bytes().replace(SAMPLES[50:60].tobytes(), bytes(20)))
    with pytest.raises(InputError, match="checksum"):
        ecgnet.read(path)


def test_xdf_gives_the_ecgs_stream_with_its_gap(path):
    writers.xdf(path)
    recording = ecgnet.read(path)
    assert (recording.leads, recording.fs) == (LEADS, 500)
    assert gaps(recording).tolist() == [1000, 2000]
    np.testing.assert_allclose(recording.signals[2000:], MILLIVOLTS[2000:], atol=1e-6)
    whole = path.read_bytes()
    path.write_bytes(whole + whole[whole.rindex(b"</info>") + 7 :][:999])
    with pytest.warns(InputWarning, match="cut short"):
        np.testing.assert_array_equal(ecgnet.read(path).signals, recording.signals)


def test_two_xdf_streams_with_an_ecg_are_a_question(path):
    writers.xdf(path, other=("ECG", ["II", "V5"]))
    with pytest.raises(InputError, match=r"several streams.*--lead"):
        ecgnet.read(path)
    assert len(ecgnet.read(path, lead="V5")) == 900


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_by_either_name_with_a_gap_where_it_was_paused(path, orientation):
    writers.brainvision(path.with_suffix(".vhdr"), orientation, "Mk2=New Segment,,2001,1,0\n")
    for suffix in (".vhdr", ".eeg"):
        recording = ecgnet.read(path.with_suffix(suffix))
        assert gaps(recording).tolist() == [1975, 2025]
        np.testing.assert_allclose(recording.signals[2025:], MILLIVOLTS[2025:])


@pytest.mark.parametrize("is_apart", [False, True])
def test_eeglab(path, is_apart):
    microvolts = (1000 * MILLIVOLTS).astype("<f4")
    microvolts.tofile(path.with_suffix(".fdt"))
    dataset = {
        "data": "recording.fdt" if is_apart else microvolts.T,
        **{"nbchan": 2, "pnts": len(COUNTS), "trials": 1, "srate": 500},
        "chanlocs": np.array([("Cz",), ("EKG",)], [("labels", object)]),
        "event": np.array([("boundary", 1001.0), ("tone", 2000.0)], [("type", object), ("latency", object)]),
    }
    savemat(path.with_suffix(".set"), dataset if is_apart else {"EEG": dataset}, appendmat=False)
    recording = ecgnet.read(path.with_suffix(".set"))
    assert (recording.leads, recording.fs, gaps(recording).tolist()) == (("EKG",), 500, [975, 1025])
    np.testing.assert_allclose(recording.signal[1025:], MILLIVOLTS[1025:, 1])
    savemat(path.with_suffix(".set"), dataset | {"trials": 4}, appendmat=False)
    with pytest.raises(InputError, match="epochs"):
        ecgnet.read(path.with_suffix(".set"))


def test_a_struct_array_gives_a_lead_for_each_element(path):
    elements = np.array(
        list(zip(MILLIVOLTS.T, ["V1", writers.PATIENT], strict=True)), [("x", object), ("name", object)]
    )
    savemat(path, {"ecg": elements, "fs": 500}, appendmat=False)
    recording = ecgnet.read(path)
    assert (recording.leads, recording.fs) == (("V1", "ecg 2"), 500)
    np.testing.assert_allclose(recording.signals, MILLIVOLTS)


def test_wav(path):
    soundfile.write(path, SAMPLES, 500, format="WAV")
    recording = ecgnet.read(path)
    assert recording.fs == 500
    np.testing.assert_allclose(recording.signal * 2**15, SAMPLES)


@pytest.mark.parametrize("sidecar", ["sub-01/func/sub-01_task-rest_physio.json", "task-rest_physio.json"])
def test_bids_takes_the_sidecar_that_applies(tmp_path, sidecar):
    table = tmp_path / "sub-01/func/sub-01_task-rest_physio.tsv.gz"
    table.parent.mkdir(parents=True)
    table.write_bytes(gzip.compress("".join(f"0\t{5 * count}\n" for count in SAMPLES).encode()))
    about = {"SamplingFrequency": 500, "Columns": ["trigger", "ecg"], "ecg": {"Units": "uV"}}
    (tmp_path / sidecar).write_text(json.dumps(about))
    (table.parent / "sub-01_task-walk_physio.json").write_text(json.dumps(about | {"SamplingFrequency": 100}))
    recording = ecgnet.read(table)
    assert (recording.leads, recording.fs) == (("ecg",), 500)
    np.testing.assert_allclose(recording.signal, MILLIVOLTS[:, 0])
    (tmp_path / sidecar).write_text(json.dumps(about | {"Columns": ["ecg"]}))
    with pytest.raises(InputError, match="names 1 columns"):
        ecgnet.read(table)


def test_movesense_with_a_lost_packet(path):
    packets = [{"Samples": row, "Timestamp": 32 * at} for at, row in enumerate(SAMPLES.reshape(-1, 16).tolist())]
    del packets[100]
    path.write_text(json.dumps({"data": [{"acc": {}}, *({"ecg": packet} for packet in packets)]}))
    recording = ecgnet.read(path)
    assert (recording.fs, gaps(recording).tolist()) == (500, [1600, 1616])
    np.testing.assert_array_equal(recording.signal[1616:], SAMPLES[1616:])
    path.write_text('{"other": 1}')
    with pytest.raises(InputError, match="no Movesense"):
        ecgnet.read(path)


@pytest.mark.parametrize("separator", ",;")
def test_fitbit(path, separator):
    row = f"1,Thu Mar 04 05:06:07 UTC 2021,[{' '.join(map(str, SAMPLES))}]\n"
    path.write_text(f"A title\nreading_id,Reading_Time,waveform_samples\n{row}".replace(",", separator))
    recording = ecgnet.read(path)
    assert (recording.fs, recording.start.hour) == (250, 5)
    np.testing.assert_array_equal(recording.signal, SAMPLES)
    path.write_text(path.read_text() + row)
    with pytest.raises(InputError, match="several recordings"):
        ecgnet.read(path)


@pytest.mark.parametrize("off", [slice(0, 300), slice(1000, 1500), slice(3700, 4000)], ids=str)
def test_a_boards_mark_for_a_loose_electrode_is_a_gap(path, off):
    lines = SAMPLES.astype(str)
    lines[off] = "!"
    path.write_text("\n".join(lines))
    np.testing.assert_array_equal(ecgnet.read(path, fs=500).signal, np.where(lines == "!", np.nan, SAMPLES))


@pytest.mark.parametrize("size", [4, 16, 80])
@pytest.mark.parametrize("first", ["timestamp", "packet counter", None])
def test_rows_of_packets_are_one_lead(path, size, first):
    rows = SAMPLES.reshape(-1, size)
    stamps = np.arange(len(rows)) * (2 * size if first == "timestamp" else 1)
    header = ",".join([*([first] if first else []), *(f"ecg_{index}" for index in range(size))])
    np.savetxt(path, np.c_[stamps, rows] if first else rows, "%d", ",", header=header, comments="")
    with pytest.warns(InputWarning, match=f"packet of {size}"):
        recording = ecgnet.read(path, fs=None if first == "timestamp" else 500)
    assert recording.fs == 500
    np.testing.assert_array_equal(recording.signals, SAMPLES[:, None])


def test_a_packets_columns_may_be_in_any_order(path):
    order = sorted(range(16), key=str)
    np.savetxt(path, SAMPLES.reshape(-1, 16)[:, order], "%d", ",", header=",".join(f"s{at}" for at in order))
    with pytest.warns(InputWarning, match="packet"):
        np.testing.assert_array_equal(ecgnet.read(path, fs=500).signal, SAMPLES)


def test_leads_that_are_nearly_the_same_are_no_packets(path):
    np.savetxt(path, SAMPLES[:, None] * [1, 1, 1.01], "%.2f", ",", header="ecg1,ecg2,ecg3", comments="")
    assert len(ecgnet.read(path, fs=500).leads) == 3


@pytest.mark.parametrize("mark", [",", "."])
@pytest.mark.parametrize("step", [1, 4, 9])
def test_thousands_among_whole_numbers_at_any_rate(path, mark, step):
    microvolts = 12 * SAMPLES[::step].astype(int)
    path.write_text("ecg\n" + "".join(f'"{value:,}"\n'.replace(",", mark) for value in microvolts))
    np.testing.assert_array_equal(ecgnet.read(path, fs=100).signal, microvolts)


@pytest.mark.parametrize("key", ["Name", "Patient", "Last name", "Nachname", "subject_id", "氏名"])
def test_a_row_about_the_patient_names_no_lead(path, key):
    np.savetxt(path, COUNTS, "%d", ";", header=f"{key};{writers.PATIENT}", comments="", encoding="utf-8")
    with warnings.catch_warnings(action="ignore"):
        assert ecgnet.read(path, fs=500).leads == ("1", "2")


def test_a_lead_over_the_limit_is_told_of(path):
    header = ",".join(f"ecg {number}" for number in range(65))
    np.savetxt(path, SAMPLES[:500, None] * np.linspace(1, 2, 65), "%d", ",", header=header, comments="")
    with pytest.warns(InputWarning, match="65 leads.*64.*--lead"):
        assert len(ecgnet.read(path, fs=500).leads) == 64
