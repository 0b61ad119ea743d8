"""Doubt the findings that may follow the target, or stand in for a cause, rather than cause it.

There are four checks, and each makes suspects of the columns that it names. `reverse_regression`
looks for a second measurement of the target, `determines_target` for a column computed from it,
`colliders` for a column that shares an effect with it, and `log_scale` for a column that only makes
up for another's scale.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wvm.analysis import concerns
from wvm.analysis.claims import OBSERVATIONAL, Concern
from wvm.analysis.decide import graded
from wvm.analysis.inspection import Inspection
from wvm.analysis.results import Linkage
from wvm.arrays import Flags, Floats, has_two_values, skewness, standardise
from wvm.errors import listed
from wvm.observations.shortlist import AcceptedSubsets, regressions_of, search_of
from wvm.observations.subset_statistics import Regressions, Subset
from wvm.paper.function_classes import model_named
from wvm.regression.outcomes import outcome_named
from wvm.significance import CLEAR_DEVIATIONS, ENOUGH_ROWS, LEVEL
from wvm.spelling import number
from wvm.study.sample import Design

# A few rows get miscoded, so a column may determine the target in all but this share of the rarer
# class.
_EXCEPTIONS = 0.02
_LEAST_SKEWNESS = 1.5


def reverse_regression(inspection: Inspection) -> Iterator[Concern]:
    """Doubt the shortlisted candidates whose regression on the target is about as invariant.

    A second measurement of the target carries whatever the environments do to the target, which
    then looks like an invariant function of it. The sign is that the column is an invariant
    function of the target too. A true cause is not, as the environments that revealed it moved it.
    """
    search, selection = inspection.search, inspection.selection
    if search is None or selection.shortlist is None:
        return
    limits = np.maximum(_misfits(search.regressions, search.best()), 0.0) + CLEAR_DEVIATIONS
    for candidate in sorted({*selection.shortlist.members, *search.best()}):
        if inspection.has_known_direction(candidate) or not selection.is_open(candidate):
            continue
        if (_reverse_misfits(inspection, candidate) <= limits).all(axis=1).any():
            name = selection.candidates[candidate].name
            yield concerns.REVERSE_FITS(name=name, target=inspection.target.name, sources=[name])


def _reverse_misfits(inspection: Inspection, candidate: int) -> Floats:
    """Return the misfits of a candidate's regressions on the target, as (regressions, misfits).

    The first regression is on the target alone, and the second adds the rest of the shortlist. A
    candidate of several columns has the mean of their misfits.
    """
    design, selection = inspection.design, inspection.selection
    assert selection.shortlist is not None
    # A candidate outside the shortlist may have a stand-in there, which it would follow trivially.
    members = selection.shortlist.members
    subset = set(members) if candidate in members else set()
    rest = design.columns[inspection.columns_of(subset - {candidate})]
    needs = [Subset([0]), *(Subset([1]) for _ in rest)]
    misfits = []
    for column in design.columns[inspection.columns_of([candidate])]:
        # The variance of a yes/no column follows its mean, so least squares would misfit it.
        logistic = has_two_values(column) and design.nuisance is None
        outcome = outcome_named("binary" if logistic else "continuous")
        reverse = replace(design, target=design.adjust([column])[0], observed=outcome.coded(column))
        regressions = regressions_of(outcome, reverse, [design.target, *rest], needs)
        misfits.append([_misfits(regressions, Subset(given)) for given in ([0], [0, 1])])
    return np.mean(misfits, axis=0)


def _misfits(regressions: Regressions, subset: Subset) -> Floats:
    """Return (statistic - df) / sqrt(2 df) for C + V and for O of subset_statistics.py, as (2,).

    O is kept apart because, among tiny environments, the noise of C + V buries a cause's shifts.
    """
    fit = regressions[subset]
    # Heavy tails widen V.
    variances = fit.variances * 2 / (regressions.kurtosis(subset) - 1)
    statistics = np.array([fit.coefficients + variances, fit.offsets])
    df = np.array([fit.coefficients_df + fit.variances_df, fit.offsets_df])
    return (statistics - df) / np.sqrt(2 * df)


def determines_target(inspection: Inspection) -> Iterator[Concern]:
    """Doubt the candidates that show whether the target is at its least, as revenue does a sale.

    Given such a column the target has no noise left, so its regression is invariant whatever causes
    what. The column was nearly always computed from the target, or recorded after it.
    """
    design, selection = inspection.design, inspection.selection
    # A signed time is positive where the event happened.
    above = design.observed > (design.observed.min() if selection.outcome.has_mean else 0.0)
    if selection.shortlist is None or min(above.sum(), (~above).sum()) < ENOUGH_ROWS:
        return
    names = tuple(
        candidate.name
        for position, candidate in enumerate(selection.candidates)
        if not inspection.has_known_direction(position)
        and any(_gives_away(design.columns[c], above) for c in inspection.columns_of([position]))
    )
    if names:
        yield concerns.DETERMINES_TARGET(
            names=listed(names), target=inspection.target.name, sources=names
        )


def _gives_away(values: Floats, above: Flags) -> bool:
    """Return whether a threshold separates the two classes, or only one class has any spread."""
    distinct, which = np.unique(values, return_inverse=True)
    counts = np.array(
        [np.bincount(which[side], minlength=len(distinct)) for side in (~above, above)]
    )
    sizes = counts.sum(axis=1)
    allowed = _EXCEPTIONS * sizes.min()
    low, high = np.cumsum(counts, axis=1)
    wrong = sizes[0] - low + high
    if min(wrong.min(), len(values) - wrong.max()) <= allowed:
        return True
    varying = sizes - counts.max(axis=1)
    one_sided = varying.min() <= allowed and 2 * varying.max() > sizes[varying.argmax()]
    return bool(len(distinct) > 2 and one_sided)


def of_links(linkage: Linkage, target: str) -> Iterator[Concern]:
    """Doubt what the invariance routes find where its link tells against it, and tell of outliers.

    Those routes' models may hold effects of the target, which tie their other causes to it, and
    they allow for neither curves nor time. The model of the columns in `before` does better.
    """
    for link in (graded(link, linkage.alpha) for link in linkage.links):
        name = link.predictor
        is_shown = link.holds or (link.slope_p_value or 1.0) < linkage.alpha
        if link.is_before and not is_shown:
            yield concerns.NO_EFFECT_WITHIN(name=name, target=target, sources=[name])
        elif link.is_slow:
            yield concerns.SLOW_LINK(name=name, target=target, sources=[name])
        elif link.is_before and link.reason == "varies":
            yield concerns.VARYING_EFFECT(name=name, target=target, sources=[name])
    for name in linkage.lost_with_lags:
        yield concerns.LOST_WITH_LAGS(name=name, target=target, sources=[name])
    if linkage.found_with_lags:
        yield concerns.FOUND_WITH_LAGS(names=listed(linkage.found_with_lags), target=target)
    for row in linkage.influential:
        yield concerns.INFLUENTIAL_ROW(
            name=row.predictor,
            place=row.place,
            cell=f"{row.cell:,.6g}",
            slope=number(row.slope),
            slope_without=number(row.slope_without),
            sources=[row.predictor],
        )


def log_scale(inspection: Inspection) -> Iterator[Concern]:
    """Name the skewed columns, and doubt the findings that are not needed once they are logged.

    If a cause acts by its logarithm, a column that follows that logarithm can make up for the wrong
    scale, and so pass for a cause.
    """
    selection = inspection.selection
    columns = selection.predictors
    if selection.outcome.additive_noise:
        columns = (inspection.plan.target, *columns)
    skewed = tuple(column for column in columns if _is_skewed(inspection, column))
    if not skewed:
        return
    names = listed(inspection.study.table.names(skewed))
    concern = concerns.SKEWED(names=names)
    # An experiment's effect depends on the scale of the target alone.
    yield concern if inspection.plan.target in skewed else replace(concern, routes=OBSERVATIONAL)
    for name in selection.names(_needless_on_log_scale(inspection, skewed)):
        yield concerns.DEPENDS_ON_SCALE(name=name, skewed=names, sources=[name])


def _is_skewed(inspection: Inspection, position: int) -> bool:
    """Return whether a column is positive, with a long tail that a logarithm would take away."""
    table = inspection.study.table
    column, values = table.schema.columns[position], table.values[position][inspection.sample.rows]
    if column.kind != "number" or column.scale or column.codes or values.min() < 0:
        return False
    return skewness(values) > max(_LEAST_SKEWNESS, 2 * abs(skewness(_logarithm(values))))


def _logarithm(values: Floats) -> Floats:
    return np.log(values) if values.min() > 0 else np.log1p(values)


def _needless_on_log_scale(inspection: Inspection, skewed: tuple[int, ...]) -> tuple[int, ...]:
    """Return the candidates that an accepted subset lacks once the skewed columns are logged."""
    selection, model = inspection.selection, model_named(inspection.settings.model)
    if selection.shortlist is None or not model.is_linear:
        return ()
    needless: set[int] = set()
    for design in _logged_designs(inspection, skewed):
        search = search_of(design, selection, model)
        if search is None:
            continue
        subsets = AcceptedSubsets(search, inspection.settings.tolerance)
        summary = subsets.survey()
        # Only a scale that fits at least as well can speak against a finding.
        fits_as_well = summary.exact or summary.misfit < selection.shortlist.misfit
        if summary.shortlist is not None and fits_as_well:
            needless |= {c for c in search.predictors if subsets.p_value(Subset([c])) >= LEVEL}
    return tuple(sorted(needless))


def _logged_designs(inspection: Inspection, skewed: tuple[int, ...]) -> Iterator[Design]:
    """Yield the design with its skewed predictors logged, and then with a skewed target too."""
    design, selection = inspection.design, inspection.selection
    logged = {
        c: _logarithm(inspection.study.table.values[c][inspection.sample.rows]) for c in skewed
    }
    for values in logged.values():
        standardise(values)
    columns = [
        logged.get(selection.predictors[owner], column)
        for column, owner in zip(design.columns, design.owners, strict=True)
    ]
    design = replace(design, columns=np.reshape(columns, design.columns.shape))
    yield design
    if selection.plan.target in logged:
        yield replace(design, target=design.adjust([logged[selection.plan.target]])[0])
