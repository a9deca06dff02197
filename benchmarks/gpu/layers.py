"""Each layer's result and gradient on the device, against float64 on the CPU.

Torch's settings are left at their defaults, as a user's are.
"""

import copy
import sys

import torch
from torch.utils._pytree import tree_leaves

from benchmarks.gpu.common import Checks, parser, relative_error
from ecgnet import nn

LIMIT = 1e-4  # float32 stays ten times below it, and TF32 or bfloat16 lie above
LENGTH = 128
LONG_LENGTH = 1024  # here the wavelets are convolutions, and no longer a matrix


class Synthesis(nn.IDWT):
    def forward(self, x):
        return super().forward(list(x.chunk(2, -1)))


LAYERS = {
    "DWT": (nn.DWT("db4", 3), LENGTH),
    "Cumulant": (nn.Cumulant(8), LENGTH),
    "Bispectrum": (nn.Bispectrum(8), LENGTH),
    "Teager": (nn.Teager(), LENGTH),
    "DWT, long and learnable": (nn.DWT("db4", 3, learnable=True), LONG_LENGTH),
    "IDWT": (Synthesis("db4"), LENGTH),
    "SWT": (nn.SWT("db2", 2), LENGTH),
    "Cumulant, order 2": (nn.Cumulant(4, order=2), LENGTH),
    "Cumulant, order 4": (nn.Cumulant(2, order=4), LENGTH),
    "SubbandCumulants": (nn.SubbandCumulants("haar", 1, 2), LENGTH),
    "Bispectrum, triangle": (nn.Bispectrum(8, region="triangle"), LENGTH),
    "Bicoherence": (nn.Bicoherence(4, 32), LENGTH),
    "BispectralFeatures": (nn.BispectralFeatures(8), LENGTH),
    "MeanTeager": (nn.MeanTeager(), LENGTH),
}
INDUCTOR_ON_A_CPU = 2  # the rehearsal compiles so many in full, and only traces the rest


def results_and_gradient(layer, x, is_mixed=False):
    x = x.clone().requires_grad_()
    with torch.autocast(x.device.type, torch.bfloat16, enabled=is_mixed):
        results = tree_leaves(layer(x))
    return results, torch.autograd.grad(sum(result.square().sum() for result in results), x)


if __name__ == "__main__":
    arguments = parser()
    arguments.add_argument("--compiled", action="store_true")
    settings, checks = arguments.parse_args(), Checks()
    for index, (name, (layer, length)) in enumerate(LAYERS.items()):
        x = torch.randn(16, length, generator=torch.Generator().manual_seed(0))
        expected = results_and_gradient(copy.deepcopy(layer).double(), x.double())
        layer = layer.to(settings.device)
        modes = {"float32": False, "bf16 autocast": True}
        if settings.compiled:
            backend = "inductor" if settings.device == "cuda" or index < INDUCTOR_ON_A_CPU else "aot_eager"
            torch.compiler.reset()
            layer, modes = torch.compile(layer, fullgraph=True, backend=backend), {"bf16 autocast": True}
        for mode, is_mixed in modes.items():
            result, gradient = map(
                relative_error, results_and_gradient(layer, x.to(settings.device), is_mixed), expected
            )
            checks.report(f"{name}, {mode}", LIMIT, result=result, gradient=gradient)
    sys.exit(checks.status)
