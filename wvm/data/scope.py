"""Which rows one target is analysed on, and in which environments."""

from dataclasses import dataclass, replace

import numpy as np

from wvm.core.arrays import Flags
from wvm.data.environments import LEAST_ROWS
from wvm.data.study import Study

POOL = "(small environments)"
LEAST_SUBJECTS = 3  # With fewer in an environment, how subjects vary cannot be seen.


@dataclass(frozen=True)
class Scope:
    """What a target's rows are chosen by. Columns are given by their positions in the table."""

    gaps: tuple[int, ...] = ()  # tested columns, whose empty cells cost their rows
    censored: tuple[int, ...] = ()  # columns whose censored cells cost their rows
    rogue: tuple[str, ...] = ()


def narrow(study: Study, target: int, scope: Scope) -> Study:
    """Return the study as one target sees it.

    `complete` marks the target's rows, and small environments are pooled into one. If the mechanism
    is the same in each of them, it is the same in their mixture.
    """
    table, labels = study.table, (*study.roles.environments, POOL)
    usable = study.complete & ~np.isin(study.codes, study.roles.intervened.get(target, ()))
    for column in (target, *scope.gaps):
        usable &= ~np.isnan(table.values[column])
    for column in scope.censored:
        usable &= ~table.censored(column)

    codes, pool = study.codes, len(labels) - 1
    small = _small(study, usable, len(labels))
    if small.any():
        codes = np.where(small[codes], pool, codes)
        if _small(replace(study, codes=codes), usable, len(labels)).any():
            sizes = np.bincount(codes[usable], minlength=len(labels))[:pool]
            smallest = np.where(sizes > 0, sizes, np.inf).argmin()
            codes = np.where(codes == smallest, pool, codes)
    usable &= ~np.isin(codes, [labels.index(label) for label in scope.rogue])
    roles = replace(study.roles, environments=labels)
    return replace(study, roles=roles, codes=codes, complete=usable, origins=study.codes)


def _small(study: Study, usable: Flags, count: int) -> Flags:
    codes = study.codes[usable]
    sizes = np.bincount(codes, minlength=count)
    small = sizes < LEAST_ROWS
    if study.roles.subject is not None:
        subjects = study.table.values[study.roles.subject][usable].astype(int)
        small |= (
            np.bincount(np.unique(subjects * count + codes) % count, minlength=count)
            < LEAST_SUBJECTS
        )
    return small & (sizes > 0)
