"""Corpora and batches of generated beats."""

import numpy as np

from ecgnet import Recording
from ecgnet.classes import AAMI
from ecgnet.io.annotations import Annotations
from ecgnet.training.batches import BatchMaker, TrainingPlans
from ecgnet.training.config import AugmentConfig, DataConfig
from ecgnet.training.data.corpus import corpus_in_memory
from ecgnet.training.data.preparation import prepare
from tests.synthetic import synthetic_ecg

NOISE = np.random.default_rng(0).standard_normal((9, 40_000), np.float32)
OFF = dict.fromkeys(vars(AugmentConfig()), 0)


def corpus_of(*ecgs):
    return corpus_in_memory(
        prepare(
            Recording(np.stack([ecg.signal, ecg.signal], 1), ecg.fs),
            Annotations(ecg.peaks, ecg.symbols, ecg.symbols, 0 * ecg.peaks),
        )
        for ecg in ecgs
    )


def plans_of(corpus, augment=OFF, **data):
    return TrainingPlans(corpus, AAMI, DataConfig(steps_per_epoch=3, **data), AugmentConfig(**augment), NOISE)


def plan_at(plans, index):
    return list(plans.batches_of(plans[0]))[index]


def batch_of(pattern, augment, **data):
    plans = plans_of(corpus_of(synthetic_ecg(120, pattern=pattern)), augment, **data)
    return BatchMaker(plans)(plan_at(plans, 0))
