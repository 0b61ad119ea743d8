"""`before`: the columns that the user says a target cannot have caused."""

from dataclasses import dataclass, field

from wvm.data.columns.named_columns import NamedColumns, find_columns
from wvm.data.tables.table import Table
from wvm.errors import InputError, listed
from wvm.settings import Settings


@dataclass(frozen=True)
class Before:
    every_target: tuple[int, ...] = ()
    by_target: dict[int, tuple[int, ...]] = field(default_factory=dict)

    def of(self, target: int) -> set[int]:
        return {*self.every_target, *self.by_target.get(target, ())} - {target}


def before_of(table: Table, named: NamedColumns, settings: Settings) -> Before:
    if not isinstance(settings.before, dict):
        return Before(tuple(find_columns(table, "before", settings.before)))
    by_target: dict[int, tuple[int, ...]] = {}
    for pattern, names in settings.before.items():
        targets = [one for one in find_columns(table, "before", [pattern]) if one in named.targets]
        if not targets:
            raise InputError(
                f"Setting 'before' gives columns for '{pattern}', which is no target. Put one of "
                f"{listed(table.names(named.targets))} on the left, and its columns on the right."
            )
        for target in targets:
            by_target[target] = (*by_target.get(target, ()), *find_columns(table, "before", names))
    return Before(by_target=by_target)
