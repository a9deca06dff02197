"""The summary's heart rate variability beside NeuroKit2's, from the same normal-to-normal intervals of DS1.

python -m benchmarks.accuracy.variability
"""

import neurokit2
import numpy as np
from neurokit2.hrv.hrv_nonlinear import _hrv_nonlinear_poincare  # its public function takes minutes for entropies

import ecgnet
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.tables import table
from ecgnet.results.rates import BANDS_HZ, spectrum_of

THEIR_NAMES = {"sdnn_ms": "HRV_SDNN", "rmssd_ms": "HRV_RMSSD", "pnn50_percent": "HRV_pNN50"}
THEIR_NAMES |= {"sdann_ms": "HRV_SDANN5", "sd1_ms": "HRV_SD1", "sd2_ms": "HRV_SD2"}
RATE = 4
FIVE_MINUTES_HZ = 2 / 300  # NeuroKit2 makes its windows two periods of the lowest frequency long
# Its lowest frequency and its interpolation. By default a window is half the recording.
THEIR_SETTINGS = {
    "its defaults": ("default", "quadratic"),
    "our windows": (FIVE_MINUTES_HZ, "quadratic"),
    "our windows, monotone spline": (FIVE_MINUTES_HZ, "monotone_cubic"),
}


def their_bands(times, milliseconds, lowest_hz, method):
    even = neurokit2.signal_interpolate(times, milliseconds, np.arange(times[0], times[-1], 1 / RATE), method=method)
    spectrum = neurokit2.signal_psd(even, RATE, normalize=False, min_frequency=lowest_hz)
    return {name: spectrum[spectrum.Frequency.between(*BANDS_HZ[name], "left")] for name in BANDS_HZ}


def excess_percent(ours, band):
    """Over the same frequencies, since NeuroKit2 leaves out the lowest of its own."""
    own = np.interp(band.Frequency, ours.hertz, ours.density)
    return 100 * (np.trapezoid(own, band.Frequency) / np.trapezoid(band.Power, band.Frequency) - 1)


if __name__ == "__main__":
    in_time = [["record, ours less NeuroKit2's", *THEIR_NAMES, "changes of exactly 50 ms, %"]]
    in_frequency = [["record, ours over NeuroKit2's, %", *(f"{b}, {s}" for s in THEIR_SETTINGS for b in BANDS_HZ)]]
    for stem in resolve(["mitdb: 101 112 115 122 205 220 230"]):  # in sinus rhythm throughout
        beats = ecgnet.annotate(stem)
        times, seconds = beats.nn_intervals()
        ours = beats.summary()["hrv"]
        given = {"RRI": 1000 * seconds, "RRI_Time": times}
        poincare = _hrv_nonlinear_poincare(*given.values(), rri_missing=True, out={})
        theirs = {**neurokit2.hrv_time(given).iloc[0], **{f"HRV_{name}": value for name, value in poincare.items()}}
        differences = [ours[name] - theirs[their_name] for name, their_name in THEIR_NAMES.items()]
        in_time.append([stem.name, *differences, 100 * np.isclose(np.abs(np.diff(seconds)), 0.05).mean()])
        bands = [their_bands(times, 1000 * seconds, *settings) for settings in THEIR_SETTINGS.values()]
        shares = [excess_percent(spectrum_of(times, seconds), band) for each in bands for band in each.values()]
        in_frequency.append([stem.name, *shares])
    print(table(in_time), table(in_frequency), sep="\n\n")
