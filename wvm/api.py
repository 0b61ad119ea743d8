"""`find_causes` and its `Result`, and the parts that `find_graph` shares with them.

`analysed` runs, in one process, the same steps that the workflow runs as jobs.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from threadpoolctl import ThreadpoolController

from wvm.analysis import shared_products, targets
from wvm.output import tables, terminal
from wvm.output.study_result import StudyResult
from wvm.reading.arguments import Labels, from_arrays
from wvm.settings import Settings
from wvm.study.split import split
from wvm.study.table import Table

if TYPE_CHECKING:
    from wvm.output.report.page import Figure

_NOT_NUMBERS = ("target", "predictor", "status", "found_by", "note", "route", "stable", "reason")


def find_causes(X: Any, y: Any, environments: Any = None, **settings: Any) -> "Result":
    """Find the columns of `X` that directly cause `y`.

    Parameters
    ----------
    X : data frame or array of shape (rows, columns)
        The candidate causes, from pandas, polars, pyarrow or NumPy. Text columns are categories.
    y : str, or array-like of shape (rows,)
        The target: numbers, two distinct values, or the words of an ordered scale. A name means
        that column of `X`, as in `find_causes(table, "y", "site")`.
    environments : str, list of str, or array-like of shape (rows,), optional
        A label of any type for each row, or the names of the columns of `X` that hold the labels.
        Leave it out to use `split_on`, or for a trial with `randomised` and no sites.
    **settings
        Any statistical setting in docs/settings.md, such as `alpha`, `threshold` or `seed`.

    Returns
    -------
    Result
        The causes, with their sizes, the evidence and any warnings.

    Raises
    ------
    ValueError
        If the data or the settings cannot be used. The message says what to change.

    Notes
    -----
    A column is named if no model without it is invariant across the environments, if an experiment
    shows its direct effect, or if it is a confirmed link that is in `before`. If the assumptions
    hold, the chance of naming any false cause is at most `alpha`. A column that is not named may
    still be a cause, and "direct" is relative to the columns of `X`.

    References
    ----------
    Martinet, G., Strzalkowski, A. and Engelhardt, B. E. (2022). Variance minimization in the
    Wasserstein space for invariant causal prediction. AISTATS.
    """
    table, parsed, labels = from_arrays(X, y, environments, Settings.parse(settings, keywords=True))
    return Result(analysed(table, parsed), labels)


class Shown:
    """How a `Result` or a `Graph` is printed, shown in a notebook and written as a report."""

    _study_result: StudyResult

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        """The report's figures, by name. A notebook shows each, and `save(path)` writes it."""
        from wvm.output.report.page import figures_of

        return figures_of(self._study_result)

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write the workflow's self-contained HTML report to the file `path`."""
        from wvm.output.report.page import write_report

        write_report(self._study_result, Path(path))

    def __repr__(self) -> str:
        return terminal.summary(self._study_result)

    def _repr_html_(self) -> str:
        from wvm.output.report.page import notebook_html

        return notebook_html(self._study_result)


class Result(Shown):
    """What `find_causes` found for one target. Print it for a summary.

    Columns and environments keep the labels that they were given, and an array's columns are
    positions. docs/outputs.md describes the tables' columns.

    Attributes
    ----------
    causes, upstream, stable, one_of : list
        The direct causes, the causes that experiments show, the best guess, and groups of columns
        that each hold a cause.
    table, links, effects, effects_by_environment : pandas.DataFrame
        The rows of causes.tsv, and of the files with the other three names.
    links_by_environment, links_by_level : pandas.DataFrame
        Each link's slope in each environment, and each level of a category against its reference.
    model_p_value, misfit : float
        The test of exact invariance, and how far the best subset is from invariant.
    rogue, warnings : list
        The environments that were set aside, and what to weigh before publishing.
    figures : dict
        The report's figures, by name, for a notebook.
    """

    def __init__(self, study_result: StudyResult, labels: Labels) -> None:
        self._study_result, (self._labels, self._environments) = study_result, labels
        (self._result,) = study_result.targets

    @property
    def causes(self) -> list[Any]:
        """Column names (positions, for an array) and block names, strongest first."""
        return self._labelled(self._result.named("cause"))

    @property
    def stable(self) -> list[Any]:
        """The best guess, with no guarantee: the columns that predict best in new environments."""
        return self._labelled(self._result.stable)

    @property
    def one_of(self) -> list[list[Any]]:
        """Lists of columns, each holding at least one cause."""
        return [self._labelled(group) for group in self._result.one_of]

    @property
    def rogue(self) -> list[Any]:
        """The environments that were set aside for seeming to act on the target."""
        return [self._environments.get(label, label) for label in self._result.rogue]

    @property
    def upstream(self) -> list[Any]:
        """The sources whose experiments move the target, directly or not, surest first."""
        return self._labelled(self._result.upstream)

    @cached_property
    def effects(self) -> pd.DataFrame:
        """The rows and columns of effects.tsv. It is empty if there are no experiments."""
        table = effects_frame(self._study_result)
        table["source"] = self._labelled(table["source"])
        return table

    @cached_property
    def effects_by_environment(self) -> pd.DataFrame:
        """The rows and columns of effects_by_environment.tsv, with your own labels."""
        table = within_frame(self._study_result)
        table["source"] = self._labelled(table["source"])
        table["environment"] = [self._environments.get(name, name) for name in table["environment"]]
        return table

    @cached_property
    def links(self) -> pd.DataFrame:
        """The rows and columns of links.tsv. It is empty with under three environments."""
        table = links_frame(self._study_result)
        table["predictor"] = self._labelled(table["predictor"])
        return table

    @cached_property
    def links_by_environment(self) -> pd.DataFrame:
        """The rows and columns of links_by_environment.tsv, with your own labels."""
        table = links_within_frame(self._study_result)
        table["predictor"] = self._labelled(table["predictor"])
        table["environment"] = [self._environments.get(name, name) for name in table["environment"]]
        return table

    @cached_property
    def links_by_level(self) -> pd.DataFrame:
        """The rows and columns of links_by_level.tsv."""
        table = levels_frame(self._study_result)
        table["predictor"] = self._labelled(table["predictor"])
        return table

    @property
    def misfit(self) -> float | None:
        """The share of the best subset's residual variance that a fit per environment removes.

        It is None without the shortlist.
        """
        return self._result.misfit

    @property
    def model_p_value(self) -> float:
        """The p-value for some model being exactly invariant, or NaN if that was not tested."""
        p_value = self._result.model_p_value
        return math.nan if p_value is None else p_value

    @property
    def warnings(self) -> list[str]:
        return list(self._result.warnings)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows and columns of causes.tsv."""
        table = causes_frame(self._study_result)
        table["predictor"] = self._labelled(table["predictor"])
        return table

    def _labelled(self, names: Iterable[str]) -> list[Any]:
        return [self._labels.get(name, name) for name in names]

    def _columns(self, stable: bool) -> set[Hashable]:
        """Return the columns of the best guess if `stable`, and otherwise those of the causes."""
        rows = (r for r in self._result.rows if (r.stable if stable else r.status == "cause"))
        return {self._labels.get(member, member) for row in rows for member in row.members}


def analysed(
    table: Table, settings: Settings, follow: Callable[[Sequence[int]], Iterable[int]] = iter
) -> StudyResult:
    """Analyse every target of a table. `follow` wraps the loop over targets, to show progress."""
    with one_thread():
        study = split(table, settings)
        if shared_products.is_worth_sharing(study):
            study = replace(study, products=shared_products.products_of(study))
        results, controls = targets.analyse(study, settings, follow)
        return StudyResult(settings, table.schema, study.roles, results, controls=controls)


def causes_frame(study_result: StudyResult) -> pd.DataFrame:
    """Return causes.tsv as a data frame."""
    table = pd.DataFrame(tables.cause_records(study_result), columns=tables.CAUSES_COLUMNS)
    numbers = {name: float for name in table if name not in _NOT_NUMBERS}
    return table.astype(numbers | {"stable": bool})


def links_frame(study_result: StudyResult) -> pd.DataFrame:
    """Return links.tsv as a data frame."""
    table = pd.DataFrame(tables.link_records(study_result), columns=tables.LINKS_COLUMNS)
    numbers = {name: float for name in table if name not in tables.LINKS_TEXT}
    return table.astype(numbers | {"agree": int, "environments": int})


def links_within_frame(study_result: StudyResult) -> pd.DataFrame:
    """Return links_by_environment.tsv as a data frame."""
    records = tables.link_within_records(study_result)
    table = pd.DataFrame(records, columns=tables.LINKS_WITHIN_COLUMNS)
    numbers = {name: float for name in table if name not in tables.LINKS_WITHIN_TEXT}
    return table.astype(numbers | {"rows": int})


def levels_frame(study_result: StudyResult) -> pd.DataFrame:
    """Return links_by_level.tsv as a data frame."""
    table = pd.DataFrame(tables.level_records(study_result), columns=tables.LEVELS_COLUMNS)
    numbers = {name: float for name in table if name not in tables.LEVELS_TEXT}
    return table.astype(numbers | {"lag": "Int64"})


def effects_frame(study_result: StudyResult) -> pd.DataFrame:
    """Return effects.tsv as a data frame."""
    table = pd.DataFrame(tables.effect_records(study_result), columns=tables.EFFECTS_COLUMNS)
    numbers = [*tables.EFFECTS_NUMBERS, "untried", *tables.EFFECTS_DETAILS]
    return table.astype(dict.fromkeys(numbers, float) | {"rows": int})


def within_frame(study_result: StudyResult) -> pd.DataFrame:
    """Return effects_by_environment.tsv as a data frame."""
    table = pd.DataFrame(tables.within_records(study_result), columns=tables.WITHIN_COLUMNS)
    numbers = {name: float for name in table if name not in tables.WITHIN_TEXT}
    return table.astype(numbers | {"rows": int})


def one_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread, as in the workflow's jobs. More would change the order of sums."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found)

    return ThreadpoolController()
