"""Bundle branch block: the conducted beats are clustered by shape, and a HybridCNN classifies each cluster's mean."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgnet.inference.models import PACKAGED, open_session
from ecgnet.inference.waveforms import QRS, SHAPE_POINTS, outlines_of
from ecgnet.io.names import plain, standard_leads
from ecgnet.io.recording import Recording
from ecgnet.results.beats import Beats
from ecgnet.results.finders.blocks import Block
from ecgnet.results.finders.episodes import likeliest_course
from ecgnet.stretches import runs

MODEL = PACKAGED / "bundle-branch.onnx"
CLASSES = ("none", "left", "right")
# The network's inputs: one lead of each group, the best first; and then two leads of unknown place and polarity.
LEAD_GROUPS = (("I", "AVL"), ("II", "AVF", "III"), ("V1", "V2", "V3"), ("V6", "V5", "V4"))
N_INPUTS = len(LEAD_GROUPS) + 2
_HOLTER_LEAD = re.compile(r"\b(?:ml(i{2,3})|(?:mv|mcl|cm|cc) ?([1-6]))\b")  # such as MLII, MCL1 and CM5
_COMPARED = slice(QRS.start, QRS.stop + 4)  # a block's late wave ends after a normal QRS
_FEWEST_BEATS = 3
_MOST_CLUSTERS = 12
_KMEANS_ROUNDS = 4
_LEAST_CORRELATION = 0.5  # between successive beats, in a lead that holds an ECG
_SUREST = 0.98  # the beats of a cluster share one prediction, so a few of them must not make an episode
_CHANGE_COST = 8
_LEAST_SURE_SIDE = 0.7
_BEATS_AT_ONCE = 3000


def _standard_name(name: str) -> str:
    match = _HOLTER_LEAD.search(plain(name))
    return (match[1] or f"v{match[2]}") if match else name


def input_leads(names: Sequence[str], preferred: Sequence[int] = ()) -> dict[int, int]:
    """The lead for each of the network's inputs that has one."""
    standard = standard_leads([_standard_name(name) for name in names])
    inputs = {}
    for index, group in enumerate(LEAD_GROUPS):
        if present := [standard.index(name) for name in group if name in standard]:
            inputs[index] = present[0]
    if set(inputs) == {0}:  # lead I alone is a watch's or a hand-held device's, which may be the wrong way round
        inputs = {}
    grouped = {name for index in inputs for name in LEAD_GROUPS[index]}
    others = [lead for lead in dict.fromkeys([*preferred, *range(len(names))]) if standard[lead] not in grouped]
    return inputs if len(inputs) > 1 else inputs | dict(zip(range(len(LEAD_GROUPS), N_INPUTS), others, strict=False))


def as_windows(shapes: np.ndarray) -> np.ndarray:
    """Each lead at a QRS of unit size, since a Holter's gain says nothing."""
    return shapes / (np.ptp(shapes[..., _COMPARED], axis=-1, keepdims=True) + 1e-30)


def _clusters(points: np.ndarray) -> np.ndarray:
    """Each row's cluster, by k-means from the farthest points, so that a rare shape gets a cluster of its own."""
    squares = np.einsum("ij,ij->i", points, points)
    centres, distance = [points.mean(0)], np.inf
    for _ in range(min(_MOST_CLUSTERS, math.isqrt(len(points) // 3)) - 1):
        distance = np.minimum(distance, squares - 2 * (points @ centres[-1]) + centres[-1] @ centres[-1])
        centres.append(points[np.argmax(distance)])
    means = np.array(centres)
    for _ in range(_KMEANS_ROUNDS):
        cluster = (np.square(means).sum(1) - 2 * (points @ means.T)).argmin(1)
        means = _members(cluster) @ points
    return np.unique(cluster, return_inverse=True)[1]


def _members(cluster: np.ndarray) -> np.ndarray:
    """``(clusters, rows)``, which gives each cluster's mean."""
    sizes = np.bincount(cluster)
    present = np.flatnonzero(sizes)[:, None]
    return (present == cluster) / sizes[present].astype(np.float32)


def _probabilities(outlines: np.ndarray, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of ``CLASSES`` for each beat, and those of ``inputs`` whose leads could be used."""
    complexes = outlines[..., _COMPARED] - outlines[..., _COMPARED].mean(-1, keepdims=True)
    complexes /= np.sqrt(np.einsum("blt,blt->bl", complexes, complexes))[..., None] + 1e-30
    is_usable = np.median(np.einsum("blt,blt->bl", complexes[1:], complexes[:-1]), 0) > _LEAST_CORRELATION
    if not is_usable.any():
        return np.eye(len(CLASSES))[np.zeros(len(outlines), int)], inputs[is_usable]
    cluster = _clusters(complexes[:, is_usable].reshape(len(outlines), -1))
    means = (_members(cluster) @ outlines.reshape(len(outlines), -1)).reshape(-1, *outlines.shape[1:])
    windows = np.zeros((len(means), N_INPUTS, SHAPE_POINTS), np.float32)
    windows[:, inputs[is_usable]] = as_windows(means[:, is_usable])
    logits = open_session(MODEL).run(None, {"windows": windows})[0]
    odds = np.exp(logits - logits.max(1, keepdims=True))
    return (odds / odds.sum(1, keepdims=True))[cluster], inputs[is_usable]


def _course(probabilities: np.ndarray, tells_side: bool) -> np.ndarray:
    """First where there is a block, and then within those stretches its side."""
    none, left, right = probabilities.T
    blocks = np.zeros(len(none), np.uint8)
    for start, stop in runs(likeliest_course(1 - none.clip(1 - _SUREST, _SUREST), _CHANGE_COST)):
        blocks[start:stop] = Block.SIDE_UNKNOWN
        if tells_side:
            is_left = (left / (left + right + 1e-30))[start:stop].clip(1 - _SUREST, _SUREST)
            course = likeliest_course(is_left, _CHANGE_COST)
            for side, is_side, probability in ((Block.LEFT, course, is_left), (Block.RIGHT, ~course, 1 - is_left)):
                if is_side.any() and probability[is_side].mean() >= _LEAST_SURE_SIDE:
                    blocks[start:stop][is_side] = side
    return blocks


def blocks_in(outlines: np.ndarray, inputs: Sequence[int], is_conducted: np.ndarray) -> np.ndarray:
    """Each beat's ``Block``, from its outlines in the leads of ``inputs``. An ectopic beat gets the next one's."""
    rows = np.flatnonzero(is_conducted & ~np.isnan(outlines[:, :, 0]).all(1))
    if len(rows) < _FEWEST_BEATS:
        return np.zeros(len(outlines), np.uint8)
    probabilities, used = _probabilities(np.nan_to_num(outlines[rows], copy=False), np.array(inputs))
    blocks = _course(probabilities, tells_side=bool(((used > 0) & (used < len(LEAD_GROUPS))).any()))
    return blocks[np.searchsorted(rows[:-1], np.arange(len(outlines)))]


def with_blocks(recording: Recording, beats: Beats) -> Beats:
    """For beats in time order that come from a file."""
    inputs, is_conducted = input_leads(recording.leads), beats.is_reliably("N")
    blocks = np.zeros(len(beats), np.uint8)
    for rows in np.array_split(np.arange(len(beats)), 1 + len(beats) // _BEATS_AT_ONCE):
        outlines = outlines_of(recording, beats.sample[rows], list(inputs.values()))
        blocks[rows] = blocks_in(outlines, list(inputs), is_conducted[rows])
    return replace(beats, block=blocks)
