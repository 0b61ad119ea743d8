"""Which rows one target is analysed on, and in which environments."""

from dataclasses import dataclass, replace

import numpy as np

from wvm.core.arrays import Flags
from wvm.data.rows.environments import LEAST_ROWS
from wvm.data.study import Study

POOL = "(small environments)"
LEAST_SUBJECTS = 3  # With fewer in an environment, how subjects vary cannot be seen.


@dataclass(frozen=True)
class Scope:
    """What a target's rows are chosen by. Columns are given by their positions in the table."""

    gaps: tuple[int, ...] = ()  # tested columns, whose empty cells cost their rows
    censored: tuple[int, ...] = ()  # columns whose censored cells cost their rows
    rogue: tuple[str, ...] = ()
    # These three are the remedies that checks have chosen.
    subject: int | None = None  # the column that groups alike rows
    stretch: int = 0  # how many rows in a row count as one replicate
    free_offsets: bool = False


def remedied(study: Study, scope: Scope) -> Study:
    """Return the study as if the user had named the scope's remedies."""
    roles, complete = study.roles, study.complete
    if scope.subject is not None:
        complete = complete & ~np.isnan(study.table.values[scope.subject])
        roles = replace(roles, subject=scope.subject)
        # A number that groups the rows may still be a cause, as a subject's age may.
        if study.table.schema.columns[scope.subject].kind == "text":
            others = tuple(column for column in roles.candidates if column != scope.subject)
            roles = replace(roles, candidates=others)
    free_offsets = roles.free_offsets or scope.free_offsets
    roles = replace(roles, stretch=scope.stretch, free_offsets=free_offsets)
    # The shared products were taken without the offsets, and of all the candidates.
    products = None if scope.free_offsets or scope.subject is not None else study.products
    return replace(study, roles=roles, complete=complete, products=products)


def narrow(study: Study, target: int, scope: Scope) -> Study:
    """Return the study as one target sees it.

    `complete` marks the target's rows, and small environments are pooled into one. If the mechanism
    is the same in each of them, it is the same in their mixture.
    """
    study = remedied(study, scope)
    table, labels = study.table, (*study.roles.environments, POOL)
    usable = study.complete & ~np.isin(study.codes, study.roles.intervened.get(target, ()))
    for column in (target, *scope.gaps):
        usable &= ~np.isnan(table.values[column])
    for column in scope.censored:
        usable &= ~table.censored(column)

    codes, pool = study.codes, len(labels) - 1
    small = small_environments(study, usable)
    if small.any():
        codes = np.where(small[codes], pool, codes)
        if small_environments(replace(study, codes=codes), usable).any():
            sizes = np.bincount(codes[usable], minlength=len(labels))[:pool]
            smallest = np.where(sizes > 0, sizes, np.inf).argmin()
            codes = np.where(codes == smallest, pool, codes)
    usable &= ~np.isin(codes, [labels.index(label) for label in scope.rogue])
    roles = replace(study.roles, environments=labels)
    return replace(study, roles=roles, codes=codes, complete=usable, origins=study.codes)


def small_environments(study: Study, usable: Flags) -> Flags:
    """Return whether each environment, and then the pool, has some usable rows but too few."""
    codes, count = study.codes[usable], len(study.roles.environments) + 1
    sizes = np.bincount(codes, minlength=count)
    small = sizes < LEAST_ROWS
    if study.roles.subject is not None:
        labels = study.table.values[study.roles.subject][usable]
        subjects = np.unique(labels, return_inverse=True)[1]
        small |= (
            np.bincount(np.unique(subjects * count + codes) % count, minlength=count)
            < LEAST_SUBJECTS
        )
    return small & (sizes > 0)
