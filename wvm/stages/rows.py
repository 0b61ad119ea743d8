"""The rows of causes.tsv for one target."""

from wvm.data.study import Study
from wvm.stages import effects
from wvm.stages.analysis import Analysis, Fits
from wvm.stages.findings import Opinions, Row, Status
from wvm.stages.rulings import Ruling
from wvm.stages.selection import Selection

_STATUS_ORDER = ("cause", "suspect", "undecided")


def candidate_row(
    study: Study, analysis: Analysis, fits: Fits, ruling: Ruling, opinions: Opinions
) -> Row:
    selection, verdict = analysis.selection, ruling.verdict
    (position,) = verdict.test.without
    name, predictors = (
        selection.candidates[position].name,
        selection.candidates[position].predictors,
    )
    columns = sorted(selection.predictors[predictor] for predictor in predictors)
    members = tuple(study.table.schema.columns[column].name for column in columns)

    counts = ruling.routes or (analysis.settings.combine and ruling.plausible)
    finders = ["wvm"] * bool(ruling.routes) + ["icp"] * bool(counts and name in opinions.icp_causes)
    status: Status = "undecided" if not finders else "suspect" if ruling.withheld else "cause"
    block = f"a block: it stands for at least one of {', '.join(members)}"
    notes = [
        block if len(members) > 1 else "",
        ""
        if verdict.fit.converged
        else "its fit did not converge, so the statistic may be too high",
        verdict.note if ruling.p_value < 1 else "",
    ]
    units, shortlist = analysis.design.target_scale**2, selection.shortlist
    return Row(
        predictor=name,
        status=status,
        statistic=verdict.fit.statistic * units,
        threshold=verdict.threshold(ruling.level) * units,
        p_value=ruling.p_value,
        found_by=",".join(finders),
        icp_p_value=opinions.icp_p_values.get(name),
        ols_p_value=opinions.ols_p_values.get(name),
        coefficient=effects.coefficient(analysis, fits, verdict.test)
        if status == "cause"
        else None,
        note="; ".join(filter(None, notes)),
        route=",".join(ruling.routes),
        stable=shortlist is not None and (status == "cause" or position in shortlist.stable),
        members=members,
        deciding=verdict.test.route,
    )


def strongest_first(rows: list[Row]) -> list[Row]:
    return sorted(
        rows, key=lambda row: (_STATUS_ORDER.index(row.status), row.p_value, -(row.statistic or 0))
    )


def set_aside_rows(study: Study, selection: Selection) -> list[Row]:
    reasons = study.roles.set_aside | dict.fromkeys(selection.constant, "constant on the rows used")
    names = {c: study.table.schema.columns[c].name for c in reasons if c != selection.target}
    return [Row(name, "not_tested", note=reasons[c], members=(name,)) for c, name in names.items()]
