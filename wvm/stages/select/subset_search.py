"""Set up the search over subsets of a selection's candidates."""

from collections.abc import Callable
from itertools import combinations

from wvm.core.design import Design
from wvm.core.scaling import standardise
from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.search import SubsetSearch
from wvm.data.plan import Plan
from wvm.errors import InputError
from wvm.models import Model
from wvm.stages.routes import FULL
from wvm.stages.select.selection import Departure, Selection

# The search holds the square of the number of features for each environment. This is 400 MB.
_MOST_MOMENTS = 50_000_000

# Preselects on the rows that a plan allows, and returns the selection with any search.
Attempt = Callable[[Plan], tuple[Selection, SubsetSearch | None]]


def search_of(design: Design, selection: Selection, model: Model) -> SubsetSearch | None:
    """Return the search, or None if there are too many features to hold their moments."""
    candidate_of = {
        predictor: Subset([position])
        for position, candidate in enumerate(selection.candidates)
        for predictor in candidate.predictors
    }
    columns = [
        (candidate_of[owner], column)
        for owner, column in zip(design.owners, design.columns, strict=True)
    ]
    needs, features = [], []
    for candidate, column in columns:
        for feature in model.features([column], seed=0):
            needs.append(candidate)
            features.append(feature)

    # A wide kernel is close to a quadratic, and unlike the kernel, products serve every subset.
    pairs = list(combinations(columns, 2)) if model.INTERACTS else []
    if len(design.sizes) * (len(features) + len(pairs)) ** 2 > _MOST_MOMENTS:
        if FULL.runs(selection):
            return None
        raise InputError(
            f"A {selection.plan.outcome} target has too many terms. Lower 'preselect'."
        )
    for (first_candidate, first), (second_candidate, second) in pairs:
        product = first * second
        standardise(product)
        needs.append(first_candidate | second_candidate)
        features.append(product)
    return SubsetSearch(selection.outcome.regressions(design, features, needs))


def departures(search: SubsetSearch, subset: Subset, selection: Selection) -> dict[str, Departure]:
    """Return how each environment's residuals on a subset differ from the typical one's."""
    shifts, spreads = search.regressions.departures(subset)
    pairs = zip(shifts.tolist(), spreads.tolist(), strict=True)
    return dict(zip(selection.environments, pairs, strict=True))
