"""Take every target of a study through its steps."""

from collections.abc import Callable, Iterable, Sequence

from wvm.data.study import Study
from wvm.errors import InputError
from wvm.settings import Settings
from wvm.stages.cache import Cache
from wvm.stages.decide.common_level import common_level
from wvm.stages.decide.open_links import with_open_links
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.one_target import FIRST_PASS, Pass, analyse_target
from wvm.stages.results import TargetResult


def attempt(
    study: Study,
    target: int,
    settings: Settings,
    cache: Cache,
    measurement: Measurement | None,
    this_pass: Pass,
) -> TargetResult:
    """Return a target's result. If it cannot be analysed, that does not stop the others."""
    try:
        return analyse_target(study, target, settings, cache, measurement, this_pass)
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
    measurement = Measurement(study) if study.roles.experiments else None

    def each(this_pass: Pass) -> list[TargetResult]:
        return [
            attempt(study, target, settings, caches[target], measurement, this_pass)
            for target in follow(targets)
        ]

    results = each(FIRST_PASS)
    level = common_level(results, settings)
    if settings.needs_finishing:
        results = each(Pass(final=True, level=level))
    return with_open_links(results)
