"""The experiment route on interventions: its numbers, its error rates, and its jobs."""

import json
from itertools import chain as chained

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import wvm
from benchmarks import designs, real_screens, screens
from benchmarks.design_study import by_experiments, rates
from tests.helpers import ROOT, find, row, run_snakemake, run_wvm, study_frame
from wvm.experiments import contrasts

SCREENS = ROOT.parent / "shared/data/screens"
needs_screens = pytest.mark.skipif(not SCREENS.exists(), reason=f"no screens at {SCREENS}")


def effects_of(table, **settings):
    settings = {"target": "y", "intervened": "auto"} | settings
    (result,) = by_experiments(table, "label", **settings)
    return {effect.source: effect for effect in result.effects}


def chain(rows=80, seed=0):
    """a -> b -> y and c -> d -> y, with an idle e. All but d are knocked down."""
    rng = np.random.default_rng(seed)
    label = np.repeat(["a", "b", "c", "e", "control"], [rows] * 4 + [3 * rows])
    noise = dict(zip("abcdey", rng.normal(size=(6, len(label))), strict=True))
    a, c, e = (noise[name] - 3 * (label == name) for name in "ace")
    b, d = a + noise["b"] - 3 * (label == "b"), c + noise["d"]
    return pd.DataFrame(
        {"a": a, "b": b, "c": c, "d": d, "e": e, "y": b + d + noise["y"], "label": label}
    )


def test_direct_upstream_and_undecided():
    effects = effects_of(chain())
    described = {name: (e.status, e.through, e.untried) for name, e in effects.items()}
    assert described == {
        "a": ("upstream", ("b",), ()),
        "b": ("direct", (), ()),
        "c": ("upstream", (), ("d",)),
        "e": ("undecided", (), ()),
    }
    assert [e.reason for e in effects.values()] == ["mediator", "", "untried_mediator", "not_shown"]
    assert effects["b"].slope.low < 1 < effects["b"].slope.high < 1.5


@pytest.mark.parametrize("design", ["batches", "many guides"])
def test_effects_are_the_coefficients_of_least_squares(design):
    study = designs.screen(0, design=design)
    table = study.table
    had = table.label.str.replace(r"_sg\d", "", regex=True).str.get_dummies("+").filter(like="G")
    fixed = pd.get_dummies(table.get("batch", pd.Series("all", table.index)))
    expected = sm.OLS(table.y, pd.concat([had, fixed], axis=1).astype(float)).fit()
    effects = effects_of(table, **study.settings)
    assert set(effects) == set(had)
    for name, effect in effects.items():
        assert effect.estimate.value == pytest.approx(expected.params[name], abs=1e-9)


def test_a_small_experiment_has_students_interval():
    rng = np.random.default_rng(0)
    treated, controls = rng.normal(0.01, 1, 6), rng.normal(0, 1, 9)
    treated += controls.mean() - treated.mean() + 0.01  # so slight a shift adds no drift
    table = pd.DataFrame({"y": [*treated, *controls], "x": rng.normal(size=15)})
    estimate = effects_of(table.assign(label=["x"] * 6 + ["control"] * 9))["x"].estimate
    expected = stats.ttest_ind(treated, controls).confidence_interval(0.9)
    assert (estimate.low, estimate.high) == pytest.approx(expected)


def test_one_guide_off_target_or_one_outlier_makes_no_effect():
    table = designs.screen(0, cells=200, guides=4, control_guides=4).table
    table.loc[table.label == "G9_sg1", "y"] += 6
    table.loc[table.index[table.label == "G8_sg0"][0], "y"] += 150
    effects = effects_of(table)
    assert effects["G9"].estimate.value > 1 and effects["G9"].status == "undecided"
    assert effects["G8"].estimate.value > 0.6 and effects["G8"].status == "undecided"


@pytest.mark.parametrize("seed", range(3))
def test_in_a_screen_the_invariance_routes_name_no_guide_that_hits_the_target(seed):
    table = designs.screen(seed, cells=120).table
    table.loc[table.index[table.label.str.startswith("non")][:120], "label"] = "y_sg0"
    table.loc[table.label.isin(["y_sg0", "G9_sg0"]), "y"] -= 0.8  # too little to seem rogue
    result = wvm.find_graph(table, "label", target="y", intervened="auto", compare=[])["y"]
    assert result.causes == ["G0"] and "G9" in result.upstream
    assert result.table.set_index("predictor").reason["G9"] == "off_target"
    assert any("'G9'" in warning and "off target" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(2))
def test_in_a_screen_one_guide_of_three_makes_no_cause(seed):
    table = designs.screen(seed, cells=240, guides=3).table
    table.loc[table.label == "G9_sg0", "y"] -= 1.5
    result = wvm.find_graph(table, "label", target="y", intervened="auto", compare=[])["y"]
    assert result.causes == ["G0"]


def test_a_guide_that_hits_the_target_itself_is_never_direct():
    table = chain()
    own = table[table.label == "control"].iloc[:80].assign(label="y")
    table = pd.concat([table.drop(own.index), own], ignore_index=True)
    table.loc[table.label.isin(["y", "e"]), "y"] -= 5
    graph = wvm.find_graph(table, "label", target="y", intervened="auto")
    assert "e" in graph["y"].upstream and "e" not in graph["y"].causes and "b" in graph["y"].causes
    assert any("off target" in warning for warning in graph["y"].warnings)


def test_in_a_screen_a_column_that_was_never_perturbed_is_no_cause():
    rng, genes = np.random.default_rng(0), [f"TF{number}" for number in range(24)]
    label = pd.Series(np.repeat([*genes, "control"], [40] * 24 + [240]))
    table = pd.DataFrame({gene: rng.normal(size=1200) - 3 * (label == gene) for gene in genes})
    table["between"] = rng.normal(size=1200)
    table["between"] += rng.normal(0, 2, 25)[label.factorize()[0]]
    y = table.between + rng.normal(size=1200)
    result = wvm.find_causes(table, y, label, intervened="auto")
    assert result.table.set_index("predictor").status["between"] == "undecided"
    assert "between" in result.stable
    wells = table.assign(well=np.arange(1200) // 4)
    result = wvm.find_causes(wells, y, label, intervened="auto", subject="well")
    assert "in a screen a cause needs one" in row(result, "between").note


def test_a_column_that_the_targets_own_experiment_moves_is_no_cause_of_it():
    """Sites shift the kinase by a hidden path, which its close effect takes up."""
    rng, site = np.random.default_rng(0), np.repeat(np.arange(10), 100)
    kinase = np.where(site < 8, 2 * rng.normal(size=10)[site], 0) + rng.normal(size=1000)
    kinase -= 6 * (site == 8)
    table = pd.DataFrame({"substrate": kinase + 0.3 * rng.normal(size=1000)})
    table["other"] = rng.normal(size=1000) - 3 * (site == 9)
    named = {"intervened": {"other": ["9"]}, "controls": list("01234567"), "remedies": False}
    unknown = wvm.find_causes(table[site != 8], kinase[site != 8], site[site != 8], **named)
    assert row(unknown, "substrate").found_by
    named["intervened"]["y"] = ["8"]
    told = row(wvm.find_causes(table, pd.Series(kinase, name="y"), site, **named), "substrate")
    assert told.status == "undecided" and "comes after the target" in told.note


def test_experiments_that_fall_into_another_batch_than_the_controls_are_warned_of():
    table = chain()
    late = np.random.default_rng(0).random(len(table)) < np.where(
        table.label == "control", 0.1, 0.9
    )
    for batch, warned in ((late, True), (table.index % 2, False)):
        own = table.assign(batch=np.where(batch, "b1", "b2"))
        result = wvm.find_graph(own, "label", target="y", intervened="auto")["y"]
        assert any("adjust_for: batch" in text for text in result.warnings) == warned


@pytest.mark.parametrize(
    ("labels", "sources"),
    [
        (["DMSO", "DMSO_24h", "Nutlin (0.1% DMSO)"], ["Nutlin (0.1% DMSO)"]),
        (["WT", "WT_LPS", "IFNg_in_PBS"], ["IFNg_in_PBS", "WT_LPS"]),
        (["TP53_WT", "TP53_scrambled", "TP53_KO"], ["TP53"]),
        (["siCtrl", "siTP53#1", "siTP53#2"], ["TP53"]),
    ],
)
def test_a_controls_word_beside_another(labels, sources):
    rng, label = np.random.default_rng(0), np.repeat(labels, 100)
    controls = np.isin(label, ["DMSO", "DMSO_24h", "WT", "TP53_WT", "TP53_scrambled", "siCtrl"])
    y = rng.normal(size=300) + 3 * ~controls
    effects = effects_of(pd.DataFrame({"TP53": rng.normal(size=300), "y": y, "label": label}))
    assert sorted(effects) == sources
    assert all(one.estimate.value == pytest.approx(3, abs=0.4) for one in effects.values())


def test_a_drift_that_nothing_measures_is_warned_of():
    table = designs.screen(1, drift=0.5).table[["label", "y", "G0", "G1"]]
    result = wvm.find_causes(table[["G0", "G1"]], table.y, table.label, intervened="auto")
    assert any("or a drift between them" in warning for warning in result.warnings)


def test_a_knock_out_that_spares_its_own_column_is_a_finding_and_no_rogue():
    rng, genes = np.random.default_rng(0), [f"TF{letter}" for letter in "ABCDEFGH"]
    label = pd.Series(np.repeat([*genes, "unmeasured", "control"], [60] * 9 + [300]))
    table = pd.DataFrame(rng.normal(size=(len(label), 8)), columns=genes)
    y = rng.normal(size=len(label)) + 2.5 * (label == "TFA") - 2 * (label == "unmeasured")
    result = wvm.find_causes(table, y, label, intervened="auto")
    assert set(result.upstream[:2]) == {"TFA", "unmeasured"} and not result.rogue
    found = result.table.set_index("predictor").loc["TFA"]
    assert (found.status, found.found_by, found.route) == ("cause", "wvm", "experiment")


def test_one_or_two_rows_a_gene_find_causes_and_keep_the_error_rate():
    for design in ("one_row", "two_rows"):
        measured = rates(design, 15)
        assert measured["upstream found"] > 0 and measured["direct found"] > 0
        assert measured["false direct"] <= 0.2


def test_what_had_an_experiment_is_not_advised_one():
    frame = study_frame(rows=600, sites=1).assign(site=np.arange(600) % 4)
    advised = set(find(frame)._result.to_change)
    told = find(frame, intervened={"a": ["1"]}, controls="0")
    assert "a" in advised and set(told._result.to_change) == advised - {"a"}


def test_the_papers_thresholds_have_no_experiment_route():
    table = chain()
    predictors = table.drop(columns=["y", "label"])
    result = wvm.find_causes(
        predictors, table.y, table.label, intervened="auto", threshold="bootstrap"
    )
    assert result.effects.empty and not result.upstream


def test_fdr_covers_the_effects():
    screen = screens.linear(0, genes=20)
    results = by_experiments(
        screen.annotated(), "perturbation", intervened="auto", correction="fdr"
    )
    effects = [effect for result in results for effect in result.effects]
    expected = stats.false_discovery_control([effect.p_value for effect in effects]) < 0.1
    assert [effect.status != "undecided" for effect in effects] == list(expected) and expected.any()


def test_gaps_batches_and_row_order_change_no_other_columns_effects(monkeypatch):
    table = chain()
    whole = effects_of(table)
    monkeypatch.setattr(contrasts, "_CELLS_PER_BATCH", 2 * len(table))
    gappy = table.assign(e=table.e.mask(table.index % 7 == 0)).sample(frac=1, random_state=0)
    shuffled = effects_of(gappy)
    assert whole and shuffled.keys() == whole.keys()
    for name, effect in shuffled.items():
        assert effect.p_value == pytest.approx(whole[name].p_value, rel=1e-9, abs=0)


@pytest.mark.slow
def test_the_workflow_gives_the_librarys_effects_under_any_packing(tmp_path):
    table = chain()
    table.to_csv(tmp_path / "s.csv", index=False)
    graph = wvm.find_graph(table, "label", intervened="auto", target=["b", "y"])
    flags = ["--target", "b,y", "--environment", "label", "--intervened", "auto", "--out", "out"]
    done = run_wvm(tmp_path, "run", "s.csv", *flags)
    assert done.returncode == 0, done.stderr
    first = (tmp_path / "out/effects.tsv").read_bytes()
    written = pd.read_csv(tmp_path / "out/effects.tsv", sep="\t", float_precision="round_trip")
    pd.testing.assert_frame_equal(
        written.fillna({"arm": "", "through": "", "reason": "", "reference": ""}),
        graph.effects,
        check_dtype=False,
        check_exact=True,
    )
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["targets"]["y"]["upstream"] == graph["y"].upstream != []

    (contrasts,) = (tmp_path / "out").glob("steps/*/contrasts-*/0.npy")
    made = contrasts.stat().st_mtime_ns
    assert run_wvm(tmp_path, "run", "s.csv", *flags, "--fits-per-job", "3").returncode == 0
    assert (tmp_path / "out/effects.tsv").read_bytes() == first
    assert contrasts.stat().st_mtime_ns == made


@pytest.mark.slow
def test_plain_snakemake_analyses_three_replicates(tmp_path):
    chain(rows=3).to_csv(tmp_path / "s.csv", index=False)
    config = ["data=s.csv", "target=y", "environment=label", "intervened=auto"]
    done = run_snakemake(tmp_path, "--config", *config)
    assert done.returncode == 0, done.stderr
    assert len(pd.read_csv(tmp_path / "results/effects.tsv", sep="\t").dropna(subset="effect")) == 4
    assert "compare the environments, did not run" in (tmp_path / "results/report.html").read_text()


@needs_screens
def test_dream4():
    table = pd.read_parquet(SCREENS / "dream4.parquet")
    edges = set(pd.read_csv(SCREENS / "dream4-edges.tsv", sep="\t").iloc[:, :2].itertuples(False))
    found = real_screens.pairs_of(wvm.find_graph(table, "perturbation", intervened="auto").edges)
    assert len(found & edges) >= max(0.85 * len(found), 0.5 * len(edges))


@needs_screens
@pytest.mark.parametrize("adjusted", [[], ["Stimulus"], ["Stimulus", "Timepoint"]])
def test_no_route_names_mapk_as_a_cause_of_mek(adjusted):
    table, mek = pd.read_parquet(SCREENS / "inhibitors.parquet"), "MEK1_pS217_S221"
    drugs = {"AKT_pS473": ["GSK690693*"], mek: ["*GSK1120212*"]}
    settings = {"intervened": drugs, "adjust_for": adjusted, "log": list(table.columns[3:])}
    result = wvm.find_graph(table, "Inhibitor", target=mek, **settings)[mek]
    assert "comes after the target" in row(result, "MAPK_pT202_Y204").note


@needs_screens
def test_no_route_names_a_gene_that_was_knocked_out_to_no_effect():
    table = pd.read_parquet(SCREENS / "stem-cells.parquet")
    settings = {"target": "ZSCAN10", "intervened": "auto", "adjust_for": "day"}
    result = wvm.find_graph(table, "perturbation", **settings)["ZSCAN10"]
    assert {"JARID2", "MYC"}.isdisjoint(
        [*result.upstream, *result.causes, *chained(*result.one_of)]
    )


@needs_screens
def test_real_cells():
    stem, crop = real_screens.read_cells(SCREENS).values()
    assert len(stem.upstream(stem.table)) >= 100
    assert real_screens.confirmed_in_halves(stem, splits=1) >= 0.9
    assert crop.upstream(crop.table)["TP53", "MKI67"] > 0
    for cells in (stem, crop):
        targets = {target for _, target in cells.upstream(real_screens.shuffled(cells, 0))}
        assert len(targets) <= 0.1 * (cells.table.shape[1] - 2)
