"""Find the shortlist: what the nearly invariant subsets of the candidates have in common.

A subset is *accepted* if the test in `tolerance` does not reject it. The *best* subset is the
nearest to invariant, and the *shortlist* is the smallest accepted subset. A *group* is a set of
candidates that shares a member with every accepted subset. A *claim* is a member of the shortlist,
or a group. Here a misfit is Chow's statistic less its mean under invariance, per row.

`search_of` sets up the search, and `with_shortlist` turns its result into tests.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import combinations
from math import log
from operator import or_

import numpy as np

from wvm.analysis.plan import Plan
from wvm.analysis.selection import Departure, Selection, Shortlist, Test
from wvm.arrays import Floats, standardise
from wvm.observations import tolerance
from wvm.observations.subset_clusters import ClusteredRegressions
from wvm.observations.subset_scores import ScoreRegressions
from wvm.observations.subset_search import SubsetSearch
from wvm.observations.subset_statistics import MOST_MISFIT, RegressionData, Regressions, Subset
from wvm.paper.function_classes import Model
from wvm.regression.least_squares import Nuisance
from wvm.regression.likelihood import Likelihood
from wvm.regression.outcomes import LikelihoodOutcome, Outcome
from wvm.significance import HOPELESS, LEVEL
from wvm.study.census import TooManyTermsError
from wvm.study.sample import Design

# A group has at most this many members, since "one of these is a cause" says little of more.
_MOST_GROUP_MEMBERS = 3

# At most this many groups are proposed, since each must then be confirmed by a separate test.
_MOST_GROUPS = 5

# Searching can keep changing the claims, so after this many rounds there is no shortlist.
_MOST_SEARCH_ROUNDS = 30

# Every subset's likelihood has to carry each term of `adjust_for`, which is slow past this many.
_MOST_ADJUSTED = 100

# The search holds the square of the number of features for each environment. This is 400 MB.
_MOST_MOMENTS = 50_000_000

# At most this many accepted subsets are stored in the selection, for the intervals to use.
_MOST_RIVALS = 200

# Such a function preselects on the rows that a plan allows, and returns the selection and search.
Attempt = Callable[[Plan], tuple[Selection, SubsetSearch | None]]


@dataclass(frozen=True)
class SubsetSummary:
    """The best subset, and what the accepted ones have in common.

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


def with_shortlist(selection: Selection, search: SubsetSearch, tolerance: float) -> Selection:
    """Return the selection with its shortlist, and with a test for each claim of the subsets.

    Notes
    -----
    If the true causes are an accepted subset, then a candidate that every accepted subset holds is
    a cause, and so is at least one member of each group. So a claim's p-value is::

        p(claim) = max p(S), over the subsets S that were found and hold none of its members

    Each claim with p below `HOPELESS` becomes a `Test`, for the paper's statistic to confirm.

    References
    ----------
    Peters, Bühlmann and Meinshausen (2016), JRSS B 78, 947-1012.
    """

    def is_open(claim: Subset) -> bool:
        return all(map(selection.is_open, claim))

    subsets = AcceptedSubsets(search, tolerance, is_open)
    summary = subsets.survey()
    smallest = summary.shortlist or Subset()
    members = sorted(summary.best if summary.shortlist is None else smallest)
    claims = [*(Subset([member]) for member in sorted(smallest)), *summary.groups]
    tests = [
        Test("shortlist", tuple(sorted(claim)), subsets.p_value(claim))
        for claim in claims
        if is_open(claim) and subsets.p_value(claim) < HOPELESS
    ]
    accepted = subsets.accepted() if summary.shortlist is not None else []
    rivals = sorted((search.score(subset), tuple(sorted(subset))) for subset in accepted)
    shortlist = Shortlist(
        members=tuple(members),
        accepted=summary.shortlist is not None,
        exact=summary.exact,
        stable=tuple(sorted(summary.stable)),
        misfit=summary.misfit,
        exact_p_value=summary.exact_p_value,
        departures=departures(search, summary.best, selection),
        rivals=tuple(members for _, members in rivals[:_MOST_RIVALS]),
    )
    return replace(selection, tests=tuple(tests), shortlist=shortlist)


def departures(search: SubsetSearch, subset: Subset, selection: Selection) -> dict[str, Departure]:
    """Return how each environment's residuals on a subset differ from the median environment's."""
    shifts, spreads = search.regressions.departures(subset)
    pairs = zip(shifts.tolist(), spreads.tolist(), strict=True)
    return dict(zip(selection.environments, pairs, strict=True))


def search_of(design: Design, selection: Selection, model: Model) -> SubsetSearch | None:
    """Return the search over the candidates, or None if their moments would not fit in memory."""
    candidate_of = {
        predictor: Subset([position])
        for position, candidate in enumerate(selection.candidates)
        for predictor in candidate.predictors
    }
    columns = [
        (candidate_of[owner], column)
        for owner, column in zip(design.owners, design.columns, strict=True)
    ]
    needs, features = [], []
    for candidate, column in columns:
        for feature in model.features([column], 0):
            needs.append(candidate)
            features.append(feature)

    # A wide kernel is close to a quadratic, and unlike the kernel, products serve every subset.
    pairs = list(combinations(columns, 2)) if model.has_interactions else []
    if len(design.sizes) * (len(features) + len(pairs)) ** 2 > _MOST_MOMENTS:
        if selection.allows_full_route:
            return None
        raise TooManyTermsError(
            f"A {selection.plan.outcome} target has too many terms. Lower 'preselect'."
        )
    for (first_candidate, first), (second_candidate, second) in pairs:
        product = first * second
        standardise(product)
        needs.append(first_candidate | second_candidate)
        features.append(product)
    return SubsetSearch(regressions_of(selection.outcome, design, features, needs))


def regressions_of(
    outcome: Outcome, design: Design, features: list[Floats], needs: Sequence[Subset]
) -> Regressions:
    """Return the statistics by which subsets of the features are judged invariant.

    They are those of least squares for a continuous target, and otherwise Rao's score tests. Each
    feature is (rows,), and `needs` holds the candidates that each feature is built from.
    """
    if not isinstance(outcome, LikelihoodOutcome):
        data = _regression_data(design, [*design.adjust(features), design.target])
        return (ClusteredRegressions if data.clusters else Regressions)(data, needs)
    if design.nuisance and design.nuisance.rank > _MOST_ADJUSTED:
        raise TooManyTermsError(
            f"Setting 'adjust_for' makes {design.nuisance.rank:,} terms, and a {outcome.name} "
            f"target can take {_MOST_ADJUSTED}. To run the tests of invariance, merge batches "
            "or, for counts, use 'log'."
        )
    always = design.adjusting_features()
    data = _regression_data(design, [*always, *features, design.observed], outcome)
    return ScoreRegressions(data, [*(Subset() for _ in always), *needs])


def _regression_data(
    design: Design, columns: list[Floats], likelihood: Likelihood | None = None
) -> RegressionData:
    """Return `columns`, which are the features and then the target, by environment."""
    ends = np.cumsum(design.sizes)[:-1]
    return RegressionData(
        parts=np.split(np.array(columns), ends, axis=1),
        clusters=None if design.clusters is None else np.split(design.clusters, ends),
        likelihood=likelihood,
        nuisance_df=_nuisance_df(design),
    )


def _nuisance_df(design: Design) -> tuple[float, float]:
    """Return the degrees of freedom that `adjust_for` uses within environments, and between them.

    The first is divided by the number of rows, and the second by the environments less 1.
    """
    nuisance = design.nuisance
    if nuisance is None:
        return 0.0, 0.0
    count = len(design.sizes)
    environments = np.repeat(np.arange(count), design.sizes)
    within = Nuisance([environments, *nuisance.factors], nuisance.numbers).rank - (count - 1)
    return within / len(environments), (nuisance.rank - within) / (count - 1)


class AcceptedSubsets:
    """The p-values of a search's subsets at the tolerance `allowed`, and the claims they support.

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
        self._tolerance = allowed
        self._known_p_values: dict[Subset, float] = {}
        self._reference: Subset | None = None

    def survey(self) -> SubsetSummary:
        """Return the summary, after searching for subsets that would refute each of its claims.

        A claim is a member of the shortlist, or a group. There is no shortlist if the best subset's
        misfit is above `MOST_MISFIT`, if no subset is accepted, or if the claims never settle.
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
        """Return whether a subset without the claim's members fits well enough to refute it."""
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
            judged = tolerance.p_values(self._search, new, self._tolerance)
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

        The search's descents seek the least misfit. This adds the neighbours of the best-predicting
        accepted subset that have a better BIC, until that subset stays the same.
        """
        search = self._search
        previous = None
        while True:
            current = min(self.accepted(), key=partial(_bic, search.regressions), default=None)
            if current is None or current == previous:
                return
            guide, near = search.neighbours(current, Subset())
            limit = _bic(guide, current)
            better = [
                subset
                for neighbours in near
                for subset in neighbours
                if _bic(guide, subset) < limit
            ]
            search.found.update(search.pruned(better))
            previous = current

    def _groups(self) -> list[Subset]:
        """Return small sets that meet every accepted subset, no two of which share a member.

        Predictors that are in every accepted subset are left out, as each is a claim already.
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
    return rows * log(fit.pooled_rss) - fit.pooled_df * log(rows)
