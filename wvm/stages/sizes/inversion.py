"""`intervals: true`: the coefficients of a cause at which an invariant fit still exists."""

from dataclasses import replace
from functools import partial

from wvm.core.arrays import Floats
from wvm.core.regression.space import Space, subtract_fit
from wvm.core.wasserstein import fitting
from wvm.core.wasserstein.inversion import accepted_range
from wvm.stages.candidate_rows import Size, deciding
from wvm.stages.claims import INVARIANCE
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.fit.floor import common_floor
from wvm.stages.fit.schedule import Schedule
from wvm.stages.results import TargetResult
from wvm.stages.routes import INVARIANCE_ROUTES
from wvm.stages.select.selection import Test
from wvm.stages.sizes import coefficients
from wvm.thresholds import Evidence, threshold_named


def with_inverted_tests(result: TargetResult, schedule: Schedule) -> TargetResult:
    """Return the result with an interval for each cause, on the route that decided it."""
    fitter = schedule.fitter

    def invert() -> dict[str, Size]:
        fits, sizes = schedule.fits(), {}
        for position, candidate in enumerate(result.considered):
            verdict = result.decision.verdicts[candidate.name]
            if verdict.status != "cause" or all(c.route not in INVARIANCE for c in verdict.found):
                continue
            claim = deciding(verdict)
            test = Test(claim.route if claim else "full", (position,))
            if test.route == "full" and threshold_named(fitter.settings.threshold).uses_bootstrap:
                fits = replace(fits, bootstrap=schedule.whole_bootstrap())
            sizes[candidate.name] = _with_interval(fitter, fits, test, candidate.size)
        return sizes

    sizes = schedule.cache.once("findings", "intervals", dict[str, Size], invert)
    considered = (replace(one, size=sizes.get(one.name, one.size)) for one in result.considered)
    return replace(result, considered=tuple(considered))


def _with_interval(fitter: Fitter, fits: Fits, test: Test, size: Size) -> Size:
    """Return the size with the range of b for which y - b x has an invariant fit without x."""
    column = coefficients.sole_column(fitter, test)
    if column is None:
        return replace(size, note="no interval: it has several coefficients")
    if not fitter.selection.outcome.additive_noise:
        return replace(size, note=f"no inversion, as the target is {fitter.selection.plan.outcome}")
    whole, best = coefficients.best_fit(fitter, fits, test.route)
    estimate = best.coefficients[fitter.columns(whole).index(column)]
    residuals = fitter.residuals(whole, best)
    (values,) = fitter.design.adjust([fitter.design.columns[column]])
    space = fitter.space(test)

    def accepts(coefficient: float) -> bool:
        target = fitter.design.target - coefficient * values
        hint = residuals + (estimate - coefficient) * values
        return _is_invariant(fitter, fits, test, space, target, hint)

    # A step of this size adds as much variance as the residuals have.
    own_spread = float(space.residuals(values, space.project(values)).std())
    step = float(residuals.std()) / max(own_spread, 1e-6)
    found = accepted_range(accepts, estimate, step)
    if found is None:
        note = "no interval: even the best fit is not invariant at this alpha"
        return replace(size, low=None, high=None, note=note)
    units = coefficients.units(fitter, column)
    return replace(size, low=found[0] * units, high=found[1] * units)


def _is_invariant(
    fitter: Fitter, fits: Fits, test: Test, space: Space, target: Floats, hint: Floats
) -> bool:
    """Return whether the route's usual test accepts, at the whole of alpha, on another target."""
    settings, route = fitter.settings, INVARIANCE_ROUTES[test.route]
    problem = fitting.MultiStart(space, target, [hint], fitter.random_stream("starts", test))
    fit = fitting.fit(fitter.distance, problem, max(settings.starts, 2))
    residuals = partial(subtract_fit, target, fitter.features(test), fit.coefficients)

    def accepted_with(null_draws: list[float]) -> bool:
        evidence = Evidence(fitter.distance, residuals, fits.bootstrap, null_draws)
        laws = route.null_laws(settings, evidence)
        return any(law.p_value(fit.statistic) >= settings.alpha for law in laws)

    if not fit.converged or fit.statistic <= common_floor(fits.baselines, settings):
        return True
    if accepted_with([]):
        return True
    if not route.wants_null_draws(settings, fit.statistic, fits.bootstrap):
        return False
    return accepted_with(fitter.null_minima(test, space, residuals(), range(settings.resamples)))
