"""Cell Ranger's folder: a Matrix Market file of genes by cells, with their names beside it."""

import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wvm.errors import InputError
from wvm.reading.annotated import annotated_sheet, require_layer, require_room
from wvm.reading.limits import require_within_limits
from wvm.reading.sheet import Sheet
from wvm.reading.streams import Stream, unpacked
from wvm.settings import Settings

SIGNATURE = rb"%%MatrixMarket"


def read(stream: Stream, settings: Settings) -> Sheet:
    raise InputError(
        f"{stream.source} is a matrix without its names. Name the folder that holds it, with "
        "barcodes.tsv and features.tsv."
    )


def read_folder(paths: list[Path], source: str, settings: Settings, samples: Sheet | None) -> Sheet:
    """Return the sheet of the matrix, the features and the barcodes, in that order in `paths`."""
    require_layer(source, settings.layer, ["X"])
    counts, features, barcodes = (unpacked(path, f"{source}/{path.name}") for path in paths)
    matrix = _Counts(counts)
    require_room(source, matrix.shape, settings)
    cells, genes = matrix.shape
    described = _names(features, genes)
    # The earliest versions give no types, and other programs give only one name for each gene.
    var = described.set_axis(["gene_ids", "name", "feature_types"][: described.shape[1]], axis=1)
    var.index = var.pop("name" if "name" in var else "gene_ids")
    obs = pd.DataFrame(index=_names(barcodes, cells)[0])
    return annotated_sheet(source, matrix, var, obs, settings, samples)


def _names(stream: Stream, count: int) -> pd.DataFrame:
    """Return the first three columns of a file that must have `count` lines."""
    with stream.open() as file:
        try:
            names = pd.read_csv(
                file, sep="\t", header=None, dtype=str, na_filter=False, nrows=count + 1
            )
        except ValueError as error:
            raise InputError(f"{stream.source} cannot be read ({error}). Copy it again.") from None
    if len(names) != count:
        raise InputError(
            f"{stream.source} does not have the {count:,} lines that the matrix needs. Take all "
            "three files from one run, without a header."
        )
    return names.iloc[:, :3]


class _Counts:
    """The matrix as cells by genes. Its size is read at once, and its counts at their first use."""

    dtype = np.dtype(np.float64)

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        with stream.open() as file:
            lines = iter(lambda: file.readline(2**16), b"")
            sizes = next((line for line in lines if not line.startswith(b"%")), b"").split()
        if len(sizes) != 3 or not all(size.isdigit() for size in sizes):
            raise InputError(f"{stream.source} is no sparse Matrix Market file. Copy it again.")
        genes, cells, entries = map(int, sizes)
        require_within_limits(stream.source, 1, 1, entries)
        self.shape = cells, genes

    @cached_property
    def _matrix(self) -> Any:
        from scipy import io, sparse

        with self._stream.open() as file, warnings.catch_warnings():
            # SciPy warns that it will return another sparse class. Either is converted here.
            warnings.filterwarnings("ignore", ".*spmatrix", DeprecationWarning)
            try:
                return sparse.csr_array(io.mmread(file).T)
            except (ValueError, OverflowError) as error:
                source = self._stream.source
                raise InputError(f"{source} is damaged ({error}). Copy it again.") from None

    def __getitem__(self, cells: slice) -> Any:
        return self._matrix[cells]
