"""A column in `before` that goes with the target only beside columns whose order is not stated.

An effect of the target is a collider: in a model, it ties its other causes to the target. `before`
spares those the check of direction, so this check takes its place.
"""

from collections.abc import Iterator

from wvm.stages.claims import INVARIANCE, Concern
from wvm.stages.results import Linkage


def concerns(linkage: Linkage, target: str) -> Iterator[Concern]:
    for link in linkage.links:
        if link.hindrance == "collider":
            yield Concern(
                "collider",
                "warning",
                f"Only suspect: '{link.predictor}'. It is a link only beside columns that are not "
                f"in 'before', so it may merely share an effect with '{target}'.",
                "Exclude the columns that come after the target, and put the rest in 'before'.",
                place="above",
                routes=INVARIANCE,
                sources=(link.predictor,),
                doubt="collider",
                if_found=True,
                clause=f"'{link.predictor}' may merely share an effect with the target",
            )
