import subprocess
import sys

import numpy as np
import pytest

import ecgnet
from ecgnet.datasets.records import load_record
from ecgnet.dsp import quality
from ecgnet.evaluation.scoring import Protocol, evaluate
from ecgnet.inference import chunks, detection
from ecgnet.io.recording import StoredRecording
from ecgnet.loading import load_model
from tests.synthetic import from_rhythms, labels_of, synthetic_ecg


@pytest.mark.parametrize("fs", [100, 128, 257.3, 360, 2000])
@pytest.mark.parametrize("gain", [1, -1000])
def test_beats_are_found_and_labelled_at_any_rate_gain_and_polarity(fs, gain):
    ecg = synthetic_ecg(40, fs)
    beats = ecgnet.annotate(gain * (ecg.signal + 30), fs)
    np.testing.assert_allclose(beats.time, ecg.peaks / fs, atol=0.015)
    np.testing.assert_array_equal(beats.label, labels_of(ecg))
    assert beats.reliable.all()


@pytest.mark.parametrize("detector", detection.DETECTORS)
def test_each_detector(ecg, detector):
    np.testing.assert_allclose(ecgnet.detect(-ecg.signal, 360, detector=detector), ecg.peaks, atol=22)
    assert len(ecgnet.detect(np.zeros(100), 360, detector=detector)) == 0


def test_given_peaks_get_one_row_each_in_their_order(ecg):
    order = np.r_[np.arange(len(ecg.peaks))[::-1], 3]
    beats = ecgnet.annotate(ecg.signal, 360, peaks=ecg.peaks[order])
    np.testing.assert_array_equal(beats.sample, ecg.peaks[order])
    np.testing.assert_array_equal(beats.label, labels_of(ecg)[order])
    assert ecgnet.annotate(ecg.signal, 360, peaks=[]).probabilities.shape == (0, 5)


RNG = np.random.default_rng(0)
DAMAGE = {
    "gap": np.full(2880, np.nan),
    "flat": np.zeros(2880),
    "saturation": np.full(2880, 5.0),
    "noise": RNG.normal(0, 1.5, 2880),
    "fibrillation": 0.6 * np.sin(np.cumsum(RNG.normal(0.085, 0.02, 48).repeat(60))),
}


@pytest.mark.parametrize("reason", DAMAGE)
def test_an_unreadable_stretch_is_listed_and_spoils_nothing_else(ecg, reason):
    signal = ecg.signal.copy()
    signal[7200:10080] = DAMAGE[reason]
    beats = ecgnet.annotate(signal, 360)
    start, stop, _ = next(stretch for stretch in beats.unreadable if stretch.reason == reason)
    assert (start, stop) == pytest.approx((20, 28), abs=1.5)
    assert not beats.reliable[(beats.time > 20) & (beats.time < 28)].any()
    assert np.nanmax(beats.rr) < 1.4
    far = np.abs(beats.time - 24) > 7
    np.testing.assert_array_equal(beats.label[far], labels_of(ecg)[np.abs(ecg.peaks / 360 - 24) > 7])
    assert beats.reliable[far].all()


def test_a_pause_and_a_lone_missing_sample_are_readable():
    first, second = synthetic_ecg(20, pattern="N").signal, synthetic_ecg(20, pattern="N", seed=1).signal
    first[1000] = np.nan
    beats = ecgnet.annotate(np.r_[first, np.random.default_rng(0).normal(0, 0.008, 1000), second], 360)
    assert beats.unreadable == []
    assert beats.summary()["events"]["pause"] == 1


def test_an_amplifier_recovering_from_overload_is_no_pause():
    signal = synthetic_ecg(40, pattern="N").signal
    signal[7000:8300] = 3 * np.exp(-np.arange(1300) / 400)
    beats = ecgnet.annotate(signal, 360)
    assert beats.unreadable
    assert beats.summary()["events"]["pause"] == 0


def test_a_steady_tachycardia_is_not_ectopic():
    ecg = synthetic_ecg(120, 360, pattern="N")
    assert set(ecgnet.annotate(ecg.signal, 600).label) == {"N"}


TIME = np.arange(20_000) / 360


@pytest.mark.parametrize(
    "signal",
    [
        *(RNG.standard_normal(20_000), RNG.standard_normal(20_000).cumsum(), np.sin(7 * TIME), np.sin(314 * TIME)),
        *(np.zeros(20_000), np.full(500, np.nan), np.ones(1), TIME),
    ],
    ids=["noise", "walk", "slow tone", "hum", "flat", "missing", "one sample", "ramp"],
)
def test_what_is_no_ecg_gives_no_reliable_beat(signal):
    assert not ecgnet.annotate(signal, 360).reliable.any()


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_few_beats_are_found_but_not_relied_on(ecg, count):
    beats = ecgnet.annotate(ecg.signal[: ecg.peaks[count - 1] + 160], 360)
    np.testing.assert_allclose(beats.sample, ecg.peaks[:count], atol=3)
    assert not beats.reliable.any()


@pytest.mark.parametrize("model", ["default", "ds1"])
@pytest.mark.usefixtures("without_smoothing")
def test_chunks_change_nothing(monkeypatch, model):
    slow = synthetic_ecg(700, 250)
    slow.signal[39_000:41_500] = np.nan
    whole = ecgnet.annotate(slow.signal, 250, model=model)
    monkeypatch.setattr(chunks, "PIECE_VALUES", 20_000)
    monkeypatch.setattr(chunks, "CHUNK_BLOCKS", 10)
    chunked = ecgnet.annotate(slow.signal, 250, model=model)
    np.testing.assert_array_equal(chunked.sample, whole.sample)
    np.testing.assert_array_equal(ecgnet.detect(slow.signal, 250), whole.sample)
    np.testing.assert_allclose(np.log(chunked.probabilities), np.log(whole.probabilities), atol=1e-3)
    np.testing.assert_allclose(chunked.rr, whole.rr)
    assert chunked.unreadable == whole.unreadable


def test_look_alikes_give_the_same_labels_in_small_chunks(monkeypatch):
    signal = synthetic_ecg(300, 250).signal
    whole = ecgnet.annotate(signal, 250)
    monkeypatch.setattr(chunks, "CHUNK_BLOCKS", 10)
    np.testing.assert_array_equal(ecgnet.annotate(signal, 250).label, whole.label)


def test_an_excerpt_is_read_in_bounded_pieces_and_from_its_own_start(monkeypatch):
    reads = []

    def read(start, stop, leads):
        reads.append((start, stop))
        return np.full((stop - start, len(leads)), np.nan)

    monkeypatch.setattr(chunks, "PIECE_VALUES", 20_000)
    excerpt = chunks.read_excerpt(StoredRecording(read, 10**6, 360, ["I", "II"], "mV"), 90_000, 108_000)
    margin = 360 * quality.REACH_S
    assert (reads[0][0], reads[-1][1]) == (180_000 - margin, 216_000 + margin)
    assert max(stop - start for start, stop in reads) == 10_000 + 2 * margin
    assert excerpt.dead == [(500, 600, "gap")]


@pytest.mark.parametrize("model", ["default", "ds1"])
@pytest.mark.usefixtures("without_smoothing")
def test_a_chunks_margin_holds_enough_beats_of_a_slow_changing_rhythm(monkeypatch, model):
    rng = np.random.default_rng(0)
    runs = [(rng.choice(["N", "V"]), rng.uniform(1.5, 2.2, rng.integers(3, 12))) for _ in range(40)]
    ecg = from_rhythms(*runs, fs=180)
    whole = ecgnet.annotate(ecg.signal, 180, peaks=ecg.peaks, model=model)
    monkeypatch.setattr(chunks, "CHUNK_BLOCKS", 60)
    chunked = ecgnet.annotate(ecg.signal, 180, peaks=ecg.peaks, model=model)
    np.testing.assert_allclose(chunked.probabilities, whole.probabilities, atol=0.03)  # two thirds of the margin fail


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fs": None}, "sampling rate is not stated"),
        ({"fs": float("nan")}, "outside 50"),
        ({"source": np.zeros((2, 500))}, "samples, leads"),
        ({"source": []}, "no samples"),
        ({"source": np.r_[0, 1e300]}, "NaN or blank"),
        ({"peaks": [0.5]}, "whole sample indices"),
        ({"peaks": [500]}, "outside the signal"),
        ({"model": "best"}, "no such model"),
        ({"detector": "magic"}, "choose from learned"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(ecgnet.InputError, match=message):
        ecgnet.annotate(**{"source": np.zeros(500), "fs": 360, **arguments})


def test_inference_imports_no_torch(patients):
    code = "import sys, ecgnet; ecgnet.annotate(sys.argv[1]); sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, patients / "a"]).returncode == 0


def test_a_validation_patient_from_file_to_labels(database):
    result = evaluate([database("mitdb") / "205"], load_model("default"), Protocol(detector="learned", keep_seen=True))
    assert result["literature"]["detection"]["f1"] > 99.5
    assert result["literature"]["classes"]["V"]["f1"] > 90


def test_real_fibrillation_is_not_called_normal(database):
    record = load_record(database("vfdb") / "426")
    beats = ecgnet.annotate(record.recording)
    episodes = [(a, b) for a, b, name in record.annotations.rhythms(len(record.recording)) if name.startswith("VF")]
    normal = beats.sample[beats.reliable & (beats.label == "N")]
    seconds = sum(stop - start for start, stop in episodes) / beats.fs
    assert sum(((normal > start) & (normal < stop)).sum() for start, stop in episodes) < 0.05 * seconds
