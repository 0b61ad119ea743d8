"""Find the subsets that are nearest to invariant, without fitting them all.

Only subsets in which every member helps to predict the target are considered: idle members
dilute a test, and can cancel a small misfit by chance. To miss the true causes is to risk
a false one, so few predictors are enumerated, and many are searched from several starts.

C is Chow's statistic for equal coefficients and V is Bartlett's for equal variances (see
`regressions`). A predictor's use is what it adds to the pooled prediction, on a scale where 1
is the least that counts (see `relevance`). A member whose use is below 1 is idle.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import numpy as np

from wvm.core.subsets.regressions import Regression, Regressions, Subset
from wvm.core.subsets.relevance import Relevance, Uses, relevance_for

# Up to this many predictors, fitting every subset is quicker than searching, as well as safer.
MOST_ENUMERATED = 9

# Where a step's moves were ranked by an approximation, so many of the best are then fitted.
_MOVES_FITTED = 4

# V is scaled as for normal residuals until there is a best subset to take the kurtosis from.
_NORMAL_KURTOSIS = 3.0


class SubsetSearch:
    """A SubsetSearch collects in `found` the subsets that it has met and that have no idle member.

    Constructing it runs the first search, and `avoid` extends that. `kurtosis` is that of the
    residuals of the first search's best subset.
    """

    def __init__(self, regressions: Regressions) -> None:
        self.regressions = regressions
        self.environments = len(regressions.moments.sizes)
        self.predictors: Subset = Subset().union(*regressions.needs)
        self.found: set[Subset] = set()
        self.kurtosis = _NORMAL_KURTOSIS
        self.relevance = relevance_for(regressions)
        # A column adds a chi-square on (environments - 1) degrees of freedom to C, so a descent
        # charges each member one standard deviation of that.
        self._member_penalty = np.sqrt(2 * (self.environments - 1))
        self._enumerated = len(self.predictors) <= MOST_ENUMERATED
        # These are the starts that are still to be tried, without each set of banned predictors.
        self._avoiding: dict[Subset, Iterator[Subset]] = {}
        # Each pair is a subset that a descent has reached, and the predictors banned from it.
        self._visited: set[tuple[Subset, Subset]] = set()
        self._pruned: dict[Subset, Subset] = {}
        self._scores: dict[Subset, float] = {}
        # This holds the best subset, and how many had been found when it was chosen.
        self._best = Subset(), 0
        if self._enumerated:
            self._enumerate()
        else:
            for start in self._starts(Subset()):
                self._descend(start, Subset())
        self.kurtosis = regressions.kurtosis(self.best())
        # The scores depend on the kurtosis.
        self._scores.clear()
        self._best = Subset(), 0

    def among(self, environments: Sequence[int]) -> "SubsetSearch":
        """Return a new search of only the environments at these positions."""
        return SubsetSearch(self.regressions.among(environments))

    def _excesses(self, fit: Regression) -> tuple[float, float]:
        """Return C and V, each less its mean under invariance. Either can be negative.

            C - freedom_C · f / (f - 2),    V · 2 / (kurtosis - 1) - freedom_V

        f is the noise's degrees of freedom, and f / (f - 2) is the mean of an F law. V is
        scaled because heavy tails widen it.
        """
        inflation = fit.noise_freedom / max(fit.noise_freedom - 2, 1)
        return (
            fit.coefficients - fit.coefficients_freedom * inflation,
            fit.variances * 2 / (self.kurtosis - 1) - fit.variances_freedom,
        )

    def misfits(self, subset: Subset) -> tuple[float, float]:
        """Return the misfits of the coefficients and the variances: each excess, at least 0."""
        coefficients, variances = self._excesses(self.regressions[subset])
        return max(coefficients, 0.0), max(variances, 0.0)

    def score(self, subset: Subset) -> float:
        """Return the sum of the two excesses, which is lower for a subset nearer to invariance."""
        if subset not in self._scores:
            self._scores[subset] = sum(self._excesses(self.regressions[subset]))
        return self._scores[subset]

    def best(self) -> Subset:
        """Return the subset with the least score among those found so far."""
        if self._best[1] != len(self.found):
            self._best = min(self.found, key=self.score), len(self.found)
        return self._best[0]

    def avoid(self, banned: Subset, is_enough: Callable[[], bool] = lambda: False) -> bool:
        """Search for subsets without the `banned` predictors, and return whether a search was run.

        It stops once `is_enough` says so, and a later call goes on from there. None is run if all
        subsets were enumerated, or if every start has been tried.
        """
        if self._enumerated:
            return False
        starts = self._avoiding.setdefault(banned, self._starts_without(banned))
        searched = False
        while not is_enough() and (start := next(starts, None)) is not None:
            self._descend(start, banned)
            searched = True
        return searched

    def _starts_without(self, banned: Subset) -> Iterator[Subset]:
        yield min(filter(banned.isdisjoint, self.found), key=self.score)
        yield self.best()
        yield from self._starts(banned)

    def neighbours(self, subset: Subset, banned: Subset) -> tuple[Regressions, list[list[Subset]]]:
        """Return the subsets one addition, removal or swap away, and regressions that hold them.

        There is one list for each base: the subset itself, and the subset less each member. A
        list holds its base, and then the base plus each outside predictor that is not banned
        and would not be idle. The regressions may be only approximate.
        """
        guide = self.regressions.near(subset)
        relevance = self.relevance if guide is self.regressions else Relevance(guide)
        bases = [subset, *(subset - {member} for member in subset)]
        uses = relevance.of_others(bases, sorted(self.predictors - subset - banned))
        near = [
            [base, *(base | {other} for other, use in own.items() if use >= 1)]
            for base, own in zip(bases, uses, strict=True)
        ]
        guide.fit(one for some in near for one in some)
        return guide, near

    def pruned(self, subsets: Sequence[Subset]) -> list[Subset]:
        """Return each subset without its idle members.

        Only the idlest goes at each step, since that changes the uses of the others.
        """
        new = [subset for subset in subsets if subset not in self._pruned]
        if new:
            shrinking = {}
            for subset, uses in zip(new, self.relevance.of_members(new), strict=True):
                if _none_idle(uses):
                    self._pruned[subset] = subset
                else:
                    # Of equally idle members, the one with the lowest number goes.
                    idlest = min(sorted(uses), key=uses.__getitem__)
                    shrinking[subset] = subset - {idlest}
            shrunk = self.pruned(list(shrinking.values()))
            self._pruned.update(zip(shrinking, shrunk, strict=True))
        return [self._pruned[subset] for subset in subsets]

    def _enumerate(self) -> None:
        """Find and fit every subset that has no idle member."""
        members = sorted(self.predictors)
        subsets = [Subset(c) for n in range(len(members) + 1) for c in combinations(members, n)]
        pairs = zip(subsets, self.relevance.of_members(subsets), strict=True)
        self.found = {subset for subset, uses in pairs if _none_idle(uses)}
        self.regressions.fit(self.found)

    def _starts(self, banned: Subset) -> list[Subset]:
        """Return the subsets to descend from: where a forward regression starts and ends.

        The regression starts empty, and adds the most useful predictor that is not banned until
        that would be idle.
        """
        chosen = Subset()
        free = sorted(self.predictors - banned)
        while free:
            uses = self.relevance.of_others([chosen], free)[0]
            most_useful = max(free, key=uses.__getitem__)
            if uses[most_useful] < 1:
                break
            chosen |= {most_useful}
            free.remove(most_useful)
        return [Subset(), chosen]

    def _descend(self, start: Subset, banned: Subset) -> None:
        """Add, drop or swap one predictor for as long as that lowers the penalised score.

        Every move that is weighed joins `found`. The descent ends at a subset that has been
        reached before under the same ban, as it has when staying put is the best move.
        """
        current = self.pruned([start - banned])[0]
        while (current, banned) not in self._visited:
            self._visited.add((current, banned))
            moves = self.pruned(self._moves(current, banned))
            self.regressions.fit(moves)
            self.found.update(moves)
            current = min(
                moves, key=lambda move: self.score(move) + self._member_penalty * len(move)
            )

    def _moves(self, subset: Subset, banned: Subset) -> list[Subset]:
        """Return the subset and each removal from it, each alone and with its best addition."""
        guide, near = self.neighbours(subset, banned)
        is_exact = guide is self.regressions

        def score(move: Subset) -> float:
            own = self.score(move) if is_exact else sum(self._excesses(guide[move]))
            return own + self._member_penalty * len(move)

        moves = [one for base, *more in near for one in (base, min(more, key=score, default=base))]
        if is_exact:
            return moves
        return [subset, *sorted(dict.fromkeys(moves), key=score)[:_MOVES_FITTED]]


def _none_idle(uses: Uses) -> bool:
    """Return whether every member's use is at least 1, as is true of the empty subset."""
    return not uses or min(uses.values()) >= 1
