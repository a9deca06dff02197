"""Score a model on the records of configs/held-out.yaml: beats, whole recordings and ventricular rhythms.

python -m benchmarks.accuracy.held_out [MODEL]
"""

import sys
import warnings
from collections import Counter

import numpy as np

import ecgnet
from benchmarks.experiments import held_out
from ecgnet.datasets.records import load_record
from ecgnet.evaluation.episodes import episode_tally
from ecgnet.evaluation.rhythms import reference_rhythms
from ecgnet.evaluation.scoring import Protocol, evaluate
from ecgnet.evaluation.statistics import percent
from ecgnet.evaluation.tables import class_table, table
from ecgnet.loading import load_model
from ecgnet.results.events import stretches_of
from ecgnet.stretches import Stretch, overlaps

VT, VF = "ventricular_tachycardia", "ventricular_fibrillation"
SUSTAINED_S = 30


def scored(group, model, **protocol):
    result = evaluate(held_out(group), model, Protocol(**protocol))
    if result["seen_in_training"]:
        print(f"left out {len(result['seen_in_training'])} records whose patients the model has seen")
    return result


def recording_table(result):
    groups = result["recordings"]["by_diagnosis"]
    rows = [[name, *(figures[name] for figures in groups.values())] for name in next(iter(groups.values()))]
    return f"{table([['', *groups], *rows])}\nAF F1 {result['recordings']['atrial_fibrillation_f1']}"


def ventricular_counts(path, model):
    """In whole seconds, each judged at its middle; and in beats for sustained tachycardia."""
    record = load_record(path)
    beats, middles = (
        ecgnet.annotate(record.recording, model=model),
        np.arange(0.5, len(record.recording) / record.recording.fs),
    )
    rhythms = reference_rhythms(record.annotations, beats.fs, len(record.recording))
    found = beats.events()
    events = [Stretch(event.start_s, event.stop_s, "") for event in found if event.kind in (VT, VF)]
    reassuring = np.isin(middles // 1, beats.time[beats.reliable & np.isin(beats.label, ["N", "S"])] // 1)
    in_event, counts = overlaps(events, middles, middles), Counter()
    groups = {
        "VT": [each for each in rhythms if each.reason == VT],
        "VF": [each for each in rhythms if each.reason == VF],
        "VT or VF": [each for each in rhythms if each.reason in (VT, VF)],
    }
    masks = {name: overlaps(stretches, middles, middles) for name, stretches in groups.items()}
    masks["neither"] = ~masks["VT or VF"] & ~overlaps([r for r in rhythms if r.reason == "NOISE"], middles, middles)
    for name, mask in masks.items():
        counts.update({(name, "s"): mask.sum(), (name, "event"): in_event[mask].sum()})
        counts[name, "N or S"] = reassuring[mask].sum()
    marked = stretches_of(found, VF)
    counts["VF episodes found"], counts["VF episodes"] = map(int, episode_tally(groups["VF"], marked)[:2])
    counts["seconds of VF as VF"] = overlaps(marked, middles, middles)[masks["VF"]].sum()
    sustained = [each for each in groups["VT"] if each.stop_s - each.start_s >= SUSTAINED_S]
    counts.update(beats.label[overlaps(sustained, beats.time, beats.time)].tolist())
    return counts


def ventricular_table(model):
    counts = Counter()
    for path in held_out("ventricular"):
        counts.update(ventricular_counts(path, model))
    rows = [["rhythm", "seconds", "in a VT or VF event", "with a reliable N or S"]]
    for name in ("VT", "VF", "VT or VF", "neither"):
        seconds = counts[name, "s"]
        rows.append([name, int(seconds), *(percent(counts[name, part], seconds) for part in ("event", "N or S"))])
    episodes = f"VF: {counts['VF episodes found']} of {counts['VF episodes']} episodes"
    time = f"{percent(counts['seconds of VF as VF'], counts['VF', 's'])} % of its time as VF"
    sustained = {name: counts[name] for name in model.classes}
    return f"{table(rows)}\n{episodes}, and {time}\nbeats of sustained VT: {sustained}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecgnet.InputWarning)
    model = load_model(sys.argv[1] if sys.argv[1:] else "default")
    for leads, all_leads in {"first lead": False, "all leads": True}.items():
        print(f"svdb, {leads}\n{class_table(scored('holter', model, all_leads=all_leads)['literature'])}\n")
    print(f"hand-held clips\n{recording_table(scored('clips', model))}\n")
    print(f"12-lead ECGs\n{recording_table(scored('twelve_leads', model, all_leads=True))}\n")
    print(f"vfdb and cudb\n{ventricular_table(model)}")
