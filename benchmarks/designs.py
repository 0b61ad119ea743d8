"""Simulated trials and screens with one target, y, for the experiment route's error rates."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from wvm.arrays import Floats


@dataclass(frozen=True)
class Experimental:
    """A study, the settings that declare it, and the truth."""

    table: pd.DataFrame  # with y, and with `label` if there are environments
    settings: dict[str, object]
    direct: set[str]
    indirect: set[str] = field(default_factory=set)
    totals: dict[str, float] = field(default_factory=dict)  # of those whose interval is scored
    every_route: bool = False  # whether the invariance routes run too


def trial(
    seed: int,
    effect: float = 0.4,
    mediator_error: float | None = None,
    sites: int = 6,
    rows: int = 600,
    design: str = "even",
) -> Experimental:
    """Sites shift y and age, and age and five idle columns precede the arm."""
    rng = np.random.default_rng([17, seed])
    site = rng.integers(sites, size=rows)
    cluster = site * 6 + rng.integers(6, size=rows)
    table = pd.DataFrame(rng.normal(size=(rows, 5)), columns=[f"x{n}" for n in range(5)])
    table["age"] = rng.normal(size=sites)[site] + rng.normal(size=rows)
    settings: dict[str, object] = {"randomised": "arm"}
    noise = rng.normal(size=rows)
    odds = rng.uniform(0.15, 0.85, sites)[site] if design == "uneven" else 0.5
    arm = 1.0 * (rng.random(rows) < (0.05 if design in ("small", "rare") else odds))
    if design in ("clusters", "unnamed"):
        arm = np.concatenate([rng.permutation(6) % 2 for _ in range(sites)])[cluster] * 1.0
        noise += 0.4 * rng.normal(size=6 * sites)[cluster]
        table["village"] = [f"v{number}" for number in cluster]
        settings |= {"subject": "village"} if design == "clusters" else {"exclude": "village"}
    elif design == "by site":
        arm = (rng.permutation(sites) % 2)[site] * 1.0
    elif design == "before":
        settings["before"] = ["age", "x*"]
    elif design == "dose":
        arm = rng.choice([0.0, 0.5, 1.0, 1.5], rows)
    elif design == "small":
        noise *= 1 + 2 * arm
    elif design == "factorial":
        # The two are never given together, so each alone would be confounded by the other.
        table["other"] = (1 - arm) * rng.integers(2, size=rows)
        noise += 0.8 * table["other"]
        settings["randomised"] = ["arm", "other"]

    passed_on = effect * arm
    if mediator_error is not None:
        passed_on = passed_on + rng.normal(size=rows)
        table["marker"] = passed_on + mediator_error * rng.normal(size=rows)
        noise *= 0.5
    offsets = rng.normal(size=sites)[site] * (0.3 if design == "by site" else 1.0)
    table["y"] = passed_on + 0.5 * table["age"] + offsets + noise
    if design == "rare":
        table["y"] = 1.0 * (rng.random(rows) < 0.03)
    table["arm"] = arm
    if sites > 1:
        table["label"] = [f"site {number}" for number in site]
    acting = {"arm"} if effect else set()
    direct = {"age", "marker", "other"} | (acting if mediator_error is None else set())
    return Experimental(table, settings, direct, acting - direct, {"arm": effect})


_GENES = [f"G{number}" for number in range(30)]


def screen(
    seed: int,
    cells: int = 60,
    effect: float = 1.0,
    depth: float = 2.0,
    noise: str = "normal",
    drift: float = 0.0,
    guides: int = 1,
    control_guides: int = 1,
    design: str = "",
) -> Experimental:
    """Of 30 knocked-down genes, G0 moves y directly, G1 does through G0, and the rest are idle."""
    rng = np.random.default_rng([18, seed])
    had, labels = _perturbations(rng, cells, guides, control_guides, design)
    rows, settings = len(labels), dict[str, object](intervened="auto")
    _, label_codes = np.unique(labels, return_inverse=True)
    values = rng.normal(size=(rows, len(_GENES))) - depth * had
    values[:, 0] += 0.8 * values[:, 1]
    y = -effect / depth * values[:, 0] + _noise(rng, noise, rows)
    y += drift * rng.normal(size=label_codes.max() + 1)[label_codes]
    table = pd.DataFrame(values, columns=_GENES)

    if design == "faint":
        table["G0"] += 2.5 * rng.normal(size=rows)
    elif design == "off target":
        y += 2.0 * np.isin(labels, ["G5_sg0", "G6_sg1", "G7_sg2"])
    elif design == "doubles":
        y += 2.0 * had[:, 0] * had[:, 1]
    elif design == "batches":
        batch = np.where(rng.random(rows) < 0.7, label_codes % 4, rng.integers(4, size=rows))
        y += rng.normal(size=4)[batch]
        table["batch"], settings["adjust_for"] = [f"b{number}" for number in batch], "batch"
    elif design == "donors":
        donor = rng.integers(4, size=rows)
        y += rng.normal(size=4)[donor]
        y += 0.3 * rng.normal(size=(4, label_codes.max() + 1))[donor, label_codes]
        table["donor"], settings["subject"] = [f"d{number}" for number in donor], "donor"
    elif design in ("wells", "unnamed wells"):
        well = label_codes * 3 + rng.integers(3, size=rows)
        y += 0.4 * rng.normal(size=well.max() + 1)[well]
        table["well"] = [f"w{number}" for number in well]
        settings |= {"subject": "well"} if design == "wells" else {}
    totals = {"G0": effect, "G2": 0.0}
    if noise == "sparse":
        y, totals = np.log1p(rng.poisson(0.04 * np.exp(y))), {"G2": 0.0}
    return Experimental(table.assign(y=y, label=labels), settings, {"G0"}, {"G1"}, totals)


def hitting_the_target(seed: int, guides: int) -> Experimental:
    """One of G9's guides also lowers y, as y's own knock-down does, by too little to seem rogue."""
    study = screen(seed, cells=100 * guides, guides=guides)
    table = study.table
    table.loc[table.index[table.label.str.startswith("non")][:100], "label"] = "y_sg0"
    table.loc[table.label.isin(["y_sg0", "G9_sg0"]), "y"] -= 1.0
    return replace(study, every_route=True)


def _perturbations(
    rng: np.random.Generator, cells: int, guides: int, control_guides: int, design: str
) -> tuple[Floats, list[str]]:
    """Return which genes each cell had knocked down, as (cells, genes), and its label."""
    count = len(_GENES)
    if design == "many guides":
        had = rng.random((cells * count // 4, count)) < 4 / count
    else:
        controls = 0 if design == "no controls" else 4 * cells
        had = np.repeat(np.eye(count + 1, count, dtype=bool), [cells] * count + [controls], axis=0)
    if design == "doubles":
        pairs = np.eye(count, dtype=bool)[[0, 0, 0, 4]] | np.eye(count, dtype=bool)[[1, 2, 3, 5]]
        # G3 is only ever given with G0.
        had = np.vstack([had[~had[:, 3]], np.repeat(pairs, cells, axis=0)])
    labels = [
        "+".join(f"{_GENES[gene]}_sg{rng.integers(guides)}" for gene in np.flatnonzero(own))
        or f"non-targeting_{rng.integers(control_guides)}"
        for own in had
    ]
    return had.astype(float), labels


def _noise(rng: np.random.Generator, kind: str, rows: int) -> Floats:
    return rng.standard_t(3, rows) if kind == "t3" else rng.normal(size=rows)


_idle = partial(trial, effect=0.0)
DESIGNS: dict[str, tuple[str, Callable[[int], Experimental]]] = {
    "idle": ("An idle arm", _idle),
    "direct": ("An arm that acts directly", trial),
    "direct_before": ("… with the baseline columns in `before`", partial(trial, design="before")),
    "ab": ("The same, with no sites", partial(trial, sites=1)),
    "dose": ("A dose", partial(trial, design="dose")),
    "mediated": ("Through a mediator of reliability 0.5", partial(trial, mediator_error=1.0)),
    "mediated_poorly": ("… of reliability 0.2", partial(trial, mediator_error=2.0)),
    "mediated_weakly": (
        "… 0.5, and a weak effect",
        partial(trial, effect=0.25, mediator_error=1.0),
    ),
    "uneven": ("Idle; the odds differ by site", partial(_idle, design="uneven")),
    "factorial": ("Idle, beside another treatment", partial(_idle, design="factorial")),
    "small": ("Idle; 5% are treated, with thrice the noise", partial(_idle, design="small")),
    "rare": ("Idle; 5% are treated, and 3% have the event", partial(_idle, design="rare")),
    "clusters": ("Idle; 36 villages are randomised", partial(_idle, design="clusters")),
    "unnamed": ("… and `subject` is not set", partial(_idle, design="unnamed")),
    "by_site": ("Idle; 12 sites are randomised", partial(_idle, sites=12, design="by site")),
    "screen": ("A screen, 60 cells a gene", screen),
    "sparse": ("Counts, about 90% zeros", partial(screen, cells=200, noise="sparse")),
    "sparse_few": ("… 5 cells a gene", partial(screen, cells=5, noise="sparse")),
    "t3": ("t3 noise, 8 rows a gene", partial(screen, cells=8, effect=4.0, depth=6.0, noise="t3")),
    "one_row": ("One row a gene", partial(screen, cells=1, effect=5.0, depth=10.0)),
    "two_rows": ("Two rows a gene", partial(screen, cells=2, effect=5.0, depth=10.0)),
    "no_controls": ("No controls", partial(screen, design="no controls")),
    "drift": ("Drift of 0.1, 400 cells a gene", partial(screen, cells=400, drift=0.1)),
    "drift_guides": ("Drift of 0.3, 3 guides a gene", partial(screen, drift=0.3, guides=3)),
    "drift_controls": (
        "Drift of 0.3, 8 control guides",
        partial(screen, cells=200, effect=2.0, drift=0.3, control_guides=8),
    ),
    "drift_unseen": ("Drift of 0.3, and no replicates", partial(screen, drift=0.3)),
    "drift_no_controls": (
        "Drift of 0.3, and no controls",
        partial(screen, effect=2.0, drift=0.3, design="no controls"),
    ),
    "off_target": (
        "Three genes' guides off target",
        partial(screen, guides=4, design="off target"),
    ),
    "batches": ("Batches that follow the guides", partial(screen, design="batches")),
    "donors": ("Four donors", partial(screen, cells=120, design="donors")),
    "wells": ("Three wells a gene", partial(screen, effect=2.0, design="wells")),
    "unnamed_wells": (
        "… and `subject` is not set",
        partial(screen, effect=2.0, design="unnamed wells"),
    ),
    "doubles": ("Doubles, one with an interaction", partial(screen, design="doubles")),
    "many_guides": (
        "Four guides a cell",
        partial(screen, cells=120, guides=3, design="many guides"),
    ),
    "faint": ("A mediator of reliability 0.2", partial(screen, design="faint")),
    "faint_two_rows": (
        "… and two rows a gene",
        partial(screen, cells=2, effect=5.0, depth=4.0, design="faint"),
    ),
    "drift_every_route": (
        "Every route; drift of 0.3, 8 control guides",
        lambda seed: replace(DESIGNS["drift_controls"][1](seed), every_route=True),
    ),
    "hit": ("Every route; a gene's only guide hits y", partial(hitting_the_target, guides=1)),
    "hit_by_one": ("Every route; one guide of three does", partial(hitting_the_target, guides=3)),
}
