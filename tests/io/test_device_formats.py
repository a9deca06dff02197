import gzip
import sys
import warnings

import numpy as np
import pytest

import ecgnet
from ecgnet import InputError, InputWarning
from tests.io import test_text, writers
from tests.io.writers import MILLIVOLTS, WRITERS

LIBRARIES = {"dicom": "pydicom", "biopac": "bioread", "opensignals": "h5py", "xlsx": "python_calamine", "xdf": "pyxdf"}
LIBRARIES |= {"parquet": "pyarrow", "philips": "sierraecg"}


@pytest.fixture
def written(tmp_path):
    def write(form):
        (WRITERS | writers.OTHER_WRITERS)[form](tmp_path / "no-suffix")
        return tmp_path / "no-suffix"

    return write


@pytest.mark.parametrize("form", WRITERS)
def test_each_format_is_known_by_its_content_and_gives_every_lead(written, form, run):
    recording = ecgnet.read(written(form))
    assert ([name.removeprefix("ECG ") for name in recording.leads], recording.fs, recording.units) == (
        ["II", "V1"],
        500,
        "mV",
    )
    np.testing.assert_allclose(recording.signals.clip(-1.45, 1.45), MILLIVOLTS.clip(-1.45, 1.45), atol=1e-4)
    assert str(recording.start) == ("None" if form == "biopac" else writers.START)
    outcome = run("annotate", written(form), "-o", "-", "--format", "json")
    assert outcome.status == 0
    assert writers.PATIENT not in outcome.out + outcome.err
    assert "1970" not in outcome.out.partition('"summary"')[0]


def test_xml_may_be_compressed(written):
    path = written("muse")
    path.write_bytes(gzip.compress(path.read_bytes()))
    np.testing.assert_allclose(ecgnet.read(path).signals, MILLIVOLTS)


def test_a_holter_that_was_cut_short_is_read_with_a_warning(written):
    path = written("ishne")
    path.write_bytes(path.read_bytes()[:-4001])
    with pytest.warns(InputWarning, match="cut short"):
        np.testing.assert_allclose(ecgnet.read(path).signals, MILLIVOLTS[:-1001])


def test_a_holters_header_may_count_the_samples_of_all_leads(written):
    path = written("ishne")
    content = path.read_bytes()
    path.write_bytes(content[:14] + MILLIVOLTS.size.to_bytes(4, "little") + content[18:])
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(ecgnet.read(path).signals, MILLIVOLTS)


@pytest.mark.parametrize(("at", "value"), [(22, 100), (156, 0)], ids=["samples inside the header", "no leads"])
def test_a_holter_with_an_impossible_header_is_refused(written, at, value):
    path = written("ishne")
    content = path.read_bytes()
    path.write_bytes(content[:at] + value.to_bytes(2, "little") + content[at + 2 :])
    with pytest.raises(InputError, match="describes no signal"):
        ecgnet.read(path)


def test_a_biopac_file_that_was_cut_short_is_refused(written):
    path = written("biopac")
    path.write_bytes(path.read_bytes()[:-4000])
    with pytest.raises(InputError, match="cut short"):
        ecgnet.read(path)


@pytest.mark.parametrize(("form", "library"), LIBRARIES.items())
def test_a_missing_library_gets_its_install_command(written, form, library, monkeypatch):
    path = written(form)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=r"pip install '\.\[formats\]'"):
        ecgnet.read(path)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"GDF 2.20" + bytes(99), "GDF.*export it as"),
        (b"ALIVE\0\0\0" + bytes(99), "Kardia"),
        (b"%PDF-1.7\n1 2 3\n" * 99, "PDF.*export the samples"),
        ('<?xml version="1.0" encoding="utf-16"?><restingecgdata xmlns="x"/>'.encode("utf-16"), "Philips"),
        (b'<!DOCTYPE a [<!ENTITY b "1 2 3">]><RestingECG>&b;</RestingECG>', "entities"),
        (b'<!DOCTYPE a [<!ENTITY b SYSTEM "a.txt">]><RestingECG>&b;</RestingECG>', "entities"),
    ],
    ids=["gdf", "kardia", "pdf", "philips", "entity", "external entity"],
)
def test_what_is_known_and_not_read_is_named(tmp_path, content, words):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=words):
        ecgnet.read(tmp_path / "a.csv")


TEXTS = [
    "plain",
    "compressed",
    "labchart",
    "bard",
    "biosppy",
    "withings",
    "watch in chinese",
    "chest strap",
    "numbered streams",
]


@pytest.mark.parametrize("form", [*WRITERS, *TEXTS])
def test_a_mutated_file_gives_a_recording_or_an_input_error(written, form, tmp_path):
    whole = written(form).read_bytes() if form in WRITERS else test_text.LAYOUTS[form]
    whole, rng, path = whole if isinstance(whole, bytes) else whole.encode(), np.random.default_rng(0), tmp_path / "a"
    refused = 0
    for trial in range(40):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[rng.integers(min(len(whole), rng.choice([200, 1500, 10**6])), size=3)] = rng.integers(
            9, 256 if trial % 2 else 64, 3
        )
        path.write_bytes(damaged[: rng.integers(len(whole)) if trial % 5 == 0 else None].tobytes())
        try:
            with warnings.catch_warnings(action="ignore"):
                assert len(ecgnet.read(path)) > 0
        except InputError as error:
            assert "\n" not in str(error)
            refused += 1
    assert refused > 0
