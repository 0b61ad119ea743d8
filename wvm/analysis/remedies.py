"""Every change that wvm makes to an analysis unasked, from what it guesses about the data.

Each change is told to the user. `remedies`, `rogue` and `outcome` are `auto` by default, which the
paper's two thresholds take as off.

    the change                        where it is chosen         what turns it off
    an offset for each environment    `shifted_target`           remedies: false
    groups or stretches of rows with  dependence.py              remedies: false, or `subject`
      alike residuals are replicates
    groups of rows that share their   trials/clusters.py         nothing, as the assignment shows it
      treatment are replicates
    rogue environments are left out   observations/rogue.py      rogue: keep
    a column's censored rows are      `choose_rows`              nothing; `missing_values` makes
      dropped, or kept at the bound                                such cells plain gaps
    the kind of target, such as a     regression/outcomes.py,    any `outcome` but auto
      count, or a line in its place     planning.py

A check proposes either of the first two as the `remedy` of its concern, and `with_remedies` applies
it. How a file's columns are typed, and which value marks an event, are matters of reading instead.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from wvm.analysis import concerns
from wvm.analysis.claims import Concern
from wvm.analysis.inspection import Inspection
from wvm.analysis.plan import Plan
from wvm.analysis.selection import Selection
from wvm.errors import InputError
from wvm.observations.shortlist import AcceptedSubsets, Attempt
from wvm.observations.subset_search import LEAST_T_SQUARED, SubsetSearch
from wvm.observations.subset_statistics import GROSS_MISFIT, Subset
from wvm.settings import Settings
from wvm.significance import LEVEL, SURE
from wvm.study.roles import Study

# A column whose t² is below this adds nothing to a model. A higher limit would lose a cause beside
# its proxy, and a lower limit would drop more rows.
_IDLE = 2.0


def with_remedies(
    declared: Plan, select: Callable[[Plan], Selection], settings: Settings
) -> Selection:
    """Return the selection under the declared plan, made again after each proposed remedy.

    These remedies widen the null hypothesis, so they can cost findings but make no false ones. A
    check proposes no remedy that the plan already has, so the loop ends.
    """
    selection = select(declared)
    while settings.applies_remedies:
        remedy = next((concern.remedy for concern in selection.concerns if concern.remedy), None)
        if remedy is None:
            break
        # The rest of the proposed plan was chosen under the old model, and so is chosen afresh.
        plan = replace(declared, replicates=remedy.replicates, free_offsets=remedy.free_offsets)
        try:
            selection = select(plan)
        except InputError:
            break  # The remedy leaves too little to analyse, so the check's warning stands.
    return selection


def applied(inspection: Inspection) -> Iterator[Concern]:
    """Tell of the replicates and the offsets that the user did not ask for."""
    plan, study = inspection.plan, inspection.study
    for text in plan.replicates.described(study.table.schema):
        if plan.replicates.basis == "residuals":
            yield concerns.REMEDY_REPLICATES(text=text)
        else:
            yield concerns.DATA(text=text)
    if plan.free_offsets and not study.roles.free_offsets:
        yield concerns.REMEDY_OFFSETS(target=inspection.target.name)


def shifted_target(inspection: Inspection) -> Iterator[Concern]:
    """Propose an offset for each environment, where that would mend a gross misfit."""
    search, shortlist, plan = inspection.search, inspection.selection.shortlist, inspection.plan
    if search is None or plan.free_offsets:
        return
    gross = GROSS_MISFIT * search.regressions.rows
    if search.misfits(search.best())[0] <= gross:
        return
    if min(_misfit_besides_offsets(search, subset) for subset in search.found) >= gross / 2:
        return
    # Free offsets cost causes, and tiny environments would otherwise get them by chance.
    if shortlist is not None and shortlist.exact_p_value > SURE:
        return
    # Where the environments are interventions, their shifts are the evidence, and must stay.
    roles = inspection.study.roles
    acted_on = roles.intervened or roles.experiments.interventions
    yield concerns.NEEDS_OFFSETS(remedy=None if acted_on else replace(plan, free_offsets=True))


def _misfit_besides_offsets(search: SubsetSearch, subset: Subset) -> float:
    """Return the misfit of the slopes and the variances alone, less its mean under invariance.

    That is C + V - O, in the notation of observations/subset_statistics.py.
    """
    fit = search.regressions[subset]
    return float(search.score(subset) - (fit.offsets - fit.offsets_df))


def choose_rows(
    study: Study, attempt: Attempt, plan: Plan, tolerance: float
) -> tuple[Selection, SubsetSearch | None]:
    """Return a selection and its search, with each censored column's rows dropped or kept.

    Dropping rows by a cause leaves the target's mechanism as it was, while a bound in place of the
    cause's value does not. For an effect of the target it is the other way round. So the rows are
    dropped, unless the column adds nothing to the model or behaves as an effect does. `attempt`
    makes the selection under a given plan.
    """
    columns = study.table.schema.columns
    # What is adjusted for is no effect of the target, so its censored rows are always dropped.
    adjusted = tuple(column for column in plan.adjusted if columns[column].censored)
    selection, search = attempt(replace(plan, censored=adjusted))
    for column in [c for c in selection.predictors if columns[c].censored]:
        candidate = selection.candidate_of(column)
        if candidate is None:
            continue
        if search and _is_idle(search, candidate) and _is_unrelated(search, candidate):
            continue
        dropping = replace(selection.plan, censored=(*selection.plan.censored, column))
        try:
            fewer_rows, fewer_search = attempt(dropping)
        except InputError:
            # Too few rows would be left.
            selection = replace(selection, kept_at_bounds=(*selection.kept_at_bounds, column))
            continue
        position = fewer_rows.candidate_of(column)
        if search and fewer_search and position is not None:
            # A bound blunts a cause, so only its uncensored rows can show that it is idle.
            if _is_idle(fewer_search, position):
                continue
            if _is_effect(search, candidate, fewer_search, position, tolerance):
                continue
        selection = replace(fewer_rows, kept_at_bounds=selection.kept_at_bounds)
        search = fewer_search
    return selection, search


def _is_effect(
    all_rows: SubsetSearch,
    candidate: int,
    fewer_rows: SubsetSearch,
    position: int,
    tolerance: float,
) -> bool:
    """Return whether a subset without the column fits all rows, but not the uncensored rows.

    The column is `candidate` in the search on all rows, and `position` in that on fewer rows.
    """
    if not _does_without(all_rows, candidate, tolerance) or _does_without(
        fewer_rows, position, 0.0
    ):
        return False
    # A censored cause widens the tolerance, and so can seem dispensable.
    accepted = AcceptedSubsets(fewer_rows, tolerance).accepted()
    could_be_a_cause = any(position in subset for subset in accepted)
    return _does_without(all_rows, candidate, 0.0) or not could_be_a_cause


def _does_without(search: SubsetSearch, candidate: int, tolerance: float) -> bool:
    """Return whether some subset that lacks the candidate is accepted at this tolerance."""
    search.avoid(Subset([candidate]))
    subsets = AcceptedSubsets(search, tolerance)
    return subsets.survey().shortlist is not None and subsets.p_value(Subset([candidate])) >= LEVEL


def _is_idle(search: SubsetSearch, candidate: int) -> bool:
    """Return whether a candidate adds nothing to all the others, nor to their best subset."""
    best = min((subset for subset in search.found if candidate not in subset), key=search.score)
    bases = best, search.predictors - {candidate}
    return all(search.regressions.gain(base, base | {candidate}) < _IDLE for base in bases)


def _is_unrelated(search: SubsetSearch, candidate: int) -> bool:
    """Return whether a candidate does not predict the target on its own."""
    return search.regressions.gain(Subset(), Subset([candidate])) < LEAST_T_SQUARED
