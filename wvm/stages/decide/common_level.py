"""What concerns all targets together. The jobs that use it are small, so it imports no SciPy."""

from collections.abc import Sequence

from wvm.core.corrections import discovery_level
from wvm.errors import InputError
from wvm.settings import Settings
from wvm.stages.results import TargetResult


def require_any(errors: Sequence[str]) -> None:
    """Raise an InputError if every target has an error. A sound target's is the empty string."""
    if all(errors):
        opening = "No target can be analysed. " if len(errors) > 1 else ""
        raise InputError(opening + errors[0])


def common_level(at_alpha: Sequence[TargetResult], settings: Settings) -> float | None:
    """Return the level that holds the graph's false discovery rate, if `correction` asks for it.

    A suspect counts as a test, but as no discovery.
    """
    require_any([result.error for result in at_alpha])
    if settings.correction != "fdr":
        return None
    p_values = [
        row.p_value if row.status == "cause" else 1.0
        for result in at_alpha
        for row in result.rows
        if row.p_value is not None
    ]
    return discovery_level(p_values, settings.alpha)
