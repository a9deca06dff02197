"""The summary's heart rate variability beside NeuroKit2's, from the same normal-to-normal intervals of DS1.

python -m benchmarks.accuracy.variability
"""

import neurokit2
import numpy as np

import ecgnet
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.tables import table
from ecgnet.results.rates import BANDS_HZ

THEIR_NAMES = {"sdnn_ms": "HRV_SDNN", "rmssd_ms": "HRV_RMSSD", "pnn50_percent": "HRV_pNN50"}
RATE = 4
FIVE_MINUTES_HZ = 2 / 300  # NeuroKit2 makes its windows two periods of the lowest frequency long
# Its lowest frequency and its interpolation. By default a window is half the recording.
THEIR_SETTINGS = {
    "its defaults": ("default", "quadratic"),
    "our windows": (FIVE_MINUTES_HZ, "quadratic"),
    "our windows, monotone spline": (FIVE_MINUTES_HZ, "monotone_cubic"),
}


def their_powers(times, milliseconds, lowest_hz, method):
    even = neurokit2.signal_interpolate(times, milliseconds, np.arange(times[0], times[-1], 1 / RATE), method=method)
    spectrum = neurokit2.signal_psd(even, RATE, normalize=False, min_frequency=lowest_hz)
    bands = {name: spectrum[spectrum.Frequency.between(*BANDS_HZ[name], "left")] for name in BANDS_HZ}
    return {name: np.trapezoid(band.Power, band.Frequency) for name, band in bands.items()}


if __name__ == "__main__":
    in_time = [["record, ours less NeuroKit2's", *THEIR_NAMES, "changes of exactly 50 ms, %"]]
    in_frequency = [["record, ours over NeuroKit2's, %", *(f"{b}, {s}" for s in THEIR_SETTINGS for b in BANDS_HZ)]]
    for stem in resolve(["mitdb: 101 112 115 122 205 220 230"]):  # in sinus rhythm throughout
        beats = ecgnet.annotate(stem)
        times, seconds = beats.nn_intervals()
        ours = beats.summary()["hrv"]
        theirs = neurokit2.hrv_time({"RRI": 1000 * seconds, "RRI_Time": times}).iloc[0]
        differences = [ours[name] - theirs[their_name] for name, their_name in THEIR_NAMES.items()]
        in_time.append([stem.name, *differences, 100 * np.isclose(np.abs(np.diff(seconds)), 0.05).mean()])
        powers = [their_powers(times, 1000 * seconds, *settings) for settings in THEIR_SETTINGS.values()]
        shares = [100 * (ours[f"{band}_ms2"] / power - 1) for each in powers for band, power in each.items()]
        in_frequency.append([stem.name, *shares])
    print(table(in_time), table(in_frequency), sep="\n\n")
