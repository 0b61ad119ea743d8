"""What each finding assumes, in the words that stand beside it in every output."""

from collections.abc import Collection, Sequence
from typing import Literal

from wvm.analysis.results import TargetResult

Ground = Literal["experiment", "order", "invariance"]

OF_EXPERIMENTS = "assuming that treated rows differ from their controls only by the treatment"
OF_TRIALS = "That assumes that the treatment was assigned at random."


def ground_of(cause: str, result: TargetResult) -> Ground:
    """Return what a cause rests on. An experiment assumes least, so it speaks first."""
    routes = {claim.route for claim in result.decision.verdicts[cause].found}
    if "experiment" in routes:
        return "experiment"
    return "order" if "order" in routes else "invariance"


def of_causes(causes: Sequence[str], result: TargetResult) -> str:
    """Return what some causes of one target assume, as a clause that begins with "assuming"."""
    comes, links = ("they come", "their links") if causes[1:] else ("it comes", "its link")
    return _clause({ground_of(cause, result) for cause in causes}, result.target, comes, links)


def of_group(result: TargetResult) -> str:
    """Return such a clause for a group of columns that holds a cause."""
    return _clause({"invariance"}, result.target, "", "their links")


def of_study(results: Sequence[TargetResult]) -> str:
    """Return such a clause for the causes of several targets that rest on no experiment."""
    return _clause(_grounds(results), "the target", "the columns in 'before' come", "a link")


def has_observed_causes(results: Sequence[TargetResult]) -> bool:
    """Return whether any cause rests on comparing the environments, and not on an experiment."""
    return bool(_grounds(results) - {"experiment"})


def _grounds(results: Sequence[TargetResult]) -> set[Ground]:
    return {ground_of(cause, result) for result in results for cause in result.named("cause")}


def _clause(grounds: Collection[Ground], target: str, comes: str, links: str) -> str:
    premises = {
        "order": f"that {comes} before {target}",
        "invariance": f"that the environments do not act on {target} directly",
    }
    stated = [words for ground, words in premises.items() if ground in grounds]
    if not stated:
        return OF_EXPERIMENTS
    return f"assuming {', '.join(stated)}, and that no hidden common cause explains {links}"
