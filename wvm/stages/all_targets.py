"""Take every target of a study through its steps."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from wvm.data.study import Study
from wvm.errors import InputError
from wvm.settings import Settings
from wvm.stages import one_target
from wvm.stages.cache import Cache
from wvm.stages.decide.common_level import common_level
from wvm.stages.fit.plan import FitPlan
from wvm.stages.results import TargetResult

Conclude = Callable[[FitPlan], TargetResult]


def attempt(
    study: Study, target: int, settings: Settings, cache: Cache, conclude: Conclude
) -> TargetResult:
    """Return a target's result. If it cannot be analysed, that does not stop the others."""
    try:
        return conclude(one_target.begin(study, target, settings, cache))
    except InputError as error:
        if len(study.roles.targets) == 1:
            raise
        return TargetResult(study.table.schema.columns[target].name, str(error))


def analyse(
    study: Study,
    settings: Settings,
    follow: Callable[[Sequence[int]], Iterable[int]] = iter,
) -> list[TargetResult]:
    """Return every target's result, computed in this process. `follow` may show progress."""
    targets = sorted(study.roles.targets)
    caches = {target: Cache() for target in targets}

    def each(conclude: Conclude) -> list[TargetResult]:
        return [attempt(study, one, settings, caches[one], conclude) for one in follow(targets)]

    results = each(one_target.result_of)
    level = common_level(results, settings)
    if settings.needs_finishing:
        return each(partial(one_target.final_result_of, level=level))
    return results
