"""A training step on the device: its gradients against the CPU's, its speed, and how long the device is idle.

The step is the Trainer's own, from the loader to the optimiser, without Lightning's bookkeeping. The first line
of the speeds includes that.
"""

import copy
import itertools
import logging
import sys
import time
import warnings
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import pytorch_lightning as pl
import torch
import yaml
from torch.profiler import DeviceType, ProfilerActivity, profile
from torch.utils._pytree import tree_leaves, tree_map_only

from benchmarks.gpu.common import Checks, generated_patient, parser, relative_error
from ecgnet.datasets.splits import data_root
from ecgnet.nn import HybridCNN
from ecgnet.stretches import Stretch, covered_seconds
from ecgnet.training import BeatClassifier, BeatDataModule, BeatDataset, WindowClassifier, WindowDataModule
from ecgnet.training.batches import BatchMaker
from ecgnet.training.optimizer import Muon, compiled

SEQUENCE_BEATS = 48
WINDOW_BATCHES = {"cuda": 8192, "cpu": 64}
TIMED_S = {"cuda": 3.0, "cpu": 1.0}
WARM_UP_STEPS = 3
PROFILED_STEPS = 10
# Of the gradients. A ReLU near zero may flip, and torch lets cuDNN convolve in TF32 by default.
LIMITS = {"float32": 2e-2, "bf16 autocast": 0.2}


def records():
    if (data_root() / "mitdb").is_dir():
        return ["mitdb: 106 119 208 209"]
    print("there is no MIT-BIH database, so the signals are generated")
    return [generated_patient(seed) for seed in range(4)]


def hybrid_net(device):
    """The model, its data, the module that makes a batch on the device, and the beats in a batch."""
    settings = {"batch_size": 4, "on_device": True, "workers": 1}
    if device == "cuda":
        settings = yaml.safe_load((Path(__file__).parents[2] / "configs" / "gpu.yaml").read_text())["data"]
    data = BeatDataModule(records(), **settings, sequence_beats=SEQUENCE_BEATS, steps_per_epoch=100_000, noise=None)
    return BeatClassifier(), data, BatchMaker(data.training_plans()), settings["batch_size"] * SEQUENCE_BEATS


def hybrid_cnn(device):
    beats, batch_size = BeatDataset(records()), WINDOW_BATCHES[device]
    rows = torch.arange(32 * batch_size).numpy() % len(beats)
    settings = {"classes": list(beats.classes), "validation": 0, "batch_size": batch_size, "on_device": True}
    data = WindowDataModule(beats.windows(rows).to(device), beats.targets[rows], beats.patients[rows], **settings)
    data.tensors[-1] = data.tensors[-1].to(device)
    model = WindowClassifier(HybridCNN(*data.window_shape, len(beats.classes)))
    model.prepare_for(data)
    return model, data, torch.nn.Identity(), batch_size


def on_device(batch, device):
    return tree_map_only(torch.Tensor, lambda x: x.to(device, non_blocking=device == "cuda"), batch)


class Step:
    def __init__(self, model, make_batch, device, *, is_mixed, wrap=lambda function: function):
        self.model, self.device, self.is_mixed = copy.deepcopy(model).to(device), device, is_mixed
        self.make_batch, self.loss = wrap(copy.deepcopy(make_batch).to(device)), wrap(self.model.loss)
        self.optimizer = Muon(self.model.parameters(), self.model.learning_rate, self.model.weight_decay)
        self.optimizer.update = wrap(self.optimizer.update)

    def backward(self, batch):
        batch = self.make_batch(batch)
        with torch.autocast(self.device, torch.bfloat16, enabled=self.is_mixed, cache_enabled=False):
            loss = self.loss(batch)
        loss.backward()
        return loss.detach()

    def __call__(self, batch):
        self.optimizer.zero_grad()
        loss = self.backward(on_device(batch, self.device))
        self.optimizer.step()
        return loss


def captured(function, device):
    """Replays ``function`` on the same tensors. The rehearsal calls it again instead."""
    if device == "cpu":
        return function
    graph = torch.cuda.CUDAGraph()
    with torch.cuda.graph(graph, capture_error_mode="thread_local"):  # the loader's thread goes on pinning memory
        function()
    return graph.replay


class GraphedStep:
    """Two launches a step: the augmentation with both passes, and the optimiser."""

    def __init__(self, step, example):
        self.step = step
        self.batch = tree_map_only(torch.Tensor, lambda x: x.to(step.device, copy=True), example)
        synchronise(step.device)
        # A capture needs its warm-up on a side stream.
        with torch.cuda.stream(torch.cuda.Stream()) if step.device == "cuda" else nullcontext():
            for _ in range(WARM_UP_STEPS):
                step(self.batch)
        synchronise(step.device)
        self.loss = torch.zeros((), device=step.device)
        self.gradients = [weight.grad for weight in step.model.parameters() if weight.grad is not None]
        self.arguments = step.optimizer.arguments(step.optimizer.param_groups[0])
        self.graphs = [captured(part, step.device) for part in (self._backward, self._update)]

    def _backward(self):
        torch._foreach_zero_(self.gradients)
        self.loss.copy_(self.step.backward(self.batch))

    @torch.no_grad()
    def _update(self):
        self.step.optimizer.update(**self.arguments)

    def __call__(self, batch):
        for static, new in zip(tree_leaves(self.batch), tree_leaves(batch), strict=True):
            if static is not None:
                static.copy_(new, non_blocking=True)
        self.graphs[0]()
        optimizer = self.step.optimizer
        self.arguments["rates"].copy_(optimizer.arguments(optimizer.param_groups[0])["rates"])
        self.graphs[1]()
        return self.loss


def synchronise(device):
    if device == "cuda":
        torch.cuda.synchronize()


def seconds_a_step(step, batches, device):
    for batch in itertools.islice(batches, WARM_UP_STEPS):
        step(batch)
    synchronise(device)
    start, count = time.perf_counter(), 0
    while time.perf_counter() < start + TIMED_S[device]:
        loss = step(next(batches))
        count += 1
    synchronise(device)
    assert loss.isfinite(), "the training has diverged"
    return (time.perf_counter() - start) / count


def busy_seconds_a_step(step, batches, device):
    """In which a kernel or a copy runs. Profiling slows the host, so the step's own length is measured apart."""
    activity, kind = (
        (ProfilerActivity.CUDA, DeviceType.CUDA) if device == "cuda" else (ProfilerActivity.CPU, DeviceType.CPU)
    )
    with profile(activities=[activity]) as profiler:
        for batch in itertools.islice(batches, PROFILED_STEPS):
            step(batch)
        synchronise(device)
    events = (event for event in profiler.events() if event.device_type == kind and not event.is_user_annotation)
    return (
        covered_seconds(Stretch(event.time_range.start, event.time_range.end) for event in events)
        / 1e6
        / PROFILED_STEPS
    )


def seconds_a_step_in_lightning(model, data, device):
    marks = []
    steps = 60 if device == "cuda" else 10

    def mark(trainer, *_):
        if trainer.global_step in (WARM_UP_STEPS, steps):
            synchronise(device)
            marks.append(time.perf_counter())

    quiet = dict.fromkeys(["logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary"], False)
    stopwatch = pl.callbacks.LambdaCallback(on_train_batch_end=mark)
    trainer = pl.Trainer(
        accelerator=device, devices=1, precision="bf16-mixed", max_steps=steps, callbacks=[stopwatch], **quiet
    )
    trainer.fit(copy.deepcopy(model), datamodule=copy.copy(data))
    return (marks[1] - marks[0]) / (steps - WARM_UP_STEPS)


def loss_and_gradients(step, batch, start):
    """From the weights of ``start``, whatever the step has done since."""
    model = getattr(step, "step", step).model
    model.load_state_dict(start.state_dict())
    return step(batch).clone(), [weight.grad.clone() for weight in model.parameters() if weight.grad is not None]


def without_dropout(model):
    """Its masks differ between devices, and it costs next to nothing."""
    for layer in model.modules():
        if isinstance(layer, torch.nn.Dropout | torch.nn.Dropout1d):
            layer.p = 0.0
    return model


def main(name, device):
    torch.manual_seed(0)
    model, data, make_batch, n_beats = {"HybridNet": hybrid_net, "HybridCNN": hybrid_cnn}[name](device)
    model, checks = without_dropout(model), Checks()
    loader = data.train_dataloader()
    batches = itertools.chain.from_iterable(itertools.repeat(loader))
    example = next(batches)
    expected = loss_and_gradients(Step(model, make_batch, "cpu", is_mixed=False), example, model)

    def check(mode, precision, step):
        loss, gradients = map(relative_error, loss_and_gradients(step, example, model), expected)
        checks.report(f"{mode}, {precision}", LIMITS[precision], loss=loss, gradients=gradients)

    def measure(mode, step):
        check(mode, "bf16 autocast", step)
        seconds = seconds_a_step(step, batches, device)
        idle = max(0, 1 - busy_seconds_a_step(step, batches, device) / seconds)
        print(f"{mode}: {n_beats / seconds:,.0f} beats a second, {1e3 * seconds:.2f} ms a step, idle {idle:.0%}")

    print(f"{n_beats} beats a step")
    check("eager", "float32", Step(model, make_batch, device, is_mixed=False))
    print(f"eager, in a Trainer: {n_beats / seconds_a_step_in_lightning(model, data, device):,.0f} beats a second")
    # Inductor takes many minutes on HybridNet for a CPU, so that rehearsal traces it and generates no code.
    backend = "aot_eager" if (device, name) == ("cpu", "HybridNet") else "inductor"
    for mode, wrap in {"eager": lambda function: function, "compiled": partial(compiled, backend=backend)}.items():
        step = Step(model, make_batch, device, is_mixed=True, wrap=wrap)
        measure(mode, step)
        measure(f"{mode}, as CUDA graphs", GraphedStep(step, example))
    return checks.status


if __name__ == "__main__":
    arguments = parser()
    arguments.add_argument("name", choices=["HybridNet", "HybridCNN"])
    warnings.simplefilter("ignore")
    for logger in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(logger).setLevel(logging.ERROR)
    sys.exit(main(**vars(arguments.parse_args())))
