"""The additive model of one target on some of its candidates, and the tests of their links."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.links import LEAST_SHARE
from wvm.core.links.held_out import AdditiveFit
from wvm.core.links.shifts import Confirmation, Shifts
from wvm.outcomes import outcome_named
from wvm.stages.claims import Link
from wvm.stages.links.terms import Terms

# The model is fitted to three forms of the target at once.
MEASURED, LINEARISED, LOGARITHM = range(3)


class Model:
    """`links` holds each candidate's link, as yet without its size or its confirmation."""

    def __init__(self, terms: Terms, names: dict[int, str], alpha: float) -> None:
        self.terms, sample = terms, terms.sample
        self.used = terms.of(list(names))
        self.owners = terms.owners[self.used]
        self.features = terms.within if self.used.all() else terms.within[self.used]
        outcome = outcome_named(sample.plan.outcome)
        measured = outcome.coded(sample.study.measured(sample.plan.target, sample.rows))
        forms = [measured, outcome.linearised(measured)]
        column = sample.study.table.schema.columns[sample.plan.target]
        if outcome.additive_noise and not column.scale and measured.min() > 0:
            forms.append(np.log(measured))
        self.scales, within, means = map(np.array, zip(*map(terms.split, forms), strict=True))
        self.fit = AdditiveFit(self.features, within, terms.sizes)

        self.form = LINEARISED
        if len(forms) > LOGARITHM:
            # The geometric mean puts the two residual variances on one scale (Box and Cox, 1964).
            noise = self.fit.noise() * self.scales**2
            if (
                noise[LOGARITHM] * np.exp(2 * forms[-1].mean())
                < (1 - LEAST_SHARE) * noise[MEASURED]
            ):
                self.form = LOGARITHM
        self.target, self.target_means = within[self.form], means[self.form]
        self.links = {
            k: Link(
                name,
                **self.fit.replication(self.owners == k, self.form)._asdict(),
                level=alpha / len(names),
            )
            for k, name in names.items()
        }
        self.linked = [k for k, link in self.links.items() if link.holds]
        self._held = [*self.linked, *range(terms.candidates, terms.candidates + terms.always)]

    @cached_property
    def weights(self) -> Floats:
        """Each block's coefficients, as (blocks, features), in the fit on the links alone.

        A candidate that is no link has those of a fit of its own.
        """
        blocks = range(self.terms.candidates + self.terms.always)
        own = self.owners == np.array(blocks)[:, None]
        weights = own * self.fit.coefficients(~np.isin(self.owners, self._held))[-1, :, self.form]
        for block in set(self.links) - set(self.linked):
            features = self.features[own[block]]
            weights[block, own[block]] = np.linalg.lstsq(
                features @ features.T, features @ self.target
            )[0]
        return weights

    @cached_property
    def confirmations(self) -> dict[int, Confirmation]:
        if not self.linked:
            return {}
        within = np.vstack([self.weights @ self.features, self.target])
        means = np.vstack([self.weights @ self.terms.means[self.used], self.target_means])
        shifts = Shifts(within, means, self.terms.sizes, self.terms.clusters, self.terms.freedom)
        return {link: shifts.confirmation(link, self._held) for link in self.linked}

    def residuals(self) -> Floats:
        """Return what the links leave of the target, within environments."""
        return self.target - self.weights[self._held].sum(axis=0) @ self.features

    def errors_in_unseen_environments(self, choices: Sequence[set[int]]) -> list[float]:
        """Return each choice's mean squared error, with one intercept for all environments."""
        terms, environments = self.terms, self.terms.sample.environments
        used = terms.of(list(set().union(*choices)))
        features = np.vstack(
            [terms.within[used] + terms.means[used][:, environments], 1 + 0 * self.target]
        )
        target = self.target + self.target_means[environments]
        fit, errors = AdditiveFit(features, target[None], terms.sizes), []
        for choice in choices:
            dropped = np.append(~terms.of(list(choice))[used], False)
            errors.append(
                float(np.mean((target - fit.unseen(fit.coefficients(dropped)[..., 0])) ** 2))
            )
        return errors
