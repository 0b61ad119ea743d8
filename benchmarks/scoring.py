"""Run WVM's variants on a simulated study, and score what each names."""

from copy import copy
from dataclasses import replace

from wvm.core.wasserstein.fitting import Fit
from wvm.data.study import Study, split
from wvm.reading.arrays import from_arrays
from wvm.settings import Settings
from wvm.simulation import Simulation
from wvm.stages.analysis import SHORTLISTED, UNRESTRICTED, Analysis, Baselines, Fits
from wvm.stages.decide import decide
from wvm.stages.findings import Findings
from wvm.stages.opinions import Opinion, icp_opinion
from wvm.stages.routes import floor
from wvm.stages.screening import select
from wvm.stages.serial import run_fits

Record = dict[str, object]
PAPER: dict[str, object] = {"threshold": "bootstrap", "starts": 1, "compare": []}
_WELL_BELOW = 0.8
_UNBEATABLE = (1e6, 2e6)  # draws under which no statistic is extreme
_DETECTORS = ("dependence", "codes", "coded", "censoring", "sparse", "scale", "echo")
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
    """The default's causes, `one_of` and `stable`, for a third of the work; the rest is void.

    The full route can add only a column that the shortlist has not named, and whose statistic
    is above the floor. If one plain descent takes each such column well below it, as is
    usual, the full route is not run.
    """
    study, analysis = prepare(simulation, settings)
    selection, own = analysis.selection, analysis.settings
    if selection.shortlist and not selection.family:
        baselines = Baselines(analysis.fit(UNRESTRICTED, 1), analysis.fit(SHORTLISTED, own.starts))
        full = [test for test in selection.tests if test.route == "full"]
        short = selection.tests[len(full) :]
        restricted = analysis.fit_without(short, baselines)
        draws = [
            analysis.null_draws(*pair, range(own.resamples))
            for pair in zip(short, restricted, strict=True)
        ]
        unfitted = [Fit(0.0, True, (0.0,) * len(analysis.features(test))) for test in full]
        fits = Fits(
            baselines,
            [*unfitted, *restricted],
            baselines.full,
            _UNBEATABLE,
            [[]] * len(full) + draws,
            _UNBEATABLE,
        )
        findings = decide(study, analysis, fits, Opinion(), Opinion())
        named = {row.predictor for row in findings.rows if row.found_by}
        if all(
            analysis.fit(test, 1).statistic < _WELL_BELOW * max(floor(baselines, own), test.excused)
            for test in full
            if selection.names(test.without)[0] not in named
        ):
            return findings
    return decide(study, analysis, run_fits(analysis), Opinion(), Opinion())


def default_records(findings: Findings, simulation: Simulation) -> list[Record]:
    tested = {member for row in findings.rows for member in row.members}
    groups = [" or ".join(group) for group in findings.one_of]
    checks = {
        "rogue": bool(findings.rogue),
        "detected": any(map(findings.caveat, _DETECTORS)),
        "lost": len(set(simulation.causes) - tested),
    }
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
