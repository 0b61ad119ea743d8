"""The Lasso's path, beside scikit-learn's."""

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import lars_path

import wvm
from wvm.regression.lasso import Correlations, path


@pytest.mark.parametrize("rows", [30, 400])
def test_the_lassos_path_is_scikit_learns(rows):
    study = wvm.simulate(3)
    X, y = stats.zscore(study.X.to_numpy()[:rows]), stats.zscore(study.y.to_numpy()[:rows])
    expected = lars_path(X, y, method="lasso", max_iter=25)[2]
    steps = list(zip(expected.T, path(Correlations.of(X.T, y)), strict=False))
    assert len(steps) == expected.shape[1]
    for theirs, ours in steps:
        assert list(np.flatnonzero(np.abs(theirs) > 1e-12)) == list(ours)
