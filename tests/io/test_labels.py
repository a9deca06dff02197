import numpy as np
import pytest
import wfdb

from ecgnet import InputError
from ecgnet.io.annotations import read_annotations

OWN_OUTPUT = (
    "sample,time_s,label,p_N,rr_s,reliable\n360,1.0000,N,0.9,,1\n900,2.5000,V,0.1,1.5,1\n1440,4.0000,F,0.2,1.5,0\n"
)


@pytest.fixture
def read(tmp_path):
    def read_table(content, **settings):
        (tmp_path / "a.beats.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        found = read_annotations(tmp_path / "a", "beats.csv", 360, **settings)
        return found.sample.tolist(), "".join(found.symbol)

    return read_table


@pytest.mark.parametrize(
    "content",
    [
        OWN_OUTPUT,
        OWN_OUTPUT.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        OWN_OUTPUT.replace(",", "\t").encode("utf-16"),
        OWN_OUTPUT.lower() + ",,,,,\n\n",
        "sep=;\nLabel;Time_s\nf;4\n N ;1\nv;2,5\n",
        'sample,label\n360,N\n900,V\n"1,440",F\n',
        "sample;time_s;label\n360;1,0;N\n;2,5;V\n1.440;;F\n",
    ],
)
def test_a_table_of_labels_as_spreadsheets_save_it(read, content):
    assert read(content) == ([360, 900, 1440], "NVF")


def test_a_models_own_class_names_and_wfdb_symbols(read):
    assert read("sample,label\n1,pvc\n2,L\n3,/\n", classes={"sinus": "N", "PVC": "VE"})[1] == "VL/"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",V,", ",X,", "line 3 has the unknown label 'X'"),
        (",V,", ",,", "line 3 has no label"),
        ("900,2.5000", "900,3.5000", "line 3 .* disagree"),
        ("900,2.5000", ",", "line 3 has no position"),
        ("900,2.5000", "360,1.0000", "lines 2 and 3 are the same beat"),
        ("900,", "nine,", "line 3 has 'nine'"),
        (".", ",", "semicolons"),
        ("label", "class", "no header"),
    ],
)
def test_a_wrong_table_is_refused_with_its_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(OWN_OUTPUT.replace(old, new))


def test_wfdb_annotations_at_another_rate_with_notes_and_long_waits(tmp_path):
    marks = {"symbol": ["+", "N", "~", "V"], "aux_note": ["(AFIB", "", "", ""], "subtype": np.array([0, 0, -1, 0])}
    wfdb.wrann("a", "atr", np.array([1, 250, 500, 100_000]), fs=250, write_dir=str(tmp_path), **marks)
    found = read_annotations(tmp_path / "a", "atr", 1000)
    assert (found.sample.tolist(), "".join(found.symbol)) == ([4, 1000, 2000, 400_000], "+N~V")
    assert (found.rhythms(500_000), found.noisy(500_000)) == ([(4, 500_000, "AFIB")], [(2000, 500_000)])


def test_noise_ends_at_the_next_mark_and_a_rhythm_may_begin_at_time_zero(tmp_path):
    samples, subtypes, notes = np.array([0, 10, 20, 30]), np.array([0, 1, 0, -1]), ["(AFIB", "", "", ""]
    wfdb.wrann("a", "atr", samples, list("+~~~"), subtypes, aux_note=notes, fs=250, write_dir=str(tmp_path))
    found = read_annotations(tmp_path / "a", "atr", 250)
    assert (found.rhythms(50), found.noisy(50)) == ([(0, 50, "AFIB")], [(10, 20), (30, 50)])


def test_an_unknown_comment_at_time_zero_and_any_mutation(tmp_path):
    whole = b"\x00\x58\x0a\xfc## checked" + b"\x64\x04" * 20 + b"\0\0"
    (tmp_path / "a.atr").write_bytes(whole)
    assert read_annotations(tmp_path / "a", "atr", 360).sample.tolist() == list(range(100, 2001, 100))
    rng, refused = np.random.default_rng(0), 0
    for _ in range(200):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[rng.integers(len(whole), size=3)] = rng.integers(256, size=3)
        (tmp_path / "a.atr").write_bytes(damaged.tobytes())
        try:
            assert (np.diff(read_annotations(tmp_path / "a", "atr", 360).sample) >= 0).all()
        except InputError:
            refused += 1
    assert refused > 0


@pytest.mark.filterwarnings("error::ecgnet.InputWarning")
def test_binary_annotations_that_decode_as_wide_text_raise_no_doubt(tmp_path):
    intervals = np.random.default_rng(0).integers(70, 100, 2000)
    wfdb.wrann("a", "atr", np.cumsum(intervals), ["N"] * len(intervals), write_dir=str(tmp_path))
    assert read_annotations(tmp_path / "a", "atr", 128).sample.tolist() == np.cumsum(intervals).tolist()


def test_real_annotations_read_as_wfdb_reads_them(database):
    found, expected = (
        read_annotations(database("mitdb") / "207", "atr", 360),
        wfdb.rdann(str(database("mitdb") / "207"), "atr"),
    )
    assert (found.sample.tolist(), found.symbol.tolist()) == (expected.sample.tolist(), expected.symbol)
