"""The paper's figures, redrawn from our runs."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from benchmarks.plan import SETTINGS

# Okabe and Ito's palette, which stays distinct under colour blindness.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")


def draw(
    folder: Path,
    compared: pd.DataFrame,
    sweep: pd.DataFrame,
    kinds: dict[str, pd.DataFrame],
    labels: dict[str, str],
) -> None:
    figures = {
        "errors": errors(compared, labels),
        "preselected": curves(
            kinds["preselected"],
            "count",
            "method",
            ["seconds", "false", "missed"],
            labels | {"paper": "WVM, bootstrap"},
        ),
        "alpha": curves(
            sweep[sweep["variant"].isin(SETTINGS)],
            "alpha",
            "variant",
            ["false", "missed"],
            SETTINGS,
        ),
        "precision_recall": precision_recall(compared, labels),
        "gamma": gamma(kinds["gamma"]),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=90)


def _panels(columns: int, rows: int = 1, **shared: bool) -> tuple[Figure, list[Axes]]:
    figure = Figure(
        figsize=(max(3.3 * columns, 9 if rows > 1 else 5), 3 * rows), layout="constrained"
    )
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_prop_cycle(color=PALETTE)
    return figure, panels


def errors(runs: pd.DataFrame, labels: dict[str, str]) -> Figure:
    figure, panels = _panels(2, rows=2, sharey=True)
    cases = [
        (s, r) for s in ("paper", "paper_mixed") for r in ("error_ratio", "false_positive_rate")
    ]
    for axes, (setting, rate) in zip(panels, cases, strict=True):
        own = runs[runs["variant"] == setting]
        # ICP skips a run with too many columns, so among few runs a method's box may be empty.
        boxes = [own.loc[own["method"] == method, rate] for method in labels]
        axes.boxplot(boxes, orientation="horizontal", showmeans=True)
        axes.set_yticks(
            range(1, len(labels) + 1), [label.replace("`", "") for label in labels.values()]
        )
        axes.set(
            title=SETTINGS[setting], xlabel=rate.replace("_", " "), ylim=(len(labels) + 0.5, 0.5)
        )
    return figure


def curves(
    runs: pd.DataFrame, x: str, by: str, values: list[str], labels: dict[str, str]
) -> Figure:
    figure, panels = _panels(len(values))
    for axes, value in zip(panels, values, strict=True):
        for name, own in runs.groupby(by):
            summary = own.groupby(x)[value].agg(["mean", "sem"]).fillna(0)
            axes.errorbar(
                summary.index, summary["mean"], summary["sem"], marker="o", label=labels[name]
            )
        axes.set(xlabel="columns preselected" if x == "count" else x, ylabel=value)
    panels[0].legend(frameon=False, fontsize=8)
    return figure


def precision_recall(runs: pd.DataFrame, labels: dict[str, str]) -> Figure:
    """Name the best k predictors, for each k, and average over the runs."""
    figure, panels = _panels(3, sharey=True)
    for axes, setting in zip(panels, ("paper", "paper_short", "paper_twelve"), strict=True):
        for method in ("plain_lasso", "paper", "icp8"):
            own = runs[(runs["variant"] == setting) & (runs["method"] == method)]
            found = np.array([[sum(hits[:k]) for k in range(1, 19)] for hits in own["hits"]])
            named = np.minimum.outer(own["hits"].map(len).to_numpy(), np.arange(1, 19))
            precision = np.where(named > 0, found / np.maximum(named, 1), 1).mean(axis=0)
            axes.plot(
                found.mean(axis=0) / own["causes"].mean(), precision, ".-", label=labels[method]
            )
        axes.set(title=SETTINGS[setting], xlabel="recall", ylabel="precision", xlim=(0, 1))
    panels[0].legend(frameon=False, fontsize=8)
    return figure


def gamma(runs: pd.DataFrame) -> Figure:
    figure, (axes,) = _panels(1)
    values = np.sort(np.concatenate(runs["values"].tolist()))
    matched = stats.gamma.cdf(
        values, values.mean() ** 2 / values.var(), scale=values.var() / values.mean()
    )
    estimated = stats.gamma.cdf(values, runs["shape"].mean(), scale=runs["scale"].mean())
    axes.plot(values, np.linspace(0, 1, len(values)), label="simulated")
    axes.plot(values, matched, "--", label="Gamma with its moments")
    axes.plot(values, estimated, ":", label="Algorithm 2")
    axes.set(xlabel="Wasserstein variance", ylabel="cumulative probability")
    axes.legend(frameon=False)
    return figure
