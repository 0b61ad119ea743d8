"""Compare interventions with their controls, in every column at once.

Each column is regressed on an indicator for each source and on what is adjusted for. Where every
row has one source at most, a source's coefficient is its difference from the controls. Where rows
have several, it compares the rows that have the source with those that lack it. Its variance is

    sampling error + drift between replicates + drift between experiments

and drift.py estimates the last two. A column is *idle* under a source that does not move it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import gammaincc, stdtr

from wvm.core.arrays import Flags, Floats, Integers
from wvm.core.experiments import drift
from wvm.core.experiments.contrasts import Contrasts
from wvm.core.regression.nuisance import Nuisance

# So many rows give a mean or a variance that can be relied on by itself.
ENOUGH_ROWS = 30
# Among so many sources, most can be assumed to leave any one column alone.
MANY_SOURCES = 10
# A source within so many standard errors of the controls counts as idle when noise is measured.
_IDLE_ERRORS = 3.0
# A column is discrete, as sparse counts are, if this share of it is at its least or greatest value.
_DISCRETE_SHARE = 0.25
# With fewer guides than this, one that is off target cannot be told from another that is dead.
_FEWEST_GUIDES = 3


@dataclass(frozen=True)
class Assignment:
    """Which rows had which intervention. A row with none is a control."""

    members: sparse.csc_array  # (rows, sources): 1 where the row had that intervention
    guides: Integers  # (rows,): a code for each row's label
    subjects: Integers | None  # (rows,): a code for its donor or well
    nuisance: Nuisance | None
    guides_are_replicates: bool  # whether one source's labels should all do the same


class InterventionContrasts:
    """Everything about the comparison that does not depend on the columns' values."""

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        members = assignment.members
        self._count = members.shape[1]
        self._rows_of = np.split(members.indices, members.indptr[1:-1])
        self._sizes = np.maximum(np.diff(members.indptr), 1)[:, None]
        self._sources_of_row = members.sum(axis=1)
        self._adjusting = _adjusting_terms(assignment)
        self._terms = sparse.hstack([members, self._adjusting], format="csr")

        gram = (self._terms.T @ self._terms).toarray()
        self._inverse = np.linalg.pinv(gram, 1e-12, hermitian=True)
        own = slice(0, self._count)
        projector = self._inverse @ gram
        self._freedom = members.shape[0] - round(float(np.trace(projector)))
        covariance = self._inverse[own, own]
        estimable = np.diagonal(projector)[own] > 1 - 1e-6

        # The controls' own error is in every contrast, and so shows in the contrasts' mean.
        self._control_error = float(covariance.mean())
        present = np.diff(members.indptr) > 0
        imprecise = self._control_error > 1 / ENOUGH_ROWS + np.mean(1 / self._sizes) / self._count
        self._has_controls = bool(estimable.any())
        self._by_majority = present.sum() >= MANY_SOURCES and (imprecise or not self._has_controls)
        if self._by_majority:
            about_mean = np.diagonal(covariance) - 2 * covariance.mean(axis=1) + covariance.mean()
            # The median's own error is π/2 times that of a mean.
            self._error = (about_mean + np.pi / 2 * about_mean.mean() / self._count)[:, None]
            if not self._has_controls:
                estimable = np.diagonal(projector)[own] > 1 - 1.5 / present.sum()
        else:
            self._error = np.diagonal(covariance)[:, None].copy()
        self._estimable = estimable & present

    def of(self, values: Floats) -> Contrasts:
        """Return the contrasts of `values`, which is (rows, columns) and has no gaps."""
        if not self._estimable.any():
            return Contrasts.unknown(self._count, values.shape[1])
        centred = values - values.mean(axis=0)
        coefficients = self._inverse @ (self._terms.T @ centred)
        residuals = centred - self._terms @ coefficients
        shift = coefficients[: self._count]
        baseline = np.zeros(values.shape[1])
        if self._by_majority:
            baseline = np.median(shift[self._estimable], axis=0)
        shift = shift - baseline

        idle = self._idle(shift, residuals)
        usual, freedom, skewness = self._usual_noise(values, residuals, idle)
        own = (self._assignment.members.T @ residuals**2) / np.maximum(self._sizes - 1, 1)
        noisier = np.where(self._sizes >= ENOUGH_ROWS, np.maximum(own - usual, 0.0), 0.0)
        variance = usual * self._error + noisier / self._sizes
        variance, freedom, unexplained = self._with_drift(
            shift, variance, freedom, usual, residuals, idle
        )

        if self._by_majority and self._has_controls:
            # Where even these few controls show that most sources move a column, they serve.
            control_variance = usual * self._control_error
            moved = baseline**2 > _IDLE_ERRORS**2 * (control_variance + np.median(variance, axis=0))
            shift = shift + np.where(moved, baseline, 0.0)
            variance = variance + np.where(moved, control_variance, 0.0)

        known = self._estimable[:, None] & (variance > 0) & np.isfinite(variance) & (freedom > 0)
        variance = np.where(known, variance, np.inf)
        statistic = self._without_strays(shift, residuals) / np.sqrt(variance)
        skewness = (
            skewness
            * np.sign(shift)
            * self._skew_factor()
            * (usual * self._error / variance) ** 1.5
        )
        p_value = _p_value(statistic, np.maximum(freedom, 1), skewness)
        unexplained = np.broadcast_to(unexplained, shift.shape)
        return Contrasts(shift, variance, freedom, p_value, unexplained).where(known)

    def _idle(self, shift: Floats, residuals: Floats) -> Flags:
        """Return whether each source seems to leave each column alone, as (sources, columns).

        Among many sources the quieter half always count, so that a large drift cannot hide them.
        """
        noise = (residuals**2).sum(axis=0) / max(self._freedom, 1)
        squares = shift**2 / np.maximum(self._error, 1e-300)
        limit = _IDLE_ERRORS**2 * noise
        if self._count >= MANY_SOURCES:
            limit = np.maximum(limit, np.median(squares, axis=0))
        return squares <= limit

    def _usual_noise(
        self, values: Floats, residuals: Floats, idle: Flags
    ) -> tuple[Floats, Floats, Floats]:
        """Return a row's variance under no effect, its degrees of freedom, and its skewness.

        Each is (columns,). They come from the controls and the idle sources, since a source that
        moves a column often spreads it too, or from all rows if those are few. In a discrete
        column the idle rows may all be zeros, so there every row is taken about the common mean,
        as a permutation test would.
        """
        members, rows = self._assignment.members, len(values)
        quiet = (members @ (~idle).astype(float)) == 0
        freedom = np.maximum(quiet.sum(axis=0) - (rows - self._freedom) + (~idle).sum(axis=0), 0)
        few = freedom < ENOUGH_ROWS
        quiet |= few
        freedom = np.where(few, self._freedom, freedom).astype(float)
        deviations = np.where(quiet, residuals, 0.0)
        counted = quiet.sum(axis=0)

        at_least = (values == values.min(axis=0)).mean(axis=0)
        at_greatest = (values == values.max(axis=0)).mean(axis=0)
        discrete = (np.maximum(at_least, at_greatest) > _DISCRETE_SHARE) & (
            self._count >= MANY_SOURCES
        )
        discrete |= ((values == values.min(axis=0)) | (values == values.max(axis=0))).all(axis=0)
        if discrete.any():
            terms, own = self._adjusting, values[:, discrete] - values[:, discrete].mean(axis=0)
            inverse = np.linalg.pinv((terms.T @ terms).toarray(), 1e-12, hermitian=True)
            deviations[:, discrete] = own - terms @ (inverse @ (terms.T @ own))
            freedom[discrete], counted[discrete] = max(rows - terms.shape[1], 0), rows

        squares = deviations**2
        second = squares.sum(axis=0) / counted
        third = (squares * deviations).sum(axis=0) / counted
        usual = second * counted / np.maximum(freedom, 1) * (freedom > 0)
        return usual, freedom, third / np.where(second > 0, second, np.inf) ** 1.5

    def _with_drift(
        self,
        shift: Floats,
        variance: Floats,
        freedom: Floats,
        usual: Floats,
        residuals: Floats,
        idle: Flags,
    ) -> tuple[Floats, Floats, Floats]:
        """Return the contrasts' variances and freedom with drift, and the drift left out."""
        assignment, members = self._assignment, self._assignment.members
        freedom = np.broadcast_to(freedom, shift.shape)
        replicates = idle if assignment.guides_are_replicates else np.zeros_like(idle)
        by_guide = drift.between_replicates(members, assignment.guides, residuals, replicates)
        most = drift.MOST_UNMEASURED**2 * usual
        spread = drift.between_experiments(shift[self._estimable], variance[self._estimable])
        corroborated = (spread > most) & (self._count >= MANY_SOURCES)
        is_real = by_guide.p_value < np.where(corroborated, drift.PLAUSIBLE_BELOW, drift.REAL_BELOW)
        variance = variance + np.where(is_real, by_guide.variance, 0.0)
        freedom = np.where(is_real, np.minimum(freedom, by_guide.freedom), freedom)

        # Without trustworthy controls or replicates, only the other experiments show the null.
        unlimited = self._by_majority
        if assignment.subjects is not None:
            counted = idle if self._count >= MANY_SOURCES else np.ones_like(idle)
            by_subject = drift.between_replicates(
                members, assignment.subjects, residuals, counted, self._subject_terms()
            )
            if (by_subject.freedom > 0).all():
                variance = variance + by_subject.variance
                freedom = np.minimum(freedom, by_subject.freedom)
            elif self._count >= MANY_SOURCES:
                unlimited = True
            else:
                variance = np.full(shift.shape, np.inf)

        between = drift.between_experiments(shift[self._estimable], variance[self._estimable])
        if unlimited:
            freedom = drift.joint_freedom(variance, freedom, between, int(self._estimable.sum()))
            return variance + between, freedom, np.zeros_like(between)
        allowed = np.minimum(between, most)
        # The spread of a few experiments is no sign of drift, and replicates are a better one.
        explained = is_real | (by_guide.freedom >= MANY_SOURCES) | (self._count < MANY_SOURCES)
        return variance + allowed, freedom, np.where(explained, 0.0, between - allowed)

    def _subject_terms(self) -> int:
        """Return the degrees of freedom that the subjects' own offsets have taken."""
        subjects = self._assignment.subjects
        return int(subjects.max()) if subjects is not None and _is_crossed(self._assignment) else 0

    def _without_strays(self, shift: Floats, residuals: Floats) -> Floats:
        """Return the size of each shift, less what it owes to its most extreme row or guide.

        That row or guide is pulled back to the second most extreme one, which is Winsorising.
        So neither one outlier nor one guide that is off target can make an effect.
        """
        size = np.abs(shift)
        for source, rows in enumerate(self._rows_of):
            if len(rows) < 2:
                continue
            along = residuals[rows] * np.sign(shift[source])
            second, first = np.partition(along, -2, axis=0)[-2:]
            stray = (first - second) / len(rows)
            if self._assignment.guides_are_replicates:
                alone = self._sources_of_row[rows] == 1
                owed = _owed_to_one_guide(along[alone], self._assignment.guides[rows[alone]])
                stray = np.maximum(stray, owed / len(rows))
            size[source] -= stray
        return np.maximum(size, 0.0)

    def _skew_factor(self) -> Floats:
        """Return a contrast's skewness for a unit of the rows': (1/n² - 1/m²) / (1/n + 1/m)^1.5.

        n is the source's number of rows, and m the effective number that it is compared with.
        """
        own = 1 / self._sizes
        other = np.maximum(self._error - own, 0.0)
        return (own**2 - other**2) / (own + other) ** 1.5


def _owed_to_one_guide(residuals: Floats, guides: Integers) -> Floats:
    """Return by how much each column's sum falls if its highest guide is lowered to the next."""
    _, codes, sizes = np.unique(guides, return_inverse=True, return_counts=True)
    if len(sizes) < _FEWEST_GUIDES:
        return np.zeros(residuals.shape[1])
    means = drift.indicators(codes).T @ residuals / sizes[:, None]
    second, first = np.partition(means, -2, axis=0)[-2:]
    return (first - second) * sizes[means.argmax(axis=0)]


def _p_value(statistic: Floats, freedom: Floats, skewness: Floats) -> Floats:
    """Return twice the upper tail of Student's law, or of a Gamma with that skewness if heavier.

    A mean of a few sparse counts has a long upper tail, which Student's law understates by far.
    """
    tail = stdtr(freedom, -statistic)
    shape = 4 / np.maximum(skewness, 1e-2) ** 2
    skewed = gammaincc(shape, shape + statistic * np.sqrt(shape))
    return np.minimum(2 * np.where(skewness > 1e-2, np.maximum(tail, skewed), tail), 1.0)


def _is_crossed(assignment: Assignment) -> bool:
    """Return whether most subjects have several interventions, as donors do and wells do not."""
    assert assignment.subjects is not None
    units = drift.units_of(assignment.members, assignment.subjects)
    _, first = np.unique(units, return_index=True)
    return bool(np.median(np.bincount(assignment.subjects[first])) > 1)


def _adjusting_terms(assignment: Assignment) -> sparse.csr_array:
    """Return the intercept, what is adjusted for and any crossed subjects, as (rows, terms)."""
    nuisance = assignment.nuisance
    factors = list(nuisance.factors) if nuisance else []
    if assignment.subjects is not None and _is_crossed(assignment):
        factors.append(assignment.subjects)
    numbers = [np.ones(len(assignment.guides)), *(nuisance.numbers if nuisance else [])]
    levels = [drift.indicators(codes)[:, 1:] for codes in factors]
    return sparse.hstack([sparse.csr_array(np.transpose(numbers)), *levels], format="csr")
