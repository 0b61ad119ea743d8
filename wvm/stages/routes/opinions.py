"""Second opinions on the same predictors: exact ICP, and least squares."""

from dataclasses import dataclass
from functools import partial

from wvm.core.regression.ols import ols_p_values
from wvm.core.subsets.icp import MOST_PREDICTORS, icp
from wvm.settings import Settings
from wvm.stages.claims import Claim
from wvm.stages.fit.fitter import Fitter
from wvm.stages.fit.schedule import Schedule
from wvm.stages.results import Opinions
from wvm.stages.select.selection import Selection

# ICP fits so many regressions in about a quarter of a minute. The limit is for all targets.
_MOST_REGRESSIONS = 2**28


@dataclass(frozen=True)
class Opinion:
    """What one other method says of a target."""

    p_values: tuple[float, ...] = ()  # one for each candidate; none if the method was skipped
    model_p_value: float | None = None  # that of ICP's best subset
    skipped: str = ""  # why it was


def _icp_opinion(fitter: Fitter) -> Opinion:
    """Return, for each candidate, ICP's largest p-value of a subset without it."""
    reason = _reason_to_skip_icp(fitter)
    if reason:
        return Opinion(skipped=reason)
    tests = [candidate.predictors for candidate in fitter.selection.candidates]
    found = icp(fitter.observed.adjusted(), tests)
    return Opinion(found.p_values, found.model_p_value)


def _reason_to_skip_icp(fitter: Fitter) -> str:
    selection, design = fitter.selection, fitter.observed
    count, targets = len(selection.predictors), len(fitter.study.roles.targets)
    if not fitter.model.LINEAR:
        return "it is for linear models only"
    if not selection.outcome.additive_noise or design.clusters is not None:
        return "it is for a continuous target and independent rows"
    if count > MOST_PREDICTORS:
        return f"{count} columns are tested, and its limit is {MOST_PREDICTORS}"
    if min(design.sizes) < len(design.owners) + 3:
        return "an environment has too few rows for a regression of its own"
    dispensable = selection.shortlist is not None and not fitter.settings.combine
    regressions = targets * len(design.sizes) * 2**count
    if dispensable and targets > 1 and regressions > _MOST_REGRESSIONS:
        return "it is too slow for so many targets and environments"
    return ""


def _ols_opinion(fitter: Fitter) -> Opinion:
    """Return each candidate's F test in the pooled linear regression on all of them."""
    if fitter.design.clusters is not None:
        return Opinion(skipped="it is for independent rows")
    tests = [candidate.predictors for candidate in fitter.selection.candidates]
    return Opinion(tuple(ols_p_values(fitter.observed.adjusted(), tests)))


def icp_of(schedule: Schedule) -> Opinion:
    return schedule.cache.once("opinions", "icp", Opinion, partial(_icp_opinion, schedule.fitter))


def ols_of(schedule: Schedule) -> Opinion:
    return schedule.cache.once("opinions", "ols", Opinion, partial(_ols_opinion, schedule.fitter))


def wvm_alpha(settings: Settings, icp_model_p_value: float | None) -> float:
    """Return the part of alpha that WVM's routes share. Under `combine`, ICP has half."""
    combined = settings.combine and icp_model_p_value is not None
    return settings.alpha / 2 if combined else settings.alpha


def weigh(schedule: Schedule) -> Opinions:
    """Return what ICP finds at WVM's level, and what OLS finds with Bonferroni's correction."""
    settings = schedule.fitter.settings
    by_icp = icp_of(schedule) if settings.wants_icp else Opinion()
    by_ols = ols_of(schedule) if "ols" in settings.compare else Opinion()
    names = [candidate.name for candidate in schedule.fitter.selection.candidates]
    level = wvm_alpha(settings, by_icp.model_p_value)
    rejects = by_icp.model_p_value is not None and by_icp.model_p_value < level
    # With no subset accepted, ICP has nothing to say about any one predictor.
    icp_by_name = {} if rejects else dict(zip(names, by_icp.p_values, strict=False))
    ols_by_name = dict(zip(names, by_ols.p_values, strict=False))
    return Opinions(
        icp_p_values=icp_by_name,
        ols_p_values=ols_by_name,
        icp_skipped=by_icp.skipped,
        icp_model_p_value=by_icp.model_p_value,
        icp_rejects=rejects,
        icp_causes=tuple(name for name, p_value in icp_by_name.items() if p_value < level),
        ols_significant=tuple(
            name for name, p_value in ols_by_name.items() if p_value < settings.alpha / len(names)
        ),
    )


def icp_claims(
    selection: Selection, settings: Settings, opinions: Opinions, others: list[Claim]
) -> list[Claim]:
    """Return ICP's own claims, which it has only under `combine`.

    Where there is a shortlist, no nearly invariant subset may do without the candidate either.
    That guards ICP against a slight drift.
    """
    if not settings.combine:
        return []
    route = "shortlist" if selection.shortlist else "full"
    return [
        Claim(claim.sources, "icp", max(p_value, claim.statistic.subset_p_value))
        for name, p_value in opinions.icp_p_values.items()
        for claim in others
        if claim.statistic and (claim.sources, claim.route) == ((name,), route)
    ]
