"""Fine-tuning on some labelled minutes of one patient, without forgetting the classes they lack."""

from dataclasses import replace
from itertools import chain, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from ecgnet.classes import UNCLASSED
from ecgnet.datasets.patients import identify
from ecgnet.datasets.records import load_record
from ecgnet.errors import InputError, naming
from ecgnet.frames import RATE
from ecgnet.io.annotations import Annotations
from ecgnet.io.recording import Recording
from ecgnet.io.source import ReadOptions
from ecgnet.nn.hybrid.model import BeatFeatures
from ecgnet.nn.hybrid.outputs import BeatLogits
from ecgnet.progress import with_progress
from ecgnet.results.beats import Beats
from ecgnet.training.augmentation.noises import noise_bank
from ecgnet.training.batches import BatchMaker, TrainingPlans
from ecgnet.training.beat_classifier import BeatClassifier
from ecgnet.training.config import AugmentConfig, DataConfig
from ecgnet.training.data.corpus import Corpus, corpus_in_memory
from ecgnet.training.data.labels import IGNORED, INDEX, class_by_label
from ecgnet.training.data.preparation import InMemory, PreparedRecord, prepare
from ecgnet.training.optimizer import warm_then_decay
from ecgnet.training.provenance import Provenance

_FEWEST_BEATS = 20
_PIECE_S = 60
_FEWEST_PIECES = 5
_MOST_PIECES = 12
_STEPS = 48
_LEARNING_RATE = 4e-4
_BATCH = DataConfig(batch_size=8, sequence_beats=64, steps_per_epoch=16)
# Half of each batch is re-timed into rhythms and ectopic beats that the patient has not shown yet.
_AUGMENT = AugmentConfig(retime=0.5, fusion=0.5, mix_leads=0, warp=0.5, noise=0.25, band_limit=0, lead_fault=0)
_REHEARSAL_WEIGHT = 2.0


class _EncodedBatch(NamedTuple):
    """A batch that has been through the branches, which adapting leaves as they are."""

    features: BeatFeatures
    before: BeatLogits
    targets: Tensor  # class indices; negative for a re-timed beat, whose answer is only to be kept


@torch.no_grad()
def _encoded_batches(base: BeatClassifier, corpus: Corpus) -> list[_EncodedBatch]:
    plans = TrainingPlans(corpus, base.classes, _BATCH, _AUGMENT, noise_bank(None, RATE))
    make_batch = BatchMaker(plans)
    class_of = torch.from_numpy(class_by_label(base.classes))
    views = 1 + base.net.is_multilead
    batches = []
    for batch in map(make_batch, plans.batches_of(plans[0])):
        features = base.net.encode(batch.spans, batch.intervals, batch.sections, first_lead_too=views == 2)
        targets = class_of[batch.labels]
        targets[: plans.n_retimed] = UNCLASSED
        batches.append(_EncodedBatch(features, base.net.classify(features), targets.repeat(views, 1)))
    return batches


def _loss(now: BeatLogits, before: BeatLogits, targets: Tensor, is_usual: Tensor) -> Tensor:
    """Learn only from the mistakes, and keep every other answer as it was.

    Driving a right answer to certainty would push the absent classes away too, which is how they are forgotten.
    """
    former = before.classes.softmax(-1)
    log_p = now.classes.log_softmax(-1)
    is_mistake = (targets >= 0) & (former.argmax(-1) != targets)
    wanted = torch.where(is_mistake[..., None], F.one_hot(targets.clamp(min=0), former.shape[-1]), former)
    is_ectopic = is_usual[former.argmax(-1)] == 0
    weight = 1 + _REHEARSAL_WEIGHT * (is_ectopic & ~is_mistake)
    drift = F.binary_cross_entropy_with_logits(now.conditions, before.conditions.sigmoid(), reduction="none")
    return (drift.sum(-1) - weight * (wanted * log_p).sum(-1)).mean()


def _fine_tuned(base: BeatClassifier, records: list[PreparedRecord], description: str) -> BeatClassifier:
    model = base.copy().eval()
    batches = _encoded_batches(model, corpus_in_memory(records))
    optimizer = torch.optim.Adam(model.parameters(), _LEARNING_RATE)
    schedule = warm_then_decay(optimizer, _STEPS)
    for step in with_progress(range(_STEPS), "adapting", True):
        features, before, targets = batches[step % len(batches)]
        optimizer.zero_grad()
        _loss(model.net.classify(features), before, targets, model.net.is_usual).backward()
        optimizer.step()
        schedule.step()
    model.provenance = base.provenance.followed_by(Provenance([description]))
    return model


def adapt(base: BeatClassifier, recording: Recording, annotations: Annotations, minutes: float = 5) -> BeatClassifier:
    """Nothing after the first ``minutes`` is read."""
    end = int(min(minutes * 60 * recording.fs, len(recording)))
    early = Annotations(*(column[annotations.sample < end] for column in vars(annotations).values()))
    if (count := len(early.beats().sample)) < _FEWEST_BEATS:
        raise InputError(f"the first {minutes:g} minutes have {count} labelled beats; label at least {_FEWEST_BEATS}")
    record = prepare(Recording(recording.pieces(0, end), recording.fs), early)
    return _fine_tuned(base, [record], f"one patient's first {minutes:g} minutes")


def _instructive_pieces(piece: np.ndarray, wanted: np.ndarray, given: np.ndarray) -> list[int]:
    """The pieces with the most mistakes, with each kind of mistake in turn, so that a rare kind is learned too."""
    usable = np.flatnonzero(np.bincount(piece) >= _FEWEST_BEATS).tolist()
    is_mistake = (wanted != given) & np.isin(piece, usable)
    kind = np.char.add(wanted, given)
    rankings = []
    for each in np.unique(kind[is_mistake]):
        pieces, counts = np.unique(piece[is_mistake & (kind == each)], return_counts=True)
        rankings.append(pieces[np.argsort(-counts, kind="stable")].tolist())
    in_turn = [each for each in dict.fromkeys(chain.from_iterable(zip_longest(*rankings))) if each is not None]
    with_the_first = list(dict.fromkeys([*in_turn, *usable]))
    return sorted(with_the_first[: max(_FEWEST_PIECES, min(len(in_turn), _MOST_PIECES))])


def _prepared_piece(recording: Recording, beats: Beats, start: int, stop: int) -> PreparedRecord:
    own = beats.rows((beats.sample >= start) & (beats.sample < stop))
    piece = InMemory(
        Recording(recording.pieces(start, stop), recording.fs), own.sample - start, own.label, own.reliable
    )
    record = prepare(piece.recording, piece.annotations(beats.classes))
    return replace(record, labels=np.where(piece.is_taught, record.labels, INDEX[IGNORED]))


def adapt_to_labels(
    base: BeatClassifier, recording: Recording, beats: Beats, own_labels: np.ndarray, minutes: float | None
) -> BeatClassifier:
    """Learn where ``beats`` differ from the model's ``own_labels``: in the first ``minutes``, or else anywhere."""
    end = int(min((minutes or np.inf) * 60 * recording.fs, len(recording)))
    # Equal pieces, so that the last is no stub.
    edges = np.linspace(0, end, max(1, round(end / recording.fs / _PIECE_S)) + 1).astype(int).tolist()
    is_taught = beats.reliable & (beats.sample < end)
    piece = np.searchsorted(edges, beats.sample[is_taught], "right") - 1
    chosen = _instructive_pieces(piece, beats.label[is_taught], own_labels[is_taught])
    if not chosen:
        raise InputError(f"no minute has {_FEWEST_BEATS} reliable beats to learn from; label more, or raise --minutes")
    records = [_prepared_piece(recording, beats, edges[each], edges[each + 1]) for each in chosen]
    return _fine_tuned(base, records, "one patient's corrected labels")


def note_patient(model: BeatClassifier, source: Path, options: ReadOptions) -> None:
    """So that a later test on this recording is known for a leak."""
    model.provenance = model.provenance.followed_by(Provenance(fingerprints=[*identify(source, options).fingerprints]))


def adapt_to_file(
    base: BeatClassifier, source: Path, options: ReadOptions, annotator: str, minutes: float
) -> BeatClassifier:
    record = load_record(source, options, annotator, base.classes)
    with naming(source):
        model = adapt(base, record.recording, record.annotations, minutes)
    note_patient(model, source, options)
    return model
