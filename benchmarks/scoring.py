"""Run WVM's variants on a simulated study, and score what each names."""

from copy import copy
from dataclasses import replace

from wvm.data.study import Study, split
from wvm.reading.arrays import from_arrays
from wvm.settings import Settings
from wvm.simulation import Simulation
from wvm.stages.analysis import Analysis, Fits
from wvm.stages.decide import decide
from wvm.stages.findings import Findings
from wvm.stages.opinions import Opinion, icp_opinion
from wvm.stages.routes import floor
from wvm.stages.screening import select
from wvm.stages.serial import finish_fits, run_fits

Record = dict[str, object]
PAPER: dict[str, object] = {"threshold": "bootstrap", "starts": 1, "compare": []}
_UNBEATABLE = (1e6, 2e6)  # draws under which no statistic is extreme
_ALARMS = ("rogue", "model", "misfit", "subsets", "inexact", "icp")


def prepare(simulation: Simulation, settings: dict[str, object]) -> tuple[Study, Analysis]:
    parsed = Settings.parse(settings, keywords=True)
    table, parsed, _ = from_arrays(simulation.X, simulation.y, simulation.environments, parsed)
    study = split(table, parsed)
    return study, Analysis(study, select(study, study.roles.targets[0], parsed), parsed)


class Run:
    """The stages of `find_causes`, kept apart so that several decisions share one set of fits."""

    def __init__(self, simulation: Simulation, **settings: object) -> None:
        self.study, self.analysis = prepare(simulation, settings)
        self.fits = run_fits(self.analysis)
        self.icp = icp_opinion(self.analysis) if self.analysis.settings.wants_icp else Opinion()

    def decide(self, alpha: float = Settings.alpha, combine: bool = False) -> Findings:
        analysis = copy(self.analysis)
        analysis.settings = replace(analysis.settings, alpha=alpha, combine=combine)
        return decide(self.study, analysis, self.fits, self.icp, Opinion())


def score(method: str, named: list[str], simulation: Simulation) -> Record:
    """A block is a true finding if it holds a cause, and finds each cause that it holds."""
    groups = [set(name.split(" or ")) for name in named]
    truth = set(simulation.causes)
    missed = len(truth.difference(*groups))
    return {
        "method": method,
        "false": sum(not group & truth for group in groups),
        "missed": missed,
        "found": 1 - missed / len(truth),
    }


def names_only(simulation: Simulation, settings: dict[str, object]) -> Findings:
    """The default's causes, `one_of` and `stable`, for about half the work; the rest is void.

    The full route's draws and the model check matter only to a statistic above the floor
    that the shortlist has not already named. They are made only if there is one.
    """
    study, analysis = prepare(simulation, settings)
    selection, draws = analysis.selection, range(analysis.settings.resamples)
    baselines = analysis.fit_all()
    restricted = analysis.fit_without(selection.tests, baselines)
    pairs = list(zip(selection.tests, restricted, strict=True))
    own = [analysis.null_draws(t, fit, draws) if t.route == "shortlist" else [] for t, fit in pairs]
    fits = Fits(baselines, restricted, baselines.full, _UNBEATABLE, own, _UNBEATABLE)
    findings = decide(study, analysis, fits, Opinion(), Opinion())
    least = floor(baselines, analysis.settings)
    above = {
        selection.names(t.without)[0]
        for t, fit in pairs
        if t.route == "full" and fit.statistic > least
    }
    if above <= set(findings.named("cause")):
        return findings
    return decide(
        study, analysis, finish_fits(analysis, baselines, restricted), Opinion(), Opinion()
    )


def default_records(findings: Findings, simulation: Simulation) -> list[Record]:
    tested = {member for row in findings.rows for member in row.members}
    groups = [" or ".join(group) for group in findings.one_of]
    checks = {"rogue": bool(findings.rogue), "lost": len(set(simulation.causes) - tested)}
    return [
        score("guarded", findings.named("cause"), simulation) | checks,
        score("one_of", [*findings.named("cause"), *groups], simulation),
        score("stable", findings.stable, simulation),
    ]


def validity_records(simulation: Simulation, settings: dict[str, object]) -> list[Record]:
    """The default with its warnings, beside `combine` and ICP."""
    run = Run(simulation, **settings)
    default = run.decide()
    records = default_records(default, simulation)
    records[0]["warned"] = any(map(default.caveat, _ALARMS))
    if run.icp.model_p_value is not None:
        records.append(score("combine", run.decide(combine=True).named("cause"), simulation))
        records.append(score("icp", list(default.opinions.icp_causes), simulation))
    return records
