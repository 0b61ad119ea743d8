"""Function classes. Each module here is one value of the `model` setting."""

from importlib import import_module
from typing import Protocol, cast

from wvm.core.arrays import Floats
from wvm.plugins import module_names

MODELS = module_names(__path__)


class Model(Protocol):
    """A Model is a class of functions: the linear combinations of features built from columns."""

    LINEAR: bool
    """This is true if the features are the columns, so coefficients and ICP have a meaning."""

    INTERACTS: bool
    """This is true if the effect of one column may depend on another."""

    def features(self, columns: list[Floats], seed: int) -> list[Floats]:
        """Return the centred features of some standardised columns. Each array is (rows,)."""

    def lasso_features(self, column: Floats) -> list[Floats]:
        """Return the features that stand for one column in preselection. Each is (rows,)."""


def model_named(name: str) -> Model:
    """Return the module that implements this value of the `model` setting."""
    return cast(Model, import_module(f"{__name__}.{name}"))
