"""What concerns all the targets together. Each is then decided again, which reads no data."""

from collections.abc import Sequence
from dataclasses import replace

from wvm.core.corrections import discovery_level
from wvm.errors import InputError
from wvm.settings import Settings
from wvm.stages.claims import OBSERVATIONAL, Concern
from wvm.stages.decide import least_p_value
from wvm.stages.results import TargetResult


def together(results: Sequence[TargetResult], settings: Settings) -> list[TargetResult]:
    """Return the results with any open directions, at the level that holds for the graph."""
    require_any([result.error for result in results])
    results = _with_open_directions(results)
    if settings.correction != "fdr":
        return results
    # A suspect counts as a test, but as no discovery.
    p_values = [
        least_p_value(verdict.found) if verdict.status == "cause" else 1.0
        for result in results
        for verdict in result.decision.verdicts.values()
    ]
    level = discovery_level(p_values, settings.alpha)
    return [replace(result, level=level) for result in results]


def require_any(errors: Sequence[str]) -> None:
    """Raise an InputError if every target has an error. A sound target's is the empty string."""
    if all(errors):
        opening = "No target can be analysed. " if len(errors) > 1 else ""
        raise InputError(opening + errors[0])


def _with_open_directions(results: Sequence[TargetResult]) -> list[TargetResult]:
    """Doubt both findings where two targets name each other, and neither had an experiment.

    Each finding assumes that no environment acts on its own target, and relies on the environments
    moving the other. Both cannot hold, and the data do not say which does.
    """
    named = {
        (source, result.target)
        for result in results
        for source, verdict in result.decision.verdicts.items()
        if source not in result.tried and any(one.route in OBSERVATIONAL for one in verdict.found)
    }
    opened: dict[str, list[Concern]] = {}
    for source, target in sorted(named):
        if (target, source) in named:
            opened.setdefault(target, []).append(_open_direction(source, target))
    return [
        replace(one, raised=(*opened[one.target], *one.raised)) if one.target in opened else one
        for one in results
    ]


def _open_direction(source: str, target: str) -> Concern:
    first, second = sorted([source, target])
    return Concern(
        "open",
        "warning",
        f"'{first}' and '{second}' are linked, but the direction is open: each passes for a cause "
        "of the other.",
        "If you know which the environments act on, say so in 'intervened'; if you know which "
        "comes first, say so for each target in 'before'.",
        place="first",
        routes=OBSERVATIONAL,
        sources=(source,),
        doubt="open_direction",
        clause=f"the direction of its link with '{source}' is open",
    )
