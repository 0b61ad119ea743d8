"""Find the direct causes of a variable by Wasserstein variance minimisation."""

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
