"""Choose a target's rows and tests: preselect, set rogue environments aside, shortlist."""

from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.rogue import departures, rogue_environments
from wvm.core.subsets.search import Search
from wvm.core.subsets.shortlist import Surveyor
from wvm.data.sample import build_design, standardise
from wvm.data.study import Study
from wvm.errors import InputError
from wvm.models import model_named
from wvm.settings import Settings
from wvm.stages.preselect import preselect
from wvm.stages.selection import Departure, Selection, Shortlist, Test

_HOPELESS = 0.5  # at half of any alpha, a subset p-value above this is no finding
_MOST_MOMENTS = 50_000_000  # environments by features squared: 400 MB


def select(study: Study, target: int, settings: Settings) -> Selection:
    selection = preselect(study, target, settings)
    wanted = settings.wants_shortlist or settings.drops_rogues
    search = _search(study, selection, settings) if wanted else None
    if search and settings.drops_rogues and (odd := rogue_environments(search)):
        kept = search.among([e for e in range(len(search.parts)) if e not in odd])
        measured = _departures(search, kept.best(), selection)
        rogue = {label: measured[label] for label in (selection.environments[e] for e in odd)}
        # If the other environments cannot be analysed alone, the model check has the last word.
        with suppress(InputError):
            rest = study.leaving_out(target, rogue)
            selection = replace(preselect(rest, target, settings), rogue=rogue)
            search = _search(rest, selection, settings)
    if search and settings.wants_shortlist:
        return _shortlisted(selection, search, settings.tolerance)
    return selection


def _search(study: Study, selection: Selection, settings: Settings) -> Search | None:
    """Over subsets of the candidates. None if there are too many features to hold."""
    design = build_design(study, selection.target, selection.predictors)
    model = model_named(settings.model)
    owner = {p: Subset([n]) for n, one in enumerate(selection.candidates) for p in one.predictors}
    columns = [(owner[p], column) for p, column in zip(design.owners, design.columns, strict=True)]
    terms = [(needs, one) for needs, column in columns for one in model.features([column], seed=0)]
    # A wide kernel is close to a quadratic, and unlike it, products serve every subset.
    pairs = list(combinations(columns, 2)) if model.INTERACTS else []
    if len(design.sizes) * (len(terms) + len(pairs)) ** 2 > _MOST_MOMENTS:
        return None
    terms += [(first | second, _product(a, b)) for (first, a), (second, b) in pairs]
    data = np.array([*(feature for _, feature in terms), design.target])
    parts = np.split(data, np.cumsum(design.sizes)[:-1], axis=1)
    return Search(parts, [needs for needs, _ in terms])


def _product(first: Floats, second: Floats) -> Floats:
    standardise(product := first * second)
    return product


def _shortlisted(selection: Selection, search: Search, tolerance: float) -> Selection:
    surveyor = Surveyor(search, tolerance)
    survey = surveyor.survey()
    members = sorted(survey.best if survey.shortlist is None else survey.shortlist)
    claims = [*(Subset([member]) for member in sorted(survey.shortlist or ())), *survey.groups]
    tests = [Test("shortlist", tuple(sorted(claim)), surveyor.p_value(claim)) for claim in claims]
    excused = {(member,): surveyor.excused(Subset([member])) for member in survey.shortlist or ()}
    full = [replace(test, excused=excused.get(test.without, 0.0)) for test in selection.tests]
    return replace(
        selection,
        tests=(*full, *(test for test in tests if test.subset_p_value < _HOPELESS)),
        shortlist=Shortlist(
            members=tuple(members),
            accepted=survey.shortlist is not None,
            exact=survey.exact,
            stable=tuple(sorted(survey.stable)),
            misfit=survey.misfit,
            misfits_without={m: surveyor.misfit_without(Subset([m])) for m in members},
            departures=_departures(search, survey.best, selection),
        ),
    )


def _departures(search: Search, subset: Subset, selection: Selection) -> dict[str, Departure]:
    shifts, spreads = departures(search, subset)
    pairs = zip(shifts.tolist(), spreads.tolist(), strict=True)
    return dict(zip(selection.environments, pairs, strict=True))
