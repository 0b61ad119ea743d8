"""Turn the finished fits of the full and the shortlist route into claims, one for each test."""

from collections.abc import Iterator
from functools import partial

from wvm.analysis.claims import Claim, Statistic
from wvm.analysis.results import Considered, Opinions
from wvm.analysis.selection import Selection
from wvm.paper.draws import Gamma
from wvm.paper.fitter import Fits, Fitter, exceeds_margin, margin_of
from wvm.paper.routes import INVARIANCE_ROUTES
from wvm.paper.thresholds import NullInputs, threshold_named
from wvm.study.roles import Study

# These notes explain why a column is ruled out. The experiment route writes its sources' notes.
RULED_OUT = {
    "comes_after": "an experiment on the target moves it, so it comes after the target",
    "said_after": "by 'before', it comes after the target",
    "untried": "it had no experiment that worked, and in a screen a cause needs one",
}


def claims_of(fitter: Fitter, fits: Fits) -> list[Claim]:
    """Return a claim for each of the selection's tests, in their order."""
    selection, settings = fitter.selection, fitter.settings
    wants_draws = threshold_named(settings.threshold).uses_null_draws
    claims = []
    for test, fit, draws in zip(selection.tests, fits.restricted, fits.null_draws, strict=True):
        laws: list[Gamma] = []
        if exceeds_margin(fitter, fits.baselines, test, fit):
            residuals = partial(fitter.residuals, test, fit)
            inputs = NullInputs(fitter.distance, residuals, fits.bootstrap, draws)
            laws = INVARIANCE_ROUTES[test.route].null_laws(settings, inputs)
        statistic = Statistic(
            value=fit.statistic,
            units=fitter.design.target_scale**2,
            laws=tuple(laws),
            margin=margin_of(fitter, fits.baselines, test),
            share=selection.plan.routes[test.route],
            subset_p_value=test.subset_p_value,
            measured="yes" if not fit.bound else "bound" if fit.coefficients else "no",
            lacks_draws=wants_draws and bool(laws) and not draws,
        )
        names = tuple(selection.names(test.without))
        # A fit that did not converge may have stopped high.
        claims.append(
            Claim(
                names,
                test.route,
                statistic.p_value,
                () if fit.converged else ("unconverged",),
                statistic,
            )
        )
    return claims


def considered(study: Study, selection: Selection, opinions: Opinions) -> Iterator[Considered]:
    """Yield each candidate, with its notes and with what ICP and least squares say of it."""
    shortlist = selection.shortlist
    for position, candidate in enumerate(selection.candidates):
        yield Considered(
            name=candidate.name,
            members=tuple(study.table.names(selection.columns_of(position))),
            compared=True,
            ruled_out=_ruled_out(selection, position),
            outlook=_outlook(selection, position),
            in_best_guess=shortlist is not None and position in shortlist.stable,
            icp_p_value=opinions.icp_p_values.get(candidate.name),
            ols_p_value=opinions.ols_p_values.get(candidate.name),
            icp_agrees=candidate.name in opinions.icp_causes,
        )


def _ruled_out(selection: Selection, candidate: int) -> str:
    if selection.is_open(candidate):
        return ""
    return selection.plan.ruled_out[selection.columns_of(candidate)[0]]


def _outlook(selection: Selection, candidate: int) -> str:
    """Return a candidate's note if it stays undecided: whether the study could have found it.

    The forecast follows the shortlist's reasoning, so it is given only beside that route.
    """
    if not selection.is_open(candidate):
        return RULED_OUT.get(_ruled_out(selection, candidate), "")
    if selection.shortlist is None or not selection.forecasts:
        return ""
    obstacle = selection.forecast_for(candidate)
    if obstacle:
        return f"this study could not have found it, as {obstacle}"
    return "this study could have found it, if it were a strong cause"
