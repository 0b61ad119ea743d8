"""Give each column its role and each row its environment. Start at `split`.

Two kinds of column are set aside as aliases. A column that only renames the environments can take
up whatever they do to the target, and so would pass for a cause. A copy of a trial's arms would
pass for a mediator, or leave the arms nothing to explain.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from wvm.arrays import Flags, Floats, Integers, order_by
from wvm.errors import InputError, listed
from wvm.experiments.declared import declared, is_screen
from wvm.screens.control_labels import Labelling
from wvm.settings import Settings
from wvm.significance import CLEAR, LEAST_REPLICATES
from wvm.spelling import percent
from wvm.study import environments, identifiers, target_scales
from wvm.study.environments import LEAST_ROWS_EACH
from wvm.study.named_columns import NamedColumns, asked_for, before_of, named_columns
from wvm.study.names import is_label
from wvm.study.replicates import Experiments
from wvm.study.roles import Aside, Roles, Study
from wvm.study.table import MOST_LEVELS, Table, require_filled, require_sound
from wvm.study.target_scales import Event, column_and_value, event_of
from wvm.study.timing import timing_of
from wvm.trials.arms import require_arms
from wvm.trials.clusters import by_design

_MOST_EMPTY_SHARE = 0.5
_STREAMED = (
    "The matrix is too large for memory, so only the experiments are analysed, and effects.tsv "
    f"lists only the pairs with p < {CLEAR}. Among so many genes some seem moved by chance, "
    "so next to no effect can be shown to be direct."
)
_FIRST_ROWS = 200
_MOST_REFUSALS_SHOWN = 5


def split(table: Table, settings: Settings) -> Study:
    """Return the study: the table, each column's role and each row's environment."""
    named = named_columns(table, settings)
    asked = asked_for(table, named, settings)
    timing = timing_of(table, named, settings)
    # The date that is the time is in use as such, so naming it does not make it a candidate.
    asked = {column: setting for column, setting in asked.items() if column != timing.column}
    candidates, set_aside = _choose_candidates(table, named, asked, settings)
    if timing.column in set_aside:
        set_aside[timing.column] = Aside("date", "the time, which the models allow for")
    copies = _copies_of_arms(table, named, candidates)
    candidates = [column for column in candidates if column not in copies]
    named = replace(named, randomised=[c for c in named.randomised if c not in copies])
    labels, codes = _assign_environments(table, named, settings)
    complete = _complete_rows(table, named, codes)
    if settings.missing == "error":
        require_filled(table, *named.required, *candidates, *named.lone_target)
        require_filled(table, *table.schema.time_parts)
    labelling = Labelling.of(table, named.labelling, labels, codes)
    intervened, experiments, intervention_warnings = declared(
        table, named, labelling, codes, settings
    )
    screen = is_screen(intervened, experiments, named.targets)
    as_categories, curves = _forms_of_adjustments(table, named, codes, screen)
    others = [column for column in candidates if column not in intervened]
    aliases = copies | _aliases_of_environments(table, named, codes, others)
    _require_none_asked_for(table, aliases, asked)
    candidates = [column for column in candidates if column not in aliases]
    models = _models(table, named, settings)
    discrete = _discrete(table, named, intervened, screen)
    subject = named.subject[0] if named.subject else None
    replicates = by_design(table, codes, complete, experiments, subject, discrete)
    measurements = [column for column in candidates if column != replicates.column]
    forms = tuple(_notes_on_forms(table, as_categories, curves))
    roles = Roles(
        environments=tuple(labels),
        targets=tuple(named.targets),
        candidates=tuple(candidates),
        set_aside=set_aside | {c: Aside("alias", why) for c, why in aliases.items()},
        always_test=tuple(named.forced),
        blocks=named.blocks,
        intervened=intervened,
        replicates=replicates,
        adjusted=as_categories,
        curves=curves,
        free_offsets=named.free_offsets,
        groupings=_possible_groupings(table, named, codes, discrete),
        warnings=(
            *table.schema.notes,
            *([_STREAMED] if table.is_streamed else []),
            *_scale_warnings(table, models),
            *(
                f"'{table.schema.columns[c].name}' is set aside, as {why}."
                for c, why in aliases.items()
            ),
            *_excluded_cut_warnings(table, named),
            *intervention_warnings,
            *forms,
            *_label_questions(table, named, measurements, as_categories),
        ),
        routine=forms,
        experiments=experiments,
        event=_event(table, named, settings),
        models=models,
        before=before_of(table, named, settings),
        exposures=tuple(named.exposures),
        labelling=tuple(named.labelling),
        cut=named.cut[0] if named.cut else None,
        contrasts_alone=_why_contrasts_alone(table, codes, experiments, screen),
        timing=timing,
    )
    return Study(table, roles, codes, complete, _ranks(table, candidates))


def _why_contrasts_alone(
    table: Table, codes: Integers, experiments: Experiments, screen: bool
) -> str:
    if table.is_streamed:
        return (
            "The table is too large for them. Name fewer genes in 'target' and "
            "'predictors' to run them."
        )
    sizes = np.bincount(codes[codes >= 0], minlength=1)
    if len(sizes) > environments.MOST_ENVIRONMENTS:
        return f"They take at most {environments.MOST_ENVIRONMENTS:,} environments."
    has_links = not screen and (sizes >= LEAST_ROWS_EACH).sum() >= LEAST_REPLICATES
    if experiments.interventions and sizes.max() < environments.LEAST_ROWS and not has_links:
        return f"They need two environments of {environments.LEAST_ROWS} rows."
    return ""


def _choose_candidates(
    table: Table, named: NamedColumns, asked: dict[int, str], settings: Settings
) -> tuple[list[int], dict[int, Aside]]:
    """Return the usable candidates, and the reason why each other one is set aside.

    The faults of all the columns in use are raised first, together.
    """
    # A lone target is no candidate, so its gaps are judged later.
    offered = [column for column in named.offered if column not in named.lone_target]
    wanted = {*named.forced, *asked}
    # A date is set aside unless it is wanted, so its faults do not matter.
    checked = [c for c in offered if table.schema.columns[c].kind != "date" or c in wanted]
    require_sound(table, *checked, *named.required, *named.lone_target)
    set_aside = {}
    for column in offered:
        if column in named.randomised:
            require_arms(table, column)
            continue
        reason = _unusable(table, column, column in wanted, settings)
        if reason:
            set_aside[column] = reason
    _require_none_asked_for(table, {c: why.text for c, why in set_aside.items()}, asked)
    return [column for column in offered if column not in set_aside], set_aside


def _require_none_asked_for(table: Table, reasons: dict[int, str], asked: dict[int, str]) -> None:
    """Raise an InputError if a setting names any of the columns that would be set aside."""
    refusals = [
        f"Setting '{asked[column]}' names '{table.schema.columns[column].name}', which cannot be "
        f"tested ({reason}). Correct the column, or remove it from '{asked[column]}'."
        for column, reason in reasons.items()
        if column in asked
    ]
    if refusals:
        raise InputError("\n".join(refusals[:_MOST_REFUSALS_SHOWN]))


def _unusable(table: Table, position: int, forced: bool, settings: Settings) -> Aside | None:
    """Return why a column is set aside, or None if it is usable."""
    column = table.schema.columns[position]
    if column.kind == "date" and not forced:
        return Aside("date", "a date; name it in adjust_for, or to test it as days in always_test")
    if column.kind == "identifier" or len(column.levels) > MOST_LEVELS:
        text = "text with too many different values: it looks like an identifier"
        return Aside("identifier", text)
    values = table.values[position]
    counts = identifiers.numbers_the_rows(column, values)
    if (counts or identifiers.counts_records(table, position)) and not forced:
        text = "it numbers the rows, as an identifier does; if it is a measurement, name it in"
        return Aside("identifier", f"{text} always_test")
    filled = values[~np.isnan(values)]
    if not len(filled):
        return Aside("empty", "empty")
    if filled.min() == filled.max() and len(filled) < len(values):
        return Aside("empty", "one value and empty cells; if empty means no, fill them")
    if filled.min() == filled.max():
        return Aside("constant", "constant")
    empty = 1 - len(filled) / len(values)
    if empty > _MOST_EMPTY_SHARE and not forced and settings.missing == "drop":
        text = f"{percent(empty)} empty; name it in always_test to keep it and drop those rows"
        return Aside("mostly_empty", text)
    return None


def _event(table: Table, named: NamedColumns, settings: Settings) -> Event | None:
    if not settings.event:
        return None
    target_scales.require_times(table, named.targets[0])
    return event_of(table, named.event[0], column_and_value(table, settings.event)[1])


def _models(table: Table, named: NamedColumns, settings: Settings) -> dict[int, str]:
    """Return the ordinal and the survival targets.

    A file's codes may number mere categories, so a scale is assumed only of a lone target.
    """
    if settings.event:
        return dict.fromkeys(named.targets, "survival")
    columns, asked = table.schema.columns, settings.outcome == "ordinal"
    return {
        target: "ordinal"
        for target in (named.targets if asked else named.lone_target)
        if target_scales.order_of(columns[target]) or (asked and len(columns[target].levels) < 3)
    }


def _scale_warnings(table: Table, targets: Collection[int]) -> list[str]:
    return [
        f"The target '{column.name}' is taken as a scale with the steps "
        f"{' < '.join(target_scales.order_of(column))}. Without such an order, it cannot be a "
        "target."
        for column in (table.schema.columns[target] for target in targets)
        if len(column.levels) > 2
    ]


def _assign_environments(
    table: Table, named: NamedColumns, settings: Settings
) -> environments.Assignment:
    """Return the environments' labels, and each row's position in them or -1."""
    if named.cut:
        if table.schema.columns[named.cut[0]].scale and not isinstance(settings.split_at, str):
            raise InputError(
                "Cut points in 'split_at' are ambiguous for a column in 'log'. Drop one."
            )
        return environments.by_cuts(table, named.cut[0], settings.split_at)
    if named.labelling:
        return environments.by_columns(table, named.labelling, any_size=settings.wants_experiments)
    if settings.randomised and len(table.schema.sources) == 1:
        return environments.as_one(table, settings)
    return environments.by_file(table)


def _complete_rows(table: Table, named: NamedColumns, codes: Integers) -> Flags:
    """Return whether each row has an environment, a subject, reads and all that is adjusted for."""
    complete = codes >= 0
    complete[list(table.schema.rows_without_reads)] = False
    for column in named.required:
        complete &= ~np.isnan(table.values[column])
    return complete


def _discrete(
    table: Table, named: NamedColumns, intervened: Collection[int], screen: bool
) -> list[int]:
    """Return the columns of text or whole numbers that have no role yet but that of a candidate."""
    taken = {*named.required, *named.forced, *named.randomised, *named.lone_target, *intervened}
    if screen:
        taken |= set(named.targets)  # These are genes.
    return identifiers.discrete_columns(table, taken)


def _possible_groupings(
    table: Table, named: NamedColumns, codes: Integers, discrete: list[int]
) -> tuple[int, ...]:
    columns, values = table.schema.columns, table.values
    return tuple(
        c
        for c in discrete
        if identifiers.may_group_rows(columns[c], values[c], codes, c in named.excluded)
    )


def _label_questions(
    table: Table, named: NamedColumns, candidates: list[int], as_categories: dict[int, bool]
) -> Iterator[str]:
    """Ask about whole numbers that are named like a label, and are used as a measurement."""
    advice = {c: "exclude it, or name it in 'subject'" for c in candidates if c not in named.forced}
    advice |= {c: "name it in 'categories'" for c in as_categories if not as_categories[c]}
    for position, action in advice.items():
        column = table.schema.columns[position]
        asked = column.kind == "number" and column.part != "matrix" and is_label(column.name)
        if asked and identifiers.whole_values(table.values[position]) > 2:
            yield f"Is '{column.name}' a label? It is used as a number. If it is one, {action}."


def _excluded_cut_warnings(table: Table, named: NamedColumns) -> list[str]:
    return [
        f"'{table.schema.columns[column].name}' defines the environments but is excluded from the "
        "candidates. If it causes the target, other columns can be named as causes falsely."
        for column in named.cut
        if column in named.excluded
    ]


def _forms_of_adjustments(
    table: Table, named: NamedColumns, codes: Integers, screen: bool
) -> tuple[dict[int, bool], tuple[int, ...]]:
    """Return whether each column in `adjust_for` is categorical, and the whole numbers' curves."""
    recurring = [c for c in named.adjusted if identifiers.may_be_categorical(table, c, codes)]
    # A screen has rows enough for categories, and too many targets to try a curve on.
    tried = [] if table.is_streamed or screen else recurring
    responses = [*named.targets, *named.randomised]
    curves = tuple(c for c in tried if identifiers.acts_smoothly(table, c, codes, responses))
    time = table.schema.time
    if time in named.adjusted and time not in (*recurring, None):
        curves += (time,) if table.schema.columns[time].kind == "number" else ()
    return {c: c in recurring and c not in curves for c in named.adjusted}, curves


def _notes_on_forms(
    table: Table, as_categories: dict[int, bool], curves: tuple[int, ...]
) -> Iterator[str]:
    """Say how each column of recurring whole numbers is adjusted for."""
    opening = "Whole numbers recur in {}, which wvm adjusts for as"
    if curved := [c for c in as_categories if c in curves and c != table.schema.time]:
        names = listed(table.names(curved))
        yield (
            f"{opening.format(names)} a smooth curve. If they are codes, and not quantities, name "
            "the column in the setting 'categories'."
        )
    numbers = (c for c in as_categories if table.schema.columns[c].kind == "number")
    if labels := [c for c in numbers if as_categories[c] and c not in curved]:
        yield f"{opening.format(listed(table.names(labels)))} categories."


def _ranks(table: Table, candidates: list[int]) -> Integers:
    """Return each row's rank by the first candidate, with ties broken by the next ones."""
    ranks, tied = np.zeros(len(table.lines), np.int32), np.arange(len(table.lines))
    for column in candidates:
        if not len(tied):
            break
        values = np.nan_to_num(table.values[column][tied], nan=1e300)
        order = order_by(ranks[tied], values)
        tied, values, places = tied[order], values[order], np.arange(len(tied))
        opens_group = np.diff(ranks[tied], prepend=-1) != 0
        opens_run = opens_group | np.append(True, values[1:] != values[:-1])
        group, run = (np.maximum.accumulate(places * opens) for opens in (opens_group, opens_run))
        ranks[tied] += run - group
        tied = tied[~(opens_run & np.append(opens_run[1:], True))]
    return ranks


def _aliases_of_environments(
    table: Table, named: NamedColumns, codes: Integers, columns: list[int]
) -> dict[int, str]:
    """Return the columns that rename the environments or a column of theirs, with the reason."""
    if table.is_streamed:
        return {}  # Only the invariance routes could take such a column for a cause.
    labellings = [np.where(codes < 0, np.nan, codes)]
    if len(named.labelling) > 1:
        labellings += [table.values[column] for column in named.labelling]
    wanted = {*named.forced, *named.randomised}.union(*named.blocks.values())
    return {
        column: "it only renames the environments; if it is a dose, name it in always_test"
        for column in columns
        if column not in wanted and any(_renames(table, column, labels) for labels in labellings)
    }


def _copies_of_arms(table: Table, named: NamedColumns, columns: list[int]) -> dict[int, str]:
    """Return the columns that are a randomised column under other labels, with the reason."""
    wanted = {*named.forced, *named.targets}.union(*named.blocks.values())
    copies: dict[int, str] = {}
    for arm in named.randomised:
        given = table.values[arm]
        # Any two columns without ties have one value for each of the other's.
        if arm in copies or len(np.unique(given)) > min(MOST_LEVELS, len(given) / 2):
            continue
        wanted.add(arm)
        for column in columns:
            is_gene = table.schema.columns[column].part == "matrix"
            if column in wanted or is_gene:
                continue
            if _is_one_to_one(table.values[column], given):
                copies[column] = f"it is a copy of '{table.schema.columns[arm].name}'"
    return copies


def _renames(table: Table, position: int, labels: Floats) -> bool:
    """Return whether a column has one value for each label, and one label for each value.

    A numeric column must also have two values, or count upwards as codes do. A single slope on
    other numbers can fit the environments only if it is real. A missing label is NaN.
    """
    values = table.values[position]
    if not _is_one_to_one(values, labels):
        return False
    distinct = np.unique(values[~np.isnan(values) & ~np.isnan(labels)])
    is_text = table.schema.columns[position].kind == "text"
    return len(distinct) == 2 or (len(distinct) > 2 and (is_text or (np.diff(distinct) == 1).all()))


def _is_one_to_one(values: Floats, labels: Floats) -> bool:
    # The first rows settle nearly every column, and a screen has thousands.
    if len(values) > _FIRST_ROWS and not _is_one_to_one(values[:_FIRST_ROWS], labels[:_FIRST_ROWS]):
        return False
    known = ~np.isnan(values) & ~np.isnan(labels)
    distinct, codes = np.unique(values[known], return_inverse=True)
    count = len(np.unique(labels[known]))
    return len(distinct) == count == len(np.unique(labels[known] * count + codes))
