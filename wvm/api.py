"""`find_causes` and its result."""

from collections.abc import Hashable
from functools import cache, cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import ThreadpoolController

from wvm.data.study import split
from wvm.output import tables, wording
from wvm.output.outcome import Outcome
from wvm.reading.arrays import from_arrays
from wvm.settings import Settings
from wvm.stages.serial import analyse

_TEXT_COLUMNS = ("target", "predictor", "status", "found_by", "note")


class Result:
    """What `find_causes` found. Print it for a summary."""

    def __init__(self, outcome: Outcome, labels: dict[str, Hashable]) -> None:
        self._outcome, self._labels = outcome, labels
        (self._findings,) = outcome.findings

    @property
    def causes(self) -> list[Any]:
        """Column names (positions, for an array) and block names, strongest first."""
        return [self._labels.get(name, name) for name in self._findings.named("cause")]

    @property
    def model_p_value(self) -> float:
        """The model check. A small value says that no fit is invariant."""
        assert self._findings.model_p_value is not None
        return self._findings.model_p_value

    @property
    def warnings(self) -> list[str]:
        return list(self._findings.warnings)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows and columns of causes.tsv."""
        table = pd.DataFrame(tables.cause_records(self._outcome), columns=tables.CAUSES_COLUMNS)
        table["predictor"] = [self._labels.get(name, name) for name in table["predictor"]]
        return table.astype({name: float for name in table if name not in _TEXT_COLUMNS})

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write the self-contained HTML page that the workflow writes."""
        from wvm.output.report import write_report

        write_report(self._outcome, Path(path))

    def _cause_columns(self) -> set[Hashable]:
        rows = (row for row in self._findings.rows if row.status == "cause")
        return {self._labels[member] for row in rows for member in row.members}

    def __repr__(self) -> str:
        return wording.summary([self._findings], self._outcome.settings.alpha)

    def _repr_html_(self) -> str:
        from wvm.output.report import notebook_html

        return notebook_html(self._outcome)


def find_causes(X: Any, y: Any, environments: Any = None, **settings: Any) -> Result:
    """Find the columns of `X` that directly cause `y`.

    Args:
        X: a data frame, or an array of rows by columns. Text columns are categories.
        y: the target: numbers, or two distinct values.
        environments: a label of any type for each row. Leave it out to use `split_on`.
        **settings: any statistical setting, such as `alpha`, `threshold` or `seed`.

    Raises:
        ValueError: if the data or the settings cannot be used.
    """
    table, parsed, labels = from_arrays(X, y, environments, Settings.parse(settings, keywords=True))
    # Threads change the order of sums. Jobs use one, so this must too.
    with _thread_pools().limit(limits=1):
        study = split(table, parsed)
        findings = analyse(study, study.roles.targets[0], parsed)
    return Result(Outcome(parsed, table.schema, study.roles, [findings]), labels)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found)

    return ThreadpoolController()
