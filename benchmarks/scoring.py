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
from wvm.stages.preselect import preselect
from wvm.stages.serial import run_fits

Record = dict[str, object]
PAPER: dict[str, object] = {"threshold": "bootstrap", "starts": 1, "compare": []}


class Run:
    """The stages of `find_causes`, kept apart so that several decisions share one set of fits."""

    def __init__(self, simulation: Simulation, **settings: object) -> None:
        parsed = Settings.parse(settings, keywords=True)
        table, parsed, _ = from_arrays(simulation.X, simulation.y, simulation.environments, parsed)
        self.study = split(table, parsed)
        selection = preselect(self.study, self.study.roles.targets[0], parsed)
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
    return {
        "method": method,
        "false": sum(not group & truth for group in groups),
        "missed": len(truth.difference(*groups)),
    }


def validity_records(simulation: Simulation, settings: dict[str, object]) -> list[Record]:
    run = Run(simulation, **settings)
    default = run.decide()
    assert default.model_p_value is not None
    alarm = default.model_p_value < Settings.alpha
    tested = {member for row in default.rows for member in row.members}
    checks = {
        "alarm": alarm,
        "warned": alarm or default.icp_rejects,
        "lost": len(set(simulation.causes) - tested),
    }
    paper = Run(simulation, **settings, threshold="bootstrap", compare=[]).decide()
    records = [
        score("guarded", default.named("cause"), simulation) | checks,
        score("bootstrap", paper.named("cause"), simulation),
    ]
    if not run.icp.skipped:
        records.append(score("icp", list(default.icp_causes), simulation))
    return [*records, score("combine", run.decide(combine=True).named("cause"), simulation)]
