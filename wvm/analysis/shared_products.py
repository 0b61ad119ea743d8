"""Sums of products that are computed once for a study, and serve every target's Lasso.

A target's sums are the study's, less the sums over the few rows that its plan leaves out.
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
    rows, fixed_terms = np.flatnonzero(study.complete), _fixed_terms(study)
    columns = (study.table.values[column][rows] for column in study.roles.candidates)
    scales = [(values.mean(), np.ptp(values) or 1.0) for values in columns]
    result = np.zeros((len(scales) + len(fixed_terms) + 2, len(scales) + len(fixed_terms)))
    result[-2:] = np.array(scales + [(0.0, 1.0)] * len(fixed_terms)).T
    step = max(CHUNK_CELLS // result.shape[1], 1000)
    for start in range(0, len(rows), step):
        block = _block(study, result, fixed_terms, rows[start : start + step])
        result[:-2] += block @ block.T
    return result


@dataclass(frozen=True)
class Shared:
    correlations: Correlations
    owners: Integers  # the candidates that vary, by position in the table


def share_of(sample: Sample) -> Shared | None:
    """Return the candidates' partial correlations on a target's rows.

    Returns
    -------
    Shared or None
        None if the study has no products, or the plan adjusts for other terms than they hold.

    Notes
    -----
    The products of the unused rows are subtracted from the study's products S. The adjusting terms
    A are then swept out, as S_xy - S_xA S_AA⁻¹ S_Ay, and the result is scaled to a unit diagonal.
    """
    study, plan, target = sample.study, sample.plan, sample.plan.target
    candidates, products = np.array(study.roles.candidates), study.products
    as_taken = (plan.adjusted, plan.free_offsets) == (
        study.roles.adjusted,
        study.roles.free_offsets,
    )
    if products is None or not as_taken or plan.detrends or target not in candidates:
        return None
    fixed_terms, width = _fixed_terms(study), len(candidates)
    absent = _block(study, products, fixed_terms, np.flatnonzero(study.complete & ~sample.used))

    def used_products(positions: Integers) -> Floats:
        return products[positions] - absent[positions] @ absent.T

    fixed = used_products(np.arange(width, width + len(fixed_terms)))
    slopes = np.linalg.pinv(fixed[:, width:], 1e-12, hermitian=True) @ fixed
    total_squares = np.diagonal(products)
    squares = total_squares - np.vecdot(absent, absent) - (fixed * slopes).sum(axis=0)
    varies = (squares > ROUNDING_SHARE * total_squares)[:width]
    if not varies[candidates == target].all():
        return None
    others = np.flatnonzero(
        varies & (candidates != target) & (candidates != plan.replicates.column)
    )

    def correlations(positions: Integers) -> Floats:
        adjusted = (used_products(positions) - fixed[:, positions].T @ slopes)[:, others]
        return adjusted / np.sqrt(np.outer(squares[positions], squares[others]))

    (with_target,) = correlations(np.flatnonzero(candidates == target))
    return Shared(
        Correlations(with_target, lambda positions: correlations(others[positions])),
        candidates[others],
    )


def _declared_nuisance(study: Study) -> Nuisance | None:
    roles = study.roles
    return nuisance_of(study, np.flatnonzero(study.complete), roles.adjusted, roles.free_offsets)


def _fixed_terms(study: Study) -> Floats:
    """Return the intercept and what is adjusted for, on all of the table's rows."""
    nuisance = _declared_nuisance(study)
    features = nuisance.features() if nuisance else []
    terms = np.ones((1 + len(features), len(study.complete)))
    for row, feature in zip(terms[1:], features, strict=True):
        row[study.complete] = feature
    return terms


def _block(study: Study, products: Floats, fixed_terms: Floats, rows: Integers) -> Floats:
    """Return Z, as `products_of` defines it, on some of the table's rows."""
    cells = study.table.values
    assert isinstance(cells, np.ndarray)
    values = np.vstack(
        [cells[np.ix_(np.array(study.roles.candidates), rows)], fixed_terms[:, rows]]
    )
    return (values - products[-2, :, None]) / products[-1, :, None]
