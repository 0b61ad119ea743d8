"""What the nearly invariant subsets have in common.

If the true causes are among the accepted subsets, then whatever all of those hold is a
cause, and so is at least one member of any set that meets them all (Peters, Bühlmann and
Meinshausen, 2016). A predictor's p-value is the largest of a subset without it.

A subset is accepted if the test in `tolerance` does not reject it. The best subset is the one
nearest to invariance, and the shortlist is the smallest accepted one. A group is a set of
predictors that meets every accepted subset. Here a misfit is Chow's statistic for equal
coefficients, less its mean under invariance, per row.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import combinations
from math import log
from operator import or_

from wvm.core.levels import HOPELESS, LEVEL
from wvm.core.subsets import MOST_MISFIT, tolerance
from wvm.core.subsets.regressions import Regressions, Subset
from wvm.core.subsets.search import SubsetSearch

# A group has at most this many members, since "one of these is a cause" says little of more.
_MOST_GROUP_MEMBERS = 3

# At most this many groups are proposed, since each must then be confirmed by a test of its own.
_MOST_GROUPS = 5

# Searching can keep changing the claims, so after this many rounds there is no shortlist.
_MOST_SEARCH_ROUNDS = 30


@dataclass(frozen=True)
class SubsetSummary:
    """A SubsetSummary describes the best subset, and what the accepted ones have in common.

    `misfit` and `exact_p_value` are the best subset's, the latter without any tolerance.
    `exact` says whether the shortlist is accepted even without tolerance, and `stable` is the
    accepted subset with the best BIC. If there is no shortlist, the last four keep their defaults.
    """

    best: Subset
    misfit: float
    exact_p_value: float
    shortlist: Subset | None = None
    exact: bool = False
    stable: Subset = Subset()  # noqa: RUF009
    groups: tuple[Subset, ...] = ()


class AcceptedSubsets:
    """An AcceptedSubsets object tests a search's subsets, at the tolerance `allowed`.

    `is_open(claim)` says whether a claim may be made at all, and so is worth searching against.
    """

    def __init__(
        self,
        search: SubsetSearch,
        allowed: float,
        is_open: Callable[[Subset], bool] = lambda claim: True,
    ) -> None:
        self._is_open = is_open
        self._search = search
        self._allowed = allowed
        self._known_p_values: dict[Subset, float] = {}
        self._reference: Subset | None = None

    def survey(self) -> SubsetSummary:
        """Return the summary, after searching for subsets that would refute each of its claims.

        A claim is a member of the shortlist, or a group. There is no shortlist if the best
        subset's misfit is above `MOST_MISFIT`, if no subset is accepted, or if the claims never
        settle.
        """
        search = self._search
        # Searching without a member of the best subset may find a better one, with new members.
        searched = True
        while searched:
            searched = self._search_without(search.best())
        groups: list[Subset] = []
        for _ in range(_MOST_SEARCH_ROUNDS):
            if self.misfit(search.best()) > MOST_MISFIT or not self.accepted():
                break
            self._seek_better_predictions()
            groups = self._groups()
            # Each claim is searched against, and what that finds may change the claims.
            searched = self._search_without(self._smallest(), groups)
            # A better prediction can be a new best subset, beside which nothing is accepted.
            if not searched and self.accepted():
                shortlist = self._smallest()
                return SubsetSummary(
                    best=search.best(),
                    misfit=self.misfit(search.best()),
                    exact_p_value=self._exact_p_value(search.best()),
                    shortlist=shortlist,
                    exact=self._exact_p_value(shortlist) >= LEVEL,
                    stable=min(self.accepted(), key=partial(_bic, search.regressions)),
                    groups=tuple(groups),
                )
        return SubsetSummary(
            search.best(), self.misfit(search.best()), self._exact_p_value(search.best())
        )

    def _search_without(self, members: Subset, groups: Sequence[Subset] = ()) -> bool:
        """Search without each member and each group, and return whether any search was new."""
        searched = False
        for claim in [*(Subset([member]) for member in members), *groups]:
            if self._is_open(claim):
                searched |= self._search.avoid(claim, partial(self._is_refuted, claim))
        return searched

    def _is_refuted(self, claim: Subset) -> bool:
        """Return whether a claim can be no finding. One accepted subset undoes a group."""
        enough = HOPELESS if len(claim) == 1 else LEVEL
        return any(p >= enough and claim.isdisjoint(s) for s, p in self._p_values().items())

    def _exact_p_value(self, subset: Subset) -> float:
        """Return the p-value that a subset is exactly invariant."""
        return float(tolerance.p_values(self._search, [subset], 0.0)[0])

    def p_value(self, absent: Subset) -> float:
        """Return the largest p-value of a found subset with none of these predictors, or 0."""
        return max((p for s, p in self._p_values().items() if absent.isdisjoint(s)), default=0.0)

    def misfit(self, subset: Subset) -> float:
        """Return a subset's misfit of the coefficients, per row."""
        return self._search.misfits(subset)[0] / self._search.regressions.rows

    def _p_values(self) -> dict[Subset, float]:
        """Return the p-value of every subset found so far.

        Each is relative to the best subset, so all are computed again when that changes.
        """
        best = self._search.best()
        if best != self._reference:
            self._reference = best
            self._known_p_values = {}
        new = list(self._search.found - self._known_p_values.keys())
        if new:
            judged = tolerance.p_values(self._search, new, self._allowed)
            self._known_p_values.update(zip(new, judged.tolist(), strict=True))
        return self._known_p_values

    def accepted(self) -> list[Subset]:
        """Return the found subsets whose p-value is at least `LEVEL`, whatever alpha is."""
        return [subset for subset, p_value in self._p_values().items() if p_value >= LEVEL]

    def _smallest(self) -> Subset:
        """Return the accepted subset with fewest members, or the empty one if none is accepted.

        A tie goes to the subset that is nearest to invariance.
        """
        accepted = self.accepted()
        if not accepted:
            return Subset()
        return min(accepted, key=lambda subset: (len(subset), self._search.score(subset)))

    def _seek_better_predictions(self) -> None:
        """Extend the search towards the accepted subset with the best BIC.

        The search's own descents seek the least misfit. This adds those neighbours of the
        best-predicting accepted subset that have a better BIC, until that subset stays the
        same.
        """
        search = self._search
        previous = None
        while True:
            current = min(self.accepted(), key=partial(_bic, search.regressions), default=None)
            if current is None or current == previous:
                return
            guide, near = search.neighbours(current, Subset())
            limit = _bic(guide, current)
            better = [subset for some in near for subset in some if _bic(guide, subset) < limit]
            search.found.update(search.pruned(better))
            previous = current

    def _groups(self) -> list[Subset]:
        """Return small sets that meet every accepted subset, no two of which share a member.

        Predictors that are in every accepted subset are left out, being claims on their own.
        Smaller groups come first, and among those of one size, the ones with lower p-values.
        """
        accepted = self.accepted()
        taken = set(Subset.intersection(*accepted)) if accepted else set()
        # Bit n of a predictor's number says that the n-th accepted subset holds it. A set meets
        # them all if its members' numbers have every bit between them.
        holders = {
            member: sum(1 << n for n, subset in enumerate(accepted) if member in subset)
            for member in sorted(Subset().union(*accepted))
        }
        groups = []
        for size in range(2, _MOST_GROUP_MEMBERS + 1):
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


def _bic(regressions: Regressions, subset: Subset) -> float:
    """Return the BIC of a subset's pooled regression, up to a constant; lower is better.

    With n rows it is n log(residual sum of squares) - (residual degrees of freedom) log n.
    """
    fit, rows = regressions[subset], regressions.rows
    return rows * log(fit.pooled_error) - fit.pooled_freedom * log(rows)
