"""Function classes. Each module here is one value of the `model` setting."""

from importlib import import_module
from typing import Protocol, cast

from wvm.core.arrays import Floats
from wvm.plugins import module_names

MODELS = module_names(__path__)


class Model(Protocol):
    """Every class is linear in features that are built from the columns it may use."""

    LINEAR: bool
    """True if the features are the columns, so that coefficients and ICP have a meaning."""

    INTERACTS: bool
    """True if the effect of one column may depend on another."""

    def features(self, columns: list[Floats], seed: int) -> list[Floats]:
        """Centred features of standardised columns."""

    def lasso_features(self, column: Floats) -> list[Floats]:
        """What the Lasso sees of one column."""


def model_named(name: str) -> Model:
    return cast(Model, import_module(f"{__name__}.{name}"))
