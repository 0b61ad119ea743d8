"""Take every target of a study through its steps."""

from collections.abc import Callable, Iterable, Sequence

from wvm.data.study import Study
from wvm.errors import InputError
from wvm.settings import Settings
from wvm.stages.cache import Cache
from wvm.stages.experiments.controls import Controls, check_controls
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.one_target import analyse_target
from wvm.stages.results import TargetResult
from wvm.stages.together import together


def attempt(
    study: Study, target: int, settings: Settings, cache: Cache, measurement: Measurement
) -> TargetResult:
    """Return a target's result. If it cannot be analysed, that does not stop the others."""
    try:
        return analyse_target(study, target, settings, cache, measurement)
    except InputError as error:
        if len(study.roles.targets) == 1:
            raise
        return TargetResult(study.table.schema.columns[target].name, str(error))


def analyse(
    study: Study, settings: Settings, follow: Callable[[Sequence[int]], Iterable[int]] = iter
) -> tuple[list[TargetResult], Controls]:
    """Return every target's result, and the checks of the controls. `follow` may show progress."""
    targets, measurement = sorted(study.roles.targets), Measurement(study)
    results = [attempt(study, one, settings, Cache(), measurement) for one in follow(targets)]
    return together(results, settings), check_controls(measurement, settings)
