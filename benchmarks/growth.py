"""How time and memory grow with a table: `python -m benchmarks.growth [sites | ab | rows]...`."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import wvm
from benchmarks import scale
from benchmarks.scoring import PAPER
from benchmarks.speed import seconds
from benchmarks.tables import markdown


def shifted_sites(rows: int = 200_000, count: int = 1000) -> pd.DataFrame:
    """Each site shifts y, its causes a and b, and four idle columns."""
    rng = np.random.default_rng(0)
    site = rng.integers(count, size=rows)
    values = rng.normal(size=(rows, 7)) * rng.uniform(0.5, 2, (count, 7))[site]
    table = pd.DataFrame(values + rng.normal(size=(count, 7))[site], columns=list("abcdefg"))
    y = table.a - 0.5 * table.b + rng.normal(size=count)[site] + rng.normal(size=rows)
    return table.assign(g=table.g + y, y=y, environment=[f"site {number}" for number in site])


def ab_test(rows: int = 2_000_000) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    variant, visits = rng.integers(2, size=rows), rng.poisson(3, rows)
    table = {"user_id": rng.permutation(rows), "variant": np.array(["A", "B"])[variant]}
    table |= {"device": rng.choice(["phone", "tablet", "desktop"], rows), "visits": visits}
    return pd.DataFrame(table | {"y": 1 * (rng.random(rows) < 0.1 + 0.002 * variant)})


def _through_the_command(title: str, table: pd.DataFrame, *flags: str) -> str:
    with tempfile.TemporaryDirectory() as name:
        path = Path(name, "data.csv")
        table.to_csv(path, index=False)
        reading = np.median([seconds(lambda: pd.read_csv(path)) for _ in range(3)])
        before = scale.processor_seconds()
        took = scale.run(Path(name), "y", *flags, data=path.name)
        used = scale.processor_seconds() - before
        title += f": {took:.0f} s, and {used:.0f} s of processor time; {took / reading:.0f} times "
        return scale.jobs(Path(name), f"{title}the {reading:.2f} s that pandas takes to read it")


def sites() -> str:
    return _through_the_command(
        "200,000 rows at 1,000 sites", shifted_sites(), *scale.BY_ENVIRONMENT
    )


def ab() -> str:
    return _through_the_command(
        "An A/B test of 2,000,000 rows", ab_test(), "--randomised", "variant"
    )


def rows() -> str:
    times = {}
    for each in (400, 4000, 40_000):
        study, started = wvm.simulate(0, rows=each), time.process_time()
        wvm.find_causes(study.X, study.y, study.environments, **PAPER)
        times[len(study.y)] = time.process_time() - started
    _, shorter, longer = times  # The first run pays for the imports.
    cells = [[f"{count:,}", f"{times[count]:.2f}"] for count in (shorter, longer)]
    title = f"The paper's algorithm: {times[longer] / times[shorter]:.1f} times the time"
    return markdown(title, ["rows", "processor time, s"], cells)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (sites, ab, rows)}
    for name in sys.argv[1:] or sections:
        print(sections[name](), flush=True)
