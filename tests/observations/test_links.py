"""Links, their confirmation, and causes that rest on `before`."""

import json

import numpy as np
import pandas as pd
import pytest

import wvm
from benchmarks import worlds
from tests.helpers import ROOT, row, run_wvm, said

FIELD = ROOT.parent / "shared/data/field"


def sites(seed=0, count=12, rows=100):
    """y = 2a + noise, and every site shifts y a little, so that no subset is invariant."""
    rng = np.random.default_rng(seed)
    site = np.repeat(np.arange(count), rows)
    a, idle = rng.normal(size=(2, count))[:, site] + rng.normal(size=(2, len(site)))
    y = 2 * a + 0.5 * rng.normal(size=count)[site] + rng.normal(size=len(site))
    return pd.DataFrame({"site": site, "a": a, "idle": idle, "y": y})


def find(table, **settings):
    return wvm.find_causes(table.drop(columns=["y", "site"]), table.y, table.site, **settings)


def link(result, predictor):
    return result.links.set_index("predictor").loc[predictor]


def test_a_link_is_a_cause_only_with_before():
    plain, ordered = find(sites()), find(sites(), before="a")
    assert dict(zip(plain.links.predictor, plain.links.status, strict=True)) == {
        "a": "confirmed",
        "idle": "undecided",
    }
    assert plain.causes == [] and "--before a " in said(plain)
    assert link(plain, "a").agree == link(plain, "a").environments == 12
    assert ordered.causes == ["a"] and ordered.table.route[0] == "order"
    assert "A hidden cause would have to explain" in said(
        ordered
    ) and "no hidden common cause" in said(ordered)
    assert find(sites(), before="idle").causes == []


def test_a_slopes_interval_covers_when_the_slope_differs_by_site():
    covered = []
    for seed in range(40):
        table = sites(seed, count=8, rows=40)
        table["y"] += np.random.default_rng([1, seed]).normal(0, 0.5, 8)[table.site] * table.a
        found = link(find(table, compare=[], resamples=20), "a")
        covered.append(found.low < 2 < found.high)
    assert 31 <= sum(covered) < 40


def test_a_proxy_of_a_hidden_confounder_is_a_link_and_no_cause():
    study = worlds.field(0, ["proxy"])
    result = wvm.find_causes(study.X, study.y, study.environments, before="*")
    assert sorted(result.causes) == ["a", "b"] and link(result, "proxy").status == "link"


def test_a_timestamp_takes_the_cycles_away():
    study = worlds.field(0, ["cycle", "timestamp"])
    timed, untimed = (
        wvm.find_causes(table, study.y, study.environments, before="*")
        for table in (study.X, study.X.drop(columns="when"))
    )
    assert link(untimed, "driven").status != "undecided"
    assert link(timed, "driven").status == "undecided" and "driven" not in timed.causes
    assert "undecided" not in (link(timed, "a").status, link(timed, "b").status)


def test_what_is_adjusted_for_cannot_confirm_a_link_though_it_is_constant_in_each_site():
    rng, table = np.random.default_rng(1), sites(count=20).drop(columns="a")
    altitude, hidden = rng.normal(size=20)[table.site], rng.normal(size=len(table))
    table["proxy"] = altitude + hidden + 0.3 * rng.normal(size=len(table))
    table["y"] = altitude + hidden + 0.2 * rng.normal(size=20)[table.site]
    table["y"] += 0.5 * rng.normal(size=len(table))
    assert link(find(table), "proxy").status == "confirmed"
    adjusted = find(table.assign(altitude=altitude), adjust_for="altitude")
    assert link(adjusted, "proxy").status == "link"


def test_a_product_over_a_wide_range_leaves_nothing_for_a_copy_to_explain():
    rng, table = np.random.default_rng(2), sites()
    count, price = np.exp(1.2 * table.a), np.exp(0.3 * table.idle)
    noise = np.exp(rng.normal(size=(2, len(table))) * [[0.03], [0.2]])
    table = table.assign(a=count, idle=price, y=count * price * noise[0], copy=count * noise[1])
    assert sorted(find(table, before="*").causes) == ["a", "idle"]


def test_an_effect_of_the_target_makes_no_cause_of_its_other_cause():
    table = sites()
    noise = np.random.default_rng(3).normal(size=len(table))
    table["child"] = table.y + 2 * table.idle + 0.5 * noise
    result = find(table, before="a,idle")
    assert link(result, "idle").evidence == "none" and result.causes == ["a"]


@pytest.mark.parametrize("outcome", ["binary", "count", "ordinal", "survival"])
def test_every_kind_of_outcome_has_links(outcome):
    rng, table = np.random.default_rng(4), sites(rows=200)
    rate, settings = np.exp(table.y / 3), {"outcome": outcome}
    table["y"] = {
        "binary": table.y > 0,
        "count": rng.poisson(rate),
        "ordinal": np.digitize(table.y, [-2, 0, 2]),
        "survival": rng.exponential(1 / rate),
    }[outcome]
    if outcome == "survival":
        table, settings = table.assign(died=table.y < 3, y=table.y.clip(upper=3)), {"event": "died"}
    result = find(table, before="*", **settings)
    assert result.causes == ["a"] and link(result, "a").low > 0


def test_categories_and_blocks_are_links_without_a_slope():
    table = sites()
    bands = table.assign(a=np.array(["north", "east", "south"])[np.digitize(table.a, [-0.7, 0.7])])
    for result, name in (
        (find(bands, before="*"), "a"),
        (find(table, before="*", blocks={"both": ["a", "idle"]}), "both"),
    ):
        assert result.causes == [name] and np.isnan(link(result, name).slope)


def test_a_wide_table_has_links_after_preselection():
    table = sites()
    idle = pd.DataFrame(np.random.default_rng(5).normal(size=(len(table), 200))).add_prefix("x")
    result = find(table.join(idle), before="*", compare=[])
    assert result.causes == ["a"] and len(result.links) <= 60


def test_a_column_that_the_rows_were_cut_on_cannot_confirm_itself():
    table = sites().assign(y=lambda rows: rows.y + 6 * rows.a)
    result = wvm.find_causes(
        table[["a", "idle"]], table.y, split_on="a", split_at="quartiles", before="*"
    )
    assert result.causes == [] and link(result, "a").reason == row(result, "a").reason == "cut_on"


def test_two_environments_give_no_links_and_say_so():
    result = find(sites(count=2).assign(a=lambda table: table.idle**2), before="*")
    assert result.links.empty and "Links need 3 environments" in said(result)


def test_links_run_where_each_environment_is_one_subject(tmp_path):
    result = find(sites(), subject="site", before="a")
    result.write_report(tmp_path / "report.html")
    assert result.causes == ["a"]
    assert "10 rows and 3 subjects" in (tmp_path / "report.html").read_text()


def test_before_may_differ_by_target():
    graph = wvm.find_graph(sites(), "site", target=["y", "a"], before={"y": ["a"]})
    assert graph["y"].causes == ["a"] and graph["a"].causes == []
    assert set(graph.links.target) == {"y", "a"}
    with pytest.raises(ValueError, match="'idle', which is no target"):
        wvm.find_graph(sites(), "site", target=["y", "a"], before={"idle": ["a"]})


def test_the_best_guess_keeps_a_tight_curved_law():
    table = sites()
    table["y"] = np.exp(table.a / 2) + np.random.default_rng(6).normal(0, 0.01, len(table))
    assert "a" in find(table).stable


@pytest.mark.skipif(not FIELD.exists(), reason="needs the real tables")
def test_humidity_follows_from_temperature_and_dew_point():
    table = pd.read_parquet(FIELD / "humidity.parquet").rename(
        columns={"humid": "y", "month": "site"}
    )
    assert sorted(find(table.drop(columns="visib"), before="*").causes) == ["dewp", "temp"]


@pytest.mark.slow
def test_the_workflow_writes_the_librarys_links_and_resumes(tmp_path):
    sites().to_csv(tmp_path / "sites.csv", index=False)
    words = ["run", "sites.csv", "--target", "y", "--environment", "site", "--before", "a"]
    words += ["--out", "out", "--fits-per-job", "4"]
    assert run_wvm(tmp_path, *words).returncode == 0
    out = tmp_path / "out"
    written, expected = pd.read_csv(out / "links.tsv", sep="\t"), find(sites(), before="a").links
    written[["reason", "reference"]] = written[["reason", "reference"]].astype(object).fillna("")
    pd.testing.assert_frame_equal(written, expected, check_dtype=False)
    assert json.loads((out / "summary.json").read_text())["targets"]["y"]["links"] == ["a"]
    assert "no hidden common cause" in (out / "methods.md").read_text()
    (step,) = out.glob("steps/**/jobs/*/links.json")
    written_at = step.stat().st_mtime_ns
    (out / "links.tsv").unlink()
    assert run_wvm(tmp_path, *words).returncode == 0
    assert (out / "links.tsv").exists() and step.stat().st_mtime_ns == written_at


def test_an_effect_of_the_target_does_not_bend_a_causes_slope():
    rng, site = np.random.default_rng(0), np.repeat(np.arange(12), 100)
    dose = 50 * (rng.normal(size=12)[site] + rng.normal(size=1200))
    y = 0.02 * dose + rng.normal(size=1200)
    table = pd.DataFrame({"effect": y + rng.normal(size=1200), "dose": dose})
    link = wvm.find_causes(table, y, site, before="dose").links.set_index("predictor").loc["dose"]
    assert link.slope == pytest.approx(0.02, rel=0.1) and link.low < 0.02 < link.high


def test_means_that_are_adjusted_for_are_not_drawn():
    for settings, is_drawn in (({}, True), ({"adjust_for": "environment"}, False)):
        strongest = find(sites(), **settings)._result.links[0]
        assert strongest.holds and ("means" in strongest.figures) == is_drawn


def reshaped(reason):
    """Return a study whose column `a` should get this reason."""
    count = {"imprecise": 3, "few_environments": 3}.get(reason, 20)
    rng, table = np.random.default_rng(7), sites(count=count)
    site, a = table.site, table.a
    within, noise = a - a.groupby(site).transform("mean"), rng.normal(size=len(table))
    standard = within / within.groupby(site).transform("std")
    shifts = rng.normal(size=count)[site]
    wandering = rng.normal(size=(count, 100)).cumsum(axis=1).ravel() / 2
    a, y = {
        "few_environments": (a * (site > 0), table.y),
        "not_replicated": (a, table.idle + noise),
        "between_environments": (shifts, 2 * shifts + noise + 0.3 * rng.normal(size=count)[site]),
        "small": (a, 0.15 * a + noise),
        "slow": (wandering + within, wandering + noise),
        "varies": (a, np.linspace(0.2, 2, count)[site] * a + noise),
        "imprecise": (a, 0.6 * a + noise),
        "refuted": (a, 2 * within + noise),
        "unmoved": (standard, 2 * standard + noise),
        "shifts_unclear": (
            standard + 0.3 * shifts,
            standard + 5 * rng.normal(size=count)[site] + noise,
        ),
    }[reason]
    return table.assign(a=a, y=y)


@pytest.mark.parametrize(
    ("evidence", "reason"),
    [
        *(("none", reason) for reason in ("few_environments", "not_replicated")),
        *(("replicated", reason) for reason in ("between_environments", "small", "slow")),
        *(("replicated", reason) for reason in ("varies", "imprecise", "refuted")),
        *(("consistent", reason) for reason in ("unmoved", "shifts_unclear")),
    ],
)
def test_what_keeps_a_link_from_the_next_grade(evidence, reason):
    result = find(reshaped(reason), before="*", compare=[], resamples=20)
    assert (link(result, "a").evidence, link(result, "a").reason) == (evidence, reason)
    assert row(result, "a").route != "order"


def test_a_measure_of_an_interaction_is_no_link():
    rng, table = np.random.default_rng(8), sites().rename(columns={"idle": "b"})
    noise = rng.normal(size=(2, len(table)))
    table = table.assign(c=table.a * table.b + noise[0] / 2, y=table.a * table.b + noise[1])
    result = find(table, before="*")
    assert "c" not in result.causes and link(result, "c").evidence == "none"
    assert abs(link(result, "c").slope) < 0.15


def test_a_panels_power_depends_on_the_sun_and_not_on_the_air():
    rng, site = np.random.default_rng(9), np.repeat(np.arange(12), 120)
    summer, noise = np.sin(np.pi * site / 11), rng.normal(size=(3, len(site)))
    sun, air = rng.uniform(size=len(site)) * (400 + 600 * summer), 20 * summer + 5 * noise[0]
    cell = air + 0.03 * sun + 2 * noise[1]
    power = sun * (3.4 - 0.015 * cell) + 10 * noise[2]
    table = pd.DataFrame({"site": site, "sun": sun, "air": air, "cell": cell, "y": power})
    result = find(table, before="*")
    assert "sun" in result.causes and "air" not in result.causes
    assert abs(link(result, "air").slope) < 0.4


@pytest.mark.parametrize(("noise", "gaps"), [(0.01, 0), (1, 0), (1, 0.3)])
def test_a_later_column_changes_nothing_that_is_said_of_a_cause(noise, gaps):
    rng, table = np.random.default_rng(10), sites()
    later = 0.96 * table.y + noise * rng.normal(size=len(table))
    later = later.mask(rng.random(len(table)) < gaps)
    alone, beside = (find(rows, before="a,idle") for rows in (table, table.assign(later=later)))
    assert alone.causes == beside.causes == ["a"]
    pd.testing.assert_series_equal(link(alone, "a"), link(beside, "a"))
    assert row(beside, "a").coefficient == pytest.approx(link(alone, "a").slope)


def test_a_site_without_events_says_nothing():
    table = sites(count=8).drop(columns="idle")
    table["y"] = (table.y + np.random.default_rng(11).logistic(size=800) > 0) & (table.site > 0)
    whole, rest = link(find(table), "a"), link(find(table[table.site > 0]), "a")
    assert whole.evidence == rest.evidence != "none" and whole.environments == 7
    assert (whole.ratio, whole.p_value) == pytest.approx((rest.ratio, rest.p_value), rel=0.01)


def test_a_wild_cell_is_named_and_makes_no_cause_whose_interval_holds_zero():
    table = sites(count=6, rows=30)
    table.loc[40, "a"] = -183_385
    result = find(table, before="*")
    assert -183_385 in [wild.cell for wild in result._result.linkage.influential]
    assert any("183385" in warning.replace(",", "") for warning in result.warnings)
    assert "a" not in result.causes or not row(result, "a").low <= 0


def test_two_copies_of_a_column_have_no_estimate():
    table = sites().assign(a=lambda rows: rows.idle)
    assert list(find(table).links.reason) == ["no_estimate"]


@pytest.mark.parametrize("seed", range(3))
def test_a_new_environment_is_known_no_better_than_the_average(seed):
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(12), 80)
    a = rng.normal(size=960) + rng.normal(size=12)[site]
    table = pd.DataFrame({"a": a, "b": a + 0.3 * rng.normal(size=960), "site": site})
    links = find(table.assign(y=table.a + table.b + rng.normal(size=960)), before="*").links
    assert (links.prediction_low <= links.low + 1e-12).all()
    assert (links.prediction_high >= links.high - 1e-12).all()
