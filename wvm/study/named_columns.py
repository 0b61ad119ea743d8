"""Find the columns that the settings name, and refuse roles that contradict each other."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from wvm.errors import InputError, listed
from wvm.settings import Settings
from wvm.study.names import ENVIRONMENT, UnknownNameError, folded, resolve
from wvm.study.table import Table
from wvm.study.target_scales import column_and_value

_SETTINGS_THAT_PREFER_ANNOTATIONS = ("adjust_for", "environment", "randomised", "subject")
_ADVICE_ON_EXPOSURES = {
    "target": "Name the outcome as 'target', and its possible cause as 'exposure'.",
    "environment": "An exposure is compared at several sites or times: name those instead.",
    "randomised": "A randomised column leads the answer already: remove it from 'exposure'.",
}


@dataclass(frozen=True)
class NamedColumns:
    """The columns that the settings name, by their positions in the table."""

    targets: list[int]
    labelling: list[int]  # the columns in `environment`
    cut: list[int]  # the column in `split_on`, if any
    subject: list[int]  # the column in `subject`, or the column derived from several, if any
    event: list[int]  # the column in `event`, if any
    adjusted: list[int]
    excluded: list[int]
    randomised: list[int]  # none, unless the experiment route runs
    exposures: list[int]
    forced: list[int]  # the columns in `always_test` or `exposure`, and `cut` if it has no role
    blocks: dict[str, tuple[int, ...]]
    offered: list[int]  # the columns that are candidates if their values are usable
    free_offsets: bool  # whether the environments themselves are adjusted for

    @property
    def lone_target(self) -> list[int]:
        """Return the target if there is only one, and otherwise an empty list."""
        return self.targets if len(self.targets) == 1 else []

    @property
    def required(self) -> list[int]:
        """Return the columns that a row must have filled to be used for any target."""
        return [*self.labelling, *self.cut, *self.subject, *self.event, *self.adjusted]


def named_columns(table: Table, settings: Settings) -> NamedColumns:
    """Return the columns that the settings name, or raise if their roles contradict each other."""
    matched = find_columns(table, "target", settings.target)
    labelling = find_columns(table, "environment", settings.environment)
    excluded = find_columns(table, "exclude", settings.exclude)
    cut = _at_most_one(table, "split_on", settings.split_on)
    subject = _subject(table, settings)
    adjusted, free_offsets = _adjusted(table, settings)
    event = _at_most_one(table, "event", column_and_value(table, settings.event or "")[0])
    time = [] if table.schema.time is None else [table.schema.time]
    timed = [*time, *table.schema.time_parts]
    if settings.wants_experiments:
        # The experiment route allows for a declared time as it does for `adjust_for`.
        adjusted += [column for column in time if column not in adjusted]
    apart = [*excluded, *subject, *event, *adjusted, *timed]

    randomised = find_columns(table, "randomised", settings.randomised)
    if not settings.wants_experiments:
        randomised = []
    absorbed = labelling if free_offsets and len(labelling) == 1 else []
    absorbed = [*absorbed, *table.schema.parts_of(adjusted)]
    nested = table.schema.parts_of([*subject, *adjusted])
    others = {"exclude": excluded, "subject": subject, "adjust_for": [*adjusted, *absorbed]}
    others = {"time": timed} | others
    _check_randomised(table, randomised, matched, others)

    no_targets = [*apart, *nested, *randomised]
    targets = _targets(table, settings, matched, [*labelling, *cut], no_targets)
    _check_randomised(table, randomised, targets, {})
    if clash := table.names({*timed}.intersection(targets)):
        raise InputError(f"{listed(clash)} cannot be a target and also the 'time'.")
    clash = table.names({*subject, *adjusted, *nested}.intersection(targets))
    if clash:
        raise InputError(
            f"{listed(clash)} cannot be a target and also in 'subject' or 'adjust_for'."
        )

    if event and (len(targets) > 1 or event == targets):
        raise InputError("With 'event', give one 'target': the column of times that it belongs to.")

    blocks = _blocks(table, settings)
    others |= {"environment": labelling, "event": event, "randomised": randomised}
    others["target"] = targets if len(targets) == 1 else []
    exposures = _exposures(table, settings, others, blocks)
    forced = [*find_columns(table, "always_test", settings.always_test), *exposures]
    forced += [column for column in cut if column not in apart]
    # A part of the subject may be a cause, as a whole plot's treatment is, if a setting says so.
    predictors = set(_predictors(table, settings)).difference(nested)
    wanted = {*predictors, *targets, *forced} - {*labelling, *apart}
    offered = sorted(wanted.union(randomised))
    _require_offered(table, offered, "always_test", forced)
    _require_offered(table, offered, "blocks", [c for block in blocks.values() for c in block])
    _check_blocks(table, blocks)
    return NamedColumns(
        targets=targets,
        labelling=labelling,
        cut=cut,
        subject=subject,
        event=event,
        adjusted=adjusted,
        excluded=excluded,
        randomised=randomised,
        forced=forced,
        exposures=exposures,
        blocks=blocks,
        offered=offered,
        free_offsets=free_offsets,
    )


def find_columns(table: Table, setting: str, names: Iterable[str]) -> list[int]:
    """Return the positions of the columns that a setting's names and patterns match."""
    known, annotations = table.schema.positions, table.schema.annotations
    if annotations and setting in _SETTINGS_THAT_PREFER_ANNOTATIONS:
        with suppress(UnknownNameError):  # Here PC* means PC1, and not the gene PCNA.
            preferred = [name for name in known if name in annotations]
            found = resolve(names, preferred, setting, by_name=table.schema.nested)
            return [known[name] for name in found]
    where = f"no column in {table.schema.origin} named"
    by_name = annotations | table.schema.nested
    return [known[name] for name in resolve(names, known, setting, where, by_name)]


def _subject(table: Table, settings: Settings) -> list[int]:
    if table.schema.subject is None:
        # The reader found no such column, and this raises the error that says so.
        return find_columns(table, "subject", settings.subject)
    return [table.schema.subject]


def _at_most_one(table: Table, setting: str, name: str | None) -> list[int]:
    found = find_columns(table, setting, [name] if name else [])
    if len(found) > 1:
        raise InputError(f"Setting '{setting}' takes one column.")
    return found


def _adjusted(table: Table, settings: Settings) -> tuple[list[int], bool]:
    """Return the columns in `adjust_for`, and whether it names the environments themselves.

    Files and cuts make environments that have no column to be named by, so the word
    "environment" stands for them unless a column has that name.
    """
    alias = {ENVIRONMENT}.intersection(settings.adjust_for) - table.schema.positions.keys()
    names = [name for name in settings.adjust_for if name not in alias]
    depth = [] if table.schema.depth is None else [table.schema.depth]
    return [*find_columns(table, "adjust_for", names), *depth], bool(alias)


def _blocks(table: Table, settings: Settings) -> dict[str, tuple[int, ...]]:
    if not isinstance(settings.blocks, dict):
        return {}
    return {
        name: tuple(find_columns(table, "blocks", members))
        for name, members in settings.blocks.items()
    }


def _predictors(table: Table, settings: Settings) -> list[int]:
    """Return the columns in `predictors`, or by default all that are not annotations."""
    schema = table.schema
    return find_columns(table, "predictors", settings.predictors) or [
        position for name, position in schema.positions.items() if name not in schema.annotations
    ]


def _targets(
    table: Table, settings: Settings, matched: list[int], defining: list[int], excluded: list[int]
) -> list[int]:
    """Return the matched columns that are targets.

    A pattern passes over the columns that are excluded, randomised or define the environments.
    """
    names = {column: table.schema.columns[column].name for column in matched}
    spelled = _spelled_out(settings.target)
    passed_over = {c for c in (*defining, *excluded) if c in names and names[c] not in spelled}
    targets = [column for column in matched if column not in passed_over]
    clash = [names[column] for column in targets if column in defining]
    if clash:
        raise InputError(
            f"{listed(clash)} cannot be a target and also define the environments. "
            "Environments must come from something that the target does not cause."
        )
    if not targets:
        raise InputError("Setting 'target' is needed: name the column whose causes are sought.")
    return targets


def _spelled_out(given: Iterable[str]) -> set[str]:
    """Return the names in a setting as they were written, to tell them from a pattern's matches."""
    return {part.strip() for value in given for part in (value, *value.split(","))}


def asked_for(table: Table, named: NamedColumns, settings: Settings) -> dict[int, str]:
    """Return the columns that may not be set aside, each with the setting that names it.

    A pattern in `before` or `predictors` means whichever of its matches are usable. A list of
    genes or of targets is taken likewise, as a gene that was never detected is no mistake.
    """
    before = settings.before
    earlier = (
        [n for names in before.values() for n in names] if isinstance(before, dict) else before
    )
    asked, targets = {}, set(named.targets)
    for setting, given in (("before", earlier), ("predictors", settings.predictors)):
        spelled = set(map(folded, _spelled_out(given)))
        for position in set(find_columns(table, setting, given)) - targets:
            column = table.schema.columns[position]
            if folded(column.name) in spelled and column.part != "matrix":
                asked[position] = setting
    return asked | dict.fromkeys(named.exposures, "exposure")


def _exposures(
    table: Table,
    settings: Settings,
    others: dict[str, list[int]],
    blocks: dict[str, tuple[int, ...]],
) -> list[int]:
    """Return the columns in `exposure`, or raise if one of them could have no estimate.

    `others` holds the columns of each setting that rules an exposure out. A pattern passes over
    such columns, provided that it matches another.
    """
    exposures: dict[int, None] = {}
    taken, spelled = set().union(*others.values()), _spelled_out(settings.exposure)
    for value in settings.exposure:
        matched = find_columns(table, "exposure", [value])
        free = [c for c in matched if c not in taken or table.schema.columns[c].name in spelled]
        exposures |= dict.fromkeys(free or matched)
    for setting, columns in others.items():
        clash = table.names(column for column in exposures if column in columns)
        if clash:
            advice = _ADVICE_ON_EXPOSURES.get(setting, f"Remove it from '{setting}'.")
            raise InputError(
                f"{listed(clash)} cannot be in both 'exposure' and '{setting}'. {advice}"
            )
    for name, members in blocks.items():
        inside = table.names(column for column in members if column in exposures)
        if 0 < len(inside) < len(members):
            raise InputError(
                f"The exposure {listed(inside)} is in block '{name}', which is tested as one. "
                "Take it out of the block, or name the whole block's columns in 'exposure'."
            )
    return list(exposures)


def _check_randomised(
    table: Table, randomised: list[int], targets: list[int], others: dict[str, list[int]]
) -> None:
    """Refuse a randomised column that is also in a setting of `others`, or is the only target."""
    for setting, columns in others.items():
        clash = table.names(column for column in randomised if column in columns)
        if clash:
            raise InputError(
                f"{listed(clash)} cannot be in both 'randomised' and '{setting}', as a randomised "
                "column is tested as a cause. Remove it from one."
            )
    if targets and set(targets) <= set(randomised):
        raise InputError(
            f"{listed(table.names(targets))} is in 'randomised', so nothing causes it. "
            "Name the outcome as 'target'."
        )


def _require_offered(table: Table, offered: list[int], setting: str, named: list[int]) -> None:
    absent = table.names(set(named) - set(offered))
    if absent:
        raise InputError(
            f"Setting '{setting}' names {listed(sorted(absent))}, which is not a candidate. "
            "Check 'predictors', 'exclude', 'adjust_for', 'time' and 'environment'."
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


@dataclass(frozen=True)
class Before:
    """The setting `before`: the columns that the user says a target cannot have caused."""

    every_target: tuple[int, ...] = ()
    by_target: dict[int, tuple[int, ...]] = field(default_factory=dict)

    def of(self, target: int) -> set[int]:
        """Return the columns that come before a target."""
        return {*self.every_target, *self.by_target.get(target, ())} - {target}


def before_of(table: Table, named: NamedColumns, settings: Settings) -> Before:
    """Return the setting `before`, with its names turned into positions in the table."""
    if not isinstance(settings.before, dict):
        return Before((*find_columns(table, "before", settings.before), *named.exposures))
    by_target: dict[int, tuple[int, ...]] = {}
    for pattern, names in settings.before.items():
        targets = [c for c in find_columns(table, "before", [pattern]) if c in named.targets]
        if not targets:
            raise InputError(
                f"Setting 'before' gives columns for '{pattern}', which is no target. Put one of "
                f"{listed(table.names(named.targets))} on the left, and its columns on the right."
            )
        for target in targets:
            by_target[target] = (*by_target.get(target, ()), *find_columns(table, "before", names))
    return Before(tuple(named.exposures), by_target)
