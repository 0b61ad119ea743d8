"""A rating or a stage, by proportional odds: the log odds of passing any level rise with η."""

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.regression.likelihood import Fitted, Guess
from wvm.core.regression.proportional_odds import fit_proportional_odds
from wvm.errors import InputError
from wvm.outcomes._with_likelihood import LikelihoodOutcome

# Each level costs a parameter in every subset's model, and a finer scale is nearly a measurement.
_MOST_LEVELS = 50


class Ordinal(LikelihoodOutcome):
    name = "ordinal"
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


OUTCOME = Ordinal()
