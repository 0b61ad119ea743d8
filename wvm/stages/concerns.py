"""Look for ordinary features of a study that would make a false cause."""

from dataclasses import replace

import numpy as np

from wvm.core.arrays import Flags, Integers
from wvm.core.design import Design
from wvm.core.regression.space import residuals_on
from wvm.core.subsets import offsets
from wvm.core.subsets.search import SubsetSearch
from wvm.data.matrices import encode, ordered_rows
from wvm.data.study import MOSTLY_EMPTY, Study
from wvm.models import model_named
from wvm.settings import Settings
from wvm.stages import repetition, scales
from wvm.stages.doubt import ENOUGH_ENVIRONMENTS
from wvm.stages.select.selection import Concerns, Selection

_RELATED = 4.0  # a t²: a column less related to the target than this is no cause to speak of
_PLAINLY = 12.0  # likewise, where many columns are tried and none has shown a fault


def inspect(
    study: Study,
    design: Design,
    selection: Selection,
    search: SubsetSearch | None,
    settings: Settings,
) -> Concerns:
    """`study` is narrowed to the target's rows."""
    rows, _ = ordered_rows(study, selection.target)
    concerns = Concerns(
        coded=tuple(
            c for c in _coded(study, selection) if _matters(study, design, selection, rows, c)
        ),
        sparse=_sparse(study, design, selection, rows),
        skewed=scales.skewed_columns(study, selection, rows),
        offsets_would_mend=search is not None and offsets.freeing_would_mend(search),
    )
    # Among few environments, chance makes an echo; there, any gross misfit is doubted.
    enough = len(selection.environments) >= ENOUGH_ENVIRONMENTS
    if search and selection.shortlist and enough and not selection.family:
        held = sorted({*selection.shortlist.members, *search.best()})
        concerns = replace(concerns, echoing=tuple(c for c in held if offsets.echoes(search, c)))
    if selection.shortlist and model_named(settings.model).LINEAR:
        concerns = replace(
            concerns,
            fragile=scales.fragile_candidates(
                study, design, selection, rows, concerns.skewed, settings
            ),
        )
    if study.roles.subject is None:
        scores = repetition.residual_scores(study, design, selection, rows, settings)
        concerns = replace(concerns, alike=repetition.alike_within(study, selection, rows, scores))
        # In a table that is in order of site, an effect of the target brings runs of its own,
        # and so do the causes that an empty shortlist leaves in the residuals.
        if (shortlist := selection.shortlist) and shortlist.accepted:
            scores = scores[-1:] if shortlist.members else []
        if scores:
            concerns = replace(
                concerns, sequential=repetition.alike_in_sequence(design, rows, scores)
            )
    return concerns


def _coded(study: Study, selection: Selection) -> list[int]:
    used = dict.fromkeys([selection.target, *study.roles.adjusted, *study.roles.candidates])
    return [column for column in used if study.table.schema.columns[column].codes]


def _matters(
    study: Study, design: Design, selection: Selection, rows: Integers, column: int
) -> bool:
    """Whether, on its uncoded rows, a column goes with the target: alone, or given the others."""
    described, values = study.table.schema.columns[column], study.table.values[column][rows]
    coded = np.array([code.value for code in described.codes])
    if described.scale:
        coded = np.log1p(coded) if "1 +" in described.scale else np.log(coded)
    hit = np.isclose(values[:, None], coded, rtol=1e-12).any(axis=1)
    clean = ~hit & ~np.isnan(values)
    if not hit.any() or column == selection.target or column in study.roles.adjusted:
        return bool(hit.any())
    return _strength(study, design, selection, rows, column, clean) > _RELATED


def _sparse(study: Study, design: Design, selection: Selection, rows: Integers) -> tuple[int, ...]:
    def predicts(column: int) -> bool:
        filled = ~np.isnan(study.table.values[column][rows])
        return _strength(study, design, selection, rows, column, filled) > _PLAINLY

    aside = study.roles.set_aside
    return tuple(
        c for c in aside if MOSTLY_EMPTY in aside[c] and c != selection.target and predicts(c)
    )


def _strength(
    study: Study,
    design: Design,
    selection: Selection,
    rows: Integers,
    column: int,
    among: Flags,
) -> float:
    """A column's largest t² on some of the rows: alone, or given the tested columns."""
    owned = zip(design.columns, design.owners, strict=True)
    others = [other[among] for other, owner in owned if selection.predictors[owner] != column]
    largest = 0.0
    for given in (others, []):
        if (freedom := among.sum() - len(given) - 2) > 0:
            y = residuals_on(given, design.target[among])
            for values in encode(study, column, rows[among]):
                x = residuals_on(given, values)
                largest = max(largest, (x @ y) ** 2 * freedom / ((x @ x) * (y @ y) or 1.0))
    return largest
