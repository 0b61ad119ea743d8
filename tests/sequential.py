"""A test of a promised error rate, which draws only as many seeds as it needs.

It is Wald's (1945) sequential probability ratio test of a binomial rate: 10%, as promised, against
15%. Seeds are drawn until the likelihood ratio passes 100 or falls below 1/20. So a rate that keeps
the promise fails with a chance of at most 1%, and a rate of 15% or more passes with a chance of at
most 5%. Without errors it needs 53 seeds, and at exactly 10% about 280.
"""

from math import log

PROMISED_RATE, EXCESSIVE_RATE = 0.1, 0.15
CHANCE_OF_FALSE_ALARM, CHANCE_OF_MISS = 0.01, 0.05


def sequential_verdict(errors, runs):
    """Return "kept" or "broken" for the promise, or None while more runs are needed."""
    log_ratio = errors * log(EXCESSIVE_RATE / PROMISED_RATE)
    log_ratio += (runs - errors) * log((1 - EXCESSIVE_RATE) / (1 - PROMISED_RATE))
    if log_ratio >= -log(CHANCE_OF_FALSE_ALARM):
        return "broken"
    return "kept" if log_ratio <= log(CHANCE_OF_MISS) else None
