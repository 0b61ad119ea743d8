"""An additive model within environments, judged in environments that it has not seen.

Each environment is left out in turn, and the model is fitted to the others with and without a
column. In the left-out environment, what the column adds is correlated with what the fit without it
missed. A t-test over the environments says whether that replicates. It assumes nothing about the
rows within an environment, so they may be serial, repeated or of unequal spread.

The additive model's terms for one target: a curve for each column, and what is allowed for.

The additive model of one target on some of its candidates, and the tests of their links.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from wvm.analysis.claims import Link
from wvm.analysis.selection import Selection
from wvm.arrays import ROUNDING_SHARE, Flags, Floats, Integers, codes_of, standardise
from wvm.observations.link_shifts import Confirmation, Shifts
from wvm.regression.least_squares import Nuisance
from wvm.regression.outcomes import outcome_named
from wvm.regression.splines import knots_of, natural_spline, trend_and_cycles
from wvm.significance import LEAST_REPLICATES
from wvm.study.environments import LEAST_SHARE
from wvm.study.sample import Sample, adjusting_terms, as_days, encode

# Of more environments than this, several are left out together.
_MOST_FOLDS = 50
# This penalty gives no coefficient to a category that only the left-out environment has.
_RIDGE = 0.01


# The model is fitted to three forms of the target at once.
MEASURED, LINEARISED, LOGARITHM = range(3)


class Replication(NamedTuple):
    p_value: float
    share: float  # the partial R² in unseen environments
    agree: int  # the environments in which the correlation is positive
    environments: int  # those in which the column varies


class AdditiveFit:
    """`features` is (features, rows), and `targets` (targets, rows), grouped by environment.

    Each was standardised and then centred within the environments, whose rows `sizes` counts.
    """

    def __init__(self, features: Floats, targets: Floats, sizes: Integers) -> None:
        self._features, self._targets, self._sizes = features, targets, sizes
        self._starts = np.cumsum(sizes) - sizes
        firsts = np.unique(np.arange(_MOST_FOLDS) * len(sizes) // _MOST_FOLDS)
        ends = [*self._starts[firsts], sizes.sum()]
        self._folds = [slice(ends[fold], ends[fold + 1]) for fold in range(len(firsts))]
        grams = np.array([features[:, rows] @ features[:, rows].T for rows in self._folds])
        products = np.array([features[:, rows] @ targets[:, rows].T for rows in self._folds])
        # The last fit leaves nothing out.
        grams, products = (np.append(s.sum(0) - s, [s.sum(0)], axis=0) for s in (grams, products))
        self._inverses = np.linalg.inv(grams + _RIDGE * np.eye(len(features)))
        self._coefficients = self._inverses @ products

    def coefficients(self, dropped: Flags) -> Floats:
        """Return each fit without some features, as (folds + 1, features, targets)."""
        crossed = self._inverses[:, :, dropped]
        lost = np.linalg.solve(crossed[:, dropped], self._coefficients[:, dropped])
        return self._coefficients - crossed @ lost

    def bends(self, line: int, bends: Flags) -> Floats:
        """Return minus the slope of each of a column's bends on its line, given other columns."""
        block = [line, *np.flatnonzero(bends)]
        products = np.linalg.inv(self._inverses[-1][np.ix_(block, block)])
        return -products[0, 1:] / products[0, 0]

    def noise(self) -> Floats:
        """Return each target's residual variance, in the fit that leaves nothing out."""
        return (self._targets - self._coefficients[-1].T @ self._features).var(axis=1)

    def unseen(self, coefficients: Floats) -> Floats:
        """Return each row's prediction by the fit that left it out. These are (fits, features)."""
        pairs = zip(coefficients, self._folds, strict=False)
        return np.concatenate([own @ self._features[:, rows] for own, rows in pairs])

    def replication(self, own: Flags, target: int) -> Replication:
        """Return the test that the `own` features add to a prediction of one target."""
        whole = self._coefficients[..., target]
        rest = self.coefficients(own)[..., target]
        added, missed = self.unseen(whole - rest), self._targets[target] - self.unseen(rest)
        spread = (self._features[own] ** 2).sum(axis=0)
        spreads, adds, misses, both = (
            np.add.reduceat(values, self._starts)
            for values in (spread, added**2, missed**2, added * missed)
        )
        varies = (spreads > ROUNDING_SHARE * self._sizes) & (adds * misses > 0)
        correlations = both[varies] / np.sqrt(adds * misses)[varies]
        share = (2 * both.sum() - adds.sum()) / max(misses.sum(), ROUNDING_SHARE)
        p_value = _p_value(correlations, self._sizes[varies])
        return Replication(p_value, float(share), int((correlations > 0).sum()), int(varies.sum()))


def _p_value(correlations: Floats, sizes: Integers) -> float:
    """Return the p-value of the t-test on Fisher's z, whose spread is at least that of sampling.

    It is two-sided, since the other environments choose the sign that each one is to agree with.
    """
    if len(correlations) < LEAST_REPLICATES:
        return 1.0
    scores = np.arctanh(correlations * (1 - ROUNDING_SHARE))
    variance = max(scores.var(ddof=1), float(np.mean(1 / (sizes - 3))))
    statistic = scores.mean() * np.sqrt(len(scores) / variance)
    return min(2 * float(stdtr(len(scores) - 1, -statistic)), 1.0)


class Terms:
    """Every array is on the sample's rows, and is made from values that were standardised.

    A *block* is a candidate or, after those, a time or a number that is adjusted for. `within`
    holds the blocks' features, centred within environments, and `means` what that took away. The
    categories in `adjust_for` are removed from both.
    """

    def __init__(self, sample: Sample, selection: Selection) -> None:
        self.sample, study = sample, sample.study
        self.sizes = np.bincount(sample.environments)
        numbers = [column for column, as_labels in sample.plan.adjusted.items() if not as_labels]
        factors, _ = adjusting_terms(study, sample.rows, skipped=numbers)
        if study.roles.free_offsets:
            factors.append(sample.environments)
        self.times = list(sample.plan.times)
        allowed = list(dict.fromkeys([*numbers, *self.times]))
        between = [own for column in allowed for own in self._between_environments(column)]
        self._pooled = Nuisance([0 * sample.environments, *factors], between)
        self.factors = [sample.environments, *factors]
        self._joint = Nuisance(self.factors, [])
        self.freedom = self._joint.rank - self._pooled.rank  # that of the environments' means

        candidates = [selection.columns_of(one) for one in range(len(selection.candidates))]
        self.candidates, self.always = len(candidates), len(allowed)
        within, means, owners, self.scales = [], [], [], []
        for block, columns in enumerate([*candidates, *([column] for column in allowed)]):
            for feature in (one for column in columns for one in self.features(column)):
                scale, centred, by_environment = self.split(feature)
                self.scales.append(scale)
                within.append(centred)
                means.append(by_environment)
                owners.append(block)
        self.within = np.reshape(within, (len(owners), len(sample.rows)))
        self.means = np.reshape(means, (len(owners), len(self.sizes)))
        self.owners = np.array(owners, int)

    def values(self, column: int) -> Floats:
        return self.sample.study.table.values[column].take(self.sample.rows)

    def features(self, column: int) -> list[Floats]:
        """Return a column's features. For a number, the first is the number itself."""
        study = self.sample.study
        encoded = encode(study, column, self.sample.rows)
        if len(encoded) != 1:
            return encoded
        days = as_days(study, column, encoded[0])
        if days is not None:
            return [encoded[0], *trend_and_cycles(days)[1:]]
        curve = list(natural_spline(encoded[0], knots_of(encoded[0])))
        # A product is a sum of logarithms, which a spline follows badly over a wide range. Other
        # columns would make up for that, and so look like links.
        return [*curve, np.log(encoded[0])] if len(curve) > 1 and encoded[0].min() > 0 else curve

    def _between_environments(self, column: int) -> Iterator[Floats]:
        """Yield the environments' means of each feature that hardly varies within them.

        A fit within environments cannot measure such a feature: a site's altitude, say, or the
        daily cycle if the environments are hours. So it is fitted to the environments' means.
        """
        environments = self.sample.environments
        for feature in self.features(column):
            scaled = np.array(feature, float)
            standardise(scaled)
            means = (np.bincount(environments, scaled) / self.sizes)[environments]
            if means.var() > 1 - LEAST_SHARE:
                yield means

    def split(self, values: Floats) -> tuple[float, Floats, Floats]:
        """Return the values' deviation within environments, and their two parts in that unit."""
        scaled = np.array(values, float)
        scale = standardise(scaled)
        means = np.bincount(self.sample.environments, self._pooled.remove(scaled)) / self.sizes
        within = self._joint.remove(scaled)
        # The environments may differ by far more than the rows within them do.
        spread = float(within.std()) or 1.0
        return scale * spread, within / spread, means / spread

    def of(self, blocks: Sequence[int]) -> Flags:
        """Return which features belong to some candidates, or to what is always allowed for."""
        return np.isin(self.owners, blocks) | (self.owners >= self.candidates)

    @property
    def clusters(self) -> Integers | None:
        sample = self.sample
        labels = sample.plan.replicates.labels(sample.study.table, sample.rows, sample.environments)
        return None if labels is None else codes_of(labels, sample.environments)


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
