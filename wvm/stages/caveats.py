"""The warnings that go with one target's findings. Each is made here, once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wvm.core.regression.contrast import environments_differ
from wvm.data.scope import POOL
from wvm.data.study import Study
from wvm.errors import listed
from wvm.stages import data_caveats, doubt
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import Caveat, TargetResult
from wvm.stages.select.selection import Selection


def caveats(study: Study, fitter: Fitter, findings: TargetResult, fits: Fits) -> tuple[Caveat, ...]:
    """What undermines the rows comes first, as it changes what all the rest is about."""
    selection = fitter.selection
    return (
        *data_caveats.faults(study, selection),
        *rogue_caveats(selection, findings.target),
        *(_with_offsets(caveat, selection) for caveat in _invariance(selection, findings)),
        *_doubted(study, selection, findings),
        *_power(fitter, findings),
        *_completeness(study, fitter, fits, findings),
        *data_caveats.notes(study, selection),
    )


def _with_offsets(caveat: Caveat, selection: Selection) -> Caveat:
    if not selection.concerns.offsets_would_mend:
        return caveat
    remedy = (
        "Freeing each environment's offset would mend it: if a site or a batch may shift the "
        "target, name the environment column (or 'environment') in 'adjust_for'."
    )
    return replace(caveat, remedy=f"{caveat.remedy} {remedy}".strip())


def _doubted(study: Study, selection: Selection, findings: TargetResult) -> Iterator[Caveat]:
    fragile = selection.names(selection.concerns.fragile)
    if names := [name for name in findings.named("suspect") if name in fragile]:
        skewed = listed(study.table.names(selection.concerns.skewed))
        yield Caveat(
            "scale",
            "failure",
            f"Only suspect: {listed(names)}. A model can do without each once the skewed {skewed} "
            "is taken as a logarithm.",
            "Decide which scale is right, and name the logarithms in 'log'.",
        )
    echoing = selection.names(selection.concerns.echoing)
    if names := [name for name in findings.named("suspect") if name in echoing]:
        yield Caveat(
            "echo",
            "failure",
            f"Only suspect: {listed(names)}. The environments seem to shift the target, and each "
            "of these echoes those shifts as an effect of the target would.",
            "If a site or a batch may shift it, name the environment column in 'adjust_for'.",
        )


def rogue_caveats(selection: Selection, target: str) -> Iterator[Caveat]:
    if not selection.rogue:
        return
    sizes = "; ".join(
        f"'{label}' shifts it by {shift:+.1f} deviations and scales its noise by {spread:.1f}"
        for label, (shift, spread) in selection.rogue.items()
    )
    text = f"Set aside as rogue, for seeming to act on '{target}' directly: {sizes}."
    if POOL in selection.rogue:
        text += " One of the pooled environments is enough for that: name that one, not the pool."
    if doubt.unconfirmed_rogue(selection):
        yield Caveat(
            "rogue",
            "failure",
            f"{text} With under {doubt.ENOUGH_ENVIRONMENTS} environments the wrong one can be "
            "blamed, so findings are only suspect.",
            "If you know that it does act on the target, name it in 'intervened'.",
        )
    else:
        yield Caveat(
            "rogue",
            "warning",
            f"{text} The answer comes from the other {len(selection.environments)} environments.",
            "If that is right, name them in 'intervened'; if not, set rogue: keep.",
        )


def _invariance(selection: Selection, findings: TargetResult) -> Iterator[Caveat]:
    """At most one: real mechanisms are never exact, so a near miss alone is no warning."""
    check, nearness, icp = findings.check, findings.nearness, findings.opinions
    assert check is not None
    near = nearness is not None and nearness.accepted
    misfit = f" The best subset's misfit is {nearness.misfit:.1%}." if nearness else ""
    differ = (
        f"(p = {check.p_value:.2g}): even with every tested predictor, the residuals differ "
        f"between environments, most in {listed(check.disagreeing)}."
    )
    unsafe = "If the model is wrong, the guarantee against false causes does not hold."
    few = len(selection.environments) < doubt.ENOUGH_ENVIRONMENTS
    if check.state == "fails" and (not near or doubt.unexplained_misfit(selection)):
        yield Caveat("model", "failure", f"The model check failed {differ}{misfit}", unsafe)
    elif doubt.unexplained_misfit(selection):
        yield Caveat(
            "misfit",
            "failure",
            f"No subset of the predictors fits every environment well.{misfit} With under "
            f"{doubt.ENOUGH_ENVIRONMENTS} environments that can hide an intervention on the "
            "target, so findings are only suspect.",
            "Name any environment that acts on the target in 'intervened', or add environments.",
        )
    elif check.state == "doubtful" and not near:
        yield Caveat("model", "warning", f"The model check is in doubt {differ}{misfit}", unsafe)
    elif near and check.state == "fails":
        suspects = [
            r.predictor for r in findings.rows if r.status == "suspect" and r.route == "full"
        ]
        if suspects:
            yield Caveat(
                "inexact",
                "warning",
                f"Only the full route finds {listed(suspects)}. It needs an exactly invariant "
                f"fit, and there is none (p = {check.p_value:.2g}).",
                "Publish no suspect as a cause.",
            )
        elif few:
            yield _inexact_among_few(misfit)
    elif icp.icp_rejects and near and few:
        yield _inexact_among_few(misfit)
    elif nearness and not near and not selection.screen:
        yield Caveat(
            "subsets",
            "warning",
            f"No subset of the predictors is nearly invariant, so the shortlist finds nothing."
            f"{misfit} " + _MISLEADING,
        )
    if icp.icp_rejects and nearness is None:
        yield Caveat(
            "icp",
            "warning",
            f"ICP's model check rejects every set of predictors (p = {icp.icp_model_p_value:.2g}). "
            + _MISLEADING,
        )


_MISLEADING = (
    "An intervention on the target, a nonlinear mechanism or a lost cause does that, and "
    "would mislead WVM too; so does a hidden confounder, which would not."
)


def _inexact_among_few(misfit: str) -> Caveat:
    return Caveat(
        "inexact",
        "warning",
        f"The mechanism is only nearly invariant.{misfit} With so few environments, that can "
        "also be an intervention on the target which one of its effects hides.",
        "Name any environment that acts on the target in 'intervened'.",
    )


def _power(fitter: Fitter, findings: TargetResult) -> Iterator[Caveat]:
    if not environments_differ(fitter.observed):
        yield Caveat(
            "alike",
            "warning",
            "The environments barely differ: no tested column changes clearly in mean or spread "
            "between them, so next to nothing could have been found.",
        )
    if proxies := _environment_proxies(fitter, findings):
        yield Caveat(
            "constant",
            "warning",
            f"{listed(proxies)} is constant within each environment, so it cannot be told apart "
            "from anything else that differs between them and was not measured.",
        )
    if by_icp := [row.predictor for row in findings.rows if row.found_by == "icp"]:
        yield Caveat(
            "combine",
            "warning",
            f"Only ICP finds {listed(by_icp)}. ICP also names the proxies of a hidden confounder.",
            "Unless you can rule one out, turn 'combine' off.",
        )


def _completeness(
    study: Study, fitter: Fitter, fits: Fits, findings: TargetResult
) -> Iterator[Caveat]:
    selection, settings = fitter.selection, fitter.settings
    pairs = zip(selection.tests, fits.restricted, strict=True)
    if stuck := [
        n for test, fit in pairs if not fit.converged for n in selection.names(test.without)
    ]:
        text = f"The fits without {listed(dict.fromkeys(stuck))} did not converge."
        yield Caveat("convergence", "warning", text, "Try more 'starts'.")
    if not selection.candidates:
        yield Caveat("untested", "warning", "No candidate was left to test.")
    reasons = study.roles.set_aside.items()
    if aside := study.table.names(
        c for c, why in reasons if why != "constant" and c != selection.target
    ):
        text = (
            f"Set aside untested: {listed(aside)}. The result assumes that none is a direct cause."
        )
        yield Caveat("untested", "warning", text)
    if settings.wants_shortlist and selection.shortlist is None:
        text = "The shortlist was skipped: the model has too many terms for so many environments."
        yield Caveat("skipped", "warning", text, "Lower 'preselect'.")
    if (why := findings.opinions.icp_skipped) and (settings.combine or selection.shortlist is None):
        share = " WVM keeps the whole of alpha." if settings.combine else ""
        yield Caveat("skipped", "warning", f"ICP was skipped: {why}.{share}")


def _environment_proxies(fitter: Fitter, findings: TargetResult) -> list[str]:
    design, causes = fitter.design, findings.named("cause")
    proxies = []
    for candidate in fitter.selection.candidates:
        owned = zip(design.columns, design.owners, strict=True)
        columns = (column for column, owner in owned if owner in candidate.predictors)
        parts = (column[part] for column in columns for part in fitter.distance.slices)
        if candidate.name in causes and not any(np.ptp(part) for part in parts):
            proxies.append(candidate.name)
    return proxies
