"""The count model: its folds, tests and intervals, against peers and known truths."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import wvm
from benchmarks import bulk
from benchmarks.count_models import DESIGNS, Design, effects_of
from wvm.errors import InputError
from wvm.experiments.measurement import Measurement
from wvm.reading.arguments import from_data
from wvm.screens.fold_changes import Side, secant_variance
from wvm.settings import Settings
from wvm.study.split import split

COUNTS = {"intervened": "auto", "counts": "*"}


def p_values(table):
    settings = Settings.parse(COUNTS | {"target": "*", "adjust_for": "total"})
    table, settings, _ = from_data(table, "label", settings)
    contrasts = Measurement(split(table, settings)).contrasts
    return contrasts.p_value[np.isfinite(contrasts.shift)]


@pytest.mark.parametrize("totals", [(2, 30), (400, 90), (7, 6)])
@pytest.mark.parametrize("size", [3.0, 1e7])
def test_the_statistic_is_the_likelihood_ratio_of_two_negative_binomial_counts(totals, size):
    totals = np.array(totals)

    def deviance(means):
        return -2 * stats.nbinom.logpmf(totals, size, size / (size + means)).sum()

    common = optimize.minimize_scalar(deviance, bounds=(1, 400)).fun - deviance(totals)
    sides = (Side(total / (1 + total / size), 1 / (1 + total / size)) for total in totals)
    log_fold = np.log(totals[0] / totals[1])
    assert log_fold**2 / secant_variance(log_fold, *sides) == pytest.approx(common, rel=1e-4)


@pytest.mark.parametrize(
    "name", ["6 against 6, rare genes, a fifth as deep", "20 drugs in 15 bursty cells each"]
)
def test_unequal_depths_and_bursts_make_no_effects(name):
    found = np.concatenate([p_values(DESIGNS[name].draw(seed)[0]) for seed in range(15)])
    assert 0.025 < (found < 0.05).mean() < 0.06
    assert (found < 0.001).mean() < 0.0025


def test_a_single_burst_is_no_effect():
    table, _ = Design(100, 500, 0.3, 0.3, experiments=10, genes=12).draw(0)
    table.loc[len(table) - 1, "g0"] = 3000
    assert p_values(table).min() > 1e-3


def test_a_silenced_gene_is_found_and_bounded():
    table, _ = Design(3, 3, 100, 0.02, genes=100).draw(0)
    table["g0"] = [12, 9, 15, 0, 0, 0]
    silenced = effects_of(table).set_index("target").loc["g0"]
    assert (
        silenced.p_value < 1e-4 and silenced.ratio_low < silenced.ratio < silenced.ratio_high < 0.2
    )


def test_intervals_cover_the_folds_of_bursty_genes_and_agree_with_the_tests():
    table, truth = Design(12, 60, 20, 1.0, depth=3, genes=200).draw(0)
    table.loc[table.label == "drug0", truth.index] *= 2
    effects = effects_of(table)
    assert 0.85 < ((effects.ratio_low < 2) & (effects.ratio_high > 2)).mean() < 0.96
    excludes = (effects.ratio_low > 1) | (effects.ratio_high < 1)
    assert (excludes == (effects.p_value < 0.1)).all() and not excludes.all()


def test_a_gene_that_bursts_more_often_has_the_ratio_of_its_means():
    rng, label = np.random.default_rng(0), np.repeat(["control", "drug"], 40)
    rates = np.where(rng.random(80) < np.where(label == "drug", 0.6, 0.15), 60, 1)
    table = pd.DataFrame({"g": rng.poisson(rates), "label": label, "total": 1000})
    table["total"] += np.arange(80) % 2 * (table.g > 20)
    means = table.groupby("label").g.mean()
    assert effects_of(table).ratio.item() == pytest.approx(means.drug / means.control, rel=0.01)


@pytest.mark.parametrize("guides", [1, 2])
def test_folds_are_those_of_a_negative_binomial_regression(guides):
    rng, rows, names = np.random.default_rng(guides), 96, np.array([*"ABCD"])
    given = rng.random((rows, 4)).argsort(axis=1) < rng.integers(guides + 1, size=(rows, 1))
    # The first source is mostly in the batch where the gene is high.
    batch, total = rng.random(rows) < 0.3 + 0.5 * given[:, 0], rng.integers(2e4, 2e5, rows)
    rates = total * 1e-3 * np.exp(given @ [-2, 1.5, 0, 0.3] + 2 * batch)
    counts = rng.poisson(rng.gamma(10, rates / 10))
    labels = ["+".join(names[each]) or "control" for each in given]
    design = [(label, s) for label in sorted(set(labels)) for s in label.split("+")]
    table = pd.DataFrame({"g": counts, "total": total, "batch": np.where(batch, "x", "y")})
    ours = wvm.find_graph(
        table,
        labels,
        counts="g",
        adjust_for="total,batch",
        design=pd.DataFrame(design, columns=["label", "source"]).replace(
            {"source": {"control": ""}}
        ),
    ).effects.set_index("source")
    terms, family = np.c_[given, batch, np.ones(rows)], sm.families.NegativeBinomial(alpha=0.1)
    theirs = sm.GLM(counts, terms, family, exposure=total).fit(scale="X2")
    assert list(ours.index) == list(names)
    assert np.log(ours.ratio).to_numpy() == pytest.approx(theirs.params[:4], abs=0.01)
    widths = np.log(ours.ratio_high / ours.ratio_low).to_numpy()
    assert widths == pytest.approx(np.diff(theirs.conf_int(0.1))[:4, 0], rel=0.25)


@pytest.mark.filterwarnings("ignore:Transforming to str", "ignore:The dispersion trend")
def test_a_shallow_arm_gives_deseq2s_folds():
    table, truth = Design(6, 6, 30, 0.05, depth=0.2, genes=80).draw(0, 4.0)
    counts, labels = table[truth.index], table.label.map({"control": "WT", "drug0": "SNF2"})
    ours, theirs = bulk.by_wvm(counts, labels).loc[truth.index], bulk.by_deseq2(counts, labels)
    has_reads = counts[labels == "SNF2"].any()
    assert (ours.log2 - theirs.log2)[has_reads].abs().quantile(0.9) < 0.05
    assert (ours.found != theirs.found).sum() <= 2 < ours.found.sum()


def test_a_constant_fold_does_not_differ_between_strata():
    rng = np.random.default_rng(0)
    label, day = np.tile(["control", "drug"], 1000), np.repeat(["early", "late"], 1000)
    total = rng.integers(5000, 20_000, 2000)
    rates = total * np.where(day == "early", 2e-5, 2e-3) * np.where(label == "drug", 3, 1)
    table = pd.DataFrame({"g": rng.poisson(rates), "total": total, "label": label, "day": day})
    (effect,) = wvm.find_graph(table, ["label", "day"], adjust_for="total", **COUNTS).effects.iloc
    assert effect.ratio == pytest.approx(3, rel=0.05) and effect.heterogeneity_p_value > 0.05


@pytest.mark.parametrize("depth", [[], ["total"]])
def test_rows_without_reads_are_left_out_with_a_warning(depth):
    table, truth = Design(6, 6, 100, 0.05, genes=12).draw(0)
    table = table[[*truth.index, "label", *depth]]
    empty = (table.tail(3) * 0).assign(label="drug0")
    clean, found = (
        wvm.find_graph(each, "label", adjust_for=depth, **COUNTS)
        for each in (table, pd.concat([table, empty], ignore_index=True))
    )
    pd.testing.assert_frame_equal(found.effects, clean.effects)
    assert ((clean.effects.low > 0) == (clean.effects.ratio_low > 1)).all()
    assert any("no reads at all: 3 of 15 rows" in warning for warning in found["g0"].warnings)


def test_logarithms_are_refused_and_estimated_counts_are_not():
    table, truth = Design(3, 3, 100, 0.05, genes=12).draw(0)
    with pytest.raises(InputError, match="look like logarithms"):
        wvm.find_graph(np.log1p(table[truth.index]), table.label, **COUNTS)
    assert wvm.find_graph(table[truth.index] * 0.93, table.label, **COUNTS).effects.ratio.all()


@pytest.mark.parametrize(
    ("controls", "common", "reference"),
    [(4, 0.0, "the median source"), (4, 9.0, "DMSO"), (60, 0.0, "DMSO")],
)
def test_the_reference_is_what_an_effect_was_measured_against(controls, common, reference):
    drugs = np.repeat(["DMSO", *(f"drug{n}" for n in range(12))], [controls, *[4] * 12])
    y = np.random.default_rng(0).normal(common * (drugs != "DMSO"))
    effects = wvm.find_graph(pd.DataFrame({"y": y}), drugs, intervened="auto").effects
    assert set(effects.reference) == {reference}
    assert effects.effect.to_numpy() == pytest.approx(effects["mean"] - effects.reference_mean)
