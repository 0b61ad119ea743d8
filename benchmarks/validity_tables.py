"""The validity study's tables: `python -m benchmarks.validity_tables OUTPUT RUNS...`."""

import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.families import FAMILIES
from benchmarks.tables import load, markdown, share

_METHODS = {"guarded": "default", "combine": "`combine`", "bootstrap": "`bootstrap`", "icp": "ICP"}


def _rows(records: pd.DataFrame, meets_assumptions: bool) -> Iterator[list[str]]:
    for name, family in FAMILIES.items():
        if family.meets_assumptions == meets_assumptions:
            runs = dict(list(records[records["variant"] == name].groupby("method")))
            cells = [
                f"{share(runs[m]['false'])} / {runs[m]['missed'].mean():.2f}" if m in runs else ""
                for m in _METHODS
            ]
            checks = [
                f"{100 * runs['guarded'][check].astype(bool).mean():.1f}"
                for check in ("alarm", "warned")
            ]
            yield [family.title, len(runs["guarded"]), *cells, *checks]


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
    header = ["family", "runs", *_METHODS.values(), "alarm", "either"]
    depth = [len(kinds["depth"]), *(share(kinds["depth"][s] <= 1.05) for s in ("default", "one"))]
    tables = [
        markdown("Where the assumptions hold", header, _rows(kinds["validity"], True)),
        markdown("Where they do not", header, _rows(kinds["validity"], False)),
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
