"""What an AnnData's `var` says about its features: which are guides, and the genes' other names."""

import re

import numpy as np
import pandas as pd

from wvm.core.arrays import Flags
from wvm.data.labels.control_words import is_unassigned
from wvm.data.labels.words import GENE_ID
from wvm.reading.sheet import tidy

_KIND_COLUMN = re.compile(r"(?i)(?:feature[_. ]?)?(?:(?:bio)?types?|class|kind)|modality|assay")
_GUIDE_KIND = re.compile(r"(?i)crispr|guide|protospacer|(?<![a-z])(?:s?grnas?|gdo)(?![a-z])")
_GUIDE_FLAG = re.compile(r"(?i)(?:is[_. ]?)?(?:guide|s?grna|crispr)s?")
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


def gene_aliases(var: pd.DataFrame, genes: list[str]) -> dict[str, str]:
    """Return the gene that each symbol or id in `var` stands for, the symbols first.

    A symbol that several genes share stands for the first, as a repeated name does.
    """
    aliases: dict[str, str] = {}
    taken = set(genes)
    for pattern in (_SYMBOL_COLUMN, _ID_COLUMN):
        for values in (values for name, values in var.items() if pattern.fullmatch(str(name))):
            for value, gene in zip(values, genes, strict=True):
                text = tidy(str(value))
                versioned = GENE_ID.fullmatch(text)
                alias = versioned[1] if versioned else text
                if alias not in taken and not alias.isdecimal() and not is_unassigned(alias):
                    aliases.setdefault(alias, gene)
    return aliases
