"""Go once through a matrix of cells by genes, and keep the genes that are in use."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wvm.core.arrays import Flags, Floats, Integers
from wvm.data.tables import scratch
from wvm.reading import limits
from wvm.reading.deferred import Deferred
from wvm.reading.values.counts import LARGEST_LOGARITHM

_BLOCK_CELLS = 2**24
_LEAST_DEPTH_SPREAD = 0.01  # Totals that vary by a smaller share were normalised.


class Gathered(NamedTuple):
    genes: list[Floats] | list[Deferred]  # those in use, each as (cells,)
    totals: Floats  # each cell's
    abundances: Floats  # each gene's total
    are_counts: bool


class _InMemory:
    def __init__(self, genes: int, cells: int, dtype: Any) -> None:
        self._values = np.zeros((genes, cells), dtype)

    def add(self, cells: slice, first_gene: int, part: Any) -> None:
        dense = part.toarray() if sparse.issparse(part) else part
        self._values[first_gene : first_gene + part.shape[1], cells] = dense.T

    def genes(self) -> list[Floats]:
        return list(self._values)


class _Tile(NamedTuple):
    cells: slice
    first_gene: int
    starts: Integers  # (genes + 1,): where each gene's entries begin
    offset: int  # in the file, of the entries' cells; their values follow


class _OnDisk:
    """Most files hold a matrix cell by cell. This turns it round, in tiles in a temporary file."""

    def __init__(self, genes: int, cells: int, dtype: Any) -> None:
        self._count, self._cells, self._dtype = genes, cells, np.dtype(dtype)
        self._file = scratch.new_file()
        scratch.close_with(self, self._file)
        self._tiles: list[_Tile] = []
        self._group_size = max(_BLOCK_CELLS // cells, 1)
        self._group: tuple[int, Floats] | None = None

    def add(self, cells: slice, first_gene: int, part: Any) -> None:
        by_gene = sparse.csc_array(part)
        entries = np.asarray(by_gene.indices, np.int32), np.asarray(by_gene.data, self._dtype)
        offset = scratch.append(self._file, *entries)
        self._tiles.append(_Tile(cells, first_gene, by_gene.indptr.astype(int), offset))

    def genes(self) -> list[Deferred]:
        return [Deferred(partial(self._gene, gene), self._cells) for gene in range(self._count)]

    def _gene(self, gene: int) -> Floats:
        """Return one gene. Its neighbours are read with it, as they will be asked for next."""
        first = gene - gene % self._group_size
        if self._group is None or self._group[0] != first:
            self._group = first, self._dense(first)
        return self._group[1][gene - first]

    def _dense(self, first: int) -> Floats:
        values = np.zeros((self._group_size, self._cells), self._dtype)
        for tile in self._tiles:
            low = max(first - tile.first_gene, 0)
            high = min(first + self._group_size - tile.first_gene, len(tile.starts) - 1)
            if low >= high:
                continue
            starts = tile.starts[low : high + 1]
            cells = self._read(tile.offset, np.dtype(np.int32), starts)
            entries = self._read(tile.offset + 4 * tile.starts[-1], self._dtype, starts)
            shape = high - low, tile.cells.stop - tile.cells.start
            part = sparse.csr_array((entries, cells, starts - starts[0]), shape)
            top = tile.first_gene + low - first
            values[top : top + shape[0], tile.cells] = part.toarray()
        return values

    def _read(self, offset: int, dtype: np.dtype[Any], starts: Integers) -> Any:
        self._file.seek(offset + dtype.itemsize * starts[0])
        return np.frombuffer(self._file.read(dtype.itemsize * (starts[-1] - starts[0])), dtype)


def gather(matrix: Any, used: Integers, not_genes: Flags) -> Gathered:
    """Return the genes at the rising positions `used`. Only genes count towards a total."""
    height, width = matrix.shape
    keeper = _OnDisk if len(used) * height > limits.MOST_CELLS else _InMemory
    kept = keeper(len(used), height, np.result_type(matrix.dtype, np.float32))
    totals, abundances = np.zeros(height), np.zeros(width)
    whole, least, largest = True, np.inf, 0
    for cells, features, block in _blocks(matrix):
        first, stop = np.searchsorted(used, [features.start, features.stop]).tolist()
        kept.add(cells, first, _columns(block, used[first:stop] - features.start))
        measured = np.flatnonzero(~not_genes[features])
        genes = _columns(block, measured)
        entries = genes.data if sparse.issparse(genes) else genes
        whole = whole and bool((entries == np.round(1.0 * entries)).all())
        if entries.size:
            least, largest = np.minimum(least, entries.min()), max(largest, entries.max())
        if entries.size < genes.shape[0] * genes.shape[1]:
            least = np.minimum(least, 0)
        totals[cells] += np.asarray(genes.sum(axis=1, dtype=float)).ravel()
        abundances[features.start + measured] += np.asarray(genes.sum(axis=0, dtype=float)).ravel()
    counts = largest > 1 if whole else _are_corrected_counts(least, largest, totals)
    return Gathered(kept.genes(), totals, abundances, bool(counts and least >= 0))


def _columns(block: Any, positions: Integers) -> Any:
    return block if len(positions) == block.shape[1] else block[:, positions]


def _are_corrected_counts(least: float, largest: float, totals: Floats) -> bool:
    """Return whether fractions are counts still, as after a correction for ambient RNA.

    They come near zero, are too large for logarithms, and have not been scaled to one total.
    """
    if not (least < 1 and LARGEST_LOGARITHM < largest < np.inf):
        return False
    filled = totals[totals > 0]
    return bool(len(filled) and filled.std() > _LEAST_DEPTH_SPREAD * filled.mean())


def _blocks(matrix: Any) -> Iterator[tuple[slice, slice, Any]]:
    """Yield each block's cells, genes and values, in the order in which the matrix is stored."""
    height, width = matrix.shape
    if getattr(matrix, "format", "") == "csc":
        step = max(_BLOCK_CELLS // max(height, 1), 1)
        for start in range(0, width, step):
            genes = slice(start, min(start + step, width))
            yield slice(0, height), genes, matrix[:, genes]
    else:
        step = max(_BLOCK_CELLS // max(width, 1), 1)
        for start in range(0, height, step):
            cells = slice(start, min(start + step, height))
            block = matrix[cells]
            yield cells, slice(0, width), block if sparse.issparse(block) else np.asarray(block)
