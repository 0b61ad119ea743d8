"""Perturbation screens: AnnData, the whole graph, and the work that targets share."""

import json
import subprocess
import sys
import tracemalloc

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import wvm
from benchmarks import screens
from tests.helpers import WVM, assert_same_table, run_wvm, said, step_times
from tests.pipeline.test_faults import kill_tree, wait_for
from tests.tables import column, notes, read
from wvm.errors import InputError
from wvm.reading import annotated, limits
from wvm.significance import discovery_level

SCREEN = screens.linear(0, genes=14, controls=300)
COUNTS = screens.realistic(0, genes=14, cells=30, controls=100)
FLAGS = ["--target", "*", "--environment", "perturbation", "--intervened", "auto"]
SETTINGS = {"target": "*", "environment": "perturbation", "intervened": "auto"}
RUN = ["run", "s.h5ad", *FLAGS, "--correction", "fdr", "--preselect", "6", "--out", "out"]


@pytest.fixture(scope="module")
def graph():
    settings = {"intervened": "auto", "correction": "fdr", "preselect": 6}
    return wvm.find_graph(SCREEN.annotated(), "perturbation", **settings)


def edges_of(graph):
    return set(zip(graph.edges.source, graph.edges.target, strict=True))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_a_matrix_in_any_form_and_layer(form, tmp_path, monkeypatch):
    monkeypatch.setattr("wvm.reading.genes._BLOCK_CELLS", 1000)
    monkeypatch.setattr(annotated, "is_broad", lambda _: True)
    data = COUNTS.annotated()
    data.layers["counts"], data.X = form(COUNTS.genes.to_numpy()), np.log1p(data.X)
    data.write_h5ad(file := tmp_path / "s.h5ad")
    study = read(file, **SETTINGS, layer="counts")
    assert study.table.names(study.roles.targets) == list(COUNTS.genes)
    assert study.roles.candidates == study.roles.targets
    np.testing.assert_array_equal(study.table.values[list(study.roles.targets)].T, COUNTS.genes)
    totals = np.exp(column(study, "log_depth")[1])
    np.testing.assert_allclose(totals, COUNTS.genes.sum(axis=1).clip(1))
    assert "raw counts" in notes(study) and "--counts '*'" in notes(study)
    assert "raw counts" not in notes(read(file, **SETTINGS))
    mended = read(file, **SETTINGS, layer="counts", log="*", adjust_for="log_depth")
    assert not notes(mended) and not column(mended, "depth")[0].scale
    named = read(file, **SETTINGS | {"target": "G1"}, predictors="G2,depth")
    assert named.table.names(named.roles.candidates) == ["depth", "G2"]
    with pytest.raises(InputError, match="Did you mean 'counts'"):
        read(file, **SETTINGS, layer="count")


def test_advice_on_counts_fits_the_file(tmp_path):
    data = COUNTS.annotated()
    data.obs = data.obs.assign(
        total_counts=COUNTS.cells.depth.to_numpy(), country=1.5, G1_score=0.5
    )
    data.write_h5ad(file := tmp_path / "s.h5ad")
    study = read(file, **SETTINGS, log="G1", adjust_for="country")
    assert "--counts '*'" in notes(study)
    assert "depth is taken from a few genes" in notes(read(file, **SETTINGS, counts="*"))
    assert not notes(read(file, **SETTINGS, counts="*", adjust_for="total*"))
    assert "log_depth" not in study.table.schema.positions
    assert "raw counts" in notes(read(file, **SETTINGS, log="*", adjust_for="total*"))
    study = read(file, **SETTINGS, adjust_for="G1*")
    assert study.table.names(study.roles.adjusted) == ["G1_score"]
    COUNTS.genes.join(COUNTS.cells.perturbation).to_csv(table := tmp_path / "s.csv")
    assert "raw counts" in notes(study := read(table, **SETTINGS)) and not study.roles.groupings
    data.var_names = [f"ENSG{n}" for n in range(14)]
    data.write_h5ad(file)
    with pytest.raises(InputError, match=r"no label.*names a column or a gene"):
        read(file, **SETTINGS)


def test_only_the_genes_in_use_are_made_dense(tmp_path, monkeypatch):
    monkeypatch.setattr("wvm.reading.genes._BLOCK_CELLS", 2**20)
    data = SCREEN.annotated()
    idle = sparse.random(data.n_obs, 20_000, 0.002, "csr", np.float32, np.random.default_rng(0))
    genes = pd.DataFrame(index=[*data.var_names, *(f"idle{n}" for n in range(20_000))])
    wide = anndata.AnnData(sparse.hstack([sparse.csr_matrix(data.X), idle], "csr"), data.obs, genes)
    wide.write_h5ad(file := tmp_path / "s.h5ad")
    tracemalloc.start()
    study = read(file, **SETTINGS | {"target": "G*"}, predictors="G*", exclude="idle7*")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(study.roles.candidates) == 14 and peak < wide.n_obs * wide.n_vars
    monkeypatch.setattr(limits, "MOST_CELLS", 10**6)
    assert "only the 14 that the labels name" in notes(read(file, **SETTINGS))
    with pytest.raises(InputError, match=r"past the limit.*'predictors'"):
        read(file, **SETTINGS | {"intervened": None})


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
def test_repeated_names_and_a_missing_reader(tmp_path, monkeypatch):
    data = COUNTS.annotated()
    data.var_names = ["batch", "G1", "G1", "G1~1", *data.var_names[4:]]
    data.write_h5ad(file := tmp_path / "s.h5ad")
    names = read(file, **SETTINGS).table.schema.positions
    assert {"obs.batch", "batch", "G1", "G1~1", "G1~2"} <= names.keys()
    monkeypatch.setitem(sys.modules, "anndata.io", None)
    with pytest.raises(InputError, match=r"pip install anndata"):
        read(file, **SETTINGS)


def test_the_graph_is_found(graph):
    assert edges_of(graph) <= SCREEN.edges and len(graph.edges) > 0.6 * len(SCREEN.edges)
    target = graph.edges.target[0]
    assert set(graph[target].causes) == {a for a, b in edges_of(graph) if b == target}
    assert list(graph) == list(SCREEN.genes) and "false discovery rate" in said(graph)


def test_fdr_is_benjamini_and_hochbergs(graph):
    for seed in range(20):
        p_values = np.random.default_rng(seed).random(60) ** (1 + seed / 5)
        expected = stats.false_discovery_control(p_values) < 0.1
        assert list(p_values < discovery_level(p_values.tolist(), 0.1)) == list(expected)
    tested = graph.table.dropna(subset="p_value")
    counted = tested.p_value.mask(tested.status == "suspect", 1.0)
    assert list(stats.false_discovery_control(counted) < 0.1) == list(tested.status == "cause")
    causes = tested[(tested.status == "cause") & tested.route.str.contains("full|shortlist")]
    assert len(causes) and (causes.statistic > causes.threshold).all()


def test_a_data_frame_and_one_target_give_the_graphs_numbers(graph):
    frame, target = SCREEN.genes.astype(np.float32), graph.edges.target[0]
    settings = {"intervened": "auto", "preselect": 6}
    labels = SCREEN.cells.perturbation
    alone = wvm.find_causes(frame.drop(columns=target), frame[target], labels, **settings)
    some = wvm.find_graph(frame.assign(p=labels), "p", target=[target, "G0"], **settings)
    for result in (alone, some[target]):
        pd.testing.assert_series_equal(result.table.p_value, graph[target].table.p_value)


def test_noise_in_the_mediator_makes_no_indirect_edge():
    """G0 -> G1 -> y -> G2, each measured with as much noise as it has of its own."""
    named = []
    for seed in range(20):
        rng, knocked = np.random.default_rng(seed), np.repeat(np.arange(-4, 12).clip(-1), 100)
        levels = [0.0]
        for gene in (0, 1, 99, 2):
            levels.append(np.where(knocked == gene, -2, levels[-1]) + rng.normal(size=1600))
        genes = pd.DataFrame(
            {f"G{n}": rng.normal(size=1600) - 2 * (knocked == n) for n in range(12)}
        )
        genes["G0"], genes["G1"], y, genes["G2"] = levels[1:] + rng.normal(size=(4, 1600))
        labels = np.append(genes.columns, "control")[knocked]
        named += wvm.find_causes(genes, y, labels, intervened="auto", compare=[]).causes
    assert named.count("G1") >= 18 and len(named) - named.count("G1") <= 3


@pytest.mark.slow
def test_a_killed_screen_resumes_under_another_packing_to_the_librarys_numbers(graph, tmp_path):
    SCREEN.annotated().write_h5ad(tmp_path / "s.h5ad")
    process = subprocess.Popen([*WVM, *RUN], cwd=tmp_path)
    wait_for(lambda: len(list(tmp_path.glob("out/steps/**/polished.json"))) > 3)
    kill_tree(process.pid)
    process.wait()
    before = {
        path: time for path, time in step_times(tmp_path / "out").items() if "targets" in path
    }
    done = run_wvm(tmp_path, *RUN, "--fits-per-job", "30")
    assert done.returncode == 0, done.stderr
    assert step_times(tmp_path / "out").items() >= before.items()
    assert_same_table(tmp_path / "out", graph.table)
    written = pd.read_csv(tmp_path / "out/edges.tsv", sep="\t", float_precision="round_trip")
    pd.testing.assert_frame_equal(written, graph.edges, check_dtype=False, check_exact=True)


@pytest.mark.slow
def test_a_job_for_each_predictor_and_other_genes_in_the_same_folder(tmp_path):
    SCREEN.annotated().write_h5ad(tmp_path / "s.h5ad")
    for genes in (["G0", "G1", "G2"], ["G1", "G2", "G3", "G4"]):
        flags = ["--target", ",".join(genes[:2]), "--predictors", ",".join(genes), *FLAGS[2:]]
        assert run_wvm(tmp_path, "run", "s.h5ad", *flags, "--out", "out").returncode == 0
        assert list(json.loads((tmp_path / "out/summary.json").read_text())["targets"]) == genes[:2]
        assert set(pd.read_csv(tmp_path / "out/causes.tsv", sep="\t").predictor) == set(genes)
    two_targets = ["G5,G9" if word == "*" else word for word in RUN]
    assert run_wvm(tmp_path, *two_targets, "--fits-per-job", "6").returncode == 0
    settings = {"intervened": "auto", "correction": "fdr", "preselect": 6, "target": ["G5", "G9"]}
    graph = wvm.find_graph(SCREEN.annotated(), "perturbation", **settings)
    assert_same_table(tmp_path / "out", graph.table)
    assert any(tmp_path.glob("out/logs/fit_without/*/*.log"))


def test_many_sources_that_are_no_columns_make_a_screen_of_many_targets():
    study = screens.linear(0, genes=24, cells=30, controls=200)
    kept = ~study.cells.perturbation.isin(study.genes.columns[14:])
    table, labels = study.genes.loc[kept, "G12":], study.cells.perturbation[kept]
    graph = wvm.find_graph(table, labels, intervened="auto")
    plans = [result.plan for result in graph._study_result.targets]
    assert {plan.kind for plan in plans} == {"screen"}
    assert sum(bool(plan.skipped) for plan in plans) > len(plans) / 2
    assert (graph.effects.status != "undecided").any()
