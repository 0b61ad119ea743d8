"""The invariance routes' rules, each with a family that needs it and a way to switch it off."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from unittest.mock import patch

_TOLERANCE, _CHECKS = "wvm.core.subsets.tolerance", "wvm.stages.checks"


@dataclass(frozen=True)
class Rule:
    title: str
    family: str
    replaced: dict[str, object]  # what takes the place of each function or constant

    @contextmanager
    def switched_off(self) -> Iterator[None]:
        with ExitStack() as stack:
            for name, replacement in self.replaced.items():
                stack.enter_context(patch(name, replacement))
            yield


def _always(value: object) -> Callable[..., object]:
    return lambda *_: value


def _check(title: str, family: str, check: str) -> Rule:
    return Rule(title, family, {f"{_CHECKS}.{check}.CHECK.detect": _always(None)})


_NO_SHRINKAGE: dict[str, object] = {f"{_TOLERANCE}._shrinkage": _always(1.0)}

RULES = {
    "tolerance": Rule(
        "The tolerance", "rough_shifted", {f"{_TOLERANCE}._stands_in": _always(True)}
    ),
    "shrinkage": Rule(
        "… is wider for a subset that predicts worse", "rough_knockdowns", _NO_SHRINKAGE
    ),
    "trade": Rule(
        "… and also lets one misfit stand for another (both off)",
        "rough_knockdowns",
        _NO_SHRINKAGE | {f"{_TOLERANCE}._OTHER_MISFIT_SHARE": 0.0},
    ),
    "hidden": Rule(
        "… allows for a hidden drift", "close_effect", {f"{_TOLERANCE}._hidden_drift": _always(0.0)}
    ),
    "stand_in": Rule(
        "… is denied to an imitation", "sensors", {f"{_TOLERANCE}._stands_in": _always(False)}
    ),
    "chance": Rule(
        "… leaves out chance, where offsets are free",
        "site_offsets",
        {f"{_TOLERANCE}._beyond_chance": lambda search, best: search.misfits(best)},
    ),
    "offsets_test": Rule(
        "The test of equal offsets",
        "screen",
        {f"{_TOLERANCE}._with_offsets_test": lambda joined, *_: joined},
    ),
    "floor": Rule(
        "The floor allows for a rival's misfit",
        "rough_knockdowns",
        {"wvm.core.subsets.shortlist.AcceptedSubsets.allowed_distance": _always(0.0)},
    ),
    "fitted_values": Rule(
        "Fitted values stand in for the target",
        "site_offsets",
        {"wvm.stages.routes.SHORTLIST.tests_fitted_values": _always(False)},
    ),
    "rogues": Rule(
        "Rogues are set aside", "rogues", {f"{_CHECKS}.rogue.rogue_environments": _always([])}
    ),
    "fall": Rule("… if each doubles the misfit", "rough", {f"{_CHECKS}.rogue._LEAST_FALL": 1.0}),
    "remoteness": Rule(
        "… and is not merely far out",
        "rough_shifted",
        {f"{_CHECKS}.rogue._remoteness": _always(0.0)},
    ),
    "few": Rule(
        "A gross misfit among few environments makes suspects",
        "most_rogue",
        {f"{_CHECKS}.{name}.ENOUGH_ENVIRONMENTS": 0 for name in ("rogue", "invariance")},
    ),
    "direction": _check("The reverse regression", "second_measurement", "direction"),
    "follower": _check("The check of followers", "proxies_moving", "follower"),
    "log_scale": _check("The check of skewed columns", "untouched_log", "log_scale"),
    "dependence": _check("The remedy for alike rows", "visits", "dependence"),
    "offsets": _check("The remedy for shifted sites", "site_offsets", "offsets"),
    "codes": _check("The check of codes", "codes", "missing_codes"),
    "censoring": _check("The check of a censored target", "censored_target", "censoring"),
}
