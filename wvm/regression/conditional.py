"""Logistic and Poisson regression, conditional on each stratum's number of events.

A coefficient for each of many small strata biases a log odds ratio: in pairs it is doubled
(Breslow and Day, 1980, section 7.1). Conditioning on the strata's totals removes their
coefficients from the likelihood, so the strata may be of any number and size. In either model

    score = Σ_i x_i (y_i - μ_i)        information = Σ_i w_i (x_i - x̄)(x_i - x̄)'

where μ_i is the expected value of row i given its stratum's total, and x̄ is the stratum's mean of x
under the weights w. Every array is (rows,) unless its docstring says otherwise, and `strata` holds
codes from 0.
"""

from collections.abc import Callable

import numpy as np

from wvm.arrays import Floats, Integers
from wvm.regression.likelihood import (
    LARGEST_PREDICTOR,
    LONGEST_STEP,
    MOST_STEPS,
    RIDGE,
    SETTLED,
    maximise,
)

# This takes the target, the linear predictor and the strata, and returns μ and w.
ConditionalMoments = Callable[[Floats, Floats, Integers], tuple[Floats, Floats]]

# A characteristic function is evaluated at so many positive frequencies.
_FREQUENCIES = 16


def fit_conditional(
    moments: ConditionalMoments, features: Floats, target: Floats, strata: Integers
) -> Floats:
    """Return the slopes of `features`, (features, rows), that maximise the likelihood.

    The features should have unit variance, since a slight ridge keeps their slopes finite where
    the events are perfectly separated.
    """

    def derivatives(slopes: Floats) -> tuple[Floats, Floats]:
        means, weights = moments(target, slopes[0] @ features, strata)
        totals = np.maximum(np.bincount(strata, weights), np.exp(-LARGEST_PREDICTOR))
        sums = np.array([np.bincount(strata, weights * feature) for feature in features])
        weighted = features * np.sqrt(weights)
        information = weighted @ weighted.T - (sums / totals) @ sums.T
        gradient = features @ (target - means) - RIDGE * slopes
        return gradient, (information + RIDGE * np.eye(len(features)))[None]

    def step_length(slopes: Floats, step: Floats) -> Floats:
        return np.abs(step @ features).max(axis=1)

    return maximise(np.zeros((1, len(features))), derivatives, step_length)[0]


def poisson_moments(counts: Floats, predictor: Floats, strata: Integers) -> tuple[Floats, Floats]:
    """Return μ and w of Poisson counts. A stratum's total is shared out by the rows' rates."""
    rates = np.exp(np.clip(predictor, -LARGEST_PREDICTOR, LARGEST_PREDICTOR))
    means = rates * (np.bincount(strata, counts) / np.bincount(strata, rates))[strata]
    return means, means


def logistic_moments(events: Floats, predictor: Floats, strata: Integers) -> tuple[Floats, Floats]:
    """Return μ and w of a yes/no target, given the number of events in each stratum.

    Notes
    -----
    If the rows have independent events with the probabilities p, and the stratum has m events,

        μ_i = p_i P(the other rows have m - 1 events) / P(all rows have m events)

    Both probabilities come from the characteristic function Π_i (1 - p_i + p_i exp(it)), by a
    discrete Fourier transform. So μ is exact, at a cost that is linear in the rows. The weight is
    w_i = μ_i (1 - μ_i) n / (n - 1) in a stratum of n rows. That is exact for pairs and under the
    null hypothesis, and otherwise close to it (Hájek, 1964). A stratum in which every row or no
    row has the event says nothing, and has the weight 0.

    References
    ----------
    Hájek, J. (1964). Asymptotic theory of rejective sampling with varying probabilities from a
    finite population. Annals of Mathematical Statistics 35, 1491-1523.
    """
    sizes, totals = np.bincount(strata), np.bincount(strata, events)
    is_informative = (totals > 0) & (totals < sizes)
    totals = np.where(is_informative, totals, sizes / 2)
    chances = _chances_with_totals(predictor, strata, 1.0 * totals)

    # The transform wraps round after `period` events, which must be far out in the total's tails.
    # An odd period avoids the frequency π, at which a row's factor can be 0.
    deviations = np.sqrt(np.bincount(strata, chances * (1 - chances)))
    period = 2 * np.maximum(_FREQUENCIES, np.ceil(4 * deviations)) + 1
    with_event, whole = np.ones(len(events)), np.ones(len(sizes))
    for frequency in range(1, _FREQUENCIES + 1):
        angles = 2 * np.pi * frequency / period
        of_event = chances * np.exp(1j * angles)[strata]
        factors = 1 - chances + of_event
        transform = np.exp(-1j * angles * totals)
        np.multiply.at(transform, strata, factors)
        whole += 2 * transform.real
        with_event += 2 * (transform[strata] * of_event / factors).real / chances
    means = np.clip(chances * with_event / whole[strata], 0.0, 1.0)

    means = np.where(is_informative[strata], means, events)
    return means, means * (1 - means) * (sizes / np.maximum(sizes - 1, 1))[strata]


def _chances_with_totals(predictor: Floats, strata: Integers, totals: Floats) -> Floats:
    """Return logistic probabilities, with the intercepts at which each stratum expects its total.

    The conditional law does not depend on the intercepts. These values centre the total's law on
    what was seen, where the Fourier transform is accurate.
    """
    sizes = np.bincount(strata)
    intercepts = np.log(totals / (sizes - totals)) - np.bincount(strata, predictor) / sizes
    for _ in range(MOST_STEPS):
        log_odds = np.clip(predictor + intercepts[strata], -LARGEST_PREDICTOR, LARGEST_PREDICTOR)
        chances = 1 / (1 + np.exp(-log_odds))
        shortfall = totals - np.bincount(strata, chances)
        if np.abs(shortfall).max() < SETTLED**0.5:
            break
        step = shortfall / np.bincount(strata, chances * (1 - chances))
        intercepts += np.clip(step, -LONGEST_STEP / 2, LONGEST_STEP / 2)
    return chances
