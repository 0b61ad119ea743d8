"""Whether any fit is exactly invariant, and if none is, which environments are the reason.

checks/invariance.py says what a failure does to the findings.

Which environments stand in the way of an invariant fit.

A fit to all of them bends towards the odd ones and spreads the blame. So the odd ones
are held out, as in least trimmed squares, and measured against a fit to the rest.

What the fits show to be wrong: above all, that none is invariant.

The model check (routes/model_check.py) asks for exact invariance. The full route needs that, so
when it fails, what only the full route finds becomes a suspect. The shortlist does not need it.
But among few environments a gross misfit can be an intervention on the target which one of its
effects hides, and then every finding becomes a suspect.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wvm.analysis.claims import INVARIANCE, NO_MODEL, Concern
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
from wvm.paper.routes import FULL
from wvm.paper.thresholds import threshold_named
from wvm.regression.least_squares import Space, subtract_fit
from wvm.settings import Settings
from wvm.significance import CLEAR, LEVEL
from wvm.spelling import MOST_DRAWN, p_equals

# An environment is named if its gap is so many times the median one.
_TIMES_THE_MEDIAN = 3


# Quantile functions are compared at these levels, which leave out the noisy extremes.
_QUANTILE_LEVELS = np.linspace(0.03, 0.97, 48)

# This share of the environments is held out, so that as many odd ones cannot bend the fit.
_HELD_OUT_SHARE = 0.25

# A new fit can change which environments agree best, so they are chosen this many times.
_REFITS = 3


_WHAT_DOES_THAT = (
    "The reason may be an intervention on the target, a nonlinear mechanism or a cause left out, "
    "any of which can make false causes. It may also be a hidden confounder, which seldom does."
)


def check_model(fitter: Fitter, fits: Fits) -> ModelCheck:
    """Return the test that the unrestricted fit is exactly invariant.

    Where the full route makes no such fit, the best subset's exact test serves.
    """
    selection = fitter.selection
    level = max(fitter.settings.alpha, CLEAR)
    if selection.shortlist and not FULL.tests_candidates(selection):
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

    A fit to all environments bends towards the odd ones. So where the model is in doubt, the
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

        gap_e = sqrt(mean over t of (Q_e(t) - median over e' of Q_e'(t))²)

    Q_e is the quantile function of environment e's residuals, and t runs over a grid of levels.
    `residuals` is (rows,), and the result is (environments,).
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

    Choosing the environments with the least gaps alternates with fitting them. That is begun
    from `residuals` and from least squares, and the lower final Wasserstein variance wins. With
    too few environments to hold one out, `residuals` is returned. Each feature, `target` and
    `residuals` is (rows,).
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
    own_target = target[rows] - target[rows].mean()
    own_features = [feature[rows] - feature[rows].mean() for feature in features]
    own_distance = Distance(distance.sample_sizes[kept].tolist(), distance.trim)
    search = MultiStart(Space(own_features, len(rows)), own_target, [], np.random.default_rng(0))
    found = fit(own_distance, search, starts=1)
    return found.statistic, subtract_fit(target, features, found.coefficients)


def model_check(
    selection: Selection, settings: Settings, result: TargetResult
) -> Iterator[Concern]:
    """Real mechanisms are never exact, so a near miss alone raises no warning."""
    check, shortlist = result.model_check, selection.shortlist
    assert check is not None
    few = len(selection.environments) < ENOUGH_ENVIRONMENTS
    nearly = shortlist is not None and shortlist.accepted
    # On few rows, chance alone makes a gross misfit.
    gross = shortlist and shortlist.misfit > GROSS_MISFIT and shortlist.exact_p_value < LEVEL
    on_misfit = ""
    if shortlist and gross:
        on_misfit = (
            " Even for the best subset of the columns, a separate fit in each environment would "
            f"remove about {shortlist.misfit:.0%} of the residual variance."
        )
    differ = (
        f"({p_equals(check.p_value)}): even with every tested predictor, the residuals differ "
        f"between environments, most in {listed(check.disagreeing)}.{on_misfit}"
    )
    unsafe = "If the model is wrong, the guarantee against false causes does not hold."
    failed = Concern(
        "model",
        "failure",
        f"The model check failed {differ}",
        unsafe,
        "above",
        INVARIANCE,
        clause=NO_MODEL,
    )
    if gross and few and check.state == "fails":
        yield replace(failed, doubt="misfit")
    elif gross and few:
        text = (
            f"No subset of the predictors fits every environment well.{on_misfit} With under "
            f"{ENOUGH_ENVIRONMENTS} environments, one may be acting on the target unseen, so "
            "findings are only suspect."
        )
        advice = (
            "Name any environment that acts on the target in 'intervened', or add environments."
        )
        yield replace(failed, code="misfit", text=text, advice=advice, doubt="misfit")
    elif check.state == "fails" and not nearly:
        yield failed
    elif check.state == "doubtful" and not nearly:
        yield replace(
            failed, severity="warning", text=f"The model check is in doubt {differ}", clause=""
        )
    elif shortlist and not nearly and not selection.in_screen:
        text = "For no subset of the columns does one regression serve all the environments."
        yield Concern(
            "subsets", "warning", f"{text}{on_misfit} {_WHAT_DOES_THAT}", routes=INVARIANCE
        )
    elif nearly and few and (check.state == "fails" or result.opinions.icp_rejects):
        yield Concern(
            "inexact",
            "warning",
            f"The mechanism is only nearly invariant.{on_misfit} With so few environments, that "
            "can also mean that one of them acts on the target itself, and so makes false causes.",
            "Name any environment that acts on the target in 'intervened'.",
            routes=INVARIANCE,
        )
    if check.state == "fails" and threshold_named(settings.threshold).cautious:
        yield Concern(
            "inexact",
            "warning",
            "A suspect was found only by a test that needs an exactly invariant fit, and "
            f"there is none ({p_equals(check.p_value)}).",
            "Publish no suspect as a cause.",
            routes=("full", "icp"),
            doubt="inexact",
            if_found=True,
            clause="what was found needs a model that holds exactly, and none does",
        )


def second_opinion(
    selection: Selection, settings: Settings, result: TargetResult
) -> Iterator[Concern]:
    """Tell what ICP adds, where there is no shortlist to say as much or its findings count."""
    opinions, alone = result.opinions, selection.shortlist is None
    if opinions.icp_rejects and alone:
        p_value = p_equals(opinions.icp_model_p_value or 0.0)
        text = f"ICP's model check rejects every set of predictors ({p_value})."
        yield Concern("icp", "warning", f"{text} {_WHAT_DOES_THAT}", routes=INVARIANCE)
    if opinions.icp_skipped and (settings.combine or alone):
        share = " WVM keeps the whole of alpha." if settings.combine else ""
        text = f"ICP was skipped: {opinions.icp_skipped}.{share}"
        yield Concern("skipped", "warning", text, routes=INVARIANCE)
    names = (
        [row.predictor for row in result.rows if row.found_by == "icp"] if settings.combine else []
    )
    if names:
        text = f"Only ICP finds {listed(names)}. ICP also names the proxies of a hidden confounder."
        advice = "Unless you can rule one out, turn 'combine' off."
        yield Concern("combine", "warning", text, advice, routes=INVARIANCE)


def convergence(
    selection: Selection, settings: Settings, result: TargetResult
) -> Iterator[Concern]:
    stuck = [
        name for one in result.claims if "unconverged" in one.obstacles for name in one.sources
    ]
    if stuck:
        text = f"The fits without {listed(dict.fromkeys(stuck))} did not converge."
        yield Concern("convergence", "warning", text, "Try more 'starts'.", routes=INVARIANCE)
