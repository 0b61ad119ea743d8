"""Simulated studies that depart from the theory, as real ones do."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.generators import NODES, TARGET, from_parts, signed, small, small_graph
from wvm.arrays import Flags, Floats, Integers
from wvm.simulation import Simulation

FLAWS = ("drift", "slopes", "curve", "spread", "blur")


def rough(
    seed: int,
    sizes: Sequence[int] = (1000,) * 8,
    changes: Collection[str] = ("scale", "shift"),
    flaws: Collection[str] = (),
    proxies: str = "",
    rogues: int = 0,
) -> Simulation:
    """The small model, whose target has flaws. Every noise has a deviation of 1.

    Args:
        changes: "scale" or "shift" the noise of 40% of the predictors, or "knockdown" a
            fifth of them to about -2.
        flaws: with z the target's standardised signal, "drift" adds N(0, 0.12²) to each
            environment; "slopes" differ by 4%; "curve" adds 0.15 z²; "spread" multiplies the
            noise by exp(0.3 z); "blur" gives every column an error of 0.25.
        proxies: a hidden H enters both causes, and the target 1.5 times as strongly. Two
            columns measure it, with errors of 0.3 and 0.8. They are "still", or "moving":
            each then also follows a cause, and so differs between environments.
        rogues: this many environments shift the target by N(0, 4) and scale its noise.
    """
    rng = np.random.default_rng([6, seed])
    parents, weights = small_graph(rng)
    site = np.repeat(np.arange(len(sizes)), sizes)
    hit = rng.random((NODES, len(sizes))) < (0.2 if "knockdown" in changes else 0.4)
    hit[:, 0] = False
    hidden, loadings = rng.normal(size=len(site)), np.zeros(NODES)
    if proxies:
        loadings[[*parents, TARGET]] = 1, 1, 1.5
    rogue = np.isin(np.arange(len(sizes)), 1 + rng.choice(len(sizes) - 1, rogues, replace=False))

    values = np.zeros((NODES, len(site)))
    for node in range(NODES):
        if node == TARGET:
            values[node] = _target(rng, weights[node], values, site, flaws, rogue)
            values[node] += loadings[node] * hidden
        else:
            signal = weights[node] @ values + loadings[node] * hidden
            values[node] = _predictor(rng, signal, site, hit[node], changes)
    table = pd.DataFrame(values.T).add_prefix("x").rename(columns={f"x{TARGET}": "y"})
    for parent, error in zip(parents, (0.3, 0.8) if proxies else (), strict=False):
        followed = signed(rng, 1) * values[parent] * (proxies == "moving")
        table[f"proxy{parent}"] = hidden + followed + rng.normal(0, error, len(site))
    if "blur" in flaws:
        table += rng.normal(0, 0.25, table.shape)
    effects = {f"x{parent}": float(weights[TARGET, parent]) for parent in sorted(parents)}
    return from_parts([part for _, part in table.groupby(site)], effects)


def _predictor(
    rng: np.random.Generator, signal: Floats, site: Integers, hit: Flags, changes: Collection[str]
) -> Floats:
    noise = rng.normal(size=len(site))
    if "knockdown" in changes:
        return np.where(hit[site], 0.3 * noise - 2, signal + noise)
    if "scale" in changes:
        noise *= np.where(hit, rng.uniform(1.5, 3, len(hit)), 1)[site]
    if "shift" in changes:
        noise += (hit * rng.normal(0, 2, len(hit)))[site]
    return signal + noise


def _target(
    rng: np.random.Generator,
    weights: Floats,
    values: Floats,
    site: Integers,
    flaws: Collection[str],
    rogue: Flags,
) -> Floats:
    count = len(rogue)
    slopes = weights[:, None] * (1 + rng.normal(0, 0.04, (NODES, count)) * ("slopes" in flaws))
    signal = (slopes[:, site] * values).sum(axis=0)
    z = (signal - signal.mean()) / signal.std()
    noise = rng.normal(size=len(site)) * np.exp(0.3 * z * ("spread" in flaws))
    noise *= np.where(rogue, rng.uniform(1, 2.5, count), 1)[site]
    offsets = rng.normal(0, 0.12, count) * ("drift" in flaws) + rng.normal(0, 2, count) * rogue
    return signal + 0.15 * z**2 * ("curve" in flaws) + offsets[site] + noise


def among_idle_columns(seed: int) -> Simulation:
    study = small(seed, sizes=(60,) * 8)
    idle = np.random.default_rng([7, seed]).normal(size=(len(study.y), 500))
    return replace(study, X=study.X.join(pd.DataFrame(idle).add_prefix("idle")))


def screen(seed: int, genes: int = 100) -> Simulation:
    """Genes with about two causes each, 1,000 controls, and 60 cells for each knock-down.

    The target is a gene that has a cause. Its own knock-down is left out.
    """
    rng = np.random.default_rng([8, seed])
    arrows = np.tril(rng.random((genes, genes)) < 4 / genes, k=-1)
    weights = arrows * signed(rng, arrows.shape) / np.sqrt(arrows.sum(axis=1).clip(1))[:, None]
    target = rng.choice(np.flatnonzero(arrows.any(axis=1)))
    knocked = np.repeat([-1, *np.delete(np.arange(genes), target)], [1000, *[60] * (genes - 1)])
    values = np.zeros((genes, len(knocked)))
    for gene in range(genes):
        noise = rng.normal(size=len(knocked))
        values[gene] = np.where(knocked == gene, 0.3 * noise - 2, weights[gene] @ values + noise)
    table = pd.DataFrame(values.T).add_prefix("g").rename(columns={f"g{target}": "y"})
    effects = {f"g{gene}": float(weights[target, gene]) for gene in np.flatnonzero(arrows[target])}
    return from_parts([part for _, part in table.groupby(knocked)], effects)


def with_close_effect(seed: int) -> Simulation:
    """Under drift, an untouched effect that follows the target closely, and so its drift."""
    study = rough(1000 + seed, flaws=["drift"])
    rng = np.random.default_rng([9, seed])
    effect = study.y + rng.normal(0, rng.uniform(0.1, 0.7), len(study.y))
    return replace(study, X=study.X.assign(effect=effect))


def sensors(seed: int) -> Simulation:
    """Five drifting sensors respond to the same four inputs, and the target is one of them.

    Each of eight experiments after the first shifts one input. The other sensors can stand
    in for the inputs, and no experiment touches them.
    """
    rng = np.random.default_rng([10, seed])
    site = np.repeat(np.arange(9), 500)
    shifts = np.vstack([np.zeros(4), np.tile(np.diag(signed(rng, 4)), (2, 1))])
    inputs = rng.normal(size=(len(site), 4)) + (shifts * rng.uniform(1, 4, (9, 1)))[site]
    gains = rng.uniform(0.3, 1.5, (4, 5))
    noise = rng.normal(size=(len(site), 5)) + rng.normal(0, 0.12, (9, 5))[site]
    readings = inputs @ gains + noise * [1, *rng.uniform(0.3, 1.5, 4)]
    names = [*(f"input{n}" for n in range(4)), "y", *(f"sensor{n}" for n in range(4))]
    table = pd.DataFrame(np.hstack([inputs, readings]), columns=names)
    effects = dict(zip(names, gains[:, 0].tolist(), strict=False))
    return from_parts([part for _, part in table.groupby(site)], effects)
