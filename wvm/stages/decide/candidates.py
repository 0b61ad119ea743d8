"""The rows of causes.tsv for one target."""

from dataclasses import replace

from wvm.data.study import Study
from wvm.stages.decide import coefficients
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import CandidateResult, Opinions, Status
from wvm.stages.rulings import Decision
from wvm.stages.select.selection import Selection

_STATUS_ORDER = ("cause", "suspect", "undecided")


def candidate_row(
    study: Study, fitter: Fitter, fits: Fits, ruling: Decision, opinions: Opinions
) -> CandidateResult:
    selection, verdict = fitter.selection, ruling.verdict
    candidate, shortlist = selection.candidates[ruling.candidate], selection.shortlist
    name, columns = candidate.name, sorted(selection.predictors[p] for p in candidate.predictors)
    members = tuple(study.table.names(columns))

    counts = ruling.routes or (fitter.settings.combine and ruling.plausible)
    finders = ["wvm"] * bool(ruling.routes) + ["icp"] * bool(counts and name in opinions.icp_causes)
    status: Status = "undecided" if not finders else "suspect" if ruling.withheld else "cause"
    notes = [f"a block: it stands for at least one of {', '.join(members)}"] * (len(members) > 1)
    row = CandidateResult(
        predictor=name,
        status=status,
        p_value=ruling.p_value,
        found_by=",".join(finders),
        icp_p_value=opinions.icp_p_values.get(name),
        ols_p_value=opinions.ols_p_values.get(name),
        route=",".join(ruling.routes),
        stable=shortlist is not None
        and (status == "cause" or ruling.candidate in shortlist.stable),
        members=members,
    )
    if verdict:
        if not verdict.fit.converged:
            notes.append("its fit did not converge, so the statistic may be too high")
        notes.append(verdict.note if ruling.p_value < 1 or verdict.fit.bound else "")
        units = fitter.design.target_scale**2
        row = replace(
            row,
            statistic=verdict.fit.statistic * units,
            threshold=verdict.threshold(ruling.level) * units,
            deciding=verdict.test.route,
        )
    if verdict and status == "cause":
        coefficient, log_effect = coefficients.sizes(fitter, fits, verdict.test)
        row = replace(row, coefficient=coefficient, log_effect=log_effect)
    return replace(row, note="; ".join(filter(None, notes)))


def strongest_first(rows: list[CandidateResult]) -> list[CandidateResult]:
    return sorted(
        rows, key=lambda row: (_STATUS_ORDER.index(row.status), row.p_value, -(row.statistic or 0))
    )


def set_aside_rows(study: Study, selection: Selection) -> list[CandidateResult]:
    reasons = study.roles.set_aside | selection.passed_over
    names = {c: study.table.schema.columns[c].name for c in reasons if c != selection.target}
    return [
        CandidateResult(name, "not_tested", note=reasons[c], members=(name,))
        for c, name in names.items()
    ]
