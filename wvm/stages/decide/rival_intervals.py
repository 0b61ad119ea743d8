"""A cause's interval by default: every value that a nearly invariant regression allows.

Nobody knows which accepted subset holds the true causes, so the interval spans the intervals of
those with the least and the greatest slope, after Peters, Bühlmann and Meinshausen (2016). That
pays for the selection. The causes that were found count as one more subset, as a drift can keep
the true one from being accepted.

A hidden confounder biases every regression, while the Wasserstein fit moves away from that bias.
So the interval also spans the shortlist's own, mirrored about the Wasserstein coefficient. Nor does
a confounder bias the slope between the environments' means. Where that differs from the slope
within them, the interval spans it too; without this, confounded binary targets are mostly missed.

Dropping the rows where an effect of the target is censored biases the slopes too. So if rows were
dropped for a column that is no cause, the interval also spans the causes' fit with those rows.
"""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy.special import stdtrit

from wvm.core.arrays import Floats, Integers
from wvm.core.regression.errors import least_squares, standard_errors
from wvm.core.regression.likelihood import Fitted
from wvm.core.regression.nuisance import Nuisance
from wvm.core.regression.space import Space
from wvm.outcomes._with_likelihood import LikelihoodOutcome
from wvm.stages.decide.coefficients import sole_column
from wvm.stages.fit.fitter import Fitter
from wvm.stages.results import CandidateResult
from wvm.stages.select.selection import Test

Members = tuple[int, ...]  # candidates
Range = tuple[float, float]


class RivalIntervals:
    """The intervals of one target's causes, at the level 1 - alpha."""

    def __init__(self, fitter: Fitter, causes: Members) -> None:
        self._causes = causes
        self._fitter, self._design = fitter, fitter.observed
        self._intervals = cache(self._make_intervals)
        self._between = cache(self._make_between)

    def added_to(self, row: CandidateResult, candidate: int) -> CandidateResult:
        """Return a cause's row with the intervals of its coefficient and of its log effect."""
        selection = self._fitter.selection
        column = sole_column(self._fitter, Test(row.deciding, (candidate,)))
        if selection.shortlist is None or column is None or row.coefficient is None:
            return row
        rivals = self._extreme_rivals(candidate, column)
        by_likelihood = not selection.outcome.has_mean
        low, high = self._span(rivals, column, row.coefficient, by_likelihood)
        if row.log_effect is None:
            return replace(row, low=low, high=high)
        log_low, log_high = self._span(rivals, column, row.log_effect, True)
        return replace(row, low=low, high=high, log_low=log_low, log_high=log_high)

    def _extreme_rivals(self, candidate: int, column: int) -> list[Members]:
        """Return the shortlist, and the accepted subsets with the least and the greatest slope.

        The candidate is added to any that lacks it, as one that only the full route found may be.
        """
        shortlist = self._fitter.selection.shortlist
        assert shortlist is not None
        rivals = (shortlist.members, self._causes, *shortlist.rivals)
        subsets = [tuple(sorted({*one, candidate})) for one in rivals]

        def slope(members: Members) -> float:
            own = self._columns(members)
            slopes = np.linalg.lstsq(self._products[np.ix_(own, own)], self._products[own, -1])[0]
            return float(slopes[own.tolist().index(column)])

        ranked = sorted(set(subsets), key=slope)
        return [subsets[0], ranked[0], ranked[-1]]

    def _span(
        self, rivals: list[Members], column: int, estimate: float, by_likelihood: bool
    ) -> Range:
        ends = [end for one in rivals for end in self._intervals(one, by_likelihood)[column]]
        ends += [2 * estimate - end for end in ends[:2]]
        ends += self._between(rivals[0], by_likelihood).get(column, ())
        if self._with_censored_rows:
            ends += self._with_censored_rows._intervals(self._causes, by_likelihood)[column]
        return min(ends), max(ends)

    def _make_intervals(self, members: Members, by_likelihood: bool) -> dict[int, Range]:
        """Return Student's interval for each of a subset's columns, in the data's units."""
        columns = self._columns(members)
        ends = self._ends(list(self._design.columns[columns]), by_likelihood)
        return self._in_units(columns, ends, by_likelihood)

    def _make_between(self, members: Members, by_likelihood: bool) -> dict[int, Range]:
        """Return the intervals of the slopes between environments that differ from those within.

        Beside each column goes its deviation from its environment's mean (Mundlak, 1978). The
        column then has the slope between environments, and the deviation has the difference.
        """
        design, columns = self._design, self._columns(members)
        own = list(design.columns[columns])
        environments = Nuisance([np.repeat(np.arange(len(design.sizes)), design.sizes)], [])
        terms = [*own, *map(environments.remove, own)]
        if len(Space(design.adjust(terms), len(design.target)).basis) < len(terms):
            return {}
        ends = self._ends(terms, by_likelihood)
        differs = ends[len(own) :].prod(axis=1) > 0
        return self._in_units(columns[differs], ends[: len(own)][differs], by_likelihood)

    def _in_units(self, columns: Integers, ends: Floats, by_likelihood: bool) -> dict[int, Range]:
        design = self._design
        scales = (1.0 if by_likelihood else design.target_scale) / design.column_scales[columns]
        return {
            column: (float(low * scale), float(high * scale))
            for column, (low, high), scale in zip(columns.tolist(), ends, scales, strict=True)
        }

    def _ends(self, terms: list[Floats], by_likelihood: bool) -> Floats:
        """Return Student's interval for each term's slope in one regression, as (terms, 2)."""
        design = self._design
        features, fitted = self._fit(terms, by_likelihood)
        errors = standard_errors(features, fitted, design.sizes, design.clusters)[: len(terms)]
        units = len(design.target) if design.clusters is None else design.clusters.max() + 1
        quantile = stdtrit(max(units - len(features), 1), 1 - self._fitter.settings.alpha / 2)
        slopes = fitted.coefficients[0, 1 : len(terms) + 1]
        return slopes[:, None] + np.outer(errors, [-quantile, quantile])

    def _fit(self, terms: list[Floats], by_likelihood: bool) -> tuple[Floats, Fitted]:
        """Return the features, with the intercept first and then these terms, and their fit."""
        design, outcome = self._design, self._fitter.selection.outcome
        ones = np.ones(len(design.target))
        if by_likelihood:
            assert isinstance(outcome, LikelihoodOutcome)
            features = np.array([ones, *terms, *design.adjusting_features()])
            return features, outcome.fit(features[None], design.observed)
        features = np.array([ones, *design.adjust(terms)])
        spent = design.nuisance.rank if design.nuisance else 0
        return features, least_squares(features, design.target, spent)

    def _columns(self, members: Members) -> Integers:
        candidates = self._fitter.selection.candidates
        predictors = [predictor for one in members for predictor in candidates[one].predictors]
        return np.flatnonzero(np.isin(self._design.owners, predictors))

    @cached_property
    def _with_censored_rows(self) -> "RivalIntervals | None":
        """The same intervals on more rows, if some were dropped for a column that is no cause."""
        fitter, selection = self._fitter, self._fitter.selection
        scope, others = selection.scope, set(range(len(selection.candidates))) - set(self._causes)
        still = tuple(c for c in scope.censored if selection.candidate_of(c) not in others)
        if still == scope.censored:
            return None
        wider = replace(selection, scope=replace(scope, censored=still))
        more = RivalIntervals(Fitter(fitter.study, wider, fitter.settings), self._causes)
        # More rows can bring a category of their own, and then the columns no longer match.
        return more if more._design.owners == self._design.owners else None

    @cached_property
    def _products(self) -> Floats:
        """The sums of products of the adjusted columns, with the target's in the last column."""
        columns = self._design.adjusted().columns
        return np.column_stack([columns @ columns.T, columns @ self._design.target])
