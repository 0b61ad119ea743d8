"""An AnnData matrix as a sheet: the genes that are in use, and the cells' annotations."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from wvm.core.arrays import Floats, Integers
from wvm.data.interventions import LabelReader, no_match
from wvm.data.names import UnknownNameError, resolve
from wvm.errors import RAW_COUNTS, InputError, listed, suggestion
from wvm.reading import limits
from wvm.reading.objects.frames import stored
from wvm.reading.sheet import Sheet, tidy
from wvm.settings import Settings

DEPTH = "log_depth"

_BLOCK_CELLS = 2**24
_FEWEST_GENES = 30  # A depth needs so many genes of equal abundance, or as many as weigh the same.
_DEPTH_COLUMN_NAME = re.compile(
    r"(?i)depth|(?<![a-z])n?(count|umi|read|total)s?(?![a-z])|size_?f|lib(rary)?_?size"
)


def require_layer(source: str, wanted: str, layers: Sequence[str]) -> None:
    if wanted not in layers:
        raise InputError(
            f"Setting 'layer': {source} has no '{wanted}'. {suggestion(wanted, layers)}"
        )


def annotated_sheet(
    source: str, matrix: Any, genes: Sequence[object], obs: pd.DataFrame, settings: Settings
) -> Sheet:
    """Return a sheet of the genes that are in use and the cells' annotations.

    `matrix` is cells by genes: dense or sparse, in memory or on disk.
    """
    sheet = Sheet(source, {}, np.arange(1, len(obs) + 1), typed=True)
    names = _distinct([tidy(str(gene)) for gene in genes], sheet.notes)
    taken = set(names)
    annotations = {f"obs.{n}" if str(n) in taken else str(n): obs[n] for n in obs.columns}
    used = _in_use(sheet, names, annotations, settings)
    limits.require_within_limits(source, len(obs), len(used))
    values, totals, abundances, whole = _gather(matrix, used)

    for name, series in annotations.items():
        sheet.add(name, stored(series))
    # The total of a few genes is an effect of each, so adjusting for it links them all.
    broad = whole and abundances.sum() ** 2 > _FEWEST_GENES * (abundances @ abundances)
    if broad and DEPTH not in taken | annotations.keys():
        sheet.add(DEPTH, np.log(np.maximum(totals, 1)))
    sheet.annotations = set(sheet.columns)
    sheet.columns.update(zip((names[gene] for gene in used), values, strict=True))
    remedies = list(_remedies(sheet, settings)) if whole else []
    if remedies:
        sheet.notes.append(f"'{settings.layer}' holds {RAW_COUNTS} {'. '.join(remedies)}")
    return sheet


def _remedies(sheet: Sheet, settings: Settings) -> Iterator[str]:
    own, logged, adjusted = sheet.annotations or set(), set[str](), []
    with suppress(UnknownNameError):
        logged = set(resolve(settings.log, sheet.columns, "log", by_name=own))
        adjusted = resolve(settings.adjust_for, own, "adjust_for")
    if 2 * len(logged - own) < len(sheet.columns) - len(own) and settings.outcome != "count":
        yield "Set log: '*' (--log '*') to analyse log(1 + count)"
    depths = list(filter(_DEPTH_COLUMN_NAME.search, adjusted))
    if depths:
        for name in set(depths) - logged:
            values = sheet.columns[name]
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
    sheet: Sheet, genes: list[str], annotations: dict[str, pd.Series], settings: Settings
) -> Integers:
    known, cells = dict.fromkeys([*genes, *annotations, DEPTH]), len(sheet.lines)

    def named(*given: str, setting: str = "") -> list[str]:
        return resolve(given, known, setting, f"no gene or annotation in {sheet.source} named")

    chosen = set(named(*settings.predictors, setting="predictors") or genes)
    chosen |= set(named(*settings.target, setting="target"))
    chosen -= set(named(*settings.exclude, setting="exclude"))
    too_large = len(chosen) * cells > limits.MOST_CELLS
    if settings.intervened == "auto":
        reader, labelling = LabelReader(genes), named(*settings.environment, setting="environment")
        labels = {str(v) for n in labelling if n in annotations for v in annotations[n].unique()}
        acted_on = {gene for label in labels for gene in reader.named_in(label)}
        if labels and not acted_on:
            raise no_match(sorted(labels), genes)
        perturbed = chosen & acted_on
        if too_large and not settings.predictors and perturbed:
            sheet.notes.append(
                f"its {len(genes):,} genes are past the limit of {limits.MOST_CELLS:,} values, so "
                f"only the {len(perturbed):,} that the labels name are read. A cause among the "
                "others can make false ones: to choose the genes, set 'predictors'"
            )
            chosen = perturbed | {one for one in settings.target if one in known}
    if len(chosen) * cells > limits.MOST_CELLS:
        raise InputError(
            f"{sheet.source} has {len(chosen):,} genes in use and {cells:,} cells, which is past "
            f"the limit of {limits.MOST_CELLS:,} values. Name fewer in 'target' and 'predictors'."
        )
    groups = [s for s in (settings.blocks, settings.intervened) if isinstance(s, dict)]
    needed = [*settings.always_test, *settings.adjust_for, settings.split_on or ""]
    needed += [name for group in groups for key, some in group.items() for name in (key, *some)]
    # One match is enough for the other settings to find something.
    mentioned = [*settings.target, *settings.exclude, *settings.log]
    for entry in (*needed, *(piece for value in mentioned for piece in value.split(","))):
        with suppress(UnknownNameError):  # `split` reports it.
            found = named(entry)
            if entry in needed or not chosen.intersection(found):
                chosen.update(found if entry in needed else found[:1])
    return np.flatnonzero([gene in chosen for gene in genes])


def _gather(matrix: Any, used: Integers) -> tuple[Floats, Floats, Floats, bool]:
    """Return the used genes by cells, the cells' and genes' totals, and whether all are counts."""
    values = np.zeros((len(used), matrix.shape[0]), np.result_type(matrix.dtype, np.float32))
    totals, whole, largest = np.zeros(matrix.shape[0]), True, 0
    abundances = np.zeros(matrix.shape[1])
    for cells, genes, block in _blocks(matrix):
        entries = block.data if hasattr(block, "toarray") else block
        whole = whole and bool(((entries >= 0) & (entries == np.round(1.0 * entries))).all())
        largest = max(largest, entries.max(initial=0))
        totals[cells] += np.asarray(block.sum(axis=1, dtype=float)).ravel()
        abundances[genes] += np.asarray(block.sum(axis=0, dtype=float)).ravel()
        inside = (used >= genes.start) & (used < genes.stop)
        part = block[:, used[inside] - genes.start]
        values[inside, cells] = (part.toarray() if hasattr(part, "toarray") else part).T
    return values, totals, abundances, whole and largest > 1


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
            yield cells, slice(0, width), block if hasattr(block, "toarray") else np.asarray(block)
