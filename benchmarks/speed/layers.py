"""Time each layer beside its peers, forward and backward, on one thread or on a GPU.

python -m benchmarks.speed.layers [--device cuda] [--batch N]
"""

import argparse
import os
import time
import warnings
from functools import partial
from importlib.util import find_spec
from unittest import mock

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import numpy as np
import pywt
import torch
from torch.utils._pytree import tree_leaves

from benchmarks.speed import plain_layers as plain
from ecgnet.nn import functional as EF
from ecgnet.nn.functional import common

LENGTH, MAX_LAG, BINS = 256, 16, 64
WAVELETS = ("db4", "coif5", "dmey")
BATCHES = {"cpu": 4096, "cuda": 32_768}
MATRIX_SIDES = {"cpu": 1024, "cuda": 8192}
REHEARSAL_DIVISOR = 16
ROW = "{:<20}{:>8}{:>12}{:>9}{:>10}{:>8}  {}"
SLOW_PEER_ROWS = 64  # higher-spectrum loops over rows, so its time is scaled up from these


def seconds(run, repeats=7):
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        run()
        if torch.cuda.is_initialized():
            torch.cuda.synchronize()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def with_backward(transform, x):
    x = x.clone().requires_grad_()
    seeds = [torch.ones_like(y) for y in tree_leaves(transform(x))]
    return lambda: torch.autograd.grad(tree_leaves(transform(x)), x, seeds)


def peak_megabytes(run, device):
    if device == "cuda":
        torch.cuda.reset_peak_memory_stats()
        before = torch.cuda.memory_allocated()
        run()
        return (torch.cuda.max_memory_allocated() - before) / 1e6
    with (
        mock.patch.object(common, "_LARGE_RESULT_BYTES", np.inf),  # the profiler cannot see mapped memory
        torch.profiler.profile(activities=[torch.profiler.ProfilerActivity.CPU], profile_memory=True) as profile,
    ):
        run()
    events = sorted(profile.events(), key=lambda event: event.time_range.start)
    return np.cumsum([event.self_cpu_memory_usage for event in events]).max() / 1e6


def higher_spectrum_seconds(rows):
    from spectrum import cum3est

    def run():
        for row in rows[:SLOW_PEER_ROWS]:
            for lag in range(-MAX_LAG, MAX_LAG + 1):
                cum3est(row[:, None], MAX_LAG, LENGTH, 0, "biased", lag)

    return seconds(run, 1) * len(rows) / len(rows[:SLOW_PEER_ROWS])


def pybispectra_seconds(rows):
    from pybispectra import Bispectrum

    def run():
        spectrum = np.fft.rfft(rows - rows.mean(-1, keepdims=True))[None]  # one epoch, a channel per row
        estimator = Bispectrum(spectrum, np.arange(LENGTH // 2 + 1.0), LENGTH, verbose=False)
        estimator.compute((tuple(range(len(rows))),) * 3, f1s=(0, BINS - 1), f2s=(0, BINS - 1))

    return seconds(run, 1)


def cases(x):
    """By name: the layer, its plain form in torch, and the operations a row that its definition needs."""
    banks = {name: plain.filter_bank(name, x) for name in WAVELETS}

    def wavelet_case(name):
        operations = 4 * banks[name].shape[1] * sum(band.shape[-1] for band in EF.dwt(x[0], name, 4)[1:])
        return partial(EF.dwt, wavelet=name, level=4), partial(plain.dwt, bank=banks[name], level=4), operations

    def case(name, operations=0, **settings):
        return partial(getattr(EF, name), **settings), partial(getattr(plain, name), **settings), operations

    return {
        **{f"dwt {name}": wavelet_case(name) for name in WAVELETS},
        "cumulant3": case("cumulant3", 2 * (MAX_LAG + 1) ** 2 * LENGTH, max_lag=MAX_LAG),
        "bispectrum": case("bispectrum", n_bins=BINS),
        "idwt db4": (lambda x: EF.idwt(x.chunk(2, -1), "db4"), lambda x: plain.idwt(*x.chunk(2, -1), banks["db4"]), 0),
        "swt db4": (partial(EF.swt, wavelet="db4", level=4), partial(plain.swt, bank=banks["db4"], level=4), 0),
        "cumulant2": case("cumulant2", max_lag=MAX_LAG),
        "cumulant4": case("cumulant4", max_lag=MAX_LAG),
        "bicoherence": case("bicoherence", n_bins=16, segment_length=64),
        "bispectral_features": case("bispectral_features", n_bins=32),
        "teager": case("teager"),
        "mean_teager": case("mean_teager"),
    }


def ptwt_forms():
    import ptwt

    return {
        **{f"dwt {name}": partial(ptwt.wavedec, wavelet=name, level=4, mode="symmetric") for name in WAVELETS},
        "idwt db4": lambda x: ptwt.waverec(list(x.chunk(2, -1)), "db4"),
        "swt db4": partial(ptwt.swt, wavelet="db4", level=4),
    }


def numpy_peers(rows):
    """By layer: the peer's name, and what measures its seconds."""

    def pywavelets(function, *arguments, **settings):
        return "PyWavelets", partial(seconds, partial(function, *arguments, **settings), 3)

    peers = {f"dwt {name}": pywavelets(pywt.wavedec, rows, name, level=4) for name in WAVELETS}
    peers["idwt db4"] = pywavelets(pywt.waverec, np.split(rows, 2, -1), "db4")
    peers["swt db4"] = pywavelets(pywt.swt, rows, "db4", 4, trim_approx=True)
    if is_installed("spectrum"):
        peers["cumulant3"] = "higher-spectrum", partial(higher_spectrum_seconds, rows)
    if is_installed("pybispectra"):
        peers["bispectrum"] = "pybispectra", partial(pybispectra_seconds, rows)
    return peers


def is_installed(module):
    if not find_spec(module):
        print(f"skipped the peer {module}, which is not installed; the bench extra has it")
    return bool(find_spec(module))


def main(device, batch, torch_peers):
    batch = batch or BATCHES[device] // (REHEARSAL_DIVISOR if torch_peers and device == "cpu" else 1)
    x = torch.randn(batch, LENGTH, device=device)
    square, large = (
        torch.randn(MATRIX_SIDES[device], MATRIX_SIDES[device], device=device),
        torch.randn(1 << 26, device=device),
    )
    flops, copy_rate = 2 * len(square) ** 3 / seconds(lambda: square @ square), 2 * large.nbytes / seconds(large.clone)
    print(
        f"{batch} x {LENGTH} float32; matmul {flops / 1e9:.0f} GFLOP/s, copy to new memory {copy_rate / 1e9:.1f} GB/s"
    )
    from_ptwt = ptwt_forms() if is_installed("ptwt") else {}
    from_numpy = {} if torch_peers else numpy_peers(x.cpu().numpy())
    print(ROW.format("layer", "ms", "+ backward", "peak MB", "% matmul", "% copy", "times as fast as (with backward)"))
    for name, (transform, plain_form, operations) in cases(x).items():
        forward, both = seconds(partial(transform, x)), seconds(with_backward(transform, x), 3)
        ratios = [
            f"{peer} {seconds(partial(form, x), 3) / forward:.1f} ({seconds(with_backward(form, x), 2) / both:.1f})"
            for peer, form in {"plain": plain_form, "ptwt": from_ptwt.get(name)}.items()
            if form
        ]
        if name in from_numpy:
            peer, measure = from_numpy[name]
            ratios.append(f"{peer} {measure() / forward:.1f}")
        moved = x.nbytes + sum(y.nbytes for y in tree_leaves(transform(x)))
        costs = [f"{1e3 * forward:.2f}", f"{1e3 * both:.2f}", f"{peak_megabytes(partial(transform, x), device):.0f}"]
        shares = [
            f"{100 * share:.0f}" if share else ""
            for share in (batch * operations / forward / flops, moved / forward / copy_rate)
        ]
        print(ROW.format(name, *costs, *shares, ", ".join(ratios)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=["cpu", "cuda"], default="cpu")
    parser.add_argument("--batch", type=int)
    parser.add_argument("--torch-peers", action="store_true", help="no peer in NumPy, and on a CPU a small batch")
    warnings.simplefilter("ignore")
    main(**vars(parser.parse_args()))
