"""The paper's tables and figures: `python -m benchmarks.paper_tables OUTPUT RUNS...`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import paper_figures
from benchmarks.plan import SETTINGS
from benchmarks.tables import load, markdown, mean

METHODS = {
    "plain_lasso": "WVM exactly as in the paper",
    "paper": "the same with our Lasso",
    "guarded": "WVM, our default",
    "combine": "WVM, `combine`",
    "icp8": "ICP on 8 columns",
    "icp": "exact ICP on WVM's columns",
    "ols": "OLS",
    "lingam": "LiNGAM",
    "gies": "GIES on 18 columns",
}
# Mean false and missed causes over the 100 runs in github.com/astrzalk/WVM_reproducibility.
AUTHORS = {
    "paper": {
        "plain_lasso": "0 / 2.17",
        "icp8": "0.08 / 2.77",
        "gies": "2.92 / 0.02",
        "lingam": "3.95 / 1.32",
        "ols": "6.57 / 0.04",
    },
    "paper_mixed": {
        "plain_lasso": "0 / 2.82",
        "icp8": "0.04 / 2.77",
        "gies": "3.37 / 0.02",
        "lingam": "4.12 / 1.14",
        "ols": "6.93 / 0.09",
    },
    "paper_short": {"plain_lasso": "0 / 3.45", "icp8": "? / 5.33"},
    "paper_twelve": {"plain_lasso": "0.04 / 6.89", "icp8": "? / 10.25"},
}
_SHAPES = {"paper_twelve": (50, 12), "paper_ten": (10, 3), "feedback": (8, 2)}  # predictors, causes


def with_rates(records: pd.DataFrame) -> pd.DataFrame:
    predictors, causes = np.transpose([_SHAPES.get(name, (50, 6)) for name in records["variant"]])
    return records.assign(
        error_ratio=(records["false"] + records["missed"]) / predictors,
        false_positive_rate=records["false"] / (predictors - causes),
    )


def comparison(runs: pd.DataFrame, setting: str, title: str) -> str:
    rows = [
        [
            *(label, len(own), mean(own["false"]), mean(own["missed"])),
            *(mean(own[rate], 3) for rate in ("error_ratio", "false_positive_rate")),
            AUTHORS.get(setting, {}).get(method, ""),
        ]
        for method, label in METHODS.items()
        if len(own := runs[(runs["variant"] == setting) & (runs["method"] == method)])
    ]
    header = ["method", "runs", "false", "missed", "error ratio", "FPR", "authors' false / missed"]
    return markdown(title, header, rows)


def grouped(title: str, runs: pd.DataFrame, keys: list[str], values: list[str]) -> str:
    rows = [
        [*key, *(mean(own[v].astype(float)) for v in values)] for key, own in runs.groupby(keys)
    ]
    return markdown(title, keys + values, rows)


def gamma(runs: pd.DataFrame) -> str:
    values, shape, scale = np.concatenate(runs["values"].tolist()), runs["shape"], runs["scale"]
    quantiles = stats.gamma.isf(0.1, shape, scale=scale)
    rows = [
        [
            "simulated",
            *(f"{x:.5f}" for x in (values.mean(), values.std(), np.quantile(values, 0.9))),
        ],
        [
            "Algorithm 2",
            *(mean(pd.Series(x), 5) for x in (shape * scale, shape**0.5 * scale, quantiles)),
        ],
    ]
    return markdown("The Gamma approximation", ["law", "mean", "deviation", "90% quantile"], rows)


def college(runs: pd.DataFrame) -> str:
    rows = [
        [
            name,
            f"{own['statistic'].median():.2g}" if own["statistic"].notna().any() else "",
            f"{own['p_value'].min():.2g} to {own['p_value'].max():.2g}",
            ", ".join(
                f"{k} ({n})"
                for k, n in own["causes"]
                .map(" + ".join)
                .replace("", "nothing")
                .value_counts()
                .items()
            ),
        ]
        for name, own in runs.groupby("variant", sort=False)
    ]
    return markdown(
        "The college study",
        ["settings", "statistic of score", "its p-value", "found (seeds)"],
        rows,
    )


if __name__ == "__main__":
    output, records = Path(sys.argv[1]), with_rates(load(sys.argv[2:]))
    kinds = dict(list(records.groupby("experiment")))
    compared = records[records["experiment"] != "preselected"]
    sweep = compared[compared["method"] == "alpha"]
    lassos = compared[compared["method"].isin(["paper", "plain_lasso"])]
    titles = SETTINGS | {"feedback": "Hidden confounder and feedback"}
    tables = [
        *(comparison(compared, setting, title) for setting, title in titles.items()),
        grouped("Causes lost by preselection", lassos, ["variant", "method"], ["lost"]),
        grouped("Alpha", sweep, ["variant", "alpha"], ["false", "missed"]),
        grouped(
            "Preselected",
            kinds["preselected"].astype({"count": int}),
            ["method", "count"],
            ["seconds", "false", "missed"],
        ),
        gamma(kinds["gamma"]),
        college(kinds["college"]),
    ]
    paper_figures.draw(output.parent, compared, sweep, kinds, METHODS)
    output.write_text("\n".join(tables), encoding="utf-8")
