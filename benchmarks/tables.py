"""Read the runs' records, and write figures with their sampling errors as Markdown."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd


def load(paths: Iterable[str]) -> pd.DataFrame:
    return pd.DataFrame([record for path in paths for record in json.loads(Path(path).read_text())])


def share(events: pd.Series) -> str:
    """A percentage and its standard error."""
    rate = events.astype(bool).mean()
    return f"{100 * rate:.1f} ± {100 * (rate * (1 - rate) / len(events)) ** 0.5:.1f}"


def mean(values: pd.Series, digits: int = 2) -> str:
    """A mean and its standard error."""
    return f"{values.mean():.{digits}f} ± {values.std(ddof=0) / len(values) ** 0.5:.{digits}f}"


def markdown(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return f"## {title}\n\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
