"""The size and the interval of each cause that the invariance routes found.

The size is the cause's coefficient in its route's best fit. By default, the interval holds every
value that a nearly invariant regression allows. For the report, this file also summarises each
environment's residuals with a finding and without it.

Nobody knows which accepted subset holds the true causes, so the interval spans the intervals of
the subsets with the least and the greatest slope, after Peters et al. (2016). That
pays for the selection. The causes that were found count as one more subset, as a drift can keep
the true subset from being accepted.

A hidden confounder biases every regression, while the Wasserstein fit moves away from that bias.
So the interval also spans the shortlist's, mirrored about the Wasserstein coefficient. Nor does
a confounder bias the slope between the environments' means. Where that differs from the slope
within them, the interval spans it too; without this, confounded binary targets are mostly missed.
"""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy.special import stdtrit

from wvm.analysis.claims import INVARIANCE
from wvm.analysis.plan import RouteName
from wvm.analysis.results import ResidualProfiles, Residuals, Size, TargetResult, deciding
from wvm.analysis.selection import Test
from wvm.arrays import Floats, Integers
from wvm.paper.fitter import SHORTLISTED, UNRESTRICTED, Fits, Fitter
from wvm.paper.minimisation import Fit
from wvm.paper.routes import SHORTLIST
from wvm.regression.estimate import estimate
from wvm.regression.least_squares import Nuisance, Space
from wvm.regression.outcomes import LikelihoodOutcome
from wvm.regression.variances import jackknife
from wvm.spelling import MOST_DRAWN
from wvm.study.roles import Study

Members = tuple[int, ...]  # candidates
Range = tuple[float, float]


def with_sizes(result: TargetResult, fitter: Fitter, fits: Fits) -> TargetResult:
    """Return the result with its causes' sizes and residuals. Claims are in the tests' order."""
    # The other routes' claims carry their sizes with them.
    verdicts = {
        candidate: verdict
        for candidate, verdict in enumerate(result.decision.verdicts.values())
        if any(claim.route in INVARIANCE for claim in verdict.found)
    }
    causes = tuple(n for n, verdict in verdicts.items() if verdict.status == "cause")
    intervals, considered, profiles = RivalIntervals(fitter, causes), list(result.considered), {}
    for candidate, verdict in verdicts.items():
        claim = deciding(verdict)
        if claim is None:
            continue
        position = result.claims.index(claim)
        test, fit = fitter.selection.tests[position], fits.restricted[position]
        profiles[claim.sources[0]] = residual_profiles(fitter, fits, test, fit)
        if candidate in causes:
            size = intervals.added_to(size_of(fitter, fits, test), test)
            considered[candidate] = replace(considered[candidate], size=size)
    return replace(result, considered=tuple(considered), profiles=profiles)


def best_fit(fitter: Fitter, fits: Fits, route: RouteName) -> tuple[Test, Fit]:
    """Return a route's fit with all of its candidates, and the test that names its features."""
    if route == "full":
        return UNRESTRICTED, fits.polished
    if fits.baselines.shortlist and not SHORTLIST.tests_fitted_values(fitter.selection):
        return SHORTLISTED, fits.baselines.shortlist
    space = fitter.space(SHORTLISTED)
    least_squares = space.coefficients(space.project(fitter.design.target))
    return SHORTLISTED, Fit(0.0, True, tuple(least_squares.tolist()))


def sole_column(fitter: Fitter, test: Test) -> int | None:
    """Return the tested candidate's column in the design, or None if it has several features."""
    predictors = fitter.selection.candidates[test.without[0]].predictors
    columns = [c for c, owner in enumerate(fitter.design.owners) if owner in predictors]
    return columns[0] if fitter.model.is_linear and len(columns) == 1 else None


def units(fitter: Fitter, column: int) -> float:
    """Return the factor that turns a standardised coefficient into the data's units."""
    return fitter.design.target_scale / float(fitter.design.column_scales[column])


def size_of(fitter: Fitter, fits: Fits, test: Test) -> Size:
    """Return the change in the target per unit of a cause, and that in its linear predictor.

    The second is for a target with a likelihood of its own, whose first is then the least-squares
    slope. A survival time has the log hazard ratio twice. A cause with several features has none.
    """
    column = sole_column(fitter, test)
    if column is None:
        return Size()
    whole, fit = best_fit(fitter, fits, test.route)
    position = fitter.columns(whole).index(column)
    coefficient = fit.coefficients[position] * units(fitter, column)
    unit = per(fitter.study, fitter.selection.columns_of(test.without[0])[0])
    if fitter.selection.outcome.additive_noise:
        return Size(coefficient, per=unit)
    if not fitter.selection.outcome.has_mean:
        return Size(coefficient, log_effect=coefficient, per=unit)
    space, observed = fitter.space(whole), fitter.observed
    slope = space.coefficients(space.project(observed.target))[position]
    slope *= observed.target_scale / observed.column_scales[column]
    return Size(float(slope), log_effect=coefficient, per=unit)


def per(study: Study, position: int) -> str:
    """Return the change in a cause that its coefficient is for."""
    column = study.table.schema.columns[position]
    if len(column.levels) == 2:
        reference = int(study.roles.experiments.arms.get(position) or 0)
        return f"{column.name}: {column.levels[1 - reference]} against {column.levels[reference]}"
    if column.levels:
        return f"{column.name}: the later of its two values here against the earlier"
    return f"{column.quantity}, per {'day' if column.kind == 'date' else 'unit'}"


class RivalIntervals:
    """The intervals of one target's causes, at the level 1 - alpha."""

    def __init__(self, fitter: Fitter, causes: Members) -> None:
        self._causes = causes
        self._fitter, self._design = fitter, fitter.observed
        self._intervals = cache(self._make_intervals)
        self._between = cache(self._make_between)

    def added_to(self, size: Size, test: Test) -> Size:
        """Return a cause's size with the intervals of its coefficient and of its log effect."""
        selection, column = self._fitter.selection, sole_column(self._fitter, test)
        if selection.shortlist is None or column is None or size.coefficient is None:
            return size
        rivals = self._extreme_rivals(test.without[0], column)
        low, high = self._span(rivals, column, size.coefficient, not selection.outcome.has_mean)
        sized = replace(size, low=low, high=high)
        if size.log_effect is not None:
            log_low, log_high = self._span(rivals, column, size.log_effect, True)
            sized = replace(sized, log_low=log_low, log_high=log_high)
            low, high = min(low, log_low), max(high, log_high)
        if low <= 0 <= high:
            # The test has rejected a coefficient of 0, so an interval that holds 0 would mislead.
            note = "no interval: regressions that are about as invariant disagree on its sign"
            return replace(size, note=note)
        return sized

    def _extreme_rivals(self, candidate: int, column: int) -> list[Members]:
        """Return the shortlist, and the accepted subsets with the least and the greatest slope.

        The candidate is added to any that lacks it, as one that only the full route found may be.
        """
        shortlist = self._fitter.selection.shortlist
        assert shortlist is not None
        rivals = (shortlist.members, self._causes, *shortlist.rivals)
        subsets = [tuple(sorted({*one, candidate})) for one in rivals]

        def slope(members: Members) -> float:
            own = self._columns(members)
            slopes = np.linalg.lstsq(self._products[np.ix_(own, own)], self._products[own, -1])[0]
            return float(slopes[own.tolist().index(column)])

        ranked = sorted(set(subsets), key=slope)
        return [subsets[0], ranked[0], ranked[-1]]

    def _span(
        self, rivals: list[Members], column: int, centre: float, by_likelihood: bool
    ) -> Range:
        ends = [end for one in rivals for end in self._intervals(one, by_likelihood)[column]]
        ends += [2 * centre - end for end in ends[:2]]
        ends += self._between(rivals[0], by_likelihood).get(column, ())
        # A subset in which the cause has a stand-in gives it no slope.
        return float(np.nanmin([centre, *ends])), float(np.nanmax([centre, *ends]))

    def _make_intervals(self, members: Members, by_likelihood: bool) -> dict[int, Range]:
        """Return Student's interval for each of a subset's columns, in the data's units."""
        columns = self._columns(members)
        ends = self._ends(list(self._design.columns[columns]), by_likelihood)
        return self._in_units(columns, ends, by_likelihood)

    def _make_between(self, members: Members, by_likelihood: bool) -> dict[int, Range]:
        """Return the intervals of the slopes between environments that differ from those within.

        Beside each column goes its deviation from its environment's mean (Mundlak, 1978). The
        column then has the slope between environments, and the deviation has the difference.
        """
        design, columns = self._design, self._columns(members)
        own = list(design.columns[columns])
        environments = Nuisance([np.repeat(np.arange(len(design.sizes)), design.sizes)], [])
        terms = [*own, *map(environments.remove, own)]
        if len(Space(design.adjust(terms), len(design.target)).basis) < len(terms):
            return {}
        ends = self._ends(terms, by_likelihood)
        differs = ends[len(own) :].prod(axis=1) > 0
        return self._in_units(columns[differs], ends[: len(own)][differs], by_likelihood)

    def _in_units(self, columns: Integers, ends: Floats, by_likelihood: bool) -> dict[int, Range]:
        design = self._design
        scales = (1.0 if by_likelihood else design.target_scale) / design.column_scales[columns]
        return {
            column: (float(low * scale), float(high * scale))
            for column, (low, high), scale in zip(columns.tolist(), ends, scales, strict=True)
        }

    def _ends(self, terms: list[Floats], by_likelihood: bool) -> Floats:
        """Return Student's interval for each term's slope in one regression, as (terms, 2).

        The variance is the largest of the model's own, the robust one for noise that follows the
        signal, and the jackknife over environments for a drift.
        """
        design, outcome = self._design, self._fitter.selection.outcome
        family, target = (
            (outcome.family, design.observed) if by_likelihood else ("linear", design.target)
        )
        fit = estimate(family, target, np.array(terms), design.nuisance, design.clusters)
        errors = np.fmax(fit.standard_errors, np.sqrt(jackknife(fit.working, design.sizes)))
        half_widths = stdtrit(fit.df, 1 - self._fitter.settings.alpha / 2) * errors
        return fit.slopes[:, None] + np.outer(half_widths, [-1, 1])

    def _columns(self, members: Members) -> Integers:
        candidates = self._fitter.selection.candidates
        predictors = [predictor for one in members for predictor in candidates[one].predictors]
        return np.flatnonzero(np.isin(self._design.owners, predictors))

    @cached_property
    def _products(self) -> Floats:
        """The sums of products of the adjusted columns, with the target's in the last column."""
        columns = self._design.adjusted().columns
        return np.column_stack([columns @ columns.T, columns @ self._design.target])


def residual_profiles(fitter: Fitter, fits: Fits, test: Test, fit: Fit) -> ResidualProfiles:
    """Return the residuals of the route's best fit, and of the best fit without the finding.

    Of many environments, those are kept that the loss of the finding sets furthest apart.
    """
    outcome = fitter.selection.outcome
    if isinstance(outcome, LikelihoodOutcome):
        held, dropped = (_scores(fitter, outcome, one) for one in (SHORTLISTED, test))
    else:
        scale = fitter.design.target_scale
        held = scale * fitter.residuals(*best_fit(fitter, fits, test.route))
        dropped = scale * fitter.residuals(test, fit)
    with_it, without = _by_environment(fitter, held), _by_environment(fitter, dropped)
    usual = float(np.median([one.deviation for one in without.values()]))

    def remoteness(label: str) -> float:
        own = without[label]
        return (own.mean**2 + (own.deviation - usual) ** 2) * fitter.selection.census.used[label]

    shown = set(sorted(without, key=remoteness, reverse=True)[:MOST_DRAWN])
    labels = [label for label in fitter.selection.census.used if label in shown]
    return ResidualProfiles({n: with_it[n] for n in labels}, {n: without[n] for n in labels})


def _scores(fitter: Fitter, outcome: LikelihoodOutcome, test: Test) -> Floats:
    """Return what was observed less what a test's model expects, on the scale of its scores."""
    design = fitter.observed
    own = [design.columns[column] for column in fitter.columns(test)]
    features = [np.ones(len(design.target)), *design.adjusting_features()]
    features += fitter.model.features(own, fitter.settings.seed)
    return outcome.fit(np.array(features)[None], design.observed).scores[0]


def _by_environment(fitter: Fitter, residuals: Floats) -> dict[str, Residuals]:
    parts = np.split(residuals - residuals.mean(), np.cumsum(fitter.design.sizes)[:-1])
    return {
        label: Residuals(float(own.mean()), float(own.std()), float(own.std() / np.sqrt(len(own))))
        for label, own in zip(fitter.selection.environments, parts, strict=True)
    }
