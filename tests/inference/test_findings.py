"""From generated signals to findings: none is lost, and none is invented."""

import numpy as np
import pytest
from sleepecg import get_toy_ecg

import ecgnet
from ecgnet.inference import chunks, detection
from tests.synthetic import from_rhythms, irregular, pulse_wave, steady, synthetic_ecg

SINUS = ("N", steady(0.85, 60))


def events_of(beats, kind):
    return [event for event in beats.events() if event.kind == kind]


def annotated(*parts):
    ecg = from_rhythms(*parts)
    return ecgnet.annotate(ecg.signal, ecg.fs)


@pytest.mark.parametrize("chunk_blocks", [10, chunks.CHUNK_BLOCKS])
def test_ten_minutes_of_ventricular_tachycardia_stay_one_event(monkeypatch, chunk_blocks):
    monkeypatch.setattr(chunks, "CHUNK_BLOCKS", chunk_blocks)
    beats = annotated(SINUS, ("V", steady(0.4, 1500)), SINUS)
    (event,) = events_of(beats, "ventricular_tachycardia")
    assert (event.start_s, event.stop_s, event.rate_bpm) == pytest.approx((51.4, 651, 150), abs=1.5)
    assert "S" not in beats.label


@pytest.mark.parametrize("chunk_blocks", [10, chunks.CHUNK_BLOCKS])
def test_a_sudden_supraventricular_tachycardia_stays_s(monkeypatch, chunk_blocks):
    monkeypatch.setattr(chunks, "CHUNK_BLOCKS", chunk_blocks)
    beats = annotated(SINUS, ("A", steady(0.42, 1400)), SINUS)
    assert np.mean(beats.label[60:-60] == "S") > 0.95
    assert set(beats.label[:58]) == set(beats.label[-58:]) == {"N"}


def test_every_wide_beat_is_found():
    for ecg in (synthetic_ecg(90, 360, seed) for seed in range(20)):
        assert len(ecgnet.detect(ecg.signal, ecg.fs)) == len(ecg.peaks)


def test_exercise_up_to_180_a_minute_stays_normal():
    speeding = np.geomspace(0.85, 1 / 3, 250)
    beats = annotated(SINUS, ("N", speeding), ("N", steady(1 / 3, 300)), ("N", speeding[::-1]))
    assert set(beats.label) == {"N"}
    assert beats.events() == []


def test_a_wide_tachycardia_with_no_normal_beat_in_view_is_never_s():
    assert "S" not in annotated(("V", steady(0.36, 80))).label


def test_atrial_fibrillation_is_an_episode_and_few_of_its_beats_are_s():
    beats = annotated(SINUS, ("f", irregular(200)), SINUS)
    (event,) = events_of(beats, "atrial_fibrillation")
    assert (event.start_s, event.stop_s) == pytest.approx((51, 51 + irregular(200).sum()), abs=6)
    assert np.mean(beats.label == "S") < 0.1


@pytest.mark.parametrize("pattern", ["NV", "NA", "NNANV", "N"])
def test_frequent_ectopy_is_not_atrial_fibrillation(pattern):
    assert events_of(ecgnet.annotate(synthetic_ecg(90, pattern=pattern).signal, 360), "atrial_fibrillation") == []


@pytest.mark.parametrize("seconds", [3, 12, 90])
@pytest.mark.parametrize("with_p_waves", [False, True])
def test_a_pause_of_any_length_is_found(seconds, with_p_waves):
    waves = [("p", [1.0] * (seconds - 1)), ("N", [1.0])] if with_p_waves else [("N", [seconds])]
    (event,) = annotated(SINUS, *waves, SINUS).events()
    assert (event.kind, event.stop_s - event.start_s) == ("pause", pytest.approx(seconds, abs=0.05))


@pytest.mark.parametrize("gain", [1e-3, 1e3])
def test_lone_p_waves_are_no_beats_in_any_unit(gain):
    ecg = from_rhythms(SINUS, ("p", [1.0] * 89), SINUS)
    np.testing.assert_allclose(ecgnet.detect(gain * ecg.signal, ecg.fs), ecg.peaks, atol=3)


@pytest.mark.parametrize(
    ("states", "fibrillation"),
    [
        ("..............nnn.FFFnnFFF..nn....nn", "..............FFFFFFFFFFFFFFFF......"),
        ("FFFnnnnnnnnnnnn", "FFF............"),
    ],
)
def test_brief_noise_beside_fibrillation_is_part_of_it(states, fibrillation):
    frames = np.array(list(states))
    joined = detection._with_ragged_ends(frames == "F", frames == "n")
    assert "".join(np.where(joined, "F", ".")) == fibrillation


def test_beats_that_shrink_with_the_leads_gain_are_no_pause():
    ecg = synthetic_ecg(120, pattern="N")
    signal = ecg.signal.copy()
    signal[ecg.peaks[60] + 200 : ecg.peaks[90] + 200] /= 5
    assert events_of(ecgnet.annotate(signal, 360), "pause") == []


def test_an_amplifier_s_recovery_is_unreadable_and_no_pause():
    beats = ecgnet.annotate(*get_toy_ecg())  # of two overloads, the first runs into noise
    assert not events_of(beats, "pause")
    assert all(any(start < at < stop for start, stop, _ in beats.unreadable) for at in (98, 210))


def test_a_pause_is_kept_when_noise_follows_it():
    ecg = from_rhythms(SINUS, ("N", [3.5]), SINUS)
    resumes = ecg.peaks[np.diff(ecg.peaks).argmax() + 1]
    ecg.signal[resumes + 200 :][:1800] += np.random.default_rng(0).standard_normal(1800)
    beats = ecgnet.annotate(ecg.signal, ecg.fs)
    assert beats.unreadable
    (pause,) = events_of(beats, "pause")
    assert pause.stop_s - pause.start_s == pytest.approx(3.5, abs=0.2)  # it may end where the noise is marked


def test_a_dead_flat_lead_is_unreadable_and_no_pause(ecg):
    signal = ecg.signal.copy()
    signal[7200:11520] = 0
    beats = ecgnet.annotate(signal, 360)
    assert [stretch.reason for stretch in beats.unreadable] == ["flat"]
    assert events_of(beats, "pause") == []


@pytest.mark.parametrize("cut", range(4, 60, 8))
def test_a_cut_beat_is_never_a_reliable_ectopic(cut):
    ecg = synthetic_ecg(30, pattern="N")
    signal = ecg.signal[ecg.peaks[0] - cut : ecg.peaks[-1] + cut].copy()
    middle = ecg.peaks[15] - ecg.peaks[0] + cut
    signal[middle + cut : middle + 900] = np.nan
    beats = ecgnet.annotate(signal, 360)
    assert set(beats.label[beats.reliable]) == {"N"}


def test_a_pulse_wave_gives_a_warning_and_no_finding():
    with pytest.warns(ecgnet.InputWarning, match="does not look like an ECG"):
        beats = ecgnet.annotate(pulse_wave(60), 360)
    assert not beats.reliable.any()
    assert beats.events() == []
    assert beats.summary()["heart_rate_bpm"]["mean"] is None


@pytest.mark.parametrize(
    ("lead", "warning", "kinds"),
    [("II", "no beat to show", ["ventricular_fibrillation"]), ("PAP", "does not look like an ECG", [])],
)
def test_waves_without_any_beat_are_fibrillation_unless_named_as_another_signal(lead, warning, kinds):
    waves = np.sin(np.cumsum(np.random.default_rng(0).normal(0.085, 0.02, 96).repeat(60)))
    with pytest.warns(ecgnet.InputWarning, match=warning):
        beats = ecgnet.annotate(ecgnet.Recording(waves, 360, lead=lead))
    assert [event.kind for event in beats.events()] == kinds


@pytest.mark.parametrize("stated", [90, 1000, 1440])
def test_an_implausible_rate_draws_a_warning(ecg, stated):
    with pytest.warns(ecgnet.InputWarning, match="--fs"):
        ecgnet.annotate(ecg.signal, stated)
