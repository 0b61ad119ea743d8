"""`--sdm conda`, with a real conda. It solves an environment, so it runs only when asked for."""

import os
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import QUICK_FLAGS, run_wvm
from tests.reading.test_objects import annotated


@pytest.mark.conda
def test_the_work_is_done_by_condas_python_though_a_venvs_comes_first(tmp_path, monkeypatch):
    conda = shutil.which("conda")
    assert conda, "Put conda on the PATH."
    # This is what a shell has when conda's base is active, and then a venv.
    base = Path(conda).resolve().parents[1]
    active = {"CONDA_PREFIX": base, "CONDA_SHLVL": 1, "CONDA_DEFAULT_ENV": "base"}
    active["PATH"] = os.pathsep.join(
        map(str, [Path(sys.executable).parent, base / "bin", os.environ["PATH"]])
    )
    for name, value in active.items():
        monkeypatch.setenv(name, str(value))

    data = annotated()
    data.var_names, data.obs.columns = ["a", "b", "y"], ["site"]
    data.write_h5ad(tmp_path / "s.h5ad")
    flags = [*QUICK_FLAGS, "--fits-per-job", "auto", "--", "--sdm", "conda"]
    done = run_wvm(tmp_path, "run", "s.h5ad", *flags)
    assert done.returncode == 0, done.stderr
    assert set(pd.read_csv(tmp_path / "out/causes.tsv", sep="\t").predictor) >= {"a", "b"}
    logs = [log for log in (tmp_path / "out/logs").rglob("*.log") if log.name != "snakemake.log"]
    pythons = {log.read_text().splitlines()[0].partition(" under ")[2] for log in logs}
    assert len(logs) >= 4 and len(pythons) == 1 and "/.snakemake/conda/" in pythons.pop()
