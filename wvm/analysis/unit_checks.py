"""Ask about units that the settings do not name: whole plots, nested labels and copied rows.

A table cannot show how it was laid out. A split plot has the same columns as a factorial in blocks,
and plots that each site numbers from 1 look like the subjects of a crossover. So these checks
change no estimate. Each asks a question, and gives the setting that answers it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.special import fdtrc

from wvm.analysis import concerns
from wvm.analysis.claims import Concern
from wvm.analysis.inspection import Inspection
from wvm.arrays import ROUNDING_VARIANCE, Integers, codes_of, first_rows
from wvm.errors import listed
from wvm.regression.estimate import estimate
from wvm.regression.least_squares import Nuisance
from wvm.significance import CLEAR, LEAST_REPLICATES, LEVEL, SURE
from wvm.study.identifiers import LARGEST_GROUP, NARROW_TABLE, is_laid_out, whole_values
from wvm.study.names import ENVIRONMENT, is_label
from wvm.study.replicates import is_constant_within
from wvm.study.sample import adjusting_terms
from wvm.study.table import MOST_LEVELS
from wvm.trials.arm_comparison import Arms
from wvm.trials.clusters import p_value_of_groups

_MOST_LABELS = 30  # Pairs are sought among this many columns, with the likeliest first.
_FIRST_ROWS = 500  # These rows rule out nearly every pair.
_LEAST_FILLED = 0.8  # A layout is complete if it has this share of its cells, as plots get lost.
# Copies are many if they are this share of the rows, and this many different rows have them.
_LEAST_COPIED_SHARE, _LEAST_COPIED = 0.05, 10
_TIMES_THE_NEIGHBOURS = 10


@dataclass(frozen=True, eq=False)
class _Labels:
    """A grouping of the rows, and the columns that a setting would name it by."""

    names: tuple[str, ...]
    codes: Integers

    def by(self, *others: "_Labels") -> "_Labels":
        """Return the combinations of these labels with others."""
        every = (self, *others)
        names = dict.fromkeys(name for labels in every for name in labels.names)
        return _Labels(tuple(names), codes_of(*(labels.codes for labels in every)))

    @property
    def count(self) -> int:
        return int(self.codes.max()) + 1


class _Layout:
    """The groupings of the rows that have a target.

    Attributes
    ----------
    sites : list of _Labels
        The environments, less any arms among their columns. It is empty if there is only one.
    adjusted, free : dict of _Labels
        By position, the groupings in `adjust_for`, and those without a role in the design.
    """

    def __init__(self, inspection: Inspection) -> None:
        self.study, self.plan = study, plan = inspection.study, inspection.plan
        table, roles = study.table, study.roles
        target = study.measured(plan.target, np.arange(len(study.codes)))
        self.rows = np.flatnonzero(study.complete & ~np.isnan(target))
        self.target = target[self.rows]
        labelling, arms = roles.labelling, roles.experiments.arms
        sites = [self.labels(column) for column in labelling if column not in arms]
        if not labelling and roles.cut is None:
            sites = [_Labels((ENVIRONMENT,), codes_of(study.codes[self.rows]))]
        self.sites = [sites[0].by(*sites)] if any(site.codes.any() for site in sites) else []
        taken = {plan.target, table.schema.subject, *labelling, *arms, *roles.targets}
        taken |= {roles.event.column} if roles.event else set()
        columns = table.schema.columns
        discrete = [
            position
            for position, column in enumerate(columns)
            if position not in taken
            and not column.fault
            and 2 <= whole_values(table.values[position][self.rows]) <= len(self.rows) / 2
        ]
        likeliest = sorted(
            discrete, key=lambda c: (c not in plan.adjusted, not is_label(columns[c].name))
        )
        found = {column: self.labels(column) for column in sorted(likeliest[:_MOST_LABELS])}
        self.free = {c: labels for c, labels in found.items() if c not in plan.adjusted}
        self.adjusted = {
            c: labels
            for c, labels in found.items()
            if c in plan.adjusted
            if plan.adjusted[c] or labels.count == 2
        }

    def labels(self, position: int) -> _Labels:
        """Return the grouping that a column makes."""
        column, values = self.study.table.schema.columns[position], self.study.table.values
        return _Labels(column.nests or (column.name,), codes_of(values[position][self.rows]))

    def interaction_p_value(self, cells: Integers, factors: list[Integers]) -> float:
        """Return the F test's p-value that the target's means in `cells` add nothing.

        The smaller model holds `factors`, the sites, `adjust_for` and every randomised column.
        """
        adjusted, numbers = adjusting_terms(self.study, self.rows)
        factors = [*factors, *adjusted, *(site.codes for site in self.sites)]
        arms = map(self.labels, self.study.roles.experiments.arms)
        factors += [arm.codes for arm in arms if arm.count <= MOST_LEVELS]
        # All factors but the largest become indicators, and thousands would not fit in memory.
        if sum(sorted(int(factor.max()) for factor in [cells, *factors])[:-1]) > NARROW_TABLE:
            return 1.0
        smaller, larger = Nuisance(factors, numbers), Nuisance([cells, *factors], numbers)
        added_df, df = larger.rank - smaller.rank, len(cells) - larger.rank
        total, error = (np.square(fit.residuals(self.target)).sum() for fit in (smaller, larger))
        if min(added_df, df) < 1 or error <= ROUNDING_VARIANCE * total:
            return 1.0
        return float(fdtrc(added_df, df, max(total - error, 0) / added_df / (error / df)))


def unnamed_units(inspection: Inspection) -> Iterator[Concern]:
    """Ask about whole plots, and about labels that each site may have numbered afresh."""
    study, target = inspection.study, inspection.plan.target
    if study.roles.is_screen or len(study.table.schema.columns) > NARROW_TABLE:
        return
    if (study.complete & ~np.isnan(study.table.values[target])).sum() < 2 * LEAST_REPLICATES:
        return
    layout = _Layout(inspection)
    yield from _nested_blocks(layout)
    if study.table.schema.subject is not None:
        yield from _nested_subjects(layout, study.table.schema.subject)
    elif target not in study.roles.experiments.arms:
        yield from _whole_plots(layout)


def _whole_plots(layout: _Layout) -> Iterator[Concern]:
    """Ask whether a randomised column was given to groups that only several columns name."""
    study, replicates = layout.study, layout.plan.replicates
    for randomised in study.roles.experiments.randomised:
        if randomised.column in replicates.by_environment:
            continue
        arm = layout.labels(randomised.column)
        split = _split_plots(layout, randomised.column)
        units = split[0] if split else _pair_that_shares_arms(layout, arm)
        if units is None:
            continue
        arms = Arms(study, randomised, replicates)
        plots = np.full(len(study.codes), -1)
        plots[layout.rows] = units.codes
        among = plots[arms.rows] >= 0
        allocation, clusters = arms.allocation(among), codes_of(plots[arms.rows][among])
        found = allocation.clusters if replicates.are_units else None
        if found is not None and is_constant_within(found, clusters):
            continue  # The replicates that were found hold these groups whole.
        target = study.measured(layout.plan.target, arms.rows[among])
        fit = estimate("linear", target, allocation.arms, allocation.absorbed, clusters)
        concern = (concerns.SPLIT_PLOT if split else concerns.ASSIGNED_IN_GROUPS)(
            name=arm.names[0],
            count=units.count,
            columns=" and ".join(map(repr, units.names)),
            setting=",".join(units.names),
            rows=",".join(split[1].names) if split else "",
            sources=arm.names,
        )
        # An effect that is clear even between the groups is real whatever the answer.
        is_clear = (fit.p_values * len(fit.p_values) < CLEAR).any()
        yield replace(concern, doubt=None, clause="") if is_clear else concern


def _split_plots(layout: _Layout, column: int) -> tuple[_Labels, _Labels] | None:
    """Return the possible whole plots of a randomised column, and the labels of their rows.

    A whole plot is the rows with one arm in one block, and holds each level of a further factor
    once. A factorial in blocks is like that too, so there must be a further sign: the file lists
    each whole plot's rows together, or the whole plots differ by more than their rows do.
    """
    arm = layout.labels(column)
    others = [layout.labels(c) for c in layout.study.roles.experiments.arms if c != column]
    declared = [*layout.sites, *layout.adjusted.values()]
    named = [labels for labels in layout.free.values() if is_label(labels.names[0])]
    blockings = [[*layout.sites, labels] for labels in (*layout.adjusted.values(), *named)]
    factors = [*others, *layout.adjusted.values(), *layout.free.values()]
    factors += [others[0].by(*others)] if len(others) > 1 else []
    for first, *rest in filter(None, [declared, *blockings]):
        blocks = first.by(*rest)
        plots = blocks.by(arm)
        if 2 * plots.count > len(arm.codes) or plots.count <= max(blocks.count, arm.count):
            continue
        for factor in factors:
            is_complete = 1 >= len(arm.codes) / (plots.count * factor.count) >= _LEAST_FILLED
            # Numbered blocks within sites are replicates, and no factor.
            if not is_complete or is_label(factor.names[0]):
                continue
            if (single := plots.by(factor)).count < len(arm.codes):
                continue
            is_together = np.count_nonzero(np.diff(plots.codes)) < plots.count
            additive = [blocks.codes, factor.by(arm).codes]
            if is_together or layout.interaction_p_value(plots.codes, additive) < LEVEL:
                return plots, single
    return None


def _pair_that_shares_arms(layout: _Layout, arm: _Labels) -> _Labels | None:
    """Return the coarsest pair of labels that fixes the arm, though neither does so alone."""
    every = (*layout.sites, *layout.adjusted.values(), *layout.free.values())
    mixed = [labels for labels in every if not is_constant_within(arm.codes, labels.codes)]
    sites = layout.sites[0].codes if layout.sites else 0 * arm.codes
    found, pairs = [], list(combinations(mixed, 2))
    for outer, inner in pairs:
        head = codes_of(outer.codes[:_FIRST_ROWS], inner.codes[:_FIRST_ROWS])
        if not is_constant_within(arm.codes[:_FIRST_ROWS], head):
            continue
        groups = outer.by(inner)
        if not _are_units(groups) or not is_constant_within(arm.codes, groups.codes):
            continue
        if p_value_of_groups(arm.codes, sites, groups.codes) < SURE / len(pairs):
            found.append(groups)
    return min(found, key=lambda groups: groups.count, default=None)


def _are_units(groups: _Labels) -> bool:
    """Return whether the groups are many, and have several rows each."""
    sizes = np.bincount(groups.codes)
    return bool(np.median(sizes) > 1 and sizes.max() < LARGEST_GROUP * sizes.sum())


def _nested_subjects(layout: _Layout, position: int) -> Iterator[Concern]:
    """Ask about a subject that recurs from site to site, and seems another unit at each.

    The subjects of a panel recur in every environment too, so the mere recurrence asks nothing.
    """
    subject = layout.labels(position)
    unadjusted = [labels for labels in layout.free.values() if is_label(labels.names[0])]
    for outer in (*layout.sites, *layout.adjusted.values(), *unadjusted):
        units = outer.by(subject)
        if units.count in (subject.count, outer.count) or not _are_units(units):
            continue
        if column := _changing_with(layout, outer, subject):
            yield concerns.NESTED_SUBJECTS(
                name=":".join(subject.names),
                outer=":".join(outer.names),
                column=column,
                count=subject.count,
                nested=units.count,
                setting=",".join(units.names),
            )
            return


def _changing_with(layout: _Layout, outer: _Labels, subject: _Labels) -> str:
    """Return the name of an arm, a trait or the target, if a subject's changes with `outer`."""
    roles, units = layout.study.roles, outer.by(subject).codes
    is_site = outer in layout.sites
    if is_site and roles.experiments.arms:
        return ""  # A trial already tells apart the subjects of different environments.
    for trait in map(layout.labels, dict.fromkeys([*roles.experiments.arms, *roles.candidates])):
        fixed = [is_constant_within(trait.codes, g) for g in (units, subject.codes, outer.codes)]
        is_trait = fixed == [True, False, False]
        if is_trait and p_value_of_groups(trait.codes, outer.codes, units) < SURE:
            return trait.names[0]
    # Over time, a subject's level may drift from one environment to the next.
    is_timeless = is_site and layout.plan.time is None
    if is_timeless and layout.interaction_p_value(units, [subject.codes]) < SURE:
        return layout.labels(layout.plan.target).names[0]
    return ""


def _nested_blocks(layout: _Layout) -> Iterator[Concern]:
    """Ask about a category in `adjust_for` whose labels recur from site to site.

    So do the labels of sex, which mean the same everywhere. A column is asked about only if it is
    named like a block, or if it is laid out by design and its effects differ between the sites.
    """
    known = [set(labels.names) for labels in layout.adjusted.values()]
    for column, inner in layout.adjusted.items():
        is_named = is_label(inner.names[-1])
        others = [labels for labels in layout.adjusted.values() if labels is not inner]
        # Among other categories, the sites are those that are not themselves named like blocks.
        others = [labels for labels in others if is_named and not is_label(labels.names[-1])]
        for outer in (*layout.sites, *others):
            blocks = outer.by(inner)
            is_crossed = blocks.count >= _LEAST_FILLED * outer.count * inner.count
            if not is_crossed or 2 * blocks.count > len(blocks.codes):
                continue
            if any(set(blocks.names) <= names for names in known):
                continue
            is_site = outer in layout.sites
            values = layout.study.table.values[column][layout.rows]
            if (is_named and is_site) or (
                (is_named or (inner.count > 2 and is_laid_out(values, outer.codes)))
                and layout.interaction_p_value(blocks.codes, []) < SURE
            ):
                yield concerns.NESTED_BLOCKS(
                    name=":".join(inner.names),
                    outer=":".join(outer.names),
                    setting=":".join(blocks.names),
                )
                break


def copied_rows(inspection: Inspection) -> Iterator[Concern]:
    """Warn if many rows are exact copies of others, beyond what discrete values make by chance."""
    study, plan, table = inspection.study, inspection.plan, inspection.study.table
    # The copies of a row have the same subject, and so count once already.
    if plan.replicates.are_units or len(table.schema.columns) > NARROW_TABLE:
        return
    numbering = study.roles.aside_as("identifier")
    rows = np.flatnonzero(study.complete & ~np.isnan(table.values[plan.target]))
    others = sorted(set(range(len(table.schema.columns))) - {plan.target, *numbering})
    distinct, copies = codes_of(study.codes[rows]), 0
    for column in (plan.target, *others):
        distinct = codes_of(distinct, table.values[column][rows])
        copies = len(rows) - int(distinct.max(initial=-1)) - 1
        if copies <= _LEAST_COPIED_SHARE * len(rows):
            return
    first, counts = rows[first_rows(distinct)], np.bincount(distinct)
    cells = [table.values[column][first] for column in (plan.target, *others)]
    if _is_chance([*map(codes_of, cells), codes_of(study.codes[first])], counts):
        return
    original, copy = rows[distinct == distinct[(counts[distinct] > 1).argmax()]][:2].tolist()
    yield concerns.COPIED_ROWS(
        copies=copies,
        rows=len(rows),
        apart=f", but for {listed(table.names(numbering))}" if numbering else "",
        copy=table.place(copy),
        original=table.place(original),
    )


def _is_chance(ranks: list[Integers], counts: Integers) -> bool:
    """Return whether rows recur no more than their discrete values explain.

    Parameters
    ----------
    ranks : each (different rows,)
        For each column, with the target first, the rank of each row's value among its values.
    counts : (different rows,)
        How often each row occurs.

    Notes
    -----
    A row that recurs by chance mostly has a neighbour too: a row that is one rank away in one
    column, and equal in the rest. Copying makes no neighbours. The target's commonest value is left
    out, since zeros or non-events recur without them. Chance also gives the counts of many
    different rows no common divisor, as stacking a whole table does.
    """
    if len(counts) >= _LEAST_COPIED and np.gcd.reduce(counts) > 1:
        return False
    recurs = (counts > 1) & (ranks[0] != np.bincount(ranks[0], counts).argmax())
    # A row's hash is a weighted sum of its ranks, so a neighbour's differs by one weight.
    weights = np.random.default_rng(0).integers(2**63, size=len(ranks))
    hashes = weights @ np.array(ranks)
    steps = np.concatenate([weights, -weights])
    neighbours = np.isin(hashes[recurs, None] + steps, hashes).any(axis=1).sum()
    return bool(recurs.sum() < max(_LEAST_COPIED, _TIMES_THE_NEIGHBOURS * neighbours))
