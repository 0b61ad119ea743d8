"""What concerns all targets together: the false discovery rate, and their errors."""

from collections.abc import Callable, Iterable, Sequence

from wvm.core.corrections import discovery_level
from wvm.data.study import Study
from wvm.errors import InputError
from wvm.settings import Settings
from wvm.stages import serial
from wvm.stages.findings import Findings
from wvm.stages.memory import Memory
from wvm.stages.work import Work


def attempt(
    study: Study, target: int, settings: Settings, memory: Memory, then: Callable[[Work], Findings]
) -> Findings:
    """A target that cannot be analysed does not stop the others."""
    try:
        return then(serial.begin(study, target, settings, memory))
    except InputError as error:
        if len(study.roles.targets) == 1:
            raise
        return Findings(study.table.schema.columns[target].name, str(error))


def require_any(errors: Sequence[str]) -> None:
    """One error for each target, empty if it has none."""
    if all(errors):
        raise InputError("No target can be analysed. " * (len(errors) > 1) + errors[0])


def common_level(provisional: Sequence[Findings], settings: Settings) -> float | None:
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
) -> list[Findings]:
    """Every target in one process. `follow` may show the progress of each pass."""
    targets = sorted(study.roles.targets)
    memories = {target: Memory() for target in targets}

    def each(then: Callable[[Work], Findings]) -> list[Findings]:
        return [attempt(study, t, settings, memories[t], then) for t in follow(targets)]

    findings = each(serial.findings_of)
    level = common_level(findings, settings)
    return each(lambda work: serial.finished(work, level)) if settings.needs_finishing else findings
