import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

import ecgnet
from ecgnet.classes import AAMI
from ecgnet.datasets.diagnoses import Diagnosis
from ecgnet.nn.hybrid.frontend import cut_spans
from ecgnet.training import BeatDataModule
from ecgnet.training.batches import EpochSampler, ScoredChunks
from ecgnet.training.data import corpus
from ecgnet.training.data.labels import IGNORED, INDEX, class_by_label, plausibility_by_label
from tests.synthetic import from_rhythms, irregular, labels_of, synthetic_ecg, write_record
from tests.training.batches import corpus_of, plans_of


def test_training_cuts_the_beats_that_the_model_cuts(ecg):
    beats = corpus_of(ecg)
    batch = ScoredChunks(beats, context=0)[0]
    expected = cut_spans(torch.from_numpy(beats.signal[:, None]), torch.from_numpy(beats.peaks))
    torch.testing.assert_close((batch.spans[0], batch.intervals[0]), expected)


def test_rare_classes_are_favoured_on_every_rank():
    beats = corpus_of(synthetic_ecg(900, 180, pattern="N" * 499 + "V"), synthetic_ecg(900, 180, pattern="N"))
    plans, ranks = plans_of(beats), [list(EpochSampler(50, rank, 2, epoch=3)) for rank in (0, 1)]
    shares = [np.mean([plans.arrays(index)["labels"] == INDEX["V"] for index in indices]) for indices in ranks]
    assert sorted(ranks[0] + ranks[1]) == list(range(300, 400))
    assert min(shares) > 3 * np.mean(beats.labels == INDEX["V"])
    assert shares[0] == pytest.approx(shares[1], rel=0.3)


def test_short_records_share_a_sequence_without_seeing_each_other():
    short = synthetic_ecg(8)
    arrays = plans_of(corpus_of(short)).arrays(0)
    for sections, labels in zip(arrays["sections"][0], arrays["labels"][0], strict=True):
        assert np.bincount(sections[labels != INDEX[IGNORED]]).max() <= len(short.peaks)


@pytest.mark.parametrize("workers", [0, 2])
def test_an_epoch_has_its_steps_whatever_the_blocks_and_the_workers(patients, workers):
    settings = {"batch_size": 700, "sequence_beats": 8, "steps_per_epoch": 7, "noise": None, "disturbed_share": 0}
    data = BeatDataModule([f"{patients}: a"], workers=workers, **settings)
    loader, plans = data.train_dataloader(), data.training_plans()
    expected = torch.cat([plans[block].integers for block in range(3)])[:7]
    assert (len(loader), plans.block_size) == (7, 3)
    torch.testing.assert_close(torch.stack([plan.integers for plan in loader]), expected)
    assert len(expected.unique(dim=0)) == 7


def test_recordings_in_memory_are_the_same_data_and_the_same_patients(patients):
    recording, ecg = ecgnet.read(patients / "a"), synthetic_ecg(90)
    stored = BeatDataModule([f"{patients}: a"], disturbed_share=0).corpus("train")
    for entry in [(recording, ecg.peaks[::-1], labels_of(ecg)[::-1]), (recording, ecg.peaks, ecg.symbols)]:
        given = BeatDataModule([entry], disturbed_share=0).corpus("train")
        np.testing.assert_array_equal(given.signal, stored.signal)
        np.testing.assert_array_equal(*(class_by_label(AAMI)[each.labels] for each in (given, stored)))
    with pytest.raises(ecgnet.InputError, match="both trained on and held out"):
        BeatDataModule([(recording, ecgnet.annotate(recording))], [f"{patients}: a"]).provenance  # noqa: B018
    with pytest.raises(ecgnet.InputError, match="'PVC' is unknown"):
        BeatDataModule([(recording, [500], ["PVC"])]).corpus("train")


def test_a_diagnosis_labels_the_detected_beats(patients, tmp_path):
    write_record(tmp_path, "clip", from_rhythms(("f", irregular(40))))
    (tmp_path / "clip.atr").unlink()
    (tmp_path / "REFERENCE.csv").write_text("clip,A\n")
    data = BeatDataModule(train=[f"{patients}: a"], diagnosed=[str(tmp_path)], disturbed_share=0)
    beats = data.corpus("train")
    in_clip = beats.record_of == 1
    assert beats.labels[in_clip].tolist() == [INDEX[Diagnosis.ATRIAL_FIBRILLATION]] * 40
    assert beats.rhythm[in_clip, 0].all()
    allowed = dict(zip(AAMI, plausibility_by_label(AAMI)[INDEX[Diagnosis.ATRIAL_FIBRILLATION]], strict=True))
    assert allowed["N"] > allowed["V"] > allowed["S"]


def test_the_cache_is_built_once_by_concurrent_jobs_and_again_when_anything_changes(tmp_path, monkeypatch):
    monkeypatch.setenv("ECGNET_CACHE", str(tmp_path / "cache"))
    sources, built = corpus.Sources([write_record(tmp_path, "a", synthetic_ecg(20))]), []
    prepare = corpus.prepare_annotated
    monkeypatch.setattr(corpus, "prepare_annotated", lambda *parts: built.append(1) or prepare(*parts))
    with ThreadPoolExecutor(4) as pool:
        loaded = list(pool.map(corpus.load_corpus, [sources] * 4))
    assert len(built) == 1
    write_record(tmp_path, "a", synthetic_ecg(20, seed=1))
    assert not np.array_equal(corpus.load_corpus(sources).signal, loaded[0].signal)
    monkeypatch.setattr(corpus, "RATE", 90)
    corpus.load_corpus(sources)
    assert len(built) == 3


def test_a_spawned_worker_maps_the_corpus_instead_of_copying_it(patients):
    sent = pickle.dumps(corpus.load_corpus(corpus.Sources([patients / "a"])))
    assert len(sent) < 1000
    assert isinstance(pickle.loads(sent).signal, np.memmap)
