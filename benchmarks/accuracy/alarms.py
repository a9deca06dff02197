"""Bedside monitors' alarms of the 2015 Challenge: true ones reported, and false ones repeated, by the ECG alone.

python -m benchmarks.accuracy.alarms [MODEL] [training]     by default the alarms of configs/held-out.yaml
"""

import sys
import warnings
from collections import defaultdict

import ecgnet
from benchmarks.experiments import held_out
from ecgnet.datasets.alarms import AlarmKind, alarm_of, minute_before_alarm
from ecgnet.datasets.splits import resolve
from ecgnet.evaluation.statistics import percent
from ecgnet.evaluation.tables import table

BEFORE_ALARM_S = 16
VENTRICULAR = ("VT or VF", {"ventricular_tachycardia", "ventricular_fibrillation", "undetermined_tachycardia"})
ALARMS = {
    AlarmKind.VENTRICULAR_TACHYCARDIA: VENTRICULAR,
    AlarmKind.VENTRICULAR_FIBRILLATION: VENTRICULAR,
    AlarmKind.ASYSTOLE: ("asystole", {"pause"}),
}


def is_reported(record, kinds, model):
    beats = ecgnet.annotate(minute_before_alarm(record), model=model)
    return any(event.kind in kinds and event.stop_s > beats.duration_s - BEFORE_ALARM_S for event in beats.events())


def outcomes(model, records):
    """For each kind of alarm and verdict, whether each record's rhythm is reported."""
    found = defaultdict(dict)
    for record in records:
        if (alarm := alarm_of(record)).kind in ALARMS:
            name, kinds = ALARMS[alarm.kind]
            found[name, alarm.is_true][record.name] = is_reported(record, kinds, model)
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecgnet.InputWarning)
    model, records = (sys.argv[1:] or ["default"])[0], held_out("alarms")
    if sys.argv[2:] == ["training"]:
        records = sorted(set(resolve("challenge-2015")) - set(records))
    rows = [["alarm", "verdict", "alarms", "reported, %", "wrong"]]
    for (name, is_true), own in sorted(outcomes(model, records).items()):
        wrong = [record for record, was_reported in own.items() if was_reported != is_true]
        rows.append([name, str(is_true).lower(), len(own), percent(sum(own.values()), len(own)), " ".join(wrong)])
    print(table(rows))
