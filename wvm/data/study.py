"""Give each column its role and each row its environment."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from wvm.core.arrays import Flags, Floats, Integers
from wvm.data import environments
from wvm.data.faults import require_filled, require_sound
from wvm.data.identifiers import (
    groupings,
    is_categorical,
    is_identifier,
)
from wvm.data.interventions import count_warnings, is_screen, read_labels
from wvm.data.names import UnknownNameError, resolve
from wvm.data.table import MOST_LEVELS, Table
from wvm.errors import InputError, listed
from wvm.settings import Settings

_MOSTLY = 0.5
MOSTLY_EMPTY = "empty; name it in always_test to keep it and drop those rows"


@dataclass(frozen=True)
class Roles:
    """Columns are given by their positions in the table."""

    environments: tuple[str, ...]
    targets: tuple[int, ...]
    candidates: tuple[int, ...]  # the usable ones
    set_aside: dict[int, str]  # the others, and why
    always_test: tuple[int, ...]
    blocks: dict[str, tuple[int, ...]]
    intervened: dict[int, tuple[int, ...]]  # a column's environments
    subject: int | None
    adjusted: dict[int, bool]  # whether each is taken as categories
    free_offsets: bool  # whether the environments themselves are adjusted for
    groupings: tuple[int, ...]  # columns that may name subjects or batches
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Study:
    table: Table
    roles: Roles
    codes: Integers  # each row's environment, or -1 if it has none
    complete: Flags  # whether a row has an environment, a subject and all that is adjusted for
    origins: Integers  # the codes before small environments were pooled
    ranks: Integers  # the rows' order by their values alone, to break a target's ties
    products: Floats | None = None  # of all candidates, if the targets share them


def split(table: Table, settings: Settings) -> Study:
    by_name = table.schema.annotations

    def columns(setting: str, given: Iterable[str] | None = None) -> list[int]:
        names = getattr(settings, setting) if given is None else given
        where = f"no column in {table.schema.origin} named"
        known = table.schema.positions
        if by_name and setting in ("adjust_for", "environment", "subject"):
            with suppress(UnknownNameError):  # here PC* means PC1, and not the gene PCNA
                return [
                    known[name]
                    for name in resolve(names, [n for n in known if n in by_name], setting)
                ]
        return [known[name] for name in resolve(names, known, setting, where, by_name)]

    targets, labelling, excluded = columns("target"), columns("environment"), columns("exclude")
    cut = columns("split_on", [settings.split_on] if settings.split_on else [])
    if len(cut) > 1:
        raise InputError("Setting 'split_on' takes one column.")
    subject = columns("subject", [settings.subject or ""])
    if len(subject) > 1:
        raise InputError("Setting 'subject' takes one column.")
    # Files and cuts make environments that have no column to be named by.
    alias = {"environment"}.intersection(settings.adjust_for) - table.schema.positions.keys()
    adjusted = columns("adjust_for", [name for name in settings.adjust_for if name not in alias])
    apart = [*excluded, *subject, *adjusted]
    targets = _targets(table, settings, targets, [*labelling, *cut], apart)
    if clash := table.names({*subject, *adjusted}.intersection(targets)):
        raise InputError(
            f"{listed(clash)} cannot be a target and also in 'subject' or 'adjust_for'."
        )
    forced = [*columns("always_test"), *(column for column in cut if column not in apart)]
    named_blocks = settings.blocks if isinstance(settings.blocks, dict) else {}
    blocks = {name: tuple(columns("blocks", given)) for name, given in named_blocks.items()}
    chosen = columns("predictors") or [
        p for n, p in table.schema.positions.items() if n not in by_name
    ]
    offered = sorted({*chosen, *targets, *forced} - {*labelling, *apart})
    _require_offered(table, offered, "always_test", forced)
    _require_offered(table, offered, "blocks", [c for block in blocks.values() for c in block])
    _check_blocks(table, blocks)

    # A lone target is nobody's candidate, so its own gaps are judged later.
    lone = targets if len(targets) == 1 else []
    offered = [column for column in offered if column not in lone]
    dated = {c for c in offered if table.schema.columns[c].kind == "date" and c not in forced}
    require_sound(
        table, *(c for c in offered if c not in dated), *labelling, *cut, *subject, *adjusted, *lone
    )
    set_aside = {}
    for column in offered:
        if reason := _unusable(table, column, column in forced, settings):
            set_aside[column] = reason
    candidates = [column for column in offered if column not in set_aside]

    if cut and table.schema.columns[cut[0]].scale and not isinstance(settings.split_at, str):
        raise InputError("Cut points in 'split_at' are ambiguous for a column in 'log'. Drop one.")
    if cut:
        labels, codes = environments.by_cuts(table, cut[0], settings.split_at)
    elif labelling:
        labels, codes = environments.by_columns(table, labelling)
    else:
        labels, codes = environments.by_file(table)
    complete = codes >= 0
    for column in (needed := [*labelling, *cut, *subject, *adjusted]):
        complete &= ~np.isnan(table.values[column])
    if settings.missing == "error":
        require_filled(table, *needed, *candidates, *lone)

    intervened: dict[int, tuple[int, ...]] = {}
    for name, given in settings.intervened.items() if isinstance(settings.intervened, dict) else ():
        hit = resolve(given, labels, "intervened", "no environment named")
        for column in columns("intervened", [name]):
            intervened[column] = (*intervened.get(column, ()), *map(labels.index, hit))

    warnings = [
        f"'{table.schema.columns[column].name}' defines the environments but is excluded from the "
        "candidates. If it causes the target, other columns can be named as causes falsely."
        for column in cut
        if column in excluded
    ]
    if settings.intervened == "auto":
        intervened, unmatched = read_labels(table, labels, {*labelling, *subject, *adjusted})
        warnings += unmatched
    warnings += count_warnings(table, intervened)
    genes = {*intervened, *targets} if is_screen(intervened) else set()
    as_categories = {column: is_categorical(table, column) for column in adjusted}
    warnings += [
        f"'{table.schema.columns[column].name}' holds few whole numbers, "
        "and is adjusted for as categories."
        for column in adjusted
        if as_categories[column] and table.schema.columns[column].kind == "number"
    ]
    roles = Roles(
        environments=tuple(labels),
        targets=tuple(targets),
        candidates=tuple(candidates),
        set_aside=set_aside,
        always_test=tuple(forced),
        blocks=blocks,
        intervened=intervened,
        subject=subject[0] if subject else None,
        adjusted=as_categories,
        free_offsets=bool(alias),
        groupings=groupings(table, codes, {*labelling, *subject, *adjusted, *forced, *genes}),
        warnings=(*table.schema.notes, *warnings),
    )
    return Study(table, roles, codes, complete, codes, _ranks(table, candidates))


def _ranks(table: Table, candidates: list[int]) -> Integers:
    """By the first candidate, then by the next among the rows that are still tied."""
    ranks, tied = np.zeros(len(table.lines), np.int32), np.arange(len(table.lines))
    for column in candidates:
        if not len(tied):
            break
        values = np.nan_to_num(table.values[column][tied], nan=1e300)
        order = np.lexsort((values, ranks[tied]))
        tied, values, places = tied[order], values[order], np.arange(len(tied))
        opens_group = np.diff(ranks[tied], prepend=-1) != 0
        opens_run = opens_group | np.append(True, values[1:] != values[:-1])
        group, run = (np.maximum.accumulate(places * opens) for opens in (opens_group, opens_run))
        ranks[tied] += run - group
        tied = tied[~(opens_run & np.append(opens_run[1:], True))]
    return ranks


def _targets(
    table: Table, settings: Settings, matched: list[int], defining: list[int], excluded: list[int]
) -> list[int]:
    """A pattern passes over the columns that are excluded or define the environments."""
    names = {column: table.schema.columns[column].name for column in matched}
    spelled = {part.strip() for value in settings.target for part in (value, *value.split(","))}
    passed_over = {c for c in (*defining, *excluded) if c in names and names[c] not in spelled}
    targets = [column for column in matched if column not in passed_over]
    if clash := [names[column] for column in targets if column in defining]:
        raise InputError(
            f"{listed(clash)} cannot be a target and also define the environments. "
            "Environments must come from something that the target does not cause."
        )
    if not targets:
        raise InputError("Setting 'target' is needed: name the column whose causes are sought.")
    return targets


def _require_offered(table: Table, offered: list[int], setting: str, named: list[int]) -> None:
    if absent := [table.schema.columns[column].name for column in set(named) - set(offered)]:
        raise InputError(
            f"Setting '{setting}' names {listed(sorted(absent))}, which is not a candidate. "
            "Check 'predictors', 'exclude', 'adjust_for' and 'environment'."
        )


def _check_blocks(table: Table, blocks: dict[str, tuple[int, ...]]) -> None:
    seen: dict[int, str] = {}
    for name, members in blocks.items():
        if table.schema.positions.get(name, members[0]) not in members:
            raise InputError(f"Block '{name}' has the name of another column. Rename the block.")
        for column in members:
            if seen.setdefault(column, name) != name:
                raise InputError(
                    f"'{table.schema.columns[column].name}' is in blocks '{seen[column]}' and "
                    f"'{name}'. Put it in one."
                )


def _unusable(table: Table, position: int, forced: bool, settings: Settings) -> str:
    """Why a column is set aside, or nothing."""
    column = table.schema.columns[position]
    if column.kind == "date" and not forced:
        return "a date; name it in always_test to test it as a number of days"
    if column.kind == "identifier" or len(column.levels) > MOST_LEVELS:
        return "text with too many different values: it looks like an identifier"
    values = table.values[position]
    if is_identifier(column, values) and not forced:
        return "by its name, an identifier; if it is a measurement, name it in always_test"
    filled = values[~np.isnan(values)]
    if not len(filled):
        return "empty"
    if filled.min() == filled.max():
        gaps = len(filled) < len(values)
        return "one value and empty cells; if empty means no, fill them" if gaps else "constant"
    empty = 1 - len(filled) / len(values)
    if empty > _MOSTLY and not forced and settings.missing == "drop":
        return f"{empty:.0%} {MOSTLY_EMPTY}"
    return ""
