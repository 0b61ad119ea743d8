"""A screen that is too large for memory. The limit is lowered, so that a small one is."""

import errno
import gc
import io
import json
import tempfile
import tracemalloc

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import wvm
from benchmarks import screens
from benchmarks.design_study import by_experiments
from tests.helpers import run_wvm
from tests.tables import notes, read
from wvm.cli.check_command import check
from wvm.errors import InputError
from wvm.experiments import contrasts
from wvm.pipeline.store import DamagedFileError, open_cells, write_array
from wvm.reading import limits
from wvm.settings import Settings
from wvm.study.table import ColumnsOnDisk

SCREEN = screens.realistic(0, genes=20, cells=80, controls=400, mean=2.0)
ANALYSIS = {"intervened": "auto", "log": "*", "adjust_for": ["depth", "batch"]}
SETTINGS = {"target": "*", "environment": "perturbation", **ANALYSIS}


@pytest.fixture
def lower_limit(monkeypatch):
    def lower(cells=10_000):
        monkeypatch.setattr(limits, "MOST_CELLS", cells)
        monkeypatch.setattr("wvm.reading.genes._BLOCK_CELLS", 7000)

    return lower


def test_columns_come_back_from_the_disk_as_they_went(tmp_path):
    values = np.random.default_rng(0).normal(size=(5, 37)) * (np.arange(37) % 3 > 0)
    values[1], values[2, :3] = 0.0, (np.nan, np.inf, 1e-310)
    columns = ColumnsOnDisk.temporary(*values.shape)
    columns[3] = np.ones(37)
    for position in (4, 0, 2, 1, 3):
        columns[position] = values[position]
    write_array(path := tmp_path / "cells.npy", columns)
    for stored in (columns, open_cells(path)):
        np.testing.assert_array_equal([stored[n] for n in range(5)], values)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(DamagedFileError):
        open_cells(path)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_a_streamed_table_is_the_one_in_memory(form, tmp_path, lower_limit):
    data, counts = SCREEN.annotated(), SCREEN.genes.to_numpy().copy()
    counts[:, 4] += 1
    counts[7, 5] = -999
    data.X, data.obs_names = form(counts), "cell" + data.obs_names
    data.write_h5ad(file := tmp_path / "s.h5ad")
    wells = pd.DataFrame({"cell": data.obs_names, "well": "A"})[:0:-1]
    wells.to_csv(samples := tmp_path / "wells.csv", index=False)
    given = SETTINGS | {"exclude": "G3", "missing_values": "G5=-999", "samples": str(samples)}
    held = read(file, **given)
    lower_limit()
    streamed = read(file, **given)
    assert streamed.table.is_streamed and not held.table.is_streamed
    assert streamed.table.schema == held.table.schema and "too large for memory" in notes(streamed)
    for position, values in enumerate(held.table.values):
        np.testing.assert_array_equal(streamed.table.values[position], values)


def test_the_effects_are_those_of_the_experiment_route_alone(lower_limit):
    alone = by_experiments(SCREEN.annotated(), "perturbation", **ANALYSIS)
    expected = {
        (one.source, result.target): (one.estimate.value, one.p_value)
        for result in alone
        for one in result.effects
        if one.p_value < 0.01
    }
    lower_limit()
    graph = wvm.find_graph(SCREEN.annotated(), "perturbation", **ANALYSIS)
    found = {
        (row.source, row.target): (row.status != "undecided", row.effect, row.p_value)
        for row in graph.effects.itertuples()
    }
    # The statuses may differ, as a streamed table gives every experiment the same level.
    assert {pair: own[1:] for pair, own in found.items()} == expected
    named = {pair for pair, (moves, _, _) in found.items() if moves}
    assert len(named & SCREEN.paths) > 15 and len(named - SCREEN.paths) <= 3
    listed = set(zip(graph.table.predictor, graph.table.target, strict=True))
    assert listed == set(found) and "too large for memory" in " ".join(graph["G0"].warnings)


@pytest.mark.slow
def test_memory_does_not_follow_the_matrix(tmp_path, monkeypatch):
    cells, genes = 4000, 2000
    matrix = sparse.random(cells, genes, 0.2, "csr", np.float32, np.random.default_rng(0))
    labels = pd.DataFrame({"perturbation": ["control", "G0", "G1", "G2"] * (cells // 4)})
    names = pd.DataFrame(index=[f"G{n}" for n in range(genes)])
    anndata.AnnData(matrix, labels.rename(index=str), names).write_h5ad(tmp_path / "s.h5ad")
    monkeypatch.setattr(limits, "MOST_CELLS", 10**6)
    monkeypatch.setattr("wvm.reading.genes._BLOCK_CELLS", 2**17)
    monkeypatch.setattr("wvm.screens.controls.CELLS_PER_CHUNK", 2**15)
    monkeypatch.setattr(contrasts, "CELLS_PER_CHUNK", 2**15)
    stored = anndata.read_h5ad(tmp_path / "s.h5ad", backed="r")
    given = {"target": "G5", "predictors": "*", "intervened": "auto"}
    wvm.find_graph(stored, "perturbation", **given)  # The first call imports modules.
    tracemalloc.start()
    graph = wvm.find_graph(stored, "perturbation", **given)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert list(graph) == ["G5"] and peak < cells * genes


def test_without_the_experiment_route_it_is_refused(tmp_path, lower_limit):
    SCREEN.annotated().write_h5ad(file := tmp_path / "s.h5ad")
    lower_limit()
    for change in ({"intervened": None}, {"threshold": "bootstrap"}):
        with pytest.raises(InputError, match="past the limit of 10,000 values"):
            read(file, **SETTINGS | change)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("full_from", [0, 1])
def test_a_full_disk_is_named_as_the_reason(full_from, tmp_path, lower_limit, monkeypatch):
    class Full(io.BytesIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    # Only a buffered file, as a real one is, fails a second time when it is closed.
    disks = iter([io.BytesIO] * full_from + [Full])
    SCREEN.annotated().write_h5ad(file := tmp_path / "s.h5ad")
    lower_limit()
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: io.BufferedRandom(next(disks)()))
    with pytest.raises(InputError, match=r"No space left.*TMPDIR"):
        read(file, **SETTINGS)
    gc.collect()


def test_check_says_that_it_will_be_streamed(tmp_path, lower_limit, capsys):
    SCREEN.annotated().write_h5ad(file := tmp_path / "s.h5ad")
    lower_limit()
    check(Settings.parse(SETTINGS | {"data": str(file), "out": str(tmp_path / "out")}), "2")
    printed = capsys.readouterr().out
    assert "too large for memory" in printed and "2 to analyse 20 target(s)" in printed


@pytest.mark.slow
def test_the_workflow_streams_a_file_past_the_real_limit(tmp_path):
    cells, genes, rng = 26_000, 20_000, np.random.default_rng(0)
    labels = np.repeat(["control", "G0"], cells // 2)
    first = rng.poisson(np.where(labels == "G0", 1, 4)[:, None], (cells, 2))
    matrix = sparse.hstack([sparse.csr_array(first), sparse.csr_array((cells, genes - 2))], "csr")
    obs = pd.DataFrame({"perturbation": labels}).rename(index=str)
    names = pd.DataFrame(index=[f"G{n}" for n in range(genes)])
    anndata.AnnData(matrix.astype(np.float32), obs, names).write_h5ad(tmp_path / "s.h5ad")
    flags = "--target G0,G1 --predictors * --environment perturbation --intervened auto --out out"
    done = run_wvm(tmp_path, "run", "s.h5ad", *flags.split())
    assert done.returncode == 0, done.stderr
    (effect,) = pd.read_csv(tmp_path / "out/effects.tsv", sep="\t").itertuples()
    assert (effect.source, effect.target) == ("G0", "G1") and effect.low < -3 < effect.high
    assert json.loads((tmp_path / "out/summary.json").read_text())["targets"]["G1"]["rows"] == cells
    assert "too large for memory" in (tmp_path / "out/report.html").read_text()
