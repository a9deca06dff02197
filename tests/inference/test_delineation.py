import re

import numpy as np
import pytest
import wfdb

import ecgnet
from ecgnet.datasets.records import load_record, reference_waves
from ecgnet.dsp import qrs
from ecgnet.dsp.waves.measures import measure_waves
from ecgnet.inference import delineation
from ecgnet.io.source import ReadOptions
from ecgnet.results.wfdb_marks import waves_wfdb
from tests.synthetic import from_rhythms, steady, synthetic_ecg


@pytest.mark.parametrize(("fs", "sign"), [(128, 1), (360, -1), (1000, 1)])
def test_waves_are_where_they_were_put_and_a_pvc_has_no_p(fs, sign):
    ecg = synthetic_ecg(25, fs)
    waves = ecgnet.delineate(sign * ecg.signal, fs)
    sinus = ecg.symbols == "N"
    np.testing.assert_allclose((waves.p_peak - ecg.peaks)[sinus] / fs, -0.16, atol=0.015)
    np.testing.assert_allclose((waves.t_peak - ecg.peaks)[sinus] / fs, 0.26, atol=0.02)
    assert (np.diff(np.stack(list(waves.positions().values()))[:, sinus], axis=0) > 0).all()
    assert np.isnan(waves.p_onset[ecg.symbols == "V"]).all()
    assert waves.measurements["qrs_ms"][ecg.symbols == "V"].min() > waves.measurements["qrs_ms"][sinus].max()


def test_chunks_change_nothing_and_no_wave_lies_in_a_gap(ecg, monkeypatch):
    signal = ecg.signal.copy()
    signal[ecg.peaks[20] + 40 : ecg.peaks[24]] = np.nan
    peaks = np.delete(ecg.peaks, [21, 22, 23, 24])
    whole = ecgnet.delineate(signal, 360, peaks=peaks)
    assert np.isnan([whole.t_offset[20], whole.measurements["rr_ms"][21]]).all()
    monkeypatch.setattr(delineation, "_BEATS_AT_ONCE", 7)
    np.testing.assert_allclose(ecgnet.delineate(signal, 360, peaks=peaks).t_offset, whole.t_offset, atol=0.01)


def test_the_chosen_detector_feeds_the_delineator(monkeypatch):
    ecg = synthetic_ecg(25, pattern="N")
    monkeypatch.setitem(qrs.DETECTORS, "wavelet", lambda signal, fs: qrs.wavelet_detector(signal, fs)[::2])
    waves = ecgnet.delineate(ecg.signal, 360, method="threshold", detector="wavelet")
    np.testing.assert_allclose(waves.r_peak, ecg.peaks[::2], atol=2)


def test_the_threshold_method_finds_the_waves_of_sinus_beats():
    ecg = synthetic_ecg(25, pattern="N")
    waves = ecgnet.delineate(ecg.signal, 360, method="threshold")
    np.testing.assert_allclose((waves.p_peak - ecg.peaks) / 360, -0.16, atol=0.02)
    np.testing.assert_allclose((waves.t_peak - ecg.peaks) / 360, 0.26, atol=0.03)


@pytest.mark.parametrize("method", ["learned", "threshold"])
def test_waves_that_overlap_are_written_one_after_another(method, tmp_path):
    ecg = from_rhythms(("N", steady(0.8, 9)), *[("A", [0.36]), ("N", [0.9]), ("V", [0.33]), ("N", [1.0])] * 5)
    waves = ecgnet.delineate(ecg.signal, 360, peaks=ecg.peaks, method=method)
    assert not (waves.t_offset[:-1] > waves.qrs_onset[1:]).any()
    (tmp_path / "a.waves").write_bytes(b"".join(waves_wfdb(waves)))
    marks = "".join(wfdb.rdann(str(tmp_path / "a"), "waves").symbol)
    assert re.fullmatch(r"(\(?[pNt]\)?)+", marks)
    assert marks.count("N") == len(ecg.peaks)


def test_no_beats_give_empty_arrays():
    waves = ecgnet.delineate(np.zeros(1000), 360)
    assert len(waves) == len(waves.measurements["qt_ms"]) == 0


def test_measurements_of_a_drawn_beat():
    at = {"p_onset": 50, "p_peak": 100, "p_offset": 150, "qrs_onset": 200, "r_peak": 250, "qrs_offset": 300}
    at |= {"t_onset": 400, "t_peak": 500, "t_offset": 600}
    beat = 7 + np.interp(np.arange(800), [200, 250, 280, 300, 400], [0, 1.5, -0.4, 0.1, 0.3])
    found = measure_waves(beat[None], {name: np.array([v], float) for name, v in at.items()}, np.array([0.64]), 1000)
    expected = {"pr_ms": 150, "qrs_ms": 100, "qt_ms": 400, "qtc_bazett_ms": 500, "st_level_mv": 0.22}
    expected |= {"st_slope_mv_s": 2, "r_mv": 1.5, "s_mv": -0.4}
    assert {name: found[name][0] for name in expected} == pytest.approx(expected)


def test_a_held_out_ludb_record(database):
    record = load_record(database("ludb") / "5", ReadOptions("ii"), "ii")
    waves = ecgnet.delineate(record.recording.signal, 500)
    for name, marks in reference_waves(record.annotations).items():
        errors = np.nanmin(np.abs(getattr(waves, name) - marks[~np.isnan(marks), None]), axis=1) / 500
        assert np.median(errors) < 0.03, name
