"""An AnnData matrix as a sheet: the genes that are in use, and the cells' annotations."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from wvm.core.arrays import Flags, Floats, Integers
from wvm.data.names import UnknownNameError, resolve
from wvm.errors import RAW_COUNTS, InputError, listed, suggestion
from wvm.reading import limits
from wvm.reading.objects.features import gene_aliases, guide_features
from wvm.reading.objects.frames import as_text, stored
from wvm.reading.objects.labelled_genes import genes_in_labels, remember
from wvm.reading.sheet import Sheet, tidy
from wvm.settings import Settings

DEPTH = "log_depth"

_BLOCK_CELLS = 2**24
_FEWEST_GENES = 30  # A depth needs so many genes of equal abundance, or as many as weigh the same.
_LARGEST_LOGARITHM = 20  # That of a million, to base 2, is just below it.
_LEAST_DEPTH_SPREAD = 0.01  # Totals that vary by a smaller share were normalised.
_DEPTH_COLUMN_NAME = re.compile(
    r"(?i)depth|(?<![a-z])n?(count|umi|read|total)s?(?![a-z])|size_?f|lib(rary)?_?size"
)


def require_layer(source: str, wanted: str, layers: Sequence[str]) -> None:
    if wanted not in layers:
        raise InputError(
            f"Setting 'layer': {source} has no '{wanted}'. {suggestion(wanted, layers)}"
        )


def require_room(source: str, shape: tuple[int, int], settings: Settings) -> None:
    """Refuse a matrix by its shape, before its names are read. Settings may narrow its genes."""
    cells, genes = shape
    narrowed = settings.predictors or settings.exclude or settings.intervened == "auto"
    limits.require_within_limits(source, max(cells, genes), 1)
    if not narrowed and cells * genes > limits.MOST_CELLS:
        raise _too_many_genes(source, genes, cells)


def _too_many_genes(source: str, genes: int, cells: int) -> InputError:
    return InputError(
        f"{source} has {genes:,} genes in use and {cells:,} cells, which is past the limit of "
        f"{limits.MOST_CELLS:,} values. Name fewer in 'target' and 'predictors'."
    )


def annotated_sheet(
    source: str, matrix: Any, var: pd.DataFrame, obs: pd.DataFrame, settings: Settings
) -> Sheet:
    """Return a sheet of the genes that are in use and the cells' annotations.

    `matrix` is cells by genes: dense or sparse, in memory or on disk.
    """
    sheet = Sheet(source, {}, np.arange(1, len(obs) + 1), typed=True)
    guides = guide_features(var)
    if guides.any():
        sheet.notes.append(
            f"{guides.sum():,} feature(s) that var marks as guides are set aside: "
            f"{listed(var.index[guides], 4)}"
        )
    names = _distinct([tidy(str(gene)) for gene in var.index[~guides]], sheet.notes)
    taken = set(names)
    annotations = {f"obs.{n}" if str(n) in taken else str(n): obs[n] for n in obs.columns}
    aliases = gene_aliases(var[~guides], names) if settings.intervened else {}
    used = _in_use(sheet, names, aliases, _sample_columns(settings) | annotations, settings)
    if settings.samples:
        sheet.row_labels = as_text(obs.index.to_series())
    limits.require_within_limits(source, len(obs), len(used))
    values, totals, abundances, counts = _gather(matrix, np.flatnonzero(~guides)[used], guides)

    for name, series in annotations.items():
        sheet.add(name, stored(series))
    # The total of a few genes is an effect of each, so adjusting for it links them all.
    broad = counts and abundances.sum() ** 2 > _FEWEST_GENES * (abundances @ abundances)
    if broad and DEPTH not in taken | annotations.keys():
        sheet.add(DEPTH, np.log(np.maximum(totals, 1)))
    sheet.annotations = set(sheet.columns)
    sheet.columns.update(zip((names[gene] for gene in used), values, strict=True))
    remedies = list(_remedies(sheet, settings)) if counts else []
    if remedies:
        sheet.notes.append(f"'{settings.layer}' holds {RAW_COUNTS} {'. '.join(remedies)}")
    return sheet


def _sample_columns(settings: Settings) -> dict[str, pd.Series]:
    """Return the columns of any sample sheet, whose labels say which genes to read."""
    if not settings.samples:
        return {}
    from wvm.reading.samples import (
        read_samples,  # That reads files, whose formats need this module.
    )

    return {
        name: pd.Series(np.asarray(own)) for name, own in read_samples(settings).columns.items()
    }


def _remedies(sheet: Sheet, settings: Settings) -> Iterator[str]:
    own, logged, adjusted = sheet.annotations or set(), set[str](), []
    with suppress(UnknownNameError):
        logged = set(resolve(settings.log, sheet.columns, "log", by_name=own))
        adjusted = list(settings.adjust_for)
        if not settings.samples:
            adjusted = resolve(settings.adjust_for, own, "adjust_for")
    if 2 * len(logged - own) < len(sheet.columns) - len(own) and settings.outcome != "count":
        yield "Set log: '*' (--log '*') to analyse log(1 + count)"
    depths = list(filter(_DEPTH_COLUMN_NAME.search, adjusted))
    if depths:
        for name in set(depths) - logged:
            values = sheet.columns.get(name)
            if isinstance(values, np.ndarray) and (values.astype(float) > 100).any():
                yield f"Name '{name}' in 'log' too, as a depth acts by its logarithm"
    elif DEPTH in own:
        yield f"Set adjust_for: {DEPTH} (--adjust-for {DEPTH}), the logarithm of each cell's total"
    else:
        yield (
            "Name each cell's total over the whole transcriptome in 'adjust_for' and 'log'. Never "
            "use the total of these few genes as its depth: that makes false causes too"
        )


def _distinct(names: list[str], notes: list[str]) -> list[str]:
    """Return the gene names made distinct, since symbols repeat in most references.

    The second becomes NAME~1, as NAME-1 may be a guide.
    """
    taken, counts, result = set(names), Counter[str](), []
    for name in names:
        new = name
        while counts[name] and new in taken:
            new = f"{name}~{counts[name]}"
            if new in taken:
                counts[name] += 1
        counts[name] += 1
        taken.add(new)
        result.append(new)
    renamed = [new for new, old in zip(result, names, strict=True) if new != old]
    if renamed:
        notes.append(f"{len(renamed):,} repeated gene name(s) are numbered: {listed(renamed)}")
    return result


def _in_use(
    sheet: Sheet,
    genes: list[str],
    aliases: dict[str, str],
    annotations: dict[str, pd.Series],
    settings: Settings,
) -> Integers:
    known, cells = dict.fromkeys([*genes, *annotations, DEPTH]), len(sheet.lines)

    def named(*given: str, setting: str = "") -> list[str]:
        return resolve(given, known, setting, f"no gene or annotation in {sheet.source} named")

    chosen = set(named(*settings.predictors, setting="predictors") or genes)
    chosen |= set(named(*settings.target, setting="target"))
    chosen -= set(named(*settings.exclude, setting="exclude"))
    too_large = len(chosen) * cells > limits.MOST_CELLS
    mapped = settings.intervened if isinstance(settings.intervened, dict) else {}
    acted_on = {aliases[key] for key in mapped if key in aliases}
    by_alias = sorted(acted_on)
    if settings.intervened == "auto":
        labelling = named(*settings.environment, setting="environment")
        labels = [annotations[name] for name in labelling if name in annotations]
        # Labels that come from elsewhere, such as the files' names, may name any gene.
        acted_on = genes_in_labels(labels, genes, aliases) if labels else set(genes)
        perturbed = chosen & acted_on if labels else set()
        if too_large and not settings.predictors and perturbed:
            sheet.notes.append(
                f"its {len(genes):,} genes are past the limit of {limits.MOST_CELLS:,} values, so "
                f"only the {len(perturbed):,} that the labels name are read. A cause among the "
                "others can make false ones: to choose the genes, set 'predictors'"
            )
            chosen = perturbed | {one for one in settings.target if one in known}
    if len(chosen) * cells > limits.MOST_CELLS:
        raise _too_many_genes(sheet.source, len(chosen), cells)
    groups = [s for s in (settings.blocks, settings.intervened) if isinstance(s, dict)]
    needed = [*settings.always_test, *settings.adjust_for, settings.split_on or "", *by_alias]
    needed += [*settings.randomised, *settings.categories]
    needed += [name for group in groups for key, some in group.items() for name in (key, *some)]
    # One match is enough for the other settings to find something.
    mentioned = [*settings.target, *settings.exclude, *settings.log]
    for entry in (*needed, *(piece for value in mentioned for piece in value.split(","))):
        with suppress(UnknownNameError):  # `split` reports it.
            found = named(entry)
            if entry in needed or not chosen.intersection(found):
                chosen.update(found if entry in needed else found[:1])
    remember(sheet, acted_on, chosen, aliases)
    return np.flatnonzero([gene in chosen for gene in genes])


def _gather(matrix: Any, used: Integers, guides: Flags) -> tuple[Floats, Floats, Floats, bool]:
    """Return the used genes by cells, the cells' and genes' totals, and whether all are counts.

    The guides count for none of these.
    """
    values = np.zeros((len(used), matrix.shape[0]), np.result_type(matrix.dtype, np.float32))
    totals, abundances = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    whole, least, largest = True, np.inf, 0
    for cells, features, block in _blocks(matrix):
        inside = (used >= features.start) & (used < features.stop)
        part = block[:, used[inside] - features.start]
        values[inside, cells] = (part.toarray() if sparse.issparse(part) else part).T

        kept = np.flatnonzero(~guides[features])
        genes = block[:, kept] if guides[features].any() else block
        entries = genes.data if sparse.issparse(genes) else genes
        whole = whole and bool((entries == np.round(1.0 * entries)).all())
        if entries.size:
            least, largest = np.minimum(least, entries.min()), max(largest, entries.max())
        if entries.size < genes.shape[0] * genes.shape[1]:
            least = np.minimum(least, 0)
        totals[cells] += np.asarray(genes.sum(axis=1, dtype=float)).ravel()
        abundances[features.start + kept] += np.asarray(genes.sum(axis=0, dtype=float)).ravel()
    counts = largest > 1 if whole else _are_corrected_counts(least, largest, totals)
    return values, totals, abundances, bool(counts and least >= 0)


def _are_corrected_counts(least: float, largest: float, totals: Floats) -> bool:
    """Return whether fractions are counts still, as after a correction for ambient RNA.

    They come near zero, are too large for logarithms, and have not been scaled to one total.
    """
    if not (least < 1 and _LARGEST_LOGARITHM < largest < np.inf):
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
