import numpy as np
import pytest
import torch

from ecgnet.nn.hybrid.frontend import SPAN_PEAK
from ecgnet.stretches import runs
from ecgnet.training.augmentation import rhythms
from ecgnet.training.augmentation.rhythm_plan import RhythmPlan
from ecgnet.training.batches import BatchMaker
from ecgnet.training.data.intervals import RecordedRhythms
from ecgnet.training.data.labels import INDEX
from ecgnet.training.draws import episodes
from tests.synthetic import synthetic_ecg
from tests.training.batches import OFF, batch_of, corpus_of, plan_at, plans_of


def planned(rhythm, leads=2):
    rr, labels = np.full((30, 48), 0.8, np.float32), np.full((30, 48), INDEX["N"])
    plan = RhythmPlan(np.random.default_rng(0), RecordedRhythms(), rr, labels, leads)
    plan.apply(rhythm, np.ones(30, bool))
    return plan


@pytest.mark.parametrize("leads", [0, 2])
@pytest.mark.parametrize("rhythm", [rhythms.premature_beats, rhythms.sustained_tachycardia])
def test_ectopic_rhythms_label_exactly_the_early_beats(rhythm, leads):
    plan = planned(rhythm, leads)
    np.testing.assert_array_equal(plan.labels != INDEX["N"], plan.rr < 0.75)


def test_multifocal_ectopy_is_as_irregular_as_fibrillation_but_keeps_its_sinus_p_waves():
    plan = planned(rhythms.multifocal_ectopy)
    is_ectopic = plan.labels == INDEX["A"]
    assert np.abs(np.diff(np.log(plan.rr))).mean(1).min() > 0.08
    assert plan.rr[is_ectopic].max() < 0.7
    assert (plan.p_gain[:, ~is_ectopic] == 1).all()
    assert not plan.fibrillation.any()


@pytest.mark.parametrize(
    "rhythm",
    [rhythms.atrial_fibrillation, rhythms.atrial_flutter, rhythms.sinus_arrhythmia, rhythms.sinus_tachycardia],
)
def test_rhythms_that_mimic_ectopy_stay_normal(rhythm):
    plan = planned(rhythm)
    assert plan.rr.min() < 0.7
    assert (plan.labels == INDEX["N"]).all()
    assert set(plan.fibrillation.any(1)) == {rhythm.__name__.startswith("atrial")}


@pytest.mark.parametrize("rhythm", rhythms.RHYTHMS, ids=lambda rhythm: rhythm.__name__)
def test_each_sequence_gets_its_own_draws_and_the_others_are_left_alone(rhythm):
    plan = planned(lambda _: None)
    plan.apply(rhythm, np.arange(30) < 20)
    rows = np.c_[plan.rr, plan.qrs_speed]
    assert len(np.unique(rows[:20], axis=0)) > 12
    assert (rows[20:] == rows[-1]).all()
    assert plan.rr[-1] == pytest.approx(0.8)


def test_a_fast_run_in_a_paced_rhythm_is_ventricular_unless_it_keeps_its_spikes():
    plan = planned(rhythms.pacing)
    is_fast, has_spike = plan.rr < 0.6, plan.bump_height.any(0)
    assert set(plan.labels[is_fast & has_spike]) == {INDEX["/"]}
    assert set(plan.labels[is_fast & ~has_spike]) == {INDEX["V"]}
    np.testing.assert_array_equal(plan.paced, plan.labels == INDEX["/"])


def test_a_paced_patient_is_given_ventricular_runs_and_no_atrial_rhythm():
    ecg = synthetic_ecg(120, pattern="NNNNNNNV")
    paced = ecg._replace(symbols=np.char.replace(ecg.symbols, "N", "/"))
    plans = plans_of(corpus_of(paced), OFF | {"retime": 1}, batch_size=64)
    labels = BatchMaker(plans)(plan_at(plans, 0)).labels
    assert set(labels.unique().tolist()) == {INDEX["/"], INDEX["V"]}
    assert (labels == INDEX["V"]).unfold(1, 5, 1).all(-1).any()


def test_episodes_have_about_their_mean_lengths():
    on = episodes(np.random.default_rng(0), 4000, np.array([[3.0], [20.0]]), np.array([[9.0], [5.0]]))
    assert [np.diff(runs(row)).mean() for row in on] == pytest.approx([3, 20], rel=0.15)
    assert on.mean(1) == pytest.approx([0.25, 0.8], abs=0.04)


def test_a_rhythm_without_signal_borrows_beats_of_its_own_kind():
    batch = batch_of("NNNNNNNV", {}, batch_size=64)
    lent = batch.labels.flatten()[batch.long["donors"] % batch.labels.numel()]
    is_ventricular = (batch.long["labels"] == INDEX["V"]) & batch.long["gain"].any(-1)
    assert (lent[is_ventricular] == INDEX["V"]).float().mean() > 0.8


def test_retiming_keeps_the_qrs_of_normal_beats():
    before, after = (batch_of("N", OFF | {"retime": share}, batch_size=64) for share in (0, 1))
    heights = [
        (b.spans[..., SPAN_PEAK] - b.spans[..., SPAN_PEAK - 10])[b.labels == INDEX["N"]] for b in (before, after)
    ]
    assert heights[1].median().item() == pytest.approx(heights[0].median().item(), rel=0.03)
    assert (after.labels == INDEX["A"]).float().mean() > 0.05


def test_fusion_beats_lie_between_the_patients_own_beats():
    batch = batch_of("NNNNV", OFF | {"fusion": 1})
    normal, fused, ventricular = (batch.spans[batch.labels == INDEX[s]][:, 0, SPAN_PEAK] for s in "NFV")
    assert ventricular.max() < fused.min() < fused.max() < normal.min()


def test_augmentation_is_finite_on_flat_input_and_off_when_asked(ecg):
    on, off = (plans_of(corpus_of(ecg), augment) for augment in ({}, OFF))
    assert BatchMaker(on)(plan_at(on, 0)._replace(spans=0 * plan_at(on, 0).spans)).spans.isfinite().all()
    torch.testing.assert_close(BatchMaker(off)(plan_at(off, 0)).spans, plan_at(off, 0).spans)


def test_cutting_on_the_device_gives_the_same_batch():
    torch.testing.assert_close(*(batch_of("NNV", {}, on_device=each) for each in (False, True)), equal_nan=True)
