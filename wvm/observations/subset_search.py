"""Find the subsets that are nearest to invariant, without fitting them all.

To miss the subset of true causes is to risk a false cause. So with few predictors every subset is
enumerated, and with many a stepwise search runs from several starts: see `SubsetSearch`.

Only subsets whose members all help to predict the target are considered. A predictor's *gain* is
the fall in the pooled residual sum of squares that it brings, over the residual variance: for a
single column, its t². Its *relevance* is that gain over the least gain that counts, and a
predictor whose relevance is below 1 is *idle*. Idle members dilute a test of invariance, and can
cancel a small misfit by chance.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations

import numpy as np
from scipy.special import chdtrc, chdtri

from wvm.arrays import Floats
from wvm.observations.subset_scores import ScoreRegressions
from wvm.observations.subset_statistics import Regression, Regressions, Subset

# A member of a subset must have at least this t². A lower limit lets in more idle columns, and a
# higher one loses weak causes.
LEAST_T_SQUARED = 6.0

# Correlations whose least eigenvalue is not above this are too near singular to be inverted.
_LEAST_EIGENVALUE = 1e-6

# Up to this many predictors, fitting every subset is quicker than searching, as well as safer.
MOST_ENUMERATED = 9

# Where a step's moves were ranked by an approximation, this many of the best are then fitted.
_MOVES_FITTED = 4

# V is scaled as for normal residuals until there is a best subset to take the kurtosis from.
_NORMAL_KURTOSIS = 3.0

# This maps each predictor to its relevance.
Relevances = dict[int, float]


class SubsetSearch:
    """A search for nearly invariant subsets. `found` holds all that it met with no idle member.

    Constructing it runs the first search, and `avoid` extends that. `kurtosis` is that of the
    residuals of the first search's best subset.

    Notes
    -----
    A subset's *score* is C + V less their means under invariance (see `Regressions`), and the
    *best* subset has the least. With E environments, a descent adds, drops or swaps one predictor
    at a time to lower::

        score + sqrt(2 (E - 1)) · number of members
    """

    def __init__(self, regressions: Regressions) -> None:
        self.regressions = regressions
        self.environments = len(regressions.moments.sample_sizes)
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

            C - df_C · f / (f - 2),    V · 2 / (kurtosis - 1) - df_V

        f is the noise's degrees of freedom, and f / (f - 2) is the mean of an F law. V is
        scaled because heavy tails widen it.
        """
        inflation = fit.noise_df / max(fit.noise_df - 2, 1)
        return (
            fit.coefficients - fit.coefficients_df * inflation,
            fit.variances * 2 / (self.kurtosis - 1) - fit.variances_df,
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
        relevances = relevance.of_others(bases, sorted(self.predictors - subset - banned))
        near = [
            [base, *(base | {other} for other, value in by_predictor.items() if value >= 1)]
            for base, by_predictor in zip(bases, relevances, strict=True)
        ]
        guide.fit(neighbour for group in near for neighbour in group)
        return guide, near

    def pruned(self, subsets: Sequence[Subset]) -> list[Subset]:
        """Return each subset without its idle members.

        Only the least relevant goes at each step, since that changes the relevance of the others.
        """
        new = [subset for subset in subsets if subset not in self._pruned]
        if new:
            shrinking = {}
            for subset, relevances in zip(new, self.relevance.of_members(new), strict=True):
                if _none_idle(relevances):
                    self._pruned[subset] = subset
                else:
                    # Of equally idle members, the one with the lowest number goes.
                    idlest = min(sorted(relevances), key=relevances.__getitem__)
                    shrinking[subset] = subset - {idlest}
            shrunk = self.pruned(list(shrinking.values()))
            self._pruned.update(zip(shrinking, shrunk, strict=True))
        return [self._pruned[subset] for subset in subsets]

    def _enumerate(self) -> None:
        """Find and fit every subset that has no idle member."""
        members = sorted(self.predictors)
        subsets = [Subset(c) for n in range(len(members) + 1) for c in combinations(members, n)]
        pairs = zip(subsets, self.relevance.of_members(subsets), strict=True)
        self.found = {subset for subset, relevances in pairs if _none_idle(relevances)}
        self.regressions.fit(self.found)

    def _starts(self, banned: Subset) -> list[Subset]:
        """Return the subsets to descend from: where a forward regression starts and ends.

        The regression starts empty, and adds the most relevant predictor that is not banned until
        that would be idle.
        """
        chosen = Subset()
        free = sorted(self.predictors - banned)
        while free:
            relevances = self.relevance.of_others([chosen], free)[0]
            most_relevant = max(free, key=relevances.__getitem__)
            if relevances[most_relevant] < 1:
                break
            chosen |= {most_relevant}
            free.remove(most_relevant)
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
        """Return a descent's next subsets: each base of `neighbours`, and its best addition."""
        guide, near = self.neighbours(subset, banned)
        is_exact = guide is self.regressions

        def score(move: Subset) -> float:
            unpenalised = self.score(move) if is_exact else sum(self._excesses(guide[move]))
            return unpenalised + self._member_penalty * len(move)

        moves = [
            move
            for base, *additions in near
            for move in (base, min(additions, key=score, default=base))
        ]
        if is_exact:
            return moves
        return [subset, *sorted(dict.fromkeys(moves), key=score)[:_MOVES_FITTED]]


def _none_idle(relevances: Relevances) -> bool:
    """Return whether every member's relevance is at least 1, as is true of the empty subset."""
    return not relevances or min(relevances.values()) >= 1


class Relevance:
    """The relevance of predictors, from fits with and without each. It suits any regression."""

    def __init__(self, regressions: Regressions) -> None:
        self._regressions = regressions

    def of_members(self, subsets: Sequence[Subset]) -> list[Relevances]:
        """Return, for each subset, the relevance of each member given the other members."""
        self._regressions.fit([*subsets, *(s - {j} for s in subsets for j in s)])
        return [{j: self._relevance(s - {j}, s) for j in s} for s in subsets]

    def of_others(self, bases: Sequence[Subset], others: Sequence[int]) -> list[Relevances]:
        """Return, for each base subset, the relevance that each of `others` would have if added."""
        self._regressions.fit([*bases, *(base | {j} for base in bases for j in others)])
        return [{j: self._relevance(base, base | {j}) for j in others} for base in bases]

    def _relevance(self, fewer: Subset, more: Subset) -> float:
        """Return the relevance of what `more` adds to `fewer`, or 0 if it adds no rank.

        Both subsets must have been fitted.
        """
        known = self._regressions.known
        width = known[fewer].pooled_df - known[more].pooled_df
        return self._regressions.gain(fewer, more) / _least_gain(width) if width > 0 else 0.0


class PlainRelevance(Relevance):
    """A faster `Relevance` for least squares in which each predictor is one column.

    It needs one inverse for each subset, and no fit within environments. `correlations` is the
    pooled (features + 1, features + 1) matrix, with the target last, and must have full rank.
    """

    def __init__(self, regressions: Regressions, correlations: Floats) -> None:
        super().__init__(regressions)
        self._correlations = correlations
        self._feature = {min(needs): feature for feature, needs in enumerate(regressions.needs)}
        self._known: dict[Subset, list[float]] = {}

    def of_members(self, subsets: Sequence[Subset]) -> list[Relevances]:
        self._sweep(subsets)
        return [{j: self._known[s][self._feature[j]] for j in s} for s in subsets]

    def of_others(self, bases: Sequence[Subset], others: Sequence[int]) -> list[Relevances]:
        self._sweep(bases)
        return [{j: self._known[base][self._feature[j]] for j in others} for base in bases]

    def _sweep(self, subsets: Sequence[Subset]) -> None:
        """Store every column's relevance to each new subset, as a member or as an addition.

        With R the correlations, S the subset, y the target and b = R_SS⁻¹ R_Sy its slopes, the
        RSS is e = 1 - R_yS b, on f degrees of freedom. Then

            for a member j     t² = f d / e,                d = b_j² / (R_SS⁻¹)_jj
            for any other j    t² = (f - 1) a / (e - a),    a = (R_jy - R_jS b)² / u_j

        where u_j = 1 - R_jS R_SS⁻¹ R_Sj is the share of column j that the subset leaves
        unexplained.
        """
        new = [subset for subset in subsets if subset not in self._known]
        if not new:
            return
        matrix = self._correlations
        width = len(self._feature)
        # Smaller subsets are padded with the target's position, and then masked.
        members = np.full((len(new), max(1, *map(len, new))), width)
        for row, subset in zip(members, new, strict=True):
            row[: len(subset)] = [self._feature[j] for j in subset]
        is_member = members < width

        # `rows` is R_S and `slopes` is R_SS⁻¹ R_S, each as (subsets, members, columns).
        rows = matrix[members]
        rows[~is_member] = 0.0
        block = np.take_along_axis(rows, members[:, None], axis=2)
        inverse = np.linalg.inv(np.where(is_member[:, None], block, np.eye(members.shape[1])))
        slopes = inverse @ rows
        unexplained = 1 - (slopes * rows).sum(axis=1)
        rss = unexplained[:, -1]
        df = self._regressions.pooled_df_before_slopes - is_member.sum(axis=1)

        inside = np.zeros(unexplained.shape, bool)
        np.put_along_axis(inside, members, True, axis=1)
        dropped = np.zeros(unexplained.shape)
        np.put_along_axis(dropped, members, slopes[..., -1] ** 2 / np.einsum("sii->si", inverse), 1)
        with_residual = matrix[-1] - (slopes[..., -1:] * rows).sum(axis=1)
        added = np.zeros(unexplained.shape)
        np.divide(with_residual**2, unexplained, out=added, where=~inside)
        added[:, -1] = 0.0  # The target cannot be added.
        gains = np.where(
            inside,
            dropped * (df / rss)[:, None],
            added * (df[:, None] - 1) / (rss[:, None] - added),
        )
        self._known.update(zip(new, (gains / LEAST_T_SQUARED).tolist(), strict=True))


class ScoreRelevance(Relevance):
    """A `Relevance` that takes Wald's and Rao's statistics as gains, which spares most fits.

    Wald's can be far too small where a member all but separates the events. So a member is only
    found idle by a fit without it.
    """

    _regressions: ScoreRegressions

    def of_members(self, subsets: Sequence[Subset]) -> list[Relevances]:
        self._regressions.fit(subsets)
        relevances = [{j: self._approximate_relevance(s, s - {j}) for j in s} for s in subsets]
        for by_member, subset in zip(relevances, subsets, strict=True):
            unsure = [j for j in by_member if by_member[j] < 1]
            self._regressions.fit(subset - {j} for j in unsure)
            by_member.update({j: self._relevance(subset - {j}, subset) for j in unsure})
        return relevances

    def of_others(self, bases: Sequence[Subset], others: Sequence[int]) -> list[Relevances]:
        self._regressions.fit(bases)
        return [
            {j: self._approximate_relevance(base, base | {j}) for j in others} for base in bases
        ]

    def _approximate_relevance(self, fitted: Subset, other: Subset) -> float:
        gain, width = self._regressions.approximate_gain(fitted, other)
        return gain / _least_gain(width) if width else 0.0


def relevance_for(regressions: Regressions) -> Relevance:
    """Return the fastest kind of Relevance that suits the regressions."""
    if isinstance(regressions, ScoreRegressions):
        return ScoreRelevance(regressions)
    needs = regressions.needs
    single = all(len(needed) == 1 for needed in needs) and len(set(needs)) == len(needs)
    if (
        type(regressions) is Regressions
        and single
        and regressions.pooled_df_before_slopes > len(needs) + 1
    ):
        scatter = regressions.moments.pooled_scatter()
        scales = np.sqrt(np.maximum(np.diagonal(scatter), 1e-6))
        correlations = scatter / np.outer(scales, scales)
        if np.linalg.eigvalsh(correlations)[0] > _LEAST_EIGENVALUE:
            return PlainRelevance(regressions, correlations)
    return Relevance(regressions)


@cache
def _least_gain(width: float) -> float:
    """Return the gain of `width` features that is as rare by chance as a t² of `LEAST_T_SQUARED`.

    It is the quantile of a chi-square on `width` degrees of freedom that has the same upper tail.
    """
    return float(chdtri(width, chdtrc(1, LEAST_T_SQUARED)))
