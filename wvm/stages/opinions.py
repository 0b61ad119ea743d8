"""Second opinions on the same predictors: exact ICP, and least squares."""

from dataclasses import dataclass

from wvm.stages.analysis import Analysis


@dataclass(frozen=True)
class Opinion:
    p_values: tuple[float, ...] = ()  # one per test; none if skipped
    model_p_value: float | None = None  # ICP's best subset
    skipped: str = ""  # why


def icp_opinion(analysis: Analysis) -> Opinion:
    from wvm.core.subsets.icp import MOST_PREDICTORS, icp

    design, count = analysis.design, len(analysis.selection.predictors)
    if not analysis.model.LINEAR:
        return Opinion(skipped="it is for linear models only")
    if count > MOST_PREDICTORS:
        return Opinion(skipped=f"{count} columns are tested, and its limit is {MOST_PREDICTORS}")
    if min(design.sizes) < len(design.owners) + 3:
        return Opinion(skipped="an environment has too few rows for a regression of its own")
    found = icp(design, [test.predictors for test in analysis.selection.tests])
    return Opinion(found.p_values, found.model_p_value)


def ols_opinion(analysis: Analysis) -> Opinion:
    from wvm.core.regression.ols import ols_p_values

    tests = [test.predictors for test in analysis.selection.tests]
    return Opinion(tuple(ols_p_values(analysis.design, tests)))
