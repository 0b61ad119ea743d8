"""Simulated studies beyond the paper's, whose true causes are known."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wvm.arrays import Floats, Integers
from wvm.simulation import Simulation

Noise = Callable[[np.random.Generator, tuple[int, ...]], Floats]

NOISES: dict[str, Noise] = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "t3": lambda rng, shape: rng.standard_t(3, shape),
    "skewed": lambda rng, shape: rng.lognormal(0, 0.75, shape) - np.exp(0.75**2 / 2),
    "outliers": lambda rng, shape: (
        rng.normal(size=shape) * np.where(rng.random(shape) < 0.01, 10, 1)
    ),
}
MECHANISMS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "curves": lambda a, b: a**2 + 2 * np.tanh(b),
    "product": lambda a, b: a * b + a,
    "switch": lambda a, b: 2 * a * np.tanh(b),
}
NODES, TARGET = 9, 4


def from_parts(parts: Sequence[pd.DataFrame], effects: dict[str, float]) -> Simulation:
    table = pd.concat(parts, ignore_index=True)
    labels = np.repeat([f"e{number}" for number in range(len(parts))], [len(p) for p in parts])
    return Simulation(
        table.drop(columns="y"), table["y"], pd.Series(labels), list(effects), effects
    )


def signed(rng: np.random.Generator, shape: int | tuple[int, ...]) -> Floats:
    return rng.uniform(0.5, 1.2, shape) * rng.choice([-1, 1], shape)


def small_graph(rng: np.random.Generator) -> tuple[Integers, Floats]:
    """The target's two parents, and every arrow's weight."""
    arrows = np.tril(rng.random((NODES, NODES)) < 0.4, k=-1)
    parents = rng.choice(TARGET, 2, replace=False)
    arrows[TARGET] = np.isin(np.arange(NODES), parents)
    arrows[rng.integers(TARGET + 1, NODES), TARGET] = True
    return parents, arrows * signed(rng, arrows.shape)


def small(
    seed: int,
    sizes: Sequence[int] = (400,) * 4,
    changes: Sequence[str] = ("scale", "shift"),
    noise: str = "normal",
    confounder: bool = False,
    feedback: bool = False,
    target_hit: bool = False,
) -> Simulation:
    """Nine variables, the target in the middle with two parents and at least one child.

    The first environment is untouched. Each other one applies `changes` to 40% of the
    predictors: "scale" or "shift" their noise, or "knockout" (hold them near zero).
    """
    rng = np.random.default_rng([1, seed])
    parents, weights = small_graph(rng)
    while feedback:
        weights[parents[0], TARGET] = 0.4 * signed(rng, 1)[0] * rng.random()
        feedback = np.abs(np.linalg.eigvals(weights)).max() > 0.9  # redraw until it is stable
    hidden = np.zeros(NODES)
    if confounder:
        hidden[[TARGET, *rng.choice(np.delete(np.arange(NODES), TARGET), 3, replace=False)]] = 1
        hidden *= signed(rng, NODES)

    names = ["y" if node == TARGET else f"x{node}" for node in range(NODES)]
    parts = []
    for environment, rows in enumerate(sizes):
        hit = (rng.random(NODES) < 0.4) & (environment > 0)
        hit[TARGET] = target_hit and environment == 1
        shocks, changed = NOISES[noise](rng, (rows, NODES)), weights.copy()
        if "scale" in changes:
            shocks[:, hit] *= rng.uniform(1.5, 3, hit.sum())
        if "shift" in changes:
            shocks[:, hit] += rng.normal(0, 2, hit.sum())
        if "knockout" in changes:
            changed[hit] = 0
            shocks[:, hit] *= 0.1
        shocks += rng.normal(size=(rows, 1)) * hidden
        parts.append(
            pd.DataFrame(np.linalg.solve(np.eye(NODES) - changed, shocks.T).T, columns=names)
        )
    return from_parts(parts, {names[p]: float(weights[TARGET, p]) for p in sorted(parents)})


def with_near_copy(seed: int) -> Simulation:
    """A second, noisy measurement of one cause."""
    study = small(seed, sizes=(200,) * 10)
    cause = study.X[study.causes[0]]
    noise = np.random.default_rng([2, seed]).normal(0, 0.1 * cause.std(), len(cause))
    return replace(study, X=study.X.assign(copy=cause + noise))


def with_bystanders(seed: int) -> Simulation:
    """An expression study: 500 more columns that share factors and batch effects."""
    study = small(seed, sizes=(60,) * 8)
    rng = np.random.default_rng([3, seed])
    batch = pd.factorize(study.environments)[0]
    factors = np.column_stack([study.X.to_numpy(), rng.normal(size=(len(batch), 12))])
    loadings = rng.normal(size=(factors.shape[1], 500)) * (
        rng.random((factors.shape[1], 500)) < 0.05
    )
    others = factors @ loadings / 2 + rng.normal(size=(len(batch), 500))
    others += rng.normal(0, 0.5, (batch.max() + 1, 500))[batch]
    return replace(study, X=study.X.join(pd.DataFrame(others).add_prefix("g")))


def clinic(seed: int) -> Simulation:
    """Sites of unequal size, with categories, counts, a rating scale and a rounded outcome."""
    rng = np.random.default_rng([4, seed])
    parts = []
    for rows in rng.integers(40, 400, 8):
        age = np.round(rng.normal(rng.uniform(45, 70), rng.uniform(6, 15), rows))
        arm = rng.choice(3, rows, p=rng.dirichlet([2, 2, 2]))
        visits = rng.poisson(rng.uniform(1, 4) * age.clip(18) / 60)
        outcome = np.round(
            0.08 * age + np.array([0, 1.0, 2.5])[arm] + rng.logistic(0, 0.6, rows), 1
        )
        rating = np.round(outcome / 2 + rng.normal(rng.normal(0, 0.5), 1, rows)).clip(1, 5)
        columns = {
            "age": age,
            "arm": np.array(["placebo", "low", "high"])[arm],
            "visits": visits,
            "smoker": rng.random(rows) < rng.uniform(0.1, 0.5),
            "rating": rating,
            "marker": np.exp(0.2 * outcome + rng.normal(0, rng.uniform(0.2, 0.6), rows)),
        }
        parts.append(pd.DataFrame(columns | {"y": outcome}))
    return from_parts(parts, {"age": 0.08, "arm": np.nan})


def nonlinear(seed: int, mechanism: str = "curves", rows: int = 1000) -> Simulation:
    """y is a function of a and b plus noise. One column is a bystander, one a child of y."""
    rng = np.random.default_rng([5, seed])
    parts = []
    for _ in range(8):
        shift, scale = rng.normal(0, 1, (4, 1)), rng.uniform(0.5, 2, (4, 1))
        a, b, bystander, own = shift + scale * rng.normal(size=(4, rows))
        y = MECHANISMS[mechanism](a, b) + rng.normal(size=rows)
        parts.append(
            pd.DataFrame({"a": a, "b": b, "bystander": bystander, "child": y + own, "y": y})
        )
    return from_parts(parts, {"a": np.nan, "b": np.nan})
