import numpy as np
import pytest

import ecgnet
from ecgnet.inference import chunks
from tests.synthetic import labels_of, synthetic_ecg

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("other", [np.nan, 0, RNG.normal(0, 2, 21_600)], ids=["missing", "flat", "noise"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_useless_lead_changes_no_label(ecg, other, order):
    beats = ecgnet.annotate(np.stack([ecg.signal, 0 * ecg.signal + other][::order], 1), 360)
    np.testing.assert_array_equal(beats.label, labels_of(ecg))
    assert beats.reliable.all()
    assert beats.unreadable == []


def test_the_order_of_the_leads_does_not_matter(ecg):
    leads = np.stack([ecg.signal, 0.4 * np.roll(ecg.signal, 3) - 0.2 * ecg.signal, np.gradient(ecg.signal)], 1)
    first, second = (ecgnet.annotate(leads[:, order], 360, peaks=ecg.peaks) for order in ([0, 1, 2], [2, 0, 1]))
    np.testing.assert_allclose(first.probabilities, second.probabilities, atol=1e-4)


def test_a_stretch_is_unreadable_only_where_every_lead_is(ecg):
    leads = np.stack([ecg.signal, -ecg.signal], 1)
    leads[3600:9000, 0] = leads[7200:14400, 1] = np.nan
    assert ecgnet.annotate(leads, 360).unreadable == [(20, 25, "gap")]


def test_of_many_leads_the_last_can_take_over(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BLOCKS", 200)
    long = synthetic_ecg(400, 180)
    leads = long.signal[:, None] + RNG.normal(0, 0.005, (len(long.signal), 12))
    leads[:, -1] += RNG.normal(0, 0.04, len(leads))
    leads[36_000:37_800, :-1] = np.nan
    beats = ecgnet.annotate(leads, 180)
    assert beats.unreadable == []
    assert len(beats.leads) == 12
    np.testing.assert_allclose(beats.sample, long.peaks, atol=4)


def test_a_model_of_one_lead_says_which_it_read(ecg):
    recording = ecgnet.Recording(np.stack([ecg.signal, -ecg.signal], 1), 360, ["II", "V5"])
    assert ecgnet.annotate(recording).leads == ["II", "V5"]
    assert ecgnet.annotate(recording, lead="V5").leads == ["V5"]
    assert ecgnet.annotate(recording, model="ds1").leads == ["II"]
