"""Find the groups of rows that were assigned together, whether or not `subject` names them.

If rows had been assigned one by one, the groups of any column would be mixed as chance has it. So a
column whose groups share their arm more than that names the clusters, the users or the wells. Arms,
sites and groups are all held as codes from 0, with a code for each row.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wvm.arrays import ROUNDING_SHARE, Flags, Floats, Integers, codes_of, first_rows
from wvm.regression.splines import knots_of, natural_spline
from wvm.significance import LEVEL, SURE
from wvm.study.identifiers import LARGEST_GROUP
from wvm.study.replicates import (
    Experiments,
    Replicates,
    groups_of,
    is_constant_within,
    sites_of,
    units_of,
)
from wvm.study.table import Table

# Groups count as assigned whole if they are mixed by no more than this share of what chance would
# give, since a few rows get miscoded.
_MOST_MIXING = 0.1


class _Assignment(NamedTuple):
    column: int | None  # the randomised one, or None for the interventions
    rows: Integers
    arms: Integers
    sites: Integers


class _Grouping(NamedTuple):
    """A column's groups. The least mixed grouping sorts first, and then the coarsest."""

    mixing: float  # 0 if they were assigned whole
    units: int
    column: int
    mixed: float  # the share of the groups that had several arms


def by_design(
    table: Table,
    codes: Integers,
    complete: Flags,
    experiments: Experiments,
    subject: int | None,
    discrete: list[int],
) -> Replicates:
    """Return the `subject`, unless a column in `discrete` names larger groups that share arms."""
    found = Replicates("rows" if subject is None else "subject", subject, arms=(*experiments.arms,))
    groupings = []
    for assigned in _assignments(table, codes, complete, experiments):
        if (
            assigned.column is not None
            and assigned.sites.any()
            and is_constant_within(assigned.arms, assigned.sites)
        ):
            found = replace(found, by_environment=(*found.by_environment, assigned.column))
            continue
        shared = [
            grouping for c in discrete if (grouping := _grouping(table, c, assigned, len(discrete)))
        ]
        if subject is not None:
            subjects = units_of(
                groups_of(table.values[subject][assigned.rows]), assigned.arms, assigned.sites
            )
            # Any trait of the subjects groups their rows, so only whole groups say anything more.
            shared = [
                grouping
                for grouping in shared
                if not grouping.mixing and grouping.units <= subjects.max()
            ]
        groupings += shared
    if not groupings:
        return found
    best = min(groupings)
    return replace(found, basis="assignment", column=best.column, mixed=best.mixed)


def _assignments(
    table: Table, codes: Integers, complete: Flags, experiments: Experiments
) -> Iterator[_Assignment]:
    for column in experiments.arms:
        rows = np.flatnonzero(~np.isnan(table.values[column]))
        sites = sites_of(table, codes, experiments, column, rows)
        yield _Assignment(column, rows, codes_of(table.values[column][rows]), sites)
    acting = [code for source in experiments.interventions for code in source.environments]
    rows = np.flatnonzero(complete & np.isin(codes, [*acting, *experiments.controls]))
    if acting and len(rows):
        guides = experiments.guide_codes()
        yield _Assignment(None, rows, codes_of(guides[codes[rows]]), 0 * rows)


def _grouping(
    table: Table, column: int, assignment: _Assignment, searched: int
) -> _Grouping | None:
    """Return a column's groups if they share their arms, allowing for `searched` columns."""
    values = table.values[column][assignment.rows]
    known = ~np.isnan(values)
    if 2 * known.sum() < len(values):
        return None
    values, arms, sites = values[known], assignment.arms[known], codes_of(assignment.sites[known])
    labels = codes_of(values)
    sizes = np.bincount(labels)
    # Each arm needs two groups to have an error. A copy of the arm has fewer.
    if len(sizes) < 2 * (assignment.arms.max() + 1) or sizes.max() == 1:
        return None
    groups = units_of(labels, arms, sites)
    group_mixing, has_giant = mixing(arms, groups), sizes.max() > LARGEST_GROUP * len(labels)
    if group_mixing <= _MOST_MIXING * mixing(arms, sites):
        # A dose that the controls lack puts them all in one group, which is no cluster.
        largest = labels == sizes.argmax()
        its_arm = arms == np.bincount(arms[largest]).argmax()
        is_arm = has_giant and np.mean(largest[its_arm]) > 1 - _MOST_MIXING
        group_mixing, shared = 0.0, not is_arm and p_value_of_groups(arms, sites, groups) < LEVEL
    else:
        # What the arm moves also groups the rows by arm. Such a column has a commonest value, as
        # "none" is among reasons, or is a number that the arm's share follows smoothly.
        if has_giant or assignment.column is None:
            return None
        is_number = table.schema.columns[column].kind == "number"
        scaled = values / np.ptp(values)
        trend = natural_spline(scaled[first_rows(groups)], knots_of(scaled)) if is_number else None
        p_value = p_value_of_groups(arms, sites, groups, trend)
        shared = p_value < SURE / searched
    arms_of_groups = np.bincount(groups[first_rows(codes_of(groups, arms))])
    count = len(arms_of_groups) + int((~known).sum())
    mixed = float(np.mean(arms_of_groups > 1))
    return _Grouping(group_mixing, count, column, mixed) if shared else None


def mixing(arms: Integers, groups: Integers) -> float:
    """Return the chance that a row and another of its group were assigned differently."""
    others = np.bincount(groups)[groups] - 1
    cells = codes_of(groups, arms)
    unlike = others - (np.bincount(cells)[cells] - 1)
    return float((unlike / np.maximum(others, 1)).sum() / max((others > 0).sum(), 1))


def p_value_of_groups(
    arms: Integers, sites: Integers, groups: Integers, trend: Floats | None = None
) -> float:
    """Return the p-value that rows were assigned one by one within sites, whatever their group.

    With the arms' codes a centred within sites and scaled, the statistic is Pearson's
    Σ_g (Σ a)² / n_g, over the groups of several rows. Each term has the mean 1 and the variance
    2 + (kurtosis - 3) / n_g, and a Gamma law is matched to those. What follows a `trend`,
    (features, groups), does not count.
    """
    from scipy.special import gammaincc  # The jobs that only fit must not wait for SciPy.

    scores = arms - (np.bincount(sites, arms) / np.bincount(sites))[sites]
    sizes, variance = np.bincount(groups), scores.var()
    several = sizes > 1
    if variance < ROUNDING_SHARE or not several.any():
        return 1.0
    excess = np.mean((scores**2) ** 2) / variance**2 - 3
    sums = np.bincount(groups, scores) / np.sqrt(sizes)
    if trend is not None:
        features = (trend.T - np.average(trend, 1, sizes)) * np.sqrt(sizes)[:, None]
        sums -= features @ np.linalg.lstsq(features, sums)[0]
    statistic = (sums**2)[several].sum() / variance
    scale = float(np.mean(2 + excess / sizes[several]))
    return float(gammaincc(several.sum() / scale, statistic / scale))
