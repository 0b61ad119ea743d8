"""No fit is invariant, so some assumption is broken.

The model check (decide/model_check.py) asks for exact invariance. The full route needs that, so
when it fails, what only the full route finds becomes a suspect. The shortlist does not need it.
But among few environments a gross misfit can be an intervention on the target which one of its
effects hides, and then every finding becomes a suspect.
"""

from collections.abc import Iterator
from dataclasses import replace

from wvm.core.levels import LEVEL
from wvm.core.subsets import GROSS_MISFIT
from wvm.errors import listed
from wvm.spelling import p_equals
from wvm.stages.checks._protocol import (
    ENOUGH_ENVIRONMENTS,
    EVERY_FINDING,
    NO_DOUBT,
    Case,
    Check,
    Doubt,
)
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import NO_MODEL, Caveat, ModelCheck, TargetResult
from wvm.stages.select.selection import Selection
from wvm.thresholds import threshold_named

_WHAT_DOES_THAT = (
    "An intervention on the target, a nonlinear mechanism or a lost cause does that, and "
    "would mislead WVM too; so does a hidden confounder, which would not."
)
_FREE_THE_OFFSETS = (
    "Freeing each environment's offset would mend it: if a site or a batch may shift the "
    "target, name the environment column (or 'environment') in 'adjust_for'."
)


class Invariance(Check):
    def doubt(self, case: Case, model_check: ModelCheck) -> Doubt:
        if _is_gross_among_few(case.selection):
            return EVERY_FINDING
        if model_check.state == "fails" and threshold_named(case.settings.threshold).cautious:
            return Doubt(routes=frozenset(["full"]))
        return NO_DOUBT

    def caveats_after_fits(
        self, case: Case, fitter: Fitter, fits: Fits, result: TargetResult
    ) -> Iterator[Caveat]:
        for caveat in (_gravest(case.selection, result), _from_icp(result)):
            if caveat and "offsets" in case.selection.detections:
                yield replace(caveat, remedy=f"{caveat.remedy} {_FREE_THE_OFFSETS}".strip())
            elif caveat:
                yield caveat


def _is_gross_among_few(selection: Selection) -> bool:
    shortlist = selection.shortlist
    if shortlist is None or len(selection.environments) >= ENOUGH_ENVIRONMENTS:
        return False
    # On few rows, chance alone makes a gross misfit.
    return shortlist.misfit > GROSS_MISFIT and shortlist.exact_p_value < LEVEL


def _gravest(selection: Selection, result: TargetResult) -> Caveat | None:
    """Return at most one warning. Real mechanisms are never exact, so a near miss alone is none."""
    model_check, nearness = result.model_check, result.nearness
    assert model_check is not None
    nearly_invariant = nearness is not None and nearness.accepted
    on_misfit = f" The best subset's misfit is {nearness.misfit:.1%}." if nearness else ""
    differ = (
        f"({p_equals(model_check.p_value)}): even with every tested predictor, the residuals "
        f"differ between environments, most in {listed(model_check.disagreeing)}.{on_misfit}"
    )
    unsafe = "If the model is wrong, the guarantee against false causes does not hold."

    if model_check.state == "fails" and (not nearly_invariant or _is_gross_among_few(selection)):
        text = f"The model check failed {differ}"
        return Caveat("model", "failure", text, unsafe, "above", reason=NO_MODEL)
    if _is_gross_among_few(selection):
        return Caveat(
            "misfit",
            "failure",
            f"No subset of the predictors fits every environment well.{on_misfit} With under "
            f"{ENOUGH_ENVIRONMENTS} environments, one may be acting on the "
            "target unseen, so findings are only suspect.",
            "Name any environment that acts on the target in 'intervened', or add environments.",
            "above",
            reason=NO_MODEL,
        )
    if nearly_invariant:
        return _only_nearly(selection, result, model_check, on_misfit)
    if model_check.state == "doubtful":
        return Caveat("model", "warning", f"The model check is in doubt {differ}", unsafe, "above")
    if nearness and not selection.screen:
        text = "No subset of the predictors is nearly invariant, so the shortlist finds nothing."
        return Caveat("subsets", "warning", f"{text}{on_misfit} {_WHAT_DOES_THAT}")
    return None


def _only_nearly(
    selection: Selection, result: TargetResult, model_check: ModelCheck, on_misfit: str
) -> Caveat | None:
    """Return any warning for a target that has a nearly invariant subset."""
    # A `route` of "full" says that no other route found it.
    suspects = [r.predictor for r in result.rows if r.status == "suspect" and r.route == "full"]
    if model_check.state == "fails" and suspects:
        return Caveat(
            "inexact",
            "warning",
            f"Only the full route finds {listed(suspects)}. It needs an exactly invariant "
            f"fit, and there is none ({p_equals(model_check.p_value)}).",
            "Publish no suspect as a cause.",
            reason="what was found needs a model that holds exactly, and none does",
        )
    inexact = model_check.state == "fails" or result.opinions.icp_rejects
    if inexact and len(selection.environments) < ENOUGH_ENVIRONMENTS:
        return Caveat(
            "inexact",
            "warning",
            f"The mechanism is only nearly invariant.{on_misfit} With so few environments, that "
            "can also mean that one of them acts on the target itself, and so makes false causes.",
            "Name any environment that acts on the target in 'intervened'.",
        )
    return None


def _from_icp(result: TargetResult) -> Caveat | None:
    """Return a warning if ICP accepts no subset, where there is no shortlist to say as much."""
    if not result.opinions.icp_rejects or result.nearness:
        return None
    p_value = result.opinions.icp_model_p_value or 0.0
    text = f"ICP's model check rejects every set of predictors ({p_equals(p_value)})."
    return Caveat("icp", "warning", f"{text} {_WHAT_DOES_THAT}")


CHECK = Invariance()
