"""Sorting beats into families of look-alikes, so that one decision labels many."""

import heapq

import numpy as np

from ecgnet.inference.waveforms import MOST_LEADS, at_unit_size, beat_shapes, traits_of
from ecgnet.io.recording import Recording
from ecgnet.results.beats import Beats

# How much each trait counts in the distance between two beats.
_WEIGHTS: dict[str, float | tuple[float, ...]] = {
    "qrs": 1.0,
    "p_wave": 2.0,
    "t_wave": 0.4,
    "timing": (3.0, 1.5, 1.0),
    "logits": 0.25,
}
_LEAST_DOUBT = 0.003  # a sure beat counts this much beside one that the model cannot decide
_ROUNDS = 12
_REPRESENTATIVES = 9
_LEAST_PROBABILITY = 1e-3


def shapes_of(recording: Recording, beats: Beats) -> np.ndarray:
    """``(beats, leads, points)`` in units of the QRS, for beats in time order."""
    leads = [index for index, name in enumerate(recording.leads) if name in beats.leads] or [0]
    shapes = beat_shapes(recording, beats.sample, leads[:MOST_LEADS])
    return at_unit_size(shapes) if len(shapes) else shapes


class Kinship:
    """Each beat as a point, near those that look like it. Beats must be in time order."""

    def __init__(self, beats: Beats, shapes: np.ndarray) -> None:
        is_normal = np.array([letter == "N" for letter in beats.aami_classes])
        probabilities = beats.probabilities.astype(np.float32)
        traits = traits_of(shapes, beats.rr, probabilities @ is_normal)._asdict()
        traits["logits"] = np.log(probabilities + _LEAST_PROBABILITY)
        weighted = [values * np.array(_WEIGHTS[name], np.float32) for name, values in traits.items()]
        self.points = np.concatenate(weighted, 1)
        self.doubt = 1 - probabilities.max(1)
        self.weight = np.sqrt(self.doubt.clip(0)) + _LEAST_DOUBT

    def _centred(self, rows: np.ndarray) -> np.ndarray:
        points = self.points[rows]
        weight = self.weight[rows]
        return points - weight @ points / weight.sum()

    def _scatter(self, rows: np.ndarray) -> float:
        return float(self.weight[rows] @ np.square(self._centred(rows)).sum(1))

    def _direction(self, rows: np.ndarray, centred: np.ndarray) -> np.ndarray:
        """In which the beats differ most."""
        direction = np.linalg.eigh((centred * self.weight[rows, None]).T @ centred)[1][:, -1]
        return direction * np.sign(direction[np.abs(direction).argmax()])

    def _settled(self, groups: list[np.ndarray]) -> list[np.ndarray]:
        """Lloyd's k-means: each beat goes to the nearest centre, and the centres follow."""
        rows = np.concatenate(groups)
        points = self.points[rows]
        weight = self.weight[rows]
        group_of = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        for _ in range(_ROUNDS):
            sizes = np.bincount(group_of)
            members = (np.flatnonzero(sizes)[:, None] == group_of) * weight
            centres = members @ points / members.sum(1, keepdims=True)
            group_of = (np.square(centres).sum(1) - 2 * (points @ centres.T)).argmin(1)
            if np.array_equal(np.bincount(group_of), sizes):
                break
        return [rows[group_of == group] for group in np.unique(group_of)]

    def halves(self, rows: np.ndarray) -> list[np.ndarray]:
        """Two groups; or one, if the beats are all alike."""
        centred = self._centred(rows)
        side = centred @ self._direction(rows, centred) > 0
        return self._settled([rows[side], rows[~side]]) if 0 < side.sum() < len(rows) else [rows]

    def divided(self, groups: list[np.ndarray], count: int) -> list[np.ndarray]:
        """Halve the group whose halving removes the most scatter, until there are ``count``."""

        def candidate(rows: np.ndarray, origin: int) -> tuple[float, int, int, list[np.ndarray]]:
            halves = self.halves(rows)
            gain = self._scatter(rows) - sum(map(self._scatter, halves))
            return (-gain if len(halves) > 1 else np.inf), int(rows.min()), origin, halves

        heap = sorted(candidate(rows, origin) for origin, rows in enumerate(groups))
        while len(heap) < count and np.isfinite(heap[0][0]):
            *_, origin, halves = heapq.heappop(heap)
            for half in halves:
                heapq.heappush(heap, candidate(half, origin))
        by_origin = [
            [np.concatenate(entry[3]) for entry in heap if entry[2] == origin] for origin in range(len(groups))
        ]
        return [family for own in by_origin for family in sorted(self._settled(own), key=len, reverse=True)]

    def in_viewing_order(self, rows: np.ndarray) -> np.ndarray:
        """First some that stand for the whole family, evenly across it; then the others, the most doubtful first."""
        rows = np.sort(rows)
        centred = self._centred(rows)
        across = np.argsort(self.points[rows] @ self._direction(rows, centred), kind="stable")
        centre_distance = np.square(centred).sum(1)
        parts = np.array_split(across, min(_REPRESENTATIVES, len(rows)))
        first = np.array([part[centre_distance[part].argmin()] for part in parts])
        first = first[np.argsort(centre_distance[first], kind="stable")]
        others = np.delete(rows, first)
        return np.r_[rows[first], others[np.argsort(-self.doubt[others], kind="stable")]]


def first_groups(beats: Beats, count: int) -> list[np.ndarray]:
    """One for each class, and one for the beats that cannot be read; fewer if ``count`` is smaller."""
    group_of = np.where(beats.is_readable, beats.probabilities.argmax(1), len(beats.classes))
    groups = [np.flatnonzero(group_of == group) for group in np.unique(group_of)]
    if len(groups) <= count:
        return groups
    by_size = sorted(groups, key=len, reverse=True)
    return [*by_size[: count - 1], np.concatenate(by_size[count - 1 :])]


def families_of(recording: Recording, beats: Beats, count: int) -> list[np.ndarray]:
    if not len(beats):
        return []
    order = np.argsort(beats.sample, kind="stable")
    beats = beats.rows(order)
    kinship = Kinship(beats, shapes_of(recording, beats))
    return [order[kinship.in_viewing_order(rows)] for rows in kinship.divided(first_groups(beats, count), count)]
