import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

from ecgnet.classes import AAMI
from ecgnet.datasets.diagnoses import Diagnosis
from ecgnet.nn.models.inputs import cut_spans
from ecgnet.training import BeatDataModule
from ecgnet.training.data import corpus
from ecgnet.training.data.batches import EpochSampler, ScoredChunks
from ecgnet.training.data.labels import IGNORED, INDEX, plausibility_by_label
from tests.synthetic import from_rhythms, irregular, synthetic_ecg, write_record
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
    for sections, labels in zip(arrays["sections"], arrays["labels"], strict=True):
        assert np.bincount(sections[labels != INDEX[IGNORED]]).max() <= len(short.peaks)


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
