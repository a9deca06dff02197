"""Healthy hearts behind poor electrodes and amplifiers give no serious finding."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

import ecgnet
from ecgnet.results.kinds import KINDS
from tests.synthetic import SINUS, drawn, synthetic_ecg

FS = 360
HEALTHY = synthetic_ecg(90, FS, pattern="N")
TIME = np.arange(len(HEALTHY.signal)) / FS
HISS = np.random.default_rng(1).standard_normal(len(TIME))


def annotated(signal):
    beats = ecgnet.annotate(signal, FS)
    assert not [event for event in beats.events() if KINDS[event.kind].is_serious or event.kind == "paced"]
    return beats


@pytest.mark.parametrize("jitter", [0, 0.01])
@pytest.mark.parametrize("bpm", [130, 150, 165, 185, 210])
def test_a_fast_heart_with_tall_t_waves_through_a_narrow_band(bpm, jitter):
    tall = [(-0.16, 0.02, 0.2), *SINUS[1:4], (0.26, 0.04, 0.6)]
    times = np.arange(0.5, 29.5, 60 / bpm)
    times += np.random.default_rng(0).normal(0, jitter * 60 / bpm, len(times)).cumsum()
    ecg = drawn([(at, "N") for at in times], 30, shapes={"N": tall})
    beats = annotated(sosfilt(butter(2, (0.8, 35), "bandpass", fs=FS, output="sos"), ecg.signal))
    assert len(beats) == len(ecg.peaks)
    assert beats.is_reliably("N").mean() > 0.95


@pytest.mark.parametrize("hertz", [50, 60])
def test_hum_twice_as_high_as_the_beats_hides_none(hertz):
    beats = annotated(HEALTHY.signal + 1.5 * np.sin(2 * np.pi * hertz * TIME))
    assert beats.is_reliably("N").sum() >= len(HEALTHY.peaks) - 2


@pytest.mark.parametrize(("start_s", "stop_s"), [(0, 20), (40, 58), (70, 90)])
def test_an_electrode_that_is_off_is_unreadable(start_s, stop_s):
    is_off = (start_s <= TIME) & (stop_s > TIME)
    beats = annotated(np.where(is_off, 3 + 0.01 * HISS, HEALTHY.signal))
    assert sum(stop - start for start, stop, _ in beats.unreadable) > 0.8 * (stop_s - start_s)


def test_two_dead_leads_do_not_outvote_a_live_one():
    beats = annotated(np.c_[0.02 * HISS, HEALTHY.signal, 0.3 * np.sin(2 * np.pi * 50 * TIME) + 0.01 * HISS[::-1]])
    assert beats.is_reliably("N").sum() == len(HEALTHY.peaks)


def test_a_scanners_spikes_are_no_pacing():
    spikes = np.zeros(len(TIME))
    spikes[::31] = 0.5
    spikes[3::31] = -0.4
    assert annotated(HEALTHY.signal + spikes).is_reliably("N").sum() > 0.9 * len(HEALTHY.peaks)


def test_deep_sinus_arrhythmia_is_no_fibrillation():
    times = np.cumsum(0.9 * np.exp(0.22 * np.sin(np.cumsum(np.random.default_rng(0).uniform(0.8, 1.7, 120)))))
    assert annotated(drawn([(at, "N") for at in times], times[-1] + 1).signal).is_reliably("N").mean() > 0.95
