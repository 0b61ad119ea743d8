"""The C code, against the definitions and against its NumPy twins."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import find, run_wvm, study_frame
from wvm.paper import compiled
from wvm.paper.distance import Distance
from wvm.paper.objective import Problem
from wvm.paper.solver import THOROUGH, minimise
from wvm.pipeline.layout import Layout
from wvm.settings import Settings

needs_library = pytest.mark.skipif(not compiled.library(), reason="the C code is not built")


@pytest.fixture(params=[pytest.param("compiled", marks=needs_library), "numpy"])
def either_way(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setenv("WVM_PURE_PYTHON", "1")
        assert compiled.library() is None


def test_an_installation_with_a_compiler_has_the_library():
    processor = Path("/proc/cpuinfo")
    if not (processor.exists() and "avx2" in processor.read_text() and shutil.which("cc")):
        pytest.skip("this needs Linux, AVX2 and a C compiler")
    assert compiled.library(), "The C sources have changed. Run `make install` again."


SIZES = [[1, 2, 3], [8] * 2, [10] * 40, [7, 9, 63, 64, 65], [500] * 5, [40, 2001, 8192], [9000] * 2]


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize("width", [0, 1, 6])
@pytest.mark.parametrize("ties", [False, True])
def test_a_minimums_value_is_the_definitions(sizes, width, ties):
    rng, distance = np.random.default_rng(0), Distance(sizes, 0.02)
    basis = rng.normal(size=(width, distance.rows)).astype(np.float32)
    offset = rng.standard_t(3, distance.rows).round(0 if ties else 9).astype(np.float32)
    (found,) = minimise(distance, [Problem(basis, offset, np.zeros(width))], THOROUGH)
    exact = distance.value(offset - found.coefficients @ basis)
    assert found.converged and found.value == pytest.approx(exact, rel=0.02, abs=1e-7)
    assert exact <= distance.value(offset.astype(float)) + 1e-9


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("sizes", [[300] * 6, [150, 200, 250, 300, 350, 1000]])
def test_a_descent_finds_the_invariant_coefficients(sizes):
    rng, distance = np.random.default_rng(1), Distance(sizes)
    shifts = np.array([distance.per_row(own) for own in rng.normal(0, 2, (3, len(sizes)))])
    basis = (shifts + rng.normal(size=shifts.shape)).astype(np.float32)
    truth = np.array([0.5, -0.3, 0.0])
    offset = (truth @ basis + 0.1 * rng.normal(size=distance.rows)).astype(np.float32)
    (found,) = minimise(distance, [Problem(basis, offset, np.zeros(3))], THOROUGH)
    np.testing.assert_allclose(found.coefficients, truth, atol=0.02)


@pytest.mark.usefixtures("either_way")
@needs_library
def test_the_sort_is_right_at_every_length():
    rng = np.random.default_rng(3)
    for rows in [*range(2, 140), *(2**power + more for power in range(8, 18) for more in (0, 1))]:
        distance, offset = Distance([rows] * 2), rng.normal(size=2 * rows).astype(np.float32)
        problem = Problem(np.empty((0, 2 * rows), np.float32), offset, np.zeros(0))
        (found,) = minimise(distance, [problem], THOROUGH)
        first, second = np.sort(offset.reshape(2, rows))
        assert found.value == pytest.approx(np.mean((first - second) ** 2) / 4, rel=0.003), rows


@needs_library
def test_both_ways_give_the_same_findings(monkeypatch):
    with_c = find(study_frame()).table
    monkeypatch.setenv("WVM_PURE_PYTHON", "1")
    without = find(study_frame()).table
    assert list(with_c.status) == list(without.status) == ["cause", "cause", "undecided"]
    np.testing.assert_allclose(with_c.statistic, without.statistic, rtol=0.02)


@needs_library
def test_the_solver_is_named_and_its_fits_are_kept_apart(monkeypatch, tmp_path):
    assert run_wvm(tmp_path, "--version").stdout.splitlines()[1] == "solver: compiled"
    with_c = Layout(Settings(), {})
    monkeypatch.setenv("WVM_PURE_PYTHON", "1")
    assert compiled.describe() == "numpy, as WVM_PURE_PYTHON is set"
    without = Layout(Settings(), {})
    assert with_c.folder("study") == without.folder("study")
    assert with_c.folder("fits") != without.folder("fits")
