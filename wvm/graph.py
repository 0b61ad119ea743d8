"""`find_graph`, which seeks the causes of many targets at once, and its result, `Graph`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd
from tqdm.auto import tqdm

from wvm.api import (
    Result,
    Shown,
    analysed,
    causes_frame,
    effects_frame,
    levels_frame,
    links_frame,
    links_within_frame,
    within_frame,
)
from wvm.output import answer, tables
from wvm.output.study_result import StudyResult
from wvm.reading.arguments import Labels, from_data
from wvm.settings import Settings

_GRAPH_KEYWORDS = ("target", "layer")
_QUIET_SECONDS = 1


def find_graph(
    data: Any, environments: Any = None, *, progress: bool = True, **settings: Any
) -> "Graph":
    """Find the direct causes of every column, or of every gene.

    Parameters
    ----------
    data : data frame or AnnData
        A row for each observation. An AnnData's `obs` may hold the environments.
    environments : array-like of shape (rows,), str or list of str, optional
        A label for each row, or the names of one or more columns. Leave it out to use `split_on`.
    progress : bool, default True
        Whether to show a progress bar.
    **settings
        Any setting of `find_causes`, such as `intervened="auto"` for a screen. Also `target`, to
        analyse only some columns, and `layer`, to choose an AnnData's matrix.

    Returns
    -------
    Graph
        The edges, and each target's result.

    Raises
    ------
    ValueError
        If the data or the settings cannot be used.

    Notes
    -----
    `alpha` holds for each target alone. With `correction="fdr"` it is the false discovery rate of
    the whole graph.
    """
    scope = Settings.parse({key: settings.pop(key) for key in _GRAPH_KEYWORDS if key in settings})
    parsed = Settings.parse(settings, keywords=True)
    parsed = replace(parsed, target=scope.target or ("*",), layer=scope.layer)
    table, parsed, labels = from_data(data, environments, parsed)

    def follow(targets: Sequence[int]) -> Iterable[int]:
        return tqdm(targets, unit="target", disable=not progress, delay=_QUIET_SECONDS)

    return Graph(analysed(table, parsed, follow), labels)


class Graph(Shown, Mapping[Any, Result]):
    """What `find_graph` found: a mapping from each target that was analysed to its `Result`.

    Attributes
    ----------
    edges, table, links : pandas.DataFrame
        The rows of edges.tsv, causes.tsv and links.tsv, which docs/outputs.md describes.
    links_by_environment, links_by_level : pandas.DataFrame
        The rows of the files with those names.
    effects, effects_by_environment, experiments, design : pandas.DataFrame
        The rows of the files with the first three names, and of design.guess.tsv.
    errors : dict
        Why each of the other targets could not be analysed.
    """

    def __init__(self, study_result: StudyResult, labels: Labels) -> None:
        self._study_result, self._labels = study_result, labels
        self._results = {labels.columns.get(r.target, r.target): r for r in study_result.targets}

    @cached_property
    def edges(self) -> pd.DataFrame:
        """The rows and columns of edges.tsv: one for each cause found."""
        edges = pd.DataFrame(tables.edge_records(self._study_result), columns=tables.EDGES_COLUMNS)
        numbers = edges.columns.difference(["source", "target", "found_by"])
        return self._relabelled(edges.astype(dict.fromkeys(numbers, float)), "source")

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows and columns of causes.tsv."""
        return self._relabelled(causes_frame(self._study_result), "predictor")

    @cached_property
    def effects(self) -> pd.DataFrame:
        """The rows and columns of effects.tsv: one for each experiment and target."""
        return self._relabelled(effects_frame(self._study_result), "source")

    @cached_property
    def effects_by_environment(self) -> pd.DataFrame:
        """The rows and columns of effects_by_environment.tsv."""
        return self._relabelled(within_frame(self._study_result), "source")

    @cached_property
    def experiments(self) -> pd.DataFrame:
        """The rows and columns of experiments.tsv: what each source's experiment did to itself."""
        records, columns = tables.experiment_records(self._study_result), tables.EXPERIMENTS_COLUMNS
        table = pd.DataFrame(records, columns=columns)
        table["source"] = [self._labels.columns.get(name, name) for name in table["source"]]
        return table.astype(dict.fromkeys(columns[1:3], int) | dict.fromkeys(columns[3:], float))

    @cached_property
    def design(self) -> pd.DataFrame:
        """The rows and columns of design.guess.tsv. It is empty if the labels left no doubt."""
        return pd.DataFrame(tables.guess_records(self._study_result), columns=tables.DESIGN_COLUMNS)

    @cached_property
    def links(self) -> pd.DataFrame:
        """The rows and columns of links.tsv: one for each target and tested candidate."""
        return self._relabelled(links_frame(self._study_result), "predictor")

    @cached_property
    def links_by_environment(self) -> pd.DataFrame:
        """The rows and columns of links_by_environment.tsv, with your own labels."""
        table, labels = links_within_frame(self._study_result), self._labels.environments
        table["environment"] = [labels.get(name, name) for name in table["environment"]]
        return self._relabelled(table, "predictor")

    @cached_property
    def links_by_level(self) -> pd.DataFrame:
        """The rows and columns of links_by_level.tsv."""
        return self._relabelled(levels_frame(self._study_result), "predictor")

    @property
    def errors(self) -> dict[Any, str]:
        """The targets that could not be analysed, and why."""
        return {name: result.error for name, result in self._results.items() if result.error}

    def _relabelled(self, frame: pd.DataFrame, cause: str) -> pd.DataFrame:
        for column in (cause, "target"):
            frame[column] = [self._labels.columns.get(name, name) for name in frame[column]]
        return frame

    def __getitem__(self, target: Any) -> Result:
        result = self._results[target]
        if result.error:
            raise KeyError(answer.answer(result))
        return Result(replace(self._study_result, targets=[result]), self._labels)

    def __iter__(self) -> Iterator[Any]:
        return (name for name, result in self._results.items() if not result.error)

    def __len__(self) -> int:
        return len(self._results) - len(self.errors)
