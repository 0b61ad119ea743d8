"""Find rogue environments: the few that act on the target, and cause most of the misfit.

They are set aside, and the selection starts again without them. Among few environments the wrong
one can be blamed, so there every finding becomes a suspect. A misfit here is C + V of
subset_statistics.py, less its mean under invariance.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from wvm.analysis import concerns
from wvm.analysis.claims import Concern
from wvm.analysis.inspection import ENOUGH_ENVIRONMENTS, Inspection
from wvm.analysis.selection import Selection
from wvm.arrays import Floats
from wvm.errors import InputError, listed
from wvm.observations import tolerance
from wvm.observations.shortlist import Attempt, departures
from wvm.observations.subset_search import SubsetSearch
from wvm.observations.subset_statistics import GROSS_MISFIT, Subset
from wvm.significance import SURE
from wvm.study.roles import Study
from wvm.study.sample import POOL

# At most this share of the environments can be rogue, and at most ten in all.
_MOST_SHARE = 0.25
_MOST_ROGUES = 10
# A removal must divide the misfit by this factor. A smaller factor blames whichever environment
# drifts most under an inexact mechanism, and a larger factor misses two rogues among twelve.
_LEAST_FALL = 2.0


def rogue_concerns(inspection: Inspection) -> Iterator[Concern]:
    """Say which environments were set aside, and what each does to the target."""
    selection, target = inspection.selection, inspection.target.name
    if not selection.rogue:
        return
    rogues, others = rogue_labels(inspection.study, selection), len(selection.environments)
    few = others + len(selection.rogue) < ENOUGH_ENVIRONMENTS
    count = ENOUGH_ENVIRONMENTS if few else others
    if not rogues:
        entry = concerns.ROGUE_EXPERIMENT_AMONG_FEW if few else concerns.ROGUE_EXPERIMENT
        yield entry(names=listed(selection.rogue), target=target, count=count)
        return
    shifts = "; ".join(
        f"'{label}' shifts it by {shift:+.1f} deviations and scales its noise by {spread:.1f}"
        for label, (shift, spread) in selection.rogue.items()
    )
    pool = concerns.POOL_PHRASE if POOL in selection.rogue else ""
    entry = concerns.ROGUE_AMONG_FEW if few else concerns.ROGUE
    yield entry(target=target, departures=shifts, pool=pool, count=count)


def rogue_labels(study: Study, selection: Selection) -> tuple[str, ...]:
    """Return the environments set aside, except declared experiments, which are meant to act."""
    if not selection.rogue:
        return ()
    interventions, labels = study.roles.experiments.interventions, study.roles.environments
    experiments = {labels[code] for each in interventions for code in each.environments}
    return tuple(label for label in selection.rogue if label not in experiments)


def set_aside(
    selection: Selection, search: SubsetSearch, attempt: Attempt
) -> tuple[Selection, SubsetSearch | None]:
    """Return the selection and its search, made again without any rogue environments."""
    rogues = rogue_environments(search)
    if not rogues:
        return selection, search
    others = search.among([e for e in range(search.environments) if e not in rogues])
    measured = departures(search, others.best(), selection)
    labels = tuple(selection.environments[environment] for environment in rogues)
    try:
        rest, rest_search = attempt(replace(selection.plan, rogue=labels))
    except InputError:
        # The other environments cannot be analysed alone, so the model check has the last word.
        return selection, search
    rogue = {label: measured[label] for label in labels}
    return replace(rest, rogue=rogue, kept_at_bounds=selection.kept_at_bounds), rest_search


def rogue_environments(search: SubsetSearch) -> list[int]:
    """Return the rogue environments, by backward elimination and then readmission.

    Parameters
    ----------
    search : SubsetSearch
        The regressions on subsets of the candidates, over all the environments.

    Returns
    -------
    list of int
        The environments' positions, the worst first.

    Notes
    -----
    While the best subset's misfit is gross, the environment with the largest `_blame` is removed.
    Each is then readmitted unless it alone makes the misfit gross again, and doubles it. Otherwise
    all the environments that move a cause could be blamed, since an inexact mechanism looks exact
    once nothing moves its causes.
    """
    count = search.environments
    gross = GROSS_MISFIT * search.regressions.rows

    @cache
    def without(absent: frozenset[int]) -> SubsetSearch:
        return search.among([e for e in range(count) if e not in absent]) if absent else search

    def spoils(environment: int, absent: frozenset[int]) -> bool:
        """Return whether one of the absent environments would make the misfit gross again."""
        others = absent - {environment}
        returned = without(others)
        position = environment - len([other for other in others if other < environment])
        # A slight curve misfits more the farther out an environment takes the causes.
        limit = gross * (1 + _remoteness(returned, position) ** 2 / 2)
        return _least_misfit(returned) > max(limit, _LEAST_FALL * _least_misfit(without(absent)))

    removed: list[int] = []
    proven: frozenset[int] = frozenset()
    for removable in range(min(int(_MOST_SHARE * count), _MOST_ROGUES), 0, -1):
        rest = without(frozenset(removed))
        if _least_misfit(rest) <= gross:
            break
        worst = _most_to_blame(rest, removable)
        if worst is None:
            break
        removed.append([e for e in range(count) if e not in removed][worst])
        if spoils(removed[-1], frozenset(removed)):
            proven = frozenset(removed)
    while True:
        innocent = [e for e in sorted(proven) if not spoils(e, proven)]
        if not innocent:
            return [environment for environment in removed if environment in proven]
        proven -= {min(innocent, key=lambda e: _least_misfit(without(proven - {e})))}


def _most_to_blame(search: SubsetSearch, removable: int) -> int | None:
    """Return the worst environment, or None if there is no misfit or it is everywhere.

    The misfit counts as everywhere unless the worst `removable` environments hold half of the
    blame that chance does not explain.
    """
    if tolerance.p_values(search, [search.best()], 0.0)[0] >= SURE:
        return None
    # Judging a subset without its worst environments keeps rogues from masking each other.
    blames = (_blame(search, subset) for subset in search.found)
    blame = min(blames, key=lambda scores: np.sort(scores)[:-removable].sum())
    concentrated = np.sort(blame)[-removable:].sum() >= (blame - 2).sum() / 2
    return int(blame.argmax()) if concentrated else None


def _remoteness(search: SubsetSearch, environment: int) -> float:
    """Return how far an environment's mean prediction lies from the others'.

    The prediction is the best subset's, and the unit is the deviation of the others' target.
    """
    moments = search.regressions.moments
    slopes = search.regressions.weights(search.best(), moments.within)[:-1]
    others = moments.among([e for e in range(len(moments.sample_sizes)) if e != environment])
    gap = moments.means[environment] - np.average(others.means, axis=0, weights=others.sample_sizes)
    variance = others.pooled_scatter()[-1, -1] / others.sample_sizes.sum()
    return float(abs(gap[:-1] @ slopes) / np.sqrt(variance + 1e-20))


def _least_misfit(search: SubsetSearch) -> float:
    return sum(search.misfits(search.best()))


def _blame(search: SubsetSearch, subset: Subset) -> Floats:
    """Return each environment's normal likelihood ratio statistic against the median one.

    That is n (shift² + spread² - 1 - 2 log spread) for its n residuals, and its null mean is 2.
    """
    shifts, spreads = search.regressions.departures(subset)
    return search.regressions.moments.sample_sizes * (
        shifts**2 + spreads**2 - 1 - 2 * np.log(spreads)
    )
