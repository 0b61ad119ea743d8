"""The families of the validity study."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from benchmarks import departures
from benchmarks.departures import FLAWS, rough
from benchmarks.generators import clinic, nonlinear, small, with_bystanders, with_near_copy
from wvm.simulation import Simulation, simulate


@dataclass(frozen=True)
class Family:
    title: str
    draw: Callable[[int], Simulation]
    settings: dict[str, object] = field(default_factory=dict)
    runs: int = 200


_SPLINE: dict[str, object] = {"model": "spline"}
_KERNEL: dict[str, object] = {"model": "kernel"}
_proxies, _flawed = partial(rough, proxies="still"), partial(rough, flaws=FLAWS)

_EXACT = {
    "paper": Family("The paper's (6 causes)", simulate),
    "paper_short": Family("The paper's, 100 rows an environment", partial(simulate, rows=100)),
    "paper_mixed": Family("The paper's, mixed noise", partial(simulate, mixed_noise=True)),
    "paper_twelve": Family("The paper's, 12 causes", partial(simulate, causes=12)),
    "small": Family("Small, scaled and shifted", small),
    "scaled": Family("Small, noise scaled", partial(small, changes=["scale"])),
    "shifted": Family("Small, means shifted", partial(small, changes=["shift"])),
    "knockouts": Family(
        "Small, knock-outs, 8 of 200", partial(small, sizes=[200] * 8, changes=["knockout"])
    ),
    "knockdowns": Family(
        "Small, knock-downs, 8 of 200", partial(rough, sizes=[200] * 8, changes=["knockdown"])
    ),
    "untouched": Family("Small, nothing intervened on", partial(small, changes=[])),
    "t3": Family("Small, t3 noise", partial(small, noise="t3")),
    "skewed": Family("Small, skewed noise", partial(small, noise="skewed")),
    "outliers": Family("Small, 1% outliers", partial(small, noise="outliers")),
    "two": Family("Small, 2 of 400", partial(small, sizes=[400] * 2)),
    "two_long": Family("Small, 2 of 800", partial(small, sizes=[800] * 2)),
    "twenty": Family("Small, 20 of 100", partial(small, sizes=[100] * 20)),
    "tiny": Family("Small, 40 of 15", partial(small, sizes=[15] * 40)),
    "ten_rows": Family("Small, 40 of 10", partial(small, sizes=[10] * 40), runs=100),
    "near_copy": Family("Small, a near-copy of a cause, 10 of 200", with_near_copy),
    "idle": Family("Small among 500 idle columns, 8 of 60", departures.among_idle_columns),
    "wide": Family("Small among 500 correlated columns, 8 of 60", with_bystanders),
    "screen": Family("A screen: 100 genes, each knocked down in 60 cells", departures.screen),
    "clinic": Family("Clinic-like: categories, counts, ties", clinic),
    "curves_spline": Family("a² + 2 tanh(b), `spline`, 8 of 1,000", nonlinear, _SPLINE),
    "product_kernel": Family(
        "a·b + a, `kernel`, 8 of 300", partial(nonlinear, mechanism="product", rows=300), _KERNEL
    ),
}
_CONFOUNDED = {
    "confounder": Family("Small", partial(small, confounder=True)),
    "confounder_long": Family(
        "Small, 8 of 1,000", partial(small, sizes=[1000] * 8, confounder=True)
    ),
    "feedback": Family(
        "With feedback, 10 of 200", partial(small, sizes=[200] * 10, confounder=True, feedback=True)
    ),
    "proxies": Family("With proxies, 8 of 500", partial(_proxies, sizes=[500] * 8)),
    "proxies_few": Family("With proxies, 4 of 400", partial(_proxies, sizes=[400] * 4)),
    "proxies_drift": Family(
        "With proxies and drift, 8 of 2,000", partial(_proxies, sizes=[2000] * 8, flaws=["drift"])
    ),
}
_ROUGH = {
    "drift": Family("Drift", partial(rough, flaws=["drift"])),
    "curve": Family("Curve", partial(rough, flaws=["curve"])),
    "spread": Family("Spread", partial(rough, flaws=["spread"])),
    "rough": Family("All five flaws", _flawed),
    "rough_shifted": Family("All five, means shifted", partial(_flawed, changes=["shift"])),
    "rough_knockdowns": Family("All five, knock-downs", partial(_flawed, changes=["knockdown"])),
    "rough_few": Family("All five, 4 of 400", partial(_flawed, sizes=[400] * 4)),
    "close_effect": Family("Drift, and a close effect", departures.with_close_effect, runs=100),
    "sensors": Family("Five drifting sensors, 9 of 500", departures.sensors, runs=100),
    "rogue": Family("One rogue among 8 of 400", partial(rough, sizes=[400] * 8, rogues=1)),
    "rogues": Family(
        "Two rogues among 12 of 200", partial(rough, sizes=[200] * 12, rogues=2), runs=100
    ),
}
_BROKEN = {
    "switch_kernel": Family(
        "2a·tanh(b), which `kernel` only approximates",
        partial(nonlinear, mechanism="switch", rows=300),
        _KERNEL,
        runs=50,
    ),
    "curves_linear": Family("a² + 2 tanh(b), `linear`", nonlinear, runs=50),
    "target_hit": Family("One of four acts on the target", partial(small, target_hit=True)),
    "most_rogue": Family(
        "Three of four act on the target", partial(rough, sizes=[400] * 4, rogues=3), runs=100
    ),
    "proxies_moving": Family(
        "Proxies that also follow a cause, 6 of 400",
        partial(rough, sizes=[400] * 6, proxies="moving"),
        runs=100,
    ),
}

GROUPS = {
    "An exact mechanism": _EXACT,
    "A hidden confounder": _CONFOUNDED,
    "A rough mechanism, and rogue environments": _ROUGH,
    "Where the assumptions fail": _BROKEN,
}
FAMILIES = {name: family for group in GROUPS.values() for name, family in group.items()}
