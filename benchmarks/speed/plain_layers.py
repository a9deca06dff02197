"""Each transform as one would first write it in torch. The layers are timed beside these."""

import math

import pywt
import torch
from torch.nn import functional as F


def _centred(x):
    return x - x.mean(-1, keepdim=True)


def _lagged(x, max_lag):
    return F.pad(x, (max_lag, max_lag)).unfold(-1, x.shape[-1], 1)


def filter_bank(name, like):
    return torch.tensor(pywt.Wavelet(name).filter_bank, dtype=like.dtype, device=like.device)


def dwt(x, bank, level):
    details, reach = [], bank.shape[1] - 2
    for _ in range(level):
        x = torch.cat([x[:, :reach].flip(-1), x, x[:, -reach - x.shape[-1] % 2 :].flip(-1)], -1)
        x, detail = F.conv1d(x[:, None], bank[:2, None].flip(-1), stride=2).unbind(1)
        details.append(detail)
    return [x, *details[::-1]]


def idwt(approximation, detail, bank):
    reach = bank.shape[1] - 2
    return F.conv_transpose1d(torch.stack([approximation, detail], 1), bank[2:, None], stride=2)[:, 0, reach:-reach]


def swt(x, bank, level):
    details, half = [], bank.shape[1] // 2
    for step in (2**depth for depth in range(level)):
        padded = F.pad(x[:, None], (step * (half - 1), step * half), mode="circular")
        x, detail = F.conv1d(padded, bank[:2, None].flip(-1), dilation=step).unbind(1)
        details.append(detail)
    return [x, *details[::-1]]


def cumulant2(x, max_lag):
    x = _centred(x)
    return (_lagged(x, max_lag) * x[:, None]).mean(-1)


def cumulant3(x, max_lag):
    x = _centred(x)
    lagged = _lagged(x, max_lag)
    return (lagged * x[:, None]) @ lagged.mT / x.shape[-1]


def cumulant4(x, max_lag):
    x, covariance = _centred(x), cumulant2(x, max_lag)
    return (_lagged(x, max_lag) * x[:, None] ** 3).mean(-1) - 3 * covariance * covariance[:, max_lag, None]


def _factors(spectrum, n_bins):
    bins = torch.arange(n_bins, device=spectrum.device)
    return spectrum[..., :n_bins, None] * spectrum[..., None, :n_bins], spectrum[..., bins[:, None] + bins].conj()


def bispectrum(x, n_bins):
    return torch.mul(*_factors(torch.fft.fft(_centred(x)), n_bins))


def bicoherence(x, n_bins, segment_length):
    segments = _centred(x.unflatten(-1, (-1, segment_length))) * torch.hann_window(segment_length, device=x.device)
    pair, third = _factors(torch.fft.fft(segments), n_bins)
    return (pair * third).mean(1).abs() / (pair.abs().square().mean(1) * third.abs().square().mean(1)).sqrt()


def bispectral_features(x, n_bins, n_slopes=16, phase_bins=16):
    def entropy(weights):
        shares = weights / weights.sum(-1, keepdim=True)
        return -(shares * shares.clamp(min=1e-24).log()).sum(-1)

    a, b = 1 + torch.tril_indices(n_bins - 1, n_bins - 1, device=x.device)
    triangle = bispectrum(x, n_bins)[:, a, b]
    slopes = torch.arange(1, n_slopes + 1, device=x.device) / n_slopes
    radial = (1 - (slopes * a[:, None] - b[:, None]).abs()).clamp(min=0)
    invariants = (triangle @ radial.to(triangle.dtype)).angle()
    position = (triangle.angle() + math.pi) * phase_bins / (2 * math.pi) - 0.5
    below, histogram = position.floor().long(), x.new_zeros(len(x), phase_bins)
    histogram = histogram.scatter_add(1, below % phase_bins, 1 - position + below)
    histogram = histogram.scatter_add(1, (below + 1) % phase_bins, position - below)
    size = triangle.abs()
    columns = [invariants.mean(1), invariants.var(1, correction=0), size.mean(1)]
    return torch.stack([*columns, entropy(histogram), entropy(size), entropy(size.square())], 1)


def teager(x):
    return x[:, 1:-1] ** 2 - x[:, :-2] * x[:, 2:]


def mean_teager(x):
    x = x * torch.hann_window(x.shape[-1], periodic=False, device=x.device)
    return torch.stack([teager(x).mean(1), teager(torch.fft.rfft(x).abs()).mean(1)], 1)
