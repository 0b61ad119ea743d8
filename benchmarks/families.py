"""The families of the validity study."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from benchmarks import departures, fieldwork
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
    "rough_rogues": Family(
        "The same, and all five flaws", partial(_flawed, sizes=[200] * 12, rogues=2), runs=100
    ),
}
_SUBJECT: dict[str, object] = {"subject": "who"}
_KINDS: dict[str, tuple[str, Callable[[int], Simulation], dict[str, object]]] = {
    "clean": ("None", fieldwork.base, {}),
    "codes": ("Cells of -999", fieldwork.with_codes, {"missing_values": -999}),
    "censored_cause": ("A censored cause", partial(fieldwork.censored, column="dose"), {}),
    "censored_effect": ("A censored effect", partial(fieldwork.censored, column="marker"), {}),
    "censored_target": ("A censored target", partial(fieldwork.censored, column="y"), {}),
    "visits": ("Six visits a subject", fieldwork.repeated, _SUBJECT),
    "unequal_visits": ("1 to 15 visits", partial(fieldwork.repeated, design="unequal"), _SUBJECT),
    "crossed_visits": (
        "Subjects at three sites",
        partial(fieldwork.repeated, design="crossed"),
        _SUBJECT,
    ),
    "unlabelled_visits": ("Six visits, and no subject column", fieldwork.unlabelled_visits, {}),
    "serial": ("Rows that follow one another", fieldwork.serial, {}),
    "sorted": ("Rows filed by site, sex and target", fieldwork.sorted_rows, {}),
    "binary": ("A binary target", fieldwork.binary, {}),
    "count": ("A count", fieldwork.counts, {}),
    "dispersed": ("An over-dispersed count", partial(fieldwork.counts, dispersion=0.6), {}),
    "plates": ("Plates shift the target", fieldwork.plates, {"adjust_for": "plate"}),
    "site_offsets": ("Sites shift the target", fieldwork.site_offsets, {"adjust_for": "site"}),
    "log_scale": ("A cause acts by its logarithm", fieldwork.log_scale, {"log": "dose"}),
    "untouched_clean": (
        "None; proxy and marker untouched",
        partial(fieldwork.base, untouched=True),
        {},
    ),
    "untouched_log": (
        "The same, and a logarithm",
        partial(fieldwork.log_scale, untouched=True),
        {},
    ),
    "gaps": ("4% gaps in 45 columns", fieldwork.with_gaps, {}),
    "small_sites": ("Thirty more sites of under 10 rows", fieldwork.small_sites, {}),
}
_FIELDWORK: dict[str, Family] = {}
for _name, (_title, _draw, _settings) in _KINDS.items():
    _FIELDWORK[_name] = Family(_title, _draw, runs=100)
    if _settings:
        _named = f"… with `{next(iter(_settings))}`"
        _FIELDWORK[f"{_name}_named"] = Family(_named, _draw, _settings, runs=100)
# A remedy or a model of their own serves these, so they get the full number of runs.
for _name in (
    "visits",
    "unlabelled_visits",
    "serial",
    "sorted",
    "site_offsets",
    "binary",
    "count",
    "dispersed",
):
    _FIELDWORK[_name] = replace(_FIELDWORK[_name], runs=Family.runs)
_FIELDWORK["exact_visits"] = Family(
    "Six visits; proxy and marker untouched; `tolerance: 0`",
    partial(fieldwork.repeated, untouched=True),
    {"tolerance": 0},
    runs=100,
)
_FIELDWORK["wide_binary"] = Family("A binary target among 17 columns", fieldwork.wide_binary)
_FIELDWORK["ordinal"] = Family("Ordinal", fieldwork.ordinal, {"outcome": "ordinal"})
_FIELDWORK["survival"] = Family("Survival", fieldwork.survival, {"event": "died"})
_CONFOUNDED |= {
    f"{name}_confounded": Family(title, partial(fieldwork.confounded, outcome=name))
    for name, title in {"binary": "A binary target", "count": "A count"}.items()
}
_BROKEN = {
    "second_measurement": Family(
        "A second measurement of the target", fieldwork.second_measurement
    ),
    "backwards": Family("A backwards link", fieldwork.backwards),
    "alias": Family("An alias of the site", fieldwork.alias),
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
    "untouched_offsets": Family(
        "Sites shift the target, and leave its close effect alone",
        partial(fieldwork.site_offsets, untouched=True),
        runs=100,
    ),
    "proxies_moving": Family(
        "Proxies that also follow a cause, 6 of 400",
        partial(rough, sizes=[400] * 6, proxies="moving"),
    ),
}

GROUPS = {
    "An exact mechanism": _EXACT,
    "A hidden confounder": _CONFOUNDED,
    "A rough mechanism, and rogue environments": _ROUGH,
    "Ordinary features of a study": _FIELDWORK,
    "Where the assumptions fail": _BROKEN,
}
FAMILIES = {name: family for group in GROUPS.values() for name, family in group.items()}
