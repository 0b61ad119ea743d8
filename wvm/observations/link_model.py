"""The link model, and the first grade: does a column go with the target in unseen environments?

The model is additive, with an effect for each environment, and of the family that suits the
target. Near its fit, any family is a weighted least-squares problem, and all three grades are
judged on that *working* problem.
"""

from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from wvm.arrays import ROUNDING_SHARE, Flags, Floats, Integers
from wvm.observations.link_terms import Frame, Term, standardised
from wvm.regression.estimate import Regression, estimate
from wvm.regression.least_squares import Nuisance, least_squares
from wvm.significance import LEAST_REPLICATES
from wvm.study.environments import LEAST_SHARE

# Of more groups than this, several are left out together.
_MOST_FOLDS = 50
# This penalty gives no coefficient to a category that only the left-out group has. The features
# have unit variance within environments, so it is negligible beside a single row.
_RIDGE = 0.01
# The products of so many of the strongest terms are tried, and as many of the best other pairs.
_INTERACTING = 4
# A product is kept only if it explains this share of what the model leaves.
_LEAST_PRODUCT_SHARE = 0.01
# This owner marks the features that are in every fit: the covariates and the products.
_ALWAYS = -1
_LINE, _LAGGED, _BEND, _LAGGED_BEND = range(4)
# The environments' intercepts are found in so many scoring steps.
_SCORING_STEPS = 3


class Replication(NamedTuple):
    """The test of one term, in groups of rows that the fit has not seen."""

    p_value: float
    share: float  # its partial R² there


class CrossFit:
    """Least squares with each group of rows left out in turn.

    `features` is (features, rows), and `target` and `groups` are (rows,). Coefficients are
    (folds + 1, features), and the last fit leaves nothing out.
    """

    def __init__(self, features: Floats, target: Floats, groups: Integers) -> None:
        count = int(groups.max()) + 1
        self.folds = groups * min(count, _MOST_FOLDS) // count
        order = np.argsort(self.folds, kind="stable")
        starts = np.cumsum(np.bincount(self.folds))[:-1]
        self._rows = np.split(order, starts)
        # Rows that are grouped already, as they are by environment, need no copy.
        is_grouped = (np.diff(self.folds) >= 0).all()
        self._parts = np.split(features if is_grouped else features[:, order], starts, axis=1)
        grams = np.array([part @ part.T for part in self._parts])
        products = np.array([p @ target[r] for p, r in zip(self._parts, self._rows, strict=True)])
        self.gram = grams.sum(axis=0)
        grams, products = (np.append(s.sum(0) - s, [s.sum(0)], axis=0) for s in (grams, products))
        self._inverses = np.linalg.inv(grams + _RIDGE * np.eye(len(features)))
        self._coefficients = (self._inverses @ products[..., None])[..., 0]
        self.whole = self._coefficients[-1]

    def coefficients(self, dropped: Flags) -> Floats:
        """Return the coefficients of each fit without some features."""
        crossed = self._inverses[:, :, dropped]
        lost = np.linalg.solve(crossed[:, dropped], self._coefficients[:, dropped, None])
        return self._coefficients - (crossed @ lost)[..., 0]

    def explained(self, features: Flags) -> float:
        """Return the sum of squares that some features add to the others, in the whole fit."""
        slopes, block = self.whole[features], np.ix_(features, features)
        return float(slopes @ np.linalg.solve(self._inverses[-1][block], slopes))

    def unseen(self, coefficients: Floats) -> Floats:
        """Return each row's prediction by the fit that left the row out."""
        predictions = np.empty(len(self.folds))
        for rows, part, slopes in zip(self._rows, self._parts, coefficients, strict=False):
            predictions[rows] = slopes @ part
        return predictions


class LinkModel:
    """One target's model on some terms, all of which vary within environments.

    Attributes
    ----------
    regression
        The slopes of the terms' lines, in the order of `terms`, on the scale of the family. It
        leaves out the bends that are not needed, so a straight relation gets its textbook slope.
    is_logged
        Whether the grades are judged on the logarithm of the target. The slopes never are.
    features : (features, rows)
        The working problem's features: weighted, and centred within all the absorbed factors.
    target, residuals : (rows,)
        Likewise.
    owners : (features,)
        Each feature's term.
    """

    def __init__(self, frame: Frame, terms: Sequence[Term]) -> None:
        self.frame, self.terms = frame, terms
        self.lines = np.vstack([term.lines for term in terms])
        # A term's features are of four kinds, and those of each kind stand together.
        kinds = [(t.lines, t.lagged, t.bends, t.lagged_bends) for t in terms]
        counts = np.array([[len(features) for features in term] for term in kinds]).T
        owners = np.tile(np.arange(len(terms)), 4).repeat(counts.ravel())
        self.line_owners = owners[: len(self.lines)]
        self.owners = np.append(owners, np.full(len(frame.covariates), _ALWAYS))
        self._kinds = np.repeat(np.arange(4), counts.sum(axis=1))
        parts = (features for kind in zip(*kinds, strict=True) for features in kind)
        self.raw = np.vstack([*map(standardised, parts), frame.covariates])

        self.weighted, self.is_logged = Nuisance(frame.factors, frame.drifts), False
        self._idle, self._drifts = np.zeros(len(self.owners), bool), frame.drifts
        self._work()
        # The weights and the residuals of the first fit give the features of the final fit.
        products = self._chosen_products()
        self._idle = np.append(self._idle_bends(), np.zeros(len(products), bool))
        self._average_bends()
        del self.fit, self.features  # Otherwise a large table would be held twice.
        self.raw = np.vstack([self.raw, products])
        self.owners = np.append(self.owners, np.full(len(products), _ALWAYS))
        self._work()

    @cached_property
    def regression(self) -> Regression:
        if not self._needs_drifts():
            self._drifts = []
        return self._estimated(self.lines, ~self._of_kind(_LINE))

    @cached_property
    def regression_by_lag(self) -> Regression:
        """The slopes of each term's lines at the lags 0, 1, ..., term by term and lag by lag."""
        lines = [
            np.vstack([term.lines, term.lagged + np.tile(term.lines, (len(self.frame.earlier), 1))])
            for term in self.terms
        ]
        return self._estimated(np.vstack(lines), ~self._of_kind(_LINE, _LAGGED))

    def _estimated(self, lines: Floats, others: Flags) -> Regression:
        frame = self.frame
        absorbed = Nuisance(frame.factors, [*self.raw[others & ~self._idle], *self._drifts])
        return estimate(frame.outcome.family, frame.target, lines, absorbed, frame.clusters)

    def _of_kind(self, *kinds: int) -> Flags:
        """Return whether each feature is a term's, and of one of these kinds."""
        marks = np.zeros(len(self.owners), bool)
        marks[: len(self._kinds)] = (self._kinds[:, None] == kinds).any(axis=1)
        return marks

    @property
    def is_lagged(self) -> Flags:
        """Whether each feature is a change from an earlier time, and so is 0 if nothing changes."""
        return self._of_kind(_LAGGED, _LAGGED_BEND)

    def _centre(self) -> None:
        """Set the working features, and scale them and `raw` alike to a unit variance within."""
        self.features = np.empty_like(self.raw)
        for position, feature in enumerate(self.raw):
            centred = self.weighted.residuals(feature)
            spread = centred.std() or 1.0
            self.features[position] = centred / spread
            feature /= spread

    def _average_bends(self) -> None:
        """Make each number's bends orthogonal to its line, given all the other features.

        The model is unchanged. But the line's coefficient becomes the slope that the line would
        have without the bends, which is an average of the curve's slope over the rows.
        """
        inverse = np.linalg.inv(self.fit.gram + _RIDGE * np.eye(len(self.features)))
        for position, term in enumerate(self.terms):
            if len(term.lines) == 1 and len(term.bends):
                is_curve = (self.owners == position) & ~self._of_kind(_LAGGED)
                line, *bends = block = np.flatnonzero(is_curve)
                products = np.linalg.inv(inverse[np.ix_(block, block)])
                self.raw[bends] -= np.outer(products[0, 1:] / products[0, 0], self.raw[line])

    def _work(self) -> None:
        """Set the working problem, and fit it with each environment left out."""
        frame = self.frame
        self.response = frame.target
        if frame.outcome.family == "linear":
            self._centre()
            self.is_logged = self._fits_better_logged()
            self.response = np.log(frame.target) if self.is_logged else frame.target
            self.target = self.weighted.residuals(self.response)
        else:
            self.regression = self._estimated(self.lines, ~self._of_kind(_LINE))
            working, self.response = self.regression.working, self.regression.predictor
            self.weighted = self.weighted.weighted(working.nuisance.root_weights**2)
            self._centre()
            self.target = self.weighted.residuals(self.response)
            self.target += self.weighted.remove(working.residuals[:, 0])
        self.fit = CrossFit(self.features, self.target, frame.environments)
        self.residuals = self.target - self.fit.whole @ self.features

    def _fits_better_logged(self) -> bool:
        """Return whether the model fits the target's logarithm clearly better than the target.

        The geometric mean puts the two residual variances on one scale (Box and Cox, 1964).
        """
        sample, target = self.frame.sample, self.frame.target
        if sample.study.table.schema.columns[sample.plan.target].scale or target.min() <= 0:
            return False
        logs = np.log(target)
        forms = np.array([self.weighted.residuals(form) for form in (target, logs)])
        gram = self.features @ self.features.T + _RIDGE * np.eye(len(self.features))
        fitted = np.linalg.solve(gram, self.features @ forms.T).T @ self.features
        measured, logged = (forms - fitted).var(axis=1)
        return bool(logged * np.exp(2 * logs.mean()) < (1 - LEAST_SHARE) * measured)

    def _chosen_products(self) -> Floats:
        """Return the products of two numbers that the model needs, as (products, rows).

        A column that measures an interaction of the causes would otherwise look like a link. The
        products are chosen by forward selection with the Bayesian information criterion.
        """
        singles = [k for k, term in enumerate(self.terms) if len(term.lines) == 1]
        lines = standardised(self.lines[np.searchsorted(self.line_owners, singles)])
        if len(singles) < 2:
            return lines[:0]
        strengths = [self.fit.explained(self.owners == k) for k in singles]
        pairs = set(combinations(sorted(np.argsort(strengths)[-_INTERACTING:].tolist()), 2))
        # This is each pair's robust score statistic, which finds interactions without main effects.
        scored = lines * (self.residuals * self.weighted.root_weights)
        scores = (scored @ lines.T) ** 2 / np.maximum(scored**2 @ (lines**2).T, ROUNDING_SHARE**3)
        first, second = np.triu_indices(len(lines), 1)
        best = np.argsort(scores[first, second])[-_INTERACTING:]
        pairs |= set(zip(first[best].tolist(), second[best].tolist(), strict=True))

        products = standardised(np.array([lines[a] * lines[b] for a, b in sorted(pairs)]))
        left = np.array([self.weighted.residuals(product) for product in products])
        gram = self.fit.gram + _RIDGE * np.eye(len(self.features))
        left -= np.linalg.solve(gram, self.features @ left.T).T @ self.features
        residuals, rows, chosen = self.residuals, len(self.residuals), list[int]()
        least = max(np.log(rows) / rows, _LEAST_PRODUCT_SHARE)
        for _ in products:
            squares = np.vecdot(left, left) + _RIDGE
            gains = (left @ residuals) ** 2 / squares
            best_product = int(gains.argmax())
            if gains[best_product] <= least * (residuals @ residuals):
                break
            chosen.append(best_product)
            direction = left[best_product] / np.sqrt(squares[best_product])
            residuals = residuals - (direction @ residuals) * direction
            left = left - np.outer(left @ direction, direction)
        return products[chosen]

    def is_curved(self, term: int) -> bool:
        """Return whether a term is a curve. If not, its bends only adjust the others' tests."""
        bends = (self.owners == term) & self._of_kind(_BEND)
        return bool((bends & ~self._idle).any())

    def _is_needed(self, features: Flags) -> bool:
        """Return whether the model needs some features, by the Bayesian information criterion."""
        penalty = features.sum() * np.log(len(self.residuals)) * self.residuals.var()
        return bool(features.any() and self.fit.explained(features) > penalty)

    def _idle_bends(self) -> Flags:
        """Return which features are bends that are not needed, of a term or of a covariate."""
        is_bend = self._of_kind(_BEND, _LAGGED_BEND)
        groups = [is_bend & (self.owners == term) for term in range(len(self.terms))]
        covariates = np.arange(len(self.owners)) - len(self._kinds)
        groups += [np.isin(covariates, bends) for bends in self.frame.optional_bends]
        idle = [bends for bends in groups if not self._is_needed(bends)]
        return np.any([np.zeros(len(self.owners), bool), *idle], axis=0)

    def _needs_drifts(self) -> bool:
        """Return whether the slopes need the environments' drifts. The tests always hold them.

        The criterion is Bayesian too. It is applied beside the needed terms alone, since a column
        that only follows the drifts would hide them.
        """
        frame, rows = self.frame, len(self.response)
        if not frame.drifts:
            return False
        needed = [term for term in range(len(self.terms)) if self._is_needed(self.owners == term)]
        features = self.raw[np.isin(self.owners, [*needed, _ALWAYS]) & ~self._idle]
        with_drifts, without = (
            least_squares(features, self.response[:, None], absorbed).residuals.var()
            for absorbed in (self.weighted, Nuisance(frame.factors, []))
        )
        return bool(without > with_drifts * rows ** (len(frame.drifts) / rows))

    def _with_and_without(self, fit: CrossFit, term: int) -> tuple[Floats, Floats]:
        """Return the coefficients with a term, straight unless it is curved, and without it."""
        features = self.owners == term
        return fit.coefficients(features & self._idle), fit.coefficients(features)

    def added(self, term: int) -> Floats:
        """Return what a term adds to the prediction by the other terms, as (rows,)."""
        with_term, without = self._with_and_without(self.fit, term)
        return (with_term - without)[-1] @ self.features

    def varies(self, term: int, groups: Integers) -> Flags:
        """Return whether a term varies within each group, on rows that carry any information."""
        squares = (self.features[(self.owners == term) & self._of_kind(_LINE)] ** 2).sum(axis=0)
        return np.bincount(groups, squares) > ROUNDING_SHARE**0.5 * np.bincount(groups)

    @cached_property
    def replications(self) -> list[Replication]:
        """Each term's test of replication, in the order of `terms`."""
        return [self._replication(term) for term in range(len(self.terms))]

    def _replication(self, term: int) -> Replication:
        """Test whether a term goes with the target in environments that the fit has not seen.

        Notes
        -----
        Each environment e is left out in turn. There, r_e is the correlation between what the term
        adds to the prediction and what the fit without the term misses. Student's test of
        Fisher's z = artanh(r_e) over the environments assumes nothing about the rows within an
        environment, so they may be serial, repeated or of unequal spread. Where subjects recur
        across the environments, the test must also pass with subjects left out.

        The partial R² of a yes/no or an ordinal target is that of the latent logistic variable
        (McKelvey and Zavoina, 1975), since a rare event leaves any column a tiny share otherwise.

        References
        ----------
        McKelvey, R. D. and Zavoina, W. (1975). A statistical model for the analysis of ordinal
        level dependent variables. Journal of Mathematical Sociology 4, 103-120.
        """
        replication = self._held_out(self.fit, term, self.frame.environments)
        if not self.frame.subjects_cross:
            return replication
        by_subject = self._held_out(self._by_subject, term, self._by_subject.folds)
        return replication._replace(p_value=max(replication.p_value, by_subject.p_value))

    @cached_property
    def _by_subject(self) -> CrossFit:
        return CrossFit(self.features, self.target, self.frame.clusters)

    def _held_out(self, fit: CrossFit, term: int, groups: Integers) -> Replication:
        with_term, without = self._with_and_without(fit, term)
        added, missed = fit.unseen(with_term - without), self.target - fit.unseen(without)
        adds, misses, both = (np.bincount(groups, v) for v in (added**2, missed**2, added * missed))
        counted = self.varies(term, groups) & (adds * misses > 0)
        correlations = both[counted] / np.sqrt(adds[counted]) / np.sqrt(misses[counted])
        p_value = _p_value_of_correlations(correlations, np.bincount(groups)[counted])

        gain, unexplained = 2 * both.sum() - adds.sum(), misses.sum()
        if self.frame.outcome.family in ("logistic", "ordinal"):
            unexplained = max(gain, 0.0) + np.pi**2 / 3 * (self.weighted.root_weights**2).sum()
        return Replication(p_value, float(gain / unexplained) if unexplained else 0.0)

    def contributions(self, links: Collection[int]) -> Floats:
        """Return the coefficients of each term's contribution, as (terms + 1, features).

        The links' come from the fit on the links alone, and the last row is what that fit always
        holds. Any other term has the coefficients of a fit on that term alone.
        """
        marks = self.owners == np.append(np.arange(len(self.terms)), _ALWAYS)[:, None]
        marks &= ~self._idle
        coefficients = marks * self.fit.coefficients(~marks[[*links, _ALWAYS]].any(axis=0))[-1]
        for term in set(range(len(self.terms))).difference(links):
            features = marks[term]
            gram = self.fit.gram[np.ix_(features, features)] + _RIDGE * np.eye(features.sum())
            products = self.features[features] @ self.target
            coefficients[term, features] = np.linalg.solve(gram, products)
        return coefficients

    @cached_property
    def levelled_response(self) -> Floats:
        """The target on the model's scale, with the environments' intercepts, as (rows,).

        The conditional likelihoods have no such intercepts. They are found by scoring steps, in
        the model without strata that has the fitted linear predictor for a term.
        """
        frame, levels = self.frame, np.zeros(len(self.frame.sizes))
        if frame.outcome.family == "linear":
            return self.response
        for _ in range(_SCORING_STEPS):
            terms = np.array([self.response, levels[frame.environments]])
            fit = estimate(frame.outcome.family, frame.target, terms)
            roots, residuals = fit.working.nuisance.root_weights, fit.working.residuals[:, 0]
            scores, weights = (
                np.bincount(frame.environments, roots * v) for v in (residuals, roots)
            )
            steps = np.clip(scores / np.maximum(weights, ROUNDING_SHARE), -2, 2)
            levels = np.nan_to_num(fit.slopes[1]) * levels + steps
        return self.response + levels[frame.environments]

    def errors_in_unseen_environments(self, choices: Sequence[Collection[int]]) -> list[float]:
        """Return the mean squared error of each choice of terms, with a common intercept."""
        used = np.isin(self.owners, [_ALWAYS, *(term for choice in choices for term in choice)])
        target = self.levelled_response - self.levelled_response.mean()
        features = np.vstack([self.raw[used], np.ones(len(target))])
        fit, errors = CrossFit(features, target, self.frame.environments), []
        for choice in choices:
            dropped = np.append(~np.isin(self.owners[used], [_ALWAYS, *choice]), False)
            errors.append(float(np.mean((target - fit.unseen(fit.coefficients(dropped))) ** 2)))
        return errors


def _p_value_of_correlations(correlations: Floats, sizes: Integers) -> float:
    """Return the p-value of the t-test on Fisher's z, whose spread is at least that of sampling.

    The tail is doubled, since the other groups choose the sign that each group is to agree with.
    """
    if len(correlations) < LEAST_REPLICATES:
        return 1.0
    scores = np.arctanh(correlations * (1 - ROUNDING_SHARE))
    variance = max(scores.var(ddof=1), float(np.mean(1 / np.maximum(sizes - 3, 1))))
    statistic = scores.mean() * np.sqrt(len(scores) / variance)
    return min(2 * float(stdtr(len(scores) - 1, -statistic)), 1.0)
