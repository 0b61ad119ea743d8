"""Run WVM's variants on a simulated study, and score what each names."""

from copy import copy
from dataclasses import replace

from wvm.data.study import split
from wvm.reading.arrays import from_arrays
from wvm.settings import Settings
from wvm.simulation import Simulation
from wvm.stages.analysis import Analysis
from wvm.stages.decide import decide
from wvm.stages.findings import Findings
from wvm.stages.opinions import Opinion, icp_opinion
from wvm.stages.screening import select
from wvm.stages.serial import run_fits

Record = dict[str, object]
PAPER: dict[str, object] = {"threshold": "bootstrap", "starts": 1, "compare": []}
_ALARMS = ("rogue", "model", "misfit", "subsets", "inexact", "icp")


class Run:
    """The stages of `find_causes`, kept apart so that several decisions share one set of fits."""

    def __init__(self, simulation: Simulation, **settings: object) -> None:
        parsed = Settings.parse(settings, keywords=True)
        table, parsed, _ = from_arrays(simulation.X, simulation.y, simulation.environments, parsed)
        self.study = split(table, parsed)
        selection = select(self.study, self.study.roles.targets[0], parsed)
        self.analysis = Analysis(self.study, selection, parsed)
        self.fits = run_fits(self.analysis)
        self.icp = icp_opinion(self.analysis) if parsed.wants_icp else Opinion()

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


def validity_records(simulation: Simulation, settings: dict[str, object]) -> list[Record]:
    """The default, and what else its fits can tell."""
    run = Run(simulation, **settings)
    default = run.decide()
    tested = {member for row in default.rows for member in row.members}
    groups = [" or ".join(group) for group in default.one_of]
    checks = {
        "warned": any(map(default.caveat, _ALARMS)),
        "rogue": bool(default.rogue),
        "misfit": default.misfit,
        "lost": len(set(simulation.causes) - tested),
    }
    records = [
        score("guarded", default.named("cause"), simulation) | checks,
        score("one_of", [*default.named("cause"), *groups], simulation),
        score("stable", default.stable, simulation),
    ]
    if run.icp.model_p_value is not None:
        records.append(score("combine", run.decide(combine=True).named("cause"), simulation))
        records.append(score("icp", list(default.opinions.icp_causes), simulation))
    return records
