"""The rows of a table as time series: which row comes one step before which.

A series is a subject's rows or, without subjects, an environment's. Its step is the median time
from a row to the next. A row has no predecessor after a gap, so no lag reaches across one.
"""

import numpy as np

from wvm.analysis.plan import Plan
from wvm.arrays import Integers
from wvm.errors import InputError
from wvm.study.roles import Study


def earlier_rows(study: Study, plan: Plan) -> Integers:
    """Return the row that lies 1, 2, ... `plan.lags` steps before each row, as (lags, rows).

    Rows are positions in the table, and -1 marks a row that is not there.

    Raises
    ------
    InputError
        If two rows of one series have the same time.
    """
    table, earlier = study.table, np.full((plan.lags, len(study.codes)), -1)
    if plan.time is None or not plan.lags:
        return earlier
    series, kind = np.where(study.codes < 0, np.nan, study.codes), "environment"
    if plan.replicates.basis == "subject" and plan.replicates.column is not None:
        series, kind = table.values[plan.replicates.column], "subject"
    times = table.values[plan.time]
    rows = np.flatnonzero(~np.isnan(times + series))
    rows = rows[np.lexsort((times[rows], series[rows]))]
    steps = np.where(np.diff(series[rows]) == 0, np.diff(times[rows]), np.nan)
    if (steps == 0).any():
        first, second = rows[int((steps == 0).argmax()) :][:2].tolist()
        raise InputError(
            f"Setting 'lags' needs one row for each time and {kind}, but {table.place(first)} and "
            f"{table.place(second)} have the same '{table.names([plan.time])[0]}'. Name what tells "
            "them apart in 'subject', or give a finer 'time'."
        )
    if np.isnan(steps).all():
        return earlier
    # Months and years differ in length, and loggers are not punctual, so a step is approximate.
    follows = np.abs(steps / np.nanmedian(steps) - 1) < 1 / 2
    earlier[0, rows[1:][follows]] = rows[:-1][follows]
    for lag in range(1, plan.lags):
        earlier[lag] = np.where(earlier[lag - 1] < 0, -1, earlier[0, earlier[lag - 1]])
    return earlier
