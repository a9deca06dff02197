"""Every module runs on fake CUDA tensors, compiled whole, under autocast and in ONNX Runtime."""

import copy

import onnxruntime
import pytest
import torch
from torch._subclasses import FakeTensorMode
from torch.utils._pytree import tree_leaves, tree_map

from ecgnet import nn
from ecgnet.training.exporting.tracing import to_onnx
from tests.synthetic import synthetic_ecg

LAYERS = {
    "DWT": lambda: nn.DWT("db4", 2),
    "DWT learnable": lambda: nn.DWT("db2", 2, "periodization", learnable=True),
    "IDWT": lambda: nn.IDWT("db2"),
    "SWT": lambda: nn.SWT("db2", 2),
    "Cumulant": lambda: nn.Cumulant(3),
    "Cumulant quadrant": lambda: nn.Cumulant(3, region="quadrant"),
    "Bispectrum triangle": lambda: nn.Bispectrum(5, region="triangle"),
    "Cumulant 2": lambda: nn.Cumulant(3, order=2),
    "Cumulant 4": lambda: nn.Cumulant(2, order=4, lags=(1, 0)),
    "SubbandCumulants": lambda: nn.SubbandCumulants("haar", 1, 2),
    "Bispectrum": lambda: nn.Bispectrum(5),
    "Bispectrum indirect": lambda: nn.Bispectrum(5, region="triangle", max_lag=3),
    "Bicoherence": lambda: nn.Bicoherence(4, 16, hop=8),
    "BispectralFeatures": lambda: nn.BispectralFeatures(8),
    "Teager": nn.Teager,
    "MeanTeager": nn.MeanTeager,
    "HybridNet": nn.HybridNet,
    "HybridCNN": lambda: nn.HybridCNN(3, 32, 4),
    "HybridCNN learnable": lambda: nn.HybridCNN(3, 32, 4, learnable_wavelet=True),
}


@pytest.fixture(params=LAYERS)
def case(request):
    torch.manual_seed(0)
    module = LAYERS[request.param]().eval()
    if isinstance(module, nn.HybridNet):
        ecg = synthetic_ecg(20, module.sampling_rate)
        return module, (torch.from_numpy(ecg.signal).float(), torch.from_numpy(ecg.peaks))
    x = torch.randn(2, 3, 32) if isinstance(module, nn.HybridCNN) else torch.randn(3, 32)
    return module, ([x, x.flip(-1)] if isinstance(module, nn.IDWT) else x,)


def is_hybrid(module):
    return isinstance(module, nn.HybridNet | nn.HybridCNN)


def test_the_contract_covers_every_public_module():
    public = {name for name in nn.__all__ if name[0].isupper() and name not in ("HybridConfig", "Branch", "BeatInputs")}
    assert public == {name.split()[0] for name in LAYERS}


@pytest.mark.cuda_build
def test_fake_cuda(case):
    module, inputs = case
    expected = tree_leaves(module(*inputs))
    state = dict(module.named_parameters()) | dict(module.named_buffers())
    with FakeTensorMode(), torch.no_grad():
        moved = tree_map(lambda x: torch.empty(x.shape, dtype=x.dtype, device="cuda"), (state, inputs))
        found = tree_leaves(torch.func.functional_call(module, *moved))
    assert [(x.device.type, x.shape) for x in found] == [("cuda", x.shape) for x in expected]


def test_compiles_as_one_graph(case):
    module, inputs = case
    torch.compiler.reset()
    compiled = torch.compile(module, fullgraph=True, backend="aot_eager")
    with torch.no_grad():
        torch.testing.assert_close(compiled(*inputs), module(*inputs), atol=1e-4, rtol=1e-4)


def test_bfloat16_autocast(case):
    module, inputs = case
    with torch.autocast("cpu", torch.bfloat16):
        found = module(*inputs)
    # Only the hybrid's learned layers may round; the transforms stay exactly in float32.
    torch.testing.assert_close(found, module(*inputs), atol=0.03 * is_hybrid(module), rtol=0, check_dtype=False)


@pytest.mark.parametrize("name", [name for name in LAYERS if "Hybrid" not in name and name != "IDWT"])
def test_a_compiled_gradient_under_autocast_is_float32(name):
    torch.manual_seed(0)
    layer, x = LAYERS[name](), torch.randn(3, 32, requires_grad=True)

    def gradient(function):
        with torch.autocast("cpu", torch.bfloat16):
            total = sum(result.square().sum() for result in tree_leaves(function(x)))
        return torch.autograd.grad(total, x)[0]

    torch.compiler.reset()
    found, expected = gradient(torch.compile(layer, fullgraph=True, backend="aot_eager")), gradient(layer)
    assert (found - expected).abs().max() < 2e-5 * expected.abs().max()


def test_onnx_runtime(case):
    module, inputs = case
    if isinstance(module, nn.IDWT):
        program = torch.onnx.export(module, inputs, verbose=False).model_proto
    else:
        program = to_onnx(module, dict(zip("ab", inputs, strict=False)), [{}] * len(inputs), [])
    session = onnxruntime.InferenceSession(program.SerializeToString())
    feed = {slot.name: x.numpy() for slot, x in zip(session.get_inputs(), tree_leaves(inputs), strict=True)}
    found = [torch.from_numpy(x) for x in session.run(None, feed)]
    torch.testing.assert_close(found, tree_leaves(module(*inputs)), atol=2e-4, rtol=1e-3)


@pytest.mark.gpu
def test_cuda_agrees_with_the_cpu(case):
    module, inputs = case

    def results_and_gradients(device):
        moved = tree_map(lambda x: x.to(device).requires_grad_(x.is_floating_point()), copy.deepcopy(inputs))
        layer = copy.deepcopy(module).to(device)
        results = tree_leaves(layer(*moved))
        sum(result.square().mean() for result in results).backward()
        return results, [x.grad for x in (*tree_leaves(moved), *layer.parameters()) if x.grad is not None]

    with torch.backends.cudnn.flags(enabled=True, allow_tf32=False):
        found, expected = results_and_gradients("cuda"), results_and_gradients("cpu")
    torch.testing.assert_close(found, expected, atol=1e-3, rtol=1e-3, check_device=False)
