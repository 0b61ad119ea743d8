"""Other methods on the same simulations. `lingam` and `gies` come with the `peers` extra."""

import numpy as np
import pandas as pd

from benchmarks import plain
from wvm.observations.second_opinions import icp, ols_p_values
from wvm.simulation import Simulation
from wvm.study.sample import Design

ALPHA = 0.1


def plain_lasso(simulation: Simulation, count: int) -> list[str]:
    """The paper's preselection."""
    kept = plain.lasso(simulation.X.to_numpy(), simulation.y.to_numpy(), count)
    return list(simulation.X.columns[kept])


def _design(simulation: Simulation, names: list[str]) -> tuple[Design, list[list[int]]]:
    data = np.vstack([simulation.X[names].to_numpy().T, simulation.y])
    data = (data - data.mean(axis=1, keepdims=True)) / data.std(axis=1, keepdims=True)
    sizes = tuple(simulation.environments.value_counts(sort=False))
    design = Design(
        data[:-1], data[-1], sizes, tuple(range(len(names))), np.ones(len(names)), 1.0, data[-1]
    )
    return design, [[column] for column in range(len(names))]


def icp_p_values(simulation: Simulation, names: list[str]) -> dict[str, float]:
    """Exact ICP on these columns; every p-value is 1 if it rejects the model."""
    found = icp(*_design(simulation, names))
    p_values = found.p_values if found.model_p_value >= ALPHA else [1.0] * len(names)
    return dict(zip(names, p_values, strict=True))


def ols(simulation: Simulation) -> list[str]:
    names = list(simulation.X)
    p_values = ols_p_values(*_design(simulation, names))
    return [name for name, p in zip(names, p_values, strict=True) if p < ALPHA / len(names)]


def lingam(simulation: Simulation) -> list[str]:
    """ICA-LiNGAM, the variant in the paper's R package, on the pooled rows."""
    from lingam import ICALiNGAM

    model = ICALiNGAM(random_state=0).fit(np.column_stack([simulation.X, simulation.y]))
    return list(simulation.X.columns[model.adjacency_matrix_[-1, :-1] != 0])


def gies_edges(levels: pd.DataFrame, labels: pd.Series) -> set[tuple[str, str]]:
    """A screen's whole graph. GIES is told which gene each environment acts on."""
    from gies import fit_bic

    names, parts = list(levels), dict(list(levels.groupby(labels)))
    told = [[names.index(label)] if label in names else [] for label in parts]
    graph, _ = fit_bic([part.to_numpy(float) for part in parts.values()], told)
    return {(names[a], names[b]) for a, b in np.argwhere((graph != 0) & (graph.T == 0))}


def gies(simulation: Simulation, names: list[str]) -> list[str]:
    """As in the paper, GIES is told that all but the first environment hit every predictor."""
    from gies import fit_bic

    table = pd.concat([simulation.X[names], simulation.y], axis=1)
    samples = [part.to_numpy() for _, part in table.groupby(simulation.environments, sort=False)]
    graph, _ = fit_bic(samples, [[]] + [list(range(len(names)))] * (len(samples) - 1))
    return [name for row, name in enumerate(names) if graph[row, -1] and not graph[-1, row]]
