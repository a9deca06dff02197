"""A patient is known by content and by the published overlaps, under any name."""

import shutil

import pytest

import ecgnet
from ecgnet import InputError
from ecgnet.datasets.patients import Identity, Patients, from_ds2
from ecgnet.training import BeatDataModule
from tests.synthetic import synthetic_ecg, write_csv, write_record


def test_a_copy_under_another_name_and_format_is_refused_on_the_other_side(patients, tmp_path):
    write_record(tmp_path / "renamed", "z", synthetic_ecg(90, seed=0))
    assert BeatDataModule([f"{patients}: b"], [str(tmp_path / "renamed")]).provenance.validated_on == ["renamed/z"]
    with pytest.raises(InputError, match="renamed/z would be both"):
        _ = BeatDataModule([f"{patients}: a"], [str(tmp_path / "renamed")]).provenance
    stored = ecgnet.read(patients / "a").signal
    write_csv(tmp_path / "text" / "z.csv", synthetic_ecg(90)._replace(signal=1000 * stored))
    with pytest.raises(InputError, match="text/z would be both"):
        _ = BeatDataModule([f"{patients}: a"], test=[str(tmp_path / "text")]).provenance


def test_excerpts_are_their_sources_patient():
    assert from_ds2(["qtdb/sel100", "qtdb/sel114", "svdb/800"]) == ["qtdb/sel100"]
    assert Patients(["mitdb/118"]).includes(Identity("nstdb/118e06", ()))
    assert not Patients(["mitdb/118"]).includes(Identity("nstdb/119e06", ()))


@pytest.mark.parametrize("model", ["default", "ds1"])
def test_a_training_record_is_known_in_a_folder_of_any_name(run, database, tmp_path, model):
    for file in database("mitdb").glob("208.*"):
        shutil.copy(file, tmp_path)
    assert "has seen the patients of 208" in run("evaluate", tmp_path, "--model", model).err
