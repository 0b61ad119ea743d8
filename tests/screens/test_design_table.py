"""The `design` table, effects within conditions, and the checks of an experiment's controls."""

import numpy as np
import pandas as pd
import pytest

import wvm
from benchmarks import designs, real_screens, screens
from benchmarks.design_study import by_experiments
from tests.helpers import ROOT
from wvm.api import analysed
from wvm.errors import InputError
from wvm.reading.arguments import from_data
from wvm.reading.load import with_design_read
from wvm.settings import Settings

SCREENS = ROOT.parent / "shared/data/screens"
needs_screens = pytest.mark.skipif(not SCREENS.exists(), reason=f"no screens at {SCREENS}")


def treated(shifts, rows=40, seed=0):
    """Each label shifts the kinase and y by the two amounts given."""
    rng, label = np.random.default_rng(seed), np.repeat(list(shifts), rows)
    values = np.repeat(list(shifts.values()), rows, axis=0) + rng.normal(0, 0.3, (len(label), 2))
    return pd.DataFrame(values, columns=["kinase", "y"]).assign(label=label)


def design(*rows):
    columns = ["label", "source", "direction", "dose", "control"]
    return pd.DataFrame([dict(zip(columns, row, strict=False)) for row in rows])


def effects_of(table, environments="label", **settings):
    effects = wvm.find_graph(table, environments, target="y", **settings).effects
    return effects.set_index(["source", "arm"]).effect.to_dict()


def test_an_inhibitor_and_an_activator_stay_apart():
    table = treated({"vehicle": (0, 0), "red": (-2, -1), "blue": (2, 1)})
    told = design(("vehicle", None), ("red", "kinase", "down"), ("blue", "kinase", "up"))
    expected = {("kinase", "down"): -1, ("kinase", "up"): 1}
    assert effects_of(table, design=told) == pytest.approx(expected, abs=0.2)
    result = wvm.find_graph(table, "label", target="y", intervened={"kinase": ["red", "blue"]})["y"]
    assert any("activator and an inhibitor" in warning for warning in result.warnings)


def test_doses_stay_apart_and_a_combination_has_its_own_control():
    table = treated({"0": (0, 0), "a": (-1, -1), "b": (-2, -2), "ab": (-1, 2)})
    told = design(
        ("0", None),
        ("a", "kinase", "down", 1),
        ("b", "kinase", "down", 10),
        ("ab", "kinase", "down", 1, "a"),
        ("ab", "other", "down", None, "a"),
    )
    expected = {("kinase", "1"): -1, ("kinase", "10"): -2, ("other", ""): 3}
    assert effects_of(table, design=told) == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("suffix", ["tsv", "csv", "xlsx"])
def test_no_row_of_a_design_file_passes_for_a_remark_a_gap_or_a_total(tmp_path, suffix):
    told = design(("None", ""), ("DMSO", ""), ("NA", "kinase", "down", "1"), ("Total", "", ""))
    path = tmp_path / f"design.{suffix}"
    if suffix == "xlsx":
        told.to_excel(path, index=False)
    else:
        told.to_csv(path, sep={"tsv": "\t", "csv": ","}[suffix], index=False)
    records = with_design_read(Settings(design=str(path))).design
    assert list(records) == told.fillna("").to_dict("records")


@pytest.mark.parametrize(
    ("told", "message"),
    [
        (design(("red", "kinase", "sideways")), "row 1 has the direction 'sideways'"),
        (design(("pink", "kinase")), "none of its labels"),
        (design(("red", "kinase", "", "", "vehicel")), "Did you mean 'vehicle'"),
        (pd.DataFrame({"drug": ["red"], "source": ["kinase"]}), "It needs 'label'"),
    ],
)
def test_a_faulty_design_is_refused(told, message):
    with pytest.raises(InputError, match=message):
        effects_of(treated({"vehicle": (0, 0), "red": (-2, -1)}), design=told)


def test_a_guess_read_back_as_the_design_changes_nothing():
    shifts = {
        "DMSO": (0, 0),
        "901|1.5": (0, 1),
        "901|5": (0, 2),
        "FOX_sg1": (0, 3),
        "FOX_sg2": (0, 3),
    }
    table = treated(shifts)
    graph = wvm.find_graph(table, "label", target="y", intervened="auto")
    assert set(graph.design.source) == {"", "901|1.5", "901|5", "FOX"}
    assert any("design.guess.tsv" in warning for warning in graph["y"].warnings)
    expected = {("901|1.5", ""): 1, ("901|5", ""): 2, ("FOX", ""): 3}
    assert effects_of(table, intervened="auto") == pytest.approx(expected, abs=0.2)
    assert effects_of(table, design=graph.design) == effects_of(table, intervened="auto")


def test_a_drug_in_a_vehicle_is_no_control():
    table = treated({"DMSO / PBS": (0, 0), "GSK690693 / PBS": (0, 2)})
    assert list(effects_of(table, intervened="auto").values()) == pytest.approx([2], abs=0.2)


@pytest.mark.parametrize("differs", [True, False])
def test_effects_within_conditions(differs):
    table = treated({"control": (0, 0), "kinase": (-2, 0)}, rows=90)
    table["medium"] = np.tile(["plain", "rich", "salty"], 60)
    table["y"] += 5 * (table.medium == "salty")
    table["y"] -= (table.label == "kinase") & ((table.medium == "rich") | (not differs))
    graph = wvm.find_graph(table, ["label", "medium"], target="y", intervened="auto")
    for row in graph.effects_by_environment.itertuples():
        means = table[table.medium == row.environment].groupby("label").y.mean()
        assert row.effect == pytest.approx(means["kinase"] - means["control"])
    assert len(graph.effects_by_environment) == 3
    assert (graph.effects.heterogeneity_p_value.item() < 0.001) == differs


def test_each_source_has_its_effect_on_its_own_column():
    table = treated({"control": (0, 0), "kinase_sg1": (-2, 0), "kinase_sg2": (-2, 0), "X": (0, 0)})
    checks = wvm.find_graph(table, "label", intervened="auto").experiments.set_index("source")
    own = checks.loc["kinase"]
    assert (own.rows, own.guides) == (80, 2) and own.own_low < -2 < own.own_high < -1.5
    assert np.isnan(checks.own_effect["X"])


def test_mock_experiments_tell_whether_the_error_rate_held():
    """Control guides that go off target in every column break it, and plain ones do not."""
    table = designs.screen(0, control_guides=4).table
    verdicts = []
    for stray in range(5):
        own = table.copy()
        own.loc[own.label == f"non-targeting_{stray}", own.columns != "label"] += 5
        settings = Settings.parse({"target": "y", "intervened": "auto", "compare": []})
        mocks = analysed(*from_data(own, "label", settings)[:2]).controls.mocks
        verdicts.append(mocks.held)
    assert mocks.by_guide and verdicts[-1] and not all(verdicts)


def direct_pairs(table):
    results = by_experiments(table, "perturbation", intervened="auto")
    return {(e.source, r.target) for r in results for e in r.effects if e.status == "direct"}


def shrunken(table, groups, rows):
    """So many rows of some groups, with each one's means and covariances kept as they were."""
    parts = []
    for label, own in table.groupby("perturbation"):
        values = own.drop(columns="perturbation")
        if label in groups:
            white = np.random.default_rng(0).normal(size=(rows, values.shape[1]))
            white = np.linalg.qr(white - white.mean(axis=0))[0] * np.sqrt(rows - 1)
            values = values.mean().to_numpy() + white @ np.linalg.cholesky(values.cov()).T
        parts.append(pd.DataFrame(values, columns=table.columns[:-1]).assign(perturbation=label))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("seed", range(12))
def test_less_data_never_creates_a_direct_edge(seed):
    """Fewer rows with the same estimates: in all experiments, or in those of a few genes."""
    rng, cells = np.random.default_rng(seed), screens.linear(seed, genes=8).annotated()
    table = cells.to_df().astype(float).assign(perturbation=cells.obs.perturbation.astype(str))
    labels, whole = table.perturbation.unique(), direct_pairs(table)
    assert whole
    for groups in (labels, rng.permutation(labels)[:3]):
        for rows in (30, 12):
            assert direct_pairs(shrunken(table, groups, rows)) <= whole


def test_many_small_mediators_together_rule_out_a_direct_edge():
    rng, genes = np.random.default_rng(0), ["top", *(f"M{letter}" for letter in "ABCDEF")]
    label = np.repeat([*genes, "control"], 3000)
    table = pd.DataFrame(
        {gene: rng.normal(size=len(label)) - 3 * (label == gene) for gene in genes}
    )
    table[genes[1:]] = table[genes[1:]].add(table.top, axis=0)
    table["y"] = table[genes[1:]].sum(axis=1) + rng.normal(size=len(label))
    found = direct_pairs(table.assign(perturbation=label))
    assert {source for source, target in found if target == "y"} == set(genes[1:])


@needs_screens
def test_sachs_and_the_inhibitors():
    for name, (graph, known, wanted) in real_screens.signalling(SCREENS).items():
        found = real_screens.pairs_of(graph.effects[graph.effects.status != "undecided"])
        reverses = {(target, source) for source, target in real_screens.pairs_of(graph.edges)}
        assert wanted <= found and not reverses & known, name
    within = graph.effects_by_environment.set_index(["source", "target", "environment"])
    assert within.effect["FGFR", "MAPK_pT202_Y204", "FGF1"] == pytest.approx(-0.55, abs=0.02)
