"""A target with two values, by logistic regression: P(y = 1) = exp(η) / (1 + exp(η))."""

import numpy as np

from wvm.core.arrays import Flags, Floats
from wvm.core.regression.generalised import RowTerms
from wvm.core.scaling import has_two_values
from wvm.errors import InputError
from wvm.outcomes._with_likelihood import GeneralisedOutcome


class Binary(GeneralisedOutcome):
    name = "binary"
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


OUTCOME = Binary()
