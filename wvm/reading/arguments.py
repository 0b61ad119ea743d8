"""Turn the arguments of `find_causes` and `find_graph` into a table."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from wvm.errors import InputError
from wvm.reading import annotated
from wvm.reading.assemble import assemble
from wvm.reading.frames import arrow_series, as_text, frame_sheet, numpy_backed, stored
from wvm.reading.load import with_design_read
from wvm.reading.sheet import Sheet
from wvm.settings import Settings
from wvm.study.names import resolve
from wvm.study.table import Table


class Labels(NamedTuple):
    """The caller's original label for each column and environment, by its name as text."""

    columns: dict[str, Hashable]
    environments: dict[str, Hashable]


def from_arrays(
    predictors: Any, target: Any, environments: Any, settings: Settings
) -> tuple[Table, Settings, Labels]:
    """Return the table, the settings with its columns named, and the caller's labels.

    `target` and `environments` are either values for each row, or names of the predictors' columns.
    """
    frame, settings = as_frame(predictors), with_design_read(settings)
    environments = _named_or_given(environments, frame)
    if isinstance(target, str | int):
        frame, target = _target_apart(frame, target, environments)
    labels = {str(label): label for label in frame.columns}
    sheet = frame_sheet("the data", frame, np.arange(len(frame)))
    y = _series(target, "y", predictors, frame)
    indexes = [given.index for given in (target, environments) if isinstance(given, pd.Series)]
    if len(indexes) == 2 and len(target) == len(environments) and _misaligned(*indexes):
        raise InputError(
            "'y' and 'environments' have shared index labels in different orders. "
            "Align them first, as in environments.loc[y.index]."
        )
    target_name = str(y.name) if y.name is not None else "y"
    if target_name in labels and frame[labels[target_name]].reset_index(drop=True).equals(y):
        raise InputError(f"X holds the target itself, as column '{target_name}'. Drop it from X.")
    acted_on = settings.intervened if isinstance(settings.intervened, dict) else {}
    if target_name in labels and target_name in acted_on:
        raise InputError(
            f"In 'intervened', '{target_name}' could be the target or X's column of that name. "
            "Give y as a Series with a name of its own."
        )
    target_name = _unused(target_name, labels)
    sheet.columns[target_name] = stored(y)
    sheet.untyped.add(target_name)
    settings = replace(settings, target=(target_name,))

    settings, originals = _with_environments(sheet, frame, predictors, environments, settings)
    return assemble([sheet], ["data"], settings), settings, Labels(labels, originals)


def from_data(data: Any, environments: Any, settings: Settings) -> tuple[Table, Settings, Labels]:
    """Return the table, the settings and the caller's labels for `find_graph`.

    Unlike in `from_arrays`, the targets are among the columns.
    """
    settings = with_design_read(settings)
    is_annotated = hasattr(data, "obs") and hasattr(data, "var_names")
    frame = data.obs if is_annotated else as_frame(data)
    if is_annotated and hasattr(data, "mod"):
        remedy = "Give one of them, as in data['rna']."
        chosen = annotated.choose_modality("The data", list(data.mod), None, remedy)
        obs = {name: modality.obs for name, modality in data.mod.items()}
        frame = annotated.joined_annotations(chosen, frame, obs)
        data = data.mod[chosen]
    environments = _named_or_given(environments, frame)
    if is_annotated:
        layers = {f"layers/{name}": matrix for name, matrix in data.layers.items() if name}
        matrices = {"X": data.X, "raw/X": None if data.raw is None else data.raw.X} | layers
        places = annotated.matrix_places(
            data.raw is not None, [name for name in data.layers if name]
        )
        offered = [name for name, place in places.items() if matrices[place] is not None]
        annotated.require_layer("the data", settings.layer, offered)
        place = places[settings.layer]
        var = (data.raw if place == "raw/X" else data).var
        names = getattr(environments, "columns", [getattr(environments, "name", None)])
        with_names = replace(settings, environment=tuple(str(n) for n in names if str(n) in frame))
        sheet, labels = (
            annotated.annotated_sheet("the data", matrices[place], var, frame, with_names),
            {},
        )
    else:
        annotated.require_layer("a data frame", settings.layer, ["X"])
        sheet = frame_sheet("the data", frame, np.arange(len(frame)))
        labels = {str(label): label for label in frame.columns}
    settings, originals = _with_environments(sheet, frame, frame, environments, settings)
    return assemble([sheet], ["data"], settings), settings, Labels(labels, originals)


def as_frame(predictors: Any) -> pd.DataFrame:
    """Return a pandas, Arrow or polars table, or a 2-D array, as a NumPy-backed data frame."""
    if isinstance(predictors, pd.DataFrame):
        if not any(isinstance(kind, pd.ArrowDtype) for kind in predictors.dtypes):
            return predictors
        plain = [numpy_backed(series) for _, series in predictors.items()]
        return pd.concat(plain, axis=1).set_axis(predictors.columns, axis=1)
    if hasattr(predictors, "__arrow_c_stream__"):  # pyarrow and polars
        table = pa.table(predictors)
        columns = map(arrow_series, table.columns, table.column_names)
        return pd.concat(columns, axis=1) if table.num_columns else pd.DataFrame()
    if hasattr(predictors, "to_pandas"):
        return pd.DataFrame(predictors.to_pandas())
    if np.ndim(predictors) != 2 or sparse.issparse(predictors):
        raise InputError(
            "X must be a data frame or a dense two-dimensional array, rows by columns."
        )
    return pd.DataFrame(predictors).infer_objects()


def _positions(frame: pd.DataFrame, names: Iterable[Hashable], argument: str) -> list[int]:
    known = list(map(str, frame))
    return [known.index(name) for name in resolve(map(str, names), known, argument)]


def _named_or_given(environments: Any, frame: pd.DataFrame) -> Any:
    """Return the frame's columns if `environments` names any, and otherwise the argument itself.

    A list that is as long as the frame holds the rows' labels.
    """
    if isinstance(environments, str | int):
        return frame.iloc[:, _positions(frame, [environments], "environments")]
    is_list = isinstance(environments, list | tuple) and len(environments) != len(frame)
    if is_list and len(environments) <= frame.shape[1]:
        return frame.iloc[:, _positions(frame, environments, "environments")]
    return environments


def _target_apart(
    frame: pd.DataFrame, name: str | int, environments: Any
) -> tuple[pd.DataFrame, pd.Series]:
    """Return the frame without the column that `name` means, and that column."""
    positions = _positions(frame, [name], "y")
    if len(positions) != 1:
        raise InputError("'y' must name one column. For several targets, use find_graph.")
    target = frame.iloc[:, positions[0]]
    if target.name in getattr(environments, "columns", ()):
        raise InputError(f"'{target.name}' cannot be the target and also define the environments.")
    return frame.iloc[:, np.arange(frame.shape[1]) != positions[0]], target


def _with_environments(
    sheet: Sheet, frame: pd.DataFrame, given: Any, environments: Any, settings: Settings
) -> tuple[Settings, dict[str, Hashable]]:
    """Return the settings with the environments' column named, and the caller's labels.

    That column is added to the sheet. `frame` is what the caller gave, as a data frame.
    """
    if environments is not None and settings.split_on is not None:
        raise InputError("Give either 'environments', one label per row, or 'split_on'.")
    if environments is None and settings.split_on is None and not settings.randomised:
        raise InputError(
            "Give either 'environments', one label per row, or 'split_on'. A trial needs neither: "
            "name the column that was assigned at random in 'randomised'."
        )
    if environments is None:
        return settings, {}
    if len(getattr(environments, "columns", ())) > 1:
        names = [
            _with_environments(sheet, frame, given, labels, settings)[0].environment[0]
            for _, labels in as_frame(environments).items()
        ]
        return replace(settings, environment=tuple(names)), {}
    series = _series(environments, "environments", given, frame)
    name = "environment" if series.name is None else str(series.name)
    same = [column for label, column in frame.items() if str(label) == name]
    # The column that the labels were taken from is no candidate, as in a file.
    if not same or not as_text(same[0]).equals(as_text(series)):
        name = _unused(name, sheet.columns)
    sheet.columns[name] = text = as_text(series)
    if sheet.annotations is not None:
        sheet.annotations.add(name)
    if len(set(text.unique().to_pylist()) - {""}) < series[series != ""].nunique():
        raise InputError("Two environment labels print alike, such as 1 and '1'. Rename one.")
    distinct = series.dropna().drop_duplicates()
    originals = dict(zip(text.take(distinct.index.to_numpy()).to_pylist(), distinct, strict=True))
    return replace(settings, environment=(name,)), originals


def _series(values: Any, argument: str, predictors: Any, frame: pd.DataFrame) -> pd.Series:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        values = arrow_series(pa.chunked_array([values]), None)
    elif hasattr(values, "__arrow_c_stream__") and not isinstance(values, pd.Series):
        name = getattr(values, "name", None) or None
        is_table = hasattr(values, "columns")
        values = as_frame(values) if is_table else arrow_series(pa.chunked_array(values), name)
    if getattr(values, "ndim", 1) == 2 and values.shape[1] == 1:
        values = values.iloc[:, 0] if isinstance(values, pd.DataFrame) else values[:, 0]
    is_sequence = isinstance(values, Iterable) and not isinstance(values, str)
    if getattr(values, "ndim", 1) != 1 or not is_sequence:
        raise InputError(f"'{argument}' must hold one value for each row of X.")
    if hasattr(values, "dtype") and not hasattr(values, "levels"):
        series = numpy_backed(pd.Series(values))
    else:  # Beside a None, pandas would round long integers to floats.
        series = pd.Series(list(values), dtype=object)
        series = series if series.hasnans else series.infer_objects()
    if len(series) != len(frame):
        raise InputError(f"X has {len(frame):,} rows but '{argument}' has {len(series):,} values.")
    labelled = isinstance(values, pd.Series) and isinstance(predictors, pd.DataFrame)
    if labelled and _misaligned(series.index, frame.index):
        raise InputError(
            f"X and '{argument}' have shared index labels in different orders. "
            f"Align them first, as in {argument}.loc[X.index]."
        )
    return series.reset_index(drop=True)


def _misaligned(first: pd.Index, second: pd.Index) -> bool:
    """Return whether two indexes that share labels differ.

    Beside a subset of rows, a plain 0, 1, 2... is a reset index and says nothing.
    """
    if first.equals(second):
        return False
    shared = first.isin(second)
    reset = any(index.equals(pd.RangeIndex(len(index))) for index in (first, second))
    return bool(shared.all() if reset else shared.any())


def _unused(name: str, taken: Iterable[str]) -> str:
    return _unused(name + "_", taken) if name in taken else name
