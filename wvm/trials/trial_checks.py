"""Check a trial: its baseline balance, its attrition, and whether each row is one unit.

A last check asks about a column that looks like an arm, though `randomised` does not name it. All
of these only warn. The user said what was randomised, so no effect or status changes.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from wvm.analysis import concerns
from wvm.analysis.claims import Concern, Effect
from wvm.analysis.inspection import Inspection
from wvm.analysis.plan import Plan
from wvm.arrays import Flags, Floats, Integers, codes_of
from wvm.errors import listed
from wvm.experiments.measurement import Measurement
from wvm.significance import CLEAR
from wvm.study.identifiers import NARROW_TABLE, is_laid_out, whole_values
from wvm.study.names import is_batch, is_trait, words_of
from wvm.study.table import Column
from wvm.trials.arm_comparison import Arms

# Arms that differ in most other columns, and in at least this many, are warned of whatever the
# columns are called.
_SEVERAL = 3
# A loss of up to this share seldom biases a trial (Schulz and Grimes, 2002).
_HARMLESS_LOSS = 0.05
_MOST_ARMS = 6
_TELLING_NAMES = {
    *("arm", "treatment", "treat", "treated", "trt", "tx", "rx", "intervention", "variant"),
    *("group", "assignment", "assigned", "allocation", "randomised", "randomized"),
}
_TELLING_VALUES = {"placebo", "control", "sham", "vehicle"}


def balance(measurement: Measurement, plan: Plan, effects: list[Effect]) -> Iterator[Concern]:
    """Warn of arms that differ, by more than chance allows, in what preceded the assignment.

    The data cannot tell a column that the arm moved from a column that decided the arm. So a column
    is taken to precede the assignment only if `before` or its name says so, or if it is a date, is
    laid out by design or is adjusted for.
    """
    for arms in measurement.comparisons:
        if isinstance(arms, Arms) and arms.randomised.column != plan.target:
            yield from _imbalance(measurement, arms, plan)


def _imbalance(measurement: Measurement, arms: Arms, plan: Plan) -> Iterator[Concern]:
    study, name = measurement.study, arms.experiments[0].source
    roles, columns = study.roles, study.table.schema.columns
    others = ~np.isin(measurement.owners, [*roles.targets, *roles.experiments.arms])
    others &= measurement.owners != measurement.replicates.column
    positions = [n for n, each in enumerate(measurement.experiments) if each in arms.experiments]
    p_values = measurement.contrasts.p_value[positions][:, others]
    owners = measurement.owners[others]
    differing = np.unique(owners[_is_unbalanced(p_values)]).tolist()

    # No arm can have moved a column that the design laid out, such as a period. A binary column
    # often looks laid out by chance, and so does not count.
    multivalued = [c for c in differing if whole_values(study.table.values[c]) > 2]
    planned = [c for c in multivalued if is_laid_out(study.table.values[c], study.codes)]
    earlier = [c for c in differing if c in plan.before or c in planned or _precedes(columns[c])]
    earlier += _unbalanced_adjusted(measurement, arms)
    if len(differing) >= _SEVERAL and 2 * len(differing) > len(np.unique(owners)):
        earlier = list(dict.fromkeys([*earlier, *differing]))
    if earlier:
        strata = ",".join(study.table.names(planned))
        action = f"set adjust_for: {strata}" if strata else "name those in 'adjust_for'"
        yield concerns.BASELINE_IMBALANCE(
            name=name, columns=listed(study.table.names(earlier)), action=action
        )


def _precedes(column: Column) -> bool:
    return column.kind == "date" or is_trait(column.name) or is_batch(column.name)


def _is_unbalanced(p_values: Floats) -> Flags:
    """Return whether any arm differs in each feature, from p-values of (arms, features)."""
    return p_values.min(axis=0) * p_values.size < CLEAR


def _unbalanced_adjusted(measurement: Measurement, arms: Arms) -> list[int]:
    """Return the numbers in `adjust_for` that differ between arms. Categories may be strata."""
    study = measurement.study
    strata = {column: True for column, categorical in study.roles.adjusted.items() if categorical}
    numbers = [column for column in study.roles.adjusted if column not in strata]
    if not numbers:
        return []
    stratified = replace(study, roles=replace(study.roles, adjusted=strata))
    plain = Arms(stratified, arms.randomised, measurement.replicates)
    p_values = plain.contrasts(measurement.values(numbers, plain.rows)).p_value
    return [
        column for column, differs in zip(numbers, _is_unbalanced(p_values), strict=True) if differs
    ]


def attrition(measurement: Measurement, plan: Plan, effects: list[Effect]) -> Iterator[Concern]:
    """Count the rows without an arm or an outcome, and warn if the loss is large or uneven."""
    study = measurement.study
    for arms in measurement.comparisons:
        if not isinstance(arms, Arms) or arms.randomised.column == plan.target:
            continue
        source, unassigned = arms.experiments[0].source, len(study.codes) - len(arms.rows)
        if unassigned:
            yield concerns.UNASSIGNED_ROWS(count=unassigned, rows=len(study.codes), name=source)
        lost = np.isnan(study.measured(plan.target, arms.rows)) * 1.0
        if not lost.any():
            continue
        p_values = arms.contrasts(lost[:, None]).p_value
        if p_values.min() * p_values.size < CLEAR:
            yield concerns.UNEVEN_ATTRITION(counts=_counts(arms, lost), name=source)
        elif lost.mean() > _HARMLESS_LOSS:
            yield concerns.ATTRITION(counts=_counts(arms, lost))
        else:
            yield concerns.SLIGHT_ATTRITION(counts=_counts(arms, lost))


def _counts(arms: Arms, lost: Floats) -> str:
    (missing, reference_missing), (sizes, reference_size) = (
        arms.totals(lost),
        arms.totals(0 * lost + 1),
    )
    sides = [(each.arm, missing[row], sizes[row]) for row, each in enumerate(arms.experiments)]
    if reference_size:
        sides.append((arms.experiments[0].reference, reference_missing, reference_size))
    return ", ".join(
        f"{count:,.0f} of {size:,.0f} rows ({count / size:.0%})" + f" with '{arm}'" * bool(arm)
        for arm, count, size in sides
    )


def aggregated_rows(
    measurement: Measurement, plan: Plan, effects: list[Effect]
) -> Iterator[Concern]:
    """Ask whether the rows are totals or frequencies, since each is analysed as one unit."""
    study, arms = measurement.study, measurement.comparisons[0]
    table = study.table
    if not isinstance(arms, Arms) or len(table.schema.columns) > NARROW_TABLE:
        return
    target = table.values[plan.target][arms.rows]
    for column in set(study.roles.candidates) - {plan.target, *study.roles.manipulated}:
        described, counts = table.schema.columns[column], table.values[column][arms.rows]
        if described.kind != "number" or not (counts >= 0).all() or whole_values(counts) <= 2:
            continue
        if _is_frequency_table(measurement, plan.target, column):
            yield concerns.FREQUENCY_TABLE(name=described.name)
        elif not study.roles.event and _is_total_of(target, counts, arms):
            (totals, reference), (sizes, reference_size) = arms.totals(target), arms.totals(counts)
            rates = f"{totals[0] / sizes[0]:.1%} against {reference / max(reference_size, 1):.1%}"
            yield concerns.ROWS_ARE_TOTALS(
                name=described.name, rates=f": {rates}" if reference_size else ""
            )


def _is_frequency_table(measurement: Measurement, target: int, column: int) -> bool:
    """Return whether each combination of the other columns occurs at most once, and most do."""
    table, cells = measurement.study.table, 1
    others = [p for p, each in enumerate(table.schema.columns) if p != column and not each.nests]
    for other in sorted(others, key=lambda other: other != target):
        cells *= len(np.unique(table.values[other]))
        # Cells with no count are often left out, so half of them may be absent.
        if cells > 2 * len(table.lines):
            return False
    return bool(codes_of(*(table.values[other] for other in others)).max() + 1 == len(table.lines))


def _is_total_of(target: Floats, counts: Floats, arms: Arms) -> bool:
    """Return whether the target is a part of the counts, and steadier as a share than as it is."""
    if not (whole_values(target) > 2 and ((target >= 0) & (target <= counts)).all()):
        return False
    shares = target / np.maximum(counts, 1)
    is_steadier = shares.std() / shares.mean() < target.std() / target.mean()
    return bool(is_steadier and arms.contrasts(counts[:, None]).p_value.min() < CLEAR)


def undeclared_arms(inspection: Inspection) -> Iterator[Concern]:
    """Ask about a likely arm. It is balanced across environments, so invariance cannot find it."""
    table, roles = inspection.study.table, inspection.study.roles
    known = {inspection.plan.target, *roles.manipulated}
    names = table.names(
        column
        for column in roles.candidates
        if column not in known
        and table.schema.columns[column].part != "matrix"
        and _looks_like_an_arm(inspection, column)
    )
    if names:
        yield concerns.UNDECLARED_ARM(
            names=" or ".join(map(repr, names)), setting=",".join(names), sources=names
        )


def _looks_like_an_arm(inspection: Inspection, position: int) -> bool:
    """Return whether a column is named like a treatment, and is balanced as an arm would be.

    It must have few values, and be unrelated to most of the tested columns. Balance alone is no
    sign, since the years or seasons of an observational table are balanced too.
    """
    column = inspection.study.table.schema.columns[position]
    named = not _TELLING_NAMES.isdisjoint(words_of(column.name))
    named |= any(words_of(level) & _TELLING_VALUES for level in column.levels)
    if is_trait(column.name) or not named:
        return False
    values = inspection.study.table.values[position][inspection.sample.rows]
    filled = ~np.isnan(values)
    distinct, arms = np.unique(values[filled], return_inverse=True)
    if not 2 <= len(distinct) <= _MOST_ARMS:
        return False

    design, predictors = inspection.design, inspection.selection.predictors
    related = [
        _p_value_of_means(other[filled], arms) < CLEAR
        for other, owner in zip(design.columns, design.owners, strict=True)
        if predictors[owner] != position
    ]
    if 2 * sum(related) > len(related) + 1:
        return False
    # The treatment that was received follows the one that was assigned, and is no further arm.
    for declared in inspection.study.roles.experiments.arms:
        given = inspection.study.table.values[declared][inspection.sample.rows][filled]
        if _p_value_of_means(np.nan_to_num(given), arms) < CLEAR:
            return False
    return True


def _p_value_of_means(values: Floats, arms: Integers) -> float:
    """Return the p-value that the arms have one mean, from n R² as a chi-square."""
    if values.var() == 0:
        return 1.0
    sums = np.bincount(arms, values - values.mean())
    return float(chdtrc(len(sums) - 1, (sums**2 / np.bincount(arms)).sum() / values.var()))
