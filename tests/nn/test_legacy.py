"""The rules that follow the network of release 1.1."""

import pytest
import torch

from ecgnet.nn.hybrid.frontend import WINDOW, WINDOW_PEAK
from ecgnet.nn.legacy import RuleBasedRuns, with_local_prior, without_s_in_fibrillation

CLASSES = "NSVFQ"
NARROW, BLOCKED, WIDE = 1.5, 3, 7  # QRS widths in samples; a bundle branch block resembles a ventricular beat


def remembered(*parts):
    """Each part is the network's labels, with the interval and the QRS width that all of them have."""
    beats = [(CLASSES.index(label), rr, width) for labels, rr, width in parts for label in labels]
    labels, rr, width = (torch.tensor(column) for column in zip(*beats, strict=True))
    shapes = torch.exp(-(((torch.arange(WINDOW) - WINDOW_PEAK) / width[:, None]) ** 2))
    memory, count = RuleBasedRuns(list(CLASSES)), len(beats)
    said = torch.eye(len(CLASSES))[labels]
    no_memory = torch.zeros(memory.width + 1)
    probabilities, _ = memory.follow(
        said, rr.log()[:, None], shapes, torch.zeros(count), torch.arange(count), no_memory
    )
    return "".join(CLASSES[index] for index in probabilities.argmax(1))


@pytest.mark.parametrize(("label", "width"), [("V", WIDE), ("S", NARROW)])
def test_a_run_outlasts_the_networks_context(label, width):
    labels = remembered(("N" * 30, 0.8, NARROW), (label * 20 + "N" * 200, 0.45, width), ("N" * 30, 0.8, NARROW))
    assert labels == "N" * 30 + label * 220 + "N" * 30


def test_a_run_that_grows_out_of_bigeminy_is_remembered():
    bigeminy = [("N", 1.0, NARROW), ("V", 0.5, WIDE)] * 15
    assert remembered(*bigeminy, ("V" * 20 + "N" * 200, 0.5, WIDE)) == "NV" * 15 + "V" * 220


@pytest.mark.parametrize("rr", [0.5, 1.0])  # only the faster run is remembered at all
def test_a_ventricular_run_ends_when_the_former_beats_return_at_its_rate(rr):
    labels = remembered(("N" * 30, rr, BLOCKED), ("V" * 20, rr, WIDE), ("N" * 200, rr, BLOCKED))
    assert labels == "N" * 30 + "V" * 20 + "N" * 200


def test_an_atrial_run_ends_when_the_former_rate_returns():
    labels = remembered(("N" * 30, 0.62, NARROW), ("S" * 20, 0.52, NARROW), ("N" * 200, 0.62, NARROW))
    assert labels == "N" * 30 + "S" * 20 + "N" * 200


@pytest.mark.parametrize("label", "SV")
def test_labels_that_change_while_the_beats_do_not_begin_no_run(label):
    said = "N" * 30 + label * 20 + "N" * 200
    assert remembered((said, 0.5, NARROW)) == said


@pytest.mark.parametrize("interval", [0.7, 1.0])
def test_a_block_that_sets_in_at_an_ordinary_rate_is_no_endless_ventricular_rhythm(interval):
    labels = remembered(("N" * 30, 1.0, NARROW), ("V" * 12 + "N" * 200, interval, WIDE))
    assert labels.endswith("N" * 200)


@pytest.mark.parametrize(("fibrillation", "labels"), [(0.02, [1, 1, 2]), (0.4, [0, 1, 2]), (1.0, [0, 0, 2])])
def test_an_early_beat_amid_suspected_fibrillation_is_s_only_if_sure(fibrillation, labels):
    said = torch.tensor([[0.3, 0.69, 0.01], [0.02, 0.97, 0.01], [0.44, 0.01, 0.55]])
    result = without_s_in_fibrillation(said[None], torch.full((1, 3), fibrillation), torch.tensor([0.0, 1, 0]))[0]
    assert result.argmax(1).tolist() == labels
    torch.testing.assert_close(result.sum(1), torch.ones(3))


@pytest.mark.parametrize(("habit", "label"), [(0, 0), (1, 1), (2, 0)])
def test_a_doubtful_beat_follows_the_habit_of_its_class(habit, label):
    logits = torch.zeros(1, 60, 3)
    logits[0, :, 0], logits[0, ::4, habit] = 9, 18
    logits[0, 30] = torch.tensor([0.55, 0.44, 0.01]).log()
    labels = with_local_prior(logits, torch.tensor([1.0, 0, 0]))[0].argmax(1)
    assert labels[30] == label
    assert (labels == logits[0].argmax(1))[torch.arange(60) != 30].all()
