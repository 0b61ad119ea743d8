"""How many runs each experiment gets, and how they are cut into jobs."""

from benchmarks.families import FAMILIES
from benchmarks.rules import RULES

VALIDITY_RUNS = {f"validity.{name}": family.runs for name, family in FAMILIES.items()}
VALIDITY_RUNS |= {f"bootstrap.{name}": 200 for name in ("small", "t3", "skewed", "outliers")}
VALIDITY_RUNS |= {"coverage.twenty": 20, "coverage.small": 40, "coverage.paper": 4}
VALIDITY_RUNS |= {"coverage.drift": 6, "depth.paper": 30}
VALIDITY_RUNS |= {f"without_rule.{name}": 100 for name in RULES}

SETTINGS = {
    "paper": "Default",
    "paper_mixed": "Mixed noise",
    "paper_short": "100 rows an environment",
    "paper_twelve": "12 causes",
    "paper_ten": "10 predictors",
}
# The first 100 validity runs serve here too. The two slow peers get fewer.
PAPER_RUNS = {f"{kind}.{name}": 100 for kind in ("validity", "comparison") for name in SETTINGS}
PAPER_RUNS |= {f"lingam.{name}": 20 for name in ("paper", "paper_mixed")}
PAPER_RUNS |= {f"gies.{name}": 6 for name in ("paper", "paper_mixed")}
PAPER_RUNS |= {"validity.feedback": 100, "comparison.feedback": 100}
PAPER_RUNS |= {"preselected.paper": 30, "gamma.normal": 100}
PAPER_RUNS |= {f"college.{name}": 10 for name in ("paper", "deeper", "default")}

SCREENS_RUNS = {"screens.linear": 3, "screens.deep": 2, "screens.shallow": 1}
SCREENS_RUNS |= {"screens.unadjusted": 1, "screens.partial": 2}
SCREENS_RUNS |= {"screens.small": 3, "screens.small_counts": 3}

# Rules and constants were chosen on smaller seeds than this, so the studies start here.
FIRST_SEED = 40_000

_RUNS_PER_JOB = 100


STUDIES = {"validity": VALIDITY_RUNS, "paper": PAPER_RUNS, "screens": SCREENS_RUNS}


def batches(study: str, quick: bool) -> list[str]:
    """Each job's experiment and seeds. Quick mode has one job and one seed."""
    if quick:
        return [f"{study}/{FIRST_SEED}-{FIRST_SEED + 1}"]
    return [
        f"{experiment}/{FIRST_SEED + first}-{FIRST_SEED + min(first + _RUNS_PER_JOB, count)}"
        for experiment, count in STUDIES[study].items()
        for first in range(0, count, _RUNS_PER_JOB)
    ]


def experiments_of(name: str) -> list[str]:
    """An experiment itself, or those of a study that quick mode runs."""
    # A screen of a hundred genes takes minutes, and the small ones use the same code.
    every = STUDIES.get(name, [name])
    return [one for one in every if name != "screens" or "small" in one]
