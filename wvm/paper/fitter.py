"""Make the fits and the draws of one target. `schedule` decides which of them are needed.

A `Test` names a route and the candidates that are left out. Its *restricted* fit is the least
Wasserstein variance without them, which on the full route is the paper's statistic. A route's
*baseline* is its fit with all of its candidates.

wvm adds a *margin* to the null hypothesis, since real mechanisms are only nearly invariant. It is
the Wasserstein variance that even the true mechanism may have. A statistic within the margin is
no evidence of a cause, however small its p-value under exact invariance would be.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wvm.analysis.plan import RouteName
from wvm.analysis.selection import Selection, Test
from wvm.arrays import Floats, random_stream, standardise
from wvm.paper import minimisation
from wvm.paper.distance import Distance
from wvm.paper.draws import Resampler, bootstrap_minima, pooled_minima
from wvm.paper.function_classes import model_named
from wvm.paper.minimisation import Fit, MultiStart
from wvm.paper.routes import INVARIANCE_ROUTES, SHORTLIST
from wvm.regression.least_squares import Space, subtract_fit
from wvm.regression.outcomes import LikelihoodOutcome
from wvm.settings import Settings
from wvm.study.roles import Study
from wvm.study.sample import Design, Sample

# These two "tests" leave nothing out, and so name each route's unrestricted fit.
UNRESTRICTED = Test("full", ())
SHORTLISTED = Test("shortlist", ())

# With at least this many environments, both in all and per term of the model, local minima are so
# shallow that further starts gain nothing.
_MANY_ENVIRONMENTS = 50
_ENVIRONMENTS_PER_TERM = 3


@dataclass(frozen=True)
class Baselines:
    """Each route's fit with all of its candidates."""

    full: Fit
    shortlist: Fit | None


@dataclass(frozen=True)
class Fits:
    """A target's finished fits and draws."""

    baselines: Baselines
    restricted: Sequence[Fit]  # one for each test
    polished: Fit  # the full route's baseline, minimised again for the model check
    bootstrap: Sequence[float]
    null_draws: Sequence[Sequence[float]]  # one for each test; empty where none were needed
    model_draws: Sequence[float]


class Fitter:
    """The minimiser of one target's Wasserstein variance, on its data or on resamples.

    Every vector is (rows,), grouped by environment, and on the design's standardised scale.
    """

    def __init__(self, study: Study, selection: Selection, settings: Settings) -> None:
        self.study = study
        self.selection = selection
        self.settings = settings
        self.model = model_named(settings.model)
        self._features: dict[tuple[int, ...], list[Floats]] = {}
        many = max(_MANY_ENVIRONMENTS, _ENVIRONMENTS_PER_TERM * selection.terms)
        self._seeks_local_minima = (
            len(selection.environments) < many
            or selection.shortlist is None
            or settings.starts > Settings.starts
        )

    @cached_property
    def observed(self) -> Design:
        """The selected rows and columns, with the target as it was measured."""
        return Sample(self.study, self.selection.plan).design(self.selection.predictors)

    @cached_property
    def design(self) -> Design:
        """The data that are fitted. A binary or count target, say, becomes its linear predictor."""
        design, outcome = self.observed, self.selection.outcome
        if not isinstance(outcome, LikelihoodOutcome):
            return design
        values = [design.columns[column] for column in self.columns(SHORTLISTED)]
        shortlisted = self.model.features(values, self.settings.seed)
        intercept = np.ones(len(design.target))
        features = np.array([intercept, *design.adjusting_features(), *shortlisted])
        linear_predictor = outcome.fit(features[None], design.observed).coefficients[0] @ features
        scale = standardise(linear_predictor)
        return replace(design, target=design.adjust([linear_predictor])[0], target_scale=scale)

    @cached_property
    def distance(self) -> Distance:
        return Distance(self.observed.sizes, self.settings.trim_share)

    @cached_property
    def resampler(self) -> Resampler:
        return Resampler(self.distance, self.design.clusters)

    def columns(self, test: Test) -> list[int]:
        """Return the positions in the design of the columns that a test's fit may use."""
        kept = {
            predictor
            for candidate in INVARIANCE_ROUTES[test.route].candidates(self.selection)
            if candidate not in test.without
            for predictor in self.selection.candidates[candidate].predictors
        }
        # A column's owner and a candidate's predictors are all positions in `Selection.predictors`.
        return [column for column, owner in enumerate(self.observed.owners) if owner in kept]

    def features(self, test: Test) -> list[Floats]:
        """Return the features that a test's fit is a linear combination of.

        An additive model's features are built once for each column, and serve every test. Those
        of a model with interactions belong to one test, and are kept only until the next.
        """
        columns = self.columns(test)
        groups = (
            [tuple(columns)] if self.model.has_interactions else [(column,) for column in columns]
        )
        for group in groups:
            if group not in self._features:
                if self.model.has_interactions:
                    self._features.clear()
                values = [self.design.columns[column] for column in group]
                built = self.model.features(values, self.settings.seed)
                self._features[group] = self.design.adjust(built)
        return [feature for group in groups for feature in self._features[group]]

    def space(self, test: Test) -> Space:
        """Return an orthogonal basis of the features that a test's fit may use."""
        return Space(self.features(test), self.distance.rows)

    def residuals(self, test: Test, fit: Fit) -> Floats:
        """Return the target less a fit, even if the fit was made to `target("shortlist")`."""
        return subtract_fit(self.design.target, self.features(test), fit.coefficients)

    def target(self, route: RouteName) -> Floats:
        """Return what a route fits: the target, or its least-squares fit on the shortlist."""
        if INVARIANCE_ROUTES[route].tests_fitted_values(self.selection):
            return self._fitted_values
        return self.design.target

    @cached_property
    def _fitted_values(self) -> Floats:
        space, target = self.space(SHORTLISTED), self.design.target
        return target - space.residuals(target, space.project(target))

    def random_stream(self, purpose: str, test: Test, draw: int = 0) -> np.random.Generator:
        """Return the random stream of one piece of work, which no other piece shares."""
        # The full route's streams bear no route's name, so that its numbers stay as released.
        named = purpose if test.route == "full" else f"{test.route} {purpose}"
        position = [candidate + 1 for candidate in test.without] or [0]
        return random_stream(self.settings.seed, named, *position, draw)

    def random_streams(
        self, purpose: str, test: Test, draws: range
    ) -> Iterator[np.random.Generator]:
        """Return the random stream of each of these draws."""
        return (self.random_stream(purpose, test, draw) for draw in draws)

    def fit_all(self) -> Baselines:
        """Return each route's fit with all of its candidates."""
        if not self.selection.plan.runs("full"):
            # The shortlist then tests fitted values, which it fits exactly.
            return Baselines(Fit(0.0, True, ()), None)
        starts = self.settings.starts
        shortlist = (
            self._fit(SHORTLISTED, starts) if self.selection.plan.runs("shortlist") else None
        )
        # Every other fit starts from the full one, so it gets four times the random starts.
        return Baselines(self._fit(UNRESTRICTED, 4 * starts - 3), shortlist)

    def descend(self, tests: Sequence[Test]) -> list[Fit]:
        """Return an upper bound on each test's minimum, from one descent from least squares."""
        if not tests:
            return []
        problems = (self._multi_start(test, self.design.target, []) for test in tests)
        fits = minimisation.fit_each(self.distance, problems, 1)
        return [replace(fit, converged=True, bound=True) for fit in fits]

    def fit_without(self, tests: Sequence[Test], baselines: Baselines) -> list[Fit]:
        """Return each test's statistic: the least WV of the residuals without its candidates.

        This is the first step in the loop of the paper's Algorithm 1. Several candidates are left
        out as a block (Appendix C). The route's baseline is one of the starting points.
        """
        if not tests:
            return []
        hints: dict[RouteName, list[Floats]] = {"full": [], "shortlist": []}
        if self.selection.plan.runs("full"):
            hints["full"] = [self.residuals(UNRESTRICTED, baselines.full)]
        if baselines.shortlist and not SHORTLIST.tests_fitted_values(self.selection):
            hints["shortlist"] = [self.residuals(SHORTLISTED, baselines.shortlist)]
        problems = (
            self._multi_start(test, self.target(test.route), hints[test.route]) for test in tests
        )
        starts = self._starts(self.settings.starts)
        return list(
            minimisation.fit_each(self.distance, problems, starts, self._seeks_local_minima)
        )

    def polish(self, baselines: Baselines, restricted: dict[Test, Fit]) -> Fit:
        """Return the unrestricted fit, restarted from the best restricted one.

        A restricted fit is also an unrestricted one, and may have found a deeper minimum.
        """
        full = [(test, fit) for test, fit in restricted.items() if test.route == "full"]
        if not full:
            return baselines.full
        # A bound without coefficients was copied from the shortlist's fit, which is added next.
        known = [(test, fit) for test, fit in full if fit.coefficients or not fit.bound]
        if baselines.shortlist:
            known.append((SHORTLISTED, baselines.shortlist))
        best_test, best_fit = min(known, key=lambda pair: pair[1].statistic)
        hint = self.residuals(best_test, best_fit)
        problem = self._multi_start(UNRESTRICTED, self.design.target, [hint])
        restarted = minimisation.fit(self.distance, problem, 2, self._seeks_local_minima)
        return min(restarted, baselines.full, key=lambda fit: fit.statistic)

    def bootstrap(self, draws: range) -> list[float]:
        """Return the unrestricted minimum on each of these resamples of the rows."""
        streams = self.random_streams("bootstrap", UNRESTRICTED, draws)
        space = self.space(UNRESTRICTED)
        return bootstrap_minima(space, self.resampler, self.design.target, streams)

    def null_draws(self, test: Test, fit: Fit, draws: range) -> list[float]:
        """Return a test's minimum on each of these draws from the null world of its `fit`."""
        residuals = subtract_fit(self.target(test.route), self.features(test), fit.coefficients)
        return self.null_minima(test, self.space(test), residuals, draws)

    def null_minima(self, test: Test, space: Space, residuals: Floats, draws: range) -> list[float]:
        """Return the minima on draws from the route's null world for these residuals."""
        streams = self.random_streams("null", test, draws)
        return INVARIANCE_ROUTES[test.route].null_draws(space, self.resampler, residuals, streams)

    def model_draws(self, polished: Fit, draws: range) -> list[float]:
        """Return the unrestricted minimum on each draw from the null world of `polished`."""
        streams = self.random_streams("null", UNRESTRICTED, draws)
        residuals = self.residuals(UNRESTRICTED, polished)
        return pooled_minima(self.space(UNRESTRICTED), self.resampler, residuals, streams)

    def _fit(self, test: Test, starts: int) -> Fit:
        problem = self._multi_start(test, self.design.target, [])
        return minimisation.fit(
            self.distance, problem, self._starts(starts), self._seeks_local_minima
        )

    def _starts(self, wanted: int) -> int:
        return wanted if self._seeks_local_minima else min(wanted, 2)

    def _multi_start(self, test: Test, target: Floats, hints: list[Floats]) -> MultiStart:
        """Return a minimisation that also starts from the fits whose residuals are the `hints`."""
        return MultiStart(self.space(test), target, hints, self.random_stream("starts", test))


def common_margin(baselines: Baselines, settings: Settings) -> float:
    """Return `tolerance` times the least WV on the shortlist's columns, or 0 if there is none."""
    return settings.tolerance * baselines.shortlist.statistic if baselines.shortlist else 0.0


def margin_of(fitter: Fitter, baselines: Baselines, test: Test) -> float:
    """Return one test's margin. It is 0 for fitted values, which the shortlist fits exactly."""
    if INVARIANCE_ROUTES[test.route].tests_fitted_values(fitter.selection):
        return 0.0
    return common_margin(baselines, fitter.settings)


def exceeds_margin(fitter: Fitter, baselines: Baselines, test: Test, fit: Fit) -> bool:
    """Return whether a fit lies above its margin. Where there is no margin, every fit does."""
    margin = margin_of(fitter, baselines, test)
    return margin == 0 or fit.statistic > margin
