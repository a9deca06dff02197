"""The transforms against their definitions, written loop by loop, and against known answers."""

import itertools
import math

import numpy as np
import pytest
import pywt
import torch

from ecgnet.nn import functional as EF


def signal(length, seed=0):
    return np.random.default_rng(seed).exponential(size=length)


def moment(x, *lags):
    x = x - x.mean()
    inside = (n for n in range(len(x)) if all(0 <= n + lag < len(x) for lag in lags))
    return sum(x[n] * math.prod(x[n + lag] for lag in lags) for n in inside) / len(x)


def slow_dft(x):
    return np.array([sum(v * np.exp(-2j * np.pi * k * n / len(x)) for n, v in enumerate(x)) for k in range(len(x))])


def slow_bispectrum(x, n_bins):
    X = slow_dft(x - x.mean())
    return np.array([[X[a] * X[b] * X[(a + b) % len(x)].conj() for b in range(n_bins)] for a in range(n_bins)])


def triangle(n_bins, length):
    return [(a, b) for a in range(n_bins) for b in range(1, a + 1) if a + b <= length // 2]


def close(ours, expected):
    np.testing.assert_allclose(ours, expected, atol=1e-9, rtol=0)


@pytest.mark.parametrize(("length", "max_lag"), [(20, 4), (7, 0), (5, 6), (1, 2)])
def test_cumulants_2_and_3(length, max_lag):
    x, lags = signal(length), range(-max_lag, max_lag + 1)
    close(EF.cumulant2(torch.from_numpy(x), max_lag), [moment(x, i) for i in lags])
    close(EF.cumulant3(torch.from_numpy(x), max_lag), [[moment(x, i, j) for j in lags] for i in lags])


@pytest.mark.parametrize(("length", "max_lag"), [(16, 16), (32, 49), (700, 4)])
def test_cumulant_2_at_long_lags_and_lengths(length, max_lag):
    x = signal(length)
    covariance = np.correlate(x - x.mean(), x - x.mean(), "full") / length
    close(EF.cumulant2(torch.from_numpy(x), max_lag), np.pad(covariance, max_lag)[length - 1 :][: 2 * max_lag + 1])


@pytest.mark.parametrize("length", [25, 700])
@pytest.mark.parametrize(("j", "k"), [(0, 0), (2, -3), (1, 1)])
def test_cumulant_4(j, k, length):
    x = signal(length)
    expected = [
        moment(x, i, j, k) - sum(moment(x, a) * moment(x, b) for a, b in ((i, j - k), (j, i - k), (k, i - j)))
        for i in range(-3, 4)
    ]
    close(EF.cumulant4(torch.from_numpy(x), 3, (j, k)), expected)


def test_subband_cumulants():
    x = signal(48)
    expected = [[[moment(b, i, j) for j in (-1, 0, 1)] for i in (-1, 0, 1)] for b in pywt.wavedec(x, "db2", level=2)]
    close(EF.subband_cumulants(torch.from_numpy(x), "db2", 2, 1), expected)


@pytest.mark.parametrize(("length", "n_bins"), [(24, 6), (15, 15), (16, 9)])
@pytest.mark.parametrize("indirect", [False, True])
def test_bispectrum(length, n_bins, indirect):
    x, max_lag = signal(length), length - 1 if indirect else None
    expected = slow_bispectrum(x, n_bins)
    close(EF.bispectrum(torch.from_numpy(x), n_bins, max_lag=max_lag), expected)
    ours = EF.bispectrum(torch.from_numpy(x), n_bins, region="triangle", max_lag=max_lag)
    close(ours, [expected[pair] for pair in triangle(n_bins, length)])


def test_bispectrum_ignores_a_circular_shift():
    x = torch.from_numpy(signal(32))
    close(EF.bispectrum(x.roll(11), 12), EF.bispectrum(x, 12))


def test_bicoherence_definition():
    x, window = signal(64), np.hanning(17)[:-1]
    spectra = np.array([slow_dft((x[s : s + 16] - x[s : s + 16].mean()) * window) for s in range(0, 49, 8)])
    expected = np.zeros((6, 6))
    for a, b in itertools.product(range(6), repeat=2):
        pair, third = spectra[:, a] * spectra[:, b], spectra[:, a + b]
        expected[a, b] = abs(np.mean(pair * third.conj())) / np.sqrt(np.mean(abs(pair) ** 2) * np.mean(abs(third) ** 2))
    close(EF.bicoherence(torch.from_numpy(x), 6, 16, hop=8), expected)


@pytest.mark.parametrize(("coupled", "low", "high"), [(True, 0.98, 1), (False, 0, 0.15)])
def test_bicoherence_detects_phase_coupling(coupled, low, high):
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (3, 300, 1))
    phases[2] = phases[0] + phases[1] if coupled else phases[2]
    x = sum(np.cos(2 * np.pi * k * np.arange(64) / 64 + phase) for k, phase in zip((5, 9, 14), phases, strict=True))
    assert low <= EF.bicoherence(torch.from_numpy(x.ravel()), 16, 64)[9, 5] <= high + 1e-9


@pytest.mark.parametrize("soft", [False, True])
def test_lanata_features(soft):
    def entropy(weights):
        return -sum(p * math.log(p) for p in weights / weights.sum() if p > 0)

    x = signal(40)
    square = slow_bispectrum(x, 21)
    values = np.array([square[pair] for pair in triangle(21, 40)])
    invariants = [
        np.angle(sum(np.interp(slope * a, range(21), square[a]) for a in range(1, 21) if a * (1 + slope) <= 20))
        for slope in (0.25, 0.5, 0.75, 1)
    ]
    histogram = np.zeros(8)
    for position in (np.angle(values) + np.pi) / (2 * np.pi) * 8:
        below, share = divmod(position - 0.5, 1) if soft else (position // 1, 0)
        histogram[int(below) % 8] += 1 - share
        histogram[int(below + 1) % 8] += share
    expected = [np.mean(invariants), np.var(invariants), abs(values).mean()]
    expected += [entropy(weights) for weights in (histogram, abs(values), abs(values) ** 2)]
    close(EF.bispectral_features(torch.from_numpy(x), 21, n_slopes=4, phase_bins=8, soft=soft), expected)


def test_a_cosine_has_constant_teager_energy():
    close(EF.teager(3 * torch.cos(0.4 * torch.arange(50, dtype=torch.float64) + 1)), [9 * math.sin(0.4) ** 2] * 48)


def test_kamath_features():
    def mean_energy(v):
        return np.mean([v[n] ** 2 - v[n - 1] * v[n + 1] for n in range(1, len(v) - 1)])

    x = signal(30)
    windowed = x * np.hanning(30)
    close(EF.mean_teager(torch.from_numpy(x)), [mean_energy(windowed), mean_energy(abs(slow_dft(windowed))[:16])])
