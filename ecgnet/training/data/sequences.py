"""Choosing the sequences of beats that make up a batch."""

from dataclasses import dataclass

import numpy as np

from ecgnet.classes import AAMI, LabelSet
from ecgnet.datasets.diagnoses import Diagnosis
from ecgnet.errors import InputError
from ecgnet.training.config import DataConfig
from ecgnet.training.data.corpus import Corpus
from ecgnet.training.data.labels import INDEX, NO_BEAT, SUPRAVENTRICULAR, class_by_label, mask_of
from ecgnet.training.data.preparation import Origin
from ecgnet.training.draws import WeightedDraws

LEADS = 2  # of each training sequence; the network takes any number
_PREFERRED_LEAD_FIRST = 0.75
_SHORT_SHARE = 0.1  # of the sequences, which are cut to the length of a clip
_SHORT_BEATS = (8, 30)
_ENDLESS_SHARE = 0.9
_FAST_S = 0.58
_FAST_WEIGHT = 4  # real sinus tachycardias are few
# How often each diagnosis is drawn, before the number of its recordings is counted in.
_DIAGNOSIS_WEIGHTS = {
    Diagnosis.NORMAL: 1.0,
    Diagnosis.ATRIAL_FIBRILLATION: 1.3,
    Diagnosis.ATRIAL_FLUTTER: 1.2,
    Diagnosis.OTHER: 0.8,
    Diagnosis.VENTRICULAR_TACHYCARDIA: 1.5,
    Diagnosis.PACED: 0.5,
    Diagnosis.NOISY: 0.3,
    Diagnosis.SINUS: 0.6,
    Diagnosis.VENTRICULAR_ECTOPY: 0.2,
    Diagnosis.SUPRAVENTRICULAR_ECTOPY: 0.2,
    Diagnosis.VENTRICULAR_FIBRILLATION: 0.7,
}
_IS_S = mask_of(*AAMI["S"])


@dataclass
class Sequences:
    """Each array is ``(sequences, beats, ...)``."""

    positions: np.ndarray  # of the peaks in the corpus's signal, for each of LEADS
    intervals: np.ndarray
    labels: np.ndarray
    rhythm: np.ndarray
    marks: np.ndarray
    sections: np.ndarray  # beats with different numbers are of different recordings
    is_disturbed: np.ndarray  # whether the beat carries noise of unknown strength


def spread_over_patients(corpus: Corpus, members: np.ndarray, evenness: float = 0.6) -> np.ndarray:
    """Odds for the beats in ``members`` that sum to one, and keep a patient with many from defining them."""
    counts = np.bincount(corpus.record_of, members)[corpus.record_of]
    odds = members * (counts + 10.0) ** -evenness
    return odds / max(odds.sum(), 1e-30)


def pick_leads(corpus: Corpus, records: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """``(..., LEADS)``: two of each record's leads; or its only one twice, to be told apart by augmentation."""
    n_leads = corpus.n_leads[records]
    is_preferred = (corpus.origins[records] == Origin.DISTURBED) | (rng.random(records.shape) < _PREFERRED_LEAD_FIRST)
    first = np.where(is_preferred, 0, rng.integers(n_leads))
    return np.stack([first, (first + 1 + rng.integers(np.maximum(n_leads - 1, 1))) % n_leads], -1)


class RecordedSequences:
    """Sequences as they were recorded, each around an anchor beat. Short recordings are packed together.

    Anchors favour rare classes, and within a class the patients who have few such beats.
    """

    def __init__(self, corpus: Corpus, classes: LabelSet, config: DataConfig) -> None:
        self.corpus = corpus
        self.length = config.sequence_beats
        origin = corpus.origins[corpus.record_of]
        own_class = class_by_label(classes)[corpus.labels]

        def by_class(within: np.ndarray) -> np.ndarray:
            groups = [within & (own_class == index) for index in range(len(classes))]
            groups.append(within & (corpus.rhythm[:, 0] == 1) & (own_class >= 0))
            odds = np.sum([spread_over_patients(corpus, group) * group.sum() ** 0.3 for group in groups], 0)
            return odds / max(np.sum(odds), 1e-30)

        def by_diagnosis(diagnosis: Diagnosis) -> np.ndarray:
            members = corpus.labels == INDEX[diagnosis]
            recordings = len(np.unique(corpus.record_of[members]))
            odds = spread_over_patients(corpus, members, 0.8)
            if diagnosis == Diagnosis.NORMAL:
                odds *= np.where((corpus.intervals > 0) & (corpus.intervals < _FAST_S), _FAST_WEIGHT, 1)
            return _DIAGNOSIS_WEIGHTS[diagnosis] * recordings**0.25 * odds

        annotated = WeightedDraws(by_class(origin == Origin.ANNOTATED))
        if not annotated:
            raise InputError("no training beat belongs to any of the classes; check classes and data.train")
        diagnosed = WeightedDraws(np.sum([by_diagnosis(diagnosis) for diagnosis in _DIAGNOSIS_WEIGHTS], 0))
        false_beats = spread_over_patients(corpus, corpus.labels == INDEX[NO_BEAT])
        disturbed = WeightedDraws(by_class(origin == Origin.DISTURBED) + false_beats)
        shares = [config.diagnosed_share * bool(diagnosed), config.disturbed_share * bool(disturbed)]
        self.anchors = [annotated, diagnosed, disturbed]
        self.shares = [max(0.0, 1 - sum(shares)), *shares]

    def _draw_anchors(self, sources: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        beats = np.empty(len(sources), int)
        for source in np.unique(sources):
            beats[sources == source] = self.anchors[source].draw(rng, int(np.sum(sources == source)))
        return beats

    def _sections(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The first beat and the length of each section. End to end, they fill ``count`` sequences."""
        sources = rng.choice(len(self.anchors), count, p=self.shares)
        is_short = rng.random(count) < _SHORT_SHARE
        room = np.full(count, self.length)
        sections = []
        while len(rows := np.flatnonzero(room)):
            lengths = np.minimum(room[rows], np.where(is_short[rows], rng.integers(*_SHORT_BEATS, len(rows)), np.inf))
            anchors = self._draw_anchors(sources[rows], rng)
            first, end = (self.corpus.bounds[self.corpus.record_of[anchors] + side] for side in (0, 1))
            lengths = np.minimum(lengths, end - first).astype(int)
            sections.append([rows, (anchors - rng.integers(lengths)).clip(first, end - lengths), lengths])
            room[rows] -= lengths
        rows, starts, lengths = np.concatenate(sections, 1)
        order = np.argsort(rows, kind="stable")
        return starts[order], lengths[order]

    def draw(self, rng: np.random.Generator, count: int) -> Sequences:
        corpus = self.corpus
        starts, lengths = self._sections(rng, count)
        section = np.repeat(np.arange(len(starts)), lengths).reshape(count, self.length)
        place = np.arange(section.size).reshape(section.shape) - (lengths.cumsum() - lengths)[section]
        beats = starts[section] + place
        records = corpus.record_of[starts]
        lead_offsets = pick_leads(corpus, records, rng) * corpus.lead_lengths[records, None]
        labels = corpus.labels[beats]
        # S is relative to the patient's own rhythm. With none in sight, it would teach that fast means S.
        is_endless = np.bincount(section.ravel(), _IS_S[labels].ravel(), len(starts)) > _ENDLESS_SHARE * lengths
        labels[_IS_S[labels] & is_endless[section]] = INDEX[SUPRAVENTRICULAR]
        return Sequences(
            positions=corpus.peaks[beats, None] + lead_offsets.take(section, 0),
            intervals=corpus.intervals[beats] * (place > 0),
            labels=labels,
            rhythm=corpus.rhythm.take(beats, 0),
            marks=corpus.marks.take(beats, 0),
            sections=section - section[:, :1],
            is_disturbed=(corpus.origins[records] == Origin.DISTURBED)[section],
        )
