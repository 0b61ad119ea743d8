"""Compare interventions with their controls, in every column at once.

Each column is regressed on an indicator for each source and on what is adjusted for. Where every
row has one source at most, a source's coefficient is its difference from the controls. Where rows
have several, it compares the rows that have the source with those that lack it. The result is each
column's own estimates, from which errors.py makes the tests. A column is *idle* under a source that
does not move it.

What a source's shift owes to its most extreme guide, if it has three or more.

That guide is pulled back to the second most extreme one, which is Winsorising. So one guide that is
off target makes no effect, while one that fails does not hide one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from wvm.arrays import Flags, Floats, Integers, column_products
from wvm.regression.least_squares import Nuisance
from wvm.screens import screen_errors
from wvm.screens.screen_errors import Estimates
from wvm.significance import CLEAR_DEVIATIONS, ENOUGH_ROWS, LEAST_REPLICATES, MANY_SOURCES

# A column is discrete, as sparse counts are, if this share of it is at its least or greatest value.
_DISCRETE_SHARE = 0.25


@dataclass(frozen=True)
class Assignment:
    """Which rows had which intervention. A row with none is a control."""

    members: sparse.csc_array  # (rows, sources): 1 where the row had that intervention
    guides: Integers  # (rows,): a code for each row's label
    subjects: Integers | None  # (rows,): a code for its donor or well
    nuisance: Nuisance | None
    guides_are_replicates: bool  # whether one source's labels should all do the same


class InterventionFit:
    """Everything about the comparison that does not depend on the columns' values."""

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        members = assignment.members
        self._count = members.shape[1]
        self._by_row = members.tocsr()
        self._sizes = np.maximum(np.diff(members.indptr), 1)[:, None]
        self._adjusting = _adjusting_terms(assignment)
        self._adjusting_inverse, _ = _inverse_of((self._adjusting.T @ self._adjusting).toarray())
        self._strays = Strays(members, assignment.guides)
        self._terms = sparse.hstack([members, self._adjusting], format="csr")

        gram = (self._terms.T @ self._terms).toarray()
        self._inverse, determined = _inverse_of(gram)
        own = slice(0, self._count)
        self._guides = screen_errors.Replication(
            members, assignment.guides, self._terms, self._inverse[own]
        )
        self._subjects = None
        if assignment.subjects is not None:
            # Crossed subjects have offsets of their own, which take degrees of freedom.
            spent = int(assignment.subjects.max()) * _is_crossed(assignment)
            self._subjects = screen_errors.Replication(
                members, assignment.subjects, self._terms, self._inverse[own], spent
            )
        self._freedom = members.shape[0] - round(float(determined.sum()))
        covariance = self._inverse[own, own]
        estimable = determined[own] > 1 - 1e-6

        # The controls' own error is in every contrast, and so shows in the contrasts' mean.
        self._control_error = float(covariance.mean())
        present = np.diff(members.indptr) > 0
        imprecise = self._control_error > 1 / ENOUGH_ROWS + np.mean(1 / self._sizes) / self._count
        if not estimable.any():
            self._control_error = np.inf
        self._is_many = bool(present.sum() >= MANY_SOURCES)
        self._by_majority = self._is_many and (imprecise or not estimable.any())
        if self._by_majority:
            about_mean = np.diagonal(covariance) - 2 * covariance.mean(axis=1) + covariance.mean()
            # The median's own error is π/2 times that of a mean.
            self._error = (about_mean + np.pi / 2 * about_mean.mean() / self._count)[:, None]
            if not estimable.any():
                estimable = determined[own] > 1 - 1.5 / present.sum()
        else:
            self._error = np.diagonal(covariance)[:, None].copy()
        self._estimable = estimable & present

    def of(self, values: Floats) -> Estimates:
        """Return the estimates in `values`, which is (rows, columns) and has no gaps."""
        # The sparse products are quickest where each row's values lie together.
        means = values.mean(axis=0)
        centred = np.subtract(values, means, order="C")
        coefficients = self._inverse @ (self._terms.T @ centred)
        residuals = _less_fit(centred, self._terms, coefficients)
        shift, baseline = coefficients[: self._count], np.zeros(len(means))
        if self._by_majority and self._estimable.any():
            baseline = np.median(shift[self._estimable], axis=0)
        shift = shift - baseline
        idle = self._idle(shift, residuals)
        noise, freedom, skewness = self._usual_noise(
            self._discrete(values), centred, residuals, idle
        )
        own = (self._by_row.T @ residuals**2) / np.maximum(self._sizes - 1, 1)
        noisier = np.where(self._sizes >= ENOUGH_ROWS, np.maximum(own - noise, 0.0), 0.0)
        replicated = self._assignment.guides_are_replicates
        subjects, is_unmeasured = (
            screen_errors.MeanSquare.none(*shift.shape),
            np.zeros(len(means), bool),
        )
        if self._subjects and not self._subjects.has_single_rows:
            subjects = self._subjects.differences(residuals, idle | (not self._is_many))
            is_unmeasured = subjects.freedom == 0
        # With one subject for each source, only many other sources can show the null.
        is_known = self._estimable[:, None] & (self._is_many | ~is_unmeasured)
        return Estimates(
            shift=np.where(is_known, shift, np.nan),
            owed=self._strays.owed(shift, residuals) if replicated else np.zeros(shift.shape),
            error=np.broadcast_to(self._error, shift.shape),
            noisier=noisier / self._sizes,
            skewness=skewness * self._skew_factor(),
            level=means,
            noise=noise,
            freedom=freedom,
            baseline=baseline,
            control_error=np.full(len(means), self._control_error),
            by_others=is_unmeasured | self._by_majority,
            guides=self._guides.differences(residuals, idle & replicated),
            subjects=subjects,
        )

    def _idle(self, shift: Floats, residuals: Floats) -> Flags:
        """Return whether each source seems to leave each column alone, as (sources, columns).

        Among many sources the quieter half always count, so that a large drift cannot hide them.
        """
        noise = column_products(residuals, residuals) / max(self._freedom, 1)
        squares = shift**2 / np.maximum(self._error, 1e-300)
        limit = CLEAR_DEVIATIONS**2 * noise
        if self._count >= MANY_SOURCES:
            limit = np.maximum(limit, np.median(squares, axis=0))
        return squares <= limit

    def _discrete(self, values: Floats) -> Flags:
        """Return whether each column has two values or, among many sources, is much at one end."""
        ends = values.min(axis=0), values.max(axis=0)
        at_least, at_greatest = (np.count_nonzero(values == end, axis=0) for end in ends)
        piled_up = np.maximum(at_least, at_greatest) > _DISCRETE_SHARE * len(values)
        return (piled_up & (self._count >= MANY_SOURCES)) | (at_least + at_greatest >= len(values))

    def _usual_noise(
        self, discrete: Flags, centred: Floats, residuals: Floats, idle: Flags
    ) -> tuple[Floats, Floats, Floats]:
        """Return a row's variance under no effect, its degrees of freedom, and its skewness.

        Each is (columns,). They come from the controls and the idle sources, since a source that
        moves a column often spreads it too, or from all rows if those are few. In a discrete
        column the idle rows may all be zeros, so there every row is taken about the common mean,
        as a permutation test would.
        """
        rows, terms = len(residuals), self._adjusting
        freedom, counted = np.empty((2, len(discrete)))
        second, third = np.empty((2, len(discrete)))

        def measure(columns: Flags, deviations: Floats) -> None:
            squares = deviations**2
            second[columns] = squares.sum(axis=0) / counted[columns]
            third[columns] = column_products(squares, deviations) / counted[columns]

        if discrete.any():
            own = centred if discrete.all() else centred.compress(discrete, axis=1)
            freedom[discrete], counted[discrete] = max(rows - terms.shape[1], 0), rows
            measure(discrete, _less_fit(own, terms, self._adjusting_inverse @ (terms.T @ own)))
        if not discrete.all():
            moving = ~idle[:, ~discrete]
            quiet = (self._by_row @ moving.astype(float)) == 0
            left = quiet.sum(axis=0) - (rows - self._freedom) + moving.sum(axis=0)
            quiet |= left < ENOUGH_ROWS
            freedom[~discrete] = np.where(left < ENOUGH_ROWS, self._freedom, left)
            counted[~discrete] = quiet.sum(axis=0)
            measure(~discrete, residuals.compress(~discrete, axis=1) * quiet)
        usual = second * counted / np.maximum(freedom, 1) * (freedom > 0)
        return usual, freedom, third / np.where(second > 0, second, np.inf) ** 1.5

    def _skew_factor(self) -> Floats:
        """Return a contrast's skewness for a unit of the rows': (1/n² - 1/m²) / (1/n + 1/m)^1.5.

        n is the source's number of rows, and m the effective number that it is compared with.
        """
        own = 1 / self._sizes
        other = np.maximum(self._error - own, 0.0)
        return (own**2 - other**2) / (own + other) ** 1.5


def _inverse_of(gram: Floats) -> tuple[Floats, Floats]:
    """Return a pseudo-inverse, and the share of each coefficient that the data determine."""
    # For thousands of independent terms, Cholesky's factor is ten times as quick.
    factor, fails = lapack.dpotrf(gram)
    if not fails and (np.diagonal(factor) ** 2 > 1e-6 * np.diagonal(gram)).all():
        upper = lapack.dpotri(factor)[0]
        return upper + np.triu(upper, 1).T, np.ones(len(gram))
    inverse = np.linalg.pinv(gram, 1e-12, hermitian=True)
    return inverse, column_products(inverse, gram)


def _less_fit(values: Floats, terms: sparse.csr_array, coefficients: Floats) -> Floats:
    fitted = terms @ coefficients
    return np.subtract(values, fitted, out=fitted)


def _is_crossed(assignment: Assignment) -> bool:
    """Return whether most subjects have several interventions, as donors do and wells do not."""
    assert assignment.subjects is not None
    units = screen_errors.units_of(assignment.members, assignment.subjects)
    _, first = np.unique(units, return_index=True)
    return bool(np.median(np.bincount(assignment.subjects[first])) > 1)


def _adjusting_terms(assignment: Assignment) -> sparse.csr_array:
    """Return the intercept, what is adjusted for and any crossed subjects, as (rows, terms)."""
    nuisance = assignment.nuisance
    factors = list(nuisance.factors) if nuisance else []
    if assignment.subjects is not None and _is_crossed(assignment):
        factors.append(assignment.subjects)
    numbers = [np.ones(len(assignment.guides)), *(nuisance.numbers if nuisance else [])]
    levels = [screen_errors.indicators(codes)[:, 1:] for codes in factors]
    return sparse.hstack([sparse.csr_array(np.transpose(numbers)), *levels], format="csr")


class Strays:
    """`members` is (rows, sources), and `guides` codes each row's."""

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

    def owed(self, shift: Floats, residuals: Floats) -> Floats:
        """Return by how much each shift, (sources, columns), would shrink."""
        owed, starts = np.zeros(shift.shape), np.cumsum(self._counts) - self._counts
        if not self._is_judged.any():
            return owed
        means = self._means @ residuals
        for count in np.unique(self._counts[self._is_judged]).tolist():
            # Sources with as many guides are taken together, as (sources, guides, columns).
            own = np.flatnonzero(self._is_judged & (self._counts == count))
            along = means[starts[own, None] + np.arange(count)] * np.sign(shift[own, None])
            second, first = np.sort(along, axis=1)[:, -2:].swapaxes(0, 1)
            rows = self._guide_sizes[starts[own, None] + along.argmax(axis=1)]
            owed[own] = (first - second) * rows / self._sizes[own, None]
        return owed
