"""A small study with known causes, and ways to run the product on it."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import wvm

ROOT = Path(__file__).parents[1]
WVM = [sys.executable, "-m", "wvm"]
QUICK = {"resamples": 20}
QUICK_FLAGS = ["--target", "y", "--environment", "site", "--resamples", "20", "--out", "out"]
QUICK_FLAGS += ["--fits-per-job", "1"]  # as plain Snakemake has it


def study_frame(seed=0, rows=100, sites=10):
    """y = a - b + noise; `child` is an effect of y."""
    rng = np.random.default_rng(seed)
    parts = []
    for site in range(sites):
        a, b, own = rng.normal(0, 1, (3, 1)) + rng.uniform(0.5, 3, (3, 1)) * rng.normal(
            size=(3, rows)
        )
        y = a - b + rng.normal(size=rows)
        parts.append(pd.DataFrame({"site": f"s{site}", "a": a, "b": b, "child": y + own, "y": y}))
    return pd.concat(parts, ignore_index=True)


def find(frame, target="y", **settings):
    predictors = frame.drop(columns=[target, "site"])
    return wvm.find_causes(predictors, frame[target], frame["site"], **(QUICK | settings))


def row(result, predictor):
    return result.table.set_index("predictor").loc[predictor]


def run_wvm(folder, *words, **options):
    return subprocess.run([*WVM, *words], cwd=folder, capture_output=True, text=True, **options)


def run_snakemake(folder, *words, snakefile=ROOT / "Snakefile"):
    command = [sys.executable, "-m", "snakemake", "-s", snakefile, "--cores", "2", *words]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def copy_run(finished, tmp_path):
    return Path(shutil.copytree(finished, tmp_path / "copy"))


def step_times(out):
    """When each job's result was written."""
    paths = (out / "steps").glob("data-*/**/*.json")
    return {str(path.relative_to(out)): path.stat().st_mtime_ns for path in paths}


def said(result):
    """Return a result's printed summary as one line, however it was wrapped."""
    return " ".join(str(result).split())


def assert_same_table(out, table):
    written = pd.read_csv(
        out / "causes.tsv",
        sep="\t",
        float_precision="round_trip",
        keep_default_na=False,
        na_values="",
    )
    text = ["target", "predictor", "status", "found_by", "note", "route", "reason"]
    assert (
        written[text].astype(object).fillna("").astype(str).to_numpy().tolist()
        == table[text].to_numpy().tolist()
    )
    pd.testing.assert_frame_equal(
        written.drop(columns=text), table.drop(columns=text), check_exact=True
    )
