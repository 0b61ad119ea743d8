"""Skewed columns, and the findings that depend on their scale."""

from dataclasses import replace

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.design import Design
from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.shortlist import LEVEL, AcceptedSubsets
from wvm.data.matrices import standardise
from wvm.data.outcomes import skewness
from wvm.data.study import Study
from wvm.models import model_named
from wvm.settings import Settings
from wvm.stages.select.selection import Selection
from wvm.stages.select.subset_search import search_of

_SKEWED = 1.5


def skewed_columns(study: Study, selection: Selection, rows: Integers) -> tuple[int, ...]:
    """Positive columns with a long tail that a logarithm would take away."""

    def long_tailed(column: int) -> bool:
        described, values = study.table.schema.columns[column], study.table.values[column][rows]
        if described.kind != "number" or described.scale or described.codes or values.min() < 0:
            return False
        return skewness(values) > max(_SKEWED, 2 * abs(skewness(_logarithm(values))))

    own = () if selection.family else (selection.target,)
    return tuple(filter(long_tailed, (*own, *selection.predictors)))


def _logarithm(values: Floats) -> Floats:
    return np.log(values) if values.min() > 0 else np.log1p(values)


def fragile_candidates(
    study: Study,
    design: Design,
    selection: Selection,
    rows: Integers,
    skewed: tuple[int, ...],
    settings: Settings,
) -> tuple[int, ...]:
    """The candidates that a subset can do without once the skewed columns are logarithms.

    What follows a cause's logarithm is needed only to make up for the wrong scale.
    """
    if not skewed:
        return ()
    logged = {c: _logarithm(study.table.values[c][rows]) for c in skewed}
    for values in logged.values():
        standardise(values)
    owned = zip(design.columns, design.owners, strict=True)
    columns = np.array([logged.get(selection.predictors[owner], own) for own, owner in owned])
    designs = [replace(design, columns=columns.reshape(design.columns.shape))]
    if selection.target in logged:
        designs.append(replace(designs[0], target=design.adjust([logged[selection.target]])[0]))
    fragile: set[int] = set()
    assert selection.shortlist
    for other in designs:
        if search := search_of(other, selection, model_named(settings.model)):
            subsets = AcceptedSubsets(search, settings.tolerance)
            survey = subsets.survey()
            # Only a scale that fits at least as well can speak against a finding.
            if survey.shortlist is not None and (
                survey.exact or survey.misfit < selection.shortlist.misfit
            ):
                fragile |= {c for c in search.predictors if subsets.p_value(Subset([c])) >= LEVEL}
    return tuple(sorted(fragile))
