"""Join the experiment route to what the invariance routes found for a target.

Every route's p-value is already divided by its share of alpha, so the rule of join.py holds here
too: a candidate is a cause when the smallest of its p-values is below the level.
"""

from collections.abc import Collection
from dataclasses import replace

from wvm.stages.decide.candidates import strongest_first
from wvm.stages.results import CandidateResult, Effect, TargetResult


def with_effects(result: TargetResult, doubted: Collection[str], level: float) -> TargetResult:
    """Return the result with each direct source among its causes, and the `doubted` as suspects."""
    rows = {row.predictor: row for row in result.rows}
    for name in doubted:
        rows[name] = rows[name].as_suspect()
    # A source that the invariance routes tested in a block with others gets a row of its own.
    for effect in result.effects:
        if effect.direct_p_value is not None and effect.direct_p_value < level:
            rows[effect.source] = _as_cause(rows.get(effect.source), effect, result)

    causes = {name for name, row in rows.items() if row.status == "cause"}
    effects = [
        replace(effect, status="direct", through=(), untried=(), untried_count=0)
        if effect.source in causes and (effect.status == "upstream" or effect.confirms)
        else effect
        for effect in result.effects
    ]
    tested = [row for row in rows.values() if row.status != "not_tested"]
    untested = [row for row in rows.values() if row.status == "not_tested"]
    return replace(
        result,
        rows=(*strongest_first(tested), *untested),
        one_of=tuple(group for group in result.one_of if causes.isdisjoint(group)),
        effects=tuple(effects),
    )


def _as_cause(row: CandidateResult | None, effect: Effect, result: TargetResult) -> CandidateResult:
    """Return a candidate's row once its experiment has shown it to be a direct cause."""
    assert effect.direct_p_value is not None
    if row and row.status == "cause":
        routes = dict.fromkeys([*filter(None, row.route.split(",")), "experiment"])
        finders = dict.fromkeys(["wvm", *row.found_by.split(",")])
        p_value = min(row.p_value or 0.0, effect.direct_p_value)
        return replace(row, p_value=p_value, route=",".join(routes), found_by=",".join(finders))
    return CandidateResult(
        predictor=effect.source,
        status="cause",
        p_value=effect.direct_p_value,
        found_by="wvm",
        icp_p_value=row.icp_p_value if row else None,
        ols_p_value=row.ols_p_value if row else None,
        coefficient=effect.slope.value if effect.slope else None,
        low=effect.slope.low if effect.slope else None,
        high=effect.slope.high if effect.slope else None,
        note="shown by its own experiment: see effects.tsv",
        route="experiment",
        stable=result.nearness is not None,
        members=(effect.source,),
        deciding="experiment",
    )
