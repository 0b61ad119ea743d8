"""The fits and draws of one target: the work that jobs share out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wvm.core.arrays import Floats, random_stream
from wvm.core.design import Design
from wvm.core.regression.generalised import Family, fit_generalised
from wvm.core.regression.space import Space, subtract_fit
from wvm.core.wasserstein import fitting
from wvm.core.wasserstein.distance import Distance
from wvm.core.wasserstein.draws import barycenter_minima, bootstrap_minima, pooled_minima
from wvm.core.wasserstein.fitting import Fit, MultiStart
from wvm.core.wasserstein.resampling import Resampler
from wvm.data.matrices import build_design, standardise
from wvm.data.scope import narrow
from wvm.data.study import Study
from wvm.models import model_named
from wvm.settings import Settings
from wvm.stages.select.selection import Route, Selection, Test

UNRESTRICTED, SHORTLISTED = Test("full", ()), Test("shortlist", ())

# Among so many environments, in all and for each term, local minima are too shallow to seek.
_MANY, _PER_TERM = 50, 3


@dataclass(frozen=True)
class Baselines:
    """The fits that leave nothing out of a route."""

    full: Fit
    shortlist: Fit | None


@dataclass(frozen=True)
class Fits:
    """A target's finished fits and draws."""

    baselines: Baselines
    restricted: Sequence[Fit]  # one per test
    polished: Fit
    bootstrap: Sequence[float]
    null_draws: Sequence[Sequence[float]]  # one per test; empty where none were needed
    model_draws: Sequence[float]


class Fitter:
    """`design` is what is fitted; `observed` differs from it for a binary or count target."""

    def __init__(self, study: Study, selection: Selection, settings: Settings) -> None:
        self.study, self.selection, self.settings = study, selection, settings
        self.model = model_named(settings.model)
        self._features: tuple[list[int], list[Floats]] | None = None
        self._by_column: dict[int, list[Floats]] = {}
        crowded = len(selection.environments) >= max(_MANY, _PER_TERM * selection.terms)
        self._hops = not (crowded and selection.shortlist and settings.starts <= Settings.starts)

    @cached_property
    def observed(self) -> Design:
        selection = self.selection
        own = narrow(self.study, selection.target, selection.scope)
        return build_design(
            own, selection.target, selection.predictors, selection.family == "binary"
        )

    @cached_property
    def design(self) -> Design:
        family = self.selection.family
        return self._on_linear_predictor(family) if family else self.observed

    @cached_property
    def distance(self) -> Distance:
        return Distance(self.observed.sizes, self.settings.trim_share)

    def _on_linear_predictor(self, family: Family) -> Design:
        """The design with the shortlist's log odds, or log rates, for its target."""
        values = [self.observed.columns[column] for column in self.columns(SHORTLISTED)]
        own = self.model.features(values, self.settings.seed)
        features = np.array(
            [np.ones(self.distance.rows), *self.observed.adjusting_features(), *own]
        )
        (coefficients,) = fit_generalised(
            features[None], self.observed.observed, family
        ).coefficients
        predictor = coefficients @ features
        scale = standardise(predictor)
        return replace(
            self.observed, target=self.observed.adjust([predictor])[0], target_scale=scale
        )

    @cached_property
    def resampler(self) -> Resampler:
        return Resampler(self.distance, self.design.clusters)

    def _starts(self, starts: int) -> int:
        return starts if self._hops else min(starts, 2)

    def columns(self, test: Test) -> list[int]:
        """The design's columns that a test's fit may use."""
        candidates, shortlist = self.selection.candidates, self.selection.shortlist
        offered = range(len(candidates))
        among = shortlist.members if shortlist and test.route == "shortlist" else offered
        kept = {p for c in among if c not in test.without for p in candidates[c].predictors}
        return [column for column, owner in enumerate(self.observed.owners) if owner in kept]

    def features(self, test: Test) -> list[Floats]:
        """The last ones are kept, as a fit's space and its residuals both need them."""
        columns = self.columns(test)
        if not self.model.INTERACTS:  # then each column's serve every test
            for column in set(columns) - self._by_column.keys():
                own = self.model.features([self.design.columns[column]], self.settings.seed)
                self._by_column[column] = self.design.adjust(own)
            return [feature for column in columns for feature in self._by_column[column]]
        if self._features is None or self._features[0] != columns:
            values = [self.design.columns[column] for column in columns]
            self._features = (
                columns,
                self.design.adjust(self.model.features(values, self.settings.seed)),
            )
        return self._features[1]

    def space(self, test: Test) -> Space:
        return Space(self.features(test), self.distance.rows)

    def residuals(self, test: Test, fit: Fit) -> Floats:
        """Of the target itself, whatever the test was fitted to."""
        return subtract_fit(self.design.target, self.features(test), fit.coefficients)

    def target(self, route: Route) -> Floats:
        return self._signal if self.selection.denoises(route) else self.design.target

    @cached_property
    def _signal(self) -> Floats:
        space, target = self.space(SHORTLISTED), self.design.target
        return target - space.residuals(target, space.project(target))

    def stream(self, purpose: str, test: Test, draw: int = 0) -> np.random.Generator:
        named = purpose if test.route == "full" else f"{test.route} {purpose}"
        position = [candidate + 1 for candidate in test.without] or [0]
        return random_stream(self.settings.seed, named, *position, draw)

    def streams(self, purpose: str, test: Test, draws: range) -> Iterator[np.random.Generator]:
        return (self.stream(purpose, test, draw) for draw in draws)

    def _search(self, test: Test, target: Floats, hints: list[Floats]) -> MultiStart:
        return MultiStart(self.space(test), target, hints, self.stream("starts", test))

    def fit_all(self) -> Baselines:
        """Every other fit starts from the full one, so it gets four times the random starts."""
        if self.selection.family:  # the linear predictor is its own fit
            return Baselines(Fit(0.0, True, ()), None)
        starts = self.settings.starts
        shortlist = self.fit(SHORTLISTED, starts) if self.selection.shortlist else None
        return Baselines(self.fit(UNRESTRICTED, 4 * starts - 3), shortlist)

    def fit(self, test: Test, starts: int) -> Fit:
        """Of the target itself, without hints."""
        search = self._search(test, self.design.target, [])
        return fitting.fit(self.distance, search, self._starts(starts), self._hops)

    def descend(self, tests: Sequence[Test]) -> list[Fit]:
        """From least squares alone."""
        searches = (self._search(test, self.design.target, []) for test in tests)
        fits = fitting.fit_each(self.distance, searches, 1) if tests else ()
        return [replace(fit, converged=True, bound=True) for fit in fits]

    def fit_without(self, tests: Sequence[Test], baselines: Baselines) -> list[Fit]:
        if not tests:
            return []
        hints: dict[Route, list[Floats]] = {"full": [], "shortlist": []}
        if not self.selection.family:
            hints["full"] = [self.residuals(UNRESTRICTED, baselines.full)]
        if baselines.shortlist and not self.selection.denoises("shortlist"):
            hints["shortlist"] = [self.residuals(SHORTLISTED, baselines.shortlist)]
        searches = (self._search(t, self.target(t.route), hints[t.route]) for t in tests)
        return list(
            fitting.fit_each(
                self.distance, searches, self._starts(self.settings.starts), self._hops
            )
        )

    def polish(self, baselines: Baselines, restricted: dict[Test, Fit]) -> Fit:
        """Restart the unrestricted fit from the best restricted one, which may lie deeper."""
        full = [(test, fit) for test, fit in restricted.items() if test.route == "full"]
        if not full:
            return baselines.full
        known = [(test, fit) for test, fit in full if fit.coefficients or not fit.bound]
        known += [(SHORTLISTED, baselines.shortlist)] if baselines.shortlist else []
        hint = self.residuals(*min(known, key=lambda pair: pair[1].statistic))
        search = self._search(UNRESTRICTED, self.design.target, [hint])
        restarted = fitting.fit(self.distance, search, 2, self._hops)
        return min(restarted, baselines.full, key=lambda fit: fit.statistic)

    def bootstrap(self, draws: range) -> list[float]:
        streams = self.streams("bootstrap", UNRESTRICTED, draws)
        space = self.space(UNRESTRICTED)
        return bootstrap_minima(space, self.resampler, self.design.target, streams)

    def null_draws(self, test: Test, fit: Fit, draws: range) -> list[float]:
        target = self.target(test.route)
        residuals = subtract_fit(target, self.features(test), fit.coefficients)
        return self.null_minima(test, self.space(test), residuals, draws)

    def null_minima(self, test: Test, space: Space, residuals: Floats, draws: range) -> list[float]:
        """The full route has the bootstrap to make up for the barycenter's thin tails."""
        world = barycenter_minima if test.route == "full" else pooled_minima
        return world(space, self.resampler, residuals, self.streams("null", test, draws))

    def model_draws(self, polished: Fit, draws: range) -> list[float]:
        streams = self.streams("null", UNRESTRICTED, draws)
        residuals = self.residuals(UNRESTRICTED, polished)
        return pooled_minima(self.space(UNRESTRICTED), self.resampler, residuals, streams)
