"""Keep the columns that the Lasso chooses, and those that must go with them."""

import numpy as np

from wvm.core.arrays import Flags, Floats, Integers
from wvm.core.regression.lasso import Correlations, adaptive_lasso
from wvm.core.scaling import standardise
from wvm.data.study import Study
from wvm.models import Model
from wvm.stages.select.encoding import Encoded

# Two columns that are correlated so closely can stand in for each other.
NEAR_COPY = 0.95
# A column is a combination of the kept ones if they explain this share of its variance.
_SPANNED = 0.9999


def keep_by_columns(study: Study, data: Encoded, model: Model, count: int) -> list[int]:
    """Return the table's positions of about `count` columns, or of all if `count` is 0."""
    varying = np.unique(data.owners).tolist()
    if count == 0 or len(varying) <= count:
        return varying
    correlations = Correlations.of(data.columns, data.target)
    if model.LINEAR:
        chosen = adaptive_lasso(correlations, data.owners, count)
    else:
        curves = [model.lasso_features(column) for column in data.columns]
        features = np.array([curve for group in curves for curve in group])
        for feature in features:
            standardise(feature)
        owners = np.repeat(data.owners, [len(group) for group in curves])
        chosen = adaptive_lasso(Correlations.of(features, data.target), owners, count)
    return _with_companions(study, chosen, correlations, data.owners, data.filled)


def keep_by_correlations(
    study: Study, correlations: Correlations, owners: Integers, count: int
) -> list[int]:
    """Return what `keep_by_columns` would for a linear model of numbers without gaps."""
    if count == 0 or len(owners) <= count:
        return sorted(owners.tolist())
    chosen = adaptive_lasso(correlations, owners, count)
    return _with_companions(study, chosen, correlations, owners, np.ones(len(owners)))


def _with_companions(
    study: Study, chosen: list[int], correlations: Correlations, owners: Integers, filled: Floats
) -> list[int]:
    """Return the chosen columns, those in `always_test`, their stand-ins and their whole blocks."""
    kept = _with_whole_blocks(study, {*chosen, *study.roles.always_test})
    inside = np.flatnonzero(np.isin(owners, list(kept)))
    kept.update(owners[_stand_ins(correlations.rows(inside), inside, filled)].tolist())
    return sorted(_with_whole_blocks(study, kept) & set(owners.tolist()))


def _with_whole_blocks(study: Study, kept: set[int]) -> set[int]:
    return kept.union(*(block for block in study.roles.blocks.values() if kept.intersection(block)))


def _stand_ins(correlations: Floats, inside: Integers, filled: Floats) -> Flags:
    """Return which columns the kept ones can impersonate: their near-copies and combinations.

    If such a candidate were a cause and were dropped, its impersonator would look causal.

    Args:
        correlations: (kept, all), of the kept columns with every column.
        inside: (kept,), the kept columns' positions among all.
        filled: (all,), the share of each column that is not empty.
    """
    slopes = np.linalg.pinv(correlations[:, inside], 1e-10, hermitian=True) @ correlations
    spanned = (slopes * correlations).sum(axis=0) > _SPANNED
    # Filling gaps with the mean weakens a correlation, by about the root of the filled shares.
    restored = np.abs(correlations) / np.sqrt(np.outer(filled[inside], filled))
    return spanned | (restored.max(axis=0, initial=0.0) >= NEAR_COPY)
