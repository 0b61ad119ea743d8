"""What people use today to read a screen. `levels` is cells by genes, and `labels` names genes."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.sparse.csgraph import connected_components

from benchmarks.peers import ALPHA
from wvm.significance import discovery_level

Edges = set[tuple[str, str]]

_PINNA_THRESHOLD = 2.0


def welch(levels: pd.DataFrame, labels: pd.Series, control: str) -> pd.DataFrame:
    """Welch's test of each knock-down against the controls, by (source, target)."""
    controls, rows = levels[labels == control], {}
    for label, cells in levels[labels != control].groupby(labels):
        test = stats.ttest_ind(cells, controls, equal_var=False)
        for gene, statistic, p_value in zip(levels, test.statistic, test.pvalue, strict=True):
            if gene != label and np.isfinite(p_value):
                rows[label, gene] = statistic, p_value
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows), ["t", "p"])


def discoveries(p_values: pd.Series) -> Edges:
    """The pairs that pass at a false discovery rate of alpha."""
    return set(p_values.index[p_values < discovery_level(p_values.tolist(), ALPHA)])


def strongest_correlations(levels: pd.DataFrame, count: int) -> Edges:
    """As many pairs as there are edges, each from the earlier column to the later."""
    sizes = np.abs(np.tril(np.corrcoef(levels.T), -1))
    effects, causes = np.unravel_index(np.argsort(-sizes, axis=None)[:count], sizes.shape)
    return set(zip(levels.columns[causes], levels.columns[effects], strict=True))


def down_ranking(levels: pd.DataFrame, labels: pd.Series, count: int) -> Edges:
    """The strongest edges by the idea that won DREAM4 (Pinna and others, 2010), written anew.

    A knock-out's z-score in a gene is an edge. One that a longer path could explain is ranked
    last, unless both genes lie on one cycle.
    """
    genes = levels.columns
    means = levels.groupby(labels).mean().reindex(genes)
    scores = ((means - means.mean()) / means.std()).abs().fillna(0).to_numpy().copy()
    np.fill_diagonal(scores, 0)
    strong = scores > _PINNA_THRESHOLD
    groups, group = connected_components(strong, connection="strong")
    member = np.eye(groups)[group]
    between = (member.T @ strong @ member > 0) & ~np.eye(groups, dtype=bool)
    longer, step = np.zeros_like(between), between
    while step.any():
        step = step @ between
        longer |= step
    kept = strong & ~longer[np.ix_(group, group)]
    ranked = np.argsort(-(scores + kept * scores.max()), axis=None)[:count]
    causes, effects = np.unravel_index(ranked, scores.shape)
    return set(zip(genes[causes], genes[effects], strict=True))
