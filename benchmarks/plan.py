"""How many runs each experiment gets, and how they are cut into jobs."""

from benchmarks.families import FAMILIES

VALIDITY_RUNS = {f"validity.{family}": 200 for family in FAMILIES}
PAPER_RUNS: dict[str, int] = {}

_RUNS_PER_JOB = 50


def batches(runs: dict[str, int], quick: bool) -> list[str]:
    """Each job's experiment and seeds. Quick mode runs one seed, to show that all works."""
    counts = dict.fromkeys(runs, 1) if quick else runs
    return [
        f"{experiment}/{first}-{min(first + _RUNS_PER_JOB, count)}"
        for experiment, count in counts.items()
        for first in range(0, count, _RUNS_PER_JOB)
    ]
