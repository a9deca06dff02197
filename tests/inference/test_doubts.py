"""A doubt reaches every output, and an implausible rate gives no findings."""

import json

import numpy as np
import pytest

import ecgnet
from tests.synthetic import SHAPES, drawn, from_rhythms, steady, synthetic_ecg

pytestmark = pytest.mark.filterwarnings("ignore::ecgnet.InputWarning")


@pytest.mark.parametrize("fs", [130, 1200])
def test_a_wrong_rate_gives_its_doubt_everywhere_and_no_finding(run, tmp_path, fs):
    np.savetxt(path := tmp_path / "a.txt", synthetic_ecg(40).signal)
    for form, name in {"csv": "a.beats.csv", "json": "a.beats.json", "wfdb": "a.beats"}.items():
        assert "findings not assessed" in run("annotate", path, "--fs", fs, "-o", tmp_path / form, "--format", form).err
        read = ecgnet.read_beats(tmp_path / form / name, path, fs)
        assert (read.events(), read.is_plausible, "--fs" in read.doubts[0]) == ([], False, True)
    summary = json.loads((tmp_path / "json/a.beats.json").read_text())["summary"]
    assert "--fs" in summary["doubts"][0] and "pause" in summary["not_assessed"] and not summary["hrv"]["is_valid"]
    assert "--fs" in (tmp_path / "csv/a.doubts.txt").read_text()
    assert [line.split(",")[2] for line in (tmp_path / "csv/a.events.csv").read_text().split()[1:]] == [
        "findings_not_assessed"
    ]
    assert run("report", path, "--fs", fs, "-o", tmp_path / "a.html").status == 0
    page = (tmp_path / "a.html").read_text()
    assert "check the sampling rate" in page and "Not found" not in page and "<h3>Pause" not in page
    assert run("annotate", path, "--fs", 360, "-o", tmp_path / "csv").status == 0
    assert not (tmp_path / "csv/a.doubts.txt").exists()


@pytest.mark.parametrize("shape", ["N", "V"])
@pytest.mark.parametrize("interval", [2.1, 2.8])
def test_a_truly_slow_heart_keeps_its_findings(shape, interval):
    ecg = drawn([(1 + at * interval, shape) for at in range(20)], 20 * interval, shapes=SHAPES)
    beats = ecgnet.annotate(ecg.signal, ecg.fs)
    assert {"pause", "bradycardia" if shape == "N" else "pause"} <= {event.kind for event in beats.events()}
    assert not beats.summary()["hrv"]["is_valid"]


def test_a_truly_fast_heart_keeps_its_findings():
    ecg = from_rhythms(("N", steady(0.8, 12)), ("V", steady(0.3, 90)))
    assert "ventricular_tachycardia" in {event.kind for event in ecgnet.annotate(ecg.signal, ecg.fs).events()}


def test_a_readers_warning_travels_too(tmp_path):
    ecg = synthetic_ecg(30, 250, pattern="N")
    (tmp_path / "a.csv").write_text("ECG\n" + "\n".join(map(str, ecg.signal)) + "\n" + "\0" * 500)
    for source in (tmp_path / "a.csv", ecgnet.read(tmp_path / "a.csv", fs=250)):
        beats = ecgnet.annotate(source, 250, lead="ECG")
        assert "zero bytes" in beats.doubts[0] and beats.is_plausible and beats.summary()["hrv"]["is_valid"]
