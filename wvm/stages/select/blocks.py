"""Decide which predictors are tested together, as one candidate."""

import numpy as np

from wvm.core.arrays import ROUNDING_SHARE
from wvm.data.study import Study
from wvm.stages.select.encoding import Encoded
from wvm.stages.select.lasso import NEAR_COPY
from wvm.stages.select.selection import Candidate


def candidates_of(
    study: Study, tested: Encoded, predictors: list[int], join_near_copies: bool
) -> tuple[Candidate, ...]:
    """Return one candidate for each named block, each set of duplicates and each other predictor.

    With `join_near_copies`, a chain of near-copies is one candidate too.
    """
    group = {predictor: frozenset([predictor]) for predictor in predictors}

    def join(members: list[int]) -> None:
        joined = frozenset().union(*(group[member] for member in members if member in group))
        group.update(dict.fromkeys(joined, joined))

    for block in study.roles.blocks.values():
        join(list(block))
    correlations = np.abs(tested.columns @ tested.columns.T) / len(tested.target)
    alike = correlations >= (NEAR_COPY if join_near_copies else 1 - ROUNDING_SHARE)
    for first, second in {tuple(pair) for pair in tested.owners[np.argwhere(alike)].tolist()}:
        # Two text predictors are alike only if each indicator of one matches one of the other's.
        pairs = alike[np.ix_(tested.owners == first, tested.owners == second)]
        if pairs.any(axis=0).all() and pairs.any(axis=1).all():
            join([first, second])
    return tuple(
        Candidate(_name(study, members), tuple(sorted(map(predictors.index, members))))
        for members in dict.fromkeys(group[predictor] for predictor in predictors)
    )


def _name(study: Study, members: frozenset[int]) -> str:
    blocks = {
        name: set(block) for name, block in study.roles.blocks.items() if members & set(block)
    }
    loose = sorted(members.difference(*blocks.values()))
    return " or ".join([*blocks, *study.table.names(loose)])
