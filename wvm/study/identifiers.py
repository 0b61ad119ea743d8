"""Tell the columns that label rows from the columns that measure something. Names play no part."""

from collections.abc import Sequence

import numpy as np

from wvm.arrays import ROUNDING_SHARE, Floats, Integers, codes_of, standardise
from wvm.regression.least_squares import Nuisance, residuals_on
from wvm.regression.splines import knots_of, natural_spline
from wvm.significance import CLEAR
from wvm.study.table import MOST_LEVELS, Column, Table

NARROW_TABLE = 200  # In a table of more columns than this, whole numbers are measurements.
LARGEST_GROUP = 0.25  # No label has more of the rows, as "none" does in a column of reasons.
_LEAST_GROUPS = 8
_MANY_GROUPS = 20  # A category with more values, or a whole number with as many, may be a label.
# A label's distribution is within this Kolmogorov distance of the uniform one over its values.
# A normal distribution is about 0.18 away.
_MOST_UNEVEN = 0.1
_MOST_SINGLE = 0.1  # At most this share of a label's values occur in one row alone.
_LEAST_VARIANCE = 0.25  # A fitted variance is at least this share of the mean variance.


def whole_values(values: Floats) -> int:
    """Return how many different values a column of whole numbers has, or 0 for any other."""
    filled = values[~np.isnan(values)]
    is_whole = all((np.isfinite(x) & (np.floor(x) == x)).all() for x in (filled[:100], filled))
    return len(np.unique(filled)) if is_whole else 0


def numbers_the_rows(column: Column, values: Floats) -> bool:
    """Return whether a column counts upwards, and gives each row a number of its own."""
    if column.kind != "number" or column.part == "matrix":
        return False
    return _MANY_GROUPS <= whole_values(values) == (~np.isnan(values)).sum() and _counts_up(values)


def counts_records(table: Table, position: int) -> bool:
    """Return whether a column goes up by 1 down each file of dated rows, as in a logger's."""
    column, sources = table.schema.columns[position], table.schema.sources
    if len(sources) < 2 or column.kind != "number" or column.part != "table":
        return False
    files = np.split(table.values[position], np.cumsum([source.rows for source in sources])[:-1])
    counts = all(len(values) >= _MANY_GROUPS and (np.diff(values) == 1).all() for values in files)
    return counts and any(other.kind == "date" for other in table.schema.columns)


def discrete_columns(table: Table, taken: set[int]) -> list[int]:
    """Return the columns of text or whole numbers that have no role in `taken`."""
    columns = table.schema.columns
    return [
        position
        for position, column in enumerate(columns)
        if position not in taken
        and not column.fault
        and column.part != "matrix"
        and (column.kind != "number" or len(columns) <= NARROW_TABLE or column.part != "table")
        and whole_values(table.values[position]) > 2
    ]


def may_group_rows(column: Column, values: Floats, environments: Integers, excluded: bool) -> bool:
    """Return whether a discrete column could name subjects or batches.

    Its values may each stay in one environment, or occur equally often by design. Failing both, it
    must have many values that occur about equally often. A cause of few categories has too few,
    and a measurement's ties pile up about its middle.
    """
    known = ~np.isnan(values) & (environments >= 0)
    sizes = np.unique(values[known], return_counts=True)[1]
    if len(sizes) < _LEAST_GROUPS or 2 * known.sum() < len(values):
        return False
    if is_laid_out(values, environments):
        return True
    if sizes.max() > LARGEST_GROUP * known.sum():
        return False
    if column.kind != "number":
        return excluded or len(sizes) >= _MANY_GROUPS
    unevenness = np.abs(np.cumsum(sizes / sizes.sum() - 1 / len(sizes))).max()
    return len(sizes) >= _MANY_GROUPS and bool(unevenness < _MOST_UNEVEN)


def may_be_categorical(table: Table, position: int, environments: Integers) -> bool:
    """Return whether a column could be adjusted for as categories: its values recur.

    Plates and blocks are often numbered, and a slope on their numbers would adjust for nothing.
    An age in years recurs too, and `acts_smoothly` tells the two apart.
    """
    column, values = table.schema.columns[position], table.values[position]
    count = whole_values(values)
    if column.is_time:
        return 2 < count <= min(MOST_LEVELS, len(values) / 4)
    if column.kind != "number":
        return column.kind != "date" or 0 < count <= MOST_LEVELS
    if 2 < count <= min(MOST_LEVELS, len(values) / 4):
        return True
    if not 2 < count <= len(values) / 2:
        return False
    # A label recurs, while the values in a measurement's tails occur once each.
    once = np.unique(values[~np.isnan(values)], return_counts=True)[1] == 1
    return bool(once.mean() < _MOST_SINGLE) or is_laid_out(values, environments)


def acts_smoothly(
    table: Table, position: int, environments: Integers, responses: Sequence[int]
) -> bool:
    """Return whether a curve can stand in for the categories of recurring whole numbers.

    A few values cost little as categories, and values that are laid out by design are labels.
    Otherwise the values alone cannot tell, as an evenly spread age looks like blocks that were
    filled at random. The curve then serves unless it clearly misfits one of the `responses`, which
    are the targets and a trial's arms.
    """
    values = table.values[position]
    if table.schema.columns[position].kind != "number" or whole_values(values) < _MANY_GROUPS:
        return False
    return not is_laid_out(values, environments) and all(
        lack_of_fit_p_value(values, table.values[response]) > CLEAR / len(responses)
        for response in responses
    )


def lack_of_fit_p_value(values: Floats, response: Floats) -> float:
    """Test that the response's mean is a natural spline of values that recur.

    Parameters
    ----------
    values, response : (rows,)
        A row with a gap in either is left out.

    Notes
    -----
    With n rows, k different values and p coefficients in the spline, the statistic is
    F = [(RSS of the spline - RSS of the k means) / (k - p)] / [RSS of the k means / (n - k)].
    The variance may change along the values, as that of a death does with age. Each row is
    therefore weighted by the inverse of a spline that is fitted to the squared residuals.

    References
    ----------
    Draper, N. R. and Smith, H. (1998). Applied Regression Analysis, 3rd edition, chapter 2.
    """
    from scipy.special import fdtrc

    known = np.isfinite(values) & np.isfinite(response)
    if not known.any():
        return 1.0
    values, response = values[known], response[known]
    curve, groups = np.array(natural_spline(values, knots_of(values))), codes_of(values)
    for feature in (*curve, response):
        standardise(feature)
    squares = np.square(residuals_on(list(curve), response))
    variances = squares - residuals_on(list(curve), squares)
    weights = 1 / np.maximum(variances, max(_LEAST_VARIANCE * squares.mean(), ROUNDING_SHARE))
    pure_error, around_curve = (
        np.square(Nuisance(factors, numbers, weights).residuals(response)).sum()
        for factors, numbers in (([groups], []), ([], list(curve)))
    )
    misfit, count = around_curve - pure_error, groups.max() + 1
    misfit_df, error_df = count - len(curve) - 1, len(values) - count
    if min(misfit_df, error_df) < 1 or misfit <= 0:
        return 1.0
    # A response that is constant at each value, as an arm is in a cluster, has no pure error.
    statistic = misfit / misfit_df / max(pure_error / error_df, ROUNDING_SHARE)
    return float(fdtrc(misfit_df, error_df, statistic))


def _counts_up(values: Floats) -> bool:
    """Return whether most steps between a column's different values are 1."""
    return bool(np.median(np.diff(np.unique(values[~np.isnan(values)]))) == 1)


def is_laid_out(values: Floats, environments: Integers) -> bool:
    """Return whether the values nest in the environments, or occur more evenly than by chance."""
    known = ~np.isnan(values) & (environments >= 0)
    if not known.any():
        return False
    sizes = np.unique(values[known], return_counts=True)[1]
    cells = codes_of(values[known], environments[known]).max() + 1
    nested = cells == len(sizes) > len(np.unique(environments[known])) > 1
    # Counts that fall at random have a variance as large as their mean.
    return bool(nested or 4 * sizes.var() < sizes.mean() - 1)
