"""Bundle branch block in `Beats.symbol`: blocks found and blocks invented.

python -m benchmarks.accuracy.bundle_branch [MODEL.onnx]     scores DS2, PTB-XL's fold 10 and the held-out records
python -m benchmarks.accuracy.bundle_branch MODEL.onnx development     scores DS1, fold 8 and the training records
"""

import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import ecgnet
from benchmarks.experiments import held_out
from ecgnet.datasets import ptb_xl
from ecgnet.datasets.diagnoses import Diagnosis, diagnoses_of
from ecgnet.datasets.records import load_record
from ecgnet.datasets.splits import data_root, resolve
from ecgnet.evaluation.matching import pair_beats
from ecgnet.evaluation.statistics import percent
from ecgnet.evaluation.tables import table
from ecgnet.inference import bundle_branch
from ecgnet.results.statements import OUTPUTS

CODES = {"L": "CLBBB", "R": "CRBBB"}


def scores(pairs, truths, given):
    """Se, +P and F1, from counts of (reference symbol, our symbol)."""
    right = sum(count for (truth, ours), count in pairs.items() if truth in truths and ours in given)
    present = sum(count for (truth, _), count in pairs.items() if truth in truths)
    said = sum(count for (_, ours), count in pairs.items() if ours in given)
    return f"{percent(right, present)} / {percent(right, said)} / {percent(2 * right, present + said)}"


def print_views(title, pairs):
    rows = [[name, *(scores(own, *each) for each in ("LL", "RR", ("LR", "LRB")))] for name, own in pairs.items()]
    print(table([[f"{title}, Se / +P / F1", "L", "R", "any block"], *rows]), "\n")


def unnamed(recording):
    return ecgnet.Recording(recording.signals, recording.fs)


def by_beat(split):
    """From the raw signal. A beat that is missed, extra or unreliable counts against the model."""
    views = {"one lead": lambda each: each.select([0]), "both leads": lambda each: each, "both, unnamed": unnamed}
    pairs, by_record = {name: Counter() for name in views}, [["record", "L", "R", *views]]
    for path in resolve(f"mitdb: {split}"):
        record = load_record(path)
        reference = record.annotations.beats()
        row = [path.name, *(np.sum(reference.symbol == side) for side in CODES)]
        for name, view in views.items():
            beats = ecgnet.annotate(view(record.recording))
            beats = beats.rows(beats.reliable)
            matched, found = pair_beats(reference.sample, beats.sample, beats.fs)
            pairs[name].update(zip(reference.symbol[matched], beats.symbol[found], strict=True))
            pairs[name].update((symbol, "-") for symbol in np.delete(reference.symbol, matched))
            pairs[name].update(("-", symbol) for symbol in np.delete(beats.symbol, found))
            row.append(", ".join(f"{count} {each}" for each in "LRB" if (count := np.sum(beats.symbol == each))))
        by_record += [row] * any(row[1:])
    print_views(f"{split} by beat", pairs)
    print(table(by_record), "\n")


def usual_symbol(recording):
    beats = ecgnet.annotate(recording)
    conducted = Counter(beats.symbol[beats.is_reliably("N")].tolist())
    return max(conducted, key=conducted.get, default="-")


def by_record(fold):
    views = {"12 leads": None, "II and V1": ["II", "V1"], "II": ["II"], "I, as on a watch": ["I"]}
    ecgs, pairs = ptb_xl.read_folds(data_root() / ptb_xl.NAME, [fold]), {name: Counter() for name in views}
    for path, labels in zip(ecgs.records, ecgs.labels, strict=True):
        truth = next((side for side, code in CODES.items() if labels[OUTPUTS.index(code)]), "N")
        recording = ecgnet.read(path)
        for name, leads in views.items():
            view = recording.select(list(map(recording.leads.index, leads))) if leads else recording
            pairs[name][truth, usual_symbol(view)] += 1
    print_views(f"PTB-XL, fold {fold}, by record", pairs)


def with_any_block(title, records):
    count = sum(np.isin(ecgnet.annotate(path).symbol, list("LRB")).any() for path in records)
    print(f"{title}: a block in {count} of {len(records)} ({percent(count, len(records))} %)")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecgnet.InputWarning)
    bundle_branch.MODEL = Path(sys.argv[1]) if sys.argv[1:] else bundle_branch.MODEL
    is_development = sys.argv[2:] == ["development"]
    by_beat("ds1" if is_development else "ds2")
    by_record(8 if is_development else ptb_xl.TEST_FOLD)
    clips = resolve("challenge-2017: A*[37]") if is_development else held_out("clips")
    for diagnosis in (Diagnosis.NORMAL, Diagnosis.OTHER):
        with_any_block(f"hand-held clips, {diagnosis}", [path for path in clips if diagnosis in diagnoses_of(path)])
