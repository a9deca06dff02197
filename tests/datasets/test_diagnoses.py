import pytest

from ecgnet.datasets import snomed
from ecgnet.datasets.diagnoses import Diagnosis, diagnoses_of
from ecgnet.io.source import ReadOptions
from ecgnet.training.data.labels import plausibility_by_label
from ecgnet.training.data.preparation import prepare_diagnosed
from tests.synthetic import synthetic_ecg, write_record


def record_with(folder, comment):
    record = write_record(folder, "a", synthetic_ecg(10))
    record.with_suffix(".atr").unlink()
    with record.with_suffix(".hea").open("a") as header:
        header.write(f"#{comment}\n")
    return record


@pytest.mark.parametrize(
    ("comment", "expected"),
    [
        ("Dx: 426783006,59118001", "normal"),
        ("Dx: 164896001", "ventricular_fibrillation"),
        ("Dx: 425856008,427084000", "ventricular_tachycardia"),
        ("Dx: 81898007,27885002", "other"),
        ("Dx: 251166008", "other"),
        ("Dx: 426783006,123", "unknown"),
        ("<diagnoses>:\n#Rhythm: Sinus bradycardia.", "normal"),
        ("<diagnoses>:\n#Rhythm: Torsade de pointes.", "unknown"),
    ],
)
def test_only_what_is_known_to_be_normal_is(tmp_path, comment, expected):
    assert diagnoses_of(record_with(tmp_path, comment)) == {expected}


def test_an_unknown_code_teaches_nothing(tmp_path):
    prepared = prepare_diagnosed(record_with(tmp_path, "Dx: 123"), ReadOptions())
    assert (plausibility_by_label({"N": "N", "V": "V"})[prepared.labels] == 1).all()
    assert (prepared.rhythm != prepared.rhythm).all()


def test_every_meaning_is_a_diagnosis():
    assert set(snomed.MEANINGS.values()) < set(Diagnosis)
