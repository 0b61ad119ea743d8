"""Second opinions on the same predictors: exact ICP, and least squares."""

from dataclasses import dataclass

from wvm.settings import Settings
from wvm.stages.fit.fitter import Fitter
from wvm.stages.results import Opinions
from wvm.stages.select.selection import Selection

_MOST_REGRESSIONS = 2**28  # for all targets: about a quarter of a minute


@dataclass(frozen=True)
class Opinion:
    p_values: tuple[float, ...] = ()  # one per candidate; none if skipped
    model_p_value: float | None = None  # ICP's best subset
    skipped: str = ""  # why


def icp_opinion(fitter: Fitter) -> Opinion:
    from wvm.core.subsets.icp import MOST_PREDICTORS, icp

    design, count = fitter.observed.adjusted(), len(fitter.selection.predictors)
    if not fitter.model.LINEAR:
        return Opinion(skipped="it is for linear models only")
    if fitter.selection.family or design.clusters is not None:
        return Opinion(skipped="it is for a continuous target and independent rows")
    if count > MOST_PREDICTORS:
        return Opinion(skipped=f"{count} columns are tested, and its limit is {MOST_PREDICTORS}")
    if min(design.sizes) < len(design.owners) + 3:
        return Opinion(skipped="an environment has too few rows for a regression of its own")
    work = len(fitter.study.roles.targets) * len(design.sizes) << count
    several = len(fitter.study.roles.targets) > 1
    if (
        several
        and work > _MOST_REGRESSIONS
        and fitter.selection.shortlist
        and not fitter.settings.combine
    ):
        return Opinion(skipped="it is too slow for so many targets and environments")
    found = icp(design, [one.predictors for one in fitter.selection.candidates])
    return Opinion(found.p_values, found.model_p_value)


def ols_opinion(fitter: Fitter) -> Opinion:
    from wvm.core.regression.ols import ols_p_values

    if fitter.design.clusters is not None:
        return Opinion(skipped="it is for independent rows")
    tests = [one.predictors for one in fitter.selection.candidates]
    return Opinion(tuple(ols_p_values(fitter.observed.adjusted(), tests)))


def wvm_alpha(settings: Settings, icp: Opinion) -> float:
    """Under `combine`, WVM and ICP have half each."""
    combined = settings.combine and icp.model_p_value is not None
    return settings.alpha / 2 if combined else settings.alpha


def weigh(selection: Selection, settings: Settings, icp: Opinion, ols: Opinion) -> Opinions:
    names, level = [one.name for one in selection.candidates], wvm_alpha(settings, icp)
    rejects = icp.model_p_value is not None and icp.model_p_value < level
    # With no subset accepted, ICP has nothing to say about any one predictor.
    by_icp = {} if rejects else dict(zip(names, icp.p_values, strict=False))
    by_ols = dict(zip(names, ols.p_values, strict=False))
    return Opinions(
        icp_p_values=by_icp,
        ols_p_values=by_ols,
        icp_skipped=icp.skipped,
        icp_model_p_value=icp.model_p_value,
        icp_rejects=rejects,
        icp_causes=tuple(name for name in by_icp if by_icp[name] < level),
        ols_significant=tuple(
            name for name in by_ols if by_ols[name] < settings.alpha / len(names)
        ),
    )
