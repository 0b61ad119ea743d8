"""The rules of the statistics, each with a family that needs it and a way to switch it off."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np

from wvm.analysis import checks
from wvm.screens.screen_errors import MeanSquare

_TOLERANCE, _CHECKS = "wvm.observations.tolerance", "wvm.analysis.checks"
_ROGUE = "wvm.observations.rogue"


@dataclass(frozen=True)
class Rule:
    """A rule, the simulated family that needs it, and the patches that switch it off."""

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


def _check(title: str, family: str, *functions: str) -> Rule:
    """Return a rule that is switched off by taking the named checks out of their lists."""
    kept = {
        f"{_CHECKS}.{name}": [
            check for check in getattr(checks, name) if check.__name__ not in functions
        ]
        for name in ("_OF_THE_PLAN", "_OF_THE_SELECTION")
    }
    return Rule(title, family, {**kept})


_NO_SHRINKAGE: dict[str, object] = {f"{_TOLERANCE}._shrinkage": _always(1.0)}

# These are the invariance routes' rules. Their families are in families.py.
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
    "fitted_values": Rule(
        "Fitted values stand in for the target",
        "site_offsets",
        {"wvm.paper.routes.SHORTLIST.tests_fitted_values": _always(False)},
    ),
    "rogues": Rule("Rogues are set aside", "rogues", {f"{_ROGUE}.rogue_environments": _always([])}),
    "fall": Rule("… if each doubles the misfit", "rough", {f"{_ROGUE}._LEAST_FALL": 1.0}),
    "remoteness": Rule(
        "… and is not merely far out",
        "rough_shifted",
        {f"{_ROGUE}._remoteness": _always(0.0)},
    ),
    "few": Rule(
        "A gross misfit among few environments makes suspects",
        "most_rogue",
        {f"{name}.ENOUGH_ENVIRONMENTS": 0 for name in (_ROGUE, "wvm.paper.model_check")},
    ),
    "direction": _check("The reverse regression", "second_measurement", "reverse_regression"),
    "log_scale": _check("The check of skewed columns", "untouched_log", "log_scale"),
    "dependence": _check("The remedy for alike rows", "exact_visits", "dependent_rows"),
    "offsets": _check("The remedy for shifted sites", "site_offsets", "shifted_target"),
    "codes": _check("The check of codes", "codes", "codes_in_target", "codes_in_candidates"),
    "censoring": _check("The check of a censored target", "censored_target", "censored_cells"),
}

_ERRORS, _MEDIATORS = "wvm.screens.screen_errors", "wvm.experiments.mediators"
_FIT = "wvm.screens.screen_regression.InterventionFit"


def _no_replicates(_: object, residuals: np.ndarray, counted: np.ndarray) -> MeanSquare:
    return MeanSquare.none(*counted.shape)


# These are the experiment route's rules. Their families are in designs.py.
EXPERIMENT_RULES = [
    Rule("A Gamma's tail", "sparse_few", {f"{_FIT}._skew_factor": _always(0.0)}),
    Rule(
        "A discrete column's noise is that of all rows",
        "sparse_few",
        {f"{_FIT}._discrete": lambda _, values: np.zeros(values.shape[1], bool)},
    ),
    Rule(
        "The most extreme guide is pulled back",
        "off_target",
        {
            "wvm.screens.screen_regression.OutlyingGuides.excess": lambda _, shift, residuals: (
                np.zeros(shift.shape)
            )
        },
    ),
    Rule(
        "The variance between replicates is added",
        "drift_controls",
        {f"{_ERRORS}.Replication.differences": _no_replicates},
    ),
    Rule("The spread between experiments is added", "drift", {f"{_ERRORS}.MOST_UNMEASURED": 0}),
    Rule(
        "… and `direct` must clear all of it",
        "drift_unseen",
        {
            f"{_MEDIATORS}.PathsToTarget.p_value": lambda paths, experiment: (
                paths.measurement.contrasts.p_value[experiment, paths.feature]
            )
        },
    ),
    Rule(
        "Clusters are found without `subject`",
        "unnamed",
        {"wvm.trials.clusters._grouping": _always(None)},
    ),
    Rule(
        "A mediator may carry half as much again",
        "screen",
        {f"{_MEDIATORS}.SLACK": 1.0},
    ),
    Rule(
        "Genes that go with the target get more of `alpha`",
        "sparse",
        {
            "wvm.experiments.experiment_route.bonferroni_weights": lambda paths: np.full(
                len(paths.measurement.experiments), 1 / len(paths.measurement.experiments)
            )
        },
    ),
    Rule(
        "A mediator may be measured poorly",
        "mediated_poorly",
        {f"{_MEDIATORS}.LEAST_RELIABILITY": 1.0},
    ),
    Rule(
        "In a screen, the shortlist route needs a gene's own experiment",
        "drift_every_route",
        {"wvm.experiments.experiment_route._against": _always(None)},
    ),
    Rule(
        "No route names a guide that mimics the target's own",
        "hit",
        {f"{_MEDIATORS}.PathsToTarget.mimics_target": _always(False)},
    ),
]
