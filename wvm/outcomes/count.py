"""A count, by negative-binomial regression: its mean is μ = exp(η), and its variance μ + a μ².

The excess variance a is estimated with the coefficients. At 0 the law is Poisson's.
"""

import numpy as np

from wvm.core.arrays import Flags, Floats
from wvm.core.regression.generalised import RowTerms
from wvm.core.scaling import skewness
from wvm.errors import InputError
from wvm.outcomes._with_likelihood import GeneralisedOutcome

# A count is told from a rating, an age or an instrument's whole numbers by being often small,
# and skewed. Large counts are as well served by `log`.
_SMALL = 10
_LEAST_SMALL_SHARE = 0.1
_LEAST_SKEWNESS = 0.3


class Count(GeneralisedOutcome):
    name = "count"
    # A score can look like a count, and still follow its causes in a straight line.
    lookalike = "continuous"
    is_linear_as_stored = False
    model_name = "negative-binomial"
    linear_part = "logarithm of the mean is"
    effect_name = "log rate"
    ratio_name = "rate ratio"
    free_dispersion = True

    def claims(self, values: Floats) -> bool:
        if _not_counts(values).any():
            return False
        is_rating = values.min() > 0 and values.max() <= _SMALL
        often_small = (values <= _SMALL).mean() >= _LEAST_SMALL_SHARE
        return bool(not is_rating and often_small and skewness(values) > _LEAST_SKEWNESS)

    def require_suitable(self, target: str, values: Floats) -> None:
        odd = values[_not_counts(values)]
        if len(odd):
            raise InputError(
                f"Setting 'outcome' is count, but '{target}' holds {odd[0]:g}. Counts are whole "
                "numbers from 0, and need no 'log'. Correct it, or choose another 'outcome'."
            )

    def linearised(self, values: Floats) -> Floats:
        return np.log1p(values)

    def description(self, coding: str) -> str:
        return (
            "a count, over-dispersed or not: the logarithm of its mean is taken to follow the model"
        )

    def intercept(self, average: float) -> float:
        return float(np.log(max(average, 1e-6)))

    def row_terms(
        self, target: Floats, exponentials: Floats, excess: Floats, moving: Flags
    ) -> RowTerms:
        """Return the means μ, the scores (y - μ) / (1 + a μ), and the weights μ / (1 + a μ)."""
        means = exponentials
        excess = np.where(moving[:, None], _excess(target, means, excess), excess)
        inflation = 1 + excess * means
        return RowTerms(means, (target - means) / inflation, means / inflation, excess)

    def log_likelihoods(self, target: Floats, terms: RowTerms) -> Floats:
        """Return log(Γ(y + r) / (Γ(r) y!)) - r log(1 + μ / r) + y log(μ / (r + μ)), at r = 1/a."""
        from scipy.special import gammaln, xlogy  # The jobs that only fit must not wait for SciPy.

        means = terms.means
        size = 1 / np.maximum(terms.excess, 1e-7)
        values, which = np.unique(target, return_inverse=True)
        ways = (gammaln(values + size) - gammaln(size) - gammaln(values + 1))[:, which]
        return ways - size * np.log1p(means / size) + xlogy(target, means / (size + means))


def _not_counts(values: Floats) -> Flags:
    return (values < 0) | (values != np.floor(values))


def _excess(target: Floats, means: Floats, previous: Floats) -> Floats:
    """Return each model's excess variance a, as (models, 1), by weighted moments.

    (y - μ)² - y has the expectation a μ². The rows are weighted by 1 / (1 + a μ)², at the
    `previous` estimate, so that the largest counts do not decide alone.
    """
    weights = 1 / (1 + previous * means) ** 2
    seen = (weights * ((target - means) ** 2 - target)).sum(axis=1, keepdims=True)
    return np.clip(seen / (weights * means**2).sum(axis=1, keepdims=True), 0.0, 100.0)


OUTCOME = Count()
