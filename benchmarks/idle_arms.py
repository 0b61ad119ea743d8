"""How often an idle arm is named, where rows are not the replicates or lie in strata.

`python -m benchmarks.idle_arms [RUNS [DESIGN...]]` prints the tables. Each run goes through
`find_causes`, and the settings say no more than the design's title does.
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import signal, special

import wvm
from benchmarks.plan import FIRST_SEED
from benchmarks.tables import markdown
from wvm.api import Result

Trial = tuple[pd.DataFrame, dict[str, object]]  # a table with `arm` and `y`, and its settings
Generator = np.random.Generator


def switchback(rng: Generator) -> Trial:
    arm = np.repeat(rng.integers(2, size=48), 25)
    return pd.DataFrame(
        {"arm": arm, "y": signal.lfilter([1], [1, -0.8], rng.normal(size=1200))}
    ), {}


def clusters(rng: Generator, count: int, spread: float = 0.6, **settings: object) -> Trial:
    """Schools are randomised whole. `spread` is that of the logarithms of their sizes."""
    sizes = np.ceil(30 * rng.lognormal(0, spread, count)).astype(int) + 1
    school = np.repeat(np.arange(count), sizes)
    y = 0.5 * rng.normal(size=count)[school] + rng.normal(size=len(school))
    arm = (rng.permutation(count) % 2)[school]
    return pd.DataFrame({"school": [f"s{n}" for n in school], "arm": arm, "y": y}), settings


def _users(rng: Generator, visits: np.ndarray, switching: float) -> Trial:
    user = np.repeat(np.arange(len(visits)), visits)
    arm = rng.integers(2, size=len(visits))[user] ^ (rng.random(len(user)) < switching)
    y = 2 * rng.normal(size=len(visits))[user] + rng.normal(size=len(user))
    return pd.DataFrame({"user": [f"u{n}" for n in user], "arm": arm, "y": y}), {}


def heavy_users(rng: Generator) -> Trial:
    return _users(rng, np.where(rng.random(600) < 0.06, rng.integers(5, 25, 600), 1), 0.0)


def users_in_both(rng: Generator) -> Trial:
    return _users(rng, 1 + rng.poisson(4, 300), 0.03)


def clinic_covariates(rng: Generator) -> Trial:
    clinic = np.repeat(np.arange(12), 10)
    table = pd.DataFrame(rng.normal(size=(12, 4))[clinic]).add_prefix("z")
    y = rng.normal(size=12)[clinic] + rng.normal(size=120)
    table = table.assign(clinic=clinic, arm=(rng.permutation(12) % 2)[clinic], y=y)
    return table, {"subject": "clinic", "adjust_for": "z*"}


def blocks(rng: Generator) -> Trial:
    """Each numbered block has its own odds, and they go with its level of y."""
    block, level = np.repeat(np.arange(60), 10), rng.normal(size=60)
    arm = rng.random(600) < np.where(level > 0, 0.8, 0.2)[block]
    table = pd.DataFrame({"block": block, "arm": 1 * arm, "y": level[block] + rng.normal(size=600)})
    return table, {"adjust_for": "block"}


def stepped_wedge(rng: Generator, **settings: object) -> Trial:
    ward, period, _ = np.indices((12, 5, 8)).reshape(3, -1)
    y = (
        0.4 * period
        + 0.5 * rng.normal(size=12)[ward]
        + 0.2 * rng.normal(size=(12, 5))[ward, period]
    )
    arm = 1 * (period > (rng.permutation(12) % 4)[ward])
    table = pd.DataFrame({"ward": ward, "period": period, "arm": arm})
    return table.assign(y=y + rng.normal(size=len(y))), {"subject": "ward", **settings}


def daily_totals(rng: Generator) -> Trial:
    arm = np.tile([0, 1], 14)
    visitors = rng.poisson(np.where(arm, 100, 900))
    return pd.DataFrame({"arm": arm, "visitors": visitors, "y": rng.binomial(visitors, 0.1)}), {}


def _target(rng: Generator, outcome: str, level: np.ndarray, log_ratio: np.ndarray) -> Trial:
    """Return the columns of a target whose risk, rate, odds or hazard is multiplied by a ratio."""
    if outcome == "survival":
        ends = rng.exponential(np.exp(-level - log_ratio))
        dropout = rng.exponential(4, len(level))
        table = pd.DataFrame({"y": np.minimum(ends, dropout), "died": 1 * (ends < dropout)})
        return table, {"event": "died=1"}
    y = {
        "continuous": lambda: level + log_ratio + rng.normal(size=len(level)),
        "binary": lambda: (
            1 * (rng.random(len(level)) < special.expit(level) * np.exp(log_ratio) / 2)
        ),
        "count": lambda: rng.poisson(np.exp(level + log_ratio)),
        "ordinal": lambda: np.digitize(
            level + log_ratio + rng.logistic(size=len(level)), [-1, 0, 1]
        ),
    }[outcome]()
    return pd.DataFrame({"y": y}), {"outcome": outcome}


def strata(
    rng: Generator, outcome: str, ratio: float = 1.0, size: int = 2, count: int = 48
) -> Trial:
    """Each stratum has a level of y, and is split evenly. A ratio of risks can be up to 2."""
    stratum, arm = np.divmod(np.arange(size * count), size)
    arm = arm % 2
    table, settings = _target(rng, outcome, rng.normal(size=count)[stratum], np.log(ratio) * arm)
    return table.assign(stratum=stratum, arm=arm), {"adjust_for": "stratum", **settings}


def dropout_at_one_site(rng: Generator) -> Trial:
    """The sites' hazards differ, and the treated leave early at the site with the lowest."""
    site, arm = np.repeat(np.arange(3), 100), rng.integers(2, size=300)
    ends = rng.exponential(np.exp(-1.2 * site))
    dropout = rng.exponential(np.where((site == 0) & (arm == 1), 0.2, 4))
    table = pd.DataFrame({"site": site, "arm": arm, "y": np.minimum(ends, dropout)})
    return table.assign(died=1 * (ends < dropout)), {"event": "died=1"}


RATIOS = {"binary": "risk", "count": "rate", "ordinal": "common odds", "survival": "hazard"}
DESIGNS: dict[str, tuple[str, Callable[[Generator], Trial]]] = {
    "switchback": ("The arm switches every 25 rows, while the target wanders", switchback),
    "twelve": ("12 schools of one size", partial(clusters, count=12, spread=0.0)),
    "excluded": ("24 schools, in `exclude`", partial(clusters, count=24, exclude="school")),
    **{
        f"unequal_{count}": (f"{count} schools of unequal sizes", partial(clusters, count=count))
        for count in (8, 12, 20, 40)
    },
    "heavy_users": ("A few users have half of the rows", heavy_users),
    "users_in_both": ("Some users see both arms", users_in_both),
    "covariates": ("12 clinics in `subject`, and 4 traits in `adjust_for`", clinic_covariates),
    "blocks": ("60 numbered blocks at unequal odds, in `adjust_for`", blocks),
    "wedge": (
        "A stepped wedge, adjusted for its period",
        partial(stepped_wedge, adjust_for="period"),
    ),
    "wedge_unadjusted": ("… and not adjusted", stepped_wedge),
    "totals": ("Each row is a day's total, and one arm has more visitors", daily_totals),
    **{
        f"pairs_{outcome}": (
            f"48 pairs in `adjust_for`; the target is {outcome}",
            partial(strata, outcome=outcome),
        )
        for outcome in RATIOS
    },
    "dropout": ("One arm drops out early at one of three sites", dropout_at_one_site),
}
# These say that the answer is wrong, and how to mend it.
_DISOWNING = ("balance", "aggregates")


def analysed(trial: Trial) -> Result:
    table, settings = trial
    others = table.drop(columns=["y", "site"], errors="ignore")
    return wvm.find_causes(others, table.y, table.get("site"), randomised="arm", **settings)


def misses(outcome: str, ratio: float, seeds: range) -> tuple[int, int]:
    """Return in how many trials of pairs the interval misses the ratio, and how many have none."""
    trials = (strata(np.random.default_rng([31, seed]), outcome, ratio) for seed in seeds)
    effects = pd.concat(analysed(trial).effects for trial in trials)
    missed = (effects.ratio_low > ratio) | (effects.ratio_high < ratio)
    return int(missed.sum()), int(effects.ratio.isna().sum())


def counts(design: str, seeds: range) -> tuple[int, int]:
    """Return in how many runs the arm is named, and in how many with no warning against that."""
    named = unwarned = 0
    for seed in seeds:
        result = analysed(DESIGNS[design][1](np.random.default_rng([29, seed])))
        warned = any(c.code in _DISOWNING for c in result._result.concerns if c.severity != "note")
        named += bool(result.upstream)
        unwarned += bool(result.upstream) and not warned
    return named, unwarned


def table(runs: int, designs: list[str]) -> str:
    seeds = range(FIRST_SEED, FIRST_SEED + runs)
    rows = [
        [DESIGNS[name][0], *(f"{100 * count / runs:.1f}" for count in counts(name, seeds))]
        for name in designs or DESIGNS
    ]
    title = f"Per cent of {runs} runs, at a promised 10"
    return markdown(title, ["design", "the idle arm is named", "… with no warning"], rows)


def table_of_ratios(runs: int) -> str:
    seeds = range(FIRST_SEED, FIRST_SEED + runs)
    rows = [
        [name, f"{ratio:g}", *(f"{100 * n / runs:.1f}" for n in misses(outcome, ratio, seeds))]
        for outcome, name in RATIOS.items()
        for ratio in (1.0, 2.0)
    ]
    title = f"Ratios in 48 pairs: per cent of {runs} runs, at a promised 10"
    return markdown(title, ["ratio", "truth", "the interval misses it", "there is no ratio"], rows)


if __name__ == "__main__":
    runs, designs = int(sys.argv[1]) if sys.argv[1:] else 500, sys.argv[2:]
    print(table(runs, designs))
    if not designs:
        print(table_of_ratios(runs))
