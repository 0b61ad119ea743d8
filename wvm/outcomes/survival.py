"""A time to an event, by Cox's model: the hazard is a common baseline times exp(η).

The target arrives as a signed time, which is negative if it was censored. A row's score is its
event less the hazard that it met, which has the mean 0 however long it was followed. So sites may
follow their patients for different times.
"""

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.regression.cox import fit_cox
from wvm.core.regression.likelihood import Fitted, Guess
from wvm.errors import InputError
from wvm.outcomes._with_likelihood import LikelihoodOutcome


class Survival(LikelihoodOutcome):
    name = "survival"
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
        """Return the log-rank scores, which are those of the null model. An early event is high."""
        return fit_cox(np.ones((1, 1, len(values))), values).scores[0]

    def description(self, coding: str) -> str:
        return (
            "a survival time: its hazards are taken to be proportional, and its censoring to say "
            "nothing of what would have followed"
        )

    def fit(self, features: Floats, target: Floats, guess: Guess | None = None) -> Fitted:
        return fit_cox(features, target)


OUTCOME = Survival()
