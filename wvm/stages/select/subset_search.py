"""Set up the search of a selection's subsets."""

from itertools import combinations

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.design import Design
from wvm.core.regression.nuisance import Nuisance
from wvm.core.subsets.clustered import ClusteredRegressions
from wvm.core.subsets.regressions import RegressionData, Regressions, Subset
from wvm.core.subsets.scores import ScoreRegressions
from wvm.core.subsets.search import SubsetSearch
from wvm.data.matrices import standardise
from wvm.errors import InputError
from wvm.models import Model
from wvm.stages.select.selection import Selection

_MOST_MOMENTS = 50_000_000  # environments by features squared: 400 MB
_MOST_ADJUSTED = 100  # terms that every logistic or count model would have to carry


def search_of(design: Design, selection: Selection, model: Model) -> SubsetSearch | None:
    """Over subsets of the candidates. None if there are too many features to hold."""
    owner = {p: Subset([n]) for n, one in enumerate(selection.candidates) for p in one.predictors}
    columns = [(owner[p], column) for p, column in zip(design.owners, design.columns, strict=True)]
    terms = [(needs, one) for needs, column in columns for one in model.features([column], seed=0)]
    # A wide kernel is close to a quadratic, and unlike it, products serve every subset.
    pairs = list(combinations(columns, 2)) if model.INTERACTS else []
    if len(design.sizes) * (len(terms) + len(pairs)) ** 2 > _MOST_MOMENTS:
        if selection.family:
            raise InputError(f"A {selection.family} target has too many terms. Lower 'preselect'.")
        return None
    terms += [(first | second, _product(a, b)) for (first, a), (second, b) in pairs]
    needs, features = [needs for needs, _ in terms], [feature for _, feature in terms]

    if selection.family:
        _require_few_adjusted(design)
        always = design.adjusting_features()
        data, needs = [*always, *features, design.observed], [*[Subset()] * len(always), *needs]
    else:
        data = [*design.adjust(features), design.target]
    ends = np.cumsum(design.sizes)[:-1]
    rows = RegressionData(
        parts=np.split(np.array(data), ends, axis=1),
        clusters=None if design.clusters is None else np.split(design.clusters, ends),
        family=selection.family,
        spent=_spent(design),
    )
    kind = (
        ScoreRegressions if rows.family else ClusteredRegressions if rows.clusters else Regressions
    )
    return SubsetSearch(kind(rows, needs))


def _require_few_adjusted(design: Design) -> None:
    if design.nuisance and design.nuisance.rank > _MOST_ADJUSTED:
        raise InputError(
            f"Setting 'adjust_for' makes {design.nuisance.rank:,} terms, and a binary or count "
            f"target can take {_MOST_ADJUSTED}. Merge batches or, for counts, use 'log'."
        )


def _product(first: Floats, second: Floats) -> Floats:
    standardise(product := first * second)
    return product


def _spent(design: Design) -> tuple[float, float]:
    if (nuisance := design.nuisance) is None:
        return 0.0, 0.0
    count = len(design.sizes)
    environments = np.repeat(np.arange(count), design.sizes)
    within = Nuisance([environments, *nuisance.factors], nuisance.numbers).rank - (count - 1)
    return within / len(environments), (nuisance.rank - within) / (count - 1)
