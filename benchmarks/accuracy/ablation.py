"""The full hybrid against the CNN alone and the transforms alone: three seeds, at half the recipe's length.

python -m benchmarks.accuracy.ablation [--key value ...]
"""

import sys

import numpy as np

from benchmarks.experiments import held_out, read_config, stored, trained
from ecgnet.classes import AAMI
from ecgnet.datasets.noise import RECORDED
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.scoring import Noise, Protocol, evaluate
from ecgnet.evaluation.statistics import gross_figures
from ecgnet.evaluation.tables import table

SWITCHED_OFF = {"full": (), "cnn": ("dwt", "cumulant", "bispectrum", "teager"), "transforms": ("cnn",)}
PROTOCOLS = {
    "one lead": Protocol(),
    **{f"noise at {snr} dB": Protocol(noise=Noise(list(RECORDED), snr, in_band=True)) for snr in (6, 0)},
    "both leads": Protocol(all_leads=True),
}
SEEDS = 3
# The recipe trains on every paced patient at hand, so these runs spare some to score pacing on.
VENTRICULAR_PACING = "ludb: 45 93 95 111"


def variant_config(variant, seed):
    switches = [f"--model.{name}=false" for name in SWITCHED_OFF[variant]]
    config = read_config(
        "default", f"--output=runs/ablation/{variant}-{seed}", f"--seed={seed}", *switches, *sys.argv[1:]
    )
    config.trainer.max_epochs = (config.trainer.max_epochs + 1) // 2
    config.data.exclude = [*config.data.exclude, VENTRICULAR_PACING]
    return config


def class_scores(model):
    """Also without the record with the most S beats, whose one long run sways both classes."""
    classes, figures = list(AAMI), {}
    for case, protocol in PROTOCOLS.items():
        records = evaluate(held_out("holter"), model, protocol)["literature"]["records"]
        everyone = {name: np.array(record["confusion"]) for name, record in records.items()}
        most_s = max(everyone, key=lambda name: everyone[name][classes.index("S")].sum())
        others = {name: matrix for name, matrix in everyone.items() if name != most_s}
        for group, confusions in {"svdb": everyone, f"svdb without {most_s}": others}.items():
            by_class = gross_figures(confusions, classes)["classes"]
            figures |= {f"{group}, {case}: {name} F1": by_class[name]["f1"] for name in "SV"}
    return figures


def scores(model):
    clips = evaluate(held_out("clips"), model)["recordings"]
    twelve_leads = evaluate(held_out("twelve_leads"), model, Protocol(all_leads=True))["recordings"]
    paced = evaluate(resolve(VENTRICULAR_PACING), model, Protocol(all_leads=True))["recordings"]
    return {
        **class_scores(model),
        "clips: AF F1": clips["atrial_fibrillation_f1"],
        "12 leads: AF F1": twelve_leads["atrial_fibrillation_f1"],
        "paced patients mostly Q": paced["by_diagnosis"]["paced"]["mostly_q"],
        "normal clips with an ectopic beat": clips["by_diagnosis"]["normal"]["with_ectopic"],
        "noisy clips: reliable beats": clips["by_diagnosis"]["noisy"]["reliable_beats"],
    }


def stored_scores(variant, seed):
    config = variant_config(variant, seed)
    return stored(f"ablation/{variant}-{seed}", [config, PROTOCOLS], lambda: scores(trained(config)))


if __name__ == "__main__":
    runs = {variant: [stored_scores(variant, seed) for seed in range(SEEDS)] for variant in SWITCHED_OFF}
    rows = [["mean ± SD", *runs]]
    for name in runs["full"][0]:
        values = [[run[name] for run in seeds] for seeds in runs.values()]
        rows.append([name, *(f"{np.mean(each):.1f} ± {np.std(each, ddof=1):.1f}" for each in values)])
    print(table(rows))
