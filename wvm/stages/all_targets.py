"""What concerns all targets together: the false discovery rate, and their errors."""

from collections.abc import Callable, Iterable, Sequence

from wvm.core.corrections import discovery_level
from wvm.data.study import Study
from wvm.errors import InputError
from wvm.settings import Settings
from wvm.stages import one_target
from wvm.stages.cache import Cache
from wvm.stages.fit.plan import FitPlan
from wvm.stages.results import TargetResult


def attempt(
    study: Study,
    target: int,
    settings: Settings,
    cache: Cache,
    then: Callable[[FitPlan], TargetResult],
) -> TargetResult:
    """A target that cannot be analysed does not stop the others."""
    try:
        return then(one_target.begin(study, target, settings, cache))
    except InputError as error:
        if len(study.roles.targets) == 1:
            raise
        return TargetResult(study.table.schema.columns[target].name, str(error))


def require_any(errors: Sequence[str]) -> None:
    """One error for each target, empty if it has none."""
    if all(errors):
        raise InputError("No target can be analysed. " * (len(errors) > 1) + errors[0])


def common_level(provisional: Sequence[TargetResult], settings: Settings) -> float | None:
    """From the findings at alpha. A suspect counts as a test, but as no discovery."""
    require_any([findings.error for findings in provisional])
    if settings.correction != "fdr":
        return None
    rows = [row for findings in provisional for row in findings.rows if row.p_value is not None]
    p_values = [row.p_value or 0.0 if row.status == "cause" else 1.0 for row in rows]
    return discovery_level(p_values, settings.alpha)


def analyse(
    study: Study,
    settings: Settings,
    follow: Callable[[Sequence[int]], Iterable[int]] = iter,
) -> list[TargetResult]:
    """Every target in one process. `follow` may show the progress of each pass."""
    targets = sorted(study.roles.targets)
    caches = {target: Cache() for target in targets}

    def each(then: Callable[[FitPlan], TargetResult]) -> list[TargetResult]:
        return [attempt(study, t, settings, caches[t], then) for t in follow(targets)]

    findings = each(one_target.findings_of)
    level = common_level(findings, settings)
    return (
        each(lambda work: one_target.finished(work, level))
        if settings.needs_finishing
        else findings
    )
