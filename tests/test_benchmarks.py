"""The benchmarks import, and compare like with like."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch

from benchmarks.gpu.common import Checks, relative_error

ROOT = Path(__file__).parents[1]
PEERS = ["ptwt", "wfdb", "sleepecg", "jsonargparse", "neurokit2", "soundfile", "defusedxml"]


def test_the_plain_forms_give_what_the_layers_give(monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())  # the benchmark sets its threads
    from benchmarks.speed.layers import LENGTH, cases

    x = torch.randn(4, LENGTH, generator=torch.Generator().manual_seed(0))
    for name, (layer, plain, _) in cases(x).items():
        found, expected = (torch.view_as_real(f(x)) if name == "bispectrum" else f(x) for f in (layer, plain))
        torch.testing.assert_close(found, expected, atol=2e-3 * (1 + 50 * (name == "bispectrum")), rtol=1e-3, msg=name)


def test_a_difference_beyond_its_limit_fails_the_gpu_benchmark():
    checks, x = Checks(), torch.linspace(1, 2, 100)
    checks.report("same", 1e-4, result=relative_error(x, x))
    assert checks.status == 0
    checks.report("rounded", 1e-4, result=relative_error(x.bfloat16(), x))
    assert checks.status == 1


@pytest.mark.parametrize("part", ["layers", "runtime"])
def test_the_gpu_benchmark_needs_no_peer_and_no_database(part, tmp_path):
    script = f"import runpy, sys; sys.modules.update(dict.fromkeys({PEERS})); import benchmarks.gpu.training; "
    script += f"runpy.run_module('benchmarks.gpu.{part}', run_name='__main__')"
    environment = os.environ | {"ECGNET_DATA": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script, "--device=cpu"], cwd=ROOT, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    assert done.stdout.count(b" ok") >= 5
