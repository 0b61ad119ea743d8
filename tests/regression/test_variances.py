"""The variances beside R's estimatr and survival, which conda-forge has."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from wvm.regression import variances
from wvm.regression.cox import fit_cox
from wvm.regression.least_squares import Nuisance, least_squares


def trial(rows=150):
    """Clusters of unequal sizes, which cross the sites. One arm follows them, and one does not."""
    rng = np.random.default_rng(0)
    cluster = np.unique(rng.geometric(0.12, rows), return_inverse=True)[1]
    table = pd.DataFrame({"cluster": cluster, "row": range(rows), "whole": cluster % 2})
    table = table.assign(site=rng.integers(4, size=rows), batch=rng.integers(3, size=rows))
    table = table.assign(mixed=rng.integers(2, size=rows), level=rng.normal(size=99)[cluster])
    table["y"] = rng.normal(size=99)[cluster] + (1 + table.whole) * rng.normal(size=rows)
    table["days"] = np.ceil(rng.exponential(4 * np.exp(table.y / 3)))  # with many ties
    return table.assign(died=1 * (rng.random(rows) < 0.7))


def by_r(table, package, code):
    """Return the matrix that R's code makes of the table `d`."""
    if not shutil.which("Rscript"):
        pytest.skip("needs Rscript, with r-estimatr and r-survival")
    script = f"library({package}); d <- read.csv(file('stdin')); write.csv({code}, row.names=FALSE)"
    written = table.to_csv(index=False)
    printed = subprocess.check_output(["Rscript", "-e", script], input=written, text=True)
    return pd.read_csv(io.StringIO(printed)).to_numpy()


@pytest.mark.r
@pytest.mark.parametrize(
    ("arms", "factors", "clusters"),
    [
        (["whole", "mixed"], ["site", "batch"], "cluster"),
        (["mixed"], ["cluster", "batch"], "cluster"),
        (["whole", "mixed"], ["site"], "row"),
    ],
)
def test_cr2_and_its_df_are_estimatrs(arms, factors, clusters):
    table = trial()
    numbers = [] if "cluster" in factors else ["level"]
    terms = " + ".join([*arms, *numbers, *(f"factor({name})" for name in factors)])
    model = f"lm_robust(y ~ {terms}, d, clusters={clusters}, se_type='CR2')"
    expected = by_r(table, "estimatr", f"with({model}, cbind(coefficients, std.error, df))")

    nuisance = Nuisance(*([table[name].to_numpy() for name in own] for own in (factors, numbers)))
    fit = least_squares(table[arms].to_numpy().T, table[["y"]].to_numpy(), nuisance)
    robust = variances.cluster_robust(fit, None if clusters == "row" else table.cluster.to_numpy())
    ours = np.column_stack([fit.slopes, np.sqrt(robust.variance), robust.df])
    np.testing.assert_allclose(ours, expected[1 : len(arms) + 1], rtol=1e-6)


@pytest.mark.r
@pytest.mark.parametrize("clusters", ["cluster", "row"])
def test_coxs_robust_errors_are_survivals(clusters):
    table = trial()
    model = f"coxph(Surv(days, died) ~ whole + level + strata(site), d, cluster={clusters})"
    expected = by_r(table, "survival", f"with({model}, cbind(coefficients, sqrt(diag(var))))")

    features = np.array([np.ones(len(table)), table.whole, table.level])
    times = np.where(table.died, table.days, -table.days)
    fitted = fit_cox(features[None], times, table.site.to_numpy())
    variance = variances.sandwich(fitted.influences(features), table[clusters].to_numpy())
    ours = np.column_stack([fitted.coefficients[0, 1:], np.sqrt(variance)])
    np.testing.assert_allclose(ours, expected, rtol=1e-3)


def test_the_classical_variance_and_hc2_are_statsmodels():
    table = trial()
    nuisance = Nuisance([table.site.to_numpy()], [table.level.to_numpy()])
    fit = least_squares(table[["whole"]].to_numpy().T, table[["y"]].to_numpy(), nuisance)
    expected = smf.ols("y ~ whole + level + C(site)", table).fit()
    robust = variances.cluster_robust(fit, None).variance
    assert variances.classical(fit).item() == pytest.approx(expected.bse["whole"] ** 2)
    assert robust.item() == pytest.approx(expected.HC2_se["whole"] ** 2)


def test_the_jackknife_leaves_each_block_out_in_turn():
    table = trial().sort_values("site")
    whole = smf.ols("y ~ level", table).fit()
    others = [smf.ols("y ~ level", table[table.site != n]).fit().params for n in range(4)]
    expected = ((np.array(others) - whole.params.to_numpy()) ** 2).sum(axis=0) * 3 / 4
    sizes = tuple(np.bincount(table.site))
    fit = least_squares(table[["level"]].to_numpy().T, table[["y"]].to_numpy(), None)
    np.testing.assert_allclose(variances.jackknife(fit, sizes), expected[1:])


def test_an_arm_of_one_cluster_has_no_df():
    table = trial()
    arms = np.array([table.cluster == 0, table.cluster % 2 == 1], float)
    fit = least_squares(arms, table[["y"]].to_numpy(), None)
    alone, several = variances.cluster_robust(fit, table.cluster.to_numpy()).df[:, 0]
    assert alone == 0 < several
