"""What the nearly invariant subsets have in common.

If the true causes are among the accepted subsets, then whatever all of those hold is a
cause, and so is at least one member of any set that meets them all (Peters, Bühlmann and
Meinshausen, 2016). A predictor's p-value is the largest of a subset without it.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from operator import or_

import numpy as np

from wvm.core.subsets import MOST_MISFIT, tolerance
from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.search import SubsetSearch

LEVEL = 0.05  # fixed, so that the shortlist and its fits do not depend on alpha
_LARGEST_GROUP, _MOST_GROUPS, _MOST_ROUNDS = 3, 5, 30


@dataclass(frozen=True)
class SubsetSummary:
    """Misfits are those of the coefficients, per row."""

    best: Subset
    misfit: float
    exact_p_value: float  # the best subset's, without any tolerance
    shortlist: Subset | None = None  # the smallest accepted subset, if there is one
    exact: bool = False  # whether that needs no tolerance
    stable: Subset = Subset()  # noqa: RUF009  (the accepted subset with the best BIC)
    groups: tuple[Subset, ...] = ()  # each meets every accepted subset


class AcceptedSubsets:
    def __init__(self, search: SubsetSearch, allowed: float) -> None:
        self._search, self._allowed = search, allowed
        self._judged: dict[Subset, float] = {}
        self._reference: Subset | None = None

    def survey(self) -> SubsetSummary:
        search = self._search
        while any([search.avoid(Subset([member])) for member in search.best()]):  # noqa: C419
            pass
        groups: list[Subset] = []
        for _ in range(_MOST_ROUNDS):
            if self.misfit(search.best()) > MOST_MISFIT or not self.accepted():
                break
            self._climb()
            groups = self._groups()
            # Each claim is searched against, and what that finds may change the claims.
            claims = [*(Subset([member]) for member in self._smallest()), *groups]
            if not any([search.avoid(claim) for claim in claims]):  # noqa: C419
                shortlist = self._smallest()
                return SubsetSummary(
                    best=search.best(),
                    misfit=self.misfit(search.best()),
                    exact_p_value=self._exactly(search.best()),
                    shortlist=shortlist,
                    exact=self._exactly(shortlist) >= LEVEL,
                    stable=min(self.accepted(), key=self._bic),
                    groups=tuple(groups),
                )
        return SubsetSummary(
            search.best(), self.misfit(search.best()), self._exactly(search.best())
        )

    def _exactly(self, subset: Subset) -> float:
        return float(tolerance.p_values(self._search, [subset], 0.0)[0])

    def p_value(self, absent: Subset) -> float:
        return max((p for s, p in self._p_values().items() if absent.isdisjoint(s)), default=0.0)

    def misfit(self, subset: Subset) -> float:
        return self._search.misfits(subset)[0] / self._search.regressions.rows

    def misfit_without(self, absent: Subset) -> float:
        others = filter(absent.isdisjoint, self._search.found)
        return self.misfit(min(others, key=self._search.score, default=Subset()))

    def allowed_distance(self, absent: Subset) -> float:
        """The disagreement that an accepted subset without these predictors is allowed.

        In the target's variance, and 0 if there is no such subset. A close effect of the target
        leaves the shortlist almost no distance, though the true causes have their drift.
        """
        others = filter(absent.isdisjoint, self.accepted())
        if (rival := min(others, key=self._search.score, default=None)) is None:
            return 0.0
        share = min(self._allowed * self.misfit(rival), tolerance.HIDDEN)
        return share * self._search.regressions[rival].noise

    def _p_values(self) -> dict[Subset, float]:
        if (best := self._search.best()) != self._reference:
            self._reference, self._judged = best, {}
        if new := list(self._search.found - self._judged.keys()):
            judged = tolerance.p_values(self._search, new, self._allowed)
            self._judged.update(zip(new, judged.tolist(), strict=True))
        return self._judged

    def accepted(self) -> list[Subset]:
        return [subset for subset, p_value in self._p_values().items() if p_value >= LEVEL]

    def _smallest(self) -> Subset:
        accepted = self.accepted() or [Subset()]
        return min(accepted, key=lambda subset: (len(subset), self._search.score(subset)))

    def _bic(self, subset: Subset) -> float:
        fit, rows = self._search.regressions[subset], self._search.regressions.rows
        return float(rows * np.log(fit.pooled_error) - fit.pooled_freedom * np.log(rows))

    def _climb(self) -> None:
        """The descents seek the least misfit; this seeks the best prediction that is accepted."""
        search, previous = self._search, None
        while (current := min(self.accepted(), key=self._bic, default=previous)) != previous:
            assert current is not None
            near = [subset for some in search.neighbours(current, Subset()) for subset in some]
            better = [subset for subset in near if self._bic(subset) < self._bic(current)]
            search.found.update(search.pruned(better))
            previous = current

    def _groups(self) -> list[Subset]:
        """Small sets that meet every accepted subset, with no member in common."""
        accepted = self.accepted()
        taken = set(Subset.intersection(*accepted)) if accepted else set()
        holders = {
            member: sum(1 << n for n, subset in enumerate(accepted) if member in subset)
            for member in sorted(Subset().union(*accepted))
        }
        groups = []
        for size in range(2, _LARGEST_GROUP + 1):
            meeting = [
                Subset(members)
                for members in combinations(sorted(holders.keys() - taken), size)
                if reduce(or_, map(holders.__getitem__, members)).bit_count() == len(accepted)
            ]
            for group in sorted(meeting, key=self.p_value):
                if not group & taken:
                    groups.append(group)
                    taken |= group
        return groups[:_MOST_GROUPS]
