"""The rows of causes.tsv for one target."""

from dataclasses import replace

from wvm.data.study import Study
from wvm.data.tables.table import Column
from wvm.stages.decide import coefficients
from wvm.stages.decide.join import Decision
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import CandidateResult, Opinions, Status
from wvm.stages.select.selection import Selection

_STATUS_ORDER = ("cause", "suspect", "undecided")


def candidate_result(
    fitter: Fitter, fits: Fits, decision: Decision, opinions: Opinions, alpha: float
) -> CandidateResult:
    """Return a tested candidate's status and numbers, in the data's own units."""
    selection, deciding = fitter.selection, decision.deciding
    candidate = selection.candidates[decision.candidate]
    columns = sorted(selection.predictors[predictor] for predictor in candidate.predictors)
    members = tuple(fitter.study.table.names(columns))

    finders = ["wvm"] if decision.routes else []
    if candidate.name in opinions.icp_causes and _counts_icp(fitter, decision, alpha):
        finders.append("icp")
    status: Status = "undecided"
    if finders:
        status = "suspect" if decision.doubted else "cause"

    shortlist = selection.shortlist
    row = CandidateResult(
        predictor=candidate.name,
        status=status,
        p_value=decision.p_value,
        found_by=",".join(finders),
        icp_p_value=opinions.icp_p_values.get(candidate.name),
        ols_p_value=opinions.ols_p_values.get(candidate.name),
        note=_note(decision, members, "" if finders else _forecast(selection, decision.candidate)),
        route=",".join(decision.routes),
        stable=shortlist is not None
        and (status == "cause" or decision.candidate in shortlist.stable),
        members=members,
    )
    if deciding is None:
        return row
    units = fitter.design.target_scale**2
    row = replace(
        row,
        statistic=deciding.fit.statistic * units,
        threshold=deciding.threshold(decision.level) * units,
        deciding=deciding.test.route,
        measured="yes"
        if not deciding.fit.bound
        else "bound"
        if deciding.fit.coefficients
        else "no",
    )
    if status == "cause":
        coefficient, log_effect = coefficients.coefficient_of(fitter, fits, deciding.test)
        row = replace(row, coefficient=coefficient, log_effect=log_effect)
        if coefficient is not None:
            row = replace(row, per=_per(fitter.study.table.schema.columns[columns[0]]))
    return row


def _per(column: Column) -> str:
    """Return the change in a cause that its coefficient is for."""
    if len(column.levels) == 2:
        return f"{column.name}: {column.levels[1]} against {column.levels[0]}"
    if column.levels:
        return f"{column.name}: the later of its two values here against the earlier"
    return f"{column.quantity}, per {'day' if column.kind == 'date' else 'unit'}"


def _counts_icp(fitter: Fitter, decision: Decision, alpha: float) -> bool:
    """Return whether ICP's finding of this candidate is reported as one.

    It always is beside a route's. Alone it needs `combine` and, where there is a shortlist, that
    no nearly invariant subset does without the candidate. That guards it against a slight drift.
    """
    if decision.routes:
        return True
    in_every_subset = any(
        one.test.route == "shortlist" and one.test.subset_p_value < alpha for one in decision.tests
    )
    return fitter.settings.combine and (in_every_subset or fitter.selection.shortlist is None)


def _forecast(selection: Selection, candidate: int) -> str:
    """Return whether the study could have found an undecided candidate.

    The forecast follows the shortlist's reasoning, so it is given only beside that route.
    """
    if selection.shortlist is None or not selection.forecasts:
        return ""
    obstacle = selection.forecast_for(candidate)
    if obstacle:
        return f"this study could not have found it, as {obstacle}"
    return "this study could have found it, if it were a strong cause"


def _note(decision: Decision, members: tuple[str, ...], forecast: str) -> str:
    notes = [forecast] if forecast else []
    if len(members) > 1:
        notes.append(f"a block: it stands for at least one of {', '.join(members)}")
    deciding = decision.deciding
    if deciding and not deciding.fit.converged:
        notes.append("its fit did not converge, so the statistic may be too high")
    # That a p-value is a lower bound is no news where it is 1.
    if deciding and deciding.note and (decision.p_value < 1 or deciding.fit.bound):
        notes.append(deciding.note)
    return "; ".join(notes)


def strongest_first(rows: list[CandidateResult]) -> list[CandidateResult]:
    return sorted(
        rows, key=lambda row: (_STATUS_ORDER.index(row.status), row.p_value, -(row.statistic or 0))
    )


def untested_results(study: Study, selection: Selection) -> list[CandidateResult]:
    """Return a row, with the reason, for each column that was set aside or passed over."""
    rows = []
    for column, reason in (study.roles.set_aside | selection.passed_over).items():
        if column != selection.target:
            name = study.table.schema.columns[column].name
            rows.append(CandidateResult(name, "not_tested", note=reason, members=(name,)))
    return rows
