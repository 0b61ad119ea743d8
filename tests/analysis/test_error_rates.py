"""Every route's rate of false findings through `find_causes`, in simulated worlds.

Each world gets the test in tests/sequential.py, which tells a rate of 10% from one of 15%.
A route that never speaks makes no errors, so each world also says what its route must show.
"""

from functools import partial
from itertools import count

import pytest

import wvm
from benchmarks.designs import DESIGNS
from benchmarks.families import FAMILIES
from benchmarks.worlds import WORLDS as WORLDS_IN_ORDER
from tests.sequential import EXCESSIVE_RATE, PROMISED_RATE, sequential_verdict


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


def names_a_cause(route, result, direct):
    true = result.table[(result.table.status == "cause") & result.table.predictor.isin(direct)]
    return (true.route + true.found_by).str.contains(route).any()


def finds_the_arm_upstream(result, direct):
    return "arm" in result.upstream


def gives_the_idle_arm_a_p_value(result, direct):
    """An idle arm's p-value is uniform, so a working test puts it below 0.5 in half the runs."""
    return result.effects.set_index("source").p_value["arm"] < 0.5


def by(route):
    return partial(names_a_cause, route)


# Each world has what its route must show, and the least share of runs in which it must.
WORLDS = {
    "many environments": (
        partial(family, "twenty", shortlist=False, resamples=20),
        by("full"),
        0.5,
    ),
    "shifts": (partial(family, "shifted"), by("shortlist"), 0.5),
    "heavy tails": (partial(family, "t3"), by("shortlist"), 0.5),
    "rough knock-downs": (partial(family, "rough_knockdowns"), by("shortlist"), 0.4),
    "a confounder's proxies": (partial(family, "proxies"), by("shortlist"), 0.7),
    "a binary target": (partial(family, "binary"), by("shortlist"), 0.5),
    "shifts, with ICP": (partial(family, "shifted", combine=True), by("icp"), 0.3),
    "shifts, in order": (partial(world, "shifts"), by("order"), 0.5),
    "a proxy, in order": (partial(world, "proxy"), by("order"), 0.9),
    "cycles, in order": (partial(world, "timed"), by("order"), 0.9),
    "an arm": (partial(design, "direct_before"), by("experiment"), 0.6),
    "an idle arm": (partial(design, "uneven"), gives_the_idle_arm_a_p_value, 0.3),
    "idle villages": (partial(design, "unnamed"), gives_the_idle_arm_a_p_value, 0.3),
    "idle sites": (partial(design, "by_site"), gives_the_idle_arm_a_p_value, 0.3),
    "a noisy mediator": (partial(design, "mediated_poorly"), finds_the_arm_upstream, 0.5),
    "sparse counts": (partial(design, "sparse"), by("experiment"), 0.2),
    "a screen that drifts": (partial(design, "drift_controls"), by("experiment"), 0.4),
    "a guide off target": (partial(design, "hit_by_one"), by("shortlist"), 0.4),
    "wells": (partial(design, "unnamed_wells"), by("experiment"), 0.5),
}


@pytest.mark.slow
@pytest.mark.parametrize("world", WORLDS)
def test_false_findings_are_as_rare_as_promised(world):
    analyse, shows, least_share = WORLDS[world]
    # Each kind of error has a test of its own, and leaves this table once its promise is kept.
    errors, shown = {"direct": 0, "upstream": 0}, 0
    for runs in count(1):
        result, direct, causes = analyse(runs - 1)
        shown += shows(result, direct)
        erred = {
            "direct": not direct.issuperset(result.causes),
            "upstream": not causes.issuperset(result.upstream),
        }
        for kind in list(errors):
            errors[kind] += erred[kind]
            verdict = sequential_verdict(errors[kind], runs)
            assert verdict != "broken", f"{errors[kind]} of {runs} runs have a false {kind} cause"
            if verdict == "kept":
                print(f"{world}: {errors.pop(kind)} of {runs} runs have a false {kind} cause")
        if not errors:
            break
    print(f"{world}: the route showed what it must in {shown} of {runs} runs")
    assert shown >= least_share * runs


def chance_of_verdicts(rate, most_runs=3000):
    """Return the exact chance of each verdict, by following the binomial's paths run by run."""
    undecided, chances = {0: 1.0}, {"kept": 0.0, "broken": 0.0}
    for runs in range(1, most_runs):
        undecided = {
            errors: undecided.get(errors, 0) * (1 - rate) + undecided.get(errors - 1, 0) * rate
            for errors in range(min(undecided), max(undecided) + 2)
        }
        for errors in list(undecided):
            if verdict := sequential_verdict(errors, runs):
                chances[verdict] += undecided.pop(errors)
    return chances


def test_the_sequential_test_tells_the_promised_rate_from_an_excessive_one():
    assert chance_of_verdicts(PROMISED_RATE)["kept"] >= 0.99
    assert chance_of_verdicts(EXCESSIVE_RATE)["broken"] >= 0.95
