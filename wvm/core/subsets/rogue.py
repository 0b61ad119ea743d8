"""Find the few environments that act on the target: without them, most of the misfit goes."""

from functools import cache

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.subsets import GROSS_MISFIT, tolerance
from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.search import SubsetSearch

_MOST_SHARE, _MOST = 0.25, 10  # of the environments, and in all
_LEVEL = 0.001  # at which the best subset must fail the exact test
# One removal must cut the misfit so many times. Less would set aside the environment that
# merely drifts most; more would leave mild interventions in.
_FALL = 4.0
_SPREAD_OVER = 20  # a gross misfit for so many environments stays gross among more


def rogue_environments(search: SubsetSearch) -> list[int]:
    """Their positions. Suspects are removed one by one, and then each is offered a return.

    Without the return, the environments that move one cause could all be blamed: a rough
    mechanism looks exact once nothing moves it.
    """
    count = search.environments
    gross = GROSS_MISFIT * search.regressions.rows * min(1, _SPREAD_OVER / count)

    @cache
    def without(absent: frozenset[int]) -> SubsetSearch:
        return search.among([e for e in range(count) if e not in absent]) if absent else search

    def spoils(environment: int, absent: frozenset[int]) -> bool:
        others = absent - {environment}
        present, position = without(others), environment - sum(e < environment for e in others)
        # A slight curve misfits more the farther out an environment takes the causes.
        limit = gross * (1 + _remoteness(present, position) ** 2 / 2)
        return _least_misfit(present) > max(limit, _FALL * _least_misfit(without(absent)))

    removed: list[int] = []
    proven: frozenset[int] = frozenset()
    for spare in range(min(int(_MOST_SHARE * count), _MOST), 0, -1):
        rest = without(frozenset(removed))
        if _least_misfit(rest) <= gross or (worst := _worst(rest, spare)) is None:
            break
        removed.append([e for e in range(count) if e not in removed][worst])
        if spoils(removed[-1], frozenset(removed)):
            proven = frozenset(removed)
    while innocent := [e for e in sorted(proven) if not spoils(e, proven)]:
        proven -= {min(innocent, key=lambda e: _least_misfit(without(proven - {e})))}
    return [environment for environment in removed if environment in proven]


def _worst(search: SubsetSearch, spare: int) -> int | None:
    """The environment most to blame, unless there is no misfit or it is everywhere."""
    if tolerance.p_values(search, [search.best()], 0.0)[0] >= _LEVEL:
        return None
    # Judging a subset without its worst environments keeps those from masking each other.
    blames = (_blame(search, subset) for subset in search.found)
    blame = min(blames, key=lambda own: np.sort(own)[:-spare].sum())
    return int(blame.argmax()) if np.sort(blame)[-spare:].sum() >= (blame - 2).sum() / 2 else None


def _remoteness(search: SubsetSearch, environment: int) -> float:
    """How far its mean prediction lies from the others', in deviations of their target."""
    moments = search.regressions.moments
    slopes = search.regressions.weights(search.best(), moments.scatters.sum(axis=0))[:-1]
    others = moments.among([e for e in range(len(moments.sizes)) if e != environment])
    gap = moments.means[environment] - np.average(others.means, axis=0, weights=others.sizes)
    variance = others.pooled_scatter()[-1, -1] / others.sizes.sum()
    return float(abs(gap[:-1] @ slopes) / np.sqrt(variance + 1e-20))


def _least_misfit(search: SubsetSearch) -> float:
    return sum(search.misfits(search.best()))


def _blame(search: SubsetSearch, subset: Subset) -> Floats:
    """Each environment's normal likelihood ratio against the median one: 2 by chance."""
    shifts, spreads = search.regressions.departures(subset)
    return search.regressions.moments.sizes * (shifts**2 + spreads**2 - 1 - 2 * np.log(spreads))
