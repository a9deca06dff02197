import warnings
from datetime import datetime

import edfio
import h5py
import numpy as np
import pytest
import wfdb
from scipy.io import savemat

import ecgnet
from ecgnet import InputError, InputWarning
from ecgnet.inference.reading import open_recording
from ecgnet.io.source import ReadOptions
from tests.synthetic import synthetic_ecg, write_record

ECG = synthetic_ecg(6, 256)


def close(signal, expected=ECG.signal):
    np.testing.assert_allclose(signal, expected, atol=1e-3)


def write_edf(path, annotations=None):
    file, channel = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    breathing = channel(np.sin(np.arange(6 * 32)), 32, label="Resp")
    lead = channel(1000 * ECG.signal, 256, label="EKG", physical_dimension="uV")
    file([breathing, lead], annotations=annotations).write(path)
    return path


def edit(path, old, new):
    content = path.read_bytes()
    assert old in content
    path.write_bytes(content.replace(old, new))


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat"])
def test_a_record_by_any_of_its_names(tmp_path, suffix):
    close(ecgnet.read(f"{write_record(tmp_path, 'a', ECG)}{suffix}").signal)


def test_microvolts_in_a_wfdb_header(tmp_path):
    edit(write_record(tmp_path, "a", ECG).with_suffix(".hea"), b"/mV", "/µV".encode())
    close(1000 * ecgnet.read(tmp_path / "a").signal)


def test_a_lead_with_several_samples_a_frame_keeps_its_rate_and_its_missing_samples(tmp_path):
    digital = np.round(ECG.signal * 1000).astype("<i2")
    digital[100:110] = -32768
    np.c_[np.zeros(len(digital) // 4, "<i2"), digital.reshape(-1, 4)].tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text("a 2 64 384\na.dat 16 1/mmHg 16 0 0 0 0 ABP\na.dat 16x4 1000 16 0 0 0 0 MCL1\n")
    recording = open_recording(tmp_path / "a", ReadOptions())
    expected = np.where(digital == -32768, np.nan, ECG.signal)
    assert (recording.fs, recording.lead) == (256, "MCL1")
    close(recording.piece(97, 1003), expected[97:1003])


def test_segments_are_joined_and_those_without_the_lead_are_gaps(tmp_path):
    for name, lead in (("one", "II"), ("two", "PLETH"), ("three", "II")):
        write_record(tmp_path, name, ECG, lead)
    (tmp_path / "all.hea").write_text("all/4 1 256 4708\none 1536\n~ 100\ntwo 1536\nthree 1536\n")
    close(ecgnet.read(tmp_path / "all").signal, np.r_[ECG.signal, np.full(1636, np.nan), ECG.signal])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b" 1536", b" 999999999999999", "truncated"),
        (b" 256 ", b" 99999999 ", "outside 50 to 48000 Hz"),
        (b" 256 ", b" -256 ", "correct the header"),
        (b" 256 1536", b"", "--fs"),
        (b"a 1 ", b"a 3 ", "does not describe"),
        (b"a.dat", b"b.dat", "b.dat is missing"),
    ],
)
def test_a_wrong_wfdb_header_is_refused(tmp_path, old, new, message):
    edit(write_record(tmp_path, "a", ECG).with_suffix(".hea"), old, new)
    with pytest.raises(InputError, match=message):
        ecgnet.read(tmp_path / "a")


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_edf_and_bdf(tmp_path, name):
    recording = open_recording(write_edf(tmp_path / name), ReadOptions())
    assert (recording.fs, recording.lead, recording.units) == (256, "EKG", "mV")
    close(recording.signal)
    close(recording.piece(300, 777), ECG.signal[300:777])


def test_an_interrupted_edf_has_gaps(tmp_path):
    path = write_edf(tmp_path / "a.edf", [edfio.EdfAnnotation(0, None, "start")])
    for old, new in ((b"EDF+C", b"EDF+D"), (b"+5\x14\x14", b"+8\x14\x14"), (b"+4\x14\x14", b"+7\x14\x14")):
        edit(path, old, new)
    close(ecgnet.read(path).signal, np.insert(ECG.signal, 4 * 256, np.full(3 * 256, np.nan)))


@pytest.mark.parametrize("stamp", [b"+9", b"+0", b"xx"])
def test_one_damaged_onset_does_not_lose_an_edf(tmp_path, stamp):
    path = write_edf(tmp_path / "a.edf", [edfio.EdfAnnotation(0, None, "start")])
    edit(path, b"EDF+C", b"EDF+D")
    edit(path, b"+2\x14\x14", stamp + b"\x14\x14")
    with pytest.warns(InputWarning, match="damaged time"):
        close(ecgnet.read(path).signal)


def test_an_edf_whose_time_starts_again_is_refused(tmp_path):
    path = write_edf(tmp_path / "a.edf", [edfio.EdfAnnotation(0, None, "start")])
    for old, new in ((b"EDF+C", b"EDF+D"), (b"+3\x14", b"+0\x14"), (b"+4\x14", b"+1\x14"), (b"+5\x14", b"+2\x14")):
        edit(path, old, new)
    with pytest.raises(InputError, match="overlap or have no time"):
        ecgnet.read(path)


@pytest.mark.parametrize("arrange", [lambda x: x, lambda x: x[None], lambda x: np.c_[np.arange(len(x)) / 256, x]])
def test_npy(tmp_path, arrange):
    np.save(tmp_path / "a.npy", arrange(ECG.signal))
    close(ecgnet.read(tmp_path / "a.npy", fs=256).signal)


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}, {}]))
    with pytest.raises(InputError, match="as numbers"):
        ecgnet.read(tmp_path / "a.npy", fs=256)


def test_matlab_with_its_rate_or_with_an_info_file(tmp_path):
    savemat(tmp_path / "a.mat", {"ecg": ECG.signal, "Fs": 256})
    close(ecgnet.read(tmp_path / "a.mat").signal)
    savemat(tmp_path / "bm.mat", {"val": np.round([0 * ECG.signal, 1000 * ECG.signal + 24]).astype("i2")}, format="4")
    signals = "Row\tSignal\tGain\tBase\tUnits\n1\tV5\t200\t0\tmV\n2\tMLII\t1000\t24\tmV\n"
    (tmp_path / "bm.info").write_text(f"Sampling frequency: 256 Hz  Sampling interval: 0.0039 sec\n{signals}")
    close(ecgnet.read(tmp_path / "bm.mat").signal)


@pytest.mark.parametrize("name", ["a.edf", "a.npy", "a.mat", "a.dat", "a.hea"])
def test_damaged_files_give_an_input_error_and_nothing_else(tmp_path, name):
    path, rng = tmp_path / name, np.random.default_rng(0)
    if name == "a.edf":
        write_edf(path)
    elif name == "a.npy":
        np.save(path, ECG.signal)
    elif name == "a.mat":
        savemat(path, {"ecg": ECG.signal}, format="4")
    else:
        write_record(tmp_path, "a", ECG)
    whole = path.read_bytes()
    for length in (0, 9, len(whole) // 3):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=name[:2]):
            ecgnet.read(path, fs=256)
    for _ in range(40):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[rng.integers(min(len(whole), 800), size=3)] = rng.integers(32, 127, 3)
        path.write_bytes(damaged.tobytes())
        try:
            with warnings.catch_warnings(action="ignore"):
                assert len(ecgnet.read(path, fs=256)) > 0
        except InputError as error:
            assert "\n" not in str(error)


def test_real_records_read_as_wfdb_reads_them(database):
    recording = ecgnet.read(database("mitdb") / "114")
    assert recording.lead == "MLII"
    np.testing.assert_array_equal(recording.signal, wfdb.rdrecord(str(database("mitdb") / "114")).p_signal[:, 1])


@pytest.mark.parametrize("form", ["16", "24", "32", "80", "212", "516"])
def test_each_wfdb_format_reads_as_wfdb_writes_it(tmp_path, form):
    leads = np.c_[ECG.signal, -ECG.signal, ECG.signal[::-1]][:-1]
    leads[50:60, 1] = np.nan
    wfdb.wrsamp("a", 256, ["mV"] * 3, ["II", "V1", "V2"], p_signal=leads, fmt=[form] * 3, write_dir=str(tmp_path))
    expected, recording = wfdb.rdrecord(str(tmp_path / "a")).p_signal, open_recording(tmp_path / "a", ReadOptions())
    np.testing.assert_allclose(recording.signals, expected, atol=1e-9)
    np.testing.assert_allclose(recording.pieces(33, 100, [2, 1]), expected[33:100, [2, 1]], atol=1e-9)


@pytest.mark.parametrize("form", ["8", "61", "160", "310", "311", "16:3"])
def test_the_formats_that_wfdb_only_reads(tmp_path, form):
    content = np.random.default_rng(0).integers(0, 256, 2400, np.uint8)
    content[3::4] &= 0x3F  # format 311 leaves two bits unused
    content.tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text(
        f"a 2 256 300\na.dat {form} 100 10 0 7 0 0 II\na.dat {form.partition(':')[0]} 50(3) 10 0 0 0 0 V1\n"
    )
    np.testing.assert_allclose(
        ecgnet.read(tmp_path / "a").signals[:297], wfdb.rdrecord(str(tmp_path / "a")).p_signal[:297]
    )


@pytest.mark.parametrize(
    "header",
    [
        "a 1 256 1536\na.dat 16 1.0E3/mV 16 0 0 0 0 II",
        "a 1 2.56e2 1536\na.dat 16 1e3 16 0 0 0 0 II",
        "a 1 256 0\na.dat 16 1000/mV 16 0 0 0 0 II",
        "a 1 256\na.dat 16 1000/a.u. 16 0 0 0 0 ECG",
        "a 1 256 1536\na.dat 16 1000\nsurplus.dat 16 1",
        "a 1 256 1536\nin/a.b.dat 16 1(0)/uV 16 0 0 0 0 II",
    ],
)
def test_headers_that_physionets_library_reads(tmp_path, header):
    write_record(tmp_path, "a", ECG)
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.b.dat").write_bytes((tmp_path / "a.dat").read_bytes())
    (tmp_path / "a.hea").write_text(header)
    recording = ecgnet.read(tmp_path / "a")
    assert recording.fs == 256
    close(recording.signal)


def test_segments_of_a_fixed_layout_match_by_position_and_a_null_one_is_a_gap(tmp_path):
    for name in ("one", "two"):
        write_record(tmp_path, name, ECG, f"record {name}")
    (tmp_path / "none.hea").write_text("none 1 256 100\n~ 0 200/mV 16 0 0 0 0 II\n")
    (tmp_path / "all.hea").write_text("all/3 1 256 3172\none 1536\nnone 100\ntwo 1536\n")
    close(ecgnet.read(tmp_path / "all").signal, np.r_[ECG.signal, np.full(100, np.nan), ECG.signal])


@pytest.fixture
def two_segments(tmp_path):
    for name in ("one", "two"):
        write_record(tmp_path, name, ECG)
    (tmp_path / "all.hea").write_text("all/2 1 256 3072\none 1536\ntwo 1536\n")
    return tmp_path / "all"


def test_a_segment_in_another_unit_is_converted(two_segments):
    edit(two_segments.with_name("two.hea"), b"1000(0)/mV", b"1(0)/uV")
    close(ecgnet.read(two_segments).signal, np.tile(ECG.signal, 2))


@pytest.mark.parametrize("first_line", [b"two 1 128 1536", b"two 1 256 1000"])
def test_a_segment_of_another_rate_or_length_is_refused(two_segments, first_line):
    edit(two_segments.with_name("two.hea"), b"two 1 256 1536", first_line)
    with pytest.raises(InputError, match="segment two does not match"):
        ecgnet.read(two_segments)


def test_an_edf_has_a_start_unless_its_date_is_withheld(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    assert ecgnet.read(path).start is None
    edit(path, b"Startdate X X X X          ", b"Startdate 01-JAN-1985 X X X")
    assert ecgnet.read(path).start == datetime(1985, 1, 1)


def test_a_signal_file_without_its_header_says_so(tmp_path):
    write_record(tmp_path, "a", ECG).with_suffix(".hea").unlink()
    with pytest.raises(InputError, match=r"put a\.hea beside"):
        ecgnet.read(tmp_path / "a.dat")


def test_an_edf_that_lacks_a_few_bytes_is_refused(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(InputError, match="truncated"):
        ecgnet.read(path)


@pytest.mark.parametrize("seconds", [0.25, 2])
def test_edf_records_of_another_length_than_a_second(tmp_path, seconds):
    edfio.Edf(
        [edfio.EdfSignal(ECG.signal, 256, label="ECG", physical_dimension="mV")], data_record_duration=seconds
    ).write(tmp_path / "a.edf")
    recording = open_recording(tmp_path / "a.edf", ReadOptions())
    assert recording.fs == 256
    close(recording.signal)
    close(recording.piece(700, 900), ECG.signal[700:900])


def test_an_edf_with_rounded_onsets_padding_and_a_shift_jis_unit(tmp_path):
    path = write_edf(tmp_path / "a.edf", [edfio.EdfAnnotation(0, None, "a long note to leave room")])
    for old, new in ((b"EDF+C", b"EDF+D"), (b"+3\x14\x14\0\0\0\0\0", b"+2.9995\x14\x14"), (b"uV ", b"\x83\xcaV")):
        edit(path, old, new)
    path.write_bytes(path.read_bytes() + bytes(1024))
    close(ecgnet.read(path).signal)
    path.write_bytes(path.read_bytes() + b"samples")
    with pytest.warns(InputWarning) as caught:  # the padding now counts as a data record, which has no time
        close(ecgnet.read(path).signal[: len(ECG.signal)])
    assert "damaged time" in str(caught[-1].message)


def test_an_edf_whose_recorder_never_counted_its_records(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    content = path.read_bytes()
    path.write_bytes(content[:236] + b"0".ljust(8) + content[244:])
    with pytest.warns(ecgnet.InputWarning, match="crash"):
        close(ecgnet.read(path).signal)


def test_matlab_structs_with_their_names_and_rate(tmp_path):
    header = {"freq": 256, "desc": np.array(["RESP", "II  "]), "patient": "Jane Roe"}
    savemat(tmp_path / "a.mat", {"signal": np.c_[np.sin(np.arange(1536) / 99), ECG.signal], "header": header})
    savemat(tmp_path / "b.mat", {"ECG": {"sex": "F", "age": 50, "data": ECG.signal}, "fs_Hz": 256})
    assert ecgnet.read(tmp_path / "a.mat").leads == ("II",)
    for name in ("a.mat", "b.mat"):
        close(ecgnet.read(tmp_path / name).signal)


def test_matlab_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["rec/val"], file["rec/Fs"] = np.stack([-ECG.signal, ECG.signal]), [[256.0]]
        names = [file.create_dataset(f"#refs#/{n}", data=np.array([[ord(c)] for c in n], "u2")) for n in ("V1", "II")]
        file.create_dataset("rec/leads", data=[[name.ref for name in names]], dtype=h5py.ref_dtype).attrs[
            "MATLAB_class"
        ] = b"cell"
        for name in names:
            name.attrs["MATLAB_class"] = b"char"
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    recording = ecgnet.read(tmp_path / "a.mat")
    assert (recording.leads, recording.fs) == (("II", "V1"), 256)
    close(recording.signal)
