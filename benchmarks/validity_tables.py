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
            checks = [f"{100 * runs['guarded'][check].mean():.1f}" for check in ("alarm", "warned")]
            yield [family.title, *cells, *checks]


if __name__ == "__main__":
    records = load(sys.argv[2:])
    header = ["family", *_METHODS.values(), "alarm", "either"]
    tables = [
        markdown("Where the assumptions hold", header, _rows(records, True)),
        markdown("Where they do not", header, _rows(records, False)),
    ]
    Path(sys.argv[1]).write_text("\n".join(tables), encoding="utf-8")
