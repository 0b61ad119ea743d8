"""Each status of each table, from claims and concerns that are written out in full."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

from wvm.analysis.claims import (
    EVERY_ROUTE,
    Claim,
    Concern,
    Effect,
    Estimate,
    Level,
    Link,
    LinkReason,
)
from wvm.analysis.decide import decide, graded

ALPHA = 0.1


def concern(text="", severity="warning", place="below", if_found=False, doubt=None, **scope):
    """Return a concern. Its scope, `routes` and `sources`, is everything unless it is given."""
    scope = {"routes": EVERY_ROUTE} | scope
    return Concern("test", severity, text, place=place, if_found=if_found, doubt=doubt, **scope)


def claim(names, p_value, route="shortlist", obstacles=()):
    """Return a claim about one candidate for each letter of `names`."""
    return Claim(tuple(names), route, p_value, obstacles)


def experiment(p_value, obstacles=(), claim_p_value=None, **fields):
    """Return the claim of an experiment on `a`, which moves the target if p is below 0.02."""
    effect = Effect(
        source="a",
        arm="",
        reference="control",
        randomised=False,
        rows=50,
        estimate=None,
        p_value=p_value,
        level=0.02,
        in_deviations=None,
        per="",
        filled_rows=50,
        mean=None,
        reference_rows=50,
        reference_mean=None,
    )
    adjusted = claim_p_value or (1.0 if p_value is None else min(5 * p_value, 1.0))
    return Claim(("a",), "experiment", adjusted, obstacles, effect=replace(effect, **fields))


def decided(claims, concerns=(), correction="none", candidates="abcd"):
    return decide(list(candidates), claims, concerns, ALPHA, correction)


def named(decision, status="cause"):
    return "".join(name for name, verdict in decision.verdicts.items() if verdict.status == status)


@pytest.mark.parametrize("route", EVERY_ROUTE)
@pytest.mark.parametrize(
    ("p_value", "obstacles", "doubt", "status", "doubts"),
    [
        (0.099, (), None, "cause", []),
        (0.099, (), "misfit", "suspect", ["misfit"]),
        (0.1, (), None, "undecided", []),
        (0.1, (), "misfit", "undecided", []),
        (0.0, ("unconverged",), None, "undecided", []),
        (0.0, ("unconverged",), "misfit", "undecided", []),
        (float("nan"), (), None, "undecided", []),
    ],
)
def test_a_candidates_status(route, p_value, obstacles, doubt, status, doubts):
    verdicts = decided([claim("a", p_value, route, obstacles)], [concern(doubt=doubt)]).verdicts
    assert (verdicts["a"].status, verdicts["a"].doubts) == (status, doubts)
    assert verdicts["b"].status == "undecided"


def test_a_doubt_reaches_only_its_routes_and_its_candidates():
    claims = [*(claim(name, 0.01, "full") for name in "abc"), claim("b", 0.02)]
    decision = decided(claims, [concern(doubt="inexact", routes=("full",), sources=("a", "b"))])
    assert (named(decision, "suspect"), named(decision)) == ("a", "bc")
    assert [found.route for found in decision.verdicts["b"].found] == ["shortlist"]
    assert decision.verdicts["b"].doubts == []


def test_a_suspect_lists_each_doubt_of_its_findings_once():
    claims = [claim("a", 0.01, "full"), claim("a", 0.01), claim("a", 0.9, "order")]
    concerns = [
        concern(doubt="inexact", routes=("full",)),
        concern(doubt="slow", routes=("order",)),
        *[concern(doubt="rogue", routes=("shortlist",))] * 2,
    ]
    assert decided(claims, concerns).verdicts["a"].doubts == ["inexact", "rogue"]


@pytest.mark.parametrize(
    ("correction", "causes"),
    # Under `fdr` the caller passes the level that it has found from all the targets' p-values.
    [("none", "abcd"), ("fdr", "abcd"), ("holm", "ab"), ("bonferroni", "a")],
)
def test_each_correction(correction, causes):
    claims = list(map(claim, "abcd", [0.01, 0.03, 0.06, 0.07]))
    assert named(decided(claims, correction=correction)) == causes


@pytest.mark.parametrize("correction", ["holm", "bonferroni"])
def test_corrections_name_what_statsmodels_rejects(correction):
    for p_values in np.random.default_rng(0).uniform(0, 0.12, (200, 4)):
        decision = decided(list(map(claim, "abcd", p_values)), correction=correction)
        rejected = multipletests(p_values, ALPHA, correction)[0]
        assert [name in named(decision) for name in "abcd"] == list(rejected)


def test_a_correction_counts_candidates_and_not_claims():
    claims = [claim("a", 0.04), claim("a", 0.9, "full"), claim("a", 0.9, "order")]
    assert named(decided(claims, correction="bonferroni", candidates="ab")) == "a"
    assert named(decided(claims, correction="bonferroni", candidates="abc")) == ""


def test_icp_needs_no_correction_and_gives_no_other_candidate_a_higher_level():
    claims = [claim("a", 0.09, "icp"), claim("b", 0.001, "icp"), claim("c", 0.03)]
    assert named(decided(claims, correction="holm")) == "ab"


@pytest.mark.parametrize(
    ("claims", "doubt", "status", "reason"),
    [
        ([experiment(0.001)], None, "direct", ""),
        ([experiment(0.001, ("mediator", "loop"))], None, "upstream", "mediator,loop"),
        ([experiment(0.001)], "off_target", "upstream", "off_target"),
        ([experiment(0.001, claim_p_value=0.2)], None, "upstream", "multiplicity"),
        ([experiment(0.02, ("not_shown",))], None, "undecided", "not_shown"),
        ([experiment(None, ("no_estimate",))], None, "undecided", "no_estimate"),
        # Where another route has named the source, its experiment is a single test at 5%.
        ([experiment(0.04, ("not_shown",)), claim("a", 0.01)], None, "direct", ""),
        ([experiment(0.06, ("not_shown",)), claim("a", 0.01)], None, "undecided", "not_shown"),
        ([experiment(None, ("no_estimate",)), claim("a", 0.01)], None, "undecided", "no_estimate"),
        ([experiment(0.04, ("not_shown",)), claim("a", 0.01)], "rogue", "undecided", "not_shown"),
    ],
)
def test_an_effects_status(claims, doubt, status, reason):
    (effect,) = decided(claims, [concern(doubt=doubt)]).effects
    assert (effect.status, effect.reason) == (status, reason)


def test_one_arm_that_is_a_cause_does_not_carry_another():
    decision = decided([experiment(0.001, arm="high"), experiment(0.04, ("not_shown",), arm="low")])
    assert [effect.status for effect in decision.effects] == ["direct", "undecided"]


def test_a_source_that_is_no_candidate_is_at_most_upstream():
    decision = decided([experiment(0.001, ("no_candidate",))], candidates="b")
    assert list(decision.verdicts) == ["b"]
    assert [(e.status, e.reason) for e in decision.effects] == [("upstream", "no_candidate")]


def test_a_direct_effect_lists_no_mediators():
    mediated = experiment(0.001, ("mediator",), through=("b",), untried=("c",), untried_count=1)
    (upstream,), (direct,) = (decided([mediated, claim("a", p)]).effects for p in (0.5, 0.01))
    assert (upstream.status, upstream.through, upstream.untried_count) == ("upstream", ("b",), 1)
    assert direct.status == "direct"
    assert (direct.through, direct.untried, direct.untried_count) == ((), (), 0)


CONFIRMED = Link(
    "a",
    ("a",),
    level=0.02,
    family_level=0.02,
    p_value=0.001,
    share=0.3,
    environments=8,
    slope_p_value=0.001,
    prediction=Estimate(1.0, 0.51, 1.49),
    heterogeneity_p_value=0.5,
    adjusted_p_value=0.09,
)
HALVED = Estimate(1.0, 0.5, 1.5)
GRADES = [
    ({}, "confirmed", ""),
    ({"heterogeneity_p_value": 0.001}, "confirmed", ""),  # It varies, but too little to matter.
    ({"slope_p_value": None}, "confirmed", ""),  # A curve may replicate without a slope.
    ({"adjusted_p_value": ALPHA}, "consistent", "shifts_unclear"),
    ({"hindrance": "unmoved"}, "consistent", "unmoved"),
    ({"hindrance": "cut_on"}, "consistent", "cut_on"),
    ({"hindrance": "few_environments"}, "consistent", "few_environments"),
    ({"p_value": 0.05, "level": ALPHA, "is_exposure": True}, "consistent", "multiplicity"),
    ({"hindrance": "refuted"}, "replicated", "refuted"),
    ({"prediction": HALVED}, "replicated", "imprecise"),
    ({"prediction": None, "heterogeneity_p_value": None}, "replicated", "imprecise"),
    ({"prediction": HALVED, "heterogeneity_p_value": 0.09}, "replicated", "varies"),
    ({"is_slow": True, "prediction": HALVED}, "replicated", "slow"),
    ({"lags": (Level("", None, None, 0),), "slope_p_value": ALPHA}, "replicated", "transient"),
    ({"share": 0.049, "is_slow": True}, "replicated", "small"),
    ({"is_between": True, "environments": 0}, "replicated", "between_environments"),
    ({"p_value": 0.02}, "none", "multiplicity"),
    ({"p_value": ALPHA}, "none", "not_replicated"),
    ({"share": 0.0}, "none", "not_replicated"),
    ({"environments": 2}, "none", "few_environments"),
    ({"slope_p_value": None, "p_value": 1.0}, "none", "no_estimate"),
]


@pytest.mark.parametrize(("changes", "evidence", "reason"), GRADES)
def test_a_links_grade(changes, evidence, reason):
    link = graded(replace(CONFIRMED, **changes), ALPHA)
    assert (link.evidence, link.reason) == (evidence, reason)
    assert link.status == {"none": "undecided", "confirmed": "confirmed"}.get(evidence, "link")


def test_every_reason_of_a_link_has_a_case():
    assert {reason for _, _, reason in GRADES} == set(get_args(LinkReason))


@pytest.mark.parametrize(
    ("claims", "concerns", "correction", "holds_a_cause"),
    [
        ([claim("ab", 0.049)], [], "none", True),
        ([claim("ab", 0.05)], [], "none", False),
        ([claim("ab", 0.012)], [], "bonferroni", True),
        ([claim("ab", 0.013)], [], "bonferroni", False),
        ([claim("ab", 0.0, obstacles=("unconverged",))], [], "none", False),
        ([claim("ab", 0.0), claim("a", 0.01)], [], "none", False),
        ([claim("ab", 0.0), claim("c", 0.01)], [], "none", True),
        ([claim("ab", 0.0)], [concern(doubt="censored", sources=("b",))], "none", False),
        ([claim("ab", 0.0)], [concern(doubt="censored", sources=("c",))], "none", True),
    ],
)
def test_one_of(claims, concerns, correction, holds_a_cause):
    decision = decided(claims, concerns, correction)
    assert decision.one_of == ([("a", "b")] if holds_a_cause else [])
    assert decision.verdicts["b"].status == "undecided"


def test_a_concern_about_a_finding_is_told_only_with_that_finding():
    concerns = [concern(name, if_found=True, sources=(name,)) for name in "ab"]
    decision = decided([claim("a", 0.01), claim("b", 0.5)], [*concerns, concern("always")])
    assert [told.text for told in decision.concerns] == ["a", "always"]


def test_concerns_come_by_their_place_and_notes_come_last():
    concerns = [concern("note", "note", "first")]
    concerns += [concern(place, place=place) for place in ("last", "below", "above", "first")]
    texts = [told.text for told in decided([], concerns).concerns]
    assert texts == ["first", "above", "below", "last", "note"]


@pytest.mark.parametrize(
    ("claims", "severity"),
    [
        ([], "failure"),
        ([experiment(0.001)], "note"),
        ([experiment(0.5, randomised=True)], "note"),
        ([claim("a", 0.01, "order")], "note"),
        ([experiment(0.001), claim("b", 0.01)], "failure"),
        ([experiment(0.001), claim("bc", 0.01)], "failure"),
    ],
)
def test_a_failure_of_invariance_is_a_note_if_other_routes_give_the_whole_answer(claims, severity):
    concerns = [concern("general"), concern("invariance", "failure", routes=("full", "shortlist"))]
    assert [told.severity for told in decided(claims, concerns).concerns] == ["warning", severity]
