"""One target's arrays, ready for fitting."""

from dataclasses import dataclass

from wvm.core.arrays import Floats


@dataclass(frozen=True)
class Design:
    """Rows are grouped by environment. Everything is centred and of unit variance."""

    columns: Floats  # (width, rows); a text predictor owns several
    target: Floats  # (rows,)
    sizes: tuple[int, ...]  # rows in each environment
    owners: tuple[int, ...]  # the predictor of each column
    column_scales: Floats  # the standard deviations that were divided out
    target_scale: float
