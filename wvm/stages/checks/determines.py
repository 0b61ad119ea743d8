"""Columns that give the target away, as revenue does a purchase.

Given such a column the target has no noise left, so its regression is the same everywhere whatever
causes what. It was nearly always computed from the target, or recorded after it. It is only ever
a suspect, by any invariance route.
"""

from collections.abc import Iterator

import numpy as np

from wvm.core.arrays import Flags, Floats
from wvm.core.levels import ENOUGH_ROWS
from wvm.errors import listed
from wvm.stages.checks.inspection import Inspection
from wvm.stages.claims import INVARIANCE, Concern

# A few rows get miscoded, so this share of the smaller side may break the rule.
_EXCEPTIONS = 0.02


def check(inspection: Inspection) -> Iterator[Concern]:
    """Doubt the candidates that say whether the target is at its least value."""
    design, selection = inspection.design, inspection.selection
    # A signed time is positive where the event happened.
    above = design.observed > (design.observed.min() if selection.outcome.has_mean else 0.0)
    if selection.shortlist is None or min(above.sum(), (~above).sum()) < ENOUGH_ROWS:
        return
    names = tuple(
        candidate.name
        for position, candidate in enumerate(selection.candidates)
        if not inspection.has_known_direction(position)
        and any(_gives_away(design.columns[c], above) for c in inspection.columns_of([position]))
    )
    if names:
        yield Concern(
            "determines",
            "warning",
            f"{listed(names)} all but determines '{inspection.target.name}', as a column does that "
            "was computed from the target or recorded after it. It can only be a suspect.",
            "If so, exclude it.",
            place="above",
            routes=INVARIANCE,
            sources=names,
            doubt="determines_target",
            clause=f"{listed(names)} gives the target away, and so may be an effect of it",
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
