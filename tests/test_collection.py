"""Parallel workers must all collect the same tests, or pytest-xdist refuses to run any."""

import os
import subprocess
import sys

import pytest

from tests.helpers import ROOT

# The empty `-m` includes the tests that are deselected by default.
COLLECT = """
import sys, time
time.time = lambda: float(sys.argv[1])
import pytest
sys.exit(pytest.main(["--collect-only", "-q", "-m", "", "-p", "no:cacheprovider"]))
"""


def collected_ids(clock, hash_seed):
    done = subprocess.run(
        [sys.executable, "-c", COLLECT, str(clock)],
        cwd=ROOT,
        env=os.environ | {"PYTHONHASHSEED": str(hash_seed), "PYTEST_ADDOPTS": ""},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return [line for line in done.stdout.splitlines() if line.startswith("tests/") and "::" in line]


@pytest.mark.slow
def test_ids_depend_on_neither_the_clock_nor_hash_order():
    # The two times differ in every byte, and in every field from the year to the second.
    first = collected_ids(clock=1_700_000_000, hash_seed=1)
    second = collected_ids(clock=1_812_345_678, hash_seed=2)
    assert first
    assert first == second
