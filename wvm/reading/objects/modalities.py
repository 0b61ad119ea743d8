"""Which matrix of an AnnData or a MuData is meant, and the annotations that go with it."""

import re
from collections.abc import Collection, Mapping

import pandas as pd

from wvm.errors import InputError, listed, suggestion

_EXPRESSION = re.compile(r"(?i)rna|gex|genes?|(gene[_ ]?)?expression")


def matrix_places(has_raw: bool, layers: Collection[str]) -> dict[str, str]:
    """Return each value that `layer` may have, with the matrix's path in an AnnData.

    X is always the main matrix. A layer that is also called X goes by its whole path.
    """
    places = {"X": "X"} | ({"raw": "raw/X"} if has_raw else {})
    for name in layers:
        places["layers/X" if name == "X" else name] = f"layers/{name}"
    return places | ({"raw/X": "raw/X"} if has_raw and "raw" in layers else {})


def choose_modality(source: str, names: Collection[str], wanted: str | None, remedy: str) -> str:
    """Return the modality that was asked for, or else the only one, or else that of the genes."""
    if wanted is not None:
        if wanted not in names:
            raise InputError(f"{source} has no modality '{wanted}'. {suggestion(wanted, names)}")
        return wanted
    likely = [name for name in names if len(names) == 1 or _EXPRESSION.fullmatch(name)]
    if len(likely) != 1:
        raise InputError(f"{source} has the modalities {listed(names)}. {remedy}")
    return likely[0]


def joined_annotations(
    chosen: str, shared: pd.DataFrame, by_modality: Mapping[str, pd.DataFrame]
) -> pd.DataFrame:
    """Return the chosen modality's `obs`, with the shared columns and the other modalities'.

    Cells are matched by name. Another modality's column is called as MuData calls it: gdo:guide.
    """
    own = by_modality[chosen]
    others = [one.add_prefix(f"{name}:") for name, one in by_modality.items() if name != chosen]
    joined = own.copy()
    for frame in (shared, *others):
        if frame.index.equals(own.index) or frame.index.is_unique:
            aligned = frame if frame.index.equals(own.index) else frame.reindex(own.index)
            for name in aligned.columns.difference(joined.columns, sort=False):
                joined[name] = aligned[name].array
    return joined
