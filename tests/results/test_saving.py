import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.results.writers import _csv
from tests.synthetic import write_csv


@pytest.fixture
def source(tmp_path, ecg):
    signal = ecg.signal.copy()
    signal[3600:4600] = 0
    return write_csv(tmp_path / "a.csv", ecg._replace(signal=signal))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(("format", "name"), [("csv", "a.beats.csv"), ("json", "a.beats.json"), ("wfdb", "a.beats")])
def test_save_writes_what_the_command_writes(run, source, tmp_path, format, name):
    run("annotate", source, "-o", tmp_path / "command", "--format", format)
    ecgnet.annotate(source).save(tmp_path / "saved" / name)
    assert contents(tmp_path / "saved") == contents(tmp_path / "command")


def test_a_name_that_tells_no_format_is_refused(source, tmp_path):
    with pytest.raises(ecgnet.InputError, match=r"end it in \.csv"):
        ecgnet.annotate(source).save(tmp_path / "a.xlsx")


def test_the_frame_is_the_csv(source, tmp_path):
    beats = ecgnet.annotate(source)
    beats.save(tmp_path / "x.csv")
    frame, table = beats.to_frame(), pd.read_csv(tmp_path / "x.csv")
    assert list(frame) == list(table)
    assert list(frame.pop("label")) == list(table.pop("label"))
    np.testing.assert_allclose(frame.astype(float), table, atol=1e-4)


@pytest.mark.parametrize("decimals", [0, 1, 5])
def test_numbers_are_written_as_python_writes_them(decimals):
    values = np.r_[0, 1, 9.999996, 10, -3.25, 1e9, np.random.default_rng(0).normal(0, 30, 500)].astype(np.float32)
    values = values[values.round(decimals).astype(bool) | (values >= 0)]  # Python writes -0
    table = _csv(
        {"x": (np.r_[values, np.float32("nan")], decimals), "y": (np.resize(["N", "PVC"], len(values) + 1), None)}
    )
    rows = [line.split(",") for line in b"".join(table).decode().splitlines()[1:]]
    assert [x for x, _ in rows] == [*(f"{value:.{decimals}f}" for value in values.tolist()), ""]
    assert [y for _, y in rows[:2]] == ["N", "PVC"]
