"""When a test that rejects still names no cause, but only a suspect."""

from wvm.core.subsets import GROSS_MISFIT
from wvm.settings import Settings
from wvm.stages.results import ModelCheck
from wvm.stages.select.selection import Route, Selection
from wvm.thresholds import threshold_named

# With fewer environments than this, an effect of the target can hide an intervention on it.
ENOUGH_ENVIRONMENTS = 6
_CHANCE = 0.1  # on few rows, chance alone makes a gross misfit


def unconfirmed_rogue(selection: Selection) -> bool:
    count = len(selection.environments) + len(selection.rogue)
    return bool(selection.rogue) and count < ENOUGH_ENVIRONMENTS


def unexplained_misfit(selection: Selection) -> bool:
    found = selection.shortlist
    gross = found is not None and found.misfit > GROSS_MISFIT and found.exact_p_value < _CHANCE
    return gross and len(selection.environments) < ENOUGH_ENVIRONMENTS


def withheld_routes(selection: Selection, settings: Settings, check: ModelCheck) -> set[Route]:
    """The shortlist does not need exact invariance, so the model check cannot void it."""
    concerns = selection.concerns
    faulty = concerns.coded or concerns.sparse or concerns.alike or concerns.sequential
    if (
        faulty
        or selection.unsettled
        or unconfirmed_rogue(selection)
        or unexplained_misfit(selection)
    ):
        return {"full", "shortlist"}
    fails = check.state == "fails" and threshold_named(settings.threshold).cautious
    return {"full"} if fails else set()
