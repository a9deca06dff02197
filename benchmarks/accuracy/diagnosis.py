"""The diagnosis model on other hospitals' ECGs and on damaged ones, its speed, and other seeds on PTB-XL.

python -m benchmarks.accuracy.diagnosis others | damaged | speed | seeds MODEL.onnx...

For another seed: ecgnet train --config configs/diagnosis.yaml --seed 1 --output runs/diagnosis-1, and export it.
"""

import re
import sys
import time

import numpy as np

import ecgnet
from benchmarks.experiments import held_out
from ecgnet.datasets import ptb_xl
from ecgnet.datasets.noise import ecg_band, recorded_noise
from ecgnet.datasets.splits import data_root, resolve
from ecgnet.evaluation.diagnoses import aucs, macro_aucs, predicted
from ecgnet.evaluation.tables import table
from ecgnet.inference.diagnosis import DiagnosisModel
from ecgnet.inference.usual_beat import RATE
from ecgnet.io.wfdb.header import read_header
from ecgnet.results.statements import OUTPUTS

# Each finding: its outputs, of which the most probable counts; Chapman's SNOMED CT codes; and LUDB's words.
FINDINGS = {
    "atrial fibrillation or flutter": ("AFIB AFLT", "164889003|164890007", "atrial (fibrillation|flutter)"),
    "sinus bradycardia": ("SBRAD", "426177001", "sinus bradycardia"),
    "first-degree AV block": ("1AVB", "270492004", r"\bi degree av"),
    "left bundle branch block": ("CLBBB ILBBB", "164909002|733534002|251120003", "left bundle"),
    "right bundle branch block": ("CRBBB IRBBB", "59118001|713427006|713426002", "right bundle"),
    "premature ventricular beat": ("PVC", "17338001|427172004|11157007", "ventricular extrasystole"),
    "left ventricular hypertrophy": ("LVH VCLVH", "164873001|55827005", "left ventricular hypertrophy"),
    "infarction": ("superclass_MI", "164865005|57054005|54329005", "stemi|scar formation"),
    "ST or T change": (
        "superclass_STTC",
        "428750005|55930002|429622005|164931005|164930006|164934002|59931005",
        "repolarization abnormalities|ischemia",
    ),
}
FEWEST_ECGS = 5
DAMAGED_FOLD, DAMAGED_ECGS = 8, 400


def others():
    model, unseen = DiagnosisModel(), set(held_out("twelve_leads"))
    for column, database in enumerate(["ecg-arrhythmia", "ludb"], 1):
        records = resolve(database)
        probabilities, is_refused = predicted(model, map(ecgnet.read, records))
        comments = ["\n".join(read_header(record).comments).lower() for record in records]
        is_held_out = np.array([record in unseen for record in records])
        rows = [[database, "held out", "AUC", "all", "AUC"], ["ECGs", is_held_out.sum(), "", len(records), ""]]
        for name, finding in FINDINGS.items():
            scores = probabilities[:, [OUTPUTS.index(output) for output in finding[0].split()]].max(1, keepdims=True)
            labels = np.array([[bool(re.search(finding[column], text))] for text in comments])
            rows.append([name])
            for part in (is_held_out, slice(None)):
                count = labels[part].sum()
                rows[-1] += [count, f"{aucs(scores[part], labels[part])[0]:.3f}" if count >= FEWEST_ECGS else None]
        print(table(rows), f"\n{is_refused.sum()} were refused\n")


def damaged():
    """The model has trained on these ECGs, so only the differences between the rows count."""
    ecgs, model = ptb_xl.read_folds(data_root() / ptb_xl.NAME, [DAMAGED_FOLD]), DiagnosisModel()
    recordings, labels = [ecgnet.read(each) for each in ecgs.records[:DAMAGED_ECGS]], ecgs.labels[:DAMAGED_ECGS]
    rng = np.random.default_rng(0)

    def with_noise(kind, millivolts, lead=None):
        """On that lead or on all, of this standard deviation above 0.7 Hz."""
        noise = recorded_noise(data_root() / "nstdb", kind, RATE, "train")
        noise = noise * millivolts / ecg_band(noise, RATE).std()
        gains = [lead in (None, name) for name in recordings[0].leads]
        return lambda x: (
            x + gains * noise[np.arange(len(x))[:, None] + rng.integers(len(noise) - len(x), size=len(gains))]
        )

    def with_swapped_arms(x):
        leads, exchanged = recordings[0].leads, {"II": "III", "III": "II", "AVR": "AVL", "AVL": "AVR"}
        return np.where(np.array(leads) == "I", -x, x[:, [leads.index(exchanged.get(name, name)) for name in leads]])

    damages = {"none": lambda x: x, "the first 5 s alone": lambda x: x[:500]}
    damages |= {f"{kind}, {mv} mV": with_noise(kind, mv) for kind in ("muscle", "motion") for mv in (0.1, 0.2)}
    damages |= {f"muscle on V2 alone, {mv} mV": with_noise("muscle", mv, "V2") for mv in (0.2, 0.4, 0.8)}
    damages["arm electrodes swapped"] = with_swapped_arms
    rows = [["damage", "refused, %", "superclass AUC of the others"]]
    for name, damage in damages.items():
        probabilities, is_refused = predicted(
            model, (ecgnet.Recording(damage(each.signals), each.fs, each.leads) for each in recordings)
        )
        area = macro_aucs(probabilities[~is_refused], labels[~is_refused])["superclasses"]
        rows.append([name, 100 * is_refused.mean(), f"{area:.3f}"])
    print(table(rows))


def speed():
    seconds = []
    for record in resolve("ecg-arrhythmia")[:100]:
        start = time.perf_counter()
        ecgnet.diagnose(record)
        seconds.append(time.perf_counter() - start)
    print(f"{1e3 * np.median(seconds):.0f} ms for a file of 12 leads at 500 Hz")


def seeds(*models):
    figures = [ecgnet.evaluate(ptb_xl.NAME, model=model)["macro_auc"] for model in models]
    rows = [[model, *(f"{area:.4f}" for area in each.values())] for model, each in zip(models, figures, strict=True)]
    print(table([["model", *figures[0]], *rows]))


if __name__ == "__main__":
    {"others": others, "damaged": damaged, "speed": speed, "seeds": seeds}[sys.argv[1]](*sys.argv[2:])
