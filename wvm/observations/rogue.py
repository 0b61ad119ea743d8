"""Rogue environments: the few that act on the target, and without which most of the misfit goes.

They are set aside, and the analysis starts again without them. Among few environments the wrong
one can be blamed, so there every finding becomes a suspect. A misfit here is C + V of
core/subsets/regressions.py, less what chance gives them.

Environments that shift the target, and leave the rest of its mechanism as it is.

The remedy is an offset for each environment. O below is the statistic for equal offsets, of
core/subsets/regressions.py.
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

# At most this share of the environments can be rogue, and at most so many in all.
_MOST_SHARE = 0.25
_MOST_ROGUES = 10
# One removal must cut the misfit so many times. With less, a rough mechanism under shifts loses
# the environment that merely drifts most; with more, its two rogues among twelve stay in.
_LEAST_FALL = 2.0


def rogue_concerns(inspection: Inspection) -> Iterator[Concern]:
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
    sizes = "; ".join(
        f"'{label}' shifts it by {shift:+.1f} deviations and scales its noise by {spread:.1f}"
        for label, (shift, spread) in selection.rogue.items()
    )
    pool = concerns.POOL_PHRASE if POOL in selection.rogue else ""
    entry = concerns.ROGUE_AMONG_FEW if few else concerns.ROGUE
    yield entry(target=target, departures=sizes, pool=pool, count=count)


def rogue_labels(study: Study, selection: Selection) -> tuple[str, ...]:
    """Return the environments set aside, less the experiments. Their effects are findings."""
    if not selection.rogue:
        return ()
    interventions, labels = study.roles.experiments.interventions, study.roles.environments
    experiments = {labels[code] for one in interventions for code in one.environments}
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
    """Return the positions of the rogue environments, the worst first.

    The environments most to blame are removed one by one, and then each is offered a return.
    Without the return, the environments that move one cause could all be blamed: a rough
    mechanism looks exact once nothing moves it.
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
    for spare in range(min(int(_MOST_SHARE * count), _MOST_ROGUES), 0, -1):
        rest = without(frozenset(removed))
        if _least_misfit(rest) <= gross:
            break
        worst = _most_to_blame(rest, spare)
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


def _most_to_blame(search: SubsetSearch, spare: int) -> int | None:
    """Return the worst environment, or None if there is no misfit or it is everywhere.

    It is everywhere unless the `spare` worst, which is as many as may still be removed, hold
    half of the blame that chance does not explain.
    """
    if tolerance.p_values(search, [search.best()], 0.0)[0] >= SURE:
        return None
    # Judging a subset without its worst environments keeps those from masking each other.
    blames = (_blame(search, subset) for subset in search.found)
    blame = min(blames, key=lambda own: np.sort(own)[:-spare].sum())
    concentrated = np.sort(blame)[-spare:].sum() >= (blame - 2).sum() / 2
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

    That is n (shift² + spread² - 1 - 2 log spread), of its residuals, and is 2 by chance.
    """
    shifts, spreads = search.regressions.departures(subset)
    return search.regressions.moments.sample_sizes * (
        shifts**2 + spreads**2 - 1 - 2 * np.log(spreads)
    )
