"""One target's arrays, ready for fitting."""

from dataclasses import dataclass, replace

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.regression.nuisance import Nuisance


@dataclass(frozen=True)
class Design:
    """A Design holds one target and its predictors' columns, centred and of unit variance.

    Rows are grouped by environment. The nuisance terms are those that every model adjusts for.
    """

    columns: Floats  # (width, rows); a text predictor owns several
    target: Floats  # (rows,)
    sizes: tuple[int, ...]  # rows in each environment
    owners: tuple[int, ...]  # the predictor of each column
    column_scales: Floats  # the standard deviations that were divided out
    target_scale: float
    observed: Floats  # the target as it was; 0 and 1 if it is binary, or signed times
    nuisance: Nuisance | None = None  # removed from the target, but not yet from the columns
    clusters: Integers | None = None  # each row's subject within its environment

    def adjust(self, features: list[Floats]) -> list[Floats]:
        """Return the features, each (rows,), less their least-squares fit on the nuisance terms."""
        return list(map(self.nuisance.remove, features)) if self.nuisance else features

    def adjusting_features(self) -> list[Floats]:
        """Return the nuisance terms as features, each (rows,).

        A model with a likelihood of its own must include them, because least squares cannot
        remove them from its target.
        """
        return self.nuisance.features() if self.nuisance else []

    def adjusted(self) -> "Design":
        """Return the design with the nuisance terms removed from its columns too.

        This serves linear fits, whose features are the columns.
        """
        if self.nuisance is None:
            return self
        columns = np.reshape(self.adjust(list(self.columns)), self.columns.shape)
        return replace(self, columns=columns, nuisance=None)
