"""A measurement: a function of its causes, plus noise. This is the paper's setting."""

from collections.abc import Callable, Sequence

from wvm.core.arrays import Floats
from wvm.core.design import Design
from wvm.core.subsets.clustered import ClusteredRegressions
from wvm.core.subsets.regressions import Regressions, Subset
from wvm.outcomes._protocol import Outcome
from wvm.outcomes._regression_data import regression_data


class Continuous(Outcome):
    name = "continuous"
    additive_noise = True

    def regressions(
        self, design: Design, features: list[Floats], needs: Sequence[Subset]
    ) -> Regressions:
        """Return the statistics of least squares, allowing for any subjects."""
        data = regression_data(design, [*design.adjust(features), design.target])
        if data.clusters:
            return ClusteredRegressions(data, needs)
        return Regressions(data, needs)

    def response(self, design: Design, shortlisted: Callable[[], list[Floats]]) -> Design:
        return design


OUTCOME = Continuous()
