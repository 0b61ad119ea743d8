"""Notice that rows are not independent, when no `subject` says so."""

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.design import Design
from wvm.core.regression import dependence
from wvm.core.regression.space import residuals_on
from wvm.data.identifiers import named_as_label
from wvm.data.study import Study
from wvm.models import model_named
from wvm.settings import Settings
from wvm.stages.select.selection import Selection

_ALARM = 0.003  # each detector's chance of a false alarm
# Weaker dependence than this is in most real data, and the tolerance absorbs it.
_ALIKE, _SEQUENTIAL = 0.05, 0.15
_SORTED = 0.85  # a correlation of the target with the row number


def residual_scores(
    study: Study, design: Design, selection: Selection, rows: Integers, settings: Settings
) -> list[Floats]:
    """Ranked residuals on all tested columns, and on the shortlist, where no effect dilutes them.

    Categories that may be subjects or batches are left out of both, or they would hide themselves.
    """
    columns = study.table.schema.columns
    labels = {c for c in study.roles.groupings if columns[c].kind == "text"}
    models = [set(range(len(selection.predictors)))]
    if selection.shortlist:
        models.append(
            {p for m in selection.shortlist.members for p in selection.candidates[m].predictors}
        )
    parts = [
        slice(end - size, end)
        for size, end in zip(design.sizes, np.cumsum(design.sizes), strict=True)
    ]
    (target,) = design.adjust([np.log1p(design.observed)]) if selection.family else [design.target]
    scores = []
    for kept in models:
        # A table that is sorted by a column says nothing about sequence, once that is fitted.
        own = [
            column
            for column, owner in zip(design.columns, design.owners, strict=True)
            if (owner in kept or _is_sorted(design, rows, column))
            and selection.predictors[owner] not in labels
        ]
        features = design.adjust(model_named(settings.model).features(own, seed=0))
        scores.append(dependence.normal_scores(residuals_on(features, target), parts))
    return scores


def _file_order(design: Design, rows: Integers) -> Integers:
    return np.lexsort((rows, np.repeat(np.arange(len(design.sizes)), design.sizes)))


def _is_sorted(design: Design, rows: Integers, values: Floats) -> bool:
    """Within each environment, up or down."""
    steps = np.delete(np.diff(values[_file_order(design, rows)]), np.cumsum(design.sizes)[:-1] - 1)
    return bool((steps >= 0).all() or (steps <= 0).all())


def alike_within(
    study: Study, selection: Selection, rows: Integers, scores: list[Floats]
) -> dict[int, float]:
    """The column within which the residuals are most surely alike, and their correlation."""
    tried = []
    for column in study.roles.groupings:
        if column != selection.target:
            values = study.table.values[column][rows]
            labellings = [values]
            if named_as_label(study.table.schema.columns[column]):  # each site may count from 1
                labellings.append(study.codes[rows] * (np.nanmax(values, initial=0) + 1) + values)
            tried += [
                (dependence.within_groups(own, labels), column)
                for own in scores
                for labels in labellings
            ]
    found = [
        (like, column)
        for like, column in tried
        if like.p_value < _ALARM / len(tried) and like.correlation > _ALIKE
    ]
    if not found:
        return {}
    # A subject's age groups the rows as well as the subject does.
    described = study.table.schema.columns
    like, column = min(
        found, key=lambda pair: (not named_as_label(described[pair[1]]), pair[0].p_value)
    )
    return {column: like.correlation}


def alike_in_sequence(design: Design, rows: Integers, scores: list[Floats]) -> float:
    """Sorting a table by the target, however coarsely, puts its residuals in order too."""
    order, ends = _file_order(design, rows), np.cumsum(design.sizes)
    parts = [slice(end - size, end) for size, end in zip(design.sizes, ends, strict=True)]
    places, values = (dependence.normal_scores(v, parts) for v in (1.0 * rows, design.observed))
    trend = abs(places @ values) / (np.linalg.norm(places) * np.linalg.norm(values) or 1.0)
    if trend > _SORTED or _is_sorted(design, rows, design.observed):
        return 0.0
    like = min(dependence.in_sequence(own, order) for own in scores)
    return (
        like.correlation
        if like.p_value < _ALARM / len(scores) and like.correlation > _SEQUENTIAL
        else 0.0
    )
