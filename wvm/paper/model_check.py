"""Test whether any fit is exactly invariant, name the environments at fault, and warn of it.

The full route needs exact invariance, so when the model check fails, what only that route finds
becomes a suspect. The shortlist route does not need it. But among few environments a gross misfit
can be an intervention on the target that an effect of the target hides, and then every finding
becomes a suspect.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from wvm.analysis import concerns
from wvm.analysis.claims import Concern
from wvm.analysis.inspection import ENOUGH_ENVIRONMENTS
from wvm.analysis.results import ModelCheck, ModelState, Nearness, TargetResult
from wvm.analysis.selection import Selection
from wvm.arrays import Floats, Integers
from wvm.errors import listed
from wvm.observations.subset_statistics import GROSS_MISFIT
from wvm.paper.distance import Distance
from wvm.paper.draws import pooled_law
from wvm.paper.fitter import UNRESTRICTED, Fits, Fitter
from wvm.paper.minimisation import MultiStart, fit
from wvm.paper.thresholds import threshold_named
from wvm.regression.least_squares import Space, subtract_fit
from wvm.settings import Settings
from wvm.significance import CLEAR, LEVEL
from wvm.spelling import MOST_DRAWN, p_equals

# An environment is named if its gap is this many times the median gap.
_TIMES_THE_MEDIAN = 3

# Quantile functions are compared at these levels, which leave out the noisy extremes.
_QUANTILE_LEVELS = np.linspace(0.03, 0.97, 48)

# This share of the environments is held out, so that outliers among them cannot bend the fit.
_HELD_OUT_SHARE = 0.25

# A new fit can change which environments agree best, so they are chosen this many times.
_REFITS = 3


def check_model(fitter: Fitter, fits: Fits) -> ModelCheck:
    """Test the null hypothesis that the fit on all the candidates is exactly invariant.

    Parameters
    ----------
    fitter, fits
        The target's Wasserstein problem, and its minima with the draws from the pooled residuals.

    Returns
    -------
    ModelCheck
        The p-value, the verdict, and the environments ranked by their `gaps`.

    Notes
    -----
    The least Wasserstein variance is referred to `pooled_law`. Where the full route does not run,
    the p-value is that of the best subset's test without a tolerance.
    """
    selection = fitter.selection
    level = max(fitter.settings.alpha, CLEAR)
    if selection.shortlist and not selection.plan.runs("full"):
        p_value = selection.shortlist.exact_p_value
        gaps = np.abs([shift for shift, _ in selection.shortlist.departures.values()])
    else:
        p_value = pooled_law(fits.model_draws).p_value(fits.polished.statistic)
        gaps = _gaps(fitter, fits, against_majority=p_value < level)

    state: ModelState = "passes"
    if p_value < level:
        state = "fails" if p_value < CLEAR else "doubtful"
    labelled = zip(selection.environments, gaps.tolist(), strict=True)
    ranked = dict(sorted(labelled, key=lambda pair: -pair[1]))
    least = _TIMES_THE_MEDIAN * np.median(gaps)
    # Where none stands out, the two farthest are named.
    outsized = int((gaps > least).sum()) or 2
    return ModelCheck(p_value, state, ranked, disagreeing=tuple(ranked)[:outsized])


def nearness_of(selection: Selection) -> Nearness | None:
    """Return the shortlist's summary by the candidates' names, for the report."""
    shortlist = selection.shortlist
    if shortlist is None:
        return None

    def size(label: str) -> float:
        shift, spread = shortlist.departures[label]
        return shift**2 + (spread - 1) ** 2

    shown = sorted(selection.census.used, key=size, reverse=True)[:MOST_DRAWN]
    return Nearness(
        misfit=shortlist.misfit,
        accepted=shortlist.accepted,
        exact=shortlist.exact,
        shortlist=tuple(selection.names(shortlist.members)),
        departures={label: shortlist.departures[label] for label in shown},
    )


def _gaps(fitter: Fitter, fits: Fits, against_majority: bool) -> Floats:
    """Return how far each environment's residuals lie from the median one's, in the data's units.

    A fit to all environments bends towards any outliers. So where the model is in doubt, the
    residuals are those of a fit to the majority that agrees best.
    """
    design, distance = fitter.design, fitter.distance
    residuals = fitter.residuals(UNRESTRICTED, fits.polished)
    if against_majority:
        features = fitter.features(UNRESTRICTED)
        residuals = majority_residuals(features, design.target, distance, residuals)
    return gaps(distance, residuals) * design.target_scale


def gaps(distance: Distance, residuals: Floats) -> Floats:
    """Return each environment's Wasserstein distance from the median environment.

    Parameters
    ----------
    distance : Distance
        Says which rows belong to each environment.
    residuals : ndarray, shape (rows,)

    Returns
    -------
    ndarray, shape (environments,)
        sqrt(mean over t of (Q_e(t) - median over e' of Q_e'(t))²), where Q_e is the quantile
        function of environment e's residuals, and t runs over a grid of levels.
    """
    ranked = (np.sort(residuals[part]) for part in distance.slices)
    quantiles = np.array(
        [sample[(_QUANTILE_LEVELS * len(sample)).astype(int)] for sample in ranked]
    )
    return np.sqrt(((quantiles - np.median(quantiles, axis=0)) ** 2).mean(axis=1))


def majority_residuals(
    features: Sequence[Floats], target: Floats, distance: Distance, residuals: Floats
) -> Floats:
    """Return the residuals, on all rows, of a fit to the environments that agree best.

    Parameters
    ----------
    features, target, residuals : ndarray, each of shape (rows,)
        `residuals` are those of the fit to all the environments, and are returned as they are if
        there are too few environments to hold any out.
    distance : Distance

    Notes
    -----
    As in least trimmed squares (Rousseeuw, 1984), choosing the environments with the least gaps
    alternates with fitting them. That starts once from `residuals` and once from least squares, and
    the lower final Wasserstein variance wins.
    """
    count = len(distance.sample_sizes) - int(_HELD_OUT_SHARE * len(distance.sample_sizes))
    if count == len(distance.sample_sizes):
        return residuals
    space = Space(features, distance.rows)
    attempts = []
    for current in (residuals, space.residuals(target, space.project(target))):
        for _ in range(_REFITS):
            kept = np.sort(np.argsort(gaps(distance, current), kind="stable")[:count])
            value, current = _fit_on(kept, features, target, distance)
        attempts.append((value, current))
    return min(attempts, key=lambda attempt: attempt[0])[1]


def _fit_on(
    kept: Integers, features: Sequence[Floats], target: Floats, distance: Distance
) -> tuple[float, Floats]:
    """Fit the `kept` environments; return their Wasserstein variance and all rows' residuals."""
    parts = [distance.slices[environment] for environment in kept]
    rows = np.concatenate([np.arange(part.start, part.stop) for part in parts])
    kept_target = target[rows] - target[rows].mean()
    kept_features = [feature[rows] - feature[rows].mean() for feature in features]
    kept_distance = Distance(distance.sample_sizes[kept].tolist(), distance.trim)
    search = MultiStart(Space(kept_features, len(rows)), kept_target, [], np.random.default_rng(0))
    found = fit(kept_distance, search, starts=1)
    return found.statistic, subtract_fit(target, features, found.coefficients)


def model_check(
    selection: Selection, settings: Settings, result: TargetResult
) -> Iterator[Concern]:
    """Warn of a failed model check. No real mechanism is exact, so a near miss alone is let by."""
    check, shortlist = result.model_check, selection.shortlist
    assert check is not None
    few = len(selection.environments) < ENOUGH_ENVIRONMENTS
    nearly = shortlist is not None and shortlist.accepted
    # On few rows, chance alone makes a gross misfit.
    gross = shortlist and shortlist.misfit > GROSS_MISFIT and shortlist.exact_p_value < LEVEL
    misfit = concerns.MISFIT_PHRASE.format(shortlist.misfit) if shortlist and gross else ""
    p_value, worst = p_equals(check.p_value), listed(check.disagreeing)
    if gross and few and check.state == "fails":
        yield concerns.MODEL_FAILS_AMONG_FEW(p_value=p_value, environments=worst, misfit=misfit)
    elif gross and few:
        yield concerns.MISFIT_AMONG_FEW(misfit=misfit, count=ENOUGH_ENVIRONMENTS)
    elif check.state == "fails" and not nearly:
        yield concerns.MODEL_FAILS(p_value=p_value, environments=worst, misfit=misfit)
    elif check.state == "doubtful" and not nearly:
        yield concerns.MODEL_IN_DOUBT(p_value=p_value, environments=worst, misfit=misfit)
    elif shortlist and not nearly and not selection.plan.uses_screen:
        yield concerns.NO_SUBSET_FITS(misfit=misfit)
    elif nearly and few and (check.state == "fails" or result.opinions.icp_rejects):
        yield concerns.NEARLY_INVARIANT(misfit=misfit)
    if check.state == "fails" and threshold_named(settings.threshold).cautious:
        yield concerns.NEEDS_EXACT_FIT(p_value=p_value)


def second_opinion(
    selection: Selection, settings: Settings, result: TargetResult
) -> Iterator[Concern]:
    """Tell what ICP says, if there is no shortlist or `combine` makes its findings count."""
    opinions, alone = result.opinions, selection.shortlist is None
    if opinions.icp_rejects and alone:
        yield concerns.ICP_REJECTS(p_value=p_equals(opinions.icp_model_p_value or 0.0))
    if opinions.icp_skipped and (settings.combine or alone):
        entry = concerns.ICP_NOT_COMBINED if settings.combine else concerns.ICP_SKIPPED
        yield entry(why=opinions.icp_skipped)
    names = (
        [row.predictor for row in result.rows if row.found_by == "icp"] if settings.combine else []
    )
    if names:
        yield concerns.ONLY_ICP_FINDS(names=listed(names))


def convergence(
    selection: Selection, settings: Settings, result: TargetResult
) -> Iterator[Concern]:
    """Name the candidates whose restricted fits did not converge."""
    names = [
        name
        for claim in result.claims
        if "unconverged" in claim.obstacles
        for name in claim.sources
    ]
    if names:
        yield concerns.UNCONVERGED(names=listed(dict.fromkeys(names)))
