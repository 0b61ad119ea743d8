"""Regress every column of a screen on its interventions, by sparse least squares.

`InterventionFit` gives each column's shifts and noise, from which screen_errors.py makes the tests.
A *source* is what an intervention acts on, and it is *idle* for a column that it does not move.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wvm.arrays import Flags, Floats, Integers, column_products
from wvm.regression.least_squares import Nuisance
from wvm.screens.screen_errors import Estimates, MeanSquare, Replication, indicators, units_of
from wvm.significance import CLEAR_DEVIATIONS, ENOUGH_ROWS, LEAST_REPLICATES, MANY_SOURCES

# A column is discrete, as sparse counts are, if this share of it is at its least or greatest value.
DISCRETE_SHARE = 0.25


@dataclass(frozen=True)
class Assignment:
    """Which rows had which intervention. A row with none is a control."""

    members: sparse.csc_array  # (rows, sources): 1 where the row had that intervention
    guides: Integers  # (rows,): a code for each row's label
    subjects: Integers | None  # (rows,): a code for its donor or well
    nuisance: Nuisance | None
    guides_are_replicates: bool  # whether one source's labels should all do the same


class InterventionFit:
    """The least-squares fit of y = M b + Z c + noise, prepared once for any number of columns y.

    Notes
    -----
    M is (rows, sources) and marks each row's interventions. Z holds the intercept and adjustments.
    If no row has two sources, b is each source's difference from the controls. Otherwise it
    compares the rows that have the source with the rows that lack it.
    """

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        members = assignment.members
        self._count = members.shape[1]
        self._by_row = members.tocsr()
        self._sizes = np.maximum(np.diff(members.indptr), 1)[:, None]
        self._adjusting = _adjusting_terms(assignment)
        self._adjusting_inverse, _ = _inverse_of((self._adjusting.T @ self._adjusting).toarray())
        self._outliers = OutlyingGuides(members, assignment.guides)
        self._terms = sparse.hstack([members, self._adjusting], format="csr")

        gram = (self._terms.T @ self._terms).toarray()
        self._inverse, determined = _inverse_of(gram)
        sources = slice(0, self._count)
        self._guides = Replication(members, assignment.guides, self._terms, self._inverse[sources])
        self._subjects = None
        if assignment.subjects is not None:
            # Crossed subjects each have an offset, which takes degrees of freedom.
            absorbed_df = int(assignment.subjects.max()) * _is_crossed(assignment)
            self._subjects = Replication(
                members, assignment.subjects, self._terms, self._inverse[sources], absorbed_df
            )
        self._df = members.shape[0] - round(float(determined.sum()))
        covariance = self._inverse[sources, sources]
        estimable = determined[sources] > 1 - 1e-6

        # Every contrast shares the controls' error, so their mean covariance measures it.
        self._control_variance = float(covariance.mean())
        present = np.diff(members.indptr) > 0
        tolerated = 1 / ENOUGH_ROWS + np.mean(1 / self._sizes) / self._count
        imprecise = self._control_variance > tolerated
        if not estimable.any():
            self._control_variance = np.inf
        self._has_many_sources = bool(present.sum() >= MANY_SOURCES)
        # Without enough controls, each source is compared with the median source.
        self.against_median = self._has_many_sources and (imprecise or not estimable.any())
        if self.against_median:
            about_mean = np.diagonal(covariance) - 2 * covariance.mean(axis=1) + covariance.mean()
            # The variance of a median is π/2 times that of a mean.
            of_median = np.pi / 2 * about_mean.mean() / self._count
            self._unit_variance = (about_mean + of_median)[:, None]
            if not estimable.any():
                estimable = determined[sources] > 1 - 1.5 / present.sum()
        else:
            self._unit_variance = np.diagonal(covariance)[:, None].copy()
        self._estimable = estimable & present

    def of(self, values: Floats) -> Estimates:
        """Return the estimates in `values`, which is (rows, columns) and has no gaps."""
        # The sparse products are quickest where each row's values lie together.
        means = values.mean(axis=0)
        centred = np.subtract(values, means, order="C")
        coefficients = self._inverse @ (self._terms.T @ centred)
        residuals = _residuals(centred, self._terms, coefficients)
        shift, baseline = self._from_baseline(coefficients[: self._count])
        idle = self._idle(
            shift**2 / np.maximum(self._unit_variance, 1e-300),
            column_products(residuals, residuals) / max(self._df, 1),
        )
        noise, df, skewness = self._null_noise(self._discrete(values), centred, residuals, idle)
        within_source = (self._by_row.T @ residuals**2) / np.maximum(self._sizes - 1, 1)
        extra_variance = np.maximum(within_source - noise, 0.0)
        return self._with_replicates(shift, baseline, residuals, idle)._replace(
            extra_variance=np.where(self._sizes >= ENOUGH_ROWS, extra_variance, 0.0) / self._sizes,
            skewness=skewness * self._skew_factor(),
            level=means,
            noise=noise,
            df=df,
        )

    def _from_baseline(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the sources' shifts, and the median that was taken from them, if any was."""
        baseline = np.zeros(coefficients.shape[1])
        if self.against_median and self._estimable.any():
            baseline = np.median(coefficients[self._estimable], axis=0)
        return coefficients - baseline, baseline

    def _with_replicates(
        self, shift: Floats, baseline: Floats, residuals: Floats, idle: Flags
    ) -> Estimates:
        """Return the shifts with what the guides and subjects show. The caller adds the noise."""
        replicated, unset = self._assignment.guides_are_replicates, np.zeros(len(baseline))
        subjects, is_unmeasured = MeanSquare.none(*shift.shape), np.zeros(len(baseline), bool)
        if self._subjects and not self._subjects.has_single_rows:
            subjects = self._subjects.differences(residuals, idle | (not self._has_many_sources))
            is_unmeasured = subjects.df == 0
        # With one subject for each source, only many other sources can show the null.
        is_known = self._estimable[:, None] & (self._has_many_sources | ~is_unmeasured)
        excess = self._outliers.excess(shift, residuals) if replicated else np.zeros_like(shift)
        return Estimates(
            shift=np.where(is_known, shift, np.nan),
            outlier_shift=excess,
            unit_variance=np.broadcast_to(self._unit_variance, shift.shape),
            extra_variance=np.broadcast_to(0.0, shift.shape),
            skewness=np.broadcast_to(0.0, shift.shape),
            level=unset,
            noise=unset,
            least_noise=unset,
            df=unset,
            baseline=baseline,
            control_variance=np.full(len(baseline), self._control_variance),
            empirical_null=is_unmeasured | self.against_median,
            guides=self._guides.differences(residuals, idle & replicated),
            subjects=subjects,
        )

    def _idle(self, squares: Floats, noise: Floats) -> Flags:
        """Return whether each source seems to leave each column alone, as (sources, columns).

        `squares` holds the shifts' squared z statistics, for rows of unit noise.
        Among many sources the quieter half always count, so that a large drift cannot hide them.
        """
        limit = CLEAR_DEVIATIONS**2 * noise
        if self._count >= MANY_SOURCES:
            limit = np.maximum(limit, np.median(squares, axis=0))
        return squares <= limit

    def _discrete(self, values: Floats) -> Flags:
        """Return whether each column has two values or, among many sources, piles up at an end."""
        ends = values.min(axis=0), values.max(axis=0)
        at_least, at_greatest = (np.count_nonzero(values == end, axis=0) for end in ends)
        piled_up = np.maximum(at_least, at_greatest) > DISCRETE_SHARE * len(values)
        return (piled_up & (self._count >= MANY_SOURCES)) | (at_least + at_greatest >= len(values))

    def _null_noise(
        self, discrete: Flags, centred: Floats, residuals: Floats, idle: Flags
    ) -> tuple[Floats, Floats, Floats]:
        """Return a row's variance under no effect, its degrees of freedom, and its skewness.

        Each is (columns,). They come from the controls and the idle sources, since a source that
        moves a column often spreads it too, or from all rows if those are few. In a discrete
        column the idle rows may all be zeros, so there every row is taken about the common mean,
        as a permutation test would.
        """
        rows, terms = len(residuals), self._adjusting
        df, counted = np.empty((2, len(discrete)))
        second_moment, third_moment = np.empty((2, len(discrete)))

        def measure(columns: Flags, deviations: Floats) -> None:
            squares = deviations**2
            second_moment[columns] = squares.sum(axis=0) / counted[columns]
            third_moment[columns] = column_products(squares, deviations) / counted[columns]

        if discrete.any():
            values = centred if discrete.all() else centred.compress(discrete, axis=1)
            df[discrete], counted[discrete] = max(rows - terms.shape[1], 0), rows
            coefficients = self._adjusting_inverse @ (terms.T @ values)
            measure(discrete, _residuals(values, terms, coefficients))
        if not discrete.all():
            moving = ~idle[:, ~discrete]
            quiet = (self._by_row @ moving.astype(float)) == 0
            idle_df = quiet.sum(axis=0) - (rows - self._df) + moving.sum(axis=0)
            quiet |= idle_df < ENOUGH_ROWS
            df[~discrete] = np.where(idle_df < ENOUGH_ROWS, self._df, idle_df)
            counted[~discrete] = quiet.sum(axis=0)
            measure(~discrete, residuals.compress(~discrete, axis=1) * quiet)
        variance = second_moment * counted / np.maximum(df, 1) * (df > 0)
        skewness = third_moment / np.where(second_moment > 0, second_moment, np.inf) ** 1.5
        return variance, df, skewness

    def _skew_factor(self) -> Floats:
        """Return a contrast's skewness for a unit of the rows': (1/n² - 1/m²) / (1/n + 1/m)^1.5.

        n is the source's number of rows, and m the effective number that it is compared with.
        """
        treated = 1 / self._sizes
        reference = np.maximum(self._unit_variance - treated, 0.0)
        return (treated**2 - reference**2) / (treated + reference) ** 1.5


def _inverse_of(gram: Floats) -> tuple[Floats, Floats]:
    """Return a pseudo-inverse, and the share of each coefficient that the data determine."""
    from scipy.linalg import lapack  # Few runs need this, and it is slow to import.

    # For thousands of independent terms, Cholesky's factor is ten times as quick.
    factor, fails = lapack.dpotrf(gram)
    if not fails and (np.diagonal(factor) ** 2 > 1e-6 * np.diagonal(gram)).all():
        upper = lapack.dpotri(factor)[0]
        return upper + np.triu(upper, 1).T, np.ones(len(gram))
    inverse = np.linalg.pinv(gram, 1e-12, hermitian=True)
    return inverse, column_products(inverse, gram)


def _residuals(values: Floats, terms: sparse.csr_array, coefficients: Floats) -> Floats:
    fitted = terms @ coefficients
    return np.subtract(values, fitted, out=fitted)


def _is_crossed(assignment: Assignment) -> bool:
    """Return whether most subjects have several interventions, as donors do and wells do not."""
    assert assignment.subjects is not None
    units = units_of(assignment.members, assignment.subjects)
    _, first = np.unique(units, return_index=True)
    return bool(np.median(np.bincount(assignment.subjects[first])) > 1)


def _adjusting_terms(assignment: Assignment) -> sparse.csr_array:
    """Return the intercept, what is adjusted for and any crossed subjects, as (rows, terms)."""
    nuisance = assignment.nuisance
    factors = list(nuisance.factors) if nuisance else []
    if assignment.subjects is not None and _is_crossed(assignment):
        factors.append(assignment.subjects)
    numbers = [np.ones(len(assignment.guides)), *(nuisance.numbers if nuisance else [])]
    levels = [indicators(codes)[:, 1:] for codes in factors]
    return sparse.hstack([sparse.csr_array(np.transpose(numbers)), *levels], format="csr")


class OutlyingGuides:
    """Winsorises each source's guides. `members` is (rows, sources), and `guides` is (rows,)."""

    def __init__(self, members: sparse.csc_array, guides: Integers) -> None:
        self._sizes = np.diff(members.indptr)
        # A guide is judged by the rows that had no other source.
        alone = (members.sum(axis=1) == 1)[members.indices]
        rows, width = members.indices[alone], guides.max() + 1
        sources = np.repeat(np.arange(members.shape[1]), self._sizes)[alone]
        pairs, which, self._guide_sizes = np.unique(
            sources * width + guides[rows], return_inverse=True, return_counts=True
        )
        # A label for each row names samples, and not guides.
        self._counts = np.bincount(pairs // width, minlength=members.shape[1])
        self._is_judged = (self._counts >= LEAST_REPLICATES) & (self._counts < self._sizes)
        entries = 1 / self._guide_sizes[which], (which, rows)
        self._means = sparse.csc_array(entries, (len(pairs), members.shape[0]))

    def excess(self, shift: Floats, residuals: Floats) -> Floats:
        """Return how much each |shift|, (sources, columns), shrinks if its guides are Winsorised.

        Notes
        -----
        Of three or more guides, the one furthest in the shift's direction is moved back to the next
        furthest. That takes (m₁ - m₂) n₁ / n from the shift, where m are the guides' means, and n₁
        and n count the rows of that guide and of the source. So a single off-target guide makes no
        effect, and a single failed guide hides none.
        """
        excess, starts = np.zeros(shift.shape), np.cumsum(self._counts) - self._counts
        if not self._is_judged.any():
            return excess
        means = self._means @ residuals
        for count in np.unique(self._counts[self._is_judged]).tolist():
            # Sources with equally many guides are taken together, as (sources, guides, columns).
            sources = np.flatnonzero(self._is_judged & (self._counts == count))
            guides = starts[sources, None] + np.arange(count)
            signed_means = means[guides] * np.sign(shift[sources, None])
            second, first = np.sort(signed_means, axis=1)[:, -2:].swapaxes(0, 1)
            rows = self._guide_sizes[starts[sources, None] + signed_means.argmax(axis=1)]
            excess[sources] = (first - second) * rows / self._sizes[sources, None]
        return excess
