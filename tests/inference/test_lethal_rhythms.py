"""No lethal rhythm reads as beats, and no artefact as a lethal rhythm. These signals share no code with training."""

import numpy as np
import pytest
from scipy.signal import butter, sawtooth, sosfiltfilt, square

import ecgnet
from ecgnet.results.kinds import KINDS
from tests.synthetic import SHAPES, SINUS, drawn, from_rhythms, pulse_wave, steady

FS = 360
TIME = np.arange(90 * FS) / FS
IS_DURING = (TIME > 40) & (TIME < 60)
HEALTHY = drawn([(at, "N") for at in np.arange(0.5, 89.5, 0.85)], 90).signal
HISS = 0.008 * np.random.default_rng(1).standard_normal(len(TIME))


def waves(low_hz, high_hz, seed=0):
    """Noise of unit size in this band."""
    white = np.random.default_rng(seed).standard_normal(len(TIME))
    band = sosfiltfilt(butter(2, (low_hz, high_hz), "bandpass", fs=FS, output="sos"), white)
    return band / band.std()


def serious_kinds(beats):
    return {event.kind for event in beats.events() if KINDS[event.kind].is_serious}


def reliable_times_during(beats):
    return beats.time[beats.reliable & (beats.time > 42) & (beats.time < 58)].tolist()


SPIKES = drawn([(at, "|") for at in np.arange(40.3, 60, 0.857)], 90, shapes={"|": [(0, 0.003, 1)]}).signal
FIBRILLATION = {
    "under pacing spikes": 0.25 * waves(3, 7) + SPIKES,
    "slow and coarse": 0.5 * waves(2.5, 4),
    "a simulator's loop": 0.35 * np.resize(waves(3.5, 6.5)[FS : 4 * FS], len(TIME)),
}


@pytest.mark.parametrize("name", FIBRILLATION)
def test_fibrillation_is_reported_and_has_no_reliable_beat(name):
    beats = ecgnet.annotate(np.where(IS_DURING, FIBRILLATION[name] + HISS, HEALTHY), FS)
    assert serious_kinds(beats) == {"ventricular_fibrillation"}
    assert reliable_times_during(beats) == []


STANDSTILLS = {
    "tall P waves": drawn([(at, "p") for at in np.arange(0.5, 89.5, 0.7)], 90, shapes={"p": [(0, 0.025, 0.3)]}).signal,
    "pacing spikes": SPIKES,
}


@pytest.mark.parametrize("name", STANDSTILLS)
def test_a_ventricular_standstill_is_a_pause(name):
    beats = ecgnet.annotate(np.where(IS_DURING, STANDSTILLS[name], HEALTHY), FS)
    assert serious_kinds(beats) == {"pause"}
    assert reliable_times_during(beats) == []


SLIDE = np.interp(TIME, [49.2, 49.6, 50.1, 50.6, 51.2, 52], [0, -2, 1, 9, 2, 0])
ARTEFACTS = {
    "tremor in one of two leads": np.c_[HEALTHY + IS_DURING * 0.8 * waves(4, 7), 0.7 * HEALTHY + HISS],
    "a calibration wave": np.where(IS_DURING, square(2 * np.pi * 4 * TIME) + HISS, HEALTHY),
    "swings from rail to rail": (HEALTHY + IS_DURING * 6 * waves(1, 4)).clip(-2, 2),
    "an electrode that slides": np.where(SLIDE != 0, SLIDE + HISS, HEALTHY),
    "a strap that moves": HEALTHY + (np.abs(TIME - 50) < 3) * 5 * waves(0.3, 12),
}


@pytest.mark.parametrize("name", ARTEFACTS)
def test_an_artefact_is_no_serious_finding(name):
    assert serious_kinds(ecgnet.annotate(ARTEFACTS[name], FS)) == set()


def test_flutter_waves_over_a_slow_ventricle_are_not_ventricular():
    ecg = drawn([(at, "N") for at in np.arange(0.5, 89.5, 1.2)], 90, shapes=SHAPES | {"N": SINUS[1:]})
    beats = ecgnet.annotate(ecg.signal + 0.25 * sawtooth(2 * np.pi * 5 * TIME, 0.7), FS)
    assert serious_kinds(beats) <= {"atrial_fibrillation"}
    assert len(beats) == len(ecg.peaks)


@pytest.mark.parametrize(("n_normal", "expected"), [(0, set()), (12, {"ventricular_tachycardia"})])
def test_wide_beats_amid_a_signal_that_is_no_ecg_count_only_beside_normal_ones(n_normal, expected):
    ecg = from_rhythms(("N", steady(0.85, n_normal)), ("V", steady(0.4, 50)))
    with pytest.warns(ecgnet.InputWarning, match="does not look like an ECG"):
        beats = ecgnet.annotate(np.r_[pulse_wave(200), ecg.signal, pulse_wave(200)], FS)
    assert serious_kinds(beats) == expected
    assert beats.reliable.any() == bool(expected)


@pytest.mark.parametrize("jitter", [0.02, 0.2])
def test_narrow_beats_with_no_t_wave_are_no_pacing_spikes_over_fibrillation(jitter):
    times = np.cumsum(0.8 * np.exp(np.random.default_rng(0).normal(0, jitter, 100)))
    ecg = drawn([(at, "N") for at in times], 90, shapes={"N": [(0, 0.008, 1)]})
    beats = ecgnet.annotate((ecg.signal + 0.06 * waves(4, 7))[: int(times[-1] * FS)], FS)
    assert serious_kinds(beats) <= {"atrial_fibrillation"}
    assert beats.reliable.mean() > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_coarse_atrial_fibrillation_over_a_slow_ventricle_is_not_ventricular(seed):
    times = np.cumsum(1.2 * np.exp(np.random.default_rng(seed).normal(0, 0.2, 65)))
    ecg = drawn([(at, "N") for at in times], 90, shapes={"N": [(0, 0.02, 1)]})
    beats = ecgnet.annotate((ecg.signal + 0.085 * waves(5.5, 7.5, seed))[: int(times[-1] * FS)], FS)
    assert serious_kinds(beats) <= {"atrial_fibrillation"}


PACED = [(-0.07, 0.002, 0.8), (0, 0.04, -1.1), (0.3, 0.07, 0.45)]


@pytest.mark.parametrize(("symbol", "expected"), [("V", {"ventricular_tachycardia"}), ("/", set())])
def test_a_fast_run_in_a_paced_rhythm_is_a_tachycardia_unless_it_is_paced(symbol, expected):
    times = np.cumsum([0.86] * 40 + [0.5] * 8 + [0.86] * 40)
    beats = list(zip(times, "/" * 40 + symbol * 8 + "/" * 40, strict=True))
    ecg = drawn(beats, times[-1] + 0.6, shapes=SHAPES | {"/": PACED})
    assert serious_kinds(ecgnet.annotate(ecg.signal, FS)) == expected


def test_a_sinus_rhythm_that_quickens_and_eases_is_no_run():
    swell = [0.93, 0.8, 0.7, 0.66, 0.64, 0.65, 0.68, 0.78, 0.98, 1.1]
    ecg = from_rhythms(("N", steady(1, 30)), ("N", swell), ("N", steady(1.05, 30)))
    assert ecgnet.annotate(ecg.signal, FS).events() == []
