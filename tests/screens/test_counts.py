"""Borrowing strength across columns, and the `counts` setting."""

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import wvm
from benchmarks import bulk
from tests.helpers import ROOT, run_wvm
from wvm.api import analysed
from wvm.errors import InputError
from wvm.reading import limits
from wvm.reading.load import load
from wvm.screens.screen_errors import moderated
from wvm.settings import Settings

YEAST = ROOT.parent / "shared/data/screens/yeast.parquet"
LABELS = pd.Series(["WT"] * 3 + ["SNF2"] * 3, list("abcdef"))


def samples(seed=0, genes=200, changed=40):
    """Negative binomial counts at unequal depths. The first genes go up fourfold, or down."""
    rng = np.random.default_rng(seed)
    log2 = np.where(np.arange(genes) < changed, 2.0 * (-1) ** np.arange(genes), 0)
    depths = np.array([0.4, 1, 0.7, 2, 1.5, 3])[:, None]
    means = depths * rng.lognormal(5.5, 1, genes) * 2 ** np.outer(LABELS == "SNF2", log2)
    counts = rng.poisson(rng.gamma(50, means / 50))
    return pd.DataFrame(counts, LABELS.index, [f"g{n}" for n in range(genes)]), log2


def cells(seed=0, rows=1500):
    """Sparse counts of 60 genes. Losing g0 halves g1, and leaves the cells twice as deep."""
    rng, label = np.random.default_rng(seed), np.repeat(["g0", "control"], rows)
    rates = np.full((2 * rows, 60), 0.6) * rng.lognormal(0.7 * (label == "g0"), 0.3)[:, None]
    rates[label == "g0", :2] *= 0.2, 0.5
    table = pd.DataFrame(rng.poisson(rates), columns=[f"g{n}" for n in range(60)])
    return table, label


def test_moderation_recovers_the_prior_that_drew_the_variances():
    rng = np.random.default_rng(0)
    true = 3.0 * 8 / rng.chisquare(8, 20_000)
    estimates = true * rng.chisquare(4, len(true)) / 4
    shrunken, freedoms = moderated(estimates, np.full(len(true), 4.0))
    assert np.median(freedoms) == pytest.approx(4 + 8, abs=0.8)
    assert np.median(shrunken / ((8 * 3.0 + 4 * estimates) / 12)) == pytest.approx(1, abs=0.03)
    statistics = rng.normal(0, np.sqrt(true / shrunken))
    assert (2 * stats.t.sf(abs(statistics), freedoms) < 0.01).mean() == pytest.approx(
        0.01, rel=0.25
    )


def test_columns_in_unrelated_units_borrow_next_to_nothing():
    estimates = 10.0 ** np.random.default_rng(0).uniform(-8, 8, 200)
    assert moderated(estimates, np.full(200, 4.0))[1].max() < 4.5


def test_three_replicates_give_what_deseq2_gives():
    table, log2 = samples()
    ours, theirs = bulk.by_wvm(table, LABELS).loc[table.columns], bulk.by_deseq2(table, LABELS)
    assert (ours.log2 - theirs.log2).abs().median() < 0.03
    assert ours.found[log2 != 0].all() and theirs.found[log2 != 0].all()
    assert ours.found[log2 == 0].sum() <= 0.2 * ours.found.sum()


def test_q_values_are_benjamini_and_hochbergs_and_ratios_cover_the_truth():
    table, log2 = samples(1)
    effects = wvm.find_graph(table, LABELS, intervened="auto", counts="*").effects
    assert effects.q_value.to_numpy() == pytest.approx(
        stats.false_discovery_control(effects.p_value)
    )
    effects = effects.set_index("target").loc[table.columns]
    assert effects.log2_fold.to_numpy() == pytest.approx(np.log2(effects.ratio))
    covered = (effects.ratio_low < 2**log2) & (2**log2 < effects.ratio_high)
    assert 0.82 < covered.mean() < 0.97


def test_samples_that_differ_by_depth_alone_seldom_give_any_effect():
    found = [bulk.by_wvm(samples(seed, 60, 0)[0], LABELS).found.any() for seed in range(20)]
    assert sum(found) <= 5


@pytest.mark.parametrize("form", ["frame", "anndata", "streamed"])
def test_sparse_cells_give_the_true_fold_in_any_form(form, tmp_path, monkeypatch):
    table, label = cells()
    data = table.assign(label=label)
    if form != "frame":
        data = anndata.AnnData(sparse.csr_matrix(table.astype("float32")))
        data.var_names, data.obs["label"] = table.columns, label
    if form == "streamed":
        monkeypatch.setattr(limits, "MOST_CELLS", 50_000)
    settings = {"target": ["g1", "g2", "g3"], "predictors": "*", "threshold": "guarded"}
    graph = wvm.find_graph(data, "label", intervened="auto", counts="*", **settings)
    effects = graph.effects.set_index("target")
    # The fold is in the share of all reads, and its standard error is 0.03.
    assert effects.ratio["g1"] == pytest.approx(0.5 * 60 / 58.7, abs=0.09)
    assert list(effects.index[effects.q_value < 0.05]) == ["g1"]
    assert not any("raw counts" in warning for warning in graph["g1"].warnings)


def test_raw_counts_without_the_setting_are_warned_of():
    graph = wvm.find_graph(samples()[0], LABELS, intervened="auto", target="g1")
    assert any("--counts" in warning for warning in graph["g1"].warnings)


def test_a_sample_sheets_columns_are_no_genes(tmp_path):
    table = samples(genes=40, changed=4)[0].assign(single=[1, 0, 0, 0, 0, 0])
    table.T.rename_axis("gene").to_csv(tmp_path / "counts.csv")
    sheet = pd.DataFrame({"strain": LABELS, "replicate": [1, 2, 3] * 2}).rename_axis("sample")
    sheet.to_csv(tmp_path / "samples.csv")
    given = {"target": "*", "counts": "*", "environment": "strain", "intervened": "auto"}
    settings = Settings.parse(given | {"samples": str(tmp_path / "samples.csv")})
    targets = analysed(load([tmp_path / "counts.csv"], settings), settings).targets
    assert [one.target for one in targets] == list(table)
    assert {one.outcome for one in targets} == {"continuous"}


def test_the_only_source_is_told_why_it_has_no_causes():
    graph = wvm.find_graph(
        samples()[0], LABELS.replace("SNF2", "g0"), intervened="auto", counts="*"
    )
    assert list(graph.errors) == ["g0"] and "is on 'g0' itself" in graph.errors["g0"]


def test_a_negative_count_is_refused_by_name():
    table = samples()[0]
    table.loc["c", "g7"] = -1
    with pytest.raises(InputError, match="'g7' is -1"):
        bulk.by_wvm(table, LABELS)


@pytest.mark.slow
def test_the_command_gives_the_librarys_folds(tmp_path):
    table = samples()[0]
    table.assign(strain=LABELS).to_csv(tmp_path / "s.csv", index=False)
    flags = ["--target", "*", "--environment", "strain", "--intervened", "auto", "--counts", "*"]
    done = run_wvm(tmp_path, "run", "s.csv", *flags, "--out", "out")
    assert done.returncode == 0 and "Acting on SNF2 lowers" in done.stdout, done.stderr
    written = pd.read_csv(tmp_path / "out/effects.tsv", sep="\t").set_index("target").log2_fold
    assert written.to_dict() == pytest.approx(bulk.by_wvm(table, LABELS).log2.to_dict())


@pytest.mark.slow
@pytest.mark.skipif(not YEAST.exists(), reason=f"no yeast at {YEAST}")
def test_real_yeast():
    records = pd.DataFrame(bulk.draws(YEAST)).median()
    assert records["wvm: found"] >= 0.8 * records["PyDESeq2: found"]
    assert records["wvm: % confirmed"] >= 95 and records["wvm: among wild types"] == 0
