"""Where the transforms help: the hybrid, the CNN alone and the transforms alone, by the number of training patients.

python -m benchmarks.accuracy.learning_curve [DRAW ...]     (with draws: only train those, as one of several jobs)

Each draw is an order of DS1's patients and a seed, which all arms and sizes share. The arms are widened to the hybrid's
number of parameters. None has the hand-made measures of likeness. The test patients are svdb's, from another recorder.
"""

import sys
from dataclasses import replace
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import t as student

from benchmarks.experiments import read_config, stored, trained
from ecgnet.datasets.noise import RECORDED
from ecgnet.datasets.records import load_record
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.scoring import Noise, Protocol, evaluate
from ecgnet.evaluation.tables import table
from ecgnet.nn import HybridConfig, HybridNet

SIZES = (2, 4, 8, 22)
DRAWS = 5
EPOCHS = 4
SWITCHED_OFF = {"hybrid": (), "CNN alone": ("dwt", "cumulant", "bispectrum", "teager"), "transforms alone": ("cnn",)}
PROTOCOLS = {"clean": Protocol(), "noise at 0 dB": Protocol(noise=Noise(list(RECORDED), 0, in_band=True))}
CLASSES = "SV"
FEWEST_EXAMPLES = 20  # of each class, among a draw's first patients
CALIBRATION = "svdb: 827"
WITHOUT_LIKENESS = 30


class WithoutLikeness(HybridNet):
    generation = WITHOUT_LIKENESS

    def shape_branches(self):
        return {name: branch for name, branch in super().shape_branches().items() if name != "similarity"}


def parameters(config):
    return sum(each.numel() for each in HybridNet(config).parameters())


def arms():
    hybrid = HybridConfig(generation=WITHOUT_LIKENESS)
    budget = parameters(hybrid)
    configs = {}
    for arm, names in SWITCHED_OFF.items():
        widths = range(hybrid.channels, 4 * hybrid.channels)
        options = (replace(hybrid, channels=channels, **dict.fromkeys(names, False)) for channels in widths)
        configs[arm] = min(options, key=lambda option: abs(parameters(option) - budget))
    return configs


def patients_of(draw):
    """DS1 in a random order, in which the smallest training set has something of each class to learn from."""
    records = resolve(["mitdb: ds1"])
    symbols = [load_record(record).annotations.beats().symbol for record in records]
    counts = np.array([[np.isin(own, list(members)).sum() for members in ("AaJS", "VE")] for own in symbols])
    rng = np.random.default_rng(draw)
    while True:
        order = rng.permutation(len(records))
        if counts[order[: SIZES[0]]].sum(0).min() >= FEWEST_EXAMPLES:
            return [records[index].name for index in order]


def scores(model):
    calibration = resolve([CALIBRATION])
    pool = resolve(read_config("default").data.train)
    records = [record for record in pool if record.parent.name == "svdb" and record not in calibration]
    results = {case: evaluate(records, model, protocol)["literature"] for case, protocol in PROTOCOLS.items()}
    return {case: {name: result["classes"][name]["f1"] for name in CLASSES} for case, result in results.items()}


def scores_of_run(arm, model, patients, draw):
    name = f"learning-curve/{arm.split()[0].lower()}-{len(patients)}-{draw}"
    config = read_config("ds1", f"--output=runs/{name}", f"--seed={draw}", f"--trainer.max_epochs={EPOCHS}")
    config.model = model
    config.data = replace(
        config.data, train=[f"mitdb: {' '.join(sorted(patients))}"], validation=[CALIBRATION], exclude=[]
    )
    return stored(name, [config, PROTOCOLS], lambda: scores(trained(config)))


def scores_of_draw(draw, models):
    """``(cases, classes, arms, sizes)``."""
    patients = patients_of(draw)
    runs = [[scores_of_run(arm, model, patients[:size], draw) for size in SIZES] for arm, model in models.items()]
    return [[[[run[case][name] for run in arm] for arm in runs] for name in CLASSES] for case in PROTOCOLS]


def lead_with_interval(leads):
    half = student.ppf(0.975, len(leads) - 1) * leads.std(ddof=1) / len(leads) ** 0.5
    return f"{leads.mean():+.1f} ± {half:.1f}"


def draw_panel(axes, f1):
    """``f1`` is ``(draws, arms, sizes)``. A line is the mean, and a dot one draw."""
    for index, (arm, marker) in enumerate(zip(SWITCHED_OFF, "osD", strict=True)):
        at = np.multiply(SIZES, 1.06 ** (index - 1))
        axes.plot(at, f1[:, index].mean(0), f"C{index}{marker}-", markersize=5, label=arm)
        axes.plot(at, f1[:, index].T, f"C{index}.", alpha=0.4)
    axes.set(xscale="log", xlabel="training patients")
    axes.set_xticks(SIZES, SIZES)
    axes.minorticks_off()


if __name__ == "__main__":
    models = arms()
    f1 = np.array([scores_of_draw(int(draw), models) for draw in sys.argv[1:] or range(DRAWS)], float)
    if sys.argv[1:]:
        sys.exit()
    print(
        table(
            [["arm", "channels", "parameters"], *([arm, own.channels, parameters(own)] for arm, own in models.items())]
        )
    )
    figure = Figure(figsize=(12, 3.5), layout="constrained")
    panels = iter(figure.subplots(1, len(PROTOCOLS) * len(CLASSES)))
    rows = [["F1", "patients", *models, "hybrid's lead over the CNN, 95 % interval"]]
    for (column, name), (row, case) in product(enumerate(CLASSES), enumerate(PROTOCOLS)):
        own = f1[:, row, column]
        axes = next(panels)
        draw_panel(axes, own)
        axes.set(title=f"{name}, {case}", ylabel="F1 (%)")
        for size, by_arm in zip(SIZES, own.T, strict=True):
            rows.append([f"{name}, {case}", size, *by_arm.mean(1), lead_with_interval(by_arm[0] - by_arm[1])])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(models), frameon=False)
    figure.savefig("docs/learning-curve.png", dpi=100)
    print(table(rows))
