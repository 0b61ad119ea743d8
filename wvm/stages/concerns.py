"""Look for ordinary features of a study that would make a false cause."""

from dataclasses import replace

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.design import Design
from wvm.core.regression import dependence
from wvm.core.regression.space import residuals_on
from wvm.core.subsets import offsets
from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.search import Search
from wvm.core.subsets.shortlist import LEVEL, Surveyor
from wvm.data.identifiers import named_as_label
from wvm.data.outcomes import skewness
from wvm.data.sample import ordered_rows, standardise
from wvm.data.study import Study
from wvm.models import model_named
from wvm.settings import Settings
from wvm.stages.doubt import ENOUGH_ENVIRONMENTS
from wvm.stages.searching import search_of
from wvm.stages.selection import Concerns, Selection

_ALARM = 0.003  # each detector's chance of a false alarm
# Weaker dependence than this is in most real data, and the tolerance absorbs it.
_ALIKE, _SEQUENTIAL = 0.05, 0.15
_RELATED = 4.0  # a t²: a column less related to the target than this is no cause to speak of
_SKEWED = 1.5


def inspect(
    study: Study, design: Design, selection: Selection, search: Search | None, settings: Settings
) -> Concerns:
    """`study` is narrowed to the target's rows."""
    rows, _ = ordered_rows(study, selection.target)
    concerns = Concerns(
        coded=tuple(
            c for c in _coded(study, selection) if _matters(study, design, selection, rows, c)
        ),
        skewed=_skewed(study, selection, rows),
        offsets_would_mend=search is not None and offsets.freeing_would_mend(search),
    )
    # Among few environments, chance makes an echo; there, any gross misfit is doubted.
    enough = len(selection.environments) >= ENOUGH_ENVIRONMENTS
    if search and selection.shortlist and enough and not selection.family:
        held = sorted({*selection.shortlist.members, *search.best()})
        concerns = replace(concerns, echoing=tuple(c for c in held if offsets.echoes(search, c)))
    if selection.shortlist and model_named(settings.model).LINEAR:
        concerns = replace(
            concerns, fragile=_fragile(study, design, selection, rows, concerns, settings)
        )
    if study.roles.subject is None:
        scores = _scores(study, design, selection, rows, settings)
        concerns = replace(
            concerns,
            alike=_alike(study, selection, rows, scores),
            sequential=_sequential(design, rows, scores),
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
    owned = zip(design.columns, design.owners, strict=True)
    others = [other[clean] for other, owner in owned if selection.predictors[owner] != column]
    for given in ([], others):
        x, y = (residuals_on(given, v[clean]) for v in (values, design.target))
        if (x @ y) ** 2 * clean.sum() > _RELATED * (x @ x) * (y @ y):
            return True
    return False


def _skewed(study: Study, selection: Selection, rows: Integers) -> tuple[int, ...]:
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


def _fragile(
    study: Study,
    design: Design,
    selection: Selection,
    rows: Integers,
    concerns: Concerns,
    settings: Settings,
) -> tuple[int, ...]:
    """The candidates that a subset can do without once the skewed columns are logarithms.

    What follows a cause's logarithm is needed only to make up for the wrong scale.
    """
    if not concerns.skewed:
        return ()
    logged = {c: _logarithm(study.table.values[c][rows]) for c in concerns.skewed}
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
            surveyor = Surveyor(search, settings.tolerance)
            survey = surveyor.survey()
            # Only a scale that fits at least as well can speak against a finding.
            if survey.shortlist is not None and (
                survey.exact or survey.misfit < selection.shortlist.misfit
            ):
                fragile |= {c for c in search.predictors if surveyor.p_value(Subset([c])) >= LEVEL}
    return tuple(sorted(fragile))


def _scores(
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


def _alike(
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


def _sequential(design: Design, rows: Integers, scores: list[Floats]) -> float:
    if _is_sorted(design, rows, design.observed):
        return 0.0
    like = min(dependence.in_sequence(own, _file_order(design, rows)) for own in scores)
    return (
        like.correlation
        if like.p_value < _ALARM / len(scores) and like.correlation > _SEQUENTIAL
        else 0.0
    )
