"""Scoring a recipe as its paper did, and with patients kept apart."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold, StratifiedShuffleSplit
from sklearn.pipeline import Pipeline, make_pipeline

from ecgnet.baselines.examples import Examples, compute_features, draw_examples
from ecgnet.baselines.recipe import Recipe
from ecgnet.classes import UNCLASSED, class_indices
from ecgnet.datasets.patients import record_id
from ecgnet.datasets.records import load_record
from ecgnet.datasets.splits import resolve
from ecgnet.errors import InputError, parsing
from ecgnet.evaluation.confusion import count_pairs
from ecgnet.evaluation.scoring import Noise, reference_peaks
from ecgnet.evaluation.statistics import figures, percent
from ecgnet.inference.pipeline import annotate_recording
from ecgnet.loading import load_model

Split = tuple[np.ndarray, np.ndarray]
Outcome = tuple[np.ndarray, np.ndarray]  # reference and predicted class indices
_MOST_LISTED_FEATURES = 16


def fit_pipeline(recipe: Recipe, name: str, features: np.ndarray, labels: np.ndarray) -> Pipeline:
    """Scalers and projections are steps of the pipeline, so they see training examples only."""
    with parsing(f"the pipeline {name}", "correct its steps"):
        pipeline = make_pipeline(*(step.resolve()(**step.args) for step in recipe.pipelines[name]))
        pipeline.set_params(**{key: recipe.seed for key in pipeline.get_params() if key.endswith("__random_state")})
        return pipeline.fit(features, labels)


def patient_splits(recipe: Recipe, examples: Examples) -> list[Split]:
    if not recipe.test_records:
        folds = StratifiedGroupKFold(5, shuffle=True, random_state=recipe.seed)
        return list(folds.split(examples.label, examples.label, examples.record))
    test_records = resolve(recipe.test_records)
    tested = np.array([stem in test_records for stem in examples.stems])[examples.record]
    if tested.all() or not tested.any():
        raise InputError("test_records must hold some of the sources' records and not all; correct the recipe")
    return [(np.flatnonzero(~tested), np.flatnonzero(tested))]


def hybrid_labels(recipe: Recipe, examples: Examples, noise: Noise | None = None) -> np.ndarray:
    """The recipe's class of each beat's symbol, or else its most probable. The hybrid sees each whole record."""
    model = load_model(recipe.hybrid or "default")
    members = np.array([[own[0] in rule for rule in recipe.classes.values()] for own in model.classes.values()])
    is_block = np.array([bool({*rule} & {*"LR"}) for rule in recipe.classes.values()])
    if not (members.any(0) | is_block).all():
        raise InputError(f"{recipe.hybrid}: it does not know all of {', '.join(recipe.classes)}; train one that does")
    labels = []
    for stem, recording, samples in examples.by_record(noise):
        if record_id(stem) in model.seen_records:
            raise InputError(f"{recipe.hybrid}: it has seen the test record {stem.name}; use one that has not")
        peaks = reference_peaks(load_record(stem))
        beats = annotate_recording(recording.select([0]), model, peaks=peaks)
        beats = beats.rows(np.searchsorted(peaks, samples).clip(max=len(peaks) - 1))
        by_symbol = class_indices(beats.symbol, recipe.classes)
        labels.append(np.where(by_symbol == UNCLASSED, (beats.probabilities @ members).argmax(1), by_symbol))
    return np.concatenate(labels)


def _figures(recipe: Recipe, truth: np.ndarray, labels: np.ndarray) -> dict[str, Any]:
    result = figures(count_pairs(truth, labels, len(recipe.classes) + 1), list(recipe.classes))
    for index, entry in enumerate(result["classes"].values()):
        rightly_denied = np.sum((truth != index) & (labels != index))
        entry["specificity"] = percent(rightly_denied, np.sum(truth != index))
        entry["npv"] = percent(rightly_denied, np.sum(labels != index))
    present = [entry for entry in result["classes"].values() if entry["beats"]]
    return result | {f"mean_{key}": round(float(np.mean([entry[key] for entry in present])), 2) for key in ("se", "f1")}


def _spread(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(float(np.std(known, ddof=1)), 2) if len(known) > 1 else None


def score(recipe: Recipe, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The figures of all repeats or folds pooled. Those that end in ``_sd`` are the spread between them."""
    result = _figures(recipe, *map(np.concatenate, zip(*outcomes, strict=True)))
    repeats = [_figures(recipe, *outcome) for outcome in outcomes]
    for key in ("accuracy", "mean_se"):
        result[f"{key}_sd"] = _spread(repeat[key] for repeat in repeats)
    for name, entry in result["classes"].items():
        entry["se_sd"] = _spread(repeat["classes"][name]["se"] for repeat in repeats)
    return result


def features_by_class(recipe: Recipe, features: np.ndarray, labels: np.ndarray) -> dict[str, Any]:
    """The mean and the standard deviation of each feature, if they are few enough for a table."""
    if features.shape[1] > _MOST_LISTED_FEATURES:
        return {}
    tables = {}
    for index, name in enumerate(recipe.classes):
        own = np.ma.masked_invalid(features[labels == index])
        tables[name] = {"mean": own.mean(0).tolist(), "sd": own.std(0).tolist()}
    return tables


def run_recipe(recipe: Recipe) -> dict[str, Any]:
    examples = draw_examples(recipe)
    features = compute_features(recipe, examples)
    labels = examples.label
    shuffled = StratifiedShuffleSplit(recipe.repeats, test_size=recipe.test_share, random_state=recipe.seed)
    protocols = {"paper": list(shuffled.split(features, labels)), "patients": patient_splits(recipe, examples)}

    def outcome(name: str, train: np.ndarray, test: np.ndarray) -> Outcome:
        return labels[test], fit_pipeline(recipe, name, features[train], labels[train]).predict(features[test])

    results = {
        name: {
            protocol: score(recipe, [outcome(name, *split) for split in splits])
            for protocol, splits in protocols.items()
        }
        for name in recipe.pipelines
    }
    if recipe.hybrid:
        tested = examples.select(protocols["patients"][0][1])
        results["hybrid"] = {"patients": score(recipe, [(tested.label, hybrid_labels(recipe, tested))])}
    return {
        "examples": dict(zip(recipe.classes, np.bincount(labels).tolist(), strict=True)),
        "features": features_by_class(recipe, features, labels),
        "pipelines": results,
    }
