"""Count one target's rows, and refuse it if they cannot be analysed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wvm.core.arrays import Flags
from wvm.data.rows.environments import LEAST_ROWS
from wvm.data.scope import LEAST_SUBJECTS, POOL, Scope, narrow, remedied, small_environments
from wvm.data.study import Study
from wvm.data.tables.faults import require_filled, require_sound
from wvm.errors import EXCLUDING, InputError, listed
from wvm.settings import Settings

_LARGE_DROPPED_SHARE = 0.2
_UNEVEN_STANDARD_ERRORS = 4.0  # Losses that differ by more than so many are called uneven.


@dataclass(frozen=True)
class Census:
    """Rows by environment, and what the user should know about them."""

    used: dict[str, int]
    dropped: dict[str, int]  # for an empty or a censored cell
    left_out: dict[str, int]  # by `intervened`, or as rogue
    warnings: tuple[str, ...]


class TooFewEnvironmentsError(InputError):
    """Invariance needs two environments, though an experiment may do without."""


def require_usable_target(study: Study, target: int, settings: Settings, used: Flags) -> None:
    """Raise an InputError if no route could analyse the target on these rows."""
    column = study.table.schema.columns[target]
    require_sound(study.table, target)
    if settings.missing == "error":
        require_filled(study.table, target)
    unordered = len(column.levels) > 2 and target not in study.roles.models
    if column.kind in ("date", "identifier") or unordered:
        held = f"text ({listed(column.levels, 4)})" if column.levels else f"{column.kind}s"
        raise InputError(
            f"The target '{column.name}' holds {held}. It must be numeric, have two values or be "
            "a scale. If a value means not measured, list it in 'missing_values'. For a scale, "
            "set outcome: ordinal, and start each value with its number or declare their order."
        )
    values = study.table.values[target][used]
    if len(values) and values.min() == values.max():
        raise InputError(f"The target '{column.name}' is constant. Choose a column that varies.")
    if len(values) and not 1e-100 < np.ptp(values) < 1e100:
        raise InputError(f"The target '{column.name}' is too large or small to square. Rescale it.")


def take_census(study: Study, target: int, settings: Settings, scope: Scope) -> Census:
    column, study = study.table.schema.columns[target], remedied(study, scope)
    own = narrow(study, target, scope)
    require_usable_target(study, target, settings, own.complete)
    labels = own.roles.environments

    def count(rows: Flags, among: Study = own) -> dict[str, int]:
        sizes = np.bincount(among.codes[rows & (among.codes >= 0)], minlength=len(labels))
        return {label: size for label, size in zip(labels, sizes.tolist(), strict=True) if size}

    skipped = np.isin(study.codes, study.roles.intervened.get(target, ()))
    skipped |= np.isin(own.codes, [labels.index(label) for label in scope.rogue])
    lost, used = ~skipped & ~own.complete, count(own.complete)
    pooled = list(count(own.complete & (own.codes != study.codes), study))
    small = list(count(own.complete & small_environments(study, own.complete)[study.codes], study))
    reasons = _reasons(study, target, scope, lost)
    if len(used) < 2:
        text = _too_few(column.name, used, pooled, int(lost.sum()), reasons, study)
        raise TooFewEnvironmentsError(text)

    warnings = []
    if pooled:
        joined = [label for label in pooled if label not in small]
        more = f" That was still too small, so {listed(joined)} was joined to it." if joined else ""
        warnings.append(
            f"{len(small):,} environment(s) are pooled into one, '{POOL}', as each needs "
            f"{_least(study)}: {listed(small)}.{more}"
        )
    if lost.any():
        share = f"{lost.sum():,} of {(~skipped).sum():,} rows were dropped for having {reasons}."
        empty = lost & ~np.any([study.table.censored(c) for c in scope.censored], axis=0)
        if lost.sum() > _LARGE_DROPPED_SHARE * (~skipped).sum():
            share += f" That is a large share: fill those cells, or {EXCLUDING}."
        warnings.append(" ".join([share, *_losses(own, target, empty, count(empty), used)]))
    return Census(used, count(lost), count(skipped), tuple(warnings))


def _least(study: Study) -> str:
    if study.roles.subject is not None:
        return f"{LEAST_ROWS} rows and {LEAST_SUBJECTS} subjects"
    return f"{LEAST_ROWS} rows"


def _too_few(
    name: str, used: dict[str, int], pooled: list[str], lost: int, reasons: str, study: Study
) -> str:
    found = f"only one environment ({listed(used)})" if used else "no environment"
    if pooled:
        found += f" once {listed(pooled)} are pooled, as each needs {_least(study)}"
    gaps = f" {lost:,} rows have {reasons}: fill those cells, or {EXCLUDING}." if lost else ""
    return (
        f"The target '{name}' has {found}; at least two are needed.{gaps} "
        "Check 'environment' and 'intervened', or make environments with 'split_on'."
    )


def _reasons(study: Study, target: int, scope: Scope, lost: Flags) -> str:
    """Return a phrase that names the columns that cost the lost rows, the costliest first."""
    table, roles = study.table, study.roles
    others = (roles.subject, roles.event.column if roles.event else None)
    needed = [c for c in (target, *scope.gaps, *roles.adjusted, *others) if c is not None]
    gaps = {column: int(np.isnan(table.values[column][lost]).sum()) for column in needed}
    worst = sorted(filter(gaps.__getitem__, gaps), key=lambda column: -gaps[column])
    unlabelled = int((study.codes < 0).sum())
    reasons = [
        f"an empty cell in {listed(table.names(worst), 5)}" if worst else "",
        f"a censored cell in {listed(table.names(scope.censored), 5)}" if scope.censored else "",
        f"no environment ({unlabelled:,} rows)" if unlabelled else "",
    ]
    return " or ".join(filter(None, reasons))


def _losses(
    own: Study, target: int, lost: Flags, dropped: dict[str, int], used: dict[str, int]
) -> Iterator[str]:
    share = lost.sum() / (lost.sum() + own.complete.sum())
    sizes = {label: dropped[label] + used.get(label, 0) for label in dropped}
    worst = [
        label
        for label, size in sizes.items()
        if dropped[label] - share * size
        > _UNEVEN_STANDARD_ERRORS * np.sqrt(size * share * (1 - share)) + 1
    ]
    if worst:
        yield f"They were lost unevenly, most from {listed(worst, 5)}."
    values = own.table.values[target]
    gone, kept = values[lost & ~np.isnan(values)], values[own.complete]
    if len(gone) and abs(
        gone.mean() - kept.mean()
    ) > _UNEVEN_STANDARD_ERRORS * kept.std() * np.sqrt(1 / len(gone) + 1 / len(kept)):
        yield (
            "The lost rows' target differs from the others', so they were lost unevenly. If a "
            "cell is empty because of the target or its effects, that can make false causes."
        )
