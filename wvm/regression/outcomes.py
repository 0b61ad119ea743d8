"""The kinds of target, which are the values of the setting `outcome`.

A continuous target is a function of its causes plus noise, as in the paper. The other kinds each
have a likelihood, in which the causes act through a linear predictor η. To add a kind, subclass
`Outcome` and name the class in `OUTCOMES`.
"""

from typing import TYPE_CHECKING

import numpy as np

from wvm.arrays import Flags, Floats, has_two_values, skewness
from wvm.errors import InputError
from wvm.regression.cox import fit_cox
from wvm.regression.likelihood import (
    Fitted,
    Guess,
    Law,
    Likelihood,
    RowTerms,
    fit_generalised,
    fit_proportional_odds,
)

if TYPE_CHECKING:  # The jobs that only fit must not wait for SciPy.
    from wvm.regression.estimate import Family

# A count is told from a rating, an age or an instrument's whole numbers by being often small,
# and skewed. Large counts are as well served by `log`.
_SMALL = 10
_LEAST_SMALL_SHARE = 0.1
_LEAST_SKEWNESS = 0.3


# Each level costs a parameter in every subset's model, and a finer scale is nearly a measurement.
_MOST_LEVELS = 50


class Outcome:
    """A kind of target."""

    name: str

    family: "Family"
    """The model by which `estimate` gives a slope for such a target."""

    additive_noise: bool
    """Whether the target is a function of its causes plus noise. Only then has it residuals, which
    the full route, ICP and the inversion of a test need."""

    lookalike: str | None = None
    """Another kind that can pass for this kind, and that `auto` therefore tries too."""

    is_linear_as_stored = True
    """Whether `linearised` returns its argument, so that targets can share sums of products."""

    has_mean = True
    """Whether a difference of means has a meaning. If not, effects are in the linear predictor."""

    # The report's words for an outcome without additive noise.
    model_name = ""  # as in "every logistic model"
    linear_part = ""  # as in "provided that the log odds are linear in the causes"
    effect_name = ""  # the heading of the column `log_effect`
    ratio_name = ""  # what the exponential of that is called

    def claims(self, values: Floats) -> bool:
        """Return whether `outcome: auto` should take a target with these values for this kind."""
        return False

    def require_suitable(self, target: str, values: Floats) -> None:
        """Raise an InputError if the user asked for this outcome, and the values rule it out."""

    def coded(self, values: Floats) -> Floats:
        """Return the target as its model takes it, such as 0 and 1."""
        return values

    def linearised(self, values: Floats) -> Floats:
        """Return the target on a scale where least squares roughly fits it, as the Lasso needs."""
        return values

    def description(self, coding: str) -> str:
        """Return the words that follow "The target is analysed as", or none if none are needed."""
        return ""


class LikelihoodOutcome(Outcome, Likelihood):
    """An outcome with a likelihood. A subclass supplies `Likelihood.fit`."""

    additive_noise = False


class GeneralisedOutcome(LikelihoodOutcome, Law):
    """An outcome with a generalised linear model. A subclass supplies the methods of `Law`."""

    def fit(self, features: Floats, target: Floats, guess: Guess | None = None) -> Fitted:
        return fit_generalised(features, target, self, guess)


class Continuous(Outcome):
    """A measurement: a function of its causes, plus noise."""

    name = "continuous"
    family = "linear"
    additive_noise = True


class Binary(GeneralisedOutcome):
    """A target with two values, by logistic regression: P(y = 1) = exp(η) / (1 + exp(η))."""

    name = "binary"
    family = "logistic"
    model_name = "logistic"
    linear_part = "log odds are"
    effect_name = "log odds"
    ratio_name = "odds ratio"
    free_dispersion = False

    def claims(self, values: Floats) -> bool:
        return has_two_values(values)

    def require_suitable(self, target: str, values: Floats) -> None:
        if not has_two_values(values):
            raise InputError(
                f"Setting 'outcome' is binary, but '{target}' has {len(np.unique(values)):,} "
                "values. Recode it to two, or choose another 'outcome'."
            )

    def coded(self, values: Floats) -> Floats:
        """Return 1 for the greater value, and 0 for the lesser."""
        return (values == values.max()).astype(float)

    def description(self, coding: str) -> str:
        return f"binary{coding}: its log odds are taken to follow the model"

    def intercept(self, average: float) -> float:
        share = np.clip(average, 1e-6, 1 - 1e-6)
        return float(np.log(share / (1 - share)))

    def row_terms(
        self, target: Floats, exponentials: Floats, excess: Floats, moving: Flags
    ) -> RowTerms:
        """Return the probabilities p, the scores y - p, and the weights p (1 - p)."""
        means = exponentials / (1 + exponentials)
        return RowTerms(means, target - means, means * (1 - means), excess)

    def log_likelihoods(self, target: Floats, terms: RowTerms) -> Floats:
        """Return y log p + (1 - y) log(1 - p)."""
        from scipy.special import xlogy  # The jobs that only fit must not wait for SciPy.

        return xlogy(target, terms.means) + xlogy(1 - target, 1 - terms.means)


class Count(GeneralisedOutcome):
    """A count, whose mean is μ = exp(η).

    Subsets are compared by negative-binomial regression, with the variance μ + a μ². The excess a
    is estimated with the coefficients, and at 0 the law is Poisson's.
    """

    name = "count"
    family = "poisson"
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


class Ordinal(LikelihoodOutcome):
    """A rating or a stage, by proportional odds: η raises the log odds of passing each level."""

    name = "ordinal"
    family = "ordinal"
    is_linear_as_stored = False
    model_name = "proportional-odds"
    linear_part = "log odds of passing each level are"
    effect_name = "log odds"
    ratio_name = "odds ratio"
    free_dispersion = False

    def require_suitable(self, target: str, values: Floats) -> None:
        count = len(np.unique(values))
        if count > _MOST_LEVELS:
            raise InputError(
                f"Setting 'outcome' is ordinal, but '{target}' has {count:,} values, and the limit "
                f"is {_MOST_LEVELS}. Group them, or set outcome: continuous."
            )

    def linearised(self, values: Floats) -> Floats:
        """Return the mid-ranks over the number of rows, which are the scores of the null model."""
        _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
        return (np.cumsum(counts) - counts / 2)[which] / len(values)

    def description(self, coding: str) -> str:
        return f"ordinal{coding}: its odds of passing each level are taken to be proportional"

    def fit(self, features: Floats, target: Floats, guess: Guess | None = None) -> Fitted:
        return fit_proportional_odds(features, target)


class Survival(LikelihoodOutcome):
    """A time to an event, by Cox's model: the hazard is a common baseline times exp(η).

    The target arrives as a signed time, which is negative if it was censored. A row's score is its
    event less the hazard that it met, which has the mean 0 however long the row was followed. So
    sites may follow their patients for different times.
    """

    name = "survival"
    family = "cox"
    is_linear_as_stored = False
    has_mean = False
    model_name = "proportional-hazards"
    linear_part = "log hazard is"
    effect_name = "log hazard ratio"
    ratio_name = "hazard ratio"
    free_dispersion = False

    def require_suitable(self, target: str, values: Floats) -> None:
        if not (values > 0).any():
            raise InputError(f"Every time in '{target}' is censored. Check the setting 'event'.")

    def linearised(self, values: Floats) -> Floats:
        """Return the log-rank scores, which are the null model's. An early event is high."""
        return fit_cox(np.ones((1, 1, len(values))), values).scores[0]

    def description(self, coding: str) -> str:
        return (
            "a survival time: its hazards are taken to be proportional, and its censoring to say "
            "nothing of what would have followed"
        )

    def fit(self, features: Floats, target: Floats, guess: Guess | None = None) -> Fitted:
        return fit_cox(features, target)


# `outcome: auto` takes the first of these that claims the target, or else the very first.
OUTCOMES = {kind.name: kind() for kind in (Continuous, Binary, Count, Ordinal, Survival)}


def outcome_named(name: str) -> Outcome:
    return OUTCOMES[name]


def outcome_of(target: str, values: Floats, asked: str) -> Outcome:
    """Return the outcome that was asked for, or under `auto` whichever the values suggest."""
    if asked != "auto":
        outcome = outcome_named(asked)
        outcome.require_suitable(target, values)
        return outcome
    outcomes = [outcome_named(name) for name in OUTCOMES]
    return next((outcome for outcome in outcomes if outcome.claims(values)), outcomes[0])
