"""One whole training step: augmentation, loss and optimiser."""

from pathlib import Path

import pytest
import torch
import torchgen
import yaml
from torch._subclasses import FakeTensorMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map

from ecgnet.training import BeatClassifier
from ecgnet.training.batches import BatchMaker
from ecgnet.training.optimizer import Muon
from tests.training.batches import corpus_of, plan_at, plans_of

# Operators that make the host wait for the device, or that bring it a constant.
HOST_TRAFFIC = {"_local_scalar_dense", "nonzero", "masked_select", "lift_fresh", "_unique2", "equal"}


@pytest.fixture
def plans(ecg):
    return plans_of(corpus_of(ecg), {}, batch_size=4, sequence_beats=16, on_device=True)


def stepper(plans, device="cpu", wrap=lambda function: function):
    torch.manual_seed(0)
    model = BeatClassifier().to(device)
    make_batch, loss_of = wrap(BatchMaker(plans).to(device)), wrap(model.loss)
    optimizer = Muon(model.parameters(), 1e-3, 0.1)
    optimizer.update = wrap(optimizer.update)

    def step(plan):
        optimizer.zero_grad()
        loss_of(make_batch(tree_map(lambda x: x if x is None else x.to(device), plan))).backward()
        optimizer.step()
        return {name: (value.grad.clone(), value.detach().clone()) for name, value in model.named_parameters()}

    return step


class Recorder(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.calls = []
        self.operators = set()

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        self.operators.add(function.name().removeprefix("aten::"))
        self.calls.append((function.overloadpacket.__name__, [getattr(x, "shape", None) for x in tree_leaves(result)]))
        return result


def test_every_step_has_the_same_shapes_and_nothing_for_the_host_to_do(plans):
    step, steps = stepper(plans), []
    step(plan_at(plans, 0))
    for plan in (plan_at(plans, 1), plan_at(plans, 2)):
        with Recorder() as recorder:
            step(plan)
        steps.append(recorder.calls)
    assert steps[0] == steps[1]
    learning_rate = ("lift_fresh", [(3,)])
    assert [call for call in steps[0] if call[0] in HOST_TRAFFIC] == [learning_rate]


@pytest.fixture(scope="module")
def lacks_kernel():
    """By the table of kernels that torch was built from."""
    table = Path(torchgen.__file__).parent / "packaged" / "ATen" / "native" / "native_functions.yaml"
    entries = {entry["func"].partition("(")[0]: entry for entry in yaml.load(table.read_text(), yaml.CSafeLoader)}

    def lacks(operator, backend):
        entry = entries[operator]
        if "dispatch" not in entry and "structured_delegate" not in entry:
            return False  # it is written in other operators
        keys = [key.strip() for keys in entry.get("dispatch", {}) for key in keys.split(",")]
        if backend in keys or any(key.startswith(("CompositeExplicit", "CompositeImplicitAutograd")) for key in keys):
            return False
        if "ufunc_inner_loop" in entry and backend == "CUDA":
            return False
        return lacks(entry["structured_delegate"], backend) if "structured_delegate" in entry else True

    return lacks


@pytest.mark.parametrize("backend", ["CUDA", "MPS"])
def test_every_operator_of_a_step_has_a_kernel(plans, lacks_kernel, backend):
    step = stepper(plans)
    step(plan_at(plans, 0))
    with Recorder() as recorder:
        step(plan_at(plans, 1))
    operators = {name for name in recorder.operators if "::" not in name}
    assert len(operators) > 50
    assert [name for name in operators if lacks_kernel(name, backend)] == []
    assert lacks_kernel("mkldnn_rnn_layer", backend)


def test_each_part_compiles_as_one_graph_and_only_once(plans):
    graphs = []

    def backend(graph, _):
        graphs.append(graph)
        return graph

    torch.compiler.reset()
    compiled = stepper(plans, wrap=lambda part: torch.compile(part, fullgraph=True, dynamic=False, backend=backend))
    plain = stepper(plans)
    for index in range(2):
        torch.testing.assert_close(compiled(plan_at(plans, index)), plain(plan_at(plans, index)), atol=1e-4, rtol=1e-3)
    assert len(graphs) == 3


def test_a_dead_unit_s_momentum_ends_at_zero_instead_of_a_denormal_number():
    weight = torch.nn.Parameter(torch.ones(16, 16))
    optimizer = Muon([weight], 1e-3, 0.1)
    for step in range(1000):
        weight.grad = torch.ones(16, 16)
        weight.grad[0] = step == 0
        optimizer.step()
    dead, *live = optimizer.state[weight]["mean"]
    assert not dead.any()
    assert torch.stack(live).all()


@pytest.mark.cuda_build
def test_augmentation_stays_on_the_training_device(ecg):
    plans = plans_of(corpus_of(ecg), {}, batch_size=4)
    maker, plan = BatchMaker(plans), plan_at(plans, 0)
    with FakeTensorMode():

        def fake(x):
            return x if x is None else torch.empty(x.shape, dtype=x.dtype, device="cuda")

        batch = torch.func.functional_call(maker, *tree_map(fake, (dict(maker.named_buffers()), (plan,))))
    assert {part.device.type for part in tree_leaves(batch)} == {"cuda"}


@pytest.mark.gpu
def test_cuda_gives_the_gradients_and_the_optimiser_step_of_the_cpu(plans):
    with torch.backends.cudnn.flags(enabled=True, allow_tf32=False):
        found, expected = (stepper(plans, device)(plan_at(plans, 0)) for device in ("cuda", "cpu"))
    gradients, weights = (
        [{name: pair[i] for name, pair in each.items()} for each in (found, expected)] for i in (0, 1)
    )
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-2, check_device=False)
    differences = torch.cat([(weights[0][name].cpu() - value).abs().flatten() for name, value in weights[1].items()])
    assert differences.quantile(0.99) < 1e-4  # a tenth of the learning rate; a gradient near zero may change its sign
