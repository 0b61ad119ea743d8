"""Today's code beside each release's, which is taken from the git history."""

import io
import os
import re
import subprocess
import sys
import tarfile

import pandas as pd
import pytest

import wvm
from benchmarks.generators import small
from tests.helpers import ROOT, assert_same_table, run_snakemake, run_wvm

RELEASES = ["67fc6fe"]
PROGRAM = """
import sys, wvm
study = wvm.simulate(1, predictors=9, causes=3, degree=4, rows=150, environments=8)
table = wvm.find_causes(study.X, study.y, study.environments, resamples=20, **{settings}).table
table.to_csv(sys.stdout, index=False)
"""
SCRIPT = """
import wvm
print(wvm.__version__)
study = wvm.simulate(seed=2, predictors=6, causes=2, degree=3, rows=200, environments=12)
result = wvm.find_causes(study.X, study.y, study.environments, alpha=0.05, compare=["ols"])
print(sorted(result.causes), sorted(study.causes), 0 <= result.model_p_value <= 1, result.warnings)
print(list(result.table)[:13], result.table.dtypes[:13].tolist(), type(result).__name__)
result.write_report("report.html")
selector = wvm.WVMSelector(resamples=20).fit(study.X, study.y, environments=study.environments)
print(sorted(selector.causes_), selector.transform(study.X).sum(), selector.get_support())
print(type(selector.result_).__name__, wvm.wasserstein_variance([[0, 1], [2, 5, 7]], [1, 2]))
"""
OFF = {"shortlist": False, "rogue": "keep"}


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    archive = subprocess.run(["git", "archive", request.param], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"the history does not hold {request.param}")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def table_from(folder, settings):
    command = [sys.executable, "-c", PROGRAM.format(settings=settings)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return pd.read_csv(io.StringIO(done.stdout), dtype=str)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("then", "now"),
    [
        ({"threshold": "bootstrap", "starts": 1}, {}),
        ({"threshold": "asymptotic", "correction": "holm"}, {}),
        ({"threshold": "bootstrap", "model": "spline"}, {}),
        ({"combine": True, "intervals": True}, OFF),
    ],
)
def test_without_the_shortlist_every_number_is_the_releases(release, then, now):
    earlier, today = table_from(release, then), table_from(ROOT, then | now)
    assert "route" in today and "route" not in earlier  # so each ran its own code
    pd.testing.assert_frame_equal(today[earlier.columns], earlier)


@pytest.mark.slow
def test_a_script_for_the_release_runs_unchanged(release, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    then, now = (
        subprocess.check_output(
            [sys.executable, "script.py"], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(code)}
        ).splitlines()
        for code in (release, ROOT)
    )
    assert then[0] != now[0] and then[1:] == now[1:]


@pytest.mark.slow
def test_a_releases_config_and_results_folder_are_taken_up(release, tmp_path):
    """Four environments that only shift: the release finds nothing, and today's code does."""
    study = small(3, changes=["shift"])
    study.X.assign(y=study.y, site=study.environments).to_csv(data := tmp_path / "d.csv")
    config, out = tmp_path / "wvm.yaml", tmp_path / "out"
    flags = ["--target", "y", "--environment", "site", "--out", out, "--fits-per-job", "9"]
    assert run_wvm(release, "init", data, *flags, "--configfile", config).returncode == 0
    # Every setting that it had, at its default.
    config.write_text(re.sub(r"^# (\w+:)", r"\1", config.read_text(), flags=re.M))
    assert run_wvm(release, "run", "--configfile", config).returncode == 0
    earlier = {name: (out / name).read_bytes() for name in ("causes.tsv", "report.html")}
    assert b"route" not in earlier["causes.tsv"]

    done = run_wvm(tmp_path, "run", "--configfile", config)
    assert done.returncode == 0 and done.stderr.startswith("Note:"), done.stderr
    assert "findings differ from those of wvm 0.1.0" in done.stderr and "Newly" in done.stderr
    assert (out / "causes.0.1.0.tsv").read_bytes() == earlier["causes.tsv"]
    assert (out / "report.0.1.0.html").read_bytes() == earlier["report.html"]
    assert_same_table(out, wvm.find_causes(study.X, study.y, study.environments).table)
    assert "0.1.0" not in run_wvm(tmp_path, "run", "--configfile", config).stderr
    assert run_snakemake(tmp_path, "--configfile", config).returncode == 0
    assert (out / "causes.0.1.0.tsv").read_bytes() == earlier["causes.tsv"]
