"""What the fits show to be wrong: above all, that none is invariant.

The model check (routes/model_check.py) asks for exact invariance. The full route needs that, so
when it fails, what only the full route finds becomes a suspect. The shortlist does not need it.
But among few environments a gross misfit can be an intervention on the target which one of its
effects hides, and then every finding becomes a suspect.
"""

from collections.abc import Iterator
from dataclasses import replace

from wvm.core.levels import LEVEL
from wvm.core.subsets import GROSS_MISFIT
from wvm.errors import listed
from wvm.settings import Settings
from wvm.spelling import p_equals
from wvm.stages.checks.inspection import ENOUGH_ENVIRONMENTS
from wvm.stages.claims import INVARIANCE, NO_MODEL, Concern
from wvm.stages.results import TargetResult
from wvm.stages.select.selection import Selection
from wvm.thresholds import threshold_named

_WHAT_DOES_THAT = (
    "The reason may be an intervention on the target, a nonlinear mechanism or a cause left out, "
    "any of which can make false causes. It may also be a hidden confounder, which seldom does."
)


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
