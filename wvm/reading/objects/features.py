"""What an AnnData's `var` says about its features: their kinds, and their other names."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from wvm.core.arrays import Flags
from wvm.data.labels.control_words import is_unassigned
from wvm.data.labels.words import GENE_ID
from wvm.reading.sheet import tidy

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


def guide_features(var: pd.DataFrame) -> Flags:
    """Return whether each feature counts a guide. A matrix of nothing else is taken as it is."""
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
            own = [] if values is var.index else zip(texts, genes, strict=True)
            for text, gene in (*_without_genomes(texts, genes), *own):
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
