"""Find the subsets that are nearest to invariant, without fitting them all.

Only subsets in which every member helps to predict the target are considered: idle members
dilute a test, and can cancel a small misfit by chance. To miss the true causes is to risk
a false one, so few predictors are enumerated, and many are searched from several starts.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from wvm.core.subsets.regressions import Regressions, Subset
from wvm.core.subsets.relevance import relevance_for

MOST_ENUMERATED = 9  # predictors: up to here, fitting every subset is also the quicker way
_STRIDE = 3  # every so many steps of a forward regression is a start


class SubsetSearch:
    """`found` holds the subsets met so far."""

    def __init__(self, regressions: Regressions) -> None:
        self.regressions, self.environments = regressions, len(regressions.moments.sizes)
        self.predictors: Subset = Subset().union(*regressions.needs)
        self.found: set[Subset] = set()
        self.kurtosis, self._relevance = 3.0, relevance_for(regressions)
        # A column costs one deviation of the noise that it adds to C.
        self._price = np.sqrt(2 * (self.environments - 1))
        self._complete = len(self.predictors) <= MOST_ENUMERATED
        self._avoided: set[Subset] = set()
        self._stood: set[tuple[Subset, Subset]] = set()  # each with what was banned
        self._pruned: dict[Subset, Subset] = {}
        self._scores: dict[Subset, float] = {}
        if self._complete:
            self._enumerate()
        else:
            for start in self._starts(Subset()):
                self._descend(start, Subset())
        self.kurtosis = regressions.kurtosis(self.best())
        self._scores.clear()

    def among(self, environments: Sequence[int]) -> "SubsetSearch":
        return SubsetSearch(self.regressions.among(environments))

    def excesses(self, subset: Subset) -> tuple[float, float]:
        """C and V, each less its mean under invariance. Heavy tails widen V, so it is scaled."""
        fit = self.regressions[subset]
        inflation = fit.noise_freedom / max(fit.noise_freedom - 2, 1)  # the mean of an F law
        return (
            fit.coefficients - fit.coefficients_freedom * inflation,
            fit.variances * 2 / (self.kurtosis - 1) - fit.variances_freedom,
        )

    def misfits(self, subset: Subset) -> tuple[float, float]:
        coefficients, variances = self.excesses(subset)
        return max(coefficients, 0.0), max(variances, 0.0)

    def score(self, subset: Subset) -> float:
        if subset not in self._scores:
            self._scores[subset] = sum(self.excesses(subset))
        return self._scores[subset]

    def best(self) -> Subset:
        return min(self.found, key=self.score)

    def avoid(self, banned: Subset) -> bool:
        """Look for subsets that do without these predictors. Says whether that was new."""
        if self._complete or banned in self._avoided:
            return False
        self._avoided.add(banned)
        nearest = min(filter(banned.isdisjoint, self.found), key=self.score)
        for start in [nearest, self.best(), *self._starts(banned)]:
            self._descend(start, banned)
        return True

    def neighbours(self, subset: Subset, banned: Subset) -> list[list[Subset]]:
        """The subset, and it less each member, each followed by its useful additions."""
        bases = [subset, *(subset - {member} for member in subset)]
        uses = self._relevance.of_others(bases, sorted(self.predictors - subset - banned))
        near = [
            [base, *(base | {other} for other, use in own.items() if use >= 1)]
            for base, own in zip(bases, uses, strict=True)
        ]
        self.regressions.fit(one for some in near for one in some)
        return near

    def pruned(self, subsets: Sequence[Subset]) -> list[Subset]:
        """Each without the members that add nothing, the idlest going first."""
        if new := [subset for subset in subsets if subset not in self._pruned]:
            shrinking = {}
            for subset, uses in zip(new, self._relevance.of_members(new), strict=True):
                use, j = min(((use, j) for j, use in uses.items()), default=(1, 0))
                if use >= 1:
                    self._pruned[subset] = subset
                else:
                    shrinking[subset] = subset - {j}
            self._pruned.update(zip(shrinking, self.pruned([*shrinking.values()]), strict=True))
        return [self._pruned[subset] for subset in subsets]

    def _enumerate(self) -> None:
        members = sorted(self.predictors)
        subsets = [Subset(c) for n in range(len(members) + 1) for c in combinations(members, n)]
        pairs = zip(subsets, self._relevance.of_members(subsets), strict=True)
        self.found = {subset for subset, uses in pairs if min(uses.values(), default=1) >= 1}
        self.regressions.fit(self.found)

    def _starts(self, banned: Subset) -> list[Subset]:
        path = [Subset()]
        while free := sorted(self.predictors - path[-1] - banned):
            (uses,) = self._relevance.of_others(path[-1:], free)
            if uses[step := max(free, key=uses.__getitem__)] < 1:
                break
            path.append(path[-1] | {step})
        return [*path[::_STRIDE], path[-1]]

    def _descend(self, start: Subset, banned: Subset) -> None:
        """Add, drop or swap one predictor for as long as that lowers the misfit."""
        (current,) = self.pruned([start - banned])
        while (current, banned) not in self._stood:
            self._stood.add((current, banned))
            moves = []
            for base, *larger in self.neighbours(current, banned):
                moves += [base, min(larger, key=self.score, default=base)]
            moves = self.pruned(moves)
            self.regressions.fit(moves)
            self.found.update(moves)
            current = min(moves, key=lambda move: self.score(move) + self._price * len(move))
