"""Columns that give the target away, as revenue does a purchase.

Given such a column the target has no noise left, so its regression is the same everywhere whatever
causes what. It was nearly always computed from the target, or recorded after it. It is only ever
a suspect, by any invariance route.
"""

from collections.abc import Iterator

import numpy as np

from wvm.core.arrays import Flags, Floats
from wvm.errors import listed
from wvm.stages.checks._protocol import Case, Check, Inspection
from wvm.stages.results import Caveat
from wvm.stages.select.selection import Detection

# A few rows get miscoded, so this share of the smaller side may break the rule.
_EXCEPTIONS = 0.02
# With fewer rows than this on a side, a true cause could part the two by chance.
_LEAST_ROWS = 20


class Determines(Check):
    def detect(self, inspection: Inspection) -> Detection | None:
        """Return the candidates that say whether the target is at its least value."""
        design, selection = inspection.design, inspection.selection
        # A signed time is positive where the event happened.
        floor = design.observed.min() if selection.outcome.has_mean else 0.0
        above = design.observed > floor
        if selection.shortlist is None or min(above.sum(), (~above).sum()) < _LEAST_ROWS:
            return None
        found = []
        for position, candidate in enumerate(selection.candidates):
            columns = design.columns[inspection.columns_of([position])]
            tried = selection.predictors[candidate.predictors[0]] in inspection.study.roles.tried
            if not tried and any(_gives_away(column, above) for column in columns):
                found.append(position)
        return Detection(candidates=tuple(found)) if found else None

    def caveats(self, case: Case) -> Iterator[Caveat]:
        if case.detection:
            names = case.selection.names(case.detection.candidates)
            yield Caveat(
                "determines",
                "warning",
                f"{listed(names)} all but determines '{case.target_name}', as a column does that "
                "was computed from the target or recorded after it. It can only be a suspect.",
                "If so, exclude it.",
                place="above",
                columns=tuple(names),
                reason=f"{listed(names)} gives the target away, and so may be an effect of it",
            )


def _gives_away(values: Floats, above: Flags) -> bool:
    """Return whether one cut parts the two sides, or the column varies on only one of them."""
    distinct, which = np.unique(values, return_inverse=True)
    counts = np.array(
        [np.bincount(which[side], minlength=len(distinct)) for side in (~above, above)]
    )
    sizes = counts.sum(axis=1)
    allowed = _EXCEPTIONS * sizes.min()
    low, high = np.cumsum(counts, axis=1)
    wrong = sizes[0] - low + high
    if min(wrong.min(), len(values) - wrong.max()) <= allowed:
        return True
    varying = sizes - counts.max(axis=1)
    one_sided = varying.min() <= allowed and 2 * varying.max() > sizes[varying.argmax()]
    return bool(len(distinct) > 2 and one_sided)


CHECK = Determines()
