"""Bedside monitors' alarms of the 2015 Challenge: true ones reported, and false ones repeated, by the ECG alone.

python -m benchmarks.accuracy.alarms [MODEL] [training]     by default the alarms of configs/held-out.yaml
"""

import sys
import warnings
from collections import defaultdict

import ecgnet
from benchmarks.experiments import held_out
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.statistics import percent
from ecgnet.evaluation.tables import table
from ecgnet.io.wfdb.header import read_header

BEFORE_ALARM_S = 16
AFTER_LONG_ALARM_S = 30  # the records whose names end in l go on after it
VENTRICULAR = ("VT or VF", {"ventricular_tachycardia", "ventricular_fibrillation"})
ALARMS = {
    "ventricular_tachycardia": VENTRICULAR,
    "ventricular_flutter_fib": VENTRICULAR,
    "asystole": ("asystole", {"pause"}),
}


def is_reported(record, kinds, model):
    recording = ecgnet.read(record)
    alarm = len(recording) - round(AFTER_LONG_ALARM_S * recording.fs) * record.name.endswith("l")
    beats = ecgnet.annotate(ecgnet.Recording(recording.signals[:alarm], recording.fs, recording.leads), model=model)
    return any(event.kind in kinds and event.stop_s > beats.duration_s - BEFORE_ALARM_S for event in beats.events())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecgnet.InputWarning)
    model, records = (sys.argv[1:] or ["default"])[0], held_out("alarms")
    if sys.argv[2:] == ["training"]:
        records = sorted(set(resolve("challenge-2015")) - set(records))
    outcomes = defaultdict(dict)
    for record in records:
        alarm, verdict = (comment.lower() for comment in read_header(record).comments[:2])
        if alarm in ALARMS:
            name, kinds = ALARMS[alarm]
            outcomes[name, verdict][record.name] = is_reported(record, kinds, model)
    rows = [["alarm", "verdict", "alarms", "reported, %", "wrong"]]
    for (name, verdict), own in sorted(outcomes.items()):
        wrong = [record for record, was_reported in own.items() if was_reported != verdict.startswith("true")]
        rows.append([name, verdict, len(own), percent(sum(own.values()), len(own)), " ".join(wrong)])
    print(table(rows))
