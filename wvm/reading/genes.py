"""Identify the genes of a single-cell matrix, and extract the genes that are in use.

The first half reads `var`, AnnData's table of features, for each feature's kind and its aliases
(symbols and ids). The second half, `gather`, goes once through the matrix in blocks.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from wvm import disk
from wvm.arrays import Flags, Floats, Integers
from wvm.reading import limits
from wvm.reading.counts import LARGEST_LOGARITHM
from wvm.reading.sheet import Deferred, Sheet, tidy
from wvm.screens.design import no_match, should_have_matched
from wvm.screens.label_words import GENE_ID, is_unassigned
from wvm.screens.labels import LabelReader

_KIND_COLUMN = re.compile(r"(?i)(?:feature[_. ]?)?(?:(?:bio)?types?|class|kind)|modality|assay")
_GUIDE_KIND = re.compile(r"(?i)crispr|guide|protospacer|(?<![a-z])(?:s?grnas?|gdo)(?![a-z])")
_GUIDE_FLAG = re.compile(r"(?i)(?:is[_. ]?)?(?:guide|s?grna|crispr)s?")
_GENE_KIND = re.compile(r"(?i)gene[_. ]?expression|gex")
_GUIDE_TARGET = "target_gene_name"
_MOST_GENOMES = 4
_SYMBOL_COLUMN = re.compile(
    r"(?i)(?:(?:external[_. ])?gene|feature|hgnc|mgi)?[_. ]?(?:short[_. ])?(?:name|symbol)s?|genes?"
)
_ID_COLUMN = re.compile(
    r"(?i)(?:gene|feature|ense?mble?(?:[_. ]gene)?)?[_. ]?ids?|ensembl|accession"
)

_BLOCK_CELLS = 2**24
_LEAST_DEPTH_SPREAD = 0.01  # Totals that vary by a smaller share were normalised.


def guide_features(var: pd.DataFrame) -> Flags:
    """Return which features are CRISPR guides, or none of them if they all are."""
    guides = np.zeros(len(var), bool)
    for name, values in var.items():
        if _KIND_COLUMN.fullmatch(str(name)):
            kinds = [kind for kind in values.dropna().unique() if _GUIDE_KIND.search(str(kind))]
            guides |= values.isin(kinds).to_numpy(bool)
        elif _GUIDE_FLAG.fullmatch(str(name)) and pd.api.types.is_bool_dtype(values):
            guides |= values.to_numpy(bool, na_value=False)
    return np.zeros_like(guides) if guides.all() else guides


def other_features(var: pd.DataFrame) -> dict[str, Flags]:
    """Return the features of each kind that stands beside the genes, such as antibodies or peaks.

    A column of biotypes has no kind called Gene Expression, so all its features stay genes.
    """
    for name, values in var.items():
        kinds = list(values.dropna().unique()) if _KIND_COLUMN.fullmatch(str(name)) else []
        others = [kind for kind in kinds if not _GENE_KIND.fullmatch(str(kind))]
        if len(others) < len(kinds):
            return {str(kind): values.isin([kind]).to_numpy(bool) for kind in others}
    return {}


def guide_targets(guides: pd.DataFrame) -> dict[str, str]:
    """Return what Cell Ranger's feature reference says each guide acts on, by its name and id."""
    if _GUIDE_TARGET not in guides:
        return {}
    ids = [values for name, values in guides.items() if _ID_COLUMN.fullmatch(str(name))]
    targets = [tidy(str(target)) for target in guides[_GUIDE_TARGET]]
    return {
        tidy(str(guide)): target
        for names in (*ids, guides.index)
        for guide, target in zip(names, targets, strict=True)
        if target not in ("", "Ignore") and not is_unassigned(target)
    }


def gene_aliases(var: pd.DataFrame, genes: list[str]) -> dict[str, str]:
    """Return the gene that each symbol or id in `var` stands for, the symbols first.

    A symbol that several genes share stands for the first, as a repeated name does.
    """
    aliases: dict[str, str] = {}
    taken = set(genes)
    for pattern in (_SYMBOL_COLUMN, _ID_COLUMN):
        columns = [values for name, values in var.items() if pattern.fullmatch(str(name))]
        for values in [var.index, *columns] if pattern is _SYMBOL_COLUMN else columns:
            texts = [tidy(str(value)) for value in values]
            as_written = [] if values is var.index else zip(texts, genes, strict=True)
            for text, gene in (*_without_genomes(texts, genes), *as_written):
                versioned = GENE_ID.fullmatch(text)
                alias = versioned[1] if versioned else text
                if alias not in taken and not alias.isdecimal() and not is_unassigned(alias):
                    aliases.setdefault(alias, gene)
    return aliases


def _without_genomes(texts: list[str], genes: list[str]) -> list[tuple[str, str]]:
    """Return each gene's text without its genome, unless another genome has that text too.

    With several genomes, Cell Ranger starts each name with its build, padded to one length:
    GRCh38_GATA1 and mm10___Gata1.
    """
    ends = range(min(map(len, texts), default=0) - 1, 1, -1)
    end = next((end for end in ends if all(text[end - 1] == "_" for text in texts)), 0)
    builds = {text[:end] for text in texts}
    if len(builds) > _MOST_GENOMES or not any(re.search(r"\d", build) for build in builds):
        return []
    genomes = Counter(text[end:] for text in set(texts))
    pairs = zip(texts, genes, strict=True)
    return [(text[end:], gene) for text, gene in pairs if genomes[text[end:]] == 1]


def genes_in_labels(
    columns: Iterable[pd.Series], genes: list[str], aliases: dict[str, str]
) -> set[str]:
    """Return the genes that these columns' labels name."""
    reader, labels, sources = LabelReader(genes, aliases), [], set[str]()
    for column in columns:
        distinct = sorted({tidy(str(label)) for label in column.dropna().unique()})
        sources |= reader.read(distinct).all_sources()
        labels += distinct
    if sources.isdisjoint(genes) and should_have_matched(sources, genes, _has_symbols(aliases)):
        raise no_match(labels, genes)
    return sources.intersection(genes)


def _has_symbols(aliases: Iterable[str]) -> bool:
    return not all(map(GENE_ID.fullmatch, aliases))


def symbols_of(aliases: dict[str, str]) -> dict[str, str]:
    """Return the first alias of each gene that is named by an id."""
    return {gene: alias for alias, gene in reversed(aliases.items()) if GENE_ID.fullmatch(gene)}


def record_aliases(
    sheet: Sheet, wanted: Collection[str], read: Collection[str], aliases: dict[str, str]
) -> None:
    """Record in the sheet the aliases of the `wanted` genes, whether or not they are read.

    A gene that is not read has no column to be named after, so it goes by its symbol.
    """
    symbols = symbols_of(aliases)
    unread = {gene: symbols.get(gene, gene) for gene in sorted(wanted) if gene not in read}
    sheet.unread = list(unread.values())
    sheet.aliases = {a: unread.get(gene, gene) for a, gene in aliases.items() if gene in wanted}
    for gene, symbol in unread.items():
        found = GENE_ID.fullmatch(gene)
        if found:
            sheet.aliases[found[1]] = symbol
    sheet.has_symbols = _has_symbols(aliases)


class Gathered(NamedTuple):
    genes: list[Floats] | list[Deferred]  # the genes in use, each of shape (cells,)
    totals: Floats  # each cell's total over all genes
    abundances: Floats  # each gene's total over all cells
    are_counts: bool


def gather(matrix: Any, used: Integers, not_genes: Flags) -> Gathered:
    """Return the genes at the rising positions `used`. Only genes count towards a total."""
    height, width = matrix.shape
    storage = _OnDisk if len(used) * height > limits.MOST_CELLS else _InMemory
    kept = storage(len(used), height, np.result_type(matrix.dtype, np.float32))
    totals, abundances = np.zeros(height), np.zeros(width)
    are_whole, least, largest = True, np.inf, 0
    for cells, features, block in _blocks(matrix):
        first, stop = np.searchsorted(used, [features.start, features.stop]).tolist()
        kept.add(cells, first, _columns(block, used[first:stop] - features.start))
        measured = np.flatnonzero(~not_genes[features])
        genes = _columns(block, measured)
        entries = genes.data if sparse.issparse(genes) else genes
        are_whole = are_whole and bool((entries == np.round(1.0 * entries)).all())
        if entries.size:
            least, largest = np.minimum(least, entries.min()), max(largest, entries.max())
        if entries.size < genes.shape[0] * genes.shape[1]:
            least = np.minimum(least, 0)
        totals[cells] += np.asarray(genes.sum(axis=1, dtype=float)).ravel()
        abundances[features.start + measured] += np.asarray(genes.sum(axis=0, dtype=float)).ravel()
    counts = largest > 1 if are_whole else _are_corrected_counts(least, largest, totals)
    return Gathered(kept.genes(), totals, abundances, bool(counts and least >= 0))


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


def _columns(block: Any, positions: Integers) -> Any:
    return block if len(positions) == block.shape[1] else block[:, positions]


def _are_corrected_counts(least: float, largest: float, totals: Floats) -> bool:
    """Return whether fractional values are counts, as after a correction for ambient RNA.

    Such values come near zero, are too large for logarithms, and have unequal totals.
    """
    if not (least < 1 and LARGEST_LOGARITHM < largest < np.inf):
        return False
    filled = totals[totals > 0]
    return bool(len(filled) and filled.std() > _LEAST_DEPTH_SPREAD * filled.mean())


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
    offset: int  # where in the file the entries' cell indices start; their values follow


class _OnDisk:
    """Transposes a matrix too large for memory, through sparse tiles in a temporary file."""

    def __init__(self, genes: int, cells: int, dtype: Any) -> None:
        self._count, self._cells, self._dtype = genes, cells, np.dtype(dtype)
        self._file = disk.new_file()
        disk.close_with(self, self._file)
        self._tiles: list[_Tile] = []
        self._group_size = max(_BLOCK_CELLS // cells, 1)
        self._group: tuple[int, Floats] | None = None

    def add(self, cells: slice, first_gene: int, part: Any) -> None:
        by_gene = sparse.csc_array(part)
        entries = np.asarray(by_gene.indices, np.int32), np.asarray(by_gene.data, self._dtype)
        offset = disk.append(self._file, *entries)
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
