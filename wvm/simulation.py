"""The paper's simulation, a random linear model with known causes. It is also wvm's example."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from wvm.arrays import Floats, Integers
from wvm.disk import atomic_write
from wvm.errors import InputError

_INTERVENED_SHARE = 0.65
_STUDENT_DEGREES = (3, 5, 10, 20, 50)


@dataclass(frozen=True)
class Simulation:
    """A simulated study. `coefficients` holds each cause's true effect on `y`."""

    X: pd.DataFrame
    y: pd.Series
    environments: pd.Series
    causes: list[str]
    coefficients: dict[str, float]


def simulate(
    seed: int = 0,
    *,
    predictors: int = 50,
    causes: int = 6,
    environments: int = 5,
    rows: int = 500,
    degree: float = 12,
    non_descendants: int | None = None,
    mixed_noise: bool = False,
) -> Simulation:
    """Draw a study as in Martinet et al. (2022). The defaults are the paper's.

    Parameters
    ----------
    seed : int, default 0
        Fixes the graph, the interventions and the data.
    predictors, causes : int, default 50 and 6
        The number of columns of `X`, and how many of them directly cause `y`.
    environments, rows : int, default 5 and 500
        The number of environments, and of rows in each.
    degree : float, default 12
        The mean number of arrows at a variable.
    non_descendants : int, optional
        How many predictors precede `y` in the causal order. The default is 40% of them.
    mixed_noise : bool, default False
        Whether each variable's noise is normal, Student's t or uniform at random, or all normal.

    Returns
    -------
    Simulation
        The data `X`, `y` and `environments`, with the true `causes` and their `coefficients`.

    Notes
    -----
    Each variable is a weighted sum of its parents, scaled to variance 1, plus noise. The first
    environment is untouched. Each other intervenes on 65% of the predictors, and never on `y`: it
    rescales their noise and, one time in three, perturbs their weights.
    """
    target = max(causes, round(0.4 * predictors)) if non_descendants is None else non_descendants
    if not 0 <= causes <= target <= predictors or min(predictors, environments, rows) < 1:
        raise InputError(
            "simulate needs 0 <= causes <= non_descendants <= predictors, "
            "and at least one predictor, environment and row."
        )
    rng = np.random.default_rng(seed)
    nodes = predictors + 1
    arrows = np.tril(rng.random((nodes, nodes)) < degree / predictors, k=-1)
    arrows[target] = False
    arrows[target, rng.choice(target, causes, replace=False)] = True
    noise_sd = np.sqrt(rng.uniform(0.3**2, 1, nodes))
    signed = rng.uniform(0.2, 1, arrows.shape) * rng.choice([-1, 1], arrows.shape)
    weights = _with_unit_signal(arrows * signed, noise_sd)
    laws = rng.integers(len(_STUDENT_DEGREES) + 2, size=nodes) if mixed_noise else [0] * nodes

    others = np.delete(np.arange(nodes), target)
    samples = []
    for intervened in _interventions(rng.permutation(others), environments):
        values = np.stack([_noise(rng, law, rows) for law in laws]) * noise_sd[:, None]
        changed = weights.copy()
        for node in intervened:
            low, high = np.sort(rng.uniform(0.5, 5, 2))
            values[node] *= (
                rng.uniform(low, high, rows) if rng.random() < 2 / 3 else (low + high) / 2
            )
            if rng.random() < 1 / 3:
                changed[node] += arrows[node] * rng.normal(size=nodes)
        for node in range(nodes):
            values[node] += changed[node, arrows[node]] @ values[arrows[node]]
        samples.append(values)

    data = np.concatenate(samples, axis=1)
    shuffled = rng.permutation(others)  # a column's position must not betray the causal order
    names = [f"x{number + 1}" for number in range(predictors)]
    effects = {
        name: float(weights[target, node])
        for name, node in zip(names, shuffled, strict=True)
        if arrows[target, node]
    }
    labels = np.repeat([f"e{number + 1}" for number in range(environments)], rows)
    return Simulation(
        X=pd.DataFrame(data[shuffled].T, columns=names),
        y=pd.Series(data[target], name="y"),
        environments=pd.Series(labels, name="environment"),
        causes=list(effects),
        coefficients=effects,
    )


def _with_unit_signal(weights: Floats, noise_sd: Floats) -> Floats:
    """Return the weights, scaled so that the signal of each node's parents has variance 1."""
    scaled = weights.copy()
    loadings = np.diag(noise_sd)
    for node, row in enumerate(scaled):
        row /= np.linalg.norm(row @ loadings) or 1.0
        loadings[node] += row @ loadings
    return scaled


def _interventions(shuffled: Integers, environments: int) -> list[Integers]:
    """Return the nodes that each environment intervenes on, which for the first is none.

    The others are sliding windows: with five environments, neighbours share 40% and all nodes are
    covered.
    """
    count = round(_INTERVENED_SHARE * len(shuffled))
    shifts = np.linspace(0, len(shuffled), environments - 1, endpoint=False).astype(int)
    return [shuffled[:0], *(np.roll(shuffled, -shift)[:count] for shift in shifts)]


def _noise(rng: np.random.Generator, law: int, rows: int) -> Floats:
    """Return noise of mean 0 and variance 1. Law 0 is normal, 1 uniform, and the rest Student's."""
    if law == 0:
        return rng.normal(size=rows)
    if law == 1:
        return rng.uniform(-np.sqrt(3), np.sqrt(3), rows)
    degrees = _STUDENT_DEGREES[law - 2]
    return rng.standard_t(degrees, rows) * np.sqrt((degrees - 2) / degrees)


def write_example(path: Path) -> list[str]:
    """Write the built-in example as a CSV file, and return its true causes."""
    study = simulate(seed=0)
    with atomic_write(path) as file:
        pd.concat([study.environments, study.y, study.X], axis=1).to_csv(file, index=False)
    return study.causes
