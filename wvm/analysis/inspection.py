"""One target's data, as a check sees it before any fit."""

from collections.abc import Iterable
from functools import cached_property

from wvm.analysis.selection import Selection
from wvm.arrays import Flags
from wvm.observations.subset_search import SubsetSearch
from wvm.regression.least_squares import residuals_on
from wvm.settings import Settings
from wvm.study.sample import Design, Sample, encode

# With fewer environments than this, an effect of the target can hide an intervention on it.
ENOUGH_ENVIRONMENTS = 6


class Inspection:
    """`search` is that of the subsets, if anything needed them.

    Of the `settings`, only those that the selection depends on are the user's.
    """

    def __init__(
        self, sample: Sample, selection: Selection, search: SubsetSearch | None, settings: Settings
    ) -> None:
        self.sample, self.selection, self.search, self.settings = (
            sample,
            selection,
            search,
            settings,
        )
        self.study, self.plan = sample.study, sample.plan
        self.target = self.study.table.schema.columns[self.plan.target]

    @cached_property
    def design(self) -> Design:
        return self.sample.design(self.selection.predictors)

    def columns_of(self, candidates: Iterable[int]) -> list[int]:
        """Return the positions in the design of some candidates' columns."""
        predictors = {p for one in candidates for p in self.selection.candidates[one].predictors}
        return [column for column, owner in enumerate(self.design.owners) if owner in predictors]

    def has_known_direction(self, candidate: int) -> bool:
        """Return whether a candidate had an experiment, or is said to come before the target."""
        tried = not self.study.roles.tried.isdisjoint(self.selection.columns_of(candidate))
        return tried or candidate in self.selection.earlier

    def association(self, column: int, among: Flags) -> float:
        """Return a column's largest score statistic, alone or given the other tested columns.

        That is f r², for the partial correlation r with the target on f degrees of freedom, and is
        about a t². A text column counts by its strongest value. `among` is (rows,), and says which
        of the design's rows to use.
        """
        design, predictors = self.design, self.selection.predictors
        others = [
            values[among]
            for values, owner in zip(design.columns, design.owners, strict=True)
            if predictors[owner] != column
        ]
        largest = 0.0
        for given in (others, []):
            freedom = among.sum() - len(given) - 2
            if freedom <= 0:
                continue
            y = residuals_on(given, design.target[among])
            for values in encode(self.study, column, self.sample.rows[among]):
                x = residuals_on(given, values)
                squares = (x @ x) * (y @ y)
                if squares > 0:
                    largest = max(largest, (x @ y) ** 2 * freedom / squares)
        return largest
