"""The fits and draws of one target: the work that jobs share out."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wvm.core.arrays import Floats, random_stream
from wvm.core.regression.space import Space, subtract_fit
from wvm.core.wasserstein import fitting
from wvm.core.wasserstein.distance import Distance
from wvm.core.wasserstein.draws import barycenter_minima, bootstrap_minima, pooled_minima
from wvm.core.wasserstein.fitting import Fit, Search
from wvm.data.sample import build_design
from wvm.data.study import Study
from wvm.models import model_named
from wvm.settings import Settings
from wvm.stages.selection import Selection


@dataclass(frozen=True)
class Fits:
    """A target's finished fits and draws."""

    restricted: Sequence[Fit]  # one per test
    polished: Fit
    bootstrap: Sequence[float]
    null_draws: Sequence[Sequence[float]]  # one per test; empty where none were needed
    model_draws: Sequence[float]


class Analysis:
    """A test is given by its position in the selection; None is the unrestricted model."""

    def __init__(self, study: Study, selection: Selection, settings: Settings) -> None:
        self.selection, self.settings = selection, settings
        self.design = build_design(study, selection.target, selection.predictors)
        self.distance = Distance(self.design.sizes, settings.trim_share)
        self.model = model_named(settings.model)

    @cached_property
    def _all_features(self) -> list[Floats]:
        return self.model.features(self.design.without(()), self.settings.seed)

    def features(self, test: int | None) -> list[Floats]:
        if test is None:
            return self._all_features
        columns = self.design.without(self.selection.tests[test].predictors)
        return self.model.features(columns, self.settings.seed)

    def space(self, test: int | None) -> Space:
        return Space(self.features(test), self.distance.rows)

    def residuals(self, test: int | None, fit: Fit) -> Floats:
        return subtract_fit(self.design.target, self.features(test), fit.coefficients)

    def stream(self, purpose: str, test: int | None, draw: int = 0) -> np.random.Generator:
        return random_stream(self.settings.seed, purpose, 0 if test is None else test + 1, draw)

    def streams(
        self, purpose: str, test: int | None, draws: range
    ) -> Iterator[np.random.Generator]:
        return (self.stream(purpose, test, draw) for draw in draws)

    def _search(self, test: int | None, hints: list[Floats]) -> Search:
        return Search(self.space(test), self.design.target, hints, self.stream("starts", test))

    def fit_all(self) -> Fit:
        """Every other fit starts from this one, so it gets four times the random starts."""
        return fitting.fit(self.distance, self._search(None, []), 4 * self.settings.starts - 3)

    def fit_without(self, tests: Iterable[int], unrestricted: Fit) -> list[Fit]:
        hints = [self.residuals(None, unrestricted)]
        searches = (self._search(test, hints) for test in tests)
        return list(fitting.fit_each(self.distance, searches, self.settings.starts))

    def polish(self, unrestricted: Fit, restricted: Sequence[Fit]) -> Fit:
        """Restart the unrestricted fit from the best restricted one, which may lie deeper."""
        if not restricted:
            return unrestricted
        best = min(range(len(restricted)), key=lambda test: restricted[test].statistic)
        search = self._search(None, [self.residuals(best, restricted[best])])
        return min(
            fitting.fit(self.distance, search, 2), unrestricted, key=lambda fit: fit.statistic
        )

    def bootstrap(self, draws: range) -> list[float]:
        streams = self.streams("bootstrap", None, draws)
        return bootstrap_minima(self.space(None), self.distance, self.design.target, streams)

    def null_draws(self, test: int, fit: Fit, draws: range) -> list[float]:
        streams = self.streams("null", test, draws)
        return barycenter_minima(
            self.space(test), self.distance, self.residuals(test, fit), streams
        )

    def model_draws(self, polished: Fit, draws: range) -> list[float]:
        streams = self.streams("null", None, draws)
        return pooled_minima(
            self.space(None), self.distance, self.residuals(None, polished), streams
        )
