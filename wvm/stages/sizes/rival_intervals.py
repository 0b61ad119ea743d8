"""A cause's interval by default: every value that a nearly invariant regression allows.

Nobody knows which accepted subset holds the true causes, so the interval spans the intervals of
those with the least and the greatest slope, after Peters, Bühlmann and Meinshausen (2016). That
pays for the selection. The causes that were found count as one more subset, as a drift can keep
the true one from being accepted.

A hidden confounder biases every regression, while the Wasserstein fit moves away from that bias.
So the interval also spans the shortlist's own, mirrored about the Wasserstein coefficient. Nor does
a confounder bias the slope between the environments' means. Where that differs from the slope
within them, the interval spans it too; without this, confounded binary targets are mostly missed.
"""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy.special import stdtrit

from wvm.core.arrays import Floats, Integers
from wvm.core.regression import variances
from wvm.core.regression.least_squares import least_squares
from wvm.core.regression.nuisance import Nuisance
from wvm.core.regression.space import Space
from wvm.outcomes._with_likelihood import LikelihoodOutcome
from wvm.stages.candidate_rows import Size
from wvm.stages.fit.fitter import Fitter
from wvm.stages.select.selection import Test
from wvm.stages.sizes.coefficients import sole_column

Members = tuple[int, ...]  # candidates
Range = tuple[float, float]


class RivalIntervals:
    """The intervals of one target's causes, at the level 1 - alpha."""

    def __init__(self, fitter: Fitter, causes: Members) -> None:
        self._causes = causes
        self._fitter, self._design = fitter, fitter.observed
        self._intervals = cache(self._make_intervals)
        self._between = cache(self._make_between)

    def added_to(self, size: Size, test: Test) -> Size:
        """Return a cause's size with the intervals of its coefficient and of its log effect."""
        selection, column = self._fitter.selection, sole_column(self._fitter, test)
        if selection.shortlist is None or column is None or size.coefficient is None:
            return size
        rivals = self._extreme_rivals(test.without[0], column)
        low, high = self._span(rivals, column, size.coefficient, not selection.outcome.has_mean)
        if size.log_effect is None:
            return replace(size, low=low, high=high)
        log_low, log_high = self._span(rivals, column, size.log_effect, True)
        return replace(size, low=low, high=high, log_low=log_low, log_high=log_high)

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
        """Return Student's interval for each term's slope in one regression, as (terms, 2).

        The variance is the largest of the model's own, the robust one for noise that follows the
        signal, and the jackknife over environments for a drift.
        """
        design, outcome = self._design, self._fitter.selection.outcome
        ones, own = np.ones(len(design.target)), slice(len(terms))
        fit = least_squares(np.array(terms), design.target[:, None], design.nuisance)
        robust = variances.cluster_robust(fit, design.clusters)
        if by_likelihood:
            assert isinstance(outcome, LikelihoodOutcome)
            features = np.array([ones, *terms, *design.adjusting_features()])
            fitted = outcome.fit(features[None], design.observed)
            slopes, scores, weights = (
                fitted.coefficients[0, 1:],
                fitted.scores[0],
                fitted.weights[0],
            )
            sandwich = variances.sandwich(fitted.influences(features), design.clusters)
            variance = np.maximum(np.diagonal(fitted.covariance()[0]), sandwich)
        else:
            features = np.array([ones, *fit.features])
            slopes, scores, weights = fit.slopes[:, 0], fit.residuals[:, 0], ones
            variance = np.maximum(variances.classical(fit), robust.variance)[:, 0]
        variance = np.maximum(
            variance, variances.jackknife(features, scores, weights, design.sizes)[1:]
        )
        quantiles = stdtrit(np.maximum(robust.freedom, 1), 1 - self._fitter.settings.alpha / 2)
        return slopes[own, None] + np.outer(quantiles * np.sqrt(variance[own]), [-1, 1])

    def _columns(self, members: Members) -> Integers:
        candidates = self._fitter.selection.candidates
        predictors = [predictor for one in members for predictor in candidates[one].predictors]
        return np.flatnonzero(np.isin(self._design.owners, predictors))

    @cached_property
    def _products(self) -> Floats:
        """The sums of products of the adjusted columns, with the target's in the last column."""
        columns = self._design.adjusted().columns
        return np.column_stack([columns @ columns.T, columns @ self._design.target])
