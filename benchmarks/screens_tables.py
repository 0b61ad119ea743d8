"""The screens' table: `python -m benchmarks.screens_tables OUTPUT RUNS...`."""

import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.screen_study import KINDS
from benchmarks.tables import load, markdown

_METHODS = {"wvm": "wvm", "fdr": "with `fdr`", "expression": "differential expression"}
_METHODS |= {"correlation": "correlation", "gies": "GIES"}


def _rows(records: pd.DataFrame) -> Iterator[list[object]]:
    for kind, (title, _) in KINDS.items():
        own = records[records["variant"] == kind]
        sums = own.groupby("method")[["named", "true", "indirect", "edges"]].sum()
        if len(own):
            cells = (sums.true / sums.named).map("{:.2f} / ".format)
            cells += (sums.true / sums.edges).map("{:.2f}".format)
            ours = sums.loc["wvm"]
            false = f"{ours.named - ours.true} of {ours.named} ({ours.indirect})"
            yield [title, own["seed"].nunique(), *(cells.get(m, "") for m in _METHODS), false]


if __name__ == "__main__":
    header = ["screen", "runs", *_METHODS.values(), "wvm's false edges (indirect)"]
    table = markdown("Precision / recall of edges", header, _rows(load(sys.argv[2:])))
    Path(sys.argv[1]).write_text(table, encoding="utf-8")
