"""Run WVM's variants on a simulated study, and score what each names."""

from copy import copy
from dataclasses import replace

from wvm.analysis.results import TargetResult
from wvm.analysis.targets import begin, conclude
from wvm.api import one_thread
from wvm.experiments.measurement import Measurement
from wvm.paper.schedule import Cache, Schedule
from wvm.reading.arguments import from_arrays
from wvm.settings import Settings
from wvm.simulation import Simulation
from wvm.study.split import split

Record = dict[str, object]
PAPER: dict[str, object] = {"threshold": "bootstrap", "starts": 1, "compare": []}
_DETECTORS = ("dependence", "codes", "coded", "censoring", "sparse", "scale")
_ALARMS = ("rogue", "model", "misfit", "subsets", "inexact", "icp")


def prepare(simulation: Simulation, settings: dict[str, object]) -> Schedule:
    parsed = Settings.parse(settings, keywords=True)
    table, parsed, _ = from_arrays(simulation.X, simulation.y, simulation.environments, parsed)
    study = split(table, parsed)
    return begin(study, study.roles.targets[0], parsed, Cache(), Measurement(study))


class Run:
    """The stages of `find_causes`, kept apart so that several decisions share one set of fits."""

    def __init__(self, simulation: Simulation, **settings: object) -> None:
        with one_thread():
            self.schedule = prepare(simulation, settings)
            self.fitter, self.fits = self.schedule.fitter, self.schedule.fits()

    def decide(self, alpha: float = Settings.alpha, combine: bool = False) -> TargetResult:
        fitter = copy(self.fitter)
        fitter.settings = replace(fitter.settings, alpha=alpha, combine=combine)
        # Only the invariance routes are scored, so no links are sought.
        plan = replace(fitter.selection.plan, link_share=0.0)
        fitter.selection = replace(fitter.selection, plan=plan)
        schedule = Schedule(fitter, self.schedule.cache)
        with one_thread():
            return conclude(schedule, self.fits, Measurement(fitter.study))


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


def default_records(result: TargetResult, simulation: Simulation) -> list[Record]:
    tested = {member for row in result.rows for member in row.members}
    groups = [" or ".join(group) for group in result.one_of]
    checks = {
        "rogue": bool(result.rogue),
        "detected": any(map(result.concern, _DETECTORS)),
        "lost": len(set(simulation.causes) - tested),
        "remedied": bool(result.concern("remedy")),
        "warned": any(map(result.concern, _ALARMS)),
    }
    checks |= _of_true_causes(result, simulation)
    return [
        score("guarded", result.named("cause"), simulation) | checks,
        score("one_of", [*result.named("cause"), *groups], simulation),
        score("stable", result.stable, simulation),
    ]


def _of_true_causes(result: TargetResult, simulation: Simulation) -> Record:
    """The share of true causes doubted for their direction, and their intervals."""
    rows = [row for row in result.rows if row.predictor in simulation.causes]
    doubted = [row for row in rows if "reverse_fits" in row.reason.split(",")]
    covers = []
    for row in rows:
        low, high = (row.low, row.high) if row.log_low is None else (row.log_low, row.log_high)
        truth = simulation.coefficients.get(row.predictor)
        if low is not None and high is not None and truth is not None:
            covers.append(low <= truth <= high)
    return {
        "doubted": len(doubted) / len(simulation.causes),
        "intervals": len(covers),
        "covering": int(sum(covers)),
    }


def validity_records(simulation: Simulation, settings: dict[str, object]) -> list[Record]:
    """The default beside `combine` and ICP."""
    run = Run(simulation, **settings)
    default = run.decide()
    records = default_records(default, simulation)
    if default.opinions.icp_model_p_value is not None:
        records.append(score("combine", run.decide(combine=True).named("cause"), simulation))
        records.append(score("icp", list(default.opinions.icp_causes), simulation))
    return records
