from functools import partial

import causalicp
import numpy as np
import pytest
from scipy import stats

from benchmarks.generators import small
from benchmarks.peers import _design, icp_p_values
from tests import helpers
from tests.helpers import find, row, study_frame
from wvm.observations.second_opinions import _all_regressions, subset_p_values


def test_sweeps_equal_least_squares_on_every_subset():
    data = np.random.default_rng(0).normal(size=(6, 40))
    data[3] = data[0] - data[1]
    owners = [0, 1, 1, 2, 3]
    errors, ranks = _all_regressions(data, owners)
    for subset in range(16):
        columns = [np.ones(40), *(data[c] for c, owner in enumerate(owners) if subset >> owner & 1)]
        slopes, _, rank, _ = np.linalg.lstsq(np.transpose(columns), data[-1])
        assert errors[subset] == pytest.approx(np.sum((data[-1] - slopes @ columns) ** 2))
        assert ranks[subset] == rank - 1


@pytest.mark.slow
def test_icp_agrees_with_the_causalicp_package():
    agreed = found = 0
    for seed in range(10):
        study = small(seed, sizes=[500] * 6)
        names = [name for name in study.X if name not in ("x7", "x8")]
        table = study.X[names].assign(y=study.y)
        samples = [part.to_numpy() for _, part in table.groupby(study.environments)]
        theirs = {names[i] for i in causalicp.fit(samples, len(names), alpha=0.01).estimate or ()}
        ours = {name for name, p in icp_p_values(study, names).items() if p < 0.01}
        assert ours <= set(study.causes)
        agreed += ours == theirs
        found += len(ours & theirs)
    assert agreed >= 6
    assert found >= 10


@pytest.mark.parametrize("noise", ["normal", "t3"])
def test_icp_accepts_the_true_causes_at_about_its_level(noise):
    studies = (small(seed, noise=noise) for seed in range(150))
    p_values = np.array([subset_p_values(_design(study, study.causes)[0])[-1] for study in studies])
    assert 0.02 < (p_values < 0.1).mean() < 0.15


def test_ols_is_the_usual_t_test():
    frame = study_frame()[["site", "a", "y"]].assign(a=np.random.default_rng(1).normal(size=1000))
    assert row(find(frame), "a").ols_p_value == pytest.approx(
        stats.linregress(frame.a, frame.y).pvalue
    )


def test_second_opinions_decide_nothing_unless_combined():
    study = small(1, sizes=[400] * 5, changes=["shift"])  # shifts give WVM next to no power
    frame = study.X.assign(y=study.y, site=study.environments)
    find = partial(helpers.find, shortlist=False)
    alone, compared = find(frame, compare=[]), find(frame)
    assert alone.table[["icp_p_value", "ols_p_value"]].isna().all(axis=None)
    assert alone.causes == compared.causes
    combined = find(frame, combine=True).table.set_index("predictor")
    halved = find(frame, alpha=0.05).table.set_index("predictor")
    assert combined.threshold.to_dict() == halved.threshold.to_dict()
    either = (combined.p_value < 0.05) | (combined.icp_p_value < 0.05)
    assert list(combined.status == "cause") == list(either)
    assert "icp" in set(combined.found_by)


def test_without_icp_combine_keeps_the_whole_of_alpha():
    frame = study_frame()
    frame[[f"n{i}" for i in range(19)]] = np.random.default_rng(0).normal(size=(1000, 19))
    settings = {"preselect": 0, "threshold": "asymptotic", "starts": 1}
    combined = find(frame, combine=True, **settings)
    assert combined.table.threshold.equals(find(frame, **settings).table.threshold)
    assert any("22 columns are tested" in warning for warning in combined.warnings)
