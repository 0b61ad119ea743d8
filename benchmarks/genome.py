"""A simulated screen of thousands of genes, written to an .h5ad file a block of cells at a time.

Each knock-down has three guides, and there are 100 control guides. Counts are Poisson, given a
cell's depth, batch, three shared programmes and its knock-down's total effects. About three
quarters of them are zeros.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.generators import signed

_BLOCK = 2000
_CONTROL_SHARE = 0.05


def _total_effects(rng: np.random.Generator, genes: int, knocked: np.ndarray) -> np.ndarray:
    """Return the shifts in log rate, as (genes, experiments). A gene has about two causes."""
    totals = np.zeros((genes, len(knocked)), np.float32)
    for gene in range(genes):
        causes = np.unique(rng.integers(max(gene, 1), size=rng.poisson(2) * (gene > 0)))
        totals[gene] = 0.7 * signed(rng, causes.shape) @ totals[causes] / max(len(causes), 1) ** 0.5
        totals[gene, knocked == gene] = -1.5
    return totals


def write(path: Path, genes: int, cells: int, experiments: int) -> pd.DataFrame:
    """Write the screen, and return the true shifts, with a row for each gene."""
    import h5py
    from anndata.io import write_elem

    rng = np.random.default_rng(15)
    rates = rng.normal(-1.5, 1, genes)
    # As in real screens, the genes that are knocked down are among those that are well expressed.
    knocked = np.sort(np.argsort(-rates - rng.normal(size=genes))[:experiments])
    totals = _total_effects(rng, genes, knocked)
    shifts = np.vstack([totals.T, np.zeros(genes)]).astype(np.float32)
    aimed = np.where(rng.random(cells) < _CONTROL_SHARE, -1, rng.integers(experiments, size=cells))
    batch, names = rng.integers(4, size=cells), np.array([f"G{gene}" for gene in range(genes)])
    guides = [
        f"non-targeting_{number}" if own < 0 else f"{names[knocked[own]]}_sg{number % 3 + 1}"
        for own, number in zip(aimed, rng.integers(100, size=cells), strict=True)
    ]
    batches = (rates + rng.normal(0, 0.15, (4, genes))).astype(np.float32)
    loadings = np.vstack([np.full(genes, 0.4), rng.normal(0, 0.15, (3, genes))]).astype(np.float32)
    obs = {"environment": pd.Categorical(guides), "batch": pd.Categorical(batch.astype(str))}
    with h5py.File(path, "w") as file:
        write_elem(file, "obs", pd.DataFrame(obs, np.arange(cells).astype(str)))
        write_elem(file, "var", pd.DataFrame(index=names))
        matrix, sizes = file.create_group("X"), [[0]]
        matrix.attrs.update({"encoding-type": "csr_matrix", "encoding-version": "0.1.0"})
        matrix.attrs["shape"] = cells, genes
        for name, kind in {"data": np.float32, "indices": np.int32}.items():
            matrix.create_dataset(name, (0,), kind, maxshape=(None,), chunks=(2**18,))
        for start in range(0, cells, _BLOCK):
            own = slice(start, start + _BLOCK)
            states = rng.standard_normal((len(aimed[own]), len(loadings)), np.float32)
            logs = batches[batch[own]] + shifts[aimed[own]] + states @ loadings
            block = sparse.csr_array(rng.poisson(np.exp(logs)))
            sizes.append(np.diff(block.indptr))
            for name in ("data", "indices"):
                matrix[name].resize((len(matrix[name]) + block.nnz,))
                matrix[name][-block.nnz :] = getattr(block, name).astype(matrix[name].dtype)
        matrix["indptr"] = np.cumsum(np.concatenate(sizes), dtype=np.int64)
    return pd.DataFrame(totals, names, names[knocked])
