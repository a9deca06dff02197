"""The main figures of several models side by side, with their mean and standard deviation.

python -m benchmarks.accuracy.compare [--ds2-only] MODEL ...
"""

import argparse
import sys
import warnings
from collections import Counter

import numpy as np

import ecgnet
from benchmarks.accuracy import alarms, healthy, sustained
from benchmarks.accuracy.held_out import VF, VT, ventricular_counts
from benchmarks.experiments import held_out
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.scoring import Protocol, evaluate
from ecgnet.evaluation.statistics import percent
from ecgnet.evaluation.tables import table
from ecgnet.loading import load_model

LEADS = {"one lead": False, "both leads": True}
AF, UNDETERMINED = "atrial_fibrillation", "undetermined_tachycardia"


def on_ds2(model):
    """As the README has them: from one lead, at the reference positions, and with record 202."""
    scores = evaluate(resolve(["mitdb: ds2"]), model, Protocol(keep_seen=True))["literature"]
    figures = {f"DS2, F1 of {name}": scores["classes"][name]["f1"] for name in "SVF"}
    if AF in scores["episodes"]:
        figures["DS2, F1 of atrial fibrillation"] = scores["episodes"][AF]["duration"]["f1"]
    figures["DS2, seconds of false ventricular fibrillation"] = scores["episodes"][VF]["duration"]["given_s"]
    return figures


def on_holters(model):
    figures = {}
    for leads, all_leads in LEADS.items():
        classes = evaluate(held_out("holter"), model, Protocol(all_leads=all_leads))["literature"]["classes"]
        figures |= {f"svdb, {leads}, F1 of {name}": classes[name]["f1"] for name in "SV"}
    seconds = Counter()
    for record in held_out("holter"):
        for event in ecgnet.annotate(ecgnet.read(record).select([0]), model=model).events():
            seconds[record.name, event.kind] += event.stop_s - event.start_s
    for kind in (VT, UNDETERMINED):
        figures[f"svdb, one lead, most seconds of {kind} in a record"] = max(
            seconds[record.name, kind] for record in held_out("holter")
        )
    return figures


def on_spliced_tachycardias(model):
    cases = sustained.counts_by_case(model, held_out("holter"))
    figures = {}
    for kind in ("ventricular", "supraventricular"):
        counts = sum((own for case, own in cases.items() if case.startswith(kind)), Counter())
        for name in ("V", "undetermined"):
            figures[f"spliced {kind} tachycardia, % {name}"] = percent(counts[name], counts["all"])
    return figures


def on_clips(model):
    recordings = evaluate(held_out("clips"), model)["recordings"]
    cases = [recording for _, own in healthy.cases() for recording in own]
    counts = [healthy.counts_of(recording, model) for recording in cases]
    total = sum(counts, Counter())
    n_alarming = sum(any(own[kind] for kind in healthy.FINDINGS.values()) for own in counts)
    return {
        "clips, F1 of atrial fibrillation": recordings["atrial_fibrillation_f1"],
        "normal clips with an ectopic beat, %": recordings["by_diagnosis"]["normal"]["with_ectopic"],
        f"healthy recordings with a serious finding, of {len(cases)}": n_alarming,
        "their fast beats that are a reliable N, %": percent(total["fast_and_normal"], total["fast"]),
    }


def on_lethal_rhythms(model):
    counts = sum((ventricular_counts(record, model) for record in held_out("ventricular")), Counter())
    figures = {
        "VT or VF time in such a finding, %": percent(counts["VT or VF", "event"], counts["VT or VF", "s"]),
        "other time in such a finding, %": percent(counts["neither", "event"], counts["neither", "s"]),
        "VF time with a reliable N or S, %": percent(counts["VF", "N or S"], counts["VF", "s"]),
    }
    for (name, is_true), own in sorted(alarms.outcomes(model, held_out("alarms")).items()):
        figures[f"{str(is_true).lower()} alarms of {name} reported, of {len(own)}"] = sum(own.values())
    return figures


def figures_of(name, parts):
    model, figures = load_model(name), {}
    for part in parts:
        figures |= part(model)
    print(name, figures, file=sys.stderr, flush=True)
    return figures


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecgnet.InputWarning)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+")
    parser.add_argument("--ds2-only", action="store_true")
    arguments = parser.parse_args()
    others = [] if arguments.ds2_only else [on_holters, on_spliced_tachycardias, on_clips, on_lethal_rhythms]
    columns = [figures_of(name, [on_ds2, *others]) for name in arguments.models]
    rows = [["", *arguments.models, "mean", "SD"]]
    for name in columns[0]:
        values = np.array([column.get(name) for column in columns], float)
        rows.append([name, *values.tolist(), values.mean(), values.std(ddof=1) if len(values) > 1 else None])
    print(table(rows))
