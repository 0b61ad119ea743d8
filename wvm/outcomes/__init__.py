"""Kinds of target. Each module here is one value of the `outcome` setting."""

from importlib import import_module

from wvm.core.arrays import Floats
from wvm.outcomes._protocol import Outcome

__all__ = ["OUTCOMES", "Outcome", "outcome_named", "outcome_of"]

# `outcome: auto` takes the first of these that claims the target, or else the very first.
OUTCOMES = ("continuous", "binary", "count", "ordinal", "survival")


def outcome_named(name: str) -> Outcome:
    outcome: Outcome = import_module(f"{__name__}.{name}").OUTCOME
    return outcome


def outcome_of(target: str, values: Floats, asked: str) -> Outcome:
    """Return the outcome that was asked for, or under `auto` the one that the values suggest."""
    if asked != "auto":
        outcome = outcome_named(asked)
        outcome.require_suitable(target, values)
        return outcome
    outcomes = [outcome_named(name) for name in OUTCOMES]
    return next((outcome for outcome in outcomes if outcome.claims(values)), outcomes[0])
