"""Today's code beside each release's, which is taken from the git history."""

import io
import subprocess
import sys
import tarfile

import pandas as pd
import pytest

from tests.helpers import QUICK_FLAGS, ROOT, run_wvm, study_frame

RELEASES = ["67fc6fe"]
PROGRAM = """
import sys, wvm
study = wvm.simulate(1, predictors=9, causes=3, degree=4, rows=150, environments=8)
table = wvm.find_causes(study.X, study.y, study.environments, resamples=20, **{settings}).table
table.to_csv(sys.stdout, index=False)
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
def test_a_releases_results_folder_is_taken_up(release, finished, tmp_path):
    study_frame().to_csv(tmp_path / "study.csv", index=False)
    flags = [tmp_path / "study.csv", *QUICK_FLAGS, "--out", tmp_path / "out", "--fits-per-job", "9"]
    assert run_wvm(release, "run", *flags).returncode == 0
    assert "route" not in (tmp_path / "out/causes.tsv").read_text()
    assert run_wvm(tmp_path, "run", *flags).returncode == 0
    assert (tmp_path / "out/causes.tsv").read_bytes() == (finished / "out/causes.tsv").read_bytes()
