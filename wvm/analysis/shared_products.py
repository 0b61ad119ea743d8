"""Sums of products that are taken once, and serve every target's Lasso.

A target's own are the study's, less those of the few rows that it leaves out.
"""

from dataclasses import dataclass

import numpy as np

from wvm.arrays import CHUNK_CELLS, ROUNDING_SHARE, Floats, Integers
from wvm.regression.lasso import Correlations
from wvm.regression.least_squares import Nuisance
from wvm.study.roles import Study
from wvm.study.sample import Sample, nuisance_of

_FEWEST_TARGETS = 10
_MOST_CANDIDATES = 10_000
_MOST_ADJUSTED = 200


def is_worth_sharing(study: Study) -> bool:
    """Return whether there are many targets, among candidates that are numbers without gaps."""
    roles, table = study.roles, study.table
    if len(roles.targets) < _FEWEST_TARGETS or len(roles.candidates) > _MOST_CANDIDATES:
        return False
    if roles.contrasts_alone:
        return False
    if not study.complete.any() or any(table.schema.columns[c].levels for c in roles.candidates):
        return False
    nuisance = _declared_nuisance(study)
    if nuisance and sum(codes.max() for codes in nuisance.factors) > _MOST_ADJUSTED:
        return False
    return not any(np.isnan(table.values[c][study.complete]).any() for c in roles.candidates)


def products_of(study: Study) -> Floats:
    """Return Z Z', where Z's rows are the candidates, the intercept and what is adjusted for.

    The result is (width + 2, width). Its last two rows hold the centre and the scale that were
    taken from each row of Z, to keep the sums accurate.
    """
    rows, always = np.flatnonzero(study.complete), _always(study)
    columns = (study.table.values[column][rows] for column in study.roles.candidates)
    scales = [(values.mean(), np.ptp(values) or 1.0) for values in columns]
    result = np.zeros((len(scales) + len(always) + 2, len(scales) + len(always)))
    result[-2:] = np.array(scales + [(0.0, 1.0)] * len(always)).T
    step = max(CHUNK_CELLS // result.shape[1], 1000)
    for start in range(0, len(rows), step):
        block = _block(study, result, always, rows[start : start + step])
        result[:-2] += block @ block.T
    return result


@dataclass(frozen=True)
class Shared:
    correlations: Correlations
    owners: Integers  # the candidates that vary, by position in the table


def share_of(sample: Sample) -> Shared | None:
    """Return the candidates' correlations on a target's rows, given what is adjusted for.

    The products of the unused rows are subtracted, and the adjusting terms A are then swept out:
    S_xy - S_xA S_AA⁻¹ S_Ay. The result is None if the products do not serve this plan.
    """
    study, plan, target = sample.study, sample.plan, sample.plan.target
    candidates, products = np.array(study.roles.candidates), study.products
    as_taken = (plan.adjusted, plan.free_offsets) == (
        study.roles.adjusted,
        study.roles.free_offsets,
    )
    if products is None or not as_taken or target not in candidates:
        return None
    always, width = _always(study), len(candidates)
    absent = _block(study, products, always, np.flatnonzero(study.complete & ~sample.used))

    def raw(some: Integers) -> Floats:
        return products[some] - absent[some] @ absent.T

    fixed = raw(np.arange(width, width + len(always)))
    slopes = np.linalg.pinv(fixed[:, width:], 1e-12, hermitian=True) @ fixed
    whole = np.diagonal(products)
    squares = whole - np.vecdot(absent, absent) - (fixed * slopes).sum(axis=0)
    varies = (squares > ROUNDING_SHARE * whole)[:width]
    if not varies[candidates == target].all():
        return None
    others = np.flatnonzero(
        varies & (candidates != target) & (candidates != plan.replicates.column)
    )

    def correlations(some: Integers) -> Floats:
        adjusted = (raw(some) - fixed[:, some].T @ slopes)[:, others]
        return adjusted / np.sqrt(np.outer(squares[some], squares[others]))

    (with_target,) = correlations(np.flatnonzero(candidates == target))
    return Shared(
        Correlations(with_target, lambda some: correlations(others[some])), candidates[others]
    )


def _declared_nuisance(study: Study) -> Nuisance | None:
    roles = study.roles
    return nuisance_of(study, np.flatnonzero(study.complete), roles.adjusted, roles.free_offsets)


def _always(study: Study) -> Floats:
    """Return the intercept and what is adjusted for, on all of the table's rows."""
    nuisance = _declared_nuisance(study)
    features = nuisance.features() if nuisance else []
    always = np.ones((1 + len(features), len(study.complete)))
    for row, feature in zip(always[1:], features, strict=True):
        row[study.complete] = feature
    return always


def _block(study: Study, products: Floats, always: Floats, rows: Integers) -> Floats:
    """Return Z, as `products_of` defines it, on some of the table's rows."""
    cells = study.table.values
    assert isinstance(cells, np.ndarray)
    values = np.vstack([cells[np.ix_(np.array(study.roles.candidates), rows)], always[:, rows]])
    return (values - products[-2, :, None]) / products[-1, :, None]
