"""Two targets that name each other. That is one link, whose direction is open.

Each finding assumes that no environment acts on its own target, and relies on the environments
moving the other. Both cannot hold, and the data do not say which does. An experiment would.
"""

from collections.abc import Sequence
from dataclasses import replace

from wvm.stages.results import Caveat, TargetResult


def with_open_links(results: Sequence[TargetResult]) -> list[TargetResult]:
    """Return the results with both halves of each such link as suspects."""
    named = {
        (row.predictor, result.target)
        for result in results
        for row in result.rows
        if row.status in ("cause", "suspect")
        and row.predictor not in result.tried
        and "experiment" not in row.route
    }
    others: dict[str, list[str]] = {}
    for source, target in sorted(named):
        if (target, source) in named:
            others.setdefault(target, []).append(source)
    return [_opened(one, others[one.target]) if one.target in others else one for one in results]


def _opened(result: TargetResult, others: list[str]) -> TargetResult:
    rows = [row.as_suspect() if row.predictor in others else row for row in result.rows]
    caveats = []
    for other in others:
        first, second = sorted([other, result.target])
        caveats.append(
            Caveat(
                "open",
                "warning",
                f"'{first}' and '{second}' are linked, but the direction is open: each passes for "
                "a cause of the other.",
                "If you know which the environments act on, say so in 'intervened'.",
                place="first",
                columns=(other,),
                reason=f"the direction of its link with '{other}' is open",
            )
        )
    return replace(result, rows=tuple(rows), caveats=(*caveats, *result.caveats))
