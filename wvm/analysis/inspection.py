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
    """The sample, the selection and the settings of one target.

    `search` holds the regressions on subsets of the candidates, or None if no route needed them.
    A check may read only the settings of the "selection" stage in pipeline/layout.py and the stages
    before it, since a workflow gives the rest their defaults here.
    """

    def __init__(
        self, sample: Sample, selection: Selection, search: SubsetSearch | None, settings: Settings
    ) -> None:
        self.sample, self.selection = sample, selection
        self.search, self.settings = search, settings
        self.study, self.plan = sample.study, sample.plan
        self.target = self.study.table.schema.columns[self.plan.target]

    @cached_property
    def design(self) -> Design:
        return self.sample.design(self.selection.predictors)

    def columns_of(self, candidates: Iterable[int]) -> list[int]:
        """Return the positions in the design of some candidates' columns."""
        predictors = {p for c in candidates for p in self.selection.candidates[c].predictors}
        return [column for column, owner in enumerate(self.design.owners) if owner in predictors]

    def has_known_direction(self, candidate: int) -> bool:
        """Return whether a candidate had an experiment, or is said to come before the target."""
        acted_on = not self.study.roles.manipulated.isdisjoint(self.selection.columns_of(candidate))
        return acted_on or candidate in self.selection.earlier

    def association(self, column: int, rows: Flags) -> float:
        """Return how strongly a column goes with the target, alone or given the other predictors.

        Parameters
        ----------
        column : int
            A position in the table. A text column counts by its strongest category.
        rows : ndarray of bool, shape (rows,)
            Which of the design's rows to use.

        Returns
        -------
        float
            The larger score statistic, df r² for the partial correlation r, which is about a t².
        """
        design, predictors = self.design, self.selection.predictors
        others = [
            values[rows]
            for values, owner in zip(design.columns, design.owners, strict=True)
            if predictors[owner] != column
        ]
        largest = 0.0
        for given in (others, []):
            df = rows.sum() - len(given) - 2
            if df <= 0:
                continue
            y = residuals_on(given, design.target[rows])
            for values in encode(self.study, column, self.sample.rows[rows]):
                x = residuals_on(given, values)
                squares = (x @ x) * (y @ y)
                if squares > 0:
                    largest = max(largest, (x @ y) ** 2 * df / squares)
        return largest
