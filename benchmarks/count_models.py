"""Simulated counts with known fold changes: `python -m benchmarks.count_models`.

Each design is run with no effect, for the false positives, and then with a tenth of its genes
changed fourfold by the first experiment, for the power and the intervals.
"""

from collections.abc import Iterator
from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd

from benchmarks.design_study import by_experiments
from benchmarks.plan import FIRST_SEED
from benchmarks.tables import markdown

_FOLD, _CHANGED_SHARE = 4.0, 0.1


@dataclass(frozen=True)
class Design:
    """Counts are Poisson, given a rate that varies from row to row by `dispersion`."""

    rows: int  # of each experiment
    controls: int
    mean: float  # of the typical gene
    dispersion: float  # the squared coefficient of variation of a row's rate
    experiments: int = 1
    depth: float = 1.0  # of the experiments' rows, over the controls'
    has_long_tail: bool = False  # whether the rates are log-normal, and not Gamma
    genes: int = 200
    runs: int = 40

    def draw(self, seed: int, fold: float = 1.0) -> tuple[pd.DataFrame, pd.Series]:
        """Return the table, and the fold by which `drug0` changes each gene."""
        rng = np.random.default_rng([38, seed])
        names = [f"drug{number}" for number in range(self.experiments)]
        label = np.repeat(["control", *names], [self.controls, *[self.rows] * len(names)])
        genes, shape = np.arange(self.genes), (len(label), self.genes)
        folds = np.where(genes < _CHANGED_SHARE * self.genes, fold ** (-1.0) ** genes, 1.0)
        depths = rng.lognormal(0, 0.3, len(label)) * np.where(label == "control", 1, self.depth)
        variance = np.log1p(self.dispersion)
        bursts = (
            rng.lognormal(-variance / 2, variance**0.5, shape)
            if self.has_long_tail
            else rng.gamma(1 / self.dispersion, self.dispersion, shape)
        )
        rates = np.outer(depths, self.mean * rng.lognormal(0, 1.5, self.genes)) * bursts
        rates[label == "drug0"] *= folds
        table = pd.DataFrame(rng.poisson(rates)).add_prefix("g")
        truth = pd.Series(folds, table.columns)
        # The genes are a small part of what a row's total counts.
        totals = rng.poisson(1e5 * self.mean * depths)
        return table.assign(label=label, total=totals), truth


DESIGNS = {
    "3 against 3": Design(3, 3, 50, 0.05),
    "3 against 3, a fifth as deep": Design(3, 3, 50, 0.05, depth=0.2),
    "6 against 6, rare genes, a fifth as deep": Design(6, 6, 5, 0.05, depth=0.2),
    "3 against 12, five times as deep": Design(3, 12, 5, 0.2, depth=5),
    "40 bursty cells against 40, a fifth as deep": Design(40, 40, 2, 3, depth=0.2),
    "20 drugs in 15 bursty cells each": Design(15, 300, 1, 3, 20, genes=100, runs=10),
    "20 drugs in 100 long-tailed cells, half as deep": Design(
        100, 500, 1, 5, 20, 0.5, True, 100, 10
    ),
    "30 drugs in 3 wells, and 3 controls": Design(3, 3, 10, 0.05, 30, genes=100, runs=10),
}


def effects_of(table: pd.DataFrame) -> pd.DataFrame:
    """Return the experiment route's effects, with the whole of alpha."""
    results = by_experiments(table, "label", counts="*", adjust_for="total", intervened="auto")
    return pd.DataFrame(
        [each.source, result.target, each.status, each.p_value, *astuple(each.ratio)]
        for result in results
        for each in result.effects
        if each.ratio
    ).set_axis(
        ["source", "target", "status", "p_value", "ratio", "ratio_low", "ratio_high"], axis=1
    )


def rows() -> Iterator[list[object]]:
    for name, design in DESIGNS.items():
        seeds = range(FIRST_SEED, FIRST_SEED + design.runs)
        idle = [effects_of(design.draw(seed)[0]) for seed in seeds]
        p_values = pd.concat(idle).p_value
        changed = []
        for seed in seeds[: design.runs // 2]:
            table, truth = design.draw(seed, _FOLD)
            effects = effects_of(table).query("source == 'drug0'").set_index("target")
            changed.append(effects.assign(truth=truth).query("truth != 1"))
        found = pd.concat(changed)
        yield [
            name,
            f"{(p_values < 0.05).mean():.1%}",
            f"{(p_values < 0.001).mean():.2%}",
            f"{sum((each.status != 'undecided').any() for each in idle)} of {design.runs}",
            f"{(found.status != 'undecided').mean():.0%}",
            f"{found.ratio[found.truth > 1].median():.2f}",
            f"{found.truth.between(found.ratio_low, found.ratio_high).mean():.0%}",
        ]


if __name__ == "__main__":
    header = ["design", "no effect: p < 0.05", "p < 0.001", "runs with any effect"]
    header += ["fourfold: found", "median rise", "90% interval covers"]
    print(markdown("Simulated counts", header, rows()))
