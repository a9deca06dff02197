"""Time each layer beside its peers, on 4,096 × 256 float32 and one thread, and alone on ten times the batch.

python -m benchmarks.speed.layers [--device cuda] [--batch N]
"""

import argparse
import os
import time
import warnings
from unittest import mock

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import numpy as np
import ptwt
import pywt
import torch
from torch.utils._pytree import tree_leaves

from ecgnet.evaluation.tables import table
from ecgnet.nn import functional as EF
from ecgnet.nn.functional import common

LENGTH, MAX_LAG, BINS = 256, 16, 64
LARGER_BATCH = 10  # times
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


def plain_cumulant(x):
    x = x - x.mean(-1, keepdim=True)
    lagged = torch.nn.functional.pad(x, (MAX_LAG, MAX_LAG)).unfold(-1, LENGTH, 1)
    return (lagged * x[:, None]) @ lagged.transpose(1, 2) / LENGTH


def plain_bispectrum(x):
    spectrum, bins = torch.fft.fft(x - x.mean(-1, keepdim=True)), torch.arange(BINS, device=x.device)
    return spectrum[:, :BINS, None] * spectrum[:, None, :BINS] * spectrum[:, bins[:, None] + bins].conj()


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
    """Name, transform, peers in torch, seconds of other peers, and matmul FLOPs per row."""
    rows = x.cpu().numpy()
    for name in ("db4", "coif5", "dmey"):
        taps = pywt.Wavelet(name).dec_len
        yield (
            f"dwt {name}",
            lambda x, name=name: EF.dwt(x, name, 4),
            {"ptwt": lambda x, name=name: ptwt.wavedec(x, name, level=4, mode="symmetric")},
            {"PyWavelets": seconds(lambda name=name: pywt.wavedec(rows, name, level=4), 3)},
            4 * taps * sum(band.shape[-1] for band in EF.dwt(x[0], name, 4)[1:]),
        )
    others = {"higher-spectrum": higher_spectrum_seconds(rows)}
    yield "cumulant3", lambda x: EF.cumulant3(x, MAX_LAG), {"plain": plain_cumulant}, others, 2 * 17 * 17 * LENGTH
    others = {"pybispectra": pybispectra_seconds(rows)}
    yield "bispectrum", lambda x: EF.bispectrum(x, BINS), {"plain": plain_bispectrum}, others, 0
    yield (
        "idwt db4",
        lambda x: EF.idwt(list(x.chunk(2, -1)), "db4"),
        {"ptwt": lambda x: ptwt.waverec(list(x.chunk(2, -1)), "db4")},
        {"PyWavelets": seconds(lambda: pywt.waverec(np.split(rows, 2, -1), "db4"))},
        0,
    )
    others = {"PyWavelets": seconds(lambda: pywt.swt(rows, "db4", 4, trim_approx=True), 3)}
    yield "swt db4", lambda x: EF.swt(x, "db4", 4), {"ptwt": lambda x: ptwt.swt(x, "db4", 4)}, others, 0
    yield "cumulant2", lambda x: EF.cumulant2(x, MAX_LAG), {}, {}, 0
    yield "cumulant4", lambda x: EF.cumulant4(x, MAX_LAG), {}, {}, 0
    yield "bicoherence", lambda x: EF.bicoherence(x, 16, 64), {}, {}, 0
    yield "bispectral_features", lambda x: EF.bispectral_features(x, 32), {}, {}, 0
    yield "teager", EF.teager, {}, {}, 0
    yield "mean_teager", EF.mean_teager, {}, {}, 0


def main(device, batch):
    x = torch.randn(batch, LENGTH, device=device)
    square, large = torch.randn(1024, 1024, device=device), torch.randn(1 << 25, device=device)
    flops, copy_rate = 2 * 1024**3 / seconds(lambda: square @ square), 2 * large.nbytes / seconds(large.clone)
    print(f"{device}: matmul {flops / 1e9:.0f} GFLOP/s, copy to new memory {copy_rate / 1e9:.1f} GB/s")
    larger = torch.randn(LARGER_BATCH * batch, LENGTH, device=device)
    costs = ["ms", "with backward", f"growth at {LARGER_BATCH} ×", "peak MB"]
    rows = [["layer", *costs, "% matmul", "% copy", "times as fast as (with backward)"]]
    for name, transform, torch_peers, other_peers, row_flops in cases(x):
        forward, both = seconds(lambda f=transform: f(x)), seconds(with_backward(transform, x), 2)
        ratios = [f"{peer} {taken / forward:.1f}" for peer, taken in other_peers.items()]
        for peer, f in torch_peers.items():
            ratios.append(
                f"{peer} {seconds(lambda f=f: f(x), 3) / forward:.1f} ({seconds(with_backward(f, x), 1) / both:.1f})"
            )
        moved = x.nbytes + sum(y.nbytes for y in tree_leaves(transform(x)))
        shares = [100 * batch * row_flops / forward / flops or None, 100 * moved / forward / copy_rate]
        rows.append(
            [
                name,
                1e3 * forward,
                1e3 * both,
                seconds(lambda f=transform: f(larger), 3) / forward,
                peak_megabytes(lambda f=transform: f(x), device),
                *shares,
                ", ".join(ratios),
            ]
        )
    print(table(rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=["cpu", "cuda"], default="cpu")
    parser.add_argument("--batch", type=int, default=4096)
    warnings.simplefilter("ignore")
    main(**vars(parser.parse_args()))
