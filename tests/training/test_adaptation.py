import numpy as np

import ecgnet
from tests.synthetic import synthetic_ecg, write_record


def test_it_learns_the_first_minutes_only_and_keeps_the_classes_they_lack(run, tmp_path):
    # This patient's annotator calls the early beats normal, in the first minute.
    patient = synthetic_ecg(180, pattern="NNNNANN")
    record = write_record(tmp_path, "a", patient._replace(symbols=np.where(patient.peaks < 60 * 360, "N", "V")))
    assert run("adapt", record, "--minutes", 1, "-o", tmp_path / "a.ckpt").status == 0

    later = synthetic_ecg(60, 180, pattern="NNNNANNNNVNN")
    before, after = (ecgnet.annotate(later.signal, 180, model=m).label for m in ("default", tmp_path / "a.ckpt"))
    assert set(before[later.symbols == "A"]) == {"S"}
    np.testing.assert_array_equal(after, np.where(later.symbols == "V", "V", "N"))
    assert "has seen the patients of a" in run("evaluate", tmp_path, "--model", tmp_path / "a.ckpt").err


def test_too_few_labels_are_refused(run, patients, tmp_path):
    assert run("adapt", patients / "a", "--minutes", 0.1, "-o", tmp_path / "a.onnx").refused("at least 20")
