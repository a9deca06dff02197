"""What the parts share: their argument, their signals, and how a difference is judged."""

import argparse

import numpy as np
import torch
from torch.utils._pytree import tree_leaves

import ecgnet
from tests.synthetic import synthetic_ecg


def parser():
    arguments = argparse.ArgumentParser()
    arguments.add_argument("--device", choices=["cpu", "cuda"], default="cuda")
    return arguments


def generated_patient(seed, seconds=300, fs=360):
    """Two leads, with their beats and labels."""
    ecg = synthetic_ecg(seconds, fs, seed)
    return ecgnet.Recording(np.c_[ecg.signal, 5 * np.gradient(ecg.signal)], fs), ecg.peaks, ecg.symbols


def relative_error(found, expected):
    """The norm of the difference over that of the expected values, across all tensors."""
    ours, theirs = (
        torch.cat([x.detach().cpu().double().flatten() for x in tree_leaves(each)]) for each in (found, expected)
    )
    return ((ours - theirs).norm() / theirs.norm()).item()


class Checks:
    """Prints each comparison as it is made, and gives the exit status."""

    def __init__(self):
        self.status = 0

    def report(self, name, limit, **errors):
        has_passed = all(error <= limit for error in errors.values())
        self.status |= not has_passed
        figures = "  ".join(f"{what} {error:7.1e}" for what, error in errors.items())
        print(f"{name:<46}{figures}  {'ok' if has_passed else f'FAILED, the limit is {limit:g}'}")
