"""Skewed columns, and the findings that depend on their scale.

If a cause acts by its logarithm, a column that follows that logarithm is needed only to make up
for the wrong scale. So a finding becomes a suspect if, with the skewed columns as logarithms,
some subset that fits at least as well can do without it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.design import Design
from wvm.core.levels import LEVEL
from wvm.core.scaling import skewness, standardise
from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.shortlist import AcceptedSubsets
from wvm.errors import listed
from wvm.models import model_named
from wvm.stages.checks.inspection import Inspection
from wvm.stages.claims import INVARIANCE, Concern
from wvm.stages.select.subset_search import search_of

_LEAST_SKEWNESS = 1.5


def check(inspection: Inspection) -> Iterator[Concern]:
    selection = inspection.selection
    columns = selection.predictors
    if selection.outcome.additive_noise:
        columns = (inspection.plan.target, *columns)
    skewed = tuple(column for column in columns if _is_skewed(inspection, column))
    if not skewed:
        return
    names = listed(inspection.study.table.names(skewed))
    text = f"Positive and strongly skewed: {names}. Effects are often linear in the logarithm."
    yield Concern("log", "note", text, "If so, name such a column in 'log'.", place="last")
    for name in selection.names(_needless_on_log_scale(inspection, skewed)):
        yield Concern(
            "scale",
            "failure",
            f"Only suspect: '{name}'. A model can do without it once the skewed {names} is taken "
            "as a logarithm.",
            "Decide which scale is right, and name the logarithms in 'log'.",
            place="above",
            routes=INVARIANCE,
            sources=(name,),
            doubt="log_scale",
            if_found=True,
            clause="what was found depends on whether skewed columns are taken as logarithms",
        )


def _is_skewed(inspection: Inspection, position: int) -> bool:
    """Return whether a column is positive, with a long tail that a logarithm would take away."""
    table = inspection.study.table
    column, values = table.schema.columns[position], table.values[position][inspection.sample.rows]
    if column.kind != "number" or column.scale or column.codes or values.min() < 0:
        return False
    return skewness(values) > max(_LEAST_SKEWNESS, 2 * abs(skewness(_logarithm(values))))


def _logarithm(values: Floats) -> Floats:
    return np.log(values) if values.min() > 0 else np.log1p(values)


def _needless_on_log_scale(inspection: Inspection, skewed: tuple[int, ...]) -> tuple[int, ...]:
    """Return the candidates that an accepted subset lacks once the skewed columns are logged."""
    selection, model = inspection.selection, model_named(inspection.settings.model)
    if selection.shortlist is None or not model.LINEAR:
        return ()
    needless: set[int] = set()
    for design in _logged_designs(inspection, skewed):
        search = search_of(design, selection, model)
        if search is None:
            continue
        subsets = AcceptedSubsets(search, inspection.settings.tolerance)
        summary = subsets.survey()
        # Only a scale that fits at least as well can speak against a finding.
        fits_as_well = summary.exact or summary.misfit < selection.shortlist.misfit
        if summary.shortlist is not None and fits_as_well:
            needless |= {c for c in search.predictors if subsets.p_value(Subset([c])) >= LEVEL}
    return tuple(sorted(needless))


def _logged_designs(inspection: Inspection, skewed: tuple[int, ...]) -> Iterator[Design]:
    """Yield the design with its skewed predictors logged, and then with a skewed target too."""
    design, selection = inspection.design, inspection.selection
    logged = {
        c: _logarithm(inspection.study.table.values[c][inspection.sample.rows]) for c in skewed
    }
    for values in logged.values():
        standardise(values)
    columns = [
        logged.get(selection.predictors[owner], column)
        for column, owner in zip(design.columns, design.owners, strict=True)
    ]
    design = replace(design, columns=np.reshape(columns, design.columns.shape))
    yield design
    if selection.plan.target in logged:
        yield replace(design, target=design.adjust([logged[selection.plan.target]])[0])
