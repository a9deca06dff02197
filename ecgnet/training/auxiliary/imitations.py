"""Generated signals for the detector: what is no ECG, and rhythms of which there are too few patients."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgnet.frames import RATE
from ecgnet.training.draws import log_uniform

_QRS_REACH = 10  # samples
_SMALL_QRS_SHARE = 0.4
_SWING_WIDTHS_S = (0.075, 0.3)  # a narrower hump is no different from a wide ventricular beat
Generator = Callable[[np.random.Generator, int], np.ndarray]


def _shaped_noise(rng: np.random.Generator, length: int, gain: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    hertz = np.fft.rfftfreq(length, 1 / RATE)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(length)) * gain(hertz), length)
    return noise / (noise.std() + 1e-12)


def drift(rng: np.random.Generator, length: int, seconds: float) -> np.ndarray:
    """A smooth random curve of unit variance that changes over about this long."""
    return _shaped_noise(rng, length, lambda hertz: np.exp(-((hertz * seconds * 2) ** 2)) * (hertz > 0))


def cycles(rng: np.random.Generator, length: int, hertz: float, unsteadiness: float) -> np.ndarray:
    return rng.random() + np.cumsum(hertz * np.exp(unsteadiness * drift(rng, length, 1 / hertz))) / RATE


def pulse_wave(rng: np.random.Generator, length: int) -> np.ndarray:
    """Pleth or pressure: a quick rise, a reflected wave, and a slow run-off."""
    rr = log_uniform(rng, 0.35, 1.4) * np.exp(log_uniform(rng, 0.01, 0.2) * rng.standard_normal(length // 50))
    onsets = np.cumsum(rr) - 1.5
    time = np.arange(2 * RATE) / RATE
    rise, run_off = rng.uniform(0.06, 0.2), rng.uniform(0.1, 0.6)
    sharpness = log_uniform(rng, 1.5, 10)
    shape = (time / rise * np.exp(1 - time / rise)) ** sharpness
    reflection, delay, spread = rng.uniform(0, 0.6), rng.uniform(0.15, 0.35), rng.uniform(0.035, 0.1)
    shape += reflection * np.exp(-0.5 * ((time - rise - delay) / spread) ** 2)
    shape += max(0, rng.uniform(-0.3, 1.2)) * (1 - np.exp(-((time / rise) ** 2))) * np.exp(-time / run_off)
    beats = np.zeros(length + 2 * RATE)
    inside = onsets[(onsets > -2) & (onsets < length / RATE)]
    beats[((inside + 2) * RATE).astype(int)] = np.exp(0.12 * rng.standard_normal(len(inside)))
    return np.convolve(beats, shape)[2 * RATE :][:length] + rng.uniform(0, 0.3) * drift(rng, length, 2)


def slow_wave(rng: np.random.Generator, length: int) -> np.ndarray:
    """Breathing, venous pressure, or any other smooth and periodic wave."""
    phase = 2 * np.pi * cycles(rng, length, float(log_uniform(rng, 0.12, 1.9)), rng.uniform(0, 0.15))
    decay = rng.uniform(0, 0.65)
    return np.sum([decay**k * np.sin((k + 1) * phase + rng.normal(0, 1)) for k in range(5)], 0)


def brain_waves(rng: np.random.Generator, length: int) -> np.ndarray:
    """A spectrum that falls with frequency, with bursts of alpha waves or spindles."""
    slope, centre = rng.uniform(0.3, 1.3), rng.uniform(8, 14)
    background = _shaped_noise(rng, length, lambda hertz: (hertz + rng.uniform(0.3, 2)) ** -slope)
    rhythm = _shaped_noise(rng, length, lambda hertz: np.exp(-(((hertz - centre) / 1.2) ** 2)))
    return background + rng.uniform(0, 1.2) * rhythm * np.exp(0.6 * drift(rng, length, 1))


def calibration_or_hum(rng: np.random.Generator, length: int) -> np.ndarray:
    """Hum, or the square wave of a calibration."""
    if rng.random() < 0.6:
        return np.sin(2 * np.pi * cycles(rng, length, float(log_uniform(rng, 10, 70)), 0.001))
    square = cycles(rng, length, float(log_uniform(rng, 0.3, 2.5)), 0) % 1 < rng.uniform(0.2, 0.8)
    return gaussian_filter1d(1.0 * square, rng.uniform(0.3, 1))


NOT_AN_ECG: dict[Generator, float] = {pulse_wave: 0.55, slow_wave: 0.13, brain_waves: 0.22, calibration_or_hum: 0.1}


def fibrillation(rng: np.random.Generator, length: int) -> np.ndarray:
    """Waves of 2 to 7 Hz that wax and wane, with no line between them."""
    hertz = float(log_uniform(rng, 2, 7.5))
    if rng.random() < 0.5:
        return _shaped_noise(
            rng, length, lambda bins: np.exp(-0.5 * ((bins - hertz) / (hertz * rng.uniform(0.06, 0.22))) ** 2)
        )
    phase = 2 * np.pi * cycles(rng, length, hertz, rng.uniform(0.06, 0.25))
    wave = np.sin(phase) + rng.uniform(0, 0.35) * np.sin(2 * phase + rng.uniform(0, 6) + drift(rng, length, 1))
    return wave * np.exp(rng.uniform(0.1, 0.45) * drift(rng, length, rng.uniform(0.4, 1.5)))


def simulated_fibrillation(rng: np.random.Generator, length: int) -> np.ndarray:
    """As a patient simulator plays it: a clean loop of a few seconds, of sines or of drawn peaks."""
    loop = np.arange(int(RATE * rng.uniform(1, 6))) / RATE
    hertz = rng.uniform(2.5, 7)
    if rng.random() < 0.5:
        turns: np.ndarray = np.round(hertz * log_uniform(rng, 0.6, 1.7, (int(rng.integers(3, 7)), 1)) * loop[-1]) + 1
        sines = np.sin(2 * np.pi * (turns * loop / loop[-1] + rng.random(turns.shape)))
        wave = rng.uniform(0.3, 1, len(turns)) @ sines
    else:
        count = 2 * round(hertz * loop[-1])
        times = np.cumsum(log_uniform(rng, 0.55, 1.8, count))
        turns = (-1) ** np.arange(count) * rng.uniform(0.2, 1, count)
        drawn = np.interp(loop, times / times[-1] * loop[-1], turns, period=loop[-1])
        wave = gaussian_filter1d(drawn, log_uniform(rng, 0.7, 4), mode="wrap")
    wave = wave / (wave.std() + 1e-9)
    if rng.random() < 0.5:  # sharp peaks between round troughs
        wave = np.exp(rng.uniform(0.2, 0.7) * wave)
    return np.resize((wave - wave.mean()) / (wave.std() + 1e-9), length)


def atrial_waves(rng: np.random.Generator, length: int) -> np.ndarray:
    """Flutter's sawtooth, or coarse atrial fibrillation, from trough to peak about one."""
    is_flutter = rng.random() < 0.6
    hertz, unsteadiness = (rng.uniform(3, 5.8), 0.005) if is_flutter else (rng.uniform(4.5, 8), 0.15)
    phase = 2 * np.pi * cycles(rng, length, hertz, unsteadiness)
    skew, lag = rng.uniform(0, 0.6), rng.uniform(0, 2 * np.pi)
    wave = np.sin(phase) + skew * np.sin(2 * phase + lag) + skew**2 * np.sin(3 * phase + 2 * lag)
    return wave / np.ptp(wave) * (1 if is_flutter else 0.6 * np.exp(0.3 * drift(rng, length, 1)))


def line_noise(rng: np.random.Generator, length: int) -> np.ndarray:
    """What an amplifier and resting muscles add, at unit RMS."""
    noise = gaussian_filter1d(rng.standard_normal(length), log_uniform(rng, 0.2, 1.5))
    return noise / noise.std()


def swings(rng: np.random.Generator, length: int) -> np.ndarray:
    """A cable that is tugged now and then: lone, smooth humps of about unit height, with a clean line between."""
    time = np.arange(length) / RATE
    wave = np.zeros(length)
    for centre in rng.uniform(0, time[-1], 1 + rng.poisson(time[-1] / rng.uniform(3, 10))):
        width = np.where(time < centre, *log_uniform(rng, *_SWING_WIDTHS_S, 2))
        wave += rng.choice([-1, 1]) * log_uniform(rng, 0.3, 1.5) * np.exp(-0.5 * ((time - centre) / width) ** 2)
    return wave


def placed(beat: np.ndarray, peak: int, at: np.ndarray, length: int, gains: np.ndarray | float = 1) -> np.ndarray:
    """A beat ``(leads, time)`` with its peak ``at`` each sample, overlapping where it must. Some may lie outside."""
    beat = beat - np.linspace(beat[:, 0], beat[:, -1], beat.shape[1], axis=1)
    impulses = np.zeros(length + 2 * RATE)
    impulses[at.astype(int) + RATE] = gains
    return np.array([np.convolve(impulses, lead)[RATE + peak :][:length] for lead in beat])


def _repeated(
    rng: np.random.Generator, shape: np.ndarray, peak: int, rr_s: float, length: int
) -> tuple[np.ndarray, np.ndarray]:
    """One beat ``(leads, time)`` again and again, and the positions of its peaks."""
    rr = RATE * rr_s
    peaks = np.cumsum(rr * np.exp(log_uniform(rng, 0.002, 0.05) * rng.standard_normal(int(length / rr) + 8))) - 3 * rr
    inside = peaks[(peaks > -RATE) & (peaks < length + RATE - 1)].round().astype(int)
    gains = np.exp(rng.uniform(0, 0.15) * rng.standard_normal(len(inside)))
    return placed(shape, peak, inside, length, gains), inside[(inside >= 0) & (inside < length)].astype(float)


def _squeezed(beat: np.ndarray, peak: int, p_speed: float, qrs_speed: float, t_speed: float) -> np.ndarray:
    offsets = np.arange(beat.shape[1]) - peak
    qrs = (offsets * qrs_speed).clip(-_QRS_REACH, _QRS_REACH)
    beyond = offsets - qrs / qrs_speed
    source = peak + qrs + beyond * np.where(offsets < 0, p_speed, t_speed)
    return np.array([np.interp(source, np.arange(len(lead)), lead) for lead in beat])


def tachycardia(rng: np.random.Generator, beat: np.ndarray, peak: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """A ventricular beat repeated at 120 to 230 a minute, at which its T wave comes sooner."""
    return _repeated(rng, _squeezed(beat, peak, 1, 1, rng.uniform(1, 1.7)), peak, rng.uniform(0.26, 0.5), length)


def paced_rhythm(rng: np.random.Generator, beat: np.ndarray, peak: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    return _repeated(rng, beat, peak, rng.uniform(0.55, 1.2), length)


def fast_heart(rng: np.random.Generator, beat: np.ndarray, peak: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """A resting beat as in exercise or in a child, with a QRS of unit size. Its T wave may be taller."""
    time = (np.arange(beat.shape[1]) - peak) / RATE
    beat = beat - np.linspace(beat[:, 0], beat[:, -1], beat.shape[1], axis=1)
    beat = beat / (np.ptp(beat[:, peak - _QRS_REACH : peak + _QRS_REACH], axis=1, keepdims=True) + 1e-6)
    per_lead = (len(beat), 1)
    p_gain = 1 + rng.uniform(0, 1.2, per_lead) / (1 + np.exp((time + 0.07) / 0.008))
    t_wave = np.exp(-0.5 * ((time - rng.uniform(0.2, 0.3)) / rng.uniform(0.035, 0.07)) ** 2)
    sunken_j_point = np.exp(-0.5 * ((time - 0.06) / 0.035) ** 2)
    # A lead that lies across the QRS's axis shows it small among the other waves.
    qrs_gain = log_uniform(rng, 0.3, 1, per_lead) ** (rng.random() < _SMALL_QRS_SHARE)
    beat = beat * p_gain * (1 - (1 - qrs_gain) * np.exp(-((time / 0.06) ** 4))) / qrs_gain
    beat = beat + rng.uniform(-0.3, 0.9, per_lead) * t_wave - rng.uniform(0, 0.2, per_lead) * sunken_j_point
    rr_s = float(log_uniform(rng, 0.26, 0.7))
    pace = 0.9 / rr_s
    qrs_speed = pace ** rng.uniform(0.3, 0.9) if rng.random() < 0.35 else rng.uniform(0.85, 1.1)  # a child's is narrow
    shape = _squeezed(beat, peak, pace ** rng.uniform(0.2, 0.8), qrs_speed, pace ** rng.uniform(0.4, 0.85))
    return _repeated(rng, shape, peak, rr_s, length)


def st_shifts(rng: np.random.Generator, peaks: np.ndarray, length: int) -> np.ndarray:
    """What an infarct adds to each beat, at unit height: a step at the QRS that sinks into the T wave."""
    time = np.arange(-RATE // 10, RATE // 2) / RATE
    end = min(rng.uniform(0.22, 0.42), 0.7 * np.diff(peaks).min(initial=RATE) / RATE)
    rise = 1 + np.tanh((time - rng.uniform(-0.01, 0.05)) / rng.uniform(0.006, 0.025))
    fall = 1 - np.tanh((time - end) / rng.uniform(0.025, 0.07))
    shape = rise * fall / 4 * (1 - rng.uniform(-0.5, 0.7) * time / end)
    impulses = np.bincount(peaks.astype(int), minlength=length)
    return np.convolve(impulses, shape)[RATE // 10 :][:length]
