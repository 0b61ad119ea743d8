"""Three replicates against three, beside PyDESeq2: `python -m benchmarks.bulk yeast.parquet`.

The file has the raw counts of Schurch et al. (2016), with a row for each gene and a column for each
of 42 wild types and 44 knock-outs. A gene that is found is confirmed if Welch's test shows it, with
the same sign, on the replicates that were not drawn.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

import wvm
from benchmarks.plan import FIRST_SEED
from benchmarks.tables import markdown

_DRAWS, _GENES, _LEAST_MEAN, _CONFIRMED_BELOW = 10, 496, 10, 0.05


def by_wvm(counts: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    """Return each gene's log2 fold change, and whether it is found."""
    graph = wvm.find_graph(counts, labels, intervened="auto", counts="*", progress=False)
    effects = graph.effects.set_index("target")
    return pd.DataFrame({"log2": effects.log2_fold, "found": effects.status != "undecided"})


def by_deseq2(counts: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    from pydeseq2.dds import DeseqDataSet
    from pydeseq2.ds import DeseqStats

    samples = labels.to_frame("strain")
    data = DeseqDataSet(counts=counts, metadata=samples, design="~strain", quiet=True, n_cpus=1)
    data.deseq2()
    test = DeseqStats(data, ["strain", "SNF2", "WT"], alpha=0.1, quiet=True, n_cpus=1)
    test.summary()
    results = test.results_df
    return pd.DataFrame({"log2": results.log2FoldChange, "found": results.padj < 0.1})


def draws(path: str) -> Iterator[dict[str, float]]:
    table = pd.read_parquet(path).set_index("gene").T
    table = table.loc[:, table.mean() >= _LEAST_MEAN]
    is_wild = table.index.str.startswith("WT")
    logs = np.log1p(table)
    logs = logs.sub((logs - logs.mean()).median(axis=1), axis=0)
    for seed in range(FIRST_SEED, FIRST_SEED + _DRAWS):
        rng = np.random.default_rng(seed)
        wild, mutant = (rng.permutation(table.index[side]) for side in (is_wild, ~is_wild))
        chosen = rng.permutation(table.columns)[:_GENES]
        others = stats.ttest_ind(logs.loc[mutant[3:]], logs.loc[wild[3:]], equal_var=False)
        signs = pd.Series(
            np.sign(others.statistic) * (others.pvalue < _CONFIRMED_BELOW), logs.columns
        )
        record, folds = {}, []
        for name, method in {"wvm": by_wvm, "PyDESeq2": by_deseq2}.items():
            real, mock = (
                method(table.loc[rows, chosen], pd.Series(["WT"] * 3 + ["SNF2"] * 3, rows))
                for rows in ([*wild[:3], *mutant[:3]], wild[:6])
            )
            found = real.log2[real.found]
            record[f"{name}: found"] = len(found)
            record[f"{name}: % confirmed"] = 100 * np.mean(signs[found.index] * found > 0)
            record[f"{name}: among wild types"] = mock.found.sum()
            folds.append(real.log2)
        yield record | {"median gap in log2 fold": (folds[0] - folds[1]).abs().median()}


if __name__ == "__main__":
    records = pd.DataFrame(draws(sys.argv[1]))
    rows = [
        [name, *(f"{own.quantile(q):.3g}" for q in (0.5, 0, 1))] for name, own in records.items()
    ]
    rows += [
        [
            f"{name}: draws with none among wild types",
            (records[f"{name}: among wild types"] == 0).sum(),
            "",
            "",
        ]
        for name in ("wvm", "PyDESeq2")
    ]
    print(markdown(f"{_DRAWS} draws of {_GENES} genes", ["", "median", "least", "most"], rows))
