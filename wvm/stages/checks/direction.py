"""Findings for which the regression the other way round is as invariant.

A second measurement of the target, or the next link of a chain, carries whatever the environments
do to the target. The target then looks like an invariant function of it. The sign is that the
column is an invariant function of the target too, which a true cause is not: the environments that
revealed it have moved it. Such a finding becomes a suspect.

There are two misfits, C + V and O of core/subsets/regressions.py, each less its mean and in
standard deviations under invariance. Tiny environments bury a cause's shifts in the first.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.levels import CLEAR_DEVIATIONS
from wvm.core.scaling import has_two_values
from wvm.core.subsets.regressions import Regressions, Subset
from wvm.outcomes import outcome_named
from wvm.stages.checks.inspection import Inspection
from wvm.stages.claims import INVARIANCE, Concern


def check(inspection: Inspection) -> Iterator[Concern]:
    """Doubt the shortlisted candidates whose reverse regression is not clearly worse."""
    search, selection = inspection.search, inspection.selection
    if search is None or selection.shortlist is None:
        return
    limits = np.maximum(_misfits(search.regressions, search.best()), 0.0) + CLEAR_DEVIATIONS
    for candidate in sorted({*selection.shortlist.members, *search.best()}):
        if inspection.has_known_direction(candidate) or not selection.is_open(candidate):
            continue
        if (_reverse_misfits(inspection, candidate) <= limits).all(axis=1).any():
            name = selection.candidates[candidate].name
            yield Concern(
                "direction",
                "warning",
                f"Only suspect: '{name}'. The regression the other way round is as invariant, so "
                f"the direction is open: it may be an effect of '{inspection.target.name}', or a "
                "second measurement of it.",
                "If it comes after the target, exclude it. If it comes before, say so in 'before'.",
                place="above",
                routes=INVARIANCE,
                sources=(name,),
                doubt="reverse_fits",
                if_found=True,
                clause=f"the data cannot tell whether '{name}' is a cause or an effect",
            )


def _reverse_misfits(inspection: Inspection, candidate: int) -> Floats:
    """Return a candidate's misfits on the target alone and with the shortlist's others, as (2, 2).

    A candidate of several columns has the mean of theirs.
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
        regressions = outcome.regressions(reverse, [design.target, *rest], needs)
        misfits.append([_misfits(regressions, Subset(given)) for given in ([0], [0, 1])])
    return np.mean(misfits, axis=0)


def _misfits(regressions: Regressions, subset: Subset) -> Floats:
    """Return (statistic - freedom) / sqrt(2 · freedom) for C + V and for O, as (2,)."""
    fit = regressions[subset]
    # Heavy tails widen V.
    variances = fit.variances * 2 / (regressions.kurtosis(subset) - 1)
    statistics = np.array([fit.coefficients + variances, fit.offsets])
    freedoms = np.array([fit.coefficients_freedom + fit.variances_freedom, fit.offsets_freedom])
    return (statistics - freedoms) / np.sqrt(2 * freedoms)
