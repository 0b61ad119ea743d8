"""Cox's proportional hazards, with Efron's rule for ties.

A row's hazard is a baseline, which is left free, times exp(η). The target is a signed time: it is
positive if the time ended in the event, and negative if it was censored. Only the order of the
times counts.

For the l-th of d events at one time, let D be the sum of exp(η) over the rows still at risk, less
l / d of that sum over those d, and let m be the features' mean under the same weights. Then

    log likelihood = Σ_events (η - log D)
    μ_i = exp(η_i) Σ 1 / D, over the events that row i was at risk of
    score_i = event_i - μ_i                information = X diag(μ) X' - Σ_events m m'

Row i's score residual is event_i (x_i - m) - exp(η_i) Σ (x_i - m) / D, over the same events.

References
----------
Cox, D. R. (1972). Regression models and life-tables. Journal of the Royal Statistical Society B 34,
187-220.

Efron, B. (1977). The efficiency of Cox's likelihood function for censored data. Journal of the
American Statistical Association 72, 557-565.
"""

import numpy as np

from wvm.arrays import Floats, Integers
from wvm.regression import likelihood
from wvm.regression.likelihood import LARGEST_PREDICTOR, RIDGE, Fitted


class RiskSets:
    """The rows in `order`, which is by stratum and then by falling time, with events first."""

    def __init__(self, signed_times: Floats, strata: Integers | None = None) -> None:
        times, count = np.abs(signed_times), len(signed_times)
        strata = np.zeros(count, int) if strata is None else strata
        self.order = np.lexsort((signed_times < 0, -times, strata))
        self.events = signed_times[self.order] > 0
        opens_stratum = np.diff(strata[self.order], prepend=-1) != 0
        opens_time = opens_stratum | (np.diff(times[self.order], prepend=np.inf) != 0)
        self._stratum_start, self._stratum_end = _runs(opens_stratum)
        self._time_start, self._time_end = _runs(opens_time)

        self._at = np.flatnonzero(self.events)
        before = np.append(0, np.cumsum(self.events))
        self._events_end = self._time_start + before[self._time_end] - before[self._time_start]
        start = self._time_start[self._at]
        self._fractions = (self._at - start) / (self._events_end[self._at] - start)

    def at_risk(self, values: Floats) -> Floats:
        """Return Efron's sum of `values`, (..., rows), at each event, as (..., events)."""
        sums, at = _running(values), self._at
        everyone = sums[..., self._time_end[at]] - sums[..., self._stratum_start[at]]
        tied = sums[..., self._events_end[at]] - sums[..., self._time_start[at]]
        return everyone - self._fractions * tied

    def met(self, increments: Floats) -> Floats:
        """Return each row's sum of `increments`, (..., events), over the events it was at risk of.

        A row that is itself one of several tied events counts for each of them by Efron's share.
        """
        steps = np.zeros((2, *increments.shape[:-1], len(self.order)))
        steps[..., self._at] = increments, self._fractions * increments
        whole, spared = _running(steps)
        met = whole[..., self._stratum_end] - whole[..., self._time_start]
        excused = spared[..., self._events_end] - spared[..., self._time_start]
        return met - np.where(self.events, excused, 0.0)

    def among_ties(self, values: Floats) -> Floats:
        """Return the mean of `values`, (..., events), at each row's event, or 0 if censored."""
        spread = np.zeros((*values.shape[:-1], len(self.order)))
        spread[..., self._at] = values
        sums, ties = _running(spread), np.maximum(self._events_end - self._time_start, 1)
        return (sums[..., self._events_end] - sums[..., self._time_start]) / ties * self.events


def fit_cox(features: Floats, signed_times: Floats, strata: Integers | None = None) -> Fitted:
    """Fit Cox's model to each set of features.

    Parameters
    ----------
    features : (models, width, rows)
        Of about unit variance. Each model's first feature is all ones; the baseline hazard takes
        the intercept's place, so that feature's coefficient is 0.
    signed_times : (rows,)
    strata : (rows,)
        Codes from 0. Each stratum has a separate baseline hazard.
    """
    risk = RiskSets(signed_times, strata)
    x = features[:, 1:].take(risk.order, axis=-1)
    models, width, rows = x.shape

    def terms(slopes: Floats) -> tuple[Floats, Floats, Floats]:
        """Return exp(η), D and μ."""
        predictors = likelihood.linear_predictors(slopes, x)
        hazards = np.exp(np.clip(predictors, -LARGEST_PREDICTOR, LARGEST_PREDICTOR))
        denominators = np.maximum(risk.at_risk(hazards), np.exp(-LARGEST_PREDICTOR))
        return hazards, denominators, hazards * np.maximum(risk.met(1 / denominators), 0.0)

    def derivatives(slopes: Floats) -> tuple[Floats, Floats]:
        hazards, denominators, expected = terms(slopes)
        means = risk.at_risk(x * hazards[:, None]) / denominators[:, None]
        information = likelihood.weighted_products(x, expected) - means @ means.swapaxes(1, 2)
        gradient = (x @ (risk.events - expected)[..., None])[..., 0]
        return gradient - RIDGE * slopes, information + RIDGE * np.eye(width)

    def length(slopes: Floats, step: Floats) -> Floats:
        return np.abs(likelihood.linear_predictors(step, x)).max(axis=1)

    slopes = likelihood.maximise(np.zeros((models, width)), derivatives, length)
    hazards, denominators, expected = terms(slopes)
    restored = np.argsort(risk.order)

    def score_residuals() -> Floats:
        means = risk.at_risk(x * hazards[:, None]) / denominators[:, None]
        exposed = hazards[:, None] * risk.met(means / denominators[:, None])
        residuals = x * (risk.events - expected)[:, None] - risk.among_ties(means) + exposed
        return residuals[..., restored]

    return Fitted(
        coefficients=np.hstack([np.zeros((models, 1)), slopes]),
        scores=(risk.events - expected)[:, restored],
        weights=expected[:, restored],
        log_likelihood=lambda: np.log(hazards[:, risk.events] / denominators).sum(axis=1) / rows,
        covariance=lambda: np.linalg.inv(derivatives(slopes)[1]),
        score_residuals=score_residuals,
    )


def _runs(opens: Integers) -> tuple[Integers, Integers]:
    """Return where each row's run starts and ends, given which rows open one."""
    bounds, run = np.append(np.flatnonzero(opens), len(opens)), np.cumsum(opens) - 1
    return bounds[run], bounds[run + 1]


def _running(values: Floats) -> Floats:
    """Return the sums of the first 0, 1, 2... entries along the last axis."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums
