"""The rhythm network, and the tracking of sustained runs."""

import numpy as np
import pytest
import torch

from ecgnet.nn import HybridConfig, HybridNet
from ecgnet.nn.hybrid.outputs import CONDITIONS, BeatLogits
from ecgnet.nn.hybrid.rhythm import RhythmNet
from ecgnet.nn.hybrid.runs import latched
from tests.synthetic import synthetic_ecg


@pytest.fixture
def net():
    torch.manual_seed(0)
    net = HybridNet(HybridConfig(generation=3, width=16, channels=8, lead_width=8, rhythm_width=8))
    net.examples_seen += 1e4
    return net.eval()


def read(net, signal, peaks):
    with torch.no_grad():
        return net.predict(torch.tensor(signal).float(), torch.tensor(peaks), torch.zeros(net.runs.width + 1))


def test_a_run_lasts_from_a_beginning_to_the_next_ending():
    begins, ends = np.random.default_rng(0).random((2, 300, 2)) < 0.1
    expected = [np.zeros(2, bool)]
    for begin, end in zip(begins, ends, strict=True):
        expected.append((expected[-1] | begin) & ~end)
    np.testing.assert_array_equal(latched(torch.tensor(begins), torch.tensor(ends)), expected[1:])


def test_gain_polarity_and_the_order_of_the_leads_do_not_matter(net):
    ecg = synthetic_ecg(40, 180)
    leads = np.c_[ecg.signal, np.gradient(ecg.signal)]
    plain = read(net, leads, ecg.peaks)[0]
    torch.testing.assert_close(read(net, leads[:, ::-1] * [300, -0.1], ecg.peaks)[0], plain, atol=1e-4, rtol=0)


def test_the_rhythm_network_reaches_minutes_and_moves_the_labels(net):
    assert RhythmNet.context_beats > 120
    ecg = synthetic_ecg(40, 180)
    before = read(net, ecg.signal[:, None], ecg.peaks)
    with torch.no_grad():
        net.rhythm_net.last[1].bias[[1, -1]] += 4
    after = read(net, ecg.signal[:, None], ecg.peaks)
    assert (after[0][:, 1] > before[0][:, 1]).all()
    assert (after[3][:, 0] > before[3][:, 0]).all()


def ventricular_run(net, *, onset, looks, end_at=None, memory=None, label=2, atrial_onset_at=None):
    """Of 60 beats with these gates for V, and an onset at beat 10: which are carried, and the rows of memory."""
    gates = torch.full((60, 3, 2), -9.0)
    gates[10, 0, 1] = onset
    gates[:, 1, 1] = looks
    if end_at:
        gates[end_at, 2, 1] = 3
    if atrial_onset_at:
        gates[atrial_onset_at, 0, 0] = 2
    handed_in = torch.zeros(6) if memory is None else memory
    strength, is_part = net.runs.follow(gates.flatten(1), torch.eye(5)[[label] * 60], torch.arange(60), handed_in)
    return is_part[:, 1].nonzero()[:, 0].tolist(), strength[:, 1]


@pytest.mark.parametrize(
    ("onset", "looks", "end_at", "carried"),
    [
        (0.5, 2, None, range(10, 60)),
        (0.5, -4.5, None, []),  # a doubtful onset, and beats that look unlike a run's
        (3.5, -4.5, None, range(10, 60)),
        (9, -7, None, []),
        (9, 5, 30, range(10, 30)),
        (-1, 5, None, []),
    ],
)
def test_a_run_is_carried_while_its_onset_outweighs_its_looks(net, onset, looks, end_at, carried):
    assert ventricular_run(net, onset=onset, looks=looks, end_at=end_at)[0] == list(carried)


@pytest.mark.parametrize(("onset", "carried"), [(1.5, []), (3.5, range(20, 60))])
def test_the_strength_of_an_onset_is_handed_on(net, onset, carried):
    _, strength = ventricular_run(net, onset=onset, looks=2)
    memory = torch.tensor([0, 0, strength[-1], 0, 0, 20])
    assert ventricular_run(net, onset=-9, looks=-4.5, memory=memory)[0] == list(carried)


def test_a_run_that_only_its_onset_carries_is_handed_on_undiminished(net):
    _, strength = ventricular_run(net, onset=3.5, looks=-4.5)
    for _ in range(10):  # as a stream does, at every step
        memory = torch.tensor([0, 0, strength[-1], 0, 0, 20])
        carried, strength = ventricular_run(net, onset=-9, looks=-4.5, memory=memory)
        assert carried == list(range(20, 60))


def test_a_run_is_not_carried_against_its_first_labels_nor_past_an_atrial_onset(net):
    assert ventricular_run(net, onset=3, looks=3, label=1)[0] == []
    assert ventricular_run(net, onset=3, looks=3, atrial_onset_at=40)[0] == list(range(10, 40))


@pytest.mark.parametrize(("looks", "expected"), [(2, [0.1, 0, 0.9]), (-3, [0.1, 0.46, 0.44])])
def test_a_run_that_only_its_onset_shows_to_be_ventricular_is_undetermined(net, looks, expected):
    gates = torch.full((200, 3, 2), -9.0)
    gates[10, 0, 1], gates[:, 1, 1] = 3.5, looks
    logits = BeatLogits(None, torch.cat([torch.zeros(200, len(CONDITIONS)), gates.flatten(1)], 1)[None], None, None)
    labels = torch.eye(5)[[0] * 10 + [2] * 10 + [0] * 30 + [2] + [0] * 149]
    probabilities, _ = net.runs(labels, logits, torch.arange(200), torch.zeros(6), torch.ones(2, dtype=torch.bool))
    torch.testing.assert_close(probabilities[[*range(10), 50]], labels[[*range(10), 50]])  # a lone V beat stays one
    torch.testing.assert_close(probabilities[51:, :3], torch.tensor([expected] * 149))
    assert (probabilities[10:20].argmax(1) == np.argmax(expected)).all()


def test_a_sure_fusion_beat_outweighs_the_rhythm_network(net):
    ecg = synthetic_ecg(40, 180)
    with torch.no_grad():
        net.head[1].bias[3] += 8
        net.rhythm_net.last[1].bias[3] -= 12  # at the weight of the other classes, this would win
    assert (read(net, ecg.signal[:, None], ecg.peaks)[0].argmax(1) == 3).all()
