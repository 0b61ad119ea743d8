"""The result of a target that only the experiment route can analyse."""

import numpy as np

from wvm.core.arrays import Flags
from wvm.data.rows.census import Census, TooFewEnvironmentsError, require_usable_target
from wvm.data.rows.environments import LEAST_ROWS
from wvm.data.study import Study
from wvm.errors import InputError
from wvm.settings import Settings
from wvm.stages.results import CandidateResult, TargetResult
from wvm.stages.select.preselection import outcome_of_target

_ALL = "(all environments)"
_NOT_SHOWN = "no experiment shows it to be direct, and the invariance routes did not run"
_TOO_FEW = f"They need two environments of {LEAST_ROWS} rows or more."


def without_invariance(
    study: Study, target: int, settings: Settings, reason: InputError
) -> TargetResult:
    """Return a result with no finding yet. A target that no route could analyse still raises."""
    table, roles = study.table, study.roles
    own = np.isin(study.codes, roles.intervened.get(target, ()))
    used = study.complete & ~own & ~np.isnan(table.values[target])
    if not used.any():
        raise reason
    require_usable_target(study, target, settings, used)
    name = table.schema.columns[target].name
    outcome = outcome_of_target(study, target, np.flatnonzero(used), settings)

    def count(rows: Flags) -> dict[str, int]:
        if table.is_streamed:
            # Thousands of counts for each of thousands of targets would outweigh the results.
            return {_ALL: int(rows.sum())} if rows.any() else {}
        codes, sizes = np.unique(study.codes[rows & (study.codes >= 0)], return_counts=True)
        return {roles.environments[c]: n for c, n in zip(codes, sizes.tolist(), strict=True)}

    lost = ~used & ~own
    warnings = []
    if lost.any():
        warnings.append(
            f"{lost.sum():,} of {(~own).sum():,} rows were dropped for an empty cell in the "
            "target, or in a column that every comparison needs."
        )
    notes = (
        {} if table.is_streamed else dict.fromkeys(roles.candidates, _NOT_SHOWN) | roles.set_aside
    )
    rows = []
    for column, note in notes.items():
        if column != target:
            (predictor,) = table.names([column])
            rows.append(CandidateResult(predictor, "not_tested", note=note, members=(predictor,)))
    return TargetResult(
        target=name,
        rows=tuple(rows),
        census=Census(
            count(used), count(lost), {} if table.is_streamed else count(own), tuple(warnings)
        ),
        outcome=outcome.name,
        invariance_skipped=_TOO_FEW if isinstance(reason, TooFewEnvironmentsError) else str(reason),
    )
