"""The rows that one target is analysed on."""

from dataclasses import dataclass

import numpy as np

from wvm.core.arrays import Flags, Floats, Integers
from wvm.core.design import Design
from wvm.data.environments import LEAST_ROWS
from wvm.data.study import Study, present, require_sound
from wvm.errors import InputError, listed
from wvm.settings import Settings

_MANY_DROPPED = 0.2


@dataclass(frozen=True)
class Census:
    """Rows by environment, and what the user should know about them."""

    used: dict[str, int]
    dropped: dict[str, int]  # for an empty cell
    left_out: dict[str, int]  # by `intervened`, or as rogue
    warnings: tuple[str, ...]


def _usable(study: Study, target: int) -> Flags:
    intervened = np.isin(study.codes, study.roles.intervened.get(target, ()))
    return study.complete & ~np.isnan(study.table.values[target]) & ~intervened


def take_census(study: Study, target: int, settings: Settings) -> Census:
    """Count a target's rows, and refuse it if they cannot be analysed."""
    labels, column = study.roles.environments, study.table.schema.columns[target]
    require_sound(study.table, target)
    present(study.table, target, settings)
    if column.kind in ("date", "identifier") or len(column.levels) > 2:
        held = f"text ({listed(column.levels, 4)})" if column.levels else f"{column.kind}s"
        raise InputError(
            f"The target '{column.name}' holds {held}. It must be numeric or have two values."
        )
    usable = _usable(study, target)
    total = np.bincount(study.codes[study.codes >= 0], minlength=len(labels)).tolist()
    used = np.bincount(study.codes[usable], minlength=len(labels)).tolist()
    skipped = study.roles.intervened.get(target, ())
    kept = [code for code in range(len(labels)) if code not in skipped]
    if len(kept) < 2:
        found = (
            f"only one environment ({listed(labels[c] for c in kept)})"
            if kept
            else "no environment"
        )
        raise InputError(
            f"The target '{column.name}' has {found}; at least two are needed. "
            "Check 'environment' and 'intervened', or make environments with 'split_on'."
        )
    for code in kept:
        if used[code] < LEAST_ROWS:
            lost = total[code] - used[code]
            why = (
                f" ({lost:,} more have {_gaps(study, target, study.codes == code)})" if lost else ""
            )
            if unlabelled := int((study.codes < 0).sum()):
                why += f" ({unlabelled:,} rows name no environment: fill those cells)"
            raise InputError(
                f"Environment '{labels[code]}' has {used[code]} usable rows{why}; at least "
                f"{LEAST_ROWS} are needed. Remove it or merge it with another"
                + (", or exclude the columns with gaps." if lost else ".")
            )
    values = study.table.values[target][usable]
    if values.min() == values.max():
        raise InputError(f"The target '{column.name}' is constant. Choose a column that varies.")
    if not 1e-100 < np.ptp(values) < 1e100:
        raise InputError(f"The target '{column.name}' is too large or small to square. Rescale it.")

    warnings = []
    if ((values == values.min()) | (values == values.max())).all():
        coding = f" ('{column.levels[0]}' is 0, '{column.levels[1]}' is 1)" if column.levels else ""
        warnings.append(
            f"The target '{column.name}' has two values{coding}. The theory is for continuous "
            "targets, so the error rate is not guaranteed."
        )
    dropped = {labels[code]: total[code] - used[code] for code in kept if total[code] > used[code]}
    eligible = ~np.isin(study.codes, skipped)
    if lost := int(eligible.sum()) - len(values):
        unlabelled = int((study.codes < 0).sum())
        reasons = [_gaps(study, target, eligible & (study.codes >= 0))] if dropped else []
        reasons += [f"no environment ({unlabelled:,} rows)"] if unlabelled else []
        many = lost > _MANY_DROPPED * eligible.sum()
        warnings.append(
            f"{lost:,} of {eligible.sum():,} rows were dropped for having {' or '.join(reasons)}."
            + (" That is a large share: consider excluding the emptiest columns." if many else "")
        )
    return Census(
        used={labels[code]: used[code] for code in kept},
        dropped=dropped,
        left_out={labels[code]: total[code] for code in skipped},
        warnings=tuple(warnings),
    )


def _gaps(study: Study, target: int, rows: Flags) -> str:
    """Name the columns with the most empty cells among these rows."""
    counts = {
        study.table.schema.columns[column].name: int(
            np.isnan(study.table.values[column][rows]).sum()
        )
        for column in (target, *study.roles.candidates)
    }
    worst = sorted((name for name in counts if counts[name]), key=lambda name: -counts[name])
    return f"an empty cell in {listed(worst, 5)}"


def ordered_rows(study: Study, target: int) -> tuple[Integers, list[int]]:
    """A target's rows, grouped by environment, and the environments' codes in that order.

    The order follows the values alone, so shuffling rows or renaming environments
    changes no resample and hence no number.
    """
    rows = np.flatnonzero(_usable(study, target))
    values = study.table.values
    rows = rows[np.argsort(values[target][rows], kind="stable")]
    ranks = np.cumsum(np.diff(values[target][rows], prepend=np.nan) != 0)
    for column in study.roles.candidates:
        if ranks[-1] == len(rows):
            break
        breaker = values[column][rows]
        order = np.lexsort((breaker, ranks))
        rows = rows[order]
        ranks = np.cumsum(
            (np.diff(ranks, prepend=0) != 0) | (np.diff(breaker[order], prepend=0) != 0)
        )
    codes = study.codes[rows]
    found, first, sizes = np.unique(codes, return_index=True, return_counts=True)
    in_order = found[np.lexsort((first, sizes))]
    place = np.zeros(found.max() + 1, np.int16)
    place[in_order] = np.arange(len(found))
    return rows[np.argsort(place[codes], kind="stable")], in_order.tolist()


def encode(study: Study, position: int, rows: Integers) -> list[Floats]:
    """A number as it is; text as an indicator per value. Nothing, if it does not vary."""
    values = study.table.values[position].take(rows)
    if values.min() == values.max():
        return []
    if study.table.schema.columns[position].kind != "text":
        return [values]
    levels = np.unique(values)
    return [(values == level).astype(float) for level in levels[len(levels) == 2 :]]


def standardise(values: Floats) -> float:
    """Centre and scale in place, and return the standard deviation."""
    values -= values.mean()
    extent = float(np.abs(values).max()) or 1.0  # squaring first could overflow
    values /= extent
    spread = float(np.sqrt(values @ values / len(values))) or 1.0
    values /= spread
    return extent * spread


def build_design(study: Study, target: int, predictors: tuple[int, ...]) -> Design:
    rows, codes = ordered_rows(study, target)
    schema = study.table.schema
    columns = np.empty((sum(len(schema.columns[p].levels) or 1 for p in predictors), len(rows)))
    owners: list[int] = []
    for owner, position in enumerate(predictors):
        for values in encode(study, position, rows):
            columns[len(owners)] = values
            owners.append(owner)
    columns = columns[: len(owners)]
    target_values = np.array(study.table.values[target].take(rows))
    return Design(
        columns=columns,
        target=target_values,
        sizes=tuple(np.bincount(study.codes[rows])[codes].tolist()),
        owners=tuple(owners),
        column_scales=np.array([standardise(column) for column in columns]),
        target_scale=standardise(target_values),
    )
