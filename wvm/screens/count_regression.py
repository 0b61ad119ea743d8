"""Regress a screen's counts on its interventions, by a negative binomial model.

`CountFit` gives the same `Estimates` as the least-squares fit that it extends, so screen_errors.py
moderates and tests both alike. Its shifts are log fold changes. Every step is taken for many genes
at once, and the arrays of counts and means are (rows, genes).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from wvm.arrays import Flags, Floats, column_products
from wvm.experiments.contrasts import CELLS_PER_CHUNK
from wvm.screens.fold_changes import LARGEST_LOG_FOLD, Side, baseline_rate, secant_variance
from wvm.screens.screen_errors import Estimates, moderated
from wvm.screens.screen_regression import DISCRETE_SHARE, Assignment, InterventionFit
from wvm.significance import ENOUGH_ROWS, MANY_SOURCES

_MOST_STEPS = 50
# A fit has converged once a step would move the estimates by under this many standard errors.
_TOLERANCE = 0.03
_LARGEST_STEP = 2.0  # in any row's log mean
_RIDGE = 1e-9  # as a share of the information, for the terms that the rows do not determine


class Fitted(NamedTuple):
    coefficients: Floats  # (terms, genes): the sources, the intercept, and what is adjusted for
    means: Floats  # (rows, genes)


class CountFit(InterventionFit):
    """The quasi-likelihood fit of log E y = log s + M b + Z c, for any number of genes y.

    Notes
    -----
    s is each row's size factor, and M and Z are as in `InterventionFit`. A count with the mean μ
    has the variance σ² (μ + φ μ²). The dispersion φ is estimated by moments, and is moderated
    across the genes. It weights the rows, and shapes the likelihood. σ² comes from Pearson's
    statistic, and `tested` moderates it in turn, so that a shift gets a moderated quasi-likelihood
    ratio test (Lund, Nettleton, McCarthy and Smyth, 2012).
    """

    def __init__(self, assignment: Assignment, size_factors: Floats) -> None:
        super().__init__(assignment)
        self._size_factors = size_factors[:, None]
        self._memberships = self._by_row.sum(axis=1)
        self._is_control = self._memberships == 0
        # A *group* is a source or, in the last column, the controls.
        controls = sparse.csr_array(1.0 * self._is_control[:, None])
        self._groups = sparse.hstack([self._by_row, controls], format="csr")
        self._group_sizes = self._groups.sum(axis=0)[:, None]
        # With several guides in most cells, a source is compared with the cells that lack it.
        has_controls = self._is_control.any() and not self.against_median
        self._against_controls = (
            has_controls and self._control_variance * self._is_control.sum() > 0.5
        )
        self._is_reference = self._is_control | (not self._against_controls)
        self._has_overlaps = bool(self._memberships.max() > 1)
        if not self._has_overlaps:
            self._products = _row_products(self._terms, self._adjusting).T

    def baselines(self, values: Floats) -> Floats:
        """Return the rate of each gene from which its fold changes are restated as shifts."""
        return baseline_rate(values[self._is_reference])

    def rough_sides(self, values: Floats, sources: list[int]) -> tuple[Side, Side]:
        """Return some sources' sides in a single gene, (rows, 1), with no adjustments fitted."""
        counts = np.expm1(values) * self._size_factors
        self._fill_silent_groups(counts, self._groups.T @ counts == 0)
        means, df = self._start(counts).means, np.array([self._df], float)
        dispersion = _dispersion(counts, means, np.ones(1), np.array([len(counts)], float), df)
        treated, reference = self._sides(means, _weights_and_scores(counts, means, dispersion)[0])
        return Side(*(each[sources, 0] for each in treated)), reference

    def of(self, values: Floats) -> Estimates:
        """Return the estimates for `values`, which is log(1 + count / s) and has no gaps."""
        counts = np.expm1(values, order="C")
        counts *= self._size_factors
        has_reads = counts.any(axis=0)
        # A gene without reads is fitted as a constant, and then gets no estimate.
        counts[:, ~has_reads] = self._size_factors
        is_sparse = np.count_nonzero(counts, axis=0) < (1 - DISCRETE_SHARE) * len(counts)
        is_silent = (self._groups.T @ counts == 0) & (self._group_sizes > 0)
        self._fill_silent_groups(counts, is_silent)
        # A group without reads is fitted exactly, and says nothing of the noise.
        silent_rows = self._memberships.clip(1) ** -1.0 @ self._groups @ is_silent
        df = np.maximum(self._df - silent_rows + is_silent.sum(axis=0), 0.0) * has_reads
        informative = len(counts) - silent_rows

        fitted = self._start(counts)
        dispersion: Floats = np.ones(len(df))
        for _ in range(2):
            dispersion = _dispersion(counts, fitted.means, dispersion, informative, df)
            self._improve(fitted, counts, dispersion)
        estimates = self._estimates_of(fitted, counts, dispersion, df, is_sparse)
        return estimates._replace(shift=np.where(has_reads, estimates.shift, np.nan))

    def _fill_silent_groups(self, counts: Floats, is_silent: Flags) -> None:
        """Give a group without reads half of one, or half of what is expected if that is less."""
        genes = np.flatnonzero(is_silent.any(axis=0))
        depths = np.maximum(self._groups.T @ self._size_factors, 1e-300)
        overall = counts.sum(axis=0)[genes] / self._size_factors.sum()
        rates = is_silent[:, genes] * np.minimum(1 / depths, overall) / 2
        counts[:, genes] += self._size_factors * (self._groups @ rates)

    def _start(self, counts: Floats) -> Fitted:
        """Return the ratios of totals, which are Poisson's estimates if nothing is adjusted for."""
        reference = self._is_reference @ counts / (self._is_reference @ self._size_factors)
        depths, totals = self._by_row.T @ self._size_factors, self._by_row.T @ counts
        folds = np.divide(totals, depths * reference, np.ones_like(totals), where=depths > 0)
        coefficients = np.zeros((self._terms.shape[1], len(reference)))
        coefficients[: self._count], coefficients[self._count] = np.log(folds), np.log(reference)
        return Fitted(coefficients, np.exp(self._terms @ coefficients) * self._size_factors)

    def _improve(self, fitted: Fitted, counts: Floats, dispersion: Floats) -> None:
        """Maximise the likelihood by Fisher's scoring, in place. A gene stops once it converges."""
        for genes in self._blocks(len(dispersion)):
            means, observed = fitted.means[:, genes], counts[:, genes]
            moving = np.arange(len(dispersion))[genes]
            for _ in range(_MOST_STEPS):
                weights, scores = _weights_and_scores(observed, means, dispersion[moving])
                gradient = self._terms.T @ scores
                step = self._step(weights, gradient)
                goes_on = column_products(step, gradient) > _TOLERANCE**2
                if not goes_on.any():
                    break
                if not goes_on.all():
                    moving = moving[goes_on]
                    step, means, observed = (
                        each.compress(goes_on, axis=1) for each in (step, means, observed)
                    )
                change = self._terms @ step
                largest = np.maximum(change.max(axis=0), -change.min(axis=0))
                length = _LARGEST_STEP / np.maximum(largest, _LARGEST_STEP)
                change *= length
                means *= np.exp(change, out=change)
                fitted.coefficients[:, moving] += step * length
                if means.base is not fitted.means:
                    fitted.means[:, moving] = means

    def _blocks(self, genes: int) -> list[slice]:
        """Return runs of genes that are short enough for their information matrices to be held."""
        size = max(CELLS_PER_CHUNK // (self._terms.shape[1] * self._adjusting.shape[1]), 1)
        return [slice(start, start + size) for start in range(0, genes, size)]

    def _step(self, weights: Floats, gradient: Floats) -> Floats:
        """Return each gene's step in the coefficients. It and `gradient` are (terms, genes)."""
        if self._has_overlaps:
            # Solving for thousands of sources would take seconds a gene. So the direction comes
            # from the unweighted fit, which all genes share, and the length is Newton's.
            squares = self._terms.power(2).T
            scales = np.sqrt(squares.sum(axis=1)[:, None] / (squares @ weights).clip(1e-300))
            direction = scales * (self._inverse @ (scales * gradient))
            curvature = column_products((self._terms @ direction) ** 2, weights)
            return direction * column_products(direction, gradient) / curvature.clip(1e-300)
        information, centres, covariance = self._eliminated(weights)
        of_sources, of_others = gradient[: self._count], gradient[self._count :]
        remaining = of_others - np.einsum("gst,sg->tg", centres, of_sources)
        others = np.einsum("gtu,ug->tg", covariance, remaining)
        sources = of_sources / information - np.einsum("gst,tg->sg", centres, others)
        return np.vstack([sources, others])

    def _eliminated(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Invert each gene's information by blocks, which is quick as no row has two sources.

        Returns
        -------
        information : (sources, genes)
            The sum of the weights in each source's rows.
        centres : (genes, sources, adjusting terms)
            The weighted means of the adjusting terms in those rows.
        covariance : (genes, adjusting terms, adjusting terms)
            That of the adjusting terms' coefficients, which is the inverse Schur complement.
        """
        width = self._adjusting.shape[1]
        sums = (self._products @ weights).T.reshape(weights.shape[1], -1, width)
        across, within = sums[:, : self._count], sums[:, self._count :]
        # The first adjusting term is the intercept.
        information = np.where(across[..., 0] > 0, across[..., 0], np.inf)
        centres = across / information[..., None]
        ridge = _RIDGE * np.eye(width) * (within + _RIDGE * within[:, :1, :1])
        return information.T, centres, np.linalg.inv(within - across.mT @ centres + ridge)

    def _sides(self, means: Floats, weights: Floats) -> tuple[Side, Side]:
        """Return what each source's rows, and the reference rows, tell of their rates."""
        totals, information = ((self._by_row.T @ each).clip(1e-30) for each in (means, weights))
        of_reference = self._is_reference @ weights
        return (
            Side(information, information / totals),
            Side(of_reference, of_reference / (self._is_reference @ means)),
        )

    def _variance_of_adjusting(self, weights: Floats, reference: Side) -> Floats:
        """Return what a log fold's variance has beyond its two sides', as (sources, genes)."""
        if self._against_controls and not self._has_overlaps:
            parts = (self._eliminated(weights[:, g])[1:] for g in self._blocks(weights.shape[1]))
            variance = np.vstack([np.vecdot(at @ covariance, at) for at, covariance in parts]).T
        else:
            # This is the unweighted fit's variance, for rows of the reference's mean weight.
            unweighted = self._unit_variance - 1 / self._sizes
            variance = unweighted * self._is_reference.sum() / reference.information
        return (variance - 1 / reference.information).clip(0.0)

    def _estimates_of(
        self, fitted: Fitted, counts: Floats, dispersion: Floats, df: Floats, is_sparse: Flags
    ) -> Estimates:
        """Return the estimates, with every variance on the scale of the log rate."""
        weights, scores = _weights_and_scores(counts, fitted.means, dispersion)
        treated, reference = self._sides(fitted.means, weights)
        # Where what is adjusted for separates a rare gene's reads, its estimate runs off.
        log_folds = fitted.coefficients[: self._count].clip(-LARGEST_LOG_FOLD, LARGEST_LOG_FOLD)
        shift, baseline = self._from_baseline(log_folds)
        variance = secant_variance(shift, treated, reference)
        variance += self._variance_of_adjusting(weights, reference)
        mean_weight, squares = weights.mean(axis=0), scores**2
        scale = (squares / weights).sum(axis=0) / np.maximum(df, 1) * (df > 0)

        # A few bursts can make a source's rows spread more than the model allows (White, 1982).
        # Only a sparse gene's bursts are worth the loss of power in a handful of rows.
        sandwich = (self._by_row.T @ squares) * self._sizes / np.maximum(self._sizes - 1, 1)
        extra = (sandwich / treated.information - scale).clip(0.0) / treated.information
        extra *= (self._sizes >= ENOUGH_ROWS) | (is_sparse & (len(counts) >= ENOUGH_ROWS))

        residuals = np.divide(scores, mean_weight, out=scores)
        idle = self._idle(shift**2 / variance, scale)
        estimates = self._with_replicates(shift, baseline, residuals, idle)
        # An outlying guide's part of the source's rate is restated as a part of the log fold.
        part = estimates.outlier_shift * mean_weight * self._sizes / treated.information
        of_guide = np.abs(np.log((1 - np.sign(shift) * part).clip(1e-300)))
        # A single burst can make any fold change, yet it is one standard error of the rate itself.
        most_shift = -np.expm1(-shift.clip(0.0)) * np.sqrt(
            np.divide(scale * variance + extra, extra, np.full_like(extra, 1e300), where=extra > 0)
        )
        of_bursts = (shift - most_shift).clip(0.0)
        of_controls = self._is_control @ weights / max(self._is_control.sum(), 1)
        mean = fitted.means.mean(axis=0)
        return estimates._replace(
            outlier_shift=np.maximum(of_guide, of_bursts),
            unit_variance=variance * mean_weight,
            extra_variance=extra,
            level=mean,
            noise=scale / mean_weight,
            least_noise=1 / mean,
            df=df,
            control_variance=self._control_variance * mean_weight / of_controls.clip(1e-100),
        )


def _row_products(first: sparse.csr_array, second: sparse.csr_array) -> sparse.csr_array:
    """Return the product of every column of `first` with every column of `second`."""
    left, width = first.tocoo(), second.shape[1]
    right = second[left.row].tocoo()
    places = left.row[right.row], left.col[right.row] * width + right.col
    shape = first.shape[0], first.shape[1] * width
    return sparse.csr_array((left.data[right.row] * right.data, places), shape)


def _weights_and_scores(counts: Floats, means: Floats, dispersion: Floats) -> tuple[Floats, Floats]:
    """Return μ / (1 + φ μ) and (y - μ) / (1 + φ μ), the information and score for log μ."""
    inflation = means * dispersion
    inflation += 1
    scores = counts - means
    scores /= inflation
    return np.divide(means, inflation, out=inflation), scores


def _dispersion(
    counts: Floats, means: Floats, previous: Floats, rows: Floats, df: Floats
) -> Floats:
    """Return each gene's φ, from E (y - μ)² = μ + φ μ², with the weights that `previous` gives.

    Notes
    -----
    With a = 1 / (1 + previous · μ)², the estimate is Σ a ((y - μ)² rows / df - μ) / Σ a μ². Among
    many genes it is moderated as 1 / mean + φ, the squared coefficient of variation, which is
    positive and follows the mean smoothly.
    """
    weights, scores = _weights_and_scores(counts, means, previous)
    observed = column_products(scores, scores) * rows / np.maximum(df, 1)
    quadratic = column_products(weights, weights)
    # This is Σ a μ over Σ a μ², which is 1 / μ where the means are all alike.
    poisson = (weights.sum(axis=0) - previous * quadratic) / quadratic
    variation: Floats = observed / quadratic
    if len(df) >= MANY_SOURCES:
        variation, _ = moderated(variation, df, -poisson)
    return (variation - poisson).clip(0.0) * (df > 0)
