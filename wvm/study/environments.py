"""Assign each row to an environment: by columns, by file, or by cutting a column into ranges."""

from itertools import pairwise

import numpy as np

from wvm.arrays import Floats, Integers
from wvm.errors import InputError
from wvm.settings import QUANTILE_SPLITS, Settings
from wvm.study.names import natural
from wvm.study.table import Column, Table

# This is the least partial R² of a link. To make a link this strong, a hidden cause would have to
# explain a fifth of the residual variance of both the column and the target.
LEAST_SHARE = 0.05
# Links use an environment only if it has this many rows, from which to take a correlation.
LEAST_ROWS_EACH = 5
# The invariance routes pool the environments that have fewer rows than this.
LEAST_ROWS = 10
MOST_ENVIRONMENTS = 10_000

Assignment = tuple[list[str], Integers]  # the labels, and each row's position in them or -1


def as_one(table: Table, settings: Settings) -> Assignment:
    """Return one environment for all rows, which is enough to compare randomised arms."""
    if not settings.wants_experiments:
        raise InputError(
            f"The {settings.threshold} threshold does not use 'randomised', and needs "
            "environments. Use threshold: guarded, or give 'environment' or 'split_on'."
        )
    return ["all"], np.zeros(len(table.lines), int)


def by_file(table: Table) -> Assignment:
    """Return an environment for each data file."""
    sources = table.schema.sources
    if len(sources) == 1:
        raise InputError(
            f"No environments are given for {sources[0].name}. Name the column that holds them "
            "('environment'), or a column to cut ('split_on'), or give one file per environment. "
            "A trial needs none: name the column that was assigned at random ('randomised')."
        )
    codes = np.repeat(np.arange(len(sources)), [source.rows for source in sources])
    return [source.label for source in sources], codes


def by_columns(table: Table, positions: list[int], any_size: bool = False) -> Assignment:
    """Return an environment for each combination of these columns' text codes that occurs.

    Very many environments, or only tiny ones, are refused unless `any_size`.
    """
    columns = [table.schema.columns[position] for position in positions]
    values = np.array([table.values[position] for position in positions])
    for column, level_codes in zip(columns, values, strict=True):
        if np.isnan(level_codes).all():
            raise InputError(
                f"Setting 'environment': '{column.name}' is empty in {table.schema.origin}. Fill "
                "it, or name another column. A trial needs no 'environment'."
            )
    known = ~np.isnan(values).any(axis=0)
    combined = np.zeros(known.sum(), int)
    for column, row in zip(columns, values[:, known].astype(int), strict=True):
        _, first, combined = np.unique(
            combined * len(column.levels) + row, return_index=True, return_inverse=True
        )
    if not any_size:
        _refuse_continuous(columns, np.bincount(combined))
    labels = [
        " / ".join(column.levels[code] for column, code in zip(columns, cell, strict=True))
        for cell in values[:, known][:, first].T.astype(int).tolist()
    ]
    if len(set(labels)) < len(labels):
        raise InputError("Two environments get one label: remove ' / ' from the values.")
    order = sorted(range(len(labels)), key=lambda position: natural(labels[position]))
    codes = np.full(values.shape[1], -1)
    codes[known] = np.argsort(order)[combined]
    return [labels[position] for position in order], codes


def _refuse_continuous(columns: list[Column], sizes: Integers) -> None:
    if len(sizes) > MOST_ENVIRONMENTS or (len(sizes) > 10 and sizes.max() < LEAST_ROWS_EACH):
        name = " / ".join(column.name for column in columns)
        raise InputError(
            f"'{name}' has {len(sizes):,} different values, so it does not name environments: "
            f"some need {LEAST_ROWS_EACH} rows, and the limit is {MOST_ENVIRONMENTS:,}. "
            "If it is a measurement or a date, use split_on (--split-on) to cut it into groups."
        )


def by_cuts(table: Table, position: int, split_at: str | tuple[str, ...]) -> Assignment:
    """Return an environment for each range of a column, between quantiles or given cut points."""
    column, values = table.schema.columns[position], table.values[position]
    known = ~np.isnan(values)
    if column.kind not in ("number", "date") or not known.any():
        raise InputError(
            f"Setting 'split_on': '{column.name}' holds no numbers or dates to cut. "
            "Write dates as 2024-03-31. If it names groups, give it as 'environment' instead."
        )
    if isinstance(split_at, str):
        parts = QUANTILE_SPLITS[split_at]
        cuts = np.quantile(values[known], np.arange(1, parts) / parts)
        cuts = np.unique(cuts[cuts < values[known].max()])
        if len(cuts) < parts - 1:
            raise InputError(
                f"'{column.name}' has too many equal values to be cut at its {split_at}. "
                "Give cut points in 'split_at', or use the column as 'environment'."
            )
    else:
        cuts = np.unique([_cut_point(cut, column) for text in split_at for cut in text.split(",")])
    shown = _shown(cuts, column)
    labels = [
        f"{column.name} <= {shown[0]}",
        *(f"{low} < {column.name} <= {high}" for low, high in pairwise(shown)),
        f"{column.name} > {shown[-1]}",
    ]
    return labels, np.where(known, np.searchsorted(cuts, values, side="left"), -1)


def _cut_point(text: str, column: Column) -> float:
    cut: float
    try:
        if column.kind == "date":
            cut = (np.datetime64(text.strip()) - np.datetime64(0, "D")) / np.timedelta64(1, "D")
        else:
            cut = float(text)
    except ValueError:
        cut = np.nan
    if not np.isfinite(cut):
        expected = "dates such as 2024-03-31" if column.kind == "date" else "numbers"
        raise InputError(
            f"Setting 'split_at' must be {', '.join(QUANTILE_SPLITS)} or {expected}, not '{text}'."
        )
    return float(cut)


def _shown(cuts: Floats, column: Column) -> list[str]:
    if column.kind == "date":
        moments = np.round(cuts * 86_400).astype("datetime64[s]")
        return [str(moment).replace("T", " ").removesuffix(" 00:00:00") for moment in moments]
    short = [f"{cut:.6g}" for cut in cuts]
    return short if len(set(short)) == len(short) else [repr(float(cut)) for cut in cuts]
