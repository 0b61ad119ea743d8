"""Join the routes, the checks and the second opinions into one target's findings."""

from dataclasses import replace

from wvm.data.study import Study
from wvm.stages.caveats import caveats
from wvm.stages.decide import coefficients
from wvm.stages.decide.candidates import candidate_row, set_aside_rows, strongest_first
from wvm.stages.decide.model_check import check_model
from wvm.stages.decide.opinions import Opinion, weigh, wvm_alpha
from wvm.stages.doubt import withheld_routes
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import CandidateResult, Nearness, TargetResult
from wvm.stages.routes import TestResult, verdicts
from wvm.stages.rulings import Decision, rule
from wvm.stages.select.selection import Selection

_MOST_DEPARTURES = 20


def decide(
    study: Study,
    fitter: Fitter,
    fits: Fits,
    icp: Opinion,
    ols: Opinion,
    level: float | None = None,
) -> TargetResult:
    selection, settings = fitter.selection, fitter.settings
    check, judged = check_model(fitter, fits), verdicts(fitter, fits)
    withheld = withheld_routes(selection, settings, check)
    opinions = weigh(selection, settings, icp, ols)
    rulings = rule(fitter, judged, level or wvm_alpha(settings, icp), withheld)
    rows = [candidate_row(study, fitter, fits, ruling, opinions) for ruling in rulings]
    doubted = selection.concerns.doubted
    findings = TargetResult(
        target=study.table.schema.columns[selection.target].name,
        rows=(*strongest_first(rows), *set_aside_rows(study, selection)),
        one_of=() if "shortlist" in withheld else _one_of(judged, rulings, rows, doubted),
        census=selection.census,
        outcome=selection.family or "continuous",
        in_screen=selection.screen is not None,
        rogue=tuple(selection.rogue),
        check=check,
        nearness=_nearness(selection),
        opinions=opinions,
        contrasts={
            row.predictor: coefficients.contrast(fitter, fits, ruling.verdict, check)
            for row, ruling in zip(rows, rulings, strict=True)
            if row.found_by and ruling.verdict and not selection.family
        },
    )
    return replace(findings, caveats=caveats(study, fitter, findings, fits))


def _one_of(
    judged: list[TestResult],
    rulings: list[Decision],
    rows: list[CandidateResult],
    doubted: set[int],
) -> tuple[tuple[str, ...], ...]:
    """The confirmed groups in which no member was found alone.

    Several are tried beside the single columns, so they are held to half the level.
    """
    return tuple(
        tuple(member for candidate in group for member in rows[candidate].members)
        for verdict in judged
        if len(group := verdict.test.without) > 1
        and verdict.rejects(min(rulings[candidate].level for candidate in group) / 2)
        and not doubted.intersection(group)
        and not any(rows[candidate].status == "cause" for candidate in group)
    )


def _nearness(selection: Selection) -> Nearness | None:
    if (found := selection.shortlist) is None:
        return None

    def size(label: str) -> float:
        shift, spread = found.departures[label]
        return shift**2 + (spread - 1) ** 2

    shown = sorted(selection.census.used, key=size, reverse=True)[:_MOST_DEPARTURES]
    return Nearness(
        misfit=found.misfit,
        accepted=found.accepted,
        exact=found.exact,
        shortlist=tuple(selection.names(found.members)),
        misfits_without={
            selection.candidates[member].name: misfit
            for member, misfit in found.misfits_without.items()
        },
        departures={label: found.departures[label] for label in shown},
    )
