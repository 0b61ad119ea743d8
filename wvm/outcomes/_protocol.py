"""What the rest of wvm may ask of a kind of target."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from wvm.core.arrays import Floats
from wvm.core.design import Design
from wvm.core.subsets.regressions import Regressions, Subset


class Outcome(ABC):
    """A kind of target. A module's `OUTCOME` is an instance of this."""

    name: str

    additive_noise: bool
    """Whether the target is a function of its causes plus noise. Only then has it residuals, which
    the full route, ICP and the inversion of a test need."""

    lookalike: str | None = None
    """An outcome whose targets can pass for this one's, and which `auto` therefore tries too."""

    is_linear_as_stored = True
    """Whether `linearised` returns its argument, so that targets can share sums of products."""

    has_mean = True
    """Whether a difference of means has a meaning. If not, effects are in the linear predictor."""

    # The report's words for an outcome without additive noise.
    model_name = ""  # as in "every logistic model"
    linear_part = ""  # as in "provided that the log odds are linear in the causes"
    effect_name = ""  # the heading of the column `log_effect`
    ratio_name = ""  # what the exponential of that is called

    def claims(self, values: Floats) -> bool:
        """Return whether `outcome: auto` should take a target with these values for this kind."""
        return False

    def require_suitable(self, target: str, values: Floats) -> None:  # noqa: B027
        """Raise an InputError if the user asked for this outcome, and the values rule it out."""

    def coded(self, values: Floats) -> Floats:
        """Return the target as its model takes it, such as 0 and 1."""
        return values

    def linearised(self, values: Floats) -> Floats:
        """Return the target on a scale where least squares roughly fits it, as the Lasso needs."""
        return values

    def description(self, coding: str) -> str:
        """Return the words that follow "The target is analysed as", or none if none are needed."""
        return ""

    @abstractmethod
    def regressions(
        self, design: Design, features: list[Floats], needs: Sequence[Subset]
    ) -> Regressions:
        """Return the statistics by which subsets of the features are judged invariant.

        Each feature is (rows,), and `needs` holds the candidates that each one is built from.
        """

    @abstractmethod
    def response(self, design: Design, shortlisted: Callable[[], list[Floats]]) -> Design:
        """Return the design whose target the Wasserstein variance is minimised on.

        `shortlisted` builds the features of the shortlist's columns.
        """
