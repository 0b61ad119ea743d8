"""Score the experiment route on simulated trials and screens. Alone, it has the whole of alpha.

`python -m benchmarks.design_study [RUNS [DESIGN...]]` prints the table, and what each rule is for.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from benchmarks.designs import DESIGNS, Experimental
from benchmarks.plan import FIRST_SEED
from benchmarks.rules import EXPERIMENT_RULES
from benchmarks.scoring import Record
from benchmarks.tables import markdown
from wvm.analysis.plan import Plan
from wvm.analysis.results import Considered, TargetResult
from wvm.api import analysed, one_thread
from wvm.experiments import experiment_route
from wvm.experiments.measurement import Measurement
from wvm.reading.arguments import from_data
from wvm.settings import Settings
from wvm.study.split import split


def by_experiments(
    data: object, environments: object, share: float = 1.0, **given: object
) -> list[TargetResult]:
    """Return each target's result by the experiment route, without the slower routes."""
    settings = Settings.parse({"target": "*"} | given)
    table, settings, _ = from_data(data, environments, settings)
    study = split(table, settings)
    measurement, results = Measurement(study), []
    with one_thread():
        for target in study.roles.targets:
            plan = replace(Plan.declared(study.roles, target), skipped="They are not wanted.")
            claims = experiment_route.claims_of(measurement, plan, settings, settings.alpha, share)
            sources = tuple(Considered(name, (name,)) for name in experiment_route.outlooks(claims))
            (name,) = table.names([target])
            result = TargetResult(
                name, considered=sources, claims=tuple(claims), level=settings.alpha
            )
            results.append(result)
    return results


def _result(study: Experimental) -> TargetResult:
    environments = "label" if "label" in study.table else None
    if not study.every_route:
        return by_experiments(study.table, environments, target="y", **study.settings)[0]
    settings = Settings.parse(study.settings | {"target": "y", "compare": []})
    table, settings, _ = from_data(study.table, environments, settings)
    return analysed(table, settings).targets[0]


def record(study: Experimental) -> Record:
    result = _result(study)
    causes = study.direct | study.indirect
    sources = {effect.source for effect in result.effects}
    # A double perturbation is a cause if either of its genes is.
    false = [name for name in result.upstream if causes.isdisjoint(name.split("+"))]
    intervals = [
        effect.estimate.low <= study.totals[effect.source] <= effect.estimate.high
        for effect in result.effects
        if effect.source in study.totals and effect.estimate
    ]
    direct = set(result.named("cause"))
    return {
        "false upstream": bool(false),
        "false direct": bool(direct - study.direct),
        "upstream found": _share(causes & sources, set(result.upstream)),
        "direct found": _share(study.direct & sources, direct),
        "intervals cover": sum(intervals) / len(intervals) if intervals else None,
    }


def _share(wanted: set[str], found: set[str]) -> float | None:
    return len(wanted & found) / len(wanted) if wanted else None


def rates(name: str, runs: int, first_seed: int = 0) -> pd.Series:
    records = [record(DESIGNS[name][1](first_seed + seed)) for seed in range(runs)]
    return pd.DataFrame(records).astype(float).mean()


def _percent(rates: pd.Series) -> list[str]:
    return ["" if pd.isna(rate) else f"{100 * rate:.0f}" for rate in rates]


def _rules(usual: dict[str, pd.Series], runs: int) -> Iterator[list[object]]:
    for rule in EXPERIMENT_RULES:
        with rule.switched_off():
            without = rates(rule.family, runs, FIRST_SEED)
        shown = ["false upstream", "false direct", "upstream found"]
        cells = (
            " / ".join(filter(None, _percent(own[shown]))) for own in (usual[rule.family], without)
        )
        yield [rule.title, f"`{rule.family}`", *cells]


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    usual = {name: rates(name, count, FIRST_SEED) for name in sys.argv[2:] or DESIGNS}
    rows = [[f"{DESIGNS[name][0]} (`{name}`)", *_percent(own)] for name, own in usual.items()]
    print(
        markdown(
            f"Per cent, over {count} runs", ["design", *next(iter(usual.values())).index], rows
        )
    )
    if not sys.argv[2:]:
        header = ["rule", "design", "with it", "without it"]
        print(
            markdown(
                "What each rule is for: false upstream / false direct / found",
                header,
                _rules(usual, count),
            )
        )
