import numpy as np
import pytest
from scipy import stats

from tests.helpers import find, row, study_frame
from wvm.paper import solver
from wvm.paper.distance import Distance
from wvm.paper.draws import Gamma
from wvm.paper.thresholds import THRESHOLDS, NullInputs, threshold_named


@pytest.mark.parametrize("trim", [0, 0.02])
def test_asymptotic_law_agrees_with_simulation(trim):
    distance = Distance([500] * 5, trim)
    samples = np.random.default_rng(0).normal(size=(2000, 2500))
    simulated = [distance.value(sample) for sample in samples]
    (law,) = threshold_named("asymptotic").laws(NullInputs(distance, lambda: samples[0], [], []))
    assert law.shape * law.scale == pytest.approx(np.mean(simulated), rel=0.2)
    assert law.shape**0.5 * law.scale == pytest.approx(np.std(simulated), rel=0.3)


def test_gamma_agrees_with_scipy():
    law, peer = Gamma.from_moments(6, 12), stats.gamma(3, scale=2)
    assert (law.p_value(9), law.threshold(0.05)) == pytest.approx((peer.sf(9), peer.isf(0.05)))


@pytest.mark.parametrize("threshold", THRESHOLDS)
@pytest.mark.parametrize("correction", ["none", "holm"])
def test_a_cause_is_a_statistic_above_its_threshold(threshold, correction):
    result = find(study_frame(), threshold=threshold, correction=correction)
    table = result.table
    assert sorted(result.causes) == ["a", "b"]
    assert list(table.statistic > table.threshold) == list(table.status == "cause")


def test_correction_raises_thresholds_and_leaves_p_values():
    plain, corrected = (find(study_frame(), correction=c).table for c in ("none", "bonferroni"))
    assert plain.p_value.equals(corrected.p_value) and (plain.p_value < 1).any()
    assert (corrected.threshold > plain.threshold)[plain.p_value < 1].all()  # else it is the margin


def test_guarded_is_never_bolder_than_the_bootstrap():
    guarded, paper = (
        find(study_frame(), threshold=t, trim=0.02, shortlist=False)
        for t in ("guarded", "bootstrap")
    )
    assert all(
        row(guarded, name).p_value >= row(paper, name).p_value for name in ("a", "b", "child")
    )
    assert "lower bound" in row(guarded, "child").note
    assert row(find(study_frame(), alpha=0.9999999, shortlist=False), "child").note == ""


def test_a_fit_that_did_not_converge_is_no_cause(monkeypatch):
    monkeypatch.setattr(solver, "MOST_EVALUATIONS", 2)
    result = find(study_frame(), threshold="asymptotic")
    assert row(result, "a").p_value < 0.001
    assert result.causes == []
    assert "did not converge" in row(result, "a").note


def shifted_target():
    frame = study_frame()
    frame.loc[frame.site == "s3", ["y", "child"]] += 4
    return frame


def test_a_failed_model_check_withholds_findings_and_names_the_environment():
    result = find(shifted_target(), rogue="keep", shortlist=False)
    assert result.model_p_value < 0.01
    assert result.causes == []
    assert row(result, "a").status == "suspect"
    assert "most in 's3'." in result.warnings[0]


def test_the_papers_thresholds_report_findings_with_the_warning():
    result = find(shifted_target(), threshold="bootstrap")
    assert "a" in result.causes
    assert "model check failed" in result.warnings[0]


def test_leaving_out_the_intervened_environment_restores_the_findings():
    result = find(shifted_target(), intervened={"y": ["s3"]})
    assert sorted(result.causes) == ["a", "b"]
    assert result.table.equals(find(study_frame().query("site != 's3'")).table)


def test_environments_that_barely_differ_are_pointed_out():
    frame = study_frame(rows=600, sites=1).assign(site=np.arange(600) % 4)
    assert any("barely differ" in warning for warning in find(frame).warnings)
    assert not any("barely differ" in warning for warning in find(study_frame()).warnings)
