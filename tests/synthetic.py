"""Generated ECGs with known beats, so that most tests need no database."""

from typing import NamedTuple

import numpy as np

# (seconds from the R peak, width in seconds, height in mV)
SINUS = [(-0.16, 0.022, 0.14), (-0.025, 0.008, -0.12), (0, 0.010, 1.2), (0.028, 0.009, -0.3), (0.26, 0.05, 0.3)]
SHAPES = {
    "N": SINUS,
    "A": [(-0.13, 0.018, -0.1), *SINUS[1:]],
    "V": [(0, 0.035, -1.5), (0.075, 0.03, 0.35), (0.28, 0.07, 0.55)],
}
PATTERN = "NNNNNVNNNNNNANN"


class Synthetic(NamedTuple):
    signal: np.ndarray
    fs: float
    peaks: np.ndarray
    symbols: np.ndarray


def synthetic_ecg(seconds=60, fs=360, seed=0, pattern=PATTERN):
    rng = np.random.default_rng(seed)
    rr, at, beats = rng.uniform(0.75, 0.9), 0.5, []
    while at < seconds - 0.5:
        symbol, following = (pattern[(len(beats) + step) % len(pattern)] for step in (0, 1))
        beats.append((at, symbol))
        at += rr * (0.62 if following != "N" else {"N": 1, "A": 1.15, "V": 1.38}[symbol]) * rng.normal(1, 0.012)
    return drawn(beats, seconds, fs, rng)


def drawn(beats, seconds, fs=360, rng=None, shapes=SHAPES):
    """``beats`` are pairs of a time and a symbol. The T wave comes sooner at a fast rate."""
    time, rng = np.arange(round(seconds * fs)) / fs, rng or np.random.default_rng(0)
    signal = 0.05 * np.sin(2 * np.pi * 0.25 * time) + 0.008 * rng.standard_normal(len(time))
    times, symbols = zip(*beats, strict=True)
    paces = np.maximum(np.diff(times, prepend=-1), np.diff(times, append=times[-1] + 1))
    for (at, symbol), pace in zip(beats, paces, strict=True):
        near = slice(max(0, int((at - 0.4) * fs)), int((at + 0.7) * fs))
        for offset, width, height in shapes[symbol]:
            offset *= min(1, pace / 0.7) ** 0.6 if abs(offset) > 0.1 else 1
            signal[near] += height * np.exp(-0.5 * ((time[near] - at - offset) / width) ** 2)
    return Synthetic(signal, fs, np.round(np.array(times) * fs).astype(int), np.array(symbols))


def from_rhythms(*parts, fs=360):
    """Each part is a symbol and its intervals. ``f`` is a beat with no P wave, and ``p`` a P wave alone."""
    beats, at = [], 0
    for symbol, intervals in parts:
        for interval in intervals:
            at += interval
            beats.append((at, symbol))
    ecg = drawn(beats, at + 0.6, fs, shapes=SHAPES | {"f": SINUS[1:], "p": SINUS[:1]})
    return ecg._replace(
        peaks=ecg.peaks[ecg.symbols != "p"], symbols=np.char.replace(ecg.symbols[ecg.symbols != "p"], "f", "N")
    )


def labels_of(ecg):
    return np.where(ecg.symbols == "A", "S", ecg.symbols)


def steady(interval, count):
    return interval * (1 + 0.01 * np.sin(np.arange(count)))


def irregular(count):
    return 0.4 + np.random.default_rng(0).gamma(3, 0.1, count)


def pulse_wave(seconds, fs=360):
    phase = np.arange(round(seconds * fs)) / fs % 0.8
    return np.exp(-(((phase - 0.2) / 0.09) ** 2)) + 0.4 * np.exp(-(((phase - 0.45) / 0.12) ** 2))


def write_record(folder, name, ecg, lead="MLII"):
    import wfdb  # here, so that benchmarks.gpu runs without it

    folder.mkdir(parents=True, exist_ok=True)
    settings = {"fmt": ["16"], "adc_gain": [1000], "baseline": [0], "write_dir": str(folder)}
    wfdb.wrsamp(name, ecg.fs, ["mV"], [lead], p_signal=ecg.signal[:, None], **settings)
    wfdb.wrann(name, "atr", ecg.peaks, list(ecg.symbols), write_dir=str(folder))
    return folder / name


def write_csv(path, ecg):
    rows = np.c_[np.arange(len(ecg.signal)) / ecg.fs, ecg.signal]
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, rows, "%.5f", ",", header="time_s,ecg_mV", comments="")
    return path
