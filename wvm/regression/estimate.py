"""The estimator behind every slope that wvm reports: of a link, of a trial's arm, or of a cause.

A model has a family, the terms whose slopes are wanted, effects that are absorbed, and clusters.
The columns are scaled inside, so a change of a column's unit only rescales its slope. A term's
test and its interval come from the same standard error, and so always agree.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from wvm.arrays import LEAST_POSITIVE, Floats, Integers, codes_of
from wvm.regression import conditional, variances
from wvm.regression.cox import fit_cox
from wvm.regression.least_squares import LeastSquares, Nuisance, least_squares
from wvm.regression.likelihood import Fitted, fit_proportional_odds
from wvm.regression.variances import Variance

Family = Literal["linear", "logistic", "poisson", "ordinal", "cox"]

# A stratified ordinal target is cut in two at no more than so many places, which bounds the memory.
_MOST_CUTS = 9


@dataclass(frozen=True)
class Regression:
    """A fitted model.

    Attributes
    ----------
    slopes : (terms,)
        In the data's units. A slope that the data do not determine is NaN.
    predictor : (rows,)
        The linear predictor, up to a constant in each stratum.
    working : LeastSquares
        The weighted least-squares problem that is equivalent to the model near its fit. Its
        residuals are Pearson's. For a linear model it is the fit itself.
    """

    slopes: Floats
    predictor: Floats
    working: LeastSquares
    _variance: Callable[[], Variance]  # This can cost more than the fit, so it waits until needed.

    @cached_property
    def _errors(self) -> tuple[Floats, Floats]:
        variance, df = self._variance()
        is_known = ~np.isnan(self.slopes) & (df[:, 0] > 0)
        errors = np.sqrt(np.maximum(variance[:, 0], LEAST_POSITIVE))
        return np.where(is_known, errors, np.nan), np.maximum(df[:, 0], 1.0)

    @property
    def standard_errors(self) -> Floats:
        """The slopes' standard errors. A slope that rests on a single cluster has NaN."""
        return self._errors[0]

    @property
    def df(self) -> Floats:
        """The degrees of freedom of each standard error."""
        return self._errors[1]

    @property
    def p_values(self) -> Floats:
        """The two-sided p-value of Student's test that each slope is 0."""
        statistics = np.abs(self.slopes) / self.standard_errors
        return np.maximum(2 * stdtr(self.df, -statistics), LEAST_POSITIVE)

    def intervals(self, alpha: float) -> Floats:
        """Return the slopes that the test accepts at the level `alpha`, as (terms, 2)."""
        half_widths = stdtrit(self.df, 1 - alpha / 2) * self.standard_errors
        return self.slopes[:, None] + np.outer(half_widths, [-1, 1])

    @property
    def influences(self) -> Floats:
        """How far each row moves each slope, to first order, as (terms, rows)."""
        return self.working.weights * self.working.residuals[:, 0]


def estimate(
    family: Family,
    target: Floats,
    terms: Floats,
    absorbed: Nuisance | None = None,
    clusters: Integers | None = None,
) -> Regression:
    """Fit a regression, with absorbed effects and clustered errors.

    Parameters
    ----------
    family
        ========  =========================================  ==========================
        family    target                                     a slope is
        ========  =========================================  ==========================
        linear    any number                                 a difference of means
        logistic  0 or 1                                     a log odds ratio
        poisson   a count, or 0 or 1 (Zou, 2004)             a log rate or risk ratio
        ordinal   numbers of which only the order counts     a log common odds ratio
        cox       a time, made negative if it was censored   a log hazard ratio
        ========  =========================================  ==========================
    target : (rows,)
    terms : (terms, rows)
        The columns whose slopes are wanted, in any units. No array may have gaps.
    absorbed
        What else the model holds, besides an intercept. The levels of its largest factor are the
        strata. Every family but the linear is conditioned on the strata, which may therefore be
        as small as pairs; Cox's model gives each stratum a baseline hazard.
    clusters : (rows,)
        A code from 0 for each group of rows whose errors may be correlated.

    Returns
    -------
    Regression

    Notes
    -----
    The standard error is the larger of the model's and the cluster-robust one, and the degrees of
    freedom are Satterthwaite's: see `variances.cautious` and, for Cox's model, `_by_sandwich`.
    Within strata, an ordinal target is cut in two at each level, and the conditional logistic
    likelihoods of all cuts are added (Baetschmann, Staub and Winkelmann, 2015).

    References
    ----------
    Zou, G. (2004). A modified Poisson regression approach to prospective studies with binary data.
    American Journal of Epidemiology 159, 702-706.

    Baetschmann, G., Staub, K. E. and Winkelmann, R. (2015). Consistent estimation of the fixed
    effects ordered logit model. Journal of the Royal Statistical Society A 178, 685-703.
    """
    linear = least_squares(terms, target[:, None], absorbed)
    variance = partial(variances.cautious, linear, clusters)
    if family == "linear":
        slopes = np.where(linear.known[:, 0], linear.slopes[:, 0], np.nan)
        return Regression(slopes, target - linear.residuals[:, 0], linear, variance)

    # The likelihood is maximised on uncorrelated features of unit variance, which span the terms
    # and whatever is absorbed besides the strata.
    features = np.vstack([linear.basis, linear.nuisance.basis]) * np.sqrt(len(target))
    if not len(features) or not np.ptp(target):
        slopes = np.full(len(terms), np.nan)
        return Regression(slopes, np.zeros(len(target)), linear, variance)
    problem = _Problem(target, terms, features, linear, clusters)
    if family == "cox":
        return _cox(problem)
    if family == "ordinal":
        return _stratified_ordinal(problem) if problem.strata.any() else _ordinal(problem)
    return _conditional(problem, family)


class _Problem(NamedTuple):
    target: Floats
    terms: Floats
    features: Floats  # (features, rows)
    linear: LeastSquares  # Its weights turn any linear predictor into the terms' slopes.
    clusters: Integers | None

    @property
    def strata(self) -> Integers:
        return self.linear.nuisance.levels

    def working(self, scores: Floats, weights: Floats) -> LeastSquares:
        """Return the weighted regression of score / weight on the terms."""
        residuals = np.divide(scores, weights, np.zeros(len(scores)), where=weights > 0)
        return least_squares(self.terms, residuals[:, None], self.linear.nuisance.weighted(weights))

    def regression(
        self, coefficients: Floats, working: LeastSquares, variance: Callable[[], Variance]
    ) -> Regression:
        predictor = coefficients @ self.features
        slopes = np.where(working.determined, self.linear.weights @ predictor, np.nan)
        return Regression(slopes, predictor, working, variance)


def _conditional(problem: _Problem, family: Family) -> Regression:
    is_logistic = family == "logistic"
    moments = conditional.logistic_moments if is_logistic else conditional.poisson_moments
    target, features, strata = problem.target, problem.features, problem.strata
    coefficients = conditional.fit_conditional(moments, features, target, strata)
    means, weights = moments(target, coefficients @ features, strata)
    working = problem.working(target - means, weights)
    # A yes or no has the variance that its mean gives it. A count's dispersion is estimated.
    dispersion = 1.0 if is_logistic else None
    variance = partial(variances.cautious, working, problem.clusters, dispersion)
    return problem.regression(coefficients, working, variance)


def _stratified_ordinal(problem: _Problem) -> Regression:
    target, rows = problem.target, len(problem.target)
    cuts = np.unique(target)[:-1]
    if len(cuts) > _MOST_CUTS:
        shares = np.arange(1, _MOST_CUTS + 1) / (_MOST_CUTS + 1)
        cuts = np.unique(np.minimum(np.quantile(target, shares, method="lower"), cuts[-1]))
    # The table is repeated for each cut, and each copy of a stratum is a stratum of its own.
    row, cut = np.tile(np.arange(rows), len(cuts)), np.repeat(np.arange(len(cuts)), rows)
    events, strata = 1.0 * (target[row] > cuts[cut]), codes_of(problem.strata[row], cut)
    features, moments = problem.features[:, row], conditional.logistic_moments
    coefficients = conditional.fit_conditional(moments, features, events, strata)
    means, weights = moments(events, coefficients @ features, strata)

    def variance() -> Variance:
        """Return the variance with a row's copies in one cluster, as they are not independent."""
        nuisance = Nuisance([strata], list(problem.linear.nuisance.basis[:, row] * np.sqrt(rows)))
        copies = problem._replace(
            terms=problem.terms[:, row],
            linear=least_squares(problem.terms[:, row], events[:, None], nuisance),
        )
        clusters = row if problem.clusters is None else problem.clusters[row]
        return variances.cautious(copies.working(events - means, weights), clusters, 1.0)

    working = problem.working(*np.reshape([events - means, weights], (2, -1, rows)).sum(axis=1))
    return problem.regression(coefficients, working, variance)


def _ordinal(problem: _Problem) -> Regression:
    features = np.vstack([np.ones(len(problem.target)), problem.features])
    return _by_sandwich(problem, fit_proportional_odds(features[None], problem.target))


def _cox(problem: _Problem) -> Regression:
    features = np.vstack([np.ones(len(problem.target)), problem.features])
    return _by_sandwich(problem, fit_cox(features[None], problem.target, problem.strata))


def _by_sandwich(problem: _Problem, fitted: Fitted) -> Regression:
    """Return a model whose robust variance is the sandwich of its score residuals.

    The plain sandwich is too small by about one part in its degrees of freedom, as the sample
    variance of G clusters is by 1 / G.
    """
    working = problem.working(fitted.scores[0], fitted.weights[0])

    def variance() -> Variance:
        to_slopes = problem.linear.weights @ problem.features.T
        modelled = np.vecdot(to_slopes @ fitted.covariance()[0], to_slopes)
        features = np.vstack([np.ones(len(problem.target)), problem.features])
        robust = variances.sandwich(to_slopes @ fitted.influences(features), problem.clusters)
        df = variances.cluster_robust(working, problem.clusters).df
        corrected = robust[:, None] * (1 + 1 / np.maximum(df, 1))
        return Variance(np.maximum(modelled[:, None], corrected), df)

    return problem.regression(fitted.coefficients[0, 1:], working, variance)
