"""How strongly a column that may be untested goes with the target."""

from wvm.core.arrays import Flags
from wvm.core.regression.space import residuals_on
from wvm.data.matrices import encode
from wvm.stages.checks._protocol import Inspection


def association(inspection: Inspection, column: int, among: Flags) -> float:
    """Return a column's largest score statistic, alone or given the other tested columns.

    That is f r², for the partial correlation r with the target on f degrees of freedom, and is
    about a t². A text column counts by its strongest value. `among` is (rows,), and says which
    of the design's rows to use.
    """
    design, predictors = inspection.design, inspection.selection.predictors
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
        for values in encode(inspection.study, column, inspection.rows[among]):
            x = residuals_on(given, values)
            squares = (x @ x) * (y @ y)
            if squares > 0:
                largest = max(largest, (x @ y) ** 2 * freedom / squares)
    return largest
