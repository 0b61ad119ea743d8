"""Confidence intervals for a cause's coefficient, by inverting the test (`intervals: true`).

The interval for a cause x spans the values b for which y - b x still has an invariant fit without
x, by the same test that found the cause. This is wvm's addition to the paper.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf

from wvm.analysis.claims import INVARIANCE
from wvm.analysis.results import Size, TargetResult, deciding
from wvm.analysis.selection import Test
from wvm.arrays import Floats
from wvm.observations import intervals
from wvm.paper import minimisation
from wvm.paper.fitter import Fits, Fitter, common_margin
from wvm.paper.routes import INVARIANCE_ROUTES
from wvm.paper.schedule import Schedule
from wvm.paper.thresholds import NullInputs, threshold_named
from wvm.regression.least_squares import Space, subtract_fit

# These distances from the estimate are tested, in units of `scale`. The farthest comes first,
# because the values that a test accepts need not form one piece.
_PROBED_DISTANCES = (1000, 32, 8, 4, 2, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 64, 1 / 256, 0)

# The gap between an accepted and a rejected distance is halved only this often, as each halving
# costs a test.
_BISECTIONS = 4


def with_inverted_tests(result: TargetResult, schedule: Schedule) -> TargetResult:
    """Return the result with an interval for each cause, on the route that decided it."""
    fitter = schedule.fitter

    def invert() -> dict[str, Size]:
        fits, effects = schedule.fits(), {}
        for position, candidate in enumerate(result.considered):
            verdict = result.decision.verdicts[candidate.name]
            if verdict.status != "cause" or all(c.route not in INVARIANCE for c in verdict.found):
                continue
            claim = deciding(verdict)
            test = Test(claim.route if claim else "full", (position,))
            if test.route == "full" and threshold_named(fitter.settings.threshold).uses_bootstrap:
                fits = replace(fits, bootstrap=schedule.whole_bootstrap())
            effects[candidate.name] = _with_interval(fitter, fits, test, candidate.size)
        return effects

    effects = schedule.cache.once("findings", "intervals", dict[str, Size], invert)
    considered = (
        replace(candidate, size=effects.get(candidate.name, candidate.size))
        for candidate in result.considered
    )
    return replace(result, considered=tuple(considered))


def _with_interval(fitter: Fitter, fits: Fits, test: Test, effect: Size) -> Size:
    """Return the effect size with its interval, or with a note that says why it has none."""
    column = intervals.sole_column(fitter, test)
    if column is None:
        return replace(effect, note="no interval: it has several coefficients")
    if not fitter.selection.outcome.additive_noise:
        note = f"no inversion, as the target is {fitter.selection.plan.outcome}"
        return replace(effect, note=note)
    baseline, best = intervals.best_fit(fitter, fits, test.route)
    estimate = best.coefficients[fitter.columns(baseline).index(column)]
    residuals = fitter.residuals(baseline, best)
    (values,) = fitter.design.adjust([fitter.design.columns[column]])
    space = fitter.space(test)

    def accepts(coefficient: float) -> bool:
        target = fitter.design.target - coefficient * values
        hint = residuals + (estimate - coefficient) * values
        return _is_invariant(fitter, fits, test, space, target, hint)

    # A step of this size adds as much variance as the residuals have.
    partial_sd = float(space.residuals(values, space.project(values)).std())
    step = float(residuals.std()) / max(partial_sd, 1e-6)
    found = accepted_range(accepts, estimate, step)
    if found is None:
        note = "no interval: even the best fit is not invariant at this alpha"
        return replace(effect, low=None, high=None, note=note)
    units = intervals.units(fitter, column)
    return replace(effect, low=found[0] * units, high=found[1] * units)


def _is_invariant(
    fitter: Fitter, fits: Fits, test: Test, space: Space, target: Floats, hint: Floats
) -> bool:
    """Return whether the route's usual test accepts, at level alpha undivided, for this target."""
    settings, route = fitter.settings, INVARIANCE_ROUTES[test.route]
    problem = minimisation.MultiStart(space, target, [hint], fitter.random_stream("starts", test))
    fit = minimisation.fit(fitter.distance, problem, max(settings.starts, 2))
    residuals = partial(subtract_fit, target, fitter.features(test), fit.coefficients)

    def accepted_with(null_draws: list[float]) -> bool:
        inputs = NullInputs(fitter.distance, residuals, fits.bootstrap, null_draws)
        laws = route.null_laws(settings, inputs)
        return any(law.p_value(fit.statistic) >= settings.alpha for law in laws)

    if not fit.converged or fit.statistic <= common_margin(fits.baselines, settings):
        return True
    if accepted_with([]):
        return True
    if not route.wants_null_draws(settings, fit.statistic, fits.bootstrap):
        return False
    return accepted_with(fitter.null_minima(test, space, residuals(), range(settings.resamples)))


def accepted_range(
    accepts: Callable[[float], bool], estimate: float, scale: float
) -> tuple[float, float] | None:
    """Return the least and the greatest value that a test accepts, rounded outwards.

    The search runs inwards towards `estimate`, in units of `scale`. An end is infinite if the
    farthest value tested is accepted. The result is None if the estimate itself is rejected.
    """
    if not accepts(estimate):
        return None
    below = _outer_limit(lambda step: accepts(estimate - step * scale))
    above = _outer_limit(lambda step: accepts(estimate + step * scale))
    return estimate - below * scale, estimate + above * scale


def _outer_limit(accepts: Callable[[float], bool]) -> float:
    """Return a rejected distance just past the farthest accepted one that was found.

    It is infinite if the farthest probe is accepted. A distance of 0 is taken to be accepted.
    """
    outside = inf
    for inside in _PROBED_DISTANCES:
        if inside == 0 or accepts(inside):
            break
        outside = inside
    if outside == inf:
        return inf
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        if accepts(middle):
            inside = middle
        else:
            outside = middle
    return outside
