"""What the user knows about a study's experiments. Environments are given by their codes."""

from dataclasses import dataclass

import numpy as np

from wvm.core.arrays import Integers
from wvm.data.tables.table import DesignRow


@dataclass(frozen=True)
class Intervention:
    """The environments that act on one thing. One that acts on two things is in two of these."""

    source: str  # the column's name, or the name in the label if that is no column
    column: int | None  # its position in the table
    environments: tuple[int, ...]
    arm: str = ""  # what tells it from others on the same source, such as a direction or a dose
    controls: tuple[int, ...] = ()  # the environments that it is compared with, if not all controls


@dataclass(frozen=True)
class Randomised:
    """A column that was assigned at random."""

    column: int
    # The stored value of the arm that the others are compared with. A numeric dose has none.
    reference: float | None


@dataclass(frozen=True)
class Experiments:
    """An environment that is in no intervention and is no control is left out of contrasts."""

    interventions: tuple[Intervention, ...] = ()
    controls: tuple[int, ...] = ()
    # Each environment's label without its strata: one guide under two conditions has one label.
    guides: tuple[str, ...] = ()
    strata: tuple[int, ...] = ()  # the columns in `environment` that hold no perturbations
    labelling: tuple[int, ...] = ()  # all the columns in `environment`
    from_labels: bool = False  # whether the labels or a design gave the interventions
    guessed: tuple[DesignRow, ...] = ()  # how the labels were read, if that was not sure
    randomised: tuple[Randomised, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.interventions or self.randomised)

    def bear_on(self, target: int) -> bool:
        """Return whether anything but the target itself was acted on or randomised."""
        columns = [one.column for one in self.interventions]
        return any(column != target for column in [*columns, *self.arms])

    def guide_codes(self) -> Integers:
        """Return a code for each environment, which those with one guide share."""
        return np.unique(self.guides, return_inverse=True)[1]

    @property
    def arms(self) -> dict[int, float | None]:
        """Each randomised column's reference."""
        return {one.column: one.reference for one in self.randomised}
