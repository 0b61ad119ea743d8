"""Rows that are not independent, though no `subject` says so.

Repeated measures, batches and time series make environments differ by more than chance allows
for independent rows, and so make false causes. The remedy is to take the groups of alike rows, or
long stretches of rows, as the replicates. Without it every finding becomes a suspect.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.levels import SURE
from wvm.core.regression import dependence
from wvm.core.regression.sorting import sort_keys
from wvm.core.regression.space import residuals_on
from wvm.data.columns.identifiers import named_as_label
from wvm.data.matrices import encode
from wvm.data.scope import LEAST_SUBJECTS, Scope
from wvm.models import model_named
from wvm.stages.checks._protocol import EVERY_FINDING, NO_DOUBT, Case, Check, Doubt, Inspection
from wvm.stages.results import Caveat, ModelCheck
from wvm.stages.select.selection import Detection

# Weaker correlations than these are in most real data, and the tolerance absorbs them.
_LEAST_WITHIN_GROUPS = 0.05
_LEAST_IN_SEQUENCE = 0.15
# A table counts as sorted by the target if their ranks are correlated so closely.
_SORTED = 0.85
# Stretches of so many times a series' memory leave out at most an eighth of its design effect.
_MEMORIES_PER_STRETCH = 4
# In a wider table than this, only the tested columns are tried as keys that it was sorted by.
_MOST_KEYS_TRIED = 200


class Dependence(Check):
    def detect(self, inspection: Inspection) -> Detection | None:
        """Return the residuals' correlation, with the column that groups them if one does."""
        if inspection.design.clusters is not None:
            return None
        keys = _sort_keys(inspection)
        scores = _residual_scores(inspection, keys)
        grouped = _within_groups(inspection, scores)
        if grouped or inspection.selection.target in keys:
            return grouped
        return _in_sequence(inspection, scores)

    def remedy(self, case: Case) -> Scope | None:
        scope, detection = case.selection.scope, case.detection
        if detection is None:
            return None
        if detection.columns:
            return replace(scope, subject=detection.columns[0])
        # So many rows of a first-order autoregression hold the information of one independent row.
        memory = (1 + detection.size) / max(1 - detection.size, 1e-9)
        stretch = ceil(_MEMORIES_PER_STRETCH * memory)
        # An environment is cut into three stretches at least, which may halve them but no more.
        typical = np.median(list(case.selection.census.used.values()))
        return replace(scope, stretch=stretch) if LEAST_SUBJECTS * stretch <= 2 * typical else None

    def doubt(self, case: Case, model_check: ModelCheck) -> Doubt:
        return EVERY_FINDING if case.detection else NO_DOUBT

    def caveats(self, case: Case) -> Iterator[Caveat]:
        if case.detection is None:
            return
        if case.detection.columns:
            (name,) = case.study.table.names(case.detection.columns)
            seen = f"Rows with the same '{name}' have alike residuals"
            remedy = (
                f"If it names what was measured repeatedly, set subject: {name}. If it is a plate "
                "or a batch, name it in 'adjust_for'; if it may be a cause, in 'always_test'."
            )
        else:
            seen = "Each row's residual follows that of the row before it"
            remedy = (
                "Set 'subject' to a column that names what was measured repeatedly or, in a time "
                "series, long stretches of it. A batch belongs in 'adjust_for'."
            )
        text = (
            f"{seen} (correlation {case.detection.size:.2f}). "
            "The tests need independent rows, so findings are only suspect."
        )
        reason = "the rows are not independent, which can make false causes"
        yield Caveat("dependence", "failure", text, remedy, place="first", reason=reason)


def _sort_keys(inspection: Inspection) -> list[int]:
    """Return the columns that each environment's rows are sorted by, in the file."""
    table, selection = inspection.study.table, inspection.selection
    tried = [selection.target, *selection.predictors]
    if len(table.schema.columns) <= _MOST_KEYS_TRIED:
        tried = list(dict.fromkeys([*tried, *range(len(table.schema.columns))]))
    rows = inspection.rows[_file_order(inspection)]
    columns = [table.values[column][rows] for column in tried]
    # Empty cells are sorted to the end.
    columns = [
        np.nan_to_num(own, nan=np.fmax.reduce(own, initial=0.0) + 1) if np.isnan(own).any() else own
        for own in columns
    ]
    is_text = [table.schema.columns[column].kind == "text" for column in tried]
    sizes = inspection.design.sizes
    keys = sort_keys(columns, is_text, np.repeat(np.arange(len(sizes)), sizes))
    return [tried[key] for key in keys]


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
    # A table that is sorted by a column says nothing about sequence, once that is fitted.
    sorted_by = [
        np.nan_to_num(values - np.nanmean(values)) / np.nanstd(values)
        for key in keys
        if key != selection.target and key not in labels
        for values in encode(study, key, inspection.rows)
    ]
    scores = []
    for predictors in fitted:
        columns = [
            column
            for column, owner in zip(design.columns, design.owners, strict=True)
            if owner in predictors and selection.predictors[owner] not in labels
        ]
        features = design.adjust(model_named(inspection.settings.model).features(columns, seed=0))
        residuals = residuals_on([*features, *design.adjust(sorted_by)], target)
        scores.append(dependence.normal_scores(residuals, _environments(inspection)))
    return scores


def _within_groups(inspection: Inspection, scores: list[Floats]) -> Detection | None:
    """Return the column within whose values the residuals are most surely alike, if any is."""
    study, rows = inspection.study, inspection.rows
    columns = study.table.schema.columns
    tried = []
    for column in study.roles.groupings:
        if column == inspection.selection.target:
            continue
        values = study.table.values[column][rows]
        labellings = [values]
        if named_as_label(columns[column]):
            # Each site may number its subjects from 1.
            labellings.append(study.codes[rows] * (np.nanmax(values, initial=0) + 1) + values)
        for own in scores:
            tried += [(dependence.within_groups(own, labels), column) for labels in labellings]
    found = [
        (likeness, column)
        for likeness, column in tried
        if likeness.p_value < SURE / len(tried) and likeness.correlation > _LEAST_WITHIN_GROUPS
    ]
    if not found:
        return None
    # A subject's age groups the rows as well as the subject does, so a label's name counts first.
    labels_found = [pair for pair in found if named_as_label(columns[pair[1]])]
    likeness, column = min(labels_found or found, key=lambda pair: pair[0].p_value)
    return Detection(columns=(column,), size=likeness.correlation)


def _in_sequence(inspection: Inspection, scores: list[Floats]) -> Detection | None:
    """Return each residual's correlation with the one before it in the file, if it is clear."""
    shortlist = inspection.selection.shortlist
    # In a table that is in order of site, an effect of the target brings runs of its own, and so
    # do the causes that an empty shortlist leaves in the residuals.
    if shortlist and shortlist.accepted:
        scores = scores[-1:] if shortlist.members else []
    if not scores or _is_sorted_by_target(inspection):
        return None
    order = _file_order(inspection)
    likeness = min(dependence.in_sequence(own, order) for own in scores)
    if likeness.p_value < SURE / len(scores) and likeness.correlation > _LEAST_IN_SEQUENCE:
        return Detection(size=likeness.correlation)
    return None


def _is_sorted_by_target(inspection: Inspection) -> bool:
    """Return whether the file roughly follows the target, which puts the residuals in order too."""
    parts, target = _environments(inspection), inspection.design.observed
    places = dependence.normal_scores(inspection.rows.astype(float), parts)
    values = dependence.normal_scores(target, parts)
    lengths = np.linalg.norm(places) * np.linalg.norm(values)
    return bool(abs(places @ values) > _SORTED * lengths)


def _file_order(inspection: Inspection) -> Integers:
    """Return the permutation that puts each environment's rows as they stand in the file."""
    sizes = inspection.design.sizes
    return np.lexsort((inspection.rows, np.repeat(np.arange(len(sizes)), sizes)))


def _environments(inspection: Inspection) -> list[slice]:
    sizes = inspection.design.sizes
    return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]


CHECK = Dependence()
