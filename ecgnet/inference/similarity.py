"""Comparing the beats of a recording: smoothing doubtful labels, and sorting ventricular beats by their shapes."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgnet.inference.waveforms import MOST_LEADS, P_WAVE, QRS, SHAPE_PEAK, T_WAVE, outlines_of, running_mean
from ecgnet.io.recording import Recording
from ecgnet.results.beats import Beats

_NEIGHBOURS = 50
_NEIGHBOUR_WEIGHT = 6  # of all together at distance zero; the beat itself weighs one
_USUAL_REACH = 60  # beats to either side
_SURE = 0.99
_RECENT_BEATS = 1024  # so many of the latest beats are remembered, and as many from all the time before
_BLOCK_ROWS = 64  # whose distances stay in the cache
_SIZED_BEATS = 256
_GROUPS = 256
_FAR = 1e30
_T_WAVE_WEIGHT = 0.5
_FAINTEST_LEAD = 0.05  # of the largest: a dead lead's noise must not be blown up to the size of beats

SAME_SHAPE = 0.8  # the least correlation with the shape's mean, over all leads
_MOST_SHAPES = 99
_HALF_POINTS = 10  # an eighth of a second to either side of the peak
_MOST_SHIFT = 6  # in points, since the peak of a wide complex may be its R in one beat and its S in the next
_CANDIDATES = 64


def _features(outlines: np.ndarray) -> np.ndarray:
    """``(beats, leads, features)``: the waves at half their rate, which leaves out most muscle noise."""

    def halved(wave: slice) -> np.ndarray:
        points = outlines[..., wave]
        return points[..., :-1:2] + points[..., 1::2]

    level_waves = [wave - wave.mean(-1, keepdims=True) for wave in (halved(QRS), halved(P_WAVE))]
    return np.concatenate([*level_waves, _T_WAVE_WEIGHT * halved(T_WAVE)], -1)


def _with_equal_leads(features: np.ndarray) -> np.ndarray:
    """``(beats, leads * features)``, in which each lead counts alike."""
    sizes = np.median(np.abs(features[:: 1 + len(features) // _SIZED_BEATS]).max(-1), 0)
    sizes = np.maximum(sizes, _FAINTEST_LEAD * sizes.max()) + 1e-30
    return (features / sizes[:, None]).reshape(len(features), -1)


def _smoothed(points: np.ndarray, probability: np.ndarray, is_reference: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """These rows' probability of being ventricular, smoothed over their nearest neighbours among the references."""
    usual = running_mean(points, np.square(1 - probability) + 1e-3, _USUAL_REACH, rows)
    # A neighbour that is no nearer than the usual beat has no weight, so a lone ventricular beat stays one.
    reach = np.square(points[rows] - usual).sum(1) + 1e-9
    own, other, distance = _nearest(points, is_reference, rows, reach)
    # Copies of one beat tie, and must not weigh more for it.
    weights = _NEIGHBOUR_WEIGHT * (1 - distance / reach[own]).clip(0, 1) / np.bincount(own).clip(_NEIGHBOURS)[own]
    # A mean of squares, so that a few sure beats outweigh many that are doubtful for their timing.
    squares = np.square(probability[rows]) + np.bincount(own, weights * np.square(probability[other]), len(rows))
    return np.sqrt(squares / (1 + np.bincount(own, weights, len(rows))))


def _nearest(points: np.ndarray, is_reference: np.ndarray, rows: np.ndarray, reach: np.ndarray) -> list[np.ndarray]:
    """Each row's nearest references within its ``reach``: the row's place, the reference, and the squared distance."""
    lengths = np.square(points).sum(1)
    # One product gives the distances, less each row's own length.
    queries = np.c_[-2 * points[rows], np.ones(len(rows), points.dtype)]
    references = np.zeros((queries.shape[1], len(points) + -len(points) % _GROUPS), points.dtype)
    references[-1] = _FAR
    references[:, : len(points)] = np.c_[points, np.where(is_reference, lengths, _FAR)].T
    limits = reach - lengths[rows]
    found = []
    for start in range(0, len(rows), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        distances = queries[block] @ references
        distances[np.arange(len(distances)), rows[block]] = _FAR
        # Ranking all references is slow. The nearest of each group bound the distance, and leave few to rank.
        nearest = distances.reshape(len(distances), -1, _GROUPS).min(1)
        bounds = np.minimum(np.partition(nearest, _NEIGHBOURS - 1, 1)[:, _NEIGHBOURS - 1], limits[block])
        near = np.flatnonzero(distances <= bounds[:, None])
        found.append((near + start * references.shape[1], distances.ravel()[near]))
    places, partial_distances = map(np.concatenate, zip(*found, strict=True))
    own, other = np.divmod(places, references.shape[1])
    counts = np.bincount(own, minlength=len(rows))
    last = counts.cumsum() - counts + counts.clip(max=_NEIGHBOURS) - 1
    is_kept = partial_distances <= partial_distances[np.lexsort((partial_distances, own))][last[own]]
    return [own[is_kept], other[is_kept], (partial_distances + lengths[rows][own])[is_kept]]


class NeighbourSmoothing:
    """Distance-weighted k-nearest-neighbour smoothing of the probability that a beat is ventricular.

    A ventricular shape is plain where it comes early, and doubtful where it comes on time, so its sure instances
    settle the others. It takes a recording's beats in order, and keeps an even sample of them as references.
    """

    def __init__(self) -> None:
        self._features: np.ndarray | None = None
        self._probability = np.empty(0, np.float32)
        self._numbers = np.empty(0, np.int64)  # of each remembered beat, among all that were offered

    def _remember(self, features: np.ndarray, probability: np.ndarray) -> None:
        """These go on from the beats that are remembered, and include them."""
        offered = len(probability) - len(self._probability)
        numbers = np.r_[self._numbers, self._numbers.max(initial=-1) + 1 + np.arange(offered)]
        total = int(numbers.max(initial=0))
        step = 1 << (total // _RECENT_BEATS).bit_length()
        is_kept = (numbers > total - _RECENT_BEATS) | (numbers % step == 0)
        self._features = features[is_kept]
        self._probability = probability[is_kept]
        self._numbers = numbers[is_kept]

    def smoothed(self, beats: Beats, outlines: np.ndarray) -> Beats:
        """With the doubts about ventricular origin settled, as far as these and the earlier beats can."""
        is_ventricular = np.isin(beats.aami_classes, ["V", "F"])
        whole = np.flatnonzero(np.isfinite(outlines).all((1, 2)))
        if not len(whole) or is_ventricular.all() or not is_ventricular.any():
            return beats
        probabilities = beats.probabilities[whole]
        own_probability = probabilities[:, is_ventricular].sum(1)
        other_probability = probabilities[:, ~is_ventricular].sum(1)

        n_earlier = len(self._probability)
        features = _features(outlines[whole])
        features = features if self._features is None else np.concatenate([self._features, features])
        probability = np.r_[self._probability, own_probability]
        is_reference = np.r_[np.ones(n_earlier, bool), beats.reliable[whole]]
        self._remember(features[is_reference], probability[is_reference])

        is_usual = np.isin(beats.aami_classes, ["N", "Q"])
        is_doubtful = (probabilities[:, is_usual].sum(1) < _SURE) & (own_probability < _SURE)
        doubtful = np.flatnonzero(is_doubtful & ~beats.is_undetermined[whole])
        if not len(doubtful):
            return beats
        smoothed = _smoothed(_with_equal_leads(features), probability, is_reference, n_earlier + doubtful)
        # Within the ventricular classes, and within the others, the shares stay as they were.
        old = np.where(is_ventricular, own_probability[doubtful, None], other_probability[doubtful, None])
        new = (
            np.where(is_ventricular, smoothed[:, None], 1 - smoothed[:, None])
            * probabilities[doubtful]
            / old.clip(1e-30)
        )
        revised = beats.probabilities.copy()
        revised[whole[doubtful]] = new / new.sum(1, keepdims=True)
        return replace(beats, probabilities=revised)


def _views(outlines: np.ndarray) -> np.ndarray:
    """``(beats, shifts, points)``: each complex at each shift, in all leads, with no level and of unit length."""
    reach = _HALF_POINTS + _MOST_SHIFT
    around = outlines[..., SHAPE_PEAK - reach : SHAPE_PEAK + reach + 1]
    views = sliding_window_view(around, 2 * _HALF_POINTS + 1, -1).transpose(0, 2, 1, 3)
    views = (views - views.mean(-1, keepdims=True)).reshape(*views.shape[:2], -1)
    views /= np.abs(views).max((1, 2), keepdims=True) + 1e-30  # or a square could overflow
    return views / (np.linalg.norm(views, axis=-1, keepdims=True) + 1e-30)


def _correlations(views: np.ndarray, means: np.ndarray) -> np.ndarray:
    """``(beats, shifts, shapes)``."""
    return (views.reshape(-1, views.shape[-1]) @ means.T).reshape(*views.shape[:2], len(means))


def _commonest_shape(views: np.ndarray) -> np.ndarray:
    """The mean of the beats around the one that most others resemble."""
    some = views[:: 1 + len(views) // _CANDIDATES]
    correlations = _correlations(some, some[:, _MOST_SHIFT])
    best = correlations.max(1)
    centre = (best - SAME_SHAPE).clip(0).sum(0).argmax()
    aligned = some[np.arange(len(some)), correlations[..., centre].argmax(1)]
    mean = aligned[best[:, centre] > SAME_SHAPE].sum(0)
    return mean / (np.linalg.norm(mean) + 1e-30)


class ShapeSorter:
    """Takes a recording's beats in order. A shape keeps its number, so a stream can give it at once."""

    def __init__(self) -> None:
        self._means: list[np.ndarray] = []

    def _numbers(self, views: np.ndarray) -> np.ndarray:
        # Beats like no shape so far found new ones, the commonest first.
        best = _correlations(views, np.array(self._means)).max(1) if self._means else np.empty((len(views), 0))
        unlike = views[best.max(1, initial=0) <= SAME_SHAPE]
        while len(unlike) and len(self._means) < _MOST_SHAPES:
            mean = _commonest_shape(unlike)
            best = np.c_[best, _correlations(views, mean[None]).max(1)]
            self._means.append(mean)
            unlike = views[best.max(1) <= SAME_SHAPE]
        return np.where(best.max(1) > SAME_SHAPE, 1 + best.argmax(1), 0)

    def sorted(self, beats: Beats, outlines: np.ndarray) -> np.ndarray:
        """The number of each reliable V beat's shape, from 1; and 0 for the other beats."""
        numbers = np.zeros(len(beats), np.uint8)
        rows = np.flatnonzero(beats.is_reliably("V"))
        # A beat that is cut short, or that is flat in these leads, has no shape.
        heights = np.ptp(outlines[rows, :, QRS], axis=-1)
        rows = rows[np.isfinite(heights).all(1) & heights.any(1)]
        if len(rows):
            numbers[rows] = self._numbers(_views(outlines[rows]))
        return numbers


def with_shapes(recording: Recording, beats: Beats) -> Beats:
    """Sorted anew, for beats in time order whose labels were read or corrected."""
    rows = beats.is_reliably("V")
    leads = [index for index, name in enumerate(recording.leads) if name in beats.leads] or [0]
    shape = np.zeros(len(beats), np.uint8)
    shape[rows] = ShapeSorter().sorted(beats.rows(rows), outlines_of(recording, beats.sample[rows], leads[:MOST_LEADS]))
    return replace(beats, shape=shape)
