"""What the outcomes share that have a likelihood of their own."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.design import Design
from wvm.core.regression.generalised import Law, fit_generalised
from wvm.core.regression.likelihood import Fitted, Guess, Likelihood
from wvm.core.scaling import standardise
from wvm.core.subsets.regressions import Regressions, Subset
from wvm.core.subsets.scores import ScoreRegressions
from wvm.errors import InputError
from wvm.outcomes._protocol import Outcome
from wvm.outcomes._regression_data import regression_data

# Every subset's model has to carry each term that is adjusted for, which is slow past this.
_MOST_ADJUSTED = 100


class LikelihoodOutcome(Outcome, Likelihood):
    """An outcome that is its own `Likelihood`. A subclass supplies that protocol's `fit`."""

    additive_noise = False

    def regressions(
        self, design: Design, features: list[Floats], needs: Sequence[Subset]
    ) -> Regressions:
        """Return Rao's score tests. What is adjusted for is a feature of every subset."""
        if design.nuisance and design.nuisance.rank > _MOST_ADJUSTED:
            raise InputError(
                f"Setting 'adjust_for' makes {design.nuisance.rank:,} terms, and a {self.name} "
                f"target can take {_MOST_ADJUSTED}. Merge batches or, for counts, use 'log'."
            )
        always = design.adjusting_features()
        data = regression_data(design, [*always, *features, design.observed], self)
        return ScoreRegressions(data, [*(Subset() for _ in always), *needs])

    def response(self, design: Design, shortlisted: Callable[[], list[Floats]]) -> Design:
        """Return the design with the shortlist's fitted linear predictor for its target."""
        intercept = np.ones(len(design.target))
        features = np.array([intercept, *design.adjusting_features(), *shortlisted()])
        linear_predictor = self.fit(features[None], design.observed).coefficients[0] @ features
        scale = standardise(linear_predictor)
        return replace(design, target=design.adjust([linear_predictor])[0], target_scale=scale)


class GeneralisedOutcome(LikelihoodOutcome, Law):
    """An outcome with a generalised linear model. A subclass supplies the methods of `Law`."""

    def fit(self, features: Floats, target: Floats, guess: Guess | None = None) -> Fitted:
        return fit_generalised(features, target, self, guess)
