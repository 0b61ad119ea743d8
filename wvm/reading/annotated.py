"""Make a sheet from a single-cell matrix: the genes in use, and the cells' annotations.

The names follow AnnData: `obs` describes the cells, `var` describes the features, and a layer is an
alternative matrix. A MuData holds one AnnData for each modality, such as RNA or protein.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from wvm.arrays import Integers
from wvm.errors import RAW_COUNTS, InputError, listed, suggestion
from wvm.reading import limits
from wvm.reading.assemble import design_of
from wvm.reading.counts import DEPTH, is_broad
from wvm.reading.frames import as_text, stored
from wvm.reading.genes import (
    gather,
    gene_aliases,
    genes_in_labels,
    guide_features,
    guide_targets,
    other_features,
    record_aliases,
    symbols_of,
)
from wvm.reading.sheet import Sheet, tidy
from wvm.settings import Settings
from wvm.study.names import UnknownNameError, loose_matches, resolve

# Of an oversized matrix, the perturbed genes alone are read if there are at most this many.
_MOST_READ_ALONE = 500
_DEPTH_COLUMN_NAME = re.compile(
    r"(?i)depth|(?<![a-z])n?(count|umi|read|total)s?(?![a-z])|size_?f|lib(rary)?_?size"
)

_EXPRESSION = re.compile(r"(?i)rna|gex|genes?|(gene[_ ]?)?expression")


def annotated_sheet(
    source: str,
    matrix: Any,
    var: pd.DataFrame,
    obs: pd.DataFrame,
    settings: Settings,
    samples: Sheet | None = None,
) -> Sheet:
    """Return a sheet of the genes that are in use and the cells' annotations.

    `matrix` is cells by genes: dense or sparse, in memory or on disk. The labels that say which
    genes to read are in `obs`, or else in the sample sheet.
    """
    sheet = Sheet(source, {}, np.arange(1, len(obs) + 1), typed=True)
    guides = guide_features(var)
    if guides.any():
        sheet.notes.append(
            f"{guides.sum():,} feature(s) that var marks as guides are set aside: "
            f"{listed(var.index[guides], 4)}"
        )
    names = _feature_names(sheet, var[~guides])
    is_other = np.array([name in sheet.not_genes for name in names], bool)
    taken = set(names)
    annotations = {f"obs.{n}" if str(n) in taken else str(n): obs[n] for n in obs.columns}
    aliases = gene_aliases(var[~guides][~is_other], list(compress(names, ~is_other)))
    targets = {guide: aliases.get(gene, gene) for guide, gene in guide_targets(var[guides]).items()}
    targets = {g: gene for g, gene in targets.items() if g not in taken and g not in aliases}
    described = samples.columns if samples else {}
    labels = {name: pd.Series(np.asarray(cells)) for name, cells in described.items()} | annotations
    used = _features_in_use(sheet, names, aliases | targets, labels, settings)
    sheet.aliases = targets | sheet.aliases
    read = {names[gene] for gene in used}
    sheet.symbols = {gene: symbol for gene, symbol in symbols_of(aliases).items() if gene in read}
    if samples:
        sheet.row_labels = as_text(obs.index.to_series())
    limits.require_within_limits(source, len(obs), len(used), cells=0)
    places, not_genes = np.flatnonzero(~guides), guides.copy()
    not_genes[places[is_other]] = True
    values, totals, abundances, are_counts = gather(matrix, places[used], not_genes)

    for name, series in annotations.items():
        sheet.add(name, stored(series))
    if are_counts and is_broad(abundances) and DEPTH not in taken | annotations.keys():
        sheet.add(DEPTH, np.log(np.maximum(totals, 1)))
    sheet.annotations = set(sheet.columns)
    sheet.columns.update(zip((names[gene] for gene in used), values, strict=True))
    if are_counts and not settings.counts and not _is_scaled_by_hand(sheet, settings):
        sheet.notes.append(f"'{settings.layer}' holds {RAW_COUNTS} Set counts: '*' (--counts '*')")
    if settings.counts and not are_counts:
        raise InputError(
            f"Setting 'counts': '{settings.layer}' of {source} holds no raw counts. Name the "
            "matrix that does in 'layer', or drop 'counts'."
        )
    return sheet


def _feature_names(sheet: Sheet, var: pd.DataFrame) -> list[str]:
    """Return the features' distinct names, and note in the sheet which of them are no genes."""
    kinds = other_features(var)
    # An antibody may be called as its gene is, and then the gene keeps the name.
    order = np.argsort(sum(kinds.values(), np.zeros(len(var))), kind="stable")
    distinct = _distinct([tidy(str(name)) for name in var.index[order]], sheet.notes)
    names = [distinct[place] for place in np.argsort(order)]
    for kind, flags in kinds.items():
        sheet.not_genes.update(compress(names, flags))
        sheet.notes.append(
            f"{flags.sum():,} feature(s) of the kind '{kind}' are no part of the genes' depth, and "
            f"are read only where a setting names them: {listed(compress(names, flags), 4)}"
        )
    return names


def _distinct(names: list[str], notes: list[str]) -> list[str]:
    """Return distinct names. A repeated symbol becomes NAME~1, since NAME-1 may be a guide."""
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


def _features_in_use(
    sheet: Sheet,
    features: list[str],
    aliases: dict[str, str],
    annotations: dict[str, pd.Series],
    settings: Settings,
) -> Integers:
    """Return the positions of the features that the settings need, and record their aliases."""
    known, cells = dict.fromkeys([*features, *annotations, DEPTH]), len(sheet.lines)
    genes = [name for name in features if name not in sheet.not_genes]

    def named(*given: str, setting: str = "") -> list[str]:
        found = resolve(given, known, setting, f"no gene or annotation in {sheet.source} named")
        return _genes_first(found, given, sheet.not_genes)

    chosen = set(named(*settings.predictors, setting="predictors") or genes)
    chosen |= set(named(*settings.target, setting="target"))
    chosen -= set(named(*settings.exclude, setting="exclude"))
    too_large = len(chosen) * cells > limits.MOST_CELLS
    mapped = settings.intervened if isinstance(settings.intervened, dict) else {}
    acted_on = {aliases[key] for key in mapped if key in aliases}
    by_alias = sorted(acted_on)
    if settings.intervened == "auto":
        label_names = named(*settings.environment, setting="environment")
        labels = [annotations[name] for name in label_names if name in annotations]
        # Labels that come from elsewhere, such as the files' names, may name any gene.
        if settings.design:
            sources = {aliases.get(row.source, row.source) for row in design_of(settings)}
            acted_on = sources.intersection(genes)
        else:
            acted_on = genes_in_labels(labels, genes, aliases) if labels else set(genes)
        perturbed = chosen & acted_on if labels or settings.design else set()
        few = len(perturbed) <= _MOST_READ_ALONE and len(perturbed) * cells <= limits.MOST_CELLS
        streamed = not few and len(chosen) * cells <= limits.most_cells_of_matrix(settings)
        if too_large and not settings.predictors and perturbed and not streamed:
            sheet.notes.append(
                f"its {len(genes):,} genes are past the limit of {limits.MOST_CELLS:,} values, so "
                f"only the {len(perturbed):,} that the labels name are read. A cause among the "
                "others can make false ones: to choose the genes, set 'predictors', or for "
                "the effects on all of them, set it to '*'"
            )
            chosen = perturbed | {name for name in settings.target if name in known}
    _require_few_enough(sheet.source, len(chosen), cells, settings)
    groups = [s for s in (settings.blocks, settings.intervened) if isinstance(s, dict)]
    needed = [*settings.always_test, *settings.adjust_for, settings.split_on or "", *by_alias]
    needed += [*settings.exposure, *settings.randomised, *settings.categories]
    needed += [
        name for group in groups for key, members in group.items() for name in (key, *members)
    ]
    # One match is enough for the other settings to find something.
    mentioned = [*settings.target, *settings.exclude, *settings.log, *settings.counts]
    for entry in (*needed, *(piece for value in mentioned for piece in value.split(","))):
        with suppress(UnknownNameError):  # The `split` stage reports it.
            found = named(entry)
            if entry in needed or not chosen.intersection(found):
                chosen.update(found if entry in needed else found[:1])
    record_aliases(sheet, acted_on, chosen, aliases)
    return np.flatnonzero([name in chosen for name in features])


def _genes_first(found: list[str], given: Sequence[str], not_genes: set[str]) -> list[str]:
    """Return the names, without any non-gene that a pattern matched along with genes."""
    dropped = not_genes.intersection(found)
    for piece in {*given, *",".join(given).split(",")} if dropped else ():
        matched = loose_matches(piece.strip(), found)
        if not_genes.issuperset(matched):
            dropped.difference_update(matched)
    return [name for name in found if name not in dropped]


def _is_scaled_by_hand(sheet: Sheet, settings: Settings) -> bool:
    """Return whether the genes are in `log`, and the logarithm of a depth is adjusted for."""
    annotations, logged, adjusted = sheet.annotations or set(), set[str](), []
    with suppress(UnknownNameError):
        logged = set(resolve(settings.log, sheet.columns, "log", by_name=annotations))
        adjusted = list(settings.adjust_for)
        if not settings.samples:
            adjusted = resolve(settings.adjust_for, annotations, "adjust_for")
    is_logged = 2 * len(logged - annotations) >= len(sheet.columns) - len(annotations)
    depths = list(filter(_DEPTH_COLUMN_NAME.search, adjusted))
    raw = (sheet.columns.get(name) for name in depths if name not in logged)
    is_raw = any(
        isinstance(cells, np.ndarray) and (cells.astype(float) > 100).any() for cells in raw
    )
    return (is_logged or settings.outcome == "count") and bool(depths) and not is_raw


def require_layer(source: str, wanted: str, layers: Sequence[str]) -> None:
    """Raise an InputError unless the `layer` setting names one of the source's matrices."""
    if wanted not in layers:
        raise InputError(
            f"Setting 'layer': {source} has no '{wanted}'. {suggestion(wanted, layers)}"
        )


def require_room(source: str, shape: tuple[int, int], settings: Settings) -> None:
    """Refuse a matrix by its shape, before its names are read. Settings may narrow its genes."""
    cells, genes = shape
    narrowed = settings.predictors or settings.exclude or settings.intervened == "auto"
    limits.require_within_limits(source, max(cells, genes), 1)
    if not narrowed:
        _require_few_enough(source, genes, cells, settings)


def _require_few_enough(source: str, genes: int, cells: int, settings: Settings) -> None:
    most = limits.most_cells_of_matrix(settings)
    if genes * cells > most:
        raise InputError(
            f"{source} has {genes:,} genes in use and {cells:,} cells, which is past the limit of "
            f"{most:,} values. Name fewer in 'target' and 'predictors'."
        )


def matrix_places(has_raw: bool, layers: Collection[str]) -> dict[str, str]:
    """Return each value that `layer` may have, with the matrix's path in an AnnData.

    X is always the main matrix. A layer that is also called X goes by its whole path.
    """
    places = {"X": "X"} | ({"raw": "raw/X"} if has_raw else {})
    for name in layers:
        places["layers/X" if name == "X" else name] = f"layers/{name}"
    return places | ({"raw/X": "raw/X"} if has_raw and "raw" in layers else {})


def choose_modality(source: str, names: Collection[str], wanted: str | None, remedy: str) -> str:
    """Return the wanted modality, or else the only modality, or else gene expression."""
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
    obs = by_modality[chosen]
    others = [other.add_prefix(f"{name}:") for name, other in by_modality.items() if name != chosen]
    joined = obs.copy()
    for frame in (shared, *others):
        if frame.index.equals(obs.index) or frame.index.is_unique:
            aligned = frame if frame.index.equals(obs.index) else frame.reindex(obs.index)
            for name in aligned.columns.difference(joined.columns, sort=False):
                joined[name] = aligned[name].array
    return joined
