"""Every route's rate of false findings through `find_causes`, on 100 seeds of each world.

A world passes unless its count would be rarer than 1 in 100 at a true rate of `alpha`. Each must
also find something by its own route, since a route that never speaks makes no errors.
"""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import wvm
from benchmarks.designs import DESIGNS
from benchmarks.families import FAMILIES
from benchmarks.worlds import WORLDS as WORLDS_IN_ORDER

SEEDS, ALPHA = 100, 0.1

pytestmark = pytest.mark.slow


def family(name, seed, **settings):
    """Return a result, the direct causes, and all the causes."""
    study, given = FAMILIES[name].draw(seed), {"compare": []} | FAMILIES[name].settings | settings
    result = wvm.find_causes(study.X, study.y, study.environments, **given)
    return result, set(study.causes), set(study.causes)


def world(name, seed):
    study = WORLDS_IN_ORDER[name][1](seed)
    result = wvm.find_causes(study.X, study.y, study.environments, before="*", compare=[])
    return result, set(study.causes), set(study.causes)


def design(name, seed):
    study = DESIGNS[name][1](seed)
    table, others = study.table, study.table.drop(columns=["y", "label"], errors="ignore")
    result = wvm.find_causes(others, table.y, table.get("label"), compare=[], **study.settings)
    return result, study.direct, study.direct | study.indirect


# Each has its route, and the least share of runs in which that route must name a true cause.
WORLDS = {
    "many environments": (partial(family, "twenty", shortlist=False, resamples=20), "full", 0.5),
    "shifts": (partial(family, "shifted"), "shortlist", 0.5),
    "heavy tails": (partial(family, "t3"), "shortlist", 0.5),
    "rough knock-downs": (partial(family, "rough_knockdowns"), "shortlist", 0.4),
    "a confounder's proxies": (partial(family, "proxies"), "shortlist", 0.7),
    "a binary target": (partial(family, "binary"), "shortlist", 0.5),
    "shifts, with ICP": (partial(family, "shifted", combine=True), "icp", 0.3),
    "shifts, in order": (partial(world, "shifts"), "order", 0.5),
    "a proxy, in order": (partial(world, "proxy"), "order", 0.9),
    "cycles, in order": (partial(world, "timed"), "order", 0.9),
    "an arm": (partial(design, "direct_before"), "experiment", 0.6),
    "an idle arm": (partial(design, "uneven"), "experiment", 0),
    "idle villages": (partial(design, "unnamed"), "experiment", 0),
    "idle sites": (partial(design, "by_site"), "experiment", 0),
    "a noisy mediator": (partial(design, "mediated_poorly"), "experiment", 0),
    "sparse counts": (partial(design, "sparse"), "experiment", 0.2),
    "a screen that drifts": (partial(design, "drift_controls"), "experiment", 0.4),
    "a guide off target": (partial(design, "hit_by_one"), "shortlist", 0.4),
    "wells": (partial(design, "unnamed_wells"), "experiment", 0.5),
}


@pytest.mark.parametrize("world", WORLDS)
def test_false_findings_are_as_rare_as_promised(world):
    analyse, route, least_power = WORLDS[world]
    counts = np.zeros(3)
    for seed in range(SEEDS):
        result, direct, causes = analyse(seed)
        named = result.table.query("status == 'cause'")
        true = named[named.predictor.isin(direct)]
        by_route = (true.route + true.found_by).str.contains(route).any()
        counts += len(true) < len(named), not causes.issuperset(result.upstream), by_route
    false_direct, false_upstream, found = counts
    assert max(false_direct, false_upstream) <= stats.binom.isf(0.01, SEEDS, ALPHA)
    assert found >= least_power * SEEDS
