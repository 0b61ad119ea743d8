"""The validity study's tables: `python -m benchmarks.validity_tables OUTPUT RUNS...`."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from benchmarks.families import FAMILIES, GROUPS
from benchmarks.rules import RULES
from benchmarks.tables import load, markdown, share

_METHODS = {"one_of": "with `one_of`", "stable": "`stable`", "combine": "`combine`", "icp": "ICP"}


def _percent(values: pd.Series) -> str:
    return f"{100 * values.dropna().astype(float).mean():.0f}"


def _covering(runs: pd.DataFrame) -> str:
    """The share of the true causes' default intervals that hold the truth."""
    intervals = runs["intervals"].sum()
    return f"{100 * runs['covering'].sum() / intervals:.0f}" if intervals else ""


def _rows(records: pd.DataFrame, names: Iterable[str]) -> Iterator[list[object]]:
    for name in names:
        runs = dict(list(records[records["variant"] == name].groupby("method")))
        default = runs["guarded"]
        others = [
            f"{_percent(runs[m]['false'] > 0)} / {_percent(runs[m]['found'])}" if m in runs else ""
            for m in _METHODS
        ]
        yield [
            *(f"{FAMILIES[name].title} (`{name}`)", len(default), share(default["false"])),
            *(_percent(default[column]) for column in ("found", "warned", "rogue")),
            _covering(default),
            *others,
        ]


def _silent(records: pd.DataFrame) -> Iterator[list[object]]:
    """For each family that breaks the promise, the runs with a false cause and no warning."""
    for name, own in records[records["method"] == "guarded"].groupby("variant", sort=False):
        if (own["false"] > 0).mean() > 0.1:
            yield [FAMILIES[name].title, share(own["false"] * (1 - own["warned"].astype(int)))]


def _rules(usual: pd.DataFrame, without: pd.DataFrame) -> Iterator[list[object]]:
    """Each rule's family with it and without it, on the same seeds."""
    for name, rule in RULES.items():
        off = without[without["variant"] == name]
        on = usual[(usual["variant"] == rule.family) & (usual["method"] == "guarded")]
        scores = (
            f"{_percent(own['false'] > 0)} / {_percent(own['found'])}"
            for own in (on[on["seed"].isin(off["seed"])], off)
        )
        yield [rule.title, f"`{rule.family}`", *scores, _covering(off)]


def _bootstrap(records: pd.DataFrame) -> Iterator[list[object]]:
    for name, own in records.groupby("variant", sort=False):
        yield [FAMILIES[name].title, len(own), share(own["false"]), _percent(own["found"])]


def _coverage(intervals: pd.DataFrame) -> Iterator[list[object]]:
    for name, own in intervals.groupby("variant"):
        unbounded = share(own["width"] == float("inf"))
        yield [
            FAMILIES[name].title,
            len(own),
            share(own["covers"]),
            unbounded,
            f"{own['width'].median():.2f}",
        ]


if __name__ == "__main__":
    kinds = dict(list(load(sys.argv[2:]).groupby("experiment")))
    header = ["family", "runs", "false", "found", "warned", "rogue", "cover", *_METHODS.values()]
    depth = [len(kinds["depth"]), *(share(kinds["depth"][s] <= 1.05) for s in ("default", "one"))]
    tables = [
        *(markdown(title, header, _rows(kinds["validity"], own)) for title, own in GROUPS.items()),
        markdown("False, with no warning", ["family", "runs, %"], _silent(kinds["validity"])),
        markdown(
            "What each rule is for",
            ["rule", "family", "with it", "without it", "cover without it"],
            _rules(kinds["validity"], kinds["without_rule"]),
        ),
        markdown("The paper's threshold", header[:4], _bootstrap(kinds["bootstrap"])),
        markdown(
            "Intervals",
            ["family", "intervals", "cover, %", "unbounded, %", "median width"],
            _coverage(kinds["coverage"]),
        ),
        markdown(
            "Within 5% of 20 starts", ["statistics", "default starts, %", "one start, %"], [depth]
        ),
    ]
    Path(sys.argv[1]).write_text("\n".join(tables), encoding="utf-8")
