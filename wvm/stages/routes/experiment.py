"""The experiment route: what the user acted on, or randomised, is compared with its controls.

It assumes that an experiment differs from its controls only by what it did to its source, apart
from a drift that is measured or slight. It needs no model of the target, and allows hidden
confounders. It finds that a source is *upstream* when its experiment moves the target, and a
*direct* cause when nothing else that the experiment moved could have carried that. Its steps are
in stages/experiments.
"""

from wvm.data.study import Roles
from wvm.stages.routes._protocol import Route
from wvm.stages.select.selection import Selection


class ExperimentRoute(Route):
    name = "experiment"
    # This is as much as the two invariance routes have between them.
    weight = 2.0

    def runs(self, selection: Selection) -> bool:
        return selection.has_experiments


def has_experiments(roles: Roles, target: int) -> bool:
    """Return whether anything but the target itself was acted on or randomised."""
    declared = roles.experiments
    columns = [one.column for one in declared.interventions]
    columns += [one.column for one in declared.randomised]
    return any(column != target for column in columns)


EXPERIMENT = ExperimentRoute()
