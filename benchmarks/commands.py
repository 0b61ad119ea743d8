"""Time `wvm run` from the command to the report, on two cores. Run it on an idle machine.

    python -m benchmarks.commands example [--beside COMMIT]
    python -m benchmarks.commands stroke stroke-trial.parquet
    python -m benchmarks.commands stem stem-cells.parquet
    python -m benchmarks.commands ozone ozone.parquet

`--beside` also times the code of another commit, by turns with this one. The ozone is also timed in
a script that fits one regression to it.
"""

import argparse
import compileall
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.tables import markdown
from wvm.pipeline.layout import EARLY_EFFECTS

_ROOT = Path(__file__).parents[1]
_FLAGS = {
    "example": "",
    "stroke": "--target ID14 --environment COUNTRY --exclude TD,DIED",
    "stem": "--target * --environment perturbation --intervened auto --adjust-for day",
    "ozone": "--target O3 --environment month",
}
_ONE_REGRESSION = """
import sys, pandas, statsmodels.formula.api as smf
table = pandas.read_parquet(sys.argv[1])
terms = " + ".join(table.columns.drop(["O3", "month"]))
print(smf.ols(f"O3 ~ {terms} + C(month)", table).fit().summary())
"""
# A commit without the experiment route refuses these, and is timed without them.
_ARMS = {"stroke": ["--randomised", "RXASP,RXHEP"]}


def timed(code: Path, name: str, data: list[str]) -> tuple[float, float]:
    """The seconds until a screen's early effects, if there are any, and until the end."""
    has_arms = "randomised" in (code / "wvm/settings.py").read_text()
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "wvm", "run", *data, "--out", out, "--cores", "2"]
        command += _FLAGS[name].split() + _ARMS.get(name, []) * has_arms
        started, early = time.perf_counter(), np.nan
        process = subprocess.Popen(command, cwd=code, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            time.sleep(0.02)
            if np.isnan(early) and Path(out, EARLY_EFFECTS).exists():
                early = time.perf_counter() - started
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        return early, time.perf_counter() - started


def one_regression(data: list[str]) -> tuple[float, float]:
    """The same for the script, which has no early effects."""
    started = time.perf_counter()
    subprocess.check_output([sys.executable, "-c", _ONE_REGRESSION, *data])
    return np.nan, time.perf_counter() - started


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("name", choices=_FLAGS)
    parser.add_argument("data", nargs="*", type=lambda path: str(Path(path).absolute()))
    parser.add_argument("--beside")
    parser.add_argument("--turns", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as other:
        codes = {"this": _ROOT}
        if given.beside:
            archive = subprocess.check_output(["git", "archive", given.beside], cwd=_ROOT)
            subprocess.run(["tar", "-x"], input=archive, cwd=other, check=True)
            codes[given.beside] = Path(other)
        for code in codes.values():  # An installation compiles the modules once, too.
            compileall.compile_dir(code / "wvm", quiet=1)
        runs = {label: partial(timed, code, given.name) for label, code in codes.items()}
        runs |= {"one regression": one_regression} if given.name == "ozone" else {}
        turns = [[run(given.data) for run in runs.values()] for _ in range(given.turns)]
    medians = np.median(turns, axis=0)
    rows = [
        [label, *("" if np.isnan(seconds) else f"{seconds:.1f}" for seconds in times)]
        for label, times in zip(runs, medians, strict=True)
    ]
    title = given.name
    if len(runs) > 1:
        title += f": {medians[0, 1] / medians[-1, 1]:.2f} times the time of {rows[-1][0]}"
    print(markdown(title, ["code", "early effects, s", "report, s"], rows))
