"""Detect rows that are not independent, though no `subject` says so.

Repeated measures, batches and time series make environments differ by more than chance allows
for independent rows, and so make false causes. Two tests look for that in the residuals, which are
ranked so that outliers cannot matter: `within_groups` for rows that share a label, and
`in_sequence` for neighbours in the file. The remedy is to take those groups, or long stretches of
rows, as the replicates. Without it every finding becomes a suspect.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtr, ndtri

from wvm.analysis import concerns
from wvm.analysis.claims import Concern
from wvm.analysis.inspection import Inspection
from wvm.arrays import Floats, Integers, codes_of, nonzero_divisor, order_by
from wvm.observations.subset_statistics import GROSS_MISFIT
from wvm.paper.function_classes import model_named
from wvm.regression import variances
from wvm.regression.least_squares import Nuisance, least_squares, residuals_on
from wvm.significance import CLEAR_DEVIATIONS, LEAST_REPLICATES, SURE
from wvm.study.identifiers import NARROW_TABLE
from wvm.study.sample import encode

# A weaker correlation than this is in most real data, and the tolerance absorbs it.
_LEAST_IN_SEQUENCE = 0.15
# A table counts as sorted by the target above this rank correlation with the rows' order.
_SORTED = 0.85
# Stretches of this many autocorrelation times miss at most an eighth of the design effect.
_STRETCH_LENGTH = 4
# In blocks of fewer rows than this on average, a column can be in order by chance.
_LEAST_BLOCK = 3
_FIRST_ROWS = 50


def dependent_rows(inspection: Inspection) -> Iterator[Concern]:
    """Doubt the findings if the residuals are dependent, and propose larger replicates."""
    plan, study = inspection.plan, inspection.study
    # Where only a screen's contrasts are taken, the drift between experiments allows for this.
    contrasts_alone = study.roles.contrasts_alone or (plan.skipped and study.roles.is_screen)
    if plan.replicates.basis != "rows" or contrasts_alone:
        return
    order = _file_order(inspection)
    keys = _sort_keys(inspection, order)
    scores = _residual_scores(inspection, keys)
    # A file that was sorted by the target or by arm no longer has its rows in the order of time.
    keeps_its_order = {plan.target, *plan.replicates.arms}.isdisjoint(keys)
    replicates, remedy = replace(plan.replicates, basis="residuals"), None
    if grouped := _within_groups(inspection, scores):
        column, correlation = grouped
        (name,) = study.table.names([column])
        remedy = replace(plan, replicates=replace(replicates, column=column))
        yield concerns.CLUSTERED_ROWS(name=name, correlation=correlation, remedy=remedy)
    elif keeps_its_order and (correlation := _in_sequence(inspection, scores, order)):
        # In a first-order autoregression, this many rows are worth one independent row.
        autocorrelation_time = (1 + correlation) / max(1 - correlation, 1e-9)
        stretch = ceil(_STRETCH_LENGTH * autocorrelation_time)
        # An environment needs three stretches, which may be shortened to half this length.
        if LEAST_REPLICATES * stretch <= 2 * np.median(inspection.design.sizes):
            remedy = replace(plan, replicates=replace(replicates, stretch=stretch))
        yield concerns.AUTOCORRELATED_ROWS(correlation=correlation, remedy=remedy)


def _sort_keys(inspection: Inspection, order: Integers) -> list[int]:
    """Return the columns that each environment's rows are sorted by, in the file."""
    table, selection = inspection.study.table, inspection.selection
    positions = [selection.plan.target, *selection.predictors]
    if len(table.schema.columns) <= NARROW_TABLE:
        positions = list(dict.fromkeys([*positions, *range(len(table.schema.columns))]))
    rows = inspection.sample.rows[order]
    columns = [table.values[column][rows] for column in positions]
    # Empty cells are sorted to the end.
    columns = [
        np.nan_to_num(cells, nan=np.fmax.reduce(cells, initial=0.0) + 1)
        if np.isnan(cells).any()
        else cells
        for cells in columns
    ]
    is_text = [table.schema.columns[column].kind == "text" for column in positions]
    keys = sort_keys(columns, is_text, inspection.sample.environments)
    return [positions[key] for key in keys]


def _residual_scores(inspection: Inspection, keys: list[int]) -> list[Floats]:
    """Return the residuals' normal scores on all tested columns, and then on the shortlist.

    On the shortlist no effect of the target dilutes them. Categories that may be subjects or
    batches are left out of both fits, or they would hide themselves. Each is (rows,).
    """
    design, selection, study = inspection.design, inspection.selection, inspection.study
    labels = {c for c in study.roles.groupings if study.table.schema.columns[c].kind == "text"}
    fitted = [set(range(len(selection.predictors)))]
    if selection.shortlist:
        members = [selection.candidates[member] for member in selection.shortlist.members]
        fitted.append({predictor for member in members for predictor in member.predictors})
    target = design.target
    if not selection.outcome.additive_noise:
        (target,) = design.adjust([selection.outcome.linearised(design.observed)])
    # Fitting the arms and the sort keys keeps their runs from passing for autocorrelation.
    always = [
        np.nan_to_num(values - np.nanmean(values)) / np.nanstd(values)
        for key in dict.fromkeys([*keys, *study.roles.experiments.arms])
        if key != selection.plan.target and key not in labels
        for values in encode(study, key, inspection.sample.rows)
    ]
    scores = []
    for predictors in fitted:
        columns = [
            column
            for column, owner in zip(design.columns, design.owners, strict=True)
            if owner in predictors and selection.predictors[owner] not in labels
        ]
        features = model_named(inspection.settings.model).features(columns, 0) if columns else []
        residuals = residuals_on(design.adjust([*features, *always]), target)
        scores.append(normal_scores(residuals, _environments(inspection)))
    return scores


def _within_groups(inspection: Inspection, scores: list[Floats]) -> tuple[int, float] | None:
    """Return the column within whose values the residuals are most surely alike, and how alike."""
    study, sample = inspection.study, inspection.sample
    tests = []
    for column in study.roles.groupings:
        values = study.table.values[column][sample.rows]
        if column == inspection.plan.target or _is_measurement(inspection, column):
            continue
        # Each site may number its subjects from 1.
        by_site = study.codes[sample.rows] * (np.nanmax(values, initial=0) + 1) + values
        for labels in (values, by_site):
            tests += [(within_groups(fit, labels), column) for fit in scores]
    clear = [
        (test, column)
        for test, column in tests
        if test.p_value < SURE / len(tests) and test.correlation > GROSS_MISFIT
    ]
    return next(((column, test.correlation) for test, column in sorted(clear)), None)


def _is_measurement(inspection: Inspection, column: int) -> bool:
    """Return whether the target rises or falls with a number, as it does with no mere label.

    Each of its values counts once in each environment, since its rows may well be alike.
    """
    table, sample = inspection.study.table, inspection.sample
    values = table.values[column][sample.rows]
    known = ~np.isnan(values)
    if table.schema.columns[column].kind != "number" or not known.any():
        return False
    cells = codes_of(sample.environments[known], values[known])
    environments, numbers, means = (
        np.bincount(cells, series[known]) / np.bincount(cells)
        for series in (sample.environments, values, inspection.design.target)
    )
    fit = least_squares(numbers[None], means[:, None], Nuisance([codes_of(environments)], []))
    return bool(fit.slopes**2 > CLEAR_DEVIATIONS**2 * variances.classical(fit))


def _in_sequence(inspection: Inspection, scores: list[Floats], order: Integers) -> float:
    """Return each residual's correlation with the one before it in the file, or 0 if unclear."""
    shortlist = inspection.selection.shortlist
    # In a table that is in order of site, fitting an effect of the target puts runs into the
    # residuals, and so does leaving out the causes. Only a shortlist with members avoids both.
    if shortlist and shortlist.accepted:
        scores = scores[-1:] if shortlist.members else []
    if not scores:
        return 0.0
    test = min(in_sequence(fit, order) for fit in scores)
    is_clear = test.p_value < SURE / len(scores) and test.correlation > _LEAST_IN_SEQUENCE
    return test.correlation if is_clear and not _is_sorted_by_target(inspection) else 0.0


def _is_sorted_by_target(inspection: Inspection) -> bool:
    """Return whether the file roughly follows the target, which puts the residuals in order too."""
    parts, target = _environments(inspection), inspection.design.observed
    places = normal_scores(inspection.sample.rows.astype(float), parts)
    values = normal_scores(target, parts)
    lengths = np.linalg.norm(places) * np.linalg.norm(values)
    return bool(abs(places @ values) > _SORTED * lengths)


def _file_order(inspection: Inspection) -> Integers:
    """Return the permutation that puts each environment's rows as they stand in the file."""
    return order_by(inspection.sample.environments, inspection.sample.rows)


def _environments(inspection: Inspection) -> list[slice]:
    sizes = inspection.design.sizes
    return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]


class Correlation(NamedTuple):
    """A correlation between related rows, with its one-sided p-value."""

    p_value: float
    correlation: float


def normal_scores(residuals: Floats, parts: Sequence[slice]) -> Floats:
    """Return the residuals' normal scores within each environment.

    Parameters
    ----------
    residuals : ndarray, shape (rows,)
    parts : sequence of slice
        Each environment's rows.

    Returns
    -------
    ndarray, shape (rows,)
        The normal quantile at (rank - 1/2) / n among an environment's n rows, centred there, so
        that neither its mean nor its spread is left. Ties share their mean rank.
    """
    scores = np.empty(len(residuals))
    for part in parts:
        _, which, counts = np.unique(residuals[part], return_inverse=True, return_counts=True)
        quantiles = ndtri((np.cumsum(counts) - counts / 2) / len(which))[which]
        scores[part] = quantiles - quantiles.mean()
    return scores


def within_groups(scores: Floats, labels: Floats) -> Correlation:
    """Test whether rows that share a label have correlated scores.

    Parameters
    ----------
    scores, labels : ndarray, shape (rows,)
        Rows whose label is NaN are left out.

    Returns
    -------
    Correlation
        The intraclass correlation. With too few labels or repeats, its p-value is 1.

    Notes
    -----
    With m_g the mean of the n_g scores that have the g-th label, less any linear trend,

        F = mean over g of (m_(g+1) - m_g)² / (1 / n_g + 1 / n_(g+1)) / variance within labels

    Only successive differences count, so that the smooth effect of a whole-numbered column is not
    taken for dependence.

    References
    ----------
    von Neumann (1941), Annals of Mathematical Statistics 12, 367-395.
    """
    known = ~np.isnan(labels)
    groups, scores = codes_of(labels[known]), scores[known]
    sizes = np.bincount(groups)
    df = known.sum() - len(sizes)
    if len(sizes) < 3 or df < len(sizes) / 2:
        return Correlation(1.0, 0.0)
    centred = labels[known] - labels[known].mean()
    scores = scores - centred * (centred @ scores) / (centred @ centred)
    means = np.bincount(groups, scores) / sizes
    within = max(float(((scores - means[groups]) ** 2).sum() / df), 1e-12)
    precisions = 1 / (1 / sizes[1:] + 1 / sizes[:-1])
    ratio = float(np.mean(np.diff(means) ** 2 * precisions)) / within
    # The variance between labels, in units of that within them, enters each difference twice.
    between = max(ratio - 1, 0.0) / (2 * precisions.mean())
    # Successive differences share a mean, which leaves two thirds of their degrees of freedom.
    return Correlation(float(fdtrc(len(precisions) * 2 / 3, df, ratio)), between / (1 + between))


def in_sequence(scores: Floats, order: Integers) -> Correlation:
    """Test whether each row's score follows that of the row before it.

    Parameters
    ----------
    scores, order : ndarray, shape (rows,)
        The centred scores, and the permutation that puts them in sequence.

    Returns
    -------
    Correlation
        The lag-one autocorrelation r. For n independent rows, r sqrt(n) is about standard normal.
    """
    ordered = scores[order]
    correlation = float(ordered[1:] @ ordered[:-1] / nonzero_divisor(float(ordered @ ordered)))
    return Correlation(float(ndtr(-correlation * np.sqrt(len(order)))), correlation)


def sort_keys(columns: Sequence[Floats], unordered: Sequence[bool], blocks: Integers) -> list[int]:
    """Return the positions of the columns that the rows are sorted by, outermost first.

    A key varies within some block, and is in order within all of them. Its values then split the
    blocks for the next key. Of several, the one that splits least comes first. An `unordered`
    column, such as text, need only keep equal values together. Every array is (rows,), in the
    file's order, and `blocks` numbers runs of rows from 0.
    """
    keys: list[int] = []
    while len(blocks) >= _LEAST_BLOCK * (blocks[-1] + 1):
        inside = np.diff(blocks) == 0
        splits = {}
        for position, values in enumerate(columns):
            # Nearly every column is out of order within its first few rows.
            first = np.diff(values[:_FIRST_ROWS])[inside[: _FIRST_ROWS - 1]]
            if not unordered[position] and first.min(initial=0) < 0 < first.max(initial=0):
                continue
            steps = np.diff(values)
            changes = inside & (steps != 0)
            if unordered[position]:
                cells = blocks * (values.max() + 1) + values
                in_order = codes_of(cells).max() == blocks[-1] + changes.sum()
            else:
                in_order = (steps[inside] >= 0).all() or (steps[inside] <= 0).all()
            if in_order and changes.any():
                splits[position] = changes
        if not splits:
            break
        key = min(splits, key=lambda position: splits[position].sum())
        keys.append(key)
        blocks = np.append(0, np.cumsum(~inside | splits[key]))
    return keys
