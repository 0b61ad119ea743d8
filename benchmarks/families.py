"""The families of the validity study."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from benchmarks.generators import clinic, nonlinear, small, with_bystanders, with_near_copy
from wvm.simulation import Simulation, simulate


@dataclass(frozen=True)
class Family:
    title: str
    draw: Callable[[int], Simulation]
    settings: dict[str, object] = field(default_factory=dict)
    meets_assumptions: bool = True


_SPLINE: dict[str, object] = {"model": "spline"}
_KERNEL: dict[str, object] = {"model": "kernel"}

FAMILIES = {
    "paper": Family("The paper's (6 causes)", simulate),
    "paper_short": Family("The paper's, 100 rows an environment", partial(simulate, rows=100)),
    "paper_mixed": Family("The paper's, mixed noise", partial(simulate, mixed_noise=True)),
    "paper_twelve": Family("The paper's, 12 causes", partial(simulate, causes=12)),
    "small": Family("Small, scaled and shifted", small),
    "scaled": Family("Small, noise scaled", partial(small, changes=["scale"])),
    "shifted": Family("Small, means shifted", partial(small, changes=["shift"])),
    "knockouts": Family("Small, knock-outs", partial(small, sizes=[200] * 8, changes=["knockout"])),
    "untouched": Family("Small, nothing intervened on", partial(small, changes=[])),
    "t3": Family("Small, t3 noise", partial(small, noise="t3")),
    "skewed": Family("Small, skewed noise", partial(small, noise="skewed")),
    "outliers": Family("Small, 1% outliers", partial(small, noise="outliers")),
    "two": Family("Small, 2 environments", partial(small, sizes=[400] * 2)),
    "twenty": Family("Small, 20 environments of 100", partial(small, sizes=[100] * 20)),
    "tiny": Family("Small, 40 environments of 15", partial(small, sizes=[15] * 40)),
    "near_copy": Family("Small, a near-copy of a cause", with_near_copy),
    "wide": Family("Expression-like, 480 rows by 508 columns", with_bystanders),
    "clinic": Family("Clinic-like: categories, counts, ties", clinic),
    "confounder": Family("Small, hidden confounder", partial(small, confounder=True)),
    "feedback": Family(
        "Hidden confounder and feedback, 10 environments",
        partial(small, sizes=[200] * 10, confounder=True, feedback=True),
    ),
    "curves_spline": Family("a² + 2 tanh(b), `spline`", nonlinear, _SPLINE),
    "product_kernel": Family(
        "a·b + a, `kernel`", partial(nonlinear, mechanism="product", rows=300), _KERNEL
    ),
    "switch_kernel": Family(
        "2a·tanh(b), which `kernel` only approximates",
        partial(nonlinear, mechanism="switch", rows=300),
        _KERNEL,
        meets_assumptions=False,
    ),
    "curves_linear": Family("a² + 2 tanh(b), `linear`", nonlinear, meets_assumptions=False),
    "target_hit": Family(
        "Small, target intervened on", partial(small, target_hit=True), meets_assumptions=False
    ),
}
