"""Values such as -999 that look like a code for "not measured", and were read as numbers.

A code in a cause breaks its mechanism, and other columns then make up the difference. So if a
coded column bears on the target, every finding becomes a suspect.
"""

from collections.abc import Iterator

import numpy as np

from wvm.data.tables.table import Column
from wvm.errors import listed
from wvm.stages.checks._association import association
from wvm.stages.checks._protocol import EVERY_FINDING, NO_DOUBT, Case, Check, Doubt, Inspection
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.results import Caveat, ModelCheck, TargetResult
from wvm.stages.select.selection import Detection

# A column with a smaller t² than this is no cause to speak of.
_LEAST_ASSOCIATION = 4.0
_MOST_LISTED = 10


class MissingCodes(Check):
    def detect(self, inspection: Inspection) -> Detection | None:
        """Return the coded columns that bear on the target."""
        roles, columns = inspection.study.roles, inspection.study.table.schema.columns
        used = dict.fromkeys([inspection.selection.target, *roles.adjusted, *roles.candidates])
        coded = tuple(c for c in used if columns[c].codes and _bears_on_target(inspection, c))
        return Detection(columns=coded) if coded else None

    def doubt(self, case: Case, model_check: ModelCheck) -> Doubt:
        return EVERY_FINDING if case.detection else NO_DOUBT

    def caveats(self, case: Case) -> Iterator[Caveat]:
        columns = case.study.table.schema.columns
        bearing = case.detection.columns if case.detection else ()
        for column in (columns[position] for position in bearing):
            text = f"{code_text(column)} That can make false causes, so findings are only suspect."
            reason = f"'{column.name}' seems to hold a code for not measured"
            yield Caveat("codes", "failure", text, code_remedy(column), "first", reason=reason)
        others = [
            columns[c] for c in case.study.roles.candidates if columns[c].codes and c not in bearing
        ]
        for column in others[:_MOST_LISTED]:
            text = f"{code_text(column)} It does not bear on this target."
            yield Caveat("coded", "warning", text, code_remedy(column), place="last")
        if len(others) > _MOST_LISTED:
            text = f"So do {listed(column.name for column in others[_MOST_LISTED:])}."
            remedy = "List their codes in 'missing_values'."
            yield Caveat("coded", "warning", text, remedy, place="last")

    def caveats_about_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> Iterator[Caveat]:
        column = measurement.study.table.schema.columns[target]
        if column.codes and result.effects:
            text = f"{code_text(column)} The effects count it as a value, so their sizes are wrong."
            yield Caveat("codes", "failure", text, code_remedy(column), place="first")


def code_text(column: Column) -> str:
    codes = " and ".join(f"{code.spelling} in {code.count:,} cell(s)" for code in column.codes)
    return f"'{column.name}' holds {codes}, which looks like a code for not measured."


def code_remedy(column: Column) -> str:
    codes = ",".join(code.spelling for code in column.codes)
    return (
        f"If it is one, set missing_values: {codes} (for this column alone, "
        f"{column.name}={codes}); if it is real, set missing_values: {column.name}=none."
    )


def _bears_on_target(inspection: Inspection, position: int) -> bool:
    """Return whether a column has codes on the rows used, and elsewhere goes with the target."""
    study = inspection.study
    column = study.table.schema.columns[position]
    values = study.table.values[position][inspection.rows]
    codes = np.array([code.value for code in column.codes])
    if column.scale:
        codes = np.log1p(codes) if "1 +" in column.scale else np.log(codes)
    coded = np.isclose(values[:, None], codes, rtol=1e-12).any(axis=1)
    if not coded.any():
        return False
    if position == inspection.selection.target or position in study.roles.adjusted:
        return True
    return association(inspection, position, ~coded & ~np.isnan(values)) > _LEAST_ASSOCIATION


CHECK = MissingCodes()
