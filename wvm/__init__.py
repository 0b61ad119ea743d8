"""Find the direct causes of a variable by Wasserstein variance minimisation.

Users start at `find_causes` (api.py), `find_graph` (graph.py), `WVMSelector` (selector.py) or
`simulate` (simulation.py). To follow an analysis, start at `analysis/targets.py`.

- `reading/`: files and data frames into a table.
- `study/`: the table, its columns' roles, its environments and its replicates.
- `analysis/`: a target's plan, the claims and concerns, and the decision between them.
- `paper/`: the test of Martinet et al. (2022): its statistic, fits and thresholds.
- `observations/`: what else environments show: invariant subsets, ICP, links and intervals.
- `experiments/`, `trials/`, `screens/`: experiments in general, randomised trials, and screens.
- `regression/`: the estimators and variances that the subjects above share.
- `output/`: the tables, the printed summary, methods.md and the report.
- `pipeline/`, `cli/`: what the Snakemake workflow and its jobs need, and the `wvm` command.
- settings.py, parsing.py: every setting, and how its value is read.
- arrays.py, disk.py, errors.py, significance.py, spelling.py: small tools that all may use.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.5.0"
__all__ = ["WVMSelector", "find_causes", "find_graph", "simulate", "wasserstein_variance"]

if TYPE_CHECKING:
    from wvm.api import find_causes
    from wvm.graph import find_graph
    from wvm.paper.distance import wasserstein_variance
    from wvm.selector import WVMSelector
    from wvm.simulation import simulate

# Imported on first use: a fit job must not wait for pandas or scikit-learn.
_HOMES = {
    "WVMSelector": "wvm.selector",
    "find_causes": "wvm.api",
    "find_graph": "wvm.graph",
    "simulate": "wvm.simulation",
    "wasserstein_variance": "wvm.paper.distance",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'wvm' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
