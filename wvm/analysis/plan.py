"""The plan of one target's analysis. Every route reads it, and a remedy is a change to it."""

from dataclasses import dataclass, field
from typing import Literal

from wvm.study.replicates import Replicates
from wvm.study.roles import Roles

# What is known against a column's being a direct cause: see stages/experiments/order.py.
Against = Literal["no_effect", "comes_after", "said_after", "untried", "unrelated", "mediator"]


@dataclass(frozen=True)
class Plan:
    """Columns are given by their positions in the table. What is adjusted for is in the roles."""

    target: int
    replicates: Replicates
    free_offsets: bool  # whether each environment has an intercept of its own
    outcome: str = "continuous"
    skipped: str = ""  # why the invariance routes cannot run
    # The next three concern only the comparison of environments.
    gaps: tuple[int, ...] = ()  # tested columns, whose empty cells cost their rows
    censored: tuple[int, ...] = ()  # columns whose censored cells cost their rows
    rogue: tuple[str, ...] = ()  # environments that seem to act on the target
    # This is what the experiments and `before` say against the tested columns.
    ruled_out: dict[int, Against] = field(default_factory=dict)

    @classmethod
    def declared(cls, roles: Roles, target: int) -> "Plan":
        """Return the plan that the settings and the design give, before any check."""
        return cls(target, roles.replicates, roles.free_offsets)
