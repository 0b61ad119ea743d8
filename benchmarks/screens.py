"""Simulated perturbation screens, with one environment for each knocked-down gene."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.generators import signed
from wvm.arrays import Floats, Integers

CONTROL = "non-targeting"


@dataclass(frozen=True)
class Screen:
    genes: pd.DataFrame  # cells by genes
    cells: pd.DataFrame  # `perturbation`, and for counts `batch` and `depth`
    weights: Floats  # (effect, cause)

    @property
    def edges(self) -> set[tuple[str, str]]:
        return self._named(self.weights != 0)

    @property
    def paths(self) -> set[tuple[str, str]]:
        """Each gene with all that it causes, directly or not."""
        total = np.linalg.inv(np.eye(len(self.weights)) - np.abs(self.weights))
        return self._named(np.tril(total, -1) > 1e-9)

    def annotated(self) -> Any:
        """As AnnData, with the depth as its logarithm. Counts are sparse."""
        from anndata import AnnData
        from scipy.sparse import csr_matrix

        cells, values = self.cells.rename(index=str), self.genes.to_numpy(np.float32)
        if "depth" in cells:
            cells, values = cells.assign(depth=np.log(cells["depth"])), csr_matrix(values)
        return AnnData(values, cells, pd.DataFrame(index=self.genes.columns))

    def _named(self, arrows: Floats) -> set[tuple[str, str]]:
        names = self.genes.columns
        return {(names[cause], names[effect]) for effect, cause in np.argwhere(arrows)}


def _weights(rng: np.random.Generator, genes: int) -> Floats:
    """About two causes a gene, which between them explain about half of its variance."""
    arrows = np.tril(rng.random((genes, genes)) < 4 / genes, k=-1)
    return arrows * signed(rng, arrows.shape) / np.sqrt(arrows.sum(axis=1).clip(1))[:, None]


def _levels(rng: np.random.Generator, weights: Floats, *knocked: Integers) -> Floats:
    """(genes, cells). A knock-down cuts a gene off from its causes, and holds it near -2."""
    values = np.zeros((len(weights), len(knocked[0])))
    for gene, own in enumerate(weights):
        noise, causes = rng.normal(size=values.shape[1]), np.flatnonzero(own)
        hit = np.any([one == gene for one in knocked], axis=0)
        values[gene] = np.where(hit, 0.3 * noise - 2, own[causes] @ values[causes] + noise)
    return values


def _screen(values: Floats, aimed: Integers, weights: Floats, **cells: object) -> Screen:
    names = np.array([*(f"G{gene}" for gene in range(len(weights))), CONTROL])
    table = pd.DataFrame({"perturbation": names[aimed], **cells})
    return Screen(pd.DataFrame(values.T, columns=names[:-1]), table, weights)


def linear(seed: int, genes: int = 100, cells: int = 60, controls: int = 1000) -> Screen:
    rng = np.random.default_rng([13, seed])
    weights = _weights(rng, genes)
    aimed = np.repeat(np.arange(-1, genes), [controls, *[cells] * genes])
    return _screen(_levels(rng, weights, aimed), aimed, weights)


def half_knocked(seed: int) -> Screen:
    whole = linear(seed)
    kept = ~whole.cells.perturbation.isin(whole.genes.columns[::2])
    genes, cells = (part[kept].reset_index(drop=True) for part in (whole.genes, whole.cells))
    return Screen(genes, cells, whole.weights)


def realistic(
    seed: int, genes: int = 100, cells: int = 150, controls: int = 2000, mean: float = 4.0
) -> Screen:
    """Counts, from the linear screen's levels as log rates.

    A typical gene has `mean` counts in a typical cell; genes differ by a factor of e either
    way, and cells' depths by 1.5. Four batches shift each gene by 15%. Knock-downs have
    unequal numbers of cells and fail in 15% of them, and one guide in 20 hits a second gene.
    """
    rng = np.random.default_rng([14, seed])
    weights = _weights(rng, genes)
    sizes = np.maximum(cells * rng.lognormal(-0.08, 0.4, genes), 15).astype(int)
    aimed = rng.permutation(np.repeat(np.arange(-1, genes), [controls, *sizes]))
    stray = np.append(np.where(rng.random(genes) < 0.05, rng.integers(genes, size=genes), -1), -1)
    works = rng.random(len(aimed)) > 0.15
    levels = _levels(rng, weights, np.where(works, aimed, -1), np.where(works, stray[aimed], -1))
    batch, depth = rng.integers(4, size=len(aimed)), rng.lognormal(0, 0.4, len(aimed))
    logs = 0.6 * levels + rng.normal(0, 0.15, (genes, 4))[:, batch] + rng.normal(size=(genes, 1))
    counts = rng.poisson(mean * depth * np.exp(logs))
    # The genes of a screen are a small part of what a cell's total counts.
    total = rng.poisson(10_000 * depth) + counts.sum(axis=0)
    return _screen(counts, aimed, weights, batch=[f"b{n}" for n in batch], depth=total)
