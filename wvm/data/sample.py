"""The rows that a plan gives one target, and their arrays."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from wvm.core.arrays import Flags, Integers, codes_of, first_rows
from wvm.core.design import Design
from wvm.core.levels import LEAST_REPLICATES
from wvm.core.links import LEAST_ROWS_EACH
from wvm.core.regression.nuisance import Nuisance
from wvm.core.scaling import standardise
from wvm.data.plan import Plan
from wvm.data.rows.environments import LEAST_ROWS
from wvm.data.study import Study
from wvm.data.terms import encode, in_order_of_appearance, nuisance_of
from wvm.outcomes import outcome_named

POOL = "(small environments)"


class Sample:
    """`used` marks the target's rows in the table, and `codes` gives each row's place in `labels`.

    Where environments are compared, the small ones are pooled. If the mechanism is the same in
    each of them, it is the same in their mixture.
    """

    def __init__(self, study: Study, plan: Plan) -> None:
        self.study, self.plan = study, plan
        self.labels = (*study.roles.environments, POOL)
        table, acting = study.table, study.roles.intervened.get(plan.target, ())
        self.used: Flags = study.complete & ~np.isin(study.codes, acting)
        for column in (plan.target, *plan.gaps):
            self.used &= ~np.isnan(table.values[column])
        for column in plan.censored:
            self.used &= ~table.censored(column)
        self.codes = study.codes if plan.skipped else self._pooled()
        self.used &= ~np.isin(self.codes, [self.labels.index(label) for label in plan.rogue])

    def _pooled(self) -> Integers:
        codes, pool = self.study.codes, len(self.labels) - 1
        small = self.too_small(codes)
        if not small.any():
            return codes
        codes = np.where(small[codes], pool, codes)
        if self.too_small(codes).any():
            sizes = np.bincount(codes[self.used], minlength=len(self.labels))[:pool]
            codes = np.where(codes == np.where(sizes > 0, sizes, np.inf).argmin(), pool, codes)
        return codes

    def too_small(self, codes: Integers) -> Flags:
        """Return whether each environment, and then the pool, has some used rows but too few."""
        rows, count = np.flatnonzero(self.used), len(self.labels)
        sizes = np.bincount(codes[rows], minlength=count)
        small = sizes < LEAST_ROWS
        replicates = self.plan.replicates.labels(self.study.table, rows, codes[rows])
        if replicates is not None:
            present = np.unique(replicates * count + codes[rows]) % count
            small |= np.bincount(present, minlength=count) < LEAST_REPLICATES
        return small & (sizes > 0)

    def for_links(self) -> "Sample | None":
        """Return the same rows as links use them, or None if too few environments are left.

        No environment is pooled or set aside as rogue, and the tiny ones are left out.
        """
        plan = replace(self.plan, skipped="Links pool nothing.", rogue=(), free_offsets=False)
        sample, codes = Sample(self.study, plan), self.study.codes
        large = np.bincount(codes[sample.used], minlength=len(self.labels)) >= LEAST_ROWS_EACH
        sample.used &= large[codes]
        # In a screen the experiments say what moves what, and links would say only what is alike.
        wanted = not (self.study.roles.is_screen or self.study.table.is_streamed)
        return sample if wanted and large.sum() >= LEAST_REPLICATES else None

    @cached_property
    def rows(self) -> Integers:
        """The used rows, grouped by environment.

        The order follows the values alone, so shuffling rows or renaming environments changes no
        resample and hence no number.
        """
        rows = np.flatnonzero(self.used)
        values = self.study.measured(self.plan.target, rows)
        rows = rows[np.lexsort((self.study.ranks[rows], values))]
        codes = codes_of(self.codes[rows])
        places = np.argsort(np.lexsort((first_rows(codes), np.bincount(codes))))
        # NumPy sorts short integers by counting.
        return rows[
            np.argsort(places.astype(np.min_scalar_type(len(places)))[codes], kind="stable")
        ]

    @cached_property
    def environments(self) -> Integers:
        """Each of `rows`' environment, counting from 0 in that order."""
        return in_order_of_appearance(self.codes[self.rows])

    @property
    def names(self) -> tuple[str, ...]:
        """The environments' labels, in that order."""
        return tuple(
            self.labels[code] for code in self.codes[self.rows[first_rows(self.environments)]]
        )

    @cached_property
    def nuisance(self) -> Nuisance | None:
        return nuisance_of(self.study, self.rows, self.plan.free_offsets)

    def design(self, predictors: tuple[int, ...]) -> Design:
        """Return the target and these predictors as standardised arrays."""
        study, rows, outcome = self.study, self.rows, outcome_named(self.plan.outcome)
        width = sum(len(study.table.schema.columns[p].levels) or 1 for p in predictors)
        columns = np.empty((width, len(rows)))
        owners: list[int] = []
        for owner, position in enumerate(predictors):
            for values in encode(study, position, rows):
                columns[len(owners)] = values
                owners.append(owner)
        columns = columns[: len(owners)]
        observed = study.measured(self.plan.target, rows)
        values = np.array(observed) if outcome.has_mean else outcome.linearised(observed)
        scale = standardise(values)
        clusters = self.plan.replicates.labels(study.table, rows, self.environments)
        if clusters is not None:
            clusters = in_order_of_appearance(codes_of(clusters, self.environments))
        return Design(
            columns=columns,
            target=self.nuisance.remove(values) if self.nuisance else values,
            sizes=tuple(np.bincount(self.environments).tolist()),
            owners=tuple(owners),
            column_scales=np.array([standardise(column) for column in columns]),
            target_scale=scale,
            observed=outcome.coded(observed),
            nuisance=self.nuisance,
            clusters=clusters,
        )
