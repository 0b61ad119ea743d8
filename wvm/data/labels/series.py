"""Sources that are no column, and differ only in their ends, as FOXA1_A and FOXA1_B do."""

import re
from collections.abc import Iterable

from wvm.data.labels.words import is_common_noun, looks_like_gene

_ENDING = re.compile(r"(.*?([A-Za-z][A-Za-z\d]*))[-_.]([A-Za-z]|\d{1,2})")


def series_among(sources: Iterable[str]) -> tuple[dict[str, str], list[str]]:
    """Return the gene of each source that is plainly one of its guides, and those that may be.

    Guides count up from the start after a gene's symbol. Others may be genes of a family or doses.
    """
    by_stem: dict[tuple[str, str], dict[str, str]] = {}
    for found in filter(None, map(_ENDING.fullmatch, sources)):
        if not is_common_noun(found[2]):
            by_stem.setdefault((found[1], found[2]), {})[found[0]] = found[3].upper()
    genes, doubtful = dict[str, str](), list[str]()
    for (stem, word), ends in by_stem.items():
        if len(ends) < 2:
            continue
        counted = "".join(sorted(ends.values()))
        is_counted = any(own.startswith(counted) for own in ("0123456789", "123456789", "ABCDEFGH"))
        # A dash may be part of a symbol, as in HLA-A and NKX2-1.
        is_symbol = looks_like_gene(word) or word[-1].isdecimal()
        if is_counted and is_symbol and all(name[len(stem)] == "_" for name in ends):
            genes |= dict.fromkeys(ends, stem)
        else:
            doubtful += ends
    return genes, doubtful
