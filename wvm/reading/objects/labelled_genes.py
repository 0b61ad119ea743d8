"""Which of an AnnData's genes `intervened` names, and what the table must remember of them."""

from collections.abc import Collection, Iterable

import pandas as pd

from wvm.data.experiments.intervened_auto import no_match, should_have_matched
from wvm.data.labels.reader import LabelReader
from wvm.data.labels.words import GENE_ID
from wvm.reading.sheet import Sheet, tidy


def genes_in_labels(
    columns: Iterable[pd.Series], genes: list[str], aliases: dict[str, str]
) -> set[str]:
    """Return the genes that these columns' labels name."""
    reader, labels, sources = LabelReader(genes, aliases), [], set[str]()
    for column in columns:
        own = sorted({tidy(str(label)) for label in column.dropna().unique()})
        sources |= reader.read(own).all_sources()
        labels += own
    if sources.isdisjoint(genes) and should_have_matched(sources, genes, has_symbols(aliases)):
        raise no_match(labels, genes)
    return sources.intersection(genes)


def has_symbols(aliases: Iterable[str]) -> bool:
    return not all(map(GENE_ID.fullmatch, aliases))


def symbols_of(aliases: dict[str, str]) -> dict[str, str]:
    """Return the first other name of each gene that goes by an id."""
    return {gene: alias for alias, gene in reversed(aliases.items()) if GENE_ID.fullmatch(gene)}


def remember(
    sheet: Sheet, wanted: Collection[str], read: Collection[str], aliases: dict[str, str]
) -> None:
    """Keep the names by which labels may mean the `wanted` genes, read or not.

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
    sheet.has_symbols = has_symbols(aliases)
